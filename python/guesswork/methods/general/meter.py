"""Counts the work of one run, and reports it as a single number that only grows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..._base.run import Limits, RunContext
from . import tuning


class Meter:
    """Hands out the limits of a run, and adds up what the searches did with them.

    Attributes:
        evaluated: The numberings, nodes and cells scored.
        seconds: What a nominal core would have needed.
        share: How much of the time that is left belongs to the search that now has its turn.
    """

    def __init__(self, run: RunContext, note_bounds: Callable[[], object] = lambda: None) -> None:
        self.run = run
        self.share = 1.0
        self._note_bounds = note_bounds
        self.evaluated = 0
        self.seconds = 0.0
        self._shown = 0
        self._pace = float(run.threads)

    def limits(self) -> Limits:
        """The limits for the next search."""
        return self.run.limits("steps")._replace(watch=self.report)

    def seconds_left(self) -> float:
        """The work on proofs that the present search can still do, at the pace of the last one."""
        return self.share * self.run.remaining() * self._pace

    @contextmanager
    def pacing(self) -> Iterator[None]:
        """Measure the pace of a proof, if it lasts long enough for that."""
        start = self.run.elapsed()
        before = self.seconds
        yield
        took = self.run.elapsed() - start
        if took > tuning.SHORTEST_PACED and self.seconds > before:
            self._pace = (self.seconds - before) / took

    def count(self, evaluated: int, seconds: float) -> None:
        """Add the work of a search that has ended."""
        self.evaluated += evaluated
        self.seconds += seconds

    def report(self, pending: int = 0) -> None:
        """Show progress. `pending` is the work of a search that is under way."""
        self._shown = max(self._shown, self.evaluated + pending)
        if self.run.display.is_wanted():
            self._note_bounds()
        self.run.report("steps", self._shown)
