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
from .checkpoint import Checkpoint
from .claim import absurdity, claim_of
from .enumeration import search as enumeration
from .report import Verification
from .workers import Workers

# A kill loses this much work, and the writing costs next to nothing.
_SAVE_SECONDS = 1.0
# A run longer than this shows its plan first.
_LONG_SECONDS = 3.0
# About 30,000 core-years.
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
        self._absurdity = absurdity(solution)
        if self._absurdity:
            return
        self._claim = claim_of(solution)
        self._search = enumeration.of(self._claim, symmetry)
        self._file = None if checkpoint is None else Checkpoint(checkpoint, solution, self._search)
        if self._file:
            self._file.load()

    def plan(self) -> dict[str, Any]:
        """The size of the job, and the time it should take going by one shard scored here."""
        if self._absurdity:
            raise InputError(f"there is nothing to plan: {self._absurdity}")
        search, core_seconds = self._search, 0.0
        if shard := search.shard(0):
            start, sample = perf_counter(), shard(None)
            seconds_each = (perf_counter() - start) / max(sample.evaluated, 1)
            core_seconds = seconds_each * (search.total() - search.evaluated())
        workers = max(self._workers.count(), 1)
        return {
            "numberings": math.factorial(self._count),
            "to_score": search.total(),
            "reductions": search.reductions,
            "shards": search.shard_count(),
            "shards_done": search.shards_done(),
            "workers": workers,
            "core_seconds": core_seconds,
            "expected_seconds": core_seconds / workers,
        }

    def run(self, announce: bool) -> Verification:
        """Do the work. With `announce`, a long run first shows its plan on standard error."""
        if self._absurdity:
            return Verification(False, 0, 0, None, 0.0, (), (self._absurdity,))
        if not self._claim.faults:
            if self._search.nominal_seconds() > _MOST_CORE_SECONDS:
                raise enumeration.too_large(self._count)
            if announce and self._search.nominal_seconds() > _LONG_SECONDS:
                self._run.display.say(describe(self.plan()))
        self._save()
        try:
            self._run_shards()
        finally:
            self._save()
        return self._report()

    def _run_shards(self) -> None:
        if self._is_settled():
            return
        saved_at = perf_counter()
        with closing(self._workers.results(self._search, self._show_progress)) as results:
            for result in results:
                self._search.absorb(result)
                if self._is_settled():
                    return
                if perf_counter() > saved_at + _SAVE_SECONDS:
                    self._save()
                    saved_at = perf_counter()
                self._show_progress()

    def _is_settled(self) -> bool:
        given_up = bool(self._claim.faults) and self._search.shards_done() >= _SHARDS_AFTER_A_FAULT
        return given_up or self._search.is_settled()

    def _show_progress(self) -> None:
        self._run.report(self._search.work, self._search.evaluated(), self._search.total())

    def _save(self) -> None:
        if self._file:
            self._file.save()

    def _report(self) -> Verification:
        finding, sorted_cost = self._search.finding(), self._claim.sorted_cost
        faults, counterexample = list(self._claim.faults), None
        if finding.refutation:
            faults.append(finding.refutation.fault)
            counterexample = frozen(sorted_cost.by_query(finding.refutation.numbering))
        if not faults and finding.covered != math.factorial(self._count):
            faults.append("the shards do not cover every numbering")
        return Verification(
            confirmed=not faults,
            evaluated=self._search.evaluated(),
            covered=finding.covered,
            counterexample=counterexample,
            tolerance=finding.tolerance * sorted_cost.unit,
            reductions=tuple(self._search.reductions),
            faults=tuple(faults),
        )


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
