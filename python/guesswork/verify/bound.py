"""One verification, from its plan to its report."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from .._base import checks
from .._base.run import RunContext
from .._base.text import aligned, duration
from .._base.types import FilePath, Indices, frozen
from ..errors import InputError, NotApplicableError
from ..solution import Solution, restriction_of
from . import choice, restricted
from .checkpoint import Checkpoint
from .claim import Claim, OperatorClaim, VectorClaim, absurdity, claim_of
from .report import WORK, Verification, all_numberings, all_numberings_text, amended, covering_all
from .search import Finding, Search
from .watcher import Watcher
from .workers import Workers

# A kill loses this much work. A large file is saved less often, to take this share of the time.
_SAVE_SECONDS = 1.0
_SAVING_SHARE = 0.05
# A lower bound that is not the optimum gets a core-hour, unless the caller prepares for more.
_MOST_SECONDS_FOR_A_BOUND = 3600.0
# Once a solution cannot be confirmed, a counterexample is worth only this many shards.
_SHARDS_AFTER_A_FAULT = 100
_OUT_OF_REACH = "no method that was allowed can account for all numberings of this problem"
_BOUND_OUT_OF_REACH = (
    "no check of the lower bound is within a core-hour: "
    "name a method, or give a checkpoint, to try a longer one"
)


class Options(NamedTuple):
    """The arguments of `verify` that say what to do."""

    method: str = "auto"
    tol: float | None = None
    checkpoint: FilePath | None = None
    executor: Any = None
    symmetry: bool = True


class Check:
    """A planned verification.

    Its search is for the claim that the value is the minimum. Where the dual is too low to show
    that, it is for the stated lower bound instead.
    """

    def __init__(self, solution: Solution, options: Options, run: RunContext) -> None:
        method = checks.choice(options.method, "method", choice.METHODS)
        self._count = len(solution.ensemble)
        self._run = run
        self._options = options
        if solution.outcomes is not None:
            checks.whole_number(solution.outcomes, "outcomes", 1)
        self._is_restricted = bool(restriction_of(solution))
        self._workers = Workers(options.executor, run)
        self._file = None if options.checkpoint is None else Checkpoint(options.checkpoint)
        if method == "auto" and self._file:
            method = self._file.method() or method
        self._method = method
        self._absurdity = absurdity(solution)
        self._search: Search | None = None
        if self._absurdity:
            return
        self._claim = self._searched = claim_of(solution, options.tol)
        if self._is_restricted and not self._claim.is_met_by_dual():
            return
        # The verdict on uniform qubits does not rest on the dual, unless a tree is asked for.
        needs_dual = isinstance(self._claim, OperatorClaim) or method == "tree"
        if needs_dual and not self._claim.is_met_by_dual():
            self._searched = self._claim.of_bound()
        self._search = self._search_for(self._searched)
        if self._search and self._file:
            self._file.attach(self._searched, self._search)

    def _search_for(self, claim: VectorClaim | OperatorClaim) -> Search | None:
        options = self._options
        search = choice.search_for(claim, self._method, options.symmetry, self._file, self._run)
        is_casual = self._method == "auto" and not (self._file or options.executor)
        if search and claim.is_of_bound and is_casual:
            return search if search.nominal_seconds() <= _MOST_SECONDS_FOR_A_BOUND else None
        return search

    def plan(self) -> dict[str, Any]:
        """The size of the job, and the time it should take going by one shard that is run here."""
        if self._absurdity:
            raise InputError(f"there is nothing to plan: {self._absurdity}")
        if self._is_restricted and not self._claim.is_met_by_dual():
            raise InputError("there is nothing to plan: this restricted result has no shards")
        if self._search is None:
            raise NotApplicableError(
                _BOUND_OUT_OF_REACH if self._searched.is_of_bound else _OUT_OF_REACH
            )
        return self._plan_of(self._search)

    def _plan_of(self, search: Search) -> dict[str, Any]:
        core_seconds = 0.0
        if shard := search.shard(0):
            start = perf_counter()
            sample = shard(None)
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
        method = "cover" if self._method == "auto" else self._method
        if self._absurdity:
            return Verification(False, 0, 0, None, 0.0, (), (self._absurdity,), method)
        claim = self._claim
        if self._is_restricted and not claim.is_met_by_dual():
            report = restricted.check(claim, self._run)
        else:
            finding = self._finding(self._searched, self._search, announce, self._file)
            report = self._report(self._searched, self._search, finding)
            if self._searched.is_of_bound:
                return self._of_bracket(report, *self._improvement())
        if report.confirmed or claim.faults or claim.is_met_by_dual():
            return report

        # The value is not shown to be the minimum, but the stated lower bound may still hold.
        weaker = claim.of_bound()
        if not weaker.is_met_by_dual():
            return report
        search = self._search_for(weaker)
        bound = self._report(weaker, search, self._finding(weaker, search, announce, None))
        if bound.undecided:
            return report
        fault = None if report.undecided else report.faults[0]
        return self._of_bracket(bound, fault, report.counterexample)

    def _finding(
        self,
        claim: VectorClaim | OperatorClaim,
        search: Search | None,
        announce: bool,
        file: Checkpoint | None,
    ) -> Finding:
        # An enumeration needs no help in finding a counterexample, and reports the best in a shard.
        hunted = None if search and search.method == "enumeration" else claim.hunted()
        if search is None or hunted:
            doubt = _BOUND_OUT_OF_REACH if claim.is_of_bound else _OUT_OF_REACH
            return Finding(0, claim.allowed, hunted, doubt)
        watcher = Watcher(search, self._run, partial(self._announce, search), announce)
        if not claim.faults:
            watcher.announce_if_long()

        def save() -> None:
            if file:
                file.save(search)

        save()
        try:
            self._run_shards(search, watcher, save)
        finally:
            save()
        finding = search.finding()
        if isinstance(claim, VectorClaim) and not finding.refutation:
            finding = finding._replace(refutation=claim.dual_refutation())
        return finding

    def _announce(self, search: Search) -> None:
        self._run.display.say(describe(self._plan_of(search)))

    def _run_shards(self, search: Search, watcher: Watcher, save: Callable[[], None]) -> None:
        if self._is_over(search):
            return
        save_at = perf_counter() + _SAVE_SECONDS
        with closing(self._workers.results(search, watcher.show)) as results:
            for result in results:
                search.absorb(result)
                if self._is_over(search):
                    return
                start = perf_counter()
                if start > save_at:
                    save()
                    save_at = start + max(_SAVE_SECONDS, (perf_counter() - start) / _SAVING_SHARE)
                watcher.show()

    def _is_over(self, search: Search) -> bool:
        is_given_up = self._claim.faults and search.shards_done() >= _SHARDS_AFTER_A_FAULT
        return bool(is_given_up) or search.is_settled()

    def _report(self, claim: Claim, search: Search | None, finding: Finding) -> Verification:
        """The verdict on one claim."""
        faults = list(claim.faults)
        counterexample = None
        if finding.refutation:
            faults.append(finding.refutation.fault)
            counterexample = frozen(claim.sorted_cost.by_query(finding.refutation.numbering))
        is_refuted = bool(faults)
        if finding.covered is not None and not faults:
            faults.append(finding.doubt or "the shards do not cover every numbering")
        report = Verification(
            confirmed=not faults,
            evaluated=search.evaluated() if search else 0,
            covered=finding.covered or 0,
            counterexample=counterexample,
            tolerance=finding.tolerance * claim.sorted_cost.unit,
            reductions=tuple(search.reductions) if search else (),
            faults=tuple(faults),
            method=search.method if search else self._method.replace("auto", "cover"),
            undecided=bool(faults) and not is_refuted,
            outcomes=claim.solution.outcomes,
            projective=claim.solution.projective,
        )
        return covering_all(report, self._count) if finding.covered is None else report

    def _improvement(self) -> tuple[str | None, Indices | None]:
        """Why the value is not the minimum, and a numbering that shows it, if one is found."""
        claim = self._claim
        found = claim.improvement() if isinstance(claim, OperatorClaim) else claim.hunted()
        if found is None:
            return None, None
        return found.fault, frozen(claim.sorted_cost.by_query(found.numbering))

    def _of_bracket(
        self, bound: Verification, fault: str | None, counterexample: Indices | None
    ) -> Verification:
        """The verdict on a solution, from that on its lower `bound` and a `fault` in its value."""
        gap = f"the dual leaves a gap of {self._claim.gap():.3g}, so it does not prove the value"
        is_false = not (bound.confirmed or bound.undecided)
        return amended(
            bound,
            confirmed=False,
            undecided=not (is_false or fault),
            faults=(*bound.faults, gap, *filter(None, [fault])),
            counterexample=counterexample if bound.counterexample is None else bound.counterexample,
        )


def describe(plan: dict[str, Any]) -> str:
    """A plan as text."""
    time = f"about {duration(plan['expected_seconds'])} on {plan['workers']} threads"
    about = "" if plan["method"] == "enumeration" else "about "
    work = WORK[plan["method"]]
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
