"""A lower bound from how concentrated the posteriors can be.

Whiten the states so that they sum to the identity: s(m). An outcome phi has the posterior
p(m) = <phi|s(m)|phi>. For any t and b > 0, every order of queries costs at least

    t - b sum p(m)^2 - sum_k max(t - level(k), 0)^2 / 4b.

With S = sum s(m) (x) s(m), the sum of squares is <phi phi|S|phi phi>. That is at most <phi|Z|phi>
if Z (x) 1 - S - Q^T is positive on the symmetric subspace, for a positive Q and its partial
transpose Q^T. The best Z is the dual of one small SDP. It is solved here by alternating
projections (ADMM), because every iterate then gives a bound, and the search can stop at any step.
"""

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Steps
from ..._runner.work import Scored
from ..preparation import Reduction
from ..setting import Setting
from . import tuning
from .record import Record

# A step takes eigenvalues in dimension d^2, which beyond this would keep Ctrl-C waiting.
_MOST_DIMENSION = 20
_STEPS_PER_BOUND = 20
_MOST_BOUNDS = 100
# The average state is padded by this much, so that its inverse root loses under seven digits.
_PADDING = 1e-6


class CollisionBound:
    """Takes the search for Z a few steps further in each turn, for as long as it could help."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._setting = setting = reduction.setting
        self._search: Projections | None = None
        self._credit = 0.0
        dim = setting.dim
        is_small = 1 < dim <= _MOST_DIMENSION and isinstance(setting.states, np.ndarray)
        self._is_open = is_small and setting.sorted_cost.spread > 0
        self._seconds_per_bound = _STEPS_PER_BOUND * tuning.collision_step_seconds(dim)

    def can_improve(self, record: Record) -> bool:
        """False once the search has ended, or if a known measurement shows it to be of no use."""
        if not (self._is_open and record.held):
            return self._is_open
        # No bound on the sum of squares can be below the sum that some measurement has.
        joint = forms.chances(record.held.strategy.effects, record.held.reduction.setting.states)
        squares = float(((joint**2).sum(axis=1) / np.maximum(joint.sum(axis=1), 1e-100)).sum())
        top, ramp = _best_ramp(self._setting.sorted_cost.levels, squares)
        return bool(top - np.sqrt(ramp * squares) > record.lower())

    def improve(self, budget: float, record: Record) -> Steps[None]:
        """Offer the record the feasible duals that this much more work yields."""
        self._credit += budget
        while self._credit >= self._seconds_per_bound and self.can_improve(record):
            self._credit -= self._seconds_per_bound
            yield Scored(0, self._seconds_per_bound)
            self._search = self._search or Projections(self._setting)
            record.offer_dual((yield from self._search.next_dual()), self._reduction)
            self._is_open = not self._search.has_ended


class Projections:
    """Maximises Tr[X S] over X with the average state as its marginal, and X, X^T >= 0.

    Attributes:
        has_ended: Whether more steps would gain little.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._average = linalg.total(setting.weighted)
        dim = len(self._average)
        self._bounds = 0
        self.has_ended = False

        # Whiten the states, and form S.
        self._marginal = marginal = self._average + _PADDING * np.eye(dim) / dim
        inverse_root = linalg.whitening(marginal)
        flat = (inverse_root @ setting.weighted @ inverse_root).reshape(len(setting.weighted), -1)
        pairs = (flat.T @ flat).reshape((dim,) * 4).swapaxes(1, 2).reshape(dim * dim, -1)
        self._pairs = _symmetric(pairs)

        # X has two copies, of which one is transposed, and each has an excess.
        self._state = self._transposed = _symmetric(np.kron(marginal, marginal))
        self._excess = self._transposed_excess = np.zeros_like(self._state)
        self._stride = float(linalg.norms(self._state) / linalg.norms(self._pairs))

    def next_dual(self) -> Steps[Array]:
        """A feasible dual after some more steps. It is mostly better than the last."""
        for _ in range(_STEPS_PER_BOUND):
            yield PAUSE
            price = self._step()

        # Raise Z until it is valid, however far the search has come.
        dim = len(price)
        ceiling = linalg.hermitian(2 * price / self._stride)
        excess = self._transposed_excess / self._stride
        rest = np.kron(ceiling, np.eye(dim)) - self._pairs + _transpose(excess)
        noise = 1e-12 * linalg.norms(excess)
        ceiling = ceiling + (noise - linalg.lowest(_symmetric(rest))) * np.eye(dim)

        # The bound is per cents short anyway, so the two sides need not agree closely.
        ratio = np.vdot(self._state, self._pairs).real / np.vdot(self._marginal, ceiling).real
        self._bounds += 1
        self.has_ended = abs(ratio - 1) < 1e-4 or self._bounds == _MOST_BOUNDS
        return self._dual_from(ceiling)

    def _step(self) -> Array:
        """One step of ADMM. It returns the price of the marginal, which gives the next Z."""
        # Project onto the matrices with the right marginal.
        dim = len(self._marginal)
        other = _transpose(self._transposed - self._transposed_excess)
        aim = _symmetric(self._state - self._excess + other + self._stride * self._pairs) / 2
        surplus = np.einsum("ikjk->ij", aim.reshape((dim,) * 4)) - self._marginal
        price: Array = 4 * (surplus - np.trace(surplus) * np.eye(dim) / (2 * dim + 2)) / (dim + 2)
        fitted = aim - _symmetric(np.kron(price, np.eye(dim)))

        # Project one copy onto the positive matrices, and the other's transpose.
        ahead = self._state + tuning.OVERSHOOT * (fitted - self._state)
        self._state, self._excess = _signed_parts(ahead + self._excess)
        ahead = self._transposed + tuning.OVERSHOOT * (_transpose(fitted) - self._transposed)
        self._transposed, self._transposed_excess = _signed_parts(ahead + self._transposed_excess)
        return price

    def _dual_from(self, ceiling: Array) -> Array:
        # Raise Z past its rounding, and choose the best t and b for it.
        dim = len(ceiling)
        ceiling = ceiling * (1 + 1e-7) + 1e-7 * linalg.norms(ceiling) * np.eye(dim)
        squares = float(np.vdot(self._marginal, ceiling).real)
        top, ramp = _best_ramp(self._setting.sorted_cost.levels, squares)
        slope = np.sqrt(ramp / squares) / 2

        # Turn the inequality at the top of this file into a dual for the given states.
        root = linalg.spectral(self._marginal, np.sqrt)
        dual = top * self._average - linalg.hermitian(root @ ceiling @ root) * slope
        dual = dual - ramp / (4 * slope) * (1 + 1e-7) * self._marginal
        rounding = self._setting.slack(dual).rounding() + 1e-13 * top
        return dual - rounding * np.eye(dim)


def _best_ramp(levels: Floats, squares: float) -> tuple[float, float]:
    """The t that gives the best bound for this mean sum of squares, and sum max(t - level, 0)^2."""
    low, high = levels[-1] * 1e-9, levels[-1] * 1e3
    for _ in range(40):
        top = np.sqrt(low * high)
        ramp = np.maximum(top - levels, 0)
        low, high = (top, high) if squares * ramp.sum() ** 2 < ramp @ ramp else (low, top)
    return float(top), float(ramp @ ramp)


def _signed_parts(matrix: Array) -> tuple[Array, Array]:
    """The positive and the negative part, which sum to the matrix."""
    negative = linalg.spectral(matrix, lambda values: np.minimum(values, 0))
    return matrix - negative, negative


def _symmetric(matrix: Array) -> Array:
    """The compression to the symmetric subspace of two copies."""
    parts = matrix.reshape((round(len(matrix) ** 0.5),) * 4)
    parts = parts + parts.swapaxes(0, 1)
    return (parts + parts.swapaxes(2, 3)).reshape(matrix.shape) / 4


def _transpose(matrix: Array) -> Array:
    """The partial transpose on the second copy."""
    return matrix.reshape((round(len(matrix) ** 0.5),) * 4).swapaxes(1, 3).reshape(matrix.shape)
