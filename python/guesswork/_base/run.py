"""The threads, deadline and progress display of one call."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
        self._keeps_work = keeps_work
        # The stages of a run share this list.
        self._interrupts: list[BaseException] = []
        self.display = ProgressDisplay(progress, self._start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.display.clear()

    def with_default_limit(self, seconds: float) -> Self:
        """This run, with a limit of `seconds` if the caller set none."""
        limited = copy(self)
        limited.time_limit = seconds if self.time_limit is None else self.time_limit
        return limited

    def stage(self, seconds: float) -> Self:
        """A run that starts now and may take this long."""
        stage = copy(self)
        stage.time_limit = seconds
        stage._start = perf_counter()
        return stage

    def part(self, share: float) -> Self:
        """A stage that ends once this `share` of the whole time limit is used up."""
        if self.time_limit is None:
            return self
        return self.stage(share * self.time_limit - self.elapsed())

    def overtime(self, seconds: float) -> Self:
        """A stage that may go on this long after the deadline or Ctrl-C, to tidy a result."""
        stage = self.stage(self.remaining() + seconds)
        stage._interrupts = []
        stage._keeps_work = False
        return stage

    def grace(self, seconds: float = LATE_SECONDS, least: float = -math.inf) -> Self:
        """A stage that ends so many `seconds` after the deadline, but has the `least` for sure."""
        lateness = 0.0 if self.time_limit is None else max(0.0, self.elapsed() - self.time_limit)
        return self.overtime(max(seconds - lateness, least))

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave the block when the time runs out, or on the first Ctrl-C if work is kept."""
        try:
            yield
        except OutOfTimeError:
            pass
        except KeyboardInterrupt as interrupt:
            if self._interrupts or not self._keeps_work:
                raise
            self._interrupts.append(interrupt)

    def in_any_case(self, last_step: Callable[[], Result]) -> Result:
        """Take a step that makes the result, and take it again if the first Ctrl-C lands in it."""
        with self.until_stopped():
            return last_step()
        return last_step()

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
        if self._interrupts:
            return 0.0
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.time_limit - self.elapsed())

    def check(self, needed: float = 0.0) -> None:
        """Raise `OutOfTimeError` once the deadline has passed, or is less than `needed` away.

        A step that cannot be cut short asks for the seconds that it needs.
        """
        if self.remaining() <= max(needed, 0.0):
            raise OutOfTimeError

    def batches(self, count: int, operations_each: float) -> Iterator[slice]:
        """Like `linalg.batches`, with a `check` between one batch and the next."""
        for batch in linalg.batches(count, operations_each):
            if batch.start:
                self.check()
            yield batch

    def limits(self, task: str, total: int | None = None) -> Limits:
        """The limits for a search that counts its work in units of `task`."""
        return Limits(
            self.threads,
            self.remaining(),
            lambda done: self.report(task, done, total),
            on_interrupt=self._interrupts.append if self._keeps_work else None,
        )

    def report(self, task: str, done: int, total: int | None = None) -> None:
        """Pass on the work done so far."""
        self.display.report(task, done, total)
