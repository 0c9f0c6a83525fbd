"""The proof by cells of pure states. `rust/core/src/operator/cells.rs` has the argument."""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from ..._symmetry.group import Group, Link
from .. import operators
from ..operators import OperatorFamily
from . import restricted

UNLIMITED = 2**64 - 1
# The ceiling lies this far above the highest eigenvalue found, so that its own proof is quick.
_CEILING_ROOM = 1.25
# A descent from a witness nearly always settles in fewer steps.
_DESCENT_STEPS = 50
# The outcomes that a typical numbering is averaged over.
_TYPICAL_OUTCOMES = 64
# Whitening stretches no direction more than this beyond the others, which limits its rounding.
_MOST_STRETCH = 1e4
# An estimate takes about this share of the time that it foresees, within these limits.
_ESTIMATING_SHARE, _QUICKEST_ESTIMATE, _SLOWEST_ESTIMATE = 0.01, 0.002, 0.15
_GENERATIONS, _FEWEST_FOLLOWED = 60, 16


class CellGoal(NamedTuple):
    """The interval for the eigenvalues, where to give up, and the walls of a symmetry."""

    low: float
    high: float
    alarm: float
    links: list[Link]
    wall_slack: float
    is_negated: bool = False


class ProofAttempt(NamedTuple):
    """A feasible dual if there is one, and any numberings that stand in the way of a better one."""

    dual: Array | None
    obstacles: list[Indices]


def coordinates(slack: OperatorFamily) -> int:
    """The real parameters of a pure state."""
    return (len(slack.base) - 1) * (1 + slack.is_complex())


def applies(slack: OperatorFamily) -> bool:
    """Whether the pure states have few enough coordinates."""
    return 1 <= coordinates(slack) <= _core.MOST_COORDINATES


class CellProof:
    """Works on T (R(n) - Y) T, with T chosen to make a typical member nearly the identity.

    Congruence keeps positivity, and the cell search is fastest when no direction stands out. A
    *margin* is how far below zero these whitened eigenvalues may lie.
    """

    def __init__(
        self, slack: OperatorFamily, sorted_cost: SortedCost, group: Group | None, run: RunContext
    ) -> None:
        self._run, self.evaluated = run, 0
        base: Array = slack.base if slack.is_complex() else slack.base.real
        states: Array = slack.states if slack.is_complex() else slack.states.real
        mean = base + linalg.total(states, _typical_levels(states, sorted_cost))
        mean = group.invariant_part(mean) if group else mean
        least = float(linalg.norms(mean)) / _MOST_STRETCH + 1e-12 * sorted_cost.spread
        transform = linalg.spectral(mean, lambda values: np.maximum(values, least) ** -0.5)
        self._metric = linalg.spectral(mean, lambda values: np.maximum(values, least))
        self._dual = -base
        base, states = (linalg.hermitian(transform @ m @ transform) for m in (base, states))
        self._family = operators.family(base, states, slack.weights)
        self._links, self._wall_slack, error = list[Link](), 0.0, self._family.rounding()
        if group:
            self._links, misses = group.links, sum(group.misses(states))
            self._wall_slack = 2 * misses + 1e-12 * float(linalg.norms(states).max())
            moved = (
                max(linalg.norms(m.moved(base) - base) for m in link.maps) for link in group.links
            )
            # A map that misses a state, or the dual, acts as an error in every value of the search.
            error += (
                len(group.links) * error + misses * float(slack.weights.sum()) + float(sum(moved))
            )
        # In whitened units: the error of the congruence, and that of the search, which counts five
        # times; `prove` doubles both.
        self._rounding = slack.rounding() / linalg.lowest(self._metric) + 3 * error
        self._known_ceiling = _ceiling_by_moments(self._family) + self._rounding
        self._is_balanced = sorted_cost.is_balanced
        if sorted_cost.is_balanced:
            uneven = sorted_cost.imbalance * float(linalg.norms(linalg.total(states)))
            top = -linalg.lowest(-base - sorted_cost.spread / 2 * linalg.total(states))
            # The matrices of a numbering and of its reverse sum to twice the mean one, so the
            # search for the ceiling would be the mirror image of the search for the floor.
            mirrored = 2 * (max(top, 0.0) + uneven + self._rounding + 1e-10)
            self._known_ceiling = min(mirrored, self._known_ceiling)

    def margin_for(self, loss: float) -> float:
        """The margin that takes this much off the trace of the dual."""
        return loss / float(np.trace(self._metric).real)

    def seconds_per_cell(self) -> float:
        """Roughly what a core needs."""
        count, dim = self._family.states.shape[:2]
        entries = dim * dim if self._family.is_complex() else dim * (dim + 1) / 2
        return 5e-8 * (1 + bool(self._links)) + count * (
            4e-10 * math.log2(count + 1) + 8e-11 * entries
        )

    def seconds(self, margin: float) -> float:
        """Roughly what a core needs for the proof, from a sample of its cells."""
        ceiling = self._known_ceiling
        if not self._is_balanced:
            ceiling = min(ceiling, self._ceiling_guess(1.0, self._basis_vectors()))
        goal, each = self._goal(margin, ceiling + margin), self.seconds_per_cell()
        effort = _QUICKEST_ESTIMATE
        while True:
            followed = max(int(effort / (_GENERATIONS * each)), _FEWEST_FOLLOWED)
            seconds = each * _core.estimate_cells(
                self._family, goal, followed, self._run.limits("cells")
            )
            if not (wanted := min(_ESTIMATING_SHARE * seconds, _SLOWEST_ESTIMATE)) > 2 * effort:
                return seconds
            effort = wanted

    def prove(self, margin: float, most_cells: int, until: float) -> ProofAttempt:
        """Prove that every whitened eigenvalue lies between -`margin` and some ceiling."""
        if (ceiling := self._ceiling(margin, most_cells, until)) is None:
            return ProofAttempt(None, [])
        search = self._search(self._family, self._goal(margin, ceiling), most_cells, until)
        if search.verdict == _core.CellVerdict.COVERED:
            lowering = margin * (1 + 1e-9) + 2 * self._rounding
            return ProofAttempt(self._dual - lowering * self._metric, [])
        ends = self._descend(self._family, search.witnesses)
        return ProofAttempt(None, [end.numbering for end in ends])

    def _goal(self, margin: float, ceiling: float) -> CellGoal:
        return CellGoal(-margin, ceiling, -margin / 2, self._links, self._wall_slack)

    def _ceiling(self, margin: float, most_cells: int, until: float) -> float | None:
        """A bound on the whitened eigenvalues, which holds if none is below -`margin`."""
        if self._is_balanced:
            return self._known_ceiling + margin
        ceiling, starts = 1.0, self._basis_vectors()
        while starts:
            if (ceiling := self._ceiling_guess(ceiling, starts)) >= self._known_ceiling:
                return self._known_ceiling
            alarm = -ceiling * (1 + 1 / _CEILING_ROOM) / 2
            goal = CellGoal(-ceiling, margin, alarm, self._links, self._wall_slack, is_negated=True)
            search = self._search(self._negated(), goal, most_cells, until)
            starts = search.witnesses
        return ceiling if search.verdict == _core.CellVerdict.COVERED else None

    def _ceiling_guess(self, least: float, starts: list[complex]) -> float:
        peaks = [-end.score for end in self._descend(self._negated(), starts)]
        return _CEILING_ROOM * max([least, *peaks])

    def _negated(self) -> OperatorFamily:
        return self._family._replace(base=-self._family.base, states=-self._family.states)

    def _basis_vectors(self) -> list[complex]:
        return np.eye(len(self._dual), dtype=complex).ravel().tolist()

    def _search(
        self, family: OperatorFamily, goal: CellGoal, most_cells: int, until: float
    ) -> _core.CellSearch:
        search = _core.search_cells(
            family, goal, most_cells, self._run.limits("cells", share=until)
        )
        self.evaluated += search.evaluated
        return search

    def _descend(
        self, family: OperatorFamily, starts: list[complex]
    ) -> list[_core.ScoredNumbering]:
        descents = _core.descend(family, starts, _DESCENT_STEPS, self._run.limits("numberings"))
        self.evaluated += descents.evaluated
        return descents.found


def _ceiling_by_moments(family: OperatorFamily) -> float:
    """A bound on the eigenvalues of each matrix that has a negative one, from its trace and norm.

    Less its mean eigenvalue, such a matrix has a least eigenvalue -x at least that far below zero.
    The other d - 1 eigenvalues then sum to x, and the norm leaves them little room to differ. For
    MUBs in dimension 5 this gives 1.3 where reversal gives 2, and a sixth of the cells.
    """
    base, states, weights = family
    dim, middle = len(base), weights.mean()
    fixed, length = base + middle * linalg.total(states), float(np.linalg.norm(weights - middle))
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
    kets = rng.standard_normal((_TYPICAL_OUTCOMES, 2 * states.shape[1])).view(complex)
    chances = np.einsum("ki,mij,kj->km", kets.conj(), states, kets, optimize=True).real
    return restricted.costs_by_state(sorted_cost.levels, np.argsort(-chances)).mean(axis=0)
