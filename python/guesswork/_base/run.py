"""The threads, deadline and progress display of one call."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cache
from time import perf_counter
from typing import NamedTuple, Self, TypeVar

from .._core import available_cores
from . import checks, linalg
from .progress import ProgressDisplay, ProgressOption

MOST_THREADS = 1024
# A result may be finished this long after the deadline.
LATE_SECONDS = 0.5

Result = TypeVar("Result")
Other = TypeVar("Other")


# Asking takes as long as a small solve.
core_count = cache(available_cores)


class Limits(NamedTuple):
    """What a Rust search may use. `watch` receives the work done, and may raise to stop it.

    With `on_interrupt`, Ctrl-C goes to that function, and the search returns what it has so far.
    """

    threads: int = 1
    seconds: float = math.inf
    watch: Callable[[int], object] | None = None
    instruction_set: str | None = None
    on_interrupt: Callable[[KeyboardInterrupt], object] | None = None


class OutOfTimeError(Exception):
    """The time limit passed in the middle of a step that has no partial result."""


class RunContext:
    """A context that hands each Rust search its limits, and clears the progress line at the end.

    In a run that `keeps_work`, Ctrl-C acts as the deadline. The caller then hands its result to
    `raise_if_interrupted`.
    """

    def __init__(
        self,
        threads: int | None = None,
        time_limit: float | None = None,
        progress: ProgressOption = None,
        keeps_work: bool = False,
    ) -> None:
        if threads is None:
            self.threads = core_count()
        else:
            self.threads = checks.whole_number(threads, "threads", 1, MOST_THREADS)
        self.time_limit = None if time_limit is None else checks.seconds(time_limit, "time_limit")
        self._start = perf_counter()
        # The run must stop at its end. That is its deadline, unless it has been given overtime.
        self._deadline = self._start + (math.inf if self.time_limit is None else self.time_limit)
        self._end = self._deadline
        self._keeps_work = keeps_work
        # The stages of a run share this list.
        self._interrupts: list[BaseException] = []
        self.display = ProgressDisplay(progress, self._start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.display.clear()

    def stage(self, seconds: float) -> Self:
        """This run, but ending within so many seconds from now."""
        if seconds == math.inf:
            return self
        stage = copy(self)
        stage._end = min(self._end, perf_counter() + seconds)
        stage._deadline = min(self._deadline, stage._end)
        return stage

    def overtime(self, seconds: float, least: float) -> Self:
        """This run, but ending so many `seconds` after its deadline or Ctrl-C, to finish a result.

        It has the `least` seconds from now in any case. Overtime within overtime does not add up.
        """
        now = perf_counter()
        stage = copy(self)
        stage._deadline = min(self._deadline, now) if self._interrupts else self._deadline
        stage._end = max(stage._deadline + seconds, now + least)
        stage._interrupts = []
        stage._keeps_work = False
        return stage

    def until_stopped(self, step: Callable[[], Result], otherwise: Other) -> Result | Other:
        """What the step returns, unless time runs out or, if work is kept, the first Ctrl-C."""
        try:
            return step()
        except OutOfTimeError:
            pass
        except KeyboardInterrupt as interrupt:
            if self._interrupts or not self._keeps_work:
                raise
            self._interrupts.append(interrupt)
        return otherwise

    def in_any_case(self, last_step: Callable[[], Result]) -> Result:
        """Take a step that makes a result, and take it again if the first Ctrl-C lands in it."""
        results = self.until_stopped(lambda: [last_step()], None)
        return results[0] if results else last_step()

    def stop_for(self, error: Exception) -> None:
        """Let a failed disk or cluster end the run as Ctrl-C does, if work is kept."""
        if not self._keeps_work:
            raise error
        # The error goes first, since a Ctrl-C would hide that the last save has failed.
        self._interrupts.insert(0, error)

    def is_interrupted(self) -> bool:
        """Whether Ctrl-C, or an error in its place, has ended the run."""
        return bool(self._interrupts)

    def raise_if_interrupted(self, solution: object) -> None:
        """Raise what has interrupted the run, if anything has, with `solution` on it."""
        if self._interrupts:
            interrupt = self._interrupts[0]
            vars(interrupt)["solution"] = solution
            interrupt.add_note("the best result so far is kept as sys.last_value.solution")
            raise interrupt

    def elapsed(self) -> float:
        """Seconds since the run began."""
        return perf_counter() - self._start

    def remaining(self) -> float:
        """Seconds until the deadline."""
        return 0.0 if self._interrupts else max(0.0, self._end - perf_counter())

    def check(self) -> None:
        """Raise `OutOfTimeError` once the deadline has passed."""
        if self.remaining() <= 0:
            raise OutOfTimeError

    def batches(self, count: int, operations_each: float) -> Iterator[slice]:
        """Like `linalg.batches`, with a `check` between one batch and the next."""
        for batch in linalg.batches(count, operations_each):
            if batch.start:
                self.check()
            yield batch

    def limits(self, watch: Callable[[int], object] | None = None) -> Limits:
        """The limits for a Rust search, which tells `watch` of its work."""
        on_interrupt = self._interrupts.append if self._keeps_work else None
        return Limits(self.threads, self.remaining(), watch, on_interrupt=on_interrupt)

    def report(self, task: str, done: int, total: int | None = None) -> None:
        """Pass on the work done so far."""
        self.display.report(task, done, total)
