"""Runs the steps of an algorithm, and alone decides when to stop, to show progress and to save."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from .._base.run import LATE_SECONDS, Limits, RunContext
from .checkpoint import Pace, rebuilt
from .runner import Runner
from .steps import (
    Call,
    Counting,
    Keep,
    Needing,
    Outlook,
    Recall,
    Result,
    Search,
    SideBySide,
    Signal,
    Spread,
    Stage,
    Standing,
    Steps,
)
from .work import Scored

# After this share of a time limit, results are written out even if nobody watches, since the last
# one may take too long to write.
_UNWATCHED_SHARE = 0.15
# Pauses come far more often than news. Progress without any is shown again after this long.
_REPEAT_SECONDS = 0.1


class _Scope(NamedTuple):
    """What holds for the steps of one stage."""

    run: RunContext
    runner: Runner
    has_limit: bool
    is_shown: bool = True
    is_quiet: bool = False


def driven(steps: Steps[Result], run: RunContext) -> Result:
    """The result of some steps, in a call that has no checkpoint and no executor."""
    return Driver(Runner(run)).finish(steps)


class Driver:
    """Answers what an algorithm yields. `steps.py` says what each request means."""

    def __init__(self, runner: Runner) -> None:
        self._whole = _Scope(runner.run, runner, runner.run.time_limit is not None)
        self._meter = runner.meter
        # The search that is under way, and the latest whose bounds are those of the problem.
        self._current: Search | None = None
        self._shown: Search | None = None
        self._writing = Pace(0.0)
        # What progress counts, its number less that of the meter, and what was last shown when.
        self._counting = Counting("steps")
        self._lead = 0
        self._last_done = -1
        self._last_at = 0.0

    def finish(self, steps: Steps[Result]) -> Result:
        """Take the steps, and return their result."""
        return self._drive(steps, self._whole)

    def _drive(self, steps: Steps[Result], scope: _Scope) -> Result:
        answer = None
        try:
            while True:
                try:
                    request = steps.send(answer)
                except StopIteration as end:
                    result: Result = end.value
                    return result
                answer = self._ANSWERS[type(request)](self, request, scope)
        finally:
            steps.close()

    def _signal(self, signal: Signal, scope: _Scope) -> Outlook | bool | None:
        if signal is Signal.ALONE:
            return not (scope.runner.file or scope.runner.has_executor)
        if signal is Signal.LOOK:
            return scope.run.in_any_case(lambda: self._outlook(scope))
        self._report(scope)
        scope.run.check()
        return None

    def _need(self, need: Needing, scope: _Scope) -> None:
        scope.run.stage(scope.run.remaining() - need.seconds).check()

    def _count(self, work: Scored, scope: _Scope) -> None:
        self._meter.count(work)

    def _count_as(self, counting: Counting, scope: _Scope) -> None:
        self._counting = counting
        self._lead = 0 if counting.done is None else counting.done - self._meter.evaluated
        self._last_done = -1

    def _call(self, call: Call, scope: _Scope) -> Any:
        function, takes_limits = call
        return function(self._limits(scope)) if takes_limits else function(run=scope.run)

    def _side_by_side(self, request: SideBySide, scope: _Scope) -> list[Any]:
        return scope.runner.side_by_side(request.searches, scope.run, lambda: self._report(scope))

    def _recall(self, request: Recall, scope: _Scope) -> Any:
        return rebuilt(request.kind, scope.runner.saved(request.section))

    def _stage(self, stage: Stage, outer: _Scope) -> Any:
        # Here the algorithm expects no stop, so a Ctrl-C only ends the time of the stage.
        scope = outer.run.in_any_case(lambda: self._scope_of(stage, outer))
        if not stage.absorbs_stop:
            return self._drive(stage.steps, scope)
        return scope.run.until_stopped(lambda: self._drive(stage.steps, scope), Signal.STOPPED)

    def _scope_of(self, stage: Stage, outer: _Scope) -> _Scope:
        run = outer.run
        is_result_first = stage.is_writing and (outer.runner.file or run.is_interrupted())
        if stage.overtime:
            # After Ctrl-C, and with a checkpoint, the result matters more than the time.
            run = run.overtime(*((0.0, math.inf) if is_result_first else stage.overtime))
        else:
            default = math.inf if outer.has_limit else stage.default - run.elapsed()
            run = run.stage(min(stage.share * run.remaining(), stage.most, default))
        return _Scope(
            run,
            outer.runner if stage.is_saved else outer.runner.alone(),
            outer.has_limit or stage.most < math.inf,
            outer.is_shown and stage.is_shown,
            outer.is_quiet or stage.is_writing,
        )

    def _spread(self, request: Spread, scope: _Scope) -> None:
        work, between = request
        runner = scope.runner

        def idle() -> None:
            if between:
                self._drive(between(), scope)
            work.portion = runner.portion(work.seconds, work.is_threaded)
            self._report(scope)

        work.portion = runner.portion(work.seconds, work.is_threaded)
        limits = (lambda: self._limits(scope)) if work.is_threaded else None
        runner.finish(work, scope.run, idle, limits)

    def _keep(self, request: Keep, scope: _Scope) -> None:
        search, section = request
        self._current = search
        self._shown = search if scope.is_shown else self._shown

        def saved() -> Any:
            self._drive(search.write_out(), scope._replace(is_quiet=True))
            return search.saved()

        if section:
            scope.runner.keep(section, saved)

    def _outlook(self, scope: _Scope) -> Outlook:
        run, runner = scope.run, scope.runner
        slowness = self._meter.core_seconds(1.0)
        return Outlook(
            done=self._meter.seconds,
            affordable=run.remaining() * runner.cores() / slowness,
            elapsed=run.elapsed(),
            left=run.remaining(),
            cores=runner.cores(),
            threads=run.threads,
            has_limit=scope.has_limit,
            has_checkpoint=runner.file is not None,
            has_executor=runner.has_executor,
            is_interrupted=run.is_interrupted(),
            longest_shard=runner.longest_shard(),
            slowness=slowness,
        )

    def _limits(self, scope: _Scope) -> Limits:
        return scope.run.limits(lambda pending: self._report(scope, pending))

    def _report(self, scope: _Scope, pending: int = 0) -> None:
        """Show progress, and save it if that is due. `pending` is the work under way."""
        if scope.is_quiet or self._whole.run.is_interrupted():
            return
        run = scope.run
        done = max(self._meter.evaluated + self._lead + pending, self._last_done)
        is_news = done > self._last_done or run.elapsed() > self._last_at + _REPEAT_SECONDS
        is_wanted = is_news and run.display.is_wanted()
        if self._current and self._is_writing_due(scope, is_wanted):
            with self._writing.timed():
                self._drive(self._current.write_out(), scope._replace(is_quiet=True))
        if is_wanted:
            bounds, work_left = self._shown.standing() if self._shown else Standing()
            remaining = self._meter.core_seconds(work_left) if work_left else None
            self._last_done, self._last_at = done, run.elapsed()
            task, _, total = self._counting
            run.display.report(task, done, total, bounds, remaining)
        scope.runner.save_if_due()

    def _is_writing_due(self, scope: _Scope, is_wanted: bool) -> bool:
        """Writing out waits its turn, unless there would be no time for it afterwards."""
        elapsed, left = scope.run.elapsed(), scope.run.remaining()
        is_late = not scope.runner.file and elapsed > _UNWATCHED_SHARE * (elapsed + left)
        is_last_chance = self._writing.took > max(LATE_SECONDS, left / 2)
        return (is_wanted or is_late) and (is_last_chance or self._writing.is_due())

    # For each kind of request, what answers it. A `KeyError` here means a `yield` without `from`.
    _ANSWERS: ClassVar[dict[type, Callable[..., Any]]] = {
        Signal: _signal,
        Needing: _need,
        Scored: _count,
        Counting: _count_as,
        Call: _call,
        Stage: _stage,
        Spread: _spread,
        SideBySide: _side_by_side,
        Recall: _recall,
        Keep: _keep,
    }
