"""The proof by cells of pure states. `rust/core/src/operator/cells.rs` has the argument."""

import math

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import Steps, native
from .. import operators
from ..operators import OperatorFamily
from . import tuning
from .cell_proof import CellProof, CellTerms, whole_charts
from .proof import Prover, Task, fallbacks
from .saved import NodeCost

# Under a group, whitening stretches no direction more than this beyond the others, since it
# stretches the group's errors too.
_MOST_STRETCH = 1e4


class CellProver(Prover):
    """Works on T (R(n) - Y) T, with T chosen to make the mean of all members nearly the identity.

    Congruence keeps positivity, and the cell search is fastest when no direction stands out. A
    *margin* is how far below zero these whitened eigenvalues may lie.
    """

    name = "cells"
    proof_kind = CellProof

    def applies(self) -> bool:
        """Whether the pure states have few enough real coordinates."""
        states = self._setting.states
        coordinates = (states.shape[1] - 1) * (2 if states.dtype.kind == "c" else 1)
        return isinstance(states, np.ndarray) and 1 <= coordinates <= _core.MOST_COORDINATES

    def aim_at(self, dual: Array, least_loss: float, cut_off: float = np.inf) -> None:
        setting = self._setting
        weighted, sorted_cost, group = setting.weighted, setting.sorted_cost, setting.group
        levels = sorted_cost.levels
        # Half of the least loss is spread evenly. It covers the directions that the states hardly
        # reach, in which the dual is too rough for a margin in proportion to them.
        self._even_loss = least_loss / 2
        self._dual = dual = dual - self._even_loss * np.eye(len(dual)) / len(dual)

        # Whiten by the mean of R(n) - Y, whose small eigenvalues are raised first.
        mean = levels.mean() * weighted.sum(axis=0) - dual
        mean = group.invariant_part(mean) if group else mean
        sizes, axes = np.linalg.eigh(mean)
        least = sizes[-1] / _MOST_STRETCH if group else self._even_loss / len(dual)
        sizes = np.maximum(sizes, max(least, 0.0) + 1e-12 * sorted_cost.spread)
        self._metric = linalg.hermitian(axes * sizes @ linalg.adjoint(axes))

        def whitened(matrices: Array) -> Array:
            # Scaling along the axes is exact to each entry's own size, however far it stretches.
            scaled = linalg.adjoint(axes) @ matrices @ axes / np.sqrt(np.outer(sizes, sizes))
            return linalg.hermitian(axes @ scaled @ linalg.adjoint(axes))

        base = whitened(-dual)
        states = whitened(weighted)
        self._family = operators.family(base, states, levels)

        # A map that misses a state, or the dual, acts as an error in every value of the search.
        error = self._family.rounding()
        self._links = [link._replace(maps=[]) for link in group.links] if group else []
        self._wall_slack = 0.0
        if group:
            misses = sum(group.misses(states))
            self._wall_slack = 2 * misses + 1e-12 * float(linalg.norms(states).max())
            error += len(group.links) * error + misses * float(levels.sum()) + group.drift(base)
        # Turning to the axes errs in the given units. In whitened units, turning back errs once and
        # the search five times; `_terms` doubles that.
        self._turning = 2 * setting.slack(dual).rounding()
        self._rounding = self._family.rounding() + 3 * error

        self._known_ceiling = _ceiling_by_moments(self._family) + self._rounding
        self._is_balanced = sorted_cost.is_balanced
        if sorted_cost.is_balanced:
            uneven = sorted_cost.imbalance * float(linalg.norms(linalg.total(states)))
            top = -linalg.lowest(-base - sorted_cost.spread / 2 * linalg.total(states))
            # The matrices of a numbering and of its reverse sum to twice the mean one, so the
            # search for the ceiling would be the mirror image of the search for the floor.
            mirrored = 2 * (max(top, 0.0) + uneven + self._rounding + 1e-10)
            self._known_ceiling = min(mirrored, self._known_ceiling)

        # A cell is halved about 60 times.
        count, dim = states.shape[:2]
        self.cost = NodeCost(
            tuning.cell_seconds(count, dim, self._family.is_complex(), bool(group)), 60
        )

    def _start(self, loss: float, most_steps: int, widest: float) -> Steps[tuple[CellTerms, Array]]:
        losses, extra_steps = fallbacks(loss, widest, most_steps)
        wider = [self._margin_for(one) for one in losses]
        terms = (yield from self._terms(loss))._replace(wider=wider, extra_steps=extra_steps)
        return terms, whole_charts(len(self._dual))

    def _estimate(self, loss: float, followed: int, most_steps: int) -> Steps[float]:
        # The search for the ceiling is far shorter than that for the floor.
        terms = (yield from self._terms(loss))._replace(is_ceiling_proven=True)
        task = Task(whole_charts(len(self._dual)))
        return (yield from native(_core.estimate_cells, *terms.next_search(), task, followed))

    def _margin_for(self, loss: float) -> float:
        return (loss - self._even_loss) / float(np.trace(self._metric).real)

    def _terms(self, loss: float) -> Steps[CellTerms]:
        margin = self._margin_for(loss)
        lowering = margin * (1 + 1e-9) + 2 * self._rounding
        identity = np.eye(len(self._dual))
        # The known ceiling holds if no eigenvalue is below minus the margin.
        known = self._known_ceiling + (margin if self._is_balanced else 0.0)
        terms = CellTerms(
            family=self._family,
            links=self._links,
            wall_slack=self._wall_slack,
            margin=margin,
            proven=self._dual - lowering * self._metric - self._turning * identity,
            known_ceiling=known,
            ceiling=known if self._is_balanced else 1.0,
            is_ceiling_proven=self._is_balanced,
            metric=self._metric,
        )
        return terms if self._is_balanced else (yield from terms.with_ceiling_above(identity))


def _ceiling_by_moments(family: OperatorFamily) -> float:
    """A bound on the eigenvalues of each matrix that has a negative one, from its trace and norm.

    Less its mean eigenvalue, such a matrix has a least eigenvalue -x at least that far below zero.
    The other d - 1 eigenvalues then sum to x, and the norm leaves them little room to differ. For
    MUBs in dimension 5 this gives 1.3 where reversal gives 2, and a sixth of the cells.
    """
    base, states, weights = family
    dim = len(base)
    middle = weights.mean()
    fixed = base + middle * linalg.total(states)
    length = float(np.linalg.norm(weights - middle))
    means = linalg.traces(states) / dim
    centre = float(linalg.traces(fixed)) / dim
    wobble = length * float(np.linalg.norm(means - means.mean())) + 1e-9 * abs(centre)
    norm = (
        linalg.norms(linalg.traceless(fixed)) + length * linalg.traceless_gram_norm(states) ** 0.5
    )
    norm = float(norm) * (1 + 1e-9)
    # The bound peaks at the first of these, and falls beyond it.
    x = max(norm / (dim * (dim - 1)) ** 0.5, centre - wobble)
    rest = max(norm**2 - x**2 * dim / (dim - 1), 0.0) * (dim - 2) / (dim - 1)
    ceiling = centre + wobble + x / (dim - 1) + rest**0.5
    return ceiling if ceiling >= 0 else math.inf
