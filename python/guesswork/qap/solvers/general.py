"""The search for integer matrices of no special form: a heuristic, and then a proof or a bound."""

import math

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Array, Indices
from ..._runner.checkpoint import Fields
from ..._runner.runner import Runner
from ..instances import scoring
from . import tuning
from .incumbent import Incumbent
from .low_rank import PermutationAndGap
from .proof import Proof
from .tree import Tree


class Search:
    """Holds the best permutation and the best bound at all times, so that Ctrl-C loses neither.

    Progress shows both times `unit`, which is negative when the caller maximises.
    """

    def __init__(
        self,
        a: Array,
        b: Array,
        unit: float,
        first: Indices | None,
        run: RunContext,
        runner: Runner,
    ) -> None:
        self._a = a
        self._b = b
        self._unit = unit
        self._run = run
        self._runner = runner
        self._incumbent = incumbent = Incumbent(a, b, first)
        self._bound = int(scoring.sorted_bound(a, b))
        self._tree = Tree(a, b)
        self._proof = Proof(self._tree, incumbent, self._bound, runner)
        self._remaining: float | None = None
        if saved := runner.saved("search"):
            incumbent.restore(saved["incumbent"])
            self._proof.restore(saved["proof"])
        runner.keep("search", self._saved)

    def result(self) -> PermutationAndGap:
        """Search until the gap closes or the run ends."""
        with self._run.until_stopped():
            self._prove(self._proof)
        objective, permutation = self._incumbent.best
        gap = objective - self._lower()
        nodes = self._proof.evaluated
        return PermutationAndGap(
            np.array(permutation), gap, gap == 0, nodes, self._remaining, objective
        )

    def _prove(self, proof: Proof) -> None:
        run = self._run
        size = len(self._a)
        if not self._incumbent.searches:
            # A tree that will finish needs only a brief search; one that will not relies on it.
            brief = max(size**8 // 1_000_000, size)
            moves = brief if size <= tuning.MOST_PROVEN else 100 * size**2
            self._improve("tabu", moves, 1, run.part(tuning.TABU_SHARE))
        if run.remaining() < math.inf and not self._runner.file and size > tuning.MOST_INSTANT:
            self._estimate(proof)
            if not (self._remaining or 0.0) <= 2 * run.remaining() * self._runner.cores():
                self._bound_in_time(proof)

        def pause() -> None:
            if run.elapsed() > tuning.FIRST_ESTIMATE_AFTER:
                self._estimate(proof)
            self._pause("nodes")

        if self._lower() < self._incumbent.best.objective:
            self._runner.finish(proof, run, pause)

    def _bound_in_time(self, proof: Proof) -> None:
        """A proof would not end, and until it does it hardly raises the bound."""
        if len(self._a) <= tuning.MOST_RELAXED:
            from . import relaxation

            for bound in relaxation.bounds(self._a, self._b, self._run):
                self._bound = max(self._bound, bound)
                self._pause("steps")
        if self._lower() < self._incumbent.best.objective:
            raised = self._tree.raised(proof.task([proof.root]), self._run.limits("nodes"))
            self._incumbent.offer(raised.best)
            proof.evaluated += raised.evaluated
            objective = self._incumbent.best.objective
            self._bound = max(self._bound, raised.open[0].bound if raised.open else int(objective))

    def _improve(self, name: str, moves: int, count: int, stage: RunContext) -> None:
        self._incumbent.improve(name, moves, count, stage, lambda: self._pause("moves"))

    def _estimate(self, proof: Proof) -> None:
        left = proof.core_seconds_left(self._run.limits("nodes")._replace(watch=None))
        self._remaining = left if left < math.inf else self._remaining

    def _lower(self) -> int:
        bound = max(self._bound, self._proof.bound())
        return min(bound, int(self._incumbent.best.objective))

    def _pause(self, task: str) -> None:
        """Show progress, and save it if that is due."""
        display = self._run.display
        if display.is_wanted():
            ends = [self._unit * value for value in (self._lower(), self._incumbent.best.objective)]
            display.note_bounds(min(ends), max(ends))
            display.note_remaining(self._remaining)
        self._run.report(task, self._proof.evaluated)
        self._runner.save_if_due()

    def _saved(self) -> Fields:
        # The nodes come first, since a later permutation can only be a better one.
        return {"proof": self._proof.saved(), "incumbent": self._incumbent.saved()}
