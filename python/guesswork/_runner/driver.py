"""Runs the steps of an algorithm, and alone decides when to stop, to show progress and to save."""

import math
from typing import Any, NamedTuple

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
                answer = self._answer(request, scope)
        finally:
            steps.close()

    def _answer(self, request: object, scope: _Scope) -> Any:
        match request:
            case Signal.PAUSE:
                self._report(scope)
                scope.run.check()
            case Needing(seconds):
                scope.run.stage(scope.run.remaining() - seconds).check()
            case Scored():
                self._meter.count(request)
            case Signal.LOOK:
                return scope.run.in_any_case(lambda: self._outlook(scope))
            case Call(function, takes_limits):
                return function(self._limits(scope)) if takes_limits else function(run=scope.run)
            case Counting(done=done):
                self._counting = request
                self._lead = 0 if done is None else done - self._meter.evaluated
                self._last_done = -1
            case Stage():
                return self._stage(request, scope)
            case Spread():
                self._spread(request, scope)
            case SideBySide(searches):
                return scope.runner.side_by_side(searches, scope.run, lambda: self._report(scope))
            case Recall(section, kind):
                return rebuilt(kind, scope.runner.saved(section))
            case Keep():
                self._keep(request, scope)
            case _:
                raise TypeError(f"an algorithm has yielded {request!r}, and may lack a 'from'")
        return None

    def _stage(self, stage: Stage, outer: _Scope) -> Any:
        # Here the algorithm expects no stop, so a Ctrl-C only ends the time of the stage.
        scope = outer.run.in_any_case(lambda: self._scope_of(stage, outer))
        if not stage.absorbs_stop:
            return self._drive(stage.steps, scope)
        with scope.run.until_stopped():
            return self._drive(stage.steps, scope)
        return Signal.STOPPED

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
