"""Keeps the result at least as good as the upper bound that progress has shown.

A search knows what its strategy should cost. But the strategy is yet to be written out, with every
image under its group and with few outcomes. So progress shows only the value of one that has been
written out and scored, and that one is kept until a later one does as well.
"""

import math
from collections.abc import Callable

from .._runner.steps import Steps, as_writing
from .._values.sorted_cost import SortedCost
from .gaps import MASTER_GAP
from .setting import Written


class Promise:
    """The best strategy that has been written out.

    Attributes:
        kept: That strategy.
        ceiling: What the result will cost at most.
    """

    def __init__(self, first: Written, tol: float, cost: SortedCost) -> None:
        self._share = MASTER_GAP * min(tol, 1e-4)
        self._cost = cost
        self._hoped = math.inf
        self.ceiling = math.inf
        self.offer(first)

    def offer(self, new: Written) -> None:
        """Keep a strategy unless it would break the promise."""
        if new.value <= self.ceiling:
            self.kept = new
            # The room lets the last strategy stand, whether or not any was shown before it.
            self.ceiling = min(self.ceiling, new.value + 2 * self._allowance(new.value))

    def renew(self, hoped: float, write: Callable[[float], Steps[Written]]) -> Steps[None]:
        """Write out the strategy that should cost `hoped`, if that is new.

        `write` is told by how much tidying may raise the value.
        """
        # The hope rises when a search gives up its group, and that strategy may still be better.
        if hoped != self._hoped and (new := (yield from as_writing(write(self._allowance(hoped))))):
            self.offer(new)
            self._hoped = hoped

    def _allowance(self, value: float) -> float:
        return self._share * self._cost.scale(value)
