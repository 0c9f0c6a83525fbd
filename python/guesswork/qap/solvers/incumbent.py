"""The best permutation so far, and the heuristic that improves it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.types import EPSILON, Indices
from ..._runner.steps import Counting, Search, Steps, native, side_by_side
from ..instances.terms import Matrices, Number, inner
from .heuristics import Settings


class SavedIncumbent(NamedTuple):
    """The best permutation. The count of searches seeds the next."""

    permutation: list[int]
    searches: int = 0


class Best(NamedTuple):
    """A permutation with its objective."""

    objective: Number
    permutation: list[int]


class Incumbent(Search):
    """Keeps the best that it is offered. Ctrl-C finds it whole.

    Attributes:
        matrices: The problem.
        bound: No objective is below this, apart from `rounding`. The heuristics stop there.
        searches: How many heuristic searches have begun. Each takes that as its seed.
    """

    def __init__(
        self,
        matrices: Matrices,
        first: Indices | None,
        bound: Number,
        saved: SavedIncumbent | None = None,
    ) -> None:
        self.matrices = matrices
        self.bound = bound
        # NumPy sums each row in pairs, and the sum of the rows is exact.
        is_exact = matrices.is_integral()
        self.rounding = 0 if is_exact else 128 * EPSILON * matrices.most_size_of_terms()
        self.searches = saved.searches if saved else 0
        # For each search under way, its latest permutation. Scoring a large one is slow.
        self._unscored: dict[int, Indices] = {}
        self._is_offered = first is not None
        if first is None and matrices.linear is None:
            self.best = Best(inner(matrices.a, matrices.b), list(range(matrices.size)))
        else:
            first = np.arange(matrices.size) if first is None else first
            self.best = Best(matrices.score(first), first.tolist())
        if saved:
            self.offer(saved.permutation)

    def attains_bound(self) -> bool:
        """Whether there is nothing left to gain."""
        return self.best.objective - self.bound <= self.rounding

    def write_out(self) -> Steps[None]:
        yield from ()
        self._score_the_latest()

    def saved(self) -> SavedIncumbent:
        return SavedIncumbent(self.best.permutation, self.searches)

    def offer(self, permutation: Indices | list[int]) -> None:
        """Score a permutation, and keep it if it is better."""
        permutation = np.asarray(permutation)
        if permutation.tolist() != self.best.permutation:
            offered = Best(self.matrices.score(permutation), permutation.tolist())
            self._is_offered = True
            self.best = offered if offered.objective < self.best.objective else self.best

    def improve(self, name: str, moves: int, count: int = 1) -> Steps[None]:
        """Run `count` searches of a heuristic side by side, until moves or time are up."""
        if self.attains_bound():
            return
        yield Counting("moves")
        matrices = self.matrices.as_floats()

        # The first goes on from a permutation that is worth it, and the others start at random.
        start = self.best.permutation if self._is_offered or self.searches else None
        searches = []
        for seed in range(self.searches, self.searches + count):
            report = partial(self._unscored.__setitem__, seed)
            settings = Settings(seed, moves, float(self.bound), report, start)
            searches.append(partial(_core.qap_heuristic, name, matrices, settings))
            start = None
        self.searches += count
        try:
            if count == 1:
                ends = [(yield from native(searches[0]))]
            else:
                ends = yield from side_by_side(searches)
            self._unscored.clear()
            self._unscored.update(enumerate(ends))
        finally:
            self._score_the_latest()

    def _score_the_latest(self) -> None:
        for seed in sorted(self._unscored.copy()):
            self.offer(self._unscored.pop(seed))
