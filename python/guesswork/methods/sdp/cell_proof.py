"""The two searches of a proof by cells: for a ceiling on the eigenvalues, and for the floor."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.run import Limits
from ..._base.types import Array, Indices
from ..._runner.frontier import Stack
from ..._runner.steps import Steps, native
from ..._runner.work import Scored
from ..._symmetry.group import Link
from ..operators import OperatorFamily
from . import tuning
from .proof import Attempt, Explored, Proof, Task

# The ceiling lies this far above the highest eigenvalue found, so that its own proof is quick.
_CEILING_ROOM = 1.25
# A search that meets a violated numbering goes on with so many times the margin that it needs.
_WIDENING = 4.0
_WIDEST_MARGIN = 1e-3
_MOST_BROKEN = 64


class CellGoal(NamedTuple):
    """The interval for the eigenvalues, where to give up, and the walls of a symmetry."""

    low: float
    high: float
    alarm: float
    links: list[Link]
    wall_slack: float
    is_negated: bool = False


class CellTerms(NamedTuple):
    """`proven` is feasible if all eigenvalues of the family lie from -`margin` to the `ceiling`.

    Attributes:
        known_ceiling: A higher one that needs no search.
        metric: What a wider margin takes off `proven`. Without it, the margin stays as it is.
        broken: Numberings that the first margin did not cover.
    """

    family: OperatorFamily
    links: list[Link]
    wall_slack: float
    margin: float
    proven: Array
    known_ceiling: float
    ceiling: float
    is_ceiling_proven: bool
    metric: Array | None = None
    broken: Sequence[Indices] = ()
    wider: Sequence[float] = ()
    extra_steps: int = 0

    def at_margin(self, margin: float) -> "CellTerms":
        """With a wider margin, once the ceiling is proven.

        The cells that have passed stay passed. The ceiling rises as far as the floor falls, so that
        its own proof, which was for the old floor, still serves.
        """
        assert self.metric is not None
        added = margin - self.margin
        proven = self.proven - added * (1 + 1e-9) * self.metric
        return self._replace(margin=margin, proven=proven, ceiling=self.ceiling + added)

    def with_ceiling_above(self, starts: Array) -> Steps["CellTerms"]:
        """With a ceiling that has room above what a local search finds from these vectors."""
        peaks = [-end.score for end in (yield from descend(_negated(self.family), starts))]
        ceiling = min(_CEILING_ROOM * max([self.ceiling, *peaks]), self.known_ceiling)
        return self._replace(ceiling=ceiling, is_ceiling_proven=ceiling == self.known_ceiling)

    def next_search(self) -> tuple[OperatorFamily, CellGoal]:
        """The search for the ceiling, or once that is proven, the one for the floor."""
        walls = self.links, self.wall_slack
        if self.is_ceiling_proven:
            return self.family, CellGoal(-self.margin, self.ceiling, -self.margin / 2, *walls)
        alarm = -self.ceiling * (1 + 1 / _CEILING_ROOM) / 2
        return _negated(self.family), CellGoal(-self.ceiling, self.margin, alarm, *walls, True)


class CellProof(Proof):
    """Each search covers all pure states, or is blocked by some vectors: its *witnesses*."""

    terms_kind = CellTerms
    terms: CellTerms
    _witnesses: Array | None = None

    def carry_out(self) -> Steps[Attempt]:
        while True:
            is_floor = self.terms.is_ceiling_proven and self.terms.metric is not None
            yield from (self._explore_widening() if is_floor else self._explore())
            terms = self.terms
            witnesses = self._witnesses
            is_covered = self.is_exhausted()
            if terms.is_ceiling_proven and is_covered:
                return Attempt(terms.proven, list(terms.broken))
            if is_covered:
                self._start_again(terms._replace(is_ceiling_proven=True))
            elif witnesses is None or not len(witnesses):
                return Attempt(None, list(terms.broken))
            elif not terms.is_ceiling_proven:
                self._start_again((yield from terms.with_ceiling_above(witnesses)))
            else:
                ends = yield from descend(terms.family, witnesses)
                broken = [*(end.numbering for end in ends), *terms.broken][:_MOST_BROKEN]
                margin = _WIDENING * max([terms.margin, *(-end.score for end in ends)])
                if not (is_floor and ends and margin <= max([_WIDEST_MARGIN, *terms.wider])):
                    return Attempt(None, broken)
                self.terms = terms.at_margin(margin)._replace(broken=broken)
                self._witnesses = None

    def _start_again(self, terms: CellTerms) -> None:
        # In this order, Ctrl-C between the two can only make a search run twice.
        self.reopen([Stack(whole_charts(len(terms.proven)))])
        self.terms = terms
        self._witnesses = None

    def _at_margin(self, margin: float) -> CellTerms:
        return self.terms.at_margin(margin)

    def _searcher(self) -> Callable[[Task, Limits], Explored]:
        return partial(_explored, *self.terms.next_search())

    def _note(self, found: Array | None) -> None:
        self._witnesses = found

    def _has_failed(self) -> bool:
        return self._witnesses is not None

    def _steps_left(self, followed: int) -> Steps[float]:
        if not self.terms.is_ceiling_proven:
            return math.inf
        task = Task(self._open_rows())
        return (yield from native(_core.estimate_cells, *self.terms.next_search(), task, followed))


def whole_charts(dim: int) -> Array:
    """The cells that hold all pure states: one for each amplitude that may be the largest."""
    cells = np.zeros((dim, 2 + _core.MOST_COORDINATES), dtype=np.float32)
    cells[:, 0] = np.arange(dim)
    return cells


def descend(family: OperatorFamily, starts: Array) -> Steps[list[_core.ScoredNumbering]]:
    """Low eigenvalues, by local search from these vectors."""
    starts = starts.astype(complex).reshape(-1, len(family.base))
    descents = yield from native(_core.descend, family, starts, tuning.DESCENT_STEPS)
    yield Scored(descents.evaluated)
    return descents.found


def _negated(family: OperatorFamily) -> OperatorFamily:
    return family._replace(base=-family.base, states=-family.states)


def _explored(family: OperatorFamily, goal: CellGoal, task: Task, limits: Limits) -> Explored:
    """A search that is blocked leaves its whole start open."""
    search = _core.search_cells(family, goal, task, limits)
    witnesses = None if search.witnesses is None else np.array(search.witnesses)
    return Explored(search.open, search.evaluated, witnesses)
