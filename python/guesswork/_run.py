"""The threads, deadline and progress display of one call."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from copy import copy
from time import perf_counter
from typing import NamedTuple, Self

from . import _checks, _linalg
from ._text import duration, quoted
from .errors import InputError

MOST_THREADS = 1024
_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


class Progress(NamedTuple):
    """What a `progress` function receives: `done` of `total` (if known) units of `task`."""

    task: str
    done: int
    total: int | None
    seconds: float


ProgressOption = bool | Callable[[Progress], object] | None
Limits = tuple[int, float, Callable[[int], object] | None, str | None]


def core_count() -> int:
    """The cores that this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class OutOfTimeError(Exception):
    """The time limit passed in the middle of a step that has no partial result."""


class Run:
    """A context that hands each Rust search its limits, and clears the progress line at the end."""

    def __init__(
        self,
        threads: int | None = None,
        time_limit: float | None = None,
        progress: ProgressOption = None,
    ) -> None:
        if threads is None:
            self.threads = core_count()
        else:
            self.threads = _checks.whole_number(threads, "threads", 1, MOST_THREADS)
        self.time_limit = None if time_limit is None else _checks.seconds(time_limit, "time_limit")
        self._start = perf_counter()
        self.display = _Display(progress, self._start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.display.clear()

    def with_default_limit(self, seconds: float) -> Self:
        """This run, with a limit of `seconds` if the caller set none."""
        limited = copy(self)
        limited.time_limit = seconds if self.time_limit is None else self.time_limit
        return limited

    def stage(self, share: float) -> Self:
        """A run that starts now and may take this `share` of the time that is left."""
        stage = copy(self)
        stage.time_limit, stage._start = share * self.remaining(), perf_counter()
        return stage

    def elapsed(self) -> float:
        """Seconds since the run began."""
        return perf_counter() - self._start

    def remaining(self, share: float = 1.0) -> float:
        """Seconds until this `share` of the time limit is used up."""
        if self.time_limit is None:
            return math.inf
        return max(0.0, share * self.time_limit - self.elapsed())

    def check(self, share: float = 1.0) -> None:
        """Raise `OutOfTimeError` once this `share` of the time limit is used up."""
        if self.remaining(share) == 0:
            raise OutOfTimeError

    def batches(self, count: int, operations_each: float, share: float = 1.0) -> Iterator[slice]:
        """Like `_linalg.batches`, with a `check` between one batch and the next."""
        for batch in _linalg.batches(count, operations_each):
            if batch.start:
                self.check(share)
            yield batch

    def limits(self, task: str, total: int | None = None, share: float = 1.0) -> Limits:
        """The limits for a search that counts its work in units of `task`."""
        return self.threads, self.remaining(share), lambda n: self.report(task, n, total), None

    def report(self, task: str, done: int, total: int | None = None) -> None:
        """Pass on the work done so far."""
        self.display.report(task, done, total)


class _Display:
    """Sends progress to the caller's function, or to one line of standard error."""

    def __init__(self, progress: ProgressOption, start: float) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be True, False or a function, not {quoted(progress)}")
        self._progress, self._start = progress, start
        self._drawn_at = 0.0

    def is_shown(self) -> bool:
        """Whether progress goes to standard error."""
        if self._progress is None:
            return sys.stderr is not None and sys.stderr.isatty()
        return self._progress is True

    def is_silenced(self) -> bool:
        """Whether the caller asked for no progress at all."""
        return self._progress is False

    def report(self, task: str, done: int, total: int | None) -> None:
        """Pass on the work done so far."""
        now = perf_counter() - self._start
        if callable(self._progress):
            self._progress(Progress(task, done, total, now))
        elif now > max(_QUIET_SECONDS, self._drawn_at + _REDRAW_SECONDS) and self.is_shown():
            self._drawn_at = now
            share = f" ({100 * done / total:.1f}%)" if total else ""
            erase = "\x1b[K" if sys.stderr.isatty() else ""
            line = f"\r{done:,} {task}{share}, {duration(now)}{erase}"
            print(line, end="", file=sys.stderr, flush=True)

    def say(self, text: str) -> None:
        """Print a line of its own on standard error."""
        self.clear()
        print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """End the progress line, if there is one."""
        if self._drawn_at:
            self._drawn_at = 0.0
            print("\r\x1b[K" if sys.stderr.isatty() else "\n", end="", file=sys.stderr, flush=True)
