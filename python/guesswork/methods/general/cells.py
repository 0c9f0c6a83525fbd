"""The proof by cells of pure states. `rust/core/src/operator/cells.rs` has the argument."""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array, Floats
from ..._sorted_cost import SortedCost
from ..._symmetry.group import Link
from .. import operators
from ..operators import OperatorFamily
from . import tuning
from .meter import Meter
from .prover import Attempt, Prover
from .setting import Setting, costs_by_state


class CellGoal(NamedTuple):
    """The interval for the eigenvalues, where to give up, and the walls of a symmetry."""

    low: float
    high: float
    alarm: float
    links: list[Link]
    wall_slack: float
    is_negated: bool = False


def applies(setting: Setting) -> bool:
    """Whether the pure states have few enough real coordinates."""
    coordinates = (setting.weighted.shape[1] - 1) * (1 + np.iscomplexobj(setting.weighted))
    return 1 <= coordinates <= _core.MOST_COORDINATES


class CellProver(Prover):
    """Works on T (R(n) - Y) T, with T chosen to make a typical member nearly the identity.

    Congruence keeps positivity, and the cell search is fastest when no direction stands out. A
    *margin* is how far below zero these whitened eigenvalues may lie.
    """

    def __init__(self, setting: Setting, dual: Array, least_loss: float, meter: Meter) -> None:
        super().__init__(meter)
        weighted, sorted_cost, group = setting
        levels = sorted_cost.levels
        # Half of the least loss is spread evenly. It covers the directions that the states hardly
        # reach, in which the dual is too rough for a margin in proportion to them.
        self._even_loss = least_loss / 2
        self._dual = dual = dual - self._even_loss * np.eye(len(dual)) / len(dual)

        # Whiten by a typical R(n) - Y, whose small eigenvalues are raised first.
        mean = linalg.total(weighted, _typical_levels(weighted, sorted_cost)) - dual
        mean = group.invariant_part(mean) if group else mean
        sizes, axes = np.linalg.eigh(mean)
        least = sizes[-1] / tuning.MOST_STRETCH if group else self._even_loss / len(dual)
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
        self._links = group.links if group else []
        self._wall_slack = 0.0
        if group:
            misses = sum(group.misses(states))
            self._wall_slack = 2 * misses + 1e-12 * float(linalg.norms(states).max())
            error += len(group.links) * error + misses * float(levels.sum()) + group.drift(base)
        # Turning to the axes errs in the given units. In whitened units, turning back errs once and
        # the search five times; `_prove` doubles that.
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

        # A cell takes one projection of each state, and one sort.
        count, dim = states.shape[:2]
        entries = dim * dim if self._family.is_complex() else dim * (dim + 1) / 2
        each_state = 4e-10 * math.log2(count + 1) + 8e-11 * entries
        self.seconds_each = 5e-8 * (1 + bool(group)) + count * each_state
        self.steps_per_path = tuning.GENERATIONS

    def _estimate(self, loss: float, followed: int, most_steps: float) -> float:
        margin = self._margin_for(loss)
        ceiling = self._known_ceiling
        if not self._is_balanced:
            ceiling = min(ceiling, self._ceiling_guess(1.0, np.eye(len(self._dual))))
        goal = self._goal(margin, ceiling + margin)
        return _core.estimate_cells(self._family, goal, followed, self._meter.limits())

    def _prove(self, loss: float, most_steps: int, widest: float) -> Attempt:
        """Prove that every whitened eigenvalue lies between minus the margin and some ceiling."""
        margin = self._margin_for(loss)
        ceiling = self._ceiling(margin, most_steps)
        if ceiling is None:
            return Attempt(None, [])
        search = self._search(self._family, self._goal(margin, ceiling), most_steps)
        if search.verdict == _core.CellVerdict.COVERED:
            lowering = margin * (1 + 1e-9) + 2 * self._rounding
            return Attempt(
                self._dual - lowering * self._metric - self._turning * np.eye(len(self._dual)), []
            )
        ends = self._descend(self._family, np.array(search.witnesses))
        return Attempt(None, [end.numbering for end in ends])

    def _margin_for(self, loss: float) -> float:
        return (loss - self._even_loss) / float(np.trace(self._metric).real)

    def _goal(self, margin: float, ceiling: float) -> CellGoal:
        return CellGoal(-margin, ceiling, -margin / 2, self._links, self._wall_slack)

    def _ceiling(self, margin: float, most_cells: int) -> float | None:
        """A bound on the whitened eigenvalues, which holds if none is below -`margin`."""
        if self._is_balanced:
            return self._known_ceiling + margin
        ceiling = 1.0
        starts: Array = np.eye(len(self._dual))
        while len(starts):
            ceiling = self._ceiling_guess(ceiling, starts)
            if ceiling >= self._known_ceiling:
                return self._known_ceiling
            alarm = -ceiling * (1 + 1 / tuning.CEILING_ROOM) / 2
            goal = CellGoal(-ceiling, margin, alarm, self._links, self._wall_slack, is_negated=True)
            search = self._search(self._negated(), goal, most_cells)
            starts = np.array(search.witnesses)
        return ceiling if search.verdict == _core.CellVerdict.COVERED else None

    def _ceiling_guess(self, least: float, starts: Array) -> float:
        peaks = [-end.score for end in self._descend(self._negated(), starts)]
        return tuning.CEILING_ROOM * max([least, *peaks])

    def _negated(self) -> OperatorFamily:
        return self._family._replace(base=-self._family.base, states=-self._family.states)

    def _search(self, family: OperatorFamily, goal: CellGoal, most_cells: int) -> _core.CellSearch:
        search = _core.search_cells(family, goal, most_cells, self._meter.limits())
        self._count(search.evaluated)
        return search

    def _descend(self, family: OperatorFamily, starts: Array) -> list[_core.ScoredNumbering]:
        starts = starts.astype(complex).reshape(-1, len(self._dual))
        descents = _core.descend(family, starts, tuning.WITNESS_STEPS, self._meter.limits())
        self._count(descents.evaluated)
        return descents.found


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


def _typical_levels(states: Array, sorted_cost: SortedCost) -> Floats:
    """What each state costs, on average over the numberings that are best for random outcomes."""
    if sorted_cost.is_balanced:
        return np.full(len(states), sorted_cost.spread / 2)
    rng = np.random.default_rng(0)
    kets = rng.standard_normal((tuning.TYPICAL_OUTCOMES, 2 * states.shape[1])).view(complex)
    chances = np.einsum("ki,mij,kj->km", kets.conj(), states, kets, optimize=True).real
    return costs_by_state(sorted_cost.levels, np.argsort(-chances)).mean(axis=0)
