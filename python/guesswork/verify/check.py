"""One verification, from its plan to its report."""

from contextlib import closing
from time import perf_counter
from typing import Any, NamedTuple

from .._base import checks
from .._base.run import RunContext
from .._base.text import aligned, duration
from .._base.types import FilePath, frozen
from ..errors import InputError, NotApplicableError
from ..solution import Solution
from . import choice, restricted
from .checkpoint import Checkpoint
from .claim import VectorClaim, absurdity, claim_of
from .report import Verification, all_numberings, all_numberings_text, covering_all
from .search import Finding, Search
from .workers import Workers

# A kill loses this much work. A large file is saved less often, to take this share of the time.
_SAVE_SECONDS, _SAVING_SHARE = 1.0, 0.05
# A run longer than this shows its plan first.
_LONG_SECONDS = 3.0
# Once a solution cannot be confirmed, a counterexample is worth only this many shards.
_SHARDS_AFTER_A_FAULT = 100
_OUT_OF_REACH = "no method that was allowed can account for all numberings of this problem"


class Options(NamedTuple):
    """The arguments of `verify` that say what to do."""

    method: str = "auto"
    tol: float | None = None
    checkpoint: FilePath | None = None
    executor: Any = None
    symmetry: bool = True


class Check:
    """A planned verification."""

    def __init__(self, solution: Solution, options: Options, run: RunContext) -> None:
        method = checks.choice(options.method, "method", choice.METHODS)
        self._count, self._run = len(solution.ensemble), run
        self._limit = solution.outcomes
        if self._limit is not None:
            checks.whole_number(self._limit, "outcomes", 1)
        self._workers = Workers(options.executor, run)
        self._file = None if options.checkpoint is None else Checkpoint(options.checkpoint)
        if method == "auto" and self._file:
            method = self._file.method() or method
        self._method, self._absurdity = "cover" if method == "auto" else method, absurdity(solution)
        self._search: Search | None = None
        if self._absurdity:
            return
        self._claim = claim_of(solution, options.tol)
        if self._limit and not self._claim.is_met_by_dual():
            return
        self._search = choice.search_for(self._claim, method, options.symmetry, run)
        if self._search and self._file:
            self._file.attach(self._claim, self._search)

    def plan(self) -> dict[str, Any]:
        """The size of the job, and the time it should take going by one shard that is run here."""
        if self._absurdity:
            raise InputError(f"there is nothing to plan: {self._absurdity}")
        if self._limit and not self._claim.is_met_by_dual():
            raise InputError("there is nothing to plan: this restricted result has no shards")
        if (search := self._search) is None:
            raise NotApplicableError(_OUT_OF_REACH)
        core_seconds = 0.0
        if shard := search.shard(0):
            start, sample = perf_counter(), shard(None)
            seconds_each = (perf_counter() - start) / max(sample.evaluated, 1)
            core_seconds = seconds_each * (search.total() - search.evaluated())
        workers = max(self._workers.count(), 1)
        return {
            "method": search.method,
            "states": self._count,
            "numberings": all_numberings(self._count),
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
            return Verification(False, 0, 0, None, 0.0, (), (self._absurdity,), self._method)
        claim, search = self._claim, self._search
        if self._limit and not claim.is_met_by_dual():
            return restricted.check(claim, self._limit, self._run)
        # An enumeration needs no help in finding a counterexample, and reports the best in a shard.
        hunted = None if search and search.method == "enumeration" else claim.hunted()
        if search is None or (hunted and hunted.is_decisive):
            return self._report(Finding(0, claim.allowed, hunted, _OUT_OF_REACH))
        if announce and not self._is_lost() and search.nominal_seconds() > _LONG_SECONDS:
            self._run.display.say(describe(self.plan()))
        self._save(search)
        try:
            self._run_shards(search)
        finally:
            self._save(search)
        finding = search.finding()
        if isinstance(claim, VectorClaim) and not finding.refutation:
            finding = finding._replace(refutation=claim.dual_refutation())
        return self._report(finding)

    def _run_shards(self, search: Search) -> None:
        def show_progress() -> None:
            if self._run.display.is_wanted():
                self._run.report(search.work, search.evaluated(), search.total())

        if self._is_over(search):
            return
        save_at = perf_counter() + _SAVE_SECONDS
        with closing(self._workers.results(search, show_progress)) as results:
            for result in results:
                search.absorb(result)
                if self._is_over(search):
                    return
                if (start := perf_counter()) > save_at:
                    self._save(search)
                    save_at = start + max(_SAVE_SECONDS, (perf_counter() - start) / _SAVING_SHARE)
                show_progress()

    def _is_lost(self) -> bool:
        return bool(self._claim.faults or self._claim.doubts)

    def _is_over(self, search: Search) -> bool:
        is_given_up = self._is_lost() and search.shards_done() >= _SHARDS_AFTER_A_FAULT
        return is_given_up or search.is_settled()

    def _save(self, search: Search) -> None:
        if self._file:
            self._file.save(search)

    def _report(self, finding: Finding) -> Verification:
        claim, search, refutation = self._claim, self._search, finding.refutation
        faults, counterexample = claim.faults + claim.doubts, None
        if refutation:
            faults.append(refutation.fault)
            counterexample = frozen(claim.sorted_cost.by_query(refutation.numbering))
        if finding.covered is not None and not faults:
            faults.append(finding.doubt or "the shards do not cover every numbering")
        is_refuted = bool(claim.faults or (refutation and refutation.is_decisive))
        report = Verification(
            confirmed=not faults,
            evaluated=search.evaluated() if search else 0,
            covered=finding.covered or 0,
            counterexample=counterexample,
            tolerance=finding.tolerance * claim.sorted_cost.unit,
            reductions=tuple(search.reductions) if search else (),
            faults=tuple(faults),
            method=search.method if search else self._method,
            undecided=bool(faults) and not is_refuted,
            outcomes=self._limit,
        )
        return covering_all(report, self._count) if finding.covered is None else report


def describe(plan: dict[str, Any]) -> str:
    """A plan as text."""
    time = f"about {duration(plan['expected_seconds'])} on {plan['workers']} threads"
    about, work = ("about ", "sorts") if plan["method"] == "cover" else ("", "numberings")
    return aligned(
        [
            ("method", plan["method"]),
            ("numberings", all_numberings_text(plan["states"])),
            ("to score", f"{about}{plan['to_score']:,} {work}"),
            ("reductions", ", ".join(plan["reductions"]) or "none"),
            ("shards", f"{about}{plan['shards']:,}, of which {plan['shards_done']:,} are done"),
            ("expected time", f"{time} ({plan['core_seconds'] / 3600:.3g} core-hours)"),
        ]
    )
