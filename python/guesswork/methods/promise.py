"""Keeps the result at least as good as the upper bound that progress has shown.

A search knows what its strategy should cost. But the strategy is yet to be written out, with every
image under its group and with few outcomes. So progress shows only the value of one that has been
written out and scored, and that one is kept until a later one does as well. Near a deadline the
same is done without progress, since the last strategy may take too long to write.
"""

import math
from collections.abc import Callable

from .._base.run import LATE_SECONDS, RunContext
from .._values.sorted_cost import SortedCost
from .sdp import tuning
from .sdp.meter import Meter
from .setting import Written

# Writing may take this share of the time. A strategy that gains this share is written at once.
_WRITING_SHARE = 0.05
_LARGE_GAIN = 0.01


class Promise:
    """Calls `write` for the search's best strategy, with the rise in value that it may allow."""

    def __init__(
        self, write: Callable[[float], Written], tol: float, cost: SortedCost, meter: Meter
    ) -> None:
        self._write = write
        self._share = tuning.MASTER_GAP * min(tol, 1e-4)
        self._cost = cost
        self._run = meter.run
        self._has_deadline = meter.has_deadline()
        self._kept: Written | None = None
        self._ceiling = math.inf
        self._hoped = math.inf
        self._next_at = 0.0
        self._took = 0.0

    def limit(self) -> RunContext:
        """The time for writing. After Ctrl-C, and with a checkpoint, the result matters more."""
        if self._has_deadline and not self._run.is_interrupted():
            return self._run.grace(least=LATE_SECONDS / 4)
        return RunContext()

    def ceiling(self, hoped: float) -> float:
        """What the result will cost at most, if the search's best should cost `hoped`."""
        # Writing can be slow. So it waits its turn, unless the gain is large or the time nearly up.
        is_large = hoped < (1 - _LARGE_GAIN) * self._ceiling
        is_last_chance = self._took > max(LATE_SECONDS, self._run.remaining() / 2)
        if is_large or is_last_chance or self._run.elapsed() >= self._next_at:
            self.written(hoped)
        return self._ceiling

    def written(self, hoped: float) -> Written:
        """The best strategy that could be written out."""
        # The hope rises when a search gives up its group, and that strategy may still be better.
        if not self._kept or (hoped != self._hoped and self._took <= self.limit().remaining()):
            start = self._run.elapsed()
            allowance = self._share * self._cost.scale(hoped)
            new = self._write(allowance)
            # The allowance lets the last strategy stand, whether or not any was shown before it.
            if not self._kept or new.value <= self._ceiling:
                self._kept = new
                self._ceiling = min(self._ceiling, new.value + 2 * allowance)
            self._hoped = hoped
            self._took = self._run.elapsed() - start
            self._next_at = start + self._took / _WRITING_SHARE
        return self._kept
