"""A lower bound from how concentrated the posteriors can be.

Whiten the states so that they sum to the identity: s(m). An outcome phi has the posterior
p(m) = <phi|s(m)|phi>. For any t and b > 0, every order of queries costs at least

    t - b sum p(m)^2 - sum_k max(t - level(k), 0)^2 / 4b.

With S = sum s(m) (x) s(m), the sum of squares is <phi phi|S|phi phi>. That is at most <phi|Z|phi>
if Z (x) 1 - S - Q^T is positive on the symmetric subspace, for a positive Q and its partial
transpose Q^T. The best Z is the dual of one small SDP. It is solved here by alternating
projections (ADMM), because every iterate then gives a bound, and the search can stop at any step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Floats
from ..._runner.checkpoint import Fields
from ..setting import Setting
from . import tuning
from .meter import Meter
from .record import Record

# A step takes eigenvalues in dimension d^2, which beyond this would keep Ctrl-C waiting.
_MOST_DIMENSION = 20
_STEPS_PER_BOUND = 20
# The average state is padded by this much, so that its inverse root loses under seven digits.
_PADDING = 1e-6


@dataclass
class Iterate:
    """Where the search stood at its last bound: both copies of X, and the excess of each."""

    steps: int = 0
    matrices: list[Array] = field(default_factory=list)


class CollisionBound:
    """Takes the search for Z a few steps further in each turn, for as long as it could help."""

    def __init__(self, setting: Setting, meter: Meter) -> None:
        self._setting = setting
        self._meter = meter
        self._iterate = Iterate()
        self._duals = duals(setting, meter, self._iterate)
        self._credit = 0.0
        dim = setting.weighted.shape[1]
        self._is_open = 1 < dim <= _MOST_DIMENSION and setting.sorted_cost.spread > 0
        self._seconds_per_bound = _STEPS_PER_BOUND * (3e-4 + 3e-9 * dim**6)

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {"is_open": self._is_open} | vars(self._iterate if self._is_open else Iterate())

    def restore(self, saved: Fields) -> None:
        """Go on from those fields, before any step is taken."""
        self._is_open = saved["is_open"]
        self._iterate.steps = saved["steps"]
        self._iterate.matrices = saved["matrices"]

    def can_improve(self, record: Record) -> bool:
        """False once the search has ended, or if a known measurement shows it to be of no use."""
        if not (self._is_open and record.held):
            return self._is_open
        # No bound on the sum of squares can be below the sum that some measurement has.
        weighted = record.held.reduction.setting.weighted
        joint = linalg.overlaps(record.held.strategy.effects, weighted)
        squares = float(((joint**2).sum(axis=1) / np.maximum(joint.sum(axis=1), 1e-100)).sum())
        top, ramp = _best_ramp(self._setting.sorted_cost.levels, squares)
        return bool(top - np.sqrt(ramp * squares) > record.lower())

    def duals(self, budget: float, record: Record) -> Iterator[Array]:
        """The feasible duals that this much more work yields."""
        self._credit += budget
        while self._credit >= self._seconds_per_bound and self.can_improve(record):
            self._credit -= self._seconds_per_bound
            self._meter.count(0, self._seconds_per_bound)
            dual = next(self._duals, None)
            self._is_open = dual is not None
            if dual is not None:
                yield dual


def duals(setting: Setting, meter: Meter, iterate: Iterate) -> Iterator[Array]:
    """Feasible duals that mostly improve. Raises `OutOfTimeError` when the time is up."""
    weighted = setting.weighted
    levels = setting.sorted_cost.levels
    average = linalg.total(weighted)
    dim = len(average)

    # Whiten the states, and form S.
    padded = average + _PADDING * np.eye(dim) / dim
    root = linalg.spectral(padded, np.sqrt)
    inverse_root = linalg.whitening(padded)
    flat = (inverse_root @ weighted @ inverse_root).reshape(len(weighted), -1)
    pairs = (flat.T @ flat).reshape((dim,) * 4).swapaxes(1, 2).reshape(dim * dim, -1)
    for ceiling in _ceilings(_symmetric(pairs), padded, meter, iterate):
        # Raise Z past its rounding, and choose the best t and b for it.
        ceiling = ceiling * (1 + 1e-7) + 1e-7 * linalg.norms(ceiling) * np.eye(dim)
        squares = float(np.vdot(padded, ceiling).real)
        top, ramp = _best_ramp(levels, squares)
        slope = np.sqrt(ramp / squares) / 2

        # Turn the inequality at the top of this file into a dual for the given states.
        dual = top * average - linalg.hermitian(root @ ceiling @ root) * slope
        dual = dual - ramp / (4 * slope) * (1 + 1e-7) * padded
        rounding = setting.slack(dual).rounding() + 1e-13 * top
        yield dual - rounding * np.eye(dim)


def _best_ramp(levels: Floats, squares: float) -> tuple[float, float]:
    """The t that gives the best bound for this mean sum of squares, and sum max(t - level, 0)^2."""
    low, high = levels[-1] * 1e-9, levels[-1] * 1e3
    for _ in range(40):
        top = np.sqrt(low * high)
        ramp = np.maximum(top - levels, 0)
        low, high = (top, high) if squares * ramp.sum() ** 2 < ramp @ ramp else (low, top)
    return float(top), float(ramp @ ramp)


def _ceilings(pairs: Array, marginal: Array, meter: Meter, iterate: Iterate) -> Iterator[Array]:
    """Matrices Z as above, while maximising Tr[X S] over X with this marginal and X, X^T >= 0."""
    dim = len(marginal)
    state = transposed = _symmetric(np.kron(marginal, marginal))
    excess = transposed_excess = np.zeros_like(state)
    step = float(linalg.norms(state) / linalg.norms(pairs))
    if iterate.matrices:
        state, excess, transposed, transposed_excess = iterate.matrices
    for number in range(iterate.steps + 1, 100 * _STEPS_PER_BOUND + 1):
        meter.run.check()
        meter.report()

        # Project onto the matrices with the right marginal. Its price is the next Z.
        aim = (
            _symmetric(state - excess + _transpose(transposed - transposed_excess) + step * pairs)
            / 2
        )
        surplus = np.einsum("ikjk->ij", aim.reshape((dim,) * 4)) - marginal
        price = 4 * (surplus - np.trace(surplus) * np.eye(dim) / (2 * dim + 2)) / (dim + 2)
        fitted = aim - _symmetric(np.kron(price, np.eye(dim)))

        # Project one copy onto the positive matrices, and the other's transpose.
        state, excess = _signed_parts(state + tuning.OVERSHOOT * (fitted - state) + excess)
        transposed, transposed_excess = _signed_parts(
            transposed + tuning.OVERSHOOT * (_transpose(fitted) - transposed) + transposed_excess
        )
        if number % _STEPS_PER_BOUND == 0:
            # Raise Z until it is valid, however far the search has come.
            ceiling = linalg.hermitian(2 * price / step)
            rest = np.kron(ceiling, np.eye(dim)) - pairs + _transpose(transposed_excess) / step
            noise = 1e-12 * linalg.norms(transposed_excess) / step
            ceiling = ceiling + (noise - linalg.lowest(_symmetric(rest))) * np.eye(dim)
            iterate.matrices = [state, excess, transposed, transposed_excess]
            iterate.steps = number
            yield ceiling
            # The bound is per cents short anyway, so the two sides need not agree closely.
            if abs(np.vdot(state, pairs).real / np.vdot(marginal, ceiling).real - 1) < 1e-4:
                return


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
