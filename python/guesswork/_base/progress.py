"""Where a run's progress goes: to the caller's function, or to standard error."""

import sys
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

from ..errors import InputError
from .text import core_time, duration, quoted

# A run that ends sooner shows nothing, and a line that changes faster cannot be read.
_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


class Progress(NamedTuple):
    """What a `progress` function receives, as a named tuple.

    Attributes:
        task: The unit of work, such as "nodes".
        done: How many are done.
        total: How many there are, or None if that is not known.
        seconds: The time since the call began.

    Example:
        >>> progress = gw.Progress("nodes", 30, 120, 0.5)
        >>> progress.done / progress.total
        0.25
    """

    task: str
    done: int
    total: int | None
    seconds: float

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The lower and the upper bound so far, or None.

        The methods "sdp", "seesaw" and "bases" keep them, and `qap.solve` for general matrices.
        For `solve_key` they are the two exponents.
        """
        return getattr(self, "known_bounds", None)

    @property
    def remaining(self) -> float | None:
        """About how many core-seconds the full proof still needs, or None if that is unknown."""
        return getattr(self, "known_remaining", None)


class _ProgressWithBounds(Progress):
    """Carries more beside the tuple, which programs unpack into four names."""

    known_bounds: tuple[float, float] | None
    known_remaining: float | None


ProgressOption = bool | Callable[[Progress], object] | None


class ProgressDisplay:
    """Sends progress to the caller's function, or to one line of standard error."""

    def __init__(self, progress: ProgressOption, start: float) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be True, False or a function, not {quoted(progress)}")
        self._progress = progress
        self._start = start
        self._drawn_at = 0.0
        self._first_shown: Progress | None = None

    def is_wanted(self) -> bool:
        """Whether a report would reach anyone now, and so is worth preparing."""
        is_late = perf_counter() > self._start + _QUIET_SECONDS
        return callable(self._progress) or (is_late and self.is_shown())

    def is_shown(self) -> bool:
        """Whether progress goes to standard error."""
        if self._progress is None:
            return sys.stderr is not None and sys.stderr.isatty()
        return self._progress is True

    def is_silenced(self) -> bool:
        """Whether the caller asked for no progress at all."""
        return self._progress is False

    def report(
        self,
        task: str,
        done: int,
        total: int | None,
        bounds: tuple[float, float] | None = None,
        remaining: float | None = None,
    ) -> None:
        """Pass on the work so far, with any bounds, and the core-seconds that are `remaining`."""
        now = perf_counter() - self._start
        if callable(self._progress):
            progress = Progress(task, done, total, now)
            if bounds or remaining is not None:
                progress = _ProgressWithBounds(*progress)
                progress.known_bounds = bounds
                progress.known_remaining = remaining
            self._progress(progress)
        elif now > max(_QUIET_SECONDS, self._drawn_at + _REDRAW_SECONDS) and self.is_shown():
            self._drawn_at = now
            if bounds:
                line = f"{_bracket(*bounds)}, {duration(now)}"
                line += f", {core_time(remaining)} left" if remaining else ""
            else:
                share = f" ({100 * done / total:.1f}%)" if total else ""
                left = self._time_left(task, done, total, now)
                line = f"{done:,} {task}{share}, {duration(now)}{left}"
            erase = "\x1b[K" if sys.stderr.isatty() else ""
            print(f"\r{line}{erase}", end="", file=sys.stderr, flush=True)

    def _time_left(self, task: str, done: int, total: int | None, now: float) -> str:
        """Goes by the rate since the task was first shown, since a resumed run starts part done."""
        first = self._first_shown
        if first is None or first.task != task or first.done > done:
            self._first_shown = first = Progress(task, done, total, now)
        if not (total and first.done < done < total):
            return ""
        return (
            f", about {duration((now - first.seconds) * (total - done) / (done - first.done))} left"
        )

    def say(self, text: str) -> None:
        """Print a line of its own on standard error."""
        self.clear()
        print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """End the progress line, if there is one."""
        if self._drawn_at:
            self._drawn_at = 0.0
            print("\r\x1b[K" if sys.stderr.isatty() else "\n", end="", file=sys.stderr, flush=True)


def _bracket(lower: float, upper: float) -> str:
    gap = (upper - lower) / max(abs(lower), abs(upper), sys.float_info.min)
    return f"between {lower:.8g} and {upper:.8g}, a gap of {100 * gap:.3g}%"
