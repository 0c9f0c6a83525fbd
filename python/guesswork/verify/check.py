"""One verification, from its plan to its report."""

import math
from contextlib import closing
from time import perf_counter
from typing import Any

from .._base.run import RunContext
from .._base.text import aligned, duration
from .._base.types import FilePath, frozen
from ..errors import InputError
from ..solution import Solution
from . import claims
from .checkpoint import Checkpoint
from .enumeration.shards import Shards, Tally, run_shard
from .report import Verification
from .workers import Workers

_SAVE_SECONDS = 1.0
_LONG_SECONDS = 3.0
_MOST_CORE_SECONDS = 1e12
# Once a solution is known to be wrong, a counterexample is worth only this many shards.
_SHARDS_AFTER_A_FAULT = 100


class Check:
    """A planned verification."""

    def __init__(
        self,
        solution: Solution,
        checkpoint: FilePath | None,
        executor: Any,
        symmetry: bool,
        run: RunContext,
    ) -> None:
        self._count, self._run = len(solution.ensemble), run
        self._workers = Workers(executor, run)
        self._absurdity = claims.absurdity(solution)
        if self._absurdity:
            return
        self._claim = claims.claim_of(solution, symmetry)
        self._shards = Shards(self._claim.job, self._claim.branches)
        if not self._shards.is_countable:
            raise claims.too_large(self._count)
        self._file = None if checkpoint is None else Checkpoint(checkpoint, solution, self._shards)
        self._tally = self._file.load() if self._file else Tally()

    def plan(self) -> dict[str, Any]:
        """The size of the job, and the time it should take going by one shard scored here."""
        if self._absurdity:
            raise InputError(f"there is nothing to plan: {self._absurdity}")
        shards, start = self._shards, perf_counter()
        sample = run_shard(shards.job, shards.pieces(0))
        core_seconds = (
            (perf_counter() - start) * (shards.scored - self._tally.evaluated) / sample.evaluated
        )
        workers = max(self._workers.count(), 1)
        return {
            "numberings": math.factorial(self._count),
            "to_score": shards.scored,
            "reductions": self._claim.reductions,
            "shards": shards.count,
            "shards_done": self._tally.shards,
            "workers": workers,
            "core_seconds": core_seconds,
            "expected_seconds": core_seconds / workers,
        }

    def run(self, announce: bool) -> Verification:
        """Do the work. With `announce`, a long run first shows its plan on standard error."""
        if self._absurdity:
            return Verification(False, 0, 0, None, 0.0, (), (self._absurdity,))
        claim, shards = self._claim, self._shards
        seconds = shards.scored * shards.job.seconds_each
        if seconds > _MOST_CORE_SECONDS and not claim.faults:
            raise claims.too_large(self._count)
        if announce and seconds > _LONG_SECONDS and not claim.faults:
            self._run.display.say(describe(self.plan()))
        self._save()
        try:
            self._search()
        finally:
            self._save()

        tally, faults = self._tally, list(claim.faults)
        counterexample = None
        if refutation := claim.refutation(tally):
            faults.append(refutation[0])
            counterexample = frozen(claim.sorted_cost.by_query(refutation[1]))
        if not faults and tally.covered != math.factorial(self._count):
            faults.append("the shards do not cover every numbering")
        return Verification(
            confirmed=not faults,
            evaluated=tally.evaluated,
            covered=tally.covered,
            counterexample=counterexample,
            tolerance=claim.tolerance * claim.sorted_cost.unit,
            reductions=tuple(claim.reductions),
            faults=tuple(faults),
        )

    def _search(self) -> None:
        if self._is_settled():
            return
        saved_at = perf_counter()
        with closing(
            self._workers.tallies(self._shards, self._tally.shards, self._report)
        ) as tallies:
            for tally in tallies:
                self._tally = self._tally.plus(tally)
                if self._is_settled():
                    return
                if perf_counter() > saved_at + _SAVE_SECONDS:
                    self._save()
                    saved_at = perf_counter()
                self._report()

    def _is_settled(self) -> bool:
        given_up = bool(self._claim.faults) and self._tally.shards >= _SHARDS_AFTER_A_FAULT
        return (
            given_up
            or self._tally.shards >= self._shards.count
            or self._claim.is_refuted(self._tally)
        )

    def _report(self) -> None:
        self._run.report("numberings", self._tally.evaluated, self._shards.scored)

    def _save(self) -> None:
        if self._file:
            self._file.save(self._tally)


def describe(plan: dict[str, Any]) -> str:
    """A plan as text."""
    time = f"about {duration(plan['expected_seconds'])} on {plan['workers']} threads"
    return aligned(
        [
            ("numberings", f"{plan['numberings']:,}"),
            ("to score", f"{plan['to_score']:,}"),
            ("reductions", ", ".join(plan["reductions"]) or "none"),
            ("shards", f"{plan['shards']:,}, of which {plan['shards_done']:,} are done"),
            ("expected time", f"{time} ({plan['core_seconds'] / 3600:.3g} core-hours)"),
        ]
    )
