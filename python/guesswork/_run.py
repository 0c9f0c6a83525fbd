"""The threads, deadline and progress display of one call."""

import math
import os
import sys
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple, Self

from . import _checks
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
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be True, False or a function, not {quoted(progress)}")
        self._progress = progress
        self._drawn_at = 0.0
        self._start = perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn_at:
            print("\r\x1b[K" if sys.stderr.isatty() else "\n", end="", file=sys.stderr, flush=True)

    def elapsed(self) -> float:
        """Seconds since the call began."""
        return perf_counter() - self._start

    def remaining(self, share: float = 1.0) -> float:
        """Seconds until this `share` of the time limit is used up."""
        if self.time_limit is None:
            return math.inf
        return max(0.0, share * self.time_limit - self.elapsed())

    def limits(self, task: str, total: int | None = None, share: float = 1.0) -> Limits:
        """The limits for a search that counts its work in units of `task`."""
        return self.threads, self.remaining(share), lambda n: self.report(task, n, total), None

    def is_shown(self) -> bool:
        """Whether progress goes to standard error."""
        if self._progress is None:
            return sys.stderr is not None and sys.stderr.isatty()
        return self._progress is True

    def report(self, task: str, done: int, total: int | None = None) -> None:
        """Pass on the work done so far."""
        now = self.elapsed()
        if callable(self._progress):
            self._progress(Progress(task, done, total, now))
        elif now > max(_QUIET_SECONDS, self._drawn_at + _REDRAW_SECONDS) and self.is_shown():
            self._drawn_at = now
            share = f" ({100 * done / total:.1f}%)" if total else ""
            erase = "\x1b[K" if sys.stderr.isatty() else ""
            line = f"\r{done:,} {task}{share}, {duration(now)}{erase}"
            print(line, end="", file=sys.stderr, flush=True)
