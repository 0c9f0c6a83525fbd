"""Hands a search to the runner, and shows its plan and how far it has come."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any, NamedTuple, Self

from .._base import blas, checks
from .._base.run import Limits, RunContext
from .._base.text import aligned, duration
from .._base.types import FilePath
from .._runner.meter import Meter
from .._runner.runner import Runner, timed
from .._runner.work import Scored, Shard
from ..solution import Solution
from . import choice, resuming
from .check import Check
from .report import WORK, all_numberings, all_numberings_text

# Once a solution cannot be confirmed, a counterexample is worth only this many shards.
_SHARDS_AFTER_A_FAULT = 100
# A run shows its plan if it needs a core for longer than this, or has lasted this long anyway.
_LONG_SECONDS = 3.0
_OVERDUE_SECONDS = 1.5


class CheckOptions(NamedTuple):
    """How to search. With `announce`, a long run first shows its plan on standard error.

    Only `run` knows the time limit. The shards of `runner` do not, so none is ever cut short.
    """

    method: str
    symmetry: bool
    runner: Runner
    run: RunContext
    announce: bool = False

    @classmethod
    @contextmanager
    def opened(
        cls,
        solution: Solution,
        method: str,
        symmetry: bool,
        path: FilePath | None,
        executor: Any,
        run: RunContext,
        time_limit: float | None,
    ) -> Iterator[Self]:
        """From the arguments of `verify`. A checkpoint goes on by the method that began it."""
        method = checks.choice(method, "method", choice.METHODS)
        ensemble = solution.ensemble
        limit = blas.limited_for(ensemble.dim, len(ensemble), run.threads)
        with limit, Runner(run, executor, path) as runner:
            if runner.file:
                runner.file.refuse_another_call("verify")
            if method == "auto":
                method = resuming.method_in(runner.file) or method
            yield cls(method, symmetry, runner, limited(run, time_limit))


def limited(run: RunContext, time_limit: float | None) -> RunContext:
    """The run with the time limit of `verify`."""
    return run if time_limit is None else run.stage(checks.seconds(time_limit, "time_limit"))


def work_left(search: Check, seconds: float, done_before: int, runner: Runner) -> float:
    """The core-seconds that a search still needs, at the pace that it has had for `seconds`."""
    done, total = search.done(), search.total()
    left = max(total.evaluated - done.evaluated, 1)
    if done.evaluated == done_before:
        return total.seconds * left / max(total.evaluated, 1)
    return seconds * runner.cores() * left / (done.evaluated - done_before)


def run_all(search: Check, count: int, has_faults: bool, options: CheckOptions) -> None:
    """Go on until the search of `count` states is settled. The checkpoint is saved on any stop."""
    _, _, runner, run, announce = options
    announce_at = perf_counter() + _OVERDUE_SECONDS
    if announce and not has_faults and search.total().seconds > _LONG_SECONDS:
        announce_at = 0.0
    progress = _Progress(search, run)

    def show() -> None:
        nonlocal announce
        if announce and perf_counter() > announce_at:
            announce = False
            run.display.say(describe(plan(search, count, runner)))
        progress.show()

    work = _Brief(search) if has_faults else search
    # A finished checkpoint is only read.
    if not (work.is_settled() and runner.file and runner.file.record):
        runner.save()
    if work.is_settled():
        return
    try:
        if not announce_at:
            show()
        runner.finish(work, run, show)
    finally:
        runner.save()


class _Brief(NamedTuple):
    """The first few shards of a search."""

    search: Check

    def shard(self, ahead: int) -> Shard | None:
        return self.search.shard(ahead)

    def absorb(self, result: Any) -> None:
        self.search.absorb(result)

    def is_settled(self) -> bool:
        return self.search.is_settled() or self.search.done().shards >= _SHARDS_AFTER_A_FAULT


class _Progress:
    """Reports a share that never falls, although the size of a search is known only roughly."""

    def __init__(self, search: Check, run: RunContext) -> None:
        self._search = search
        self._run = run
        self._done = 0
        self._share = 0.0

    def show(self) -> None:
        if not self._run.display.is_wanted():
            return
        done = self._search.done().evaluated
        total = self._search.total().evaluated
        if done < self._share * total:
            # The estimate has risen, so the share that is left is spread over more work.
            gained = (done - self._done) / (total - self._done)
            share = self._share + (1 - self._share) * gained
            total = min(total, int(done / share))
        self._done = done
        self._share = done / max(total, 1)
        self._run.report(WORK[self._search.method], done, total)


def plan(search: Check, count: int, runner: Runner) -> dict[str, Any]:
    """The size of a search, and the time it should take going by one shard that is run here."""
    core_seconds = 0.0
    if shard := search.shard(0):
        result, took = timed(shard, Limits())
        # Any fixed time for one step will do as the nominal one.
        meter = Meter(doubt=0.0)
        meter.count_timed(Scored(result.evaluated, max(result.evaluated, 1)), took)
        core_seconds = meter.core_seconds(search.total().evaluated - search.done().evaluated)
    threads = runner.cores()
    return {
        "method": search.method,
        "states": count,
        "numberings": all_numberings(count),
        "to_score": search.total().evaluated,
        "reductions": search.reductions,
        "shards": search.total().shards,
        "shards_done": search.done().shards,
        "workers": threads,
        "core_seconds": core_seconds,
        "expected_seconds": core_seconds / threads,
    }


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
