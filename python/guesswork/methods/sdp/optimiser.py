"""What column generation and the seesaw both offer: a measurement, and a dual to be proven."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from ..._base.types import Array, Indices
from ..._runner.steps import Steps
from ..setting import Setting, Strategy


class Optimiser(ABC):
    """Improves a measurement and a dual round by round. It proves nothing.

    Attributes:
        best: The best strategy so far.
        value: Its mean cost.
        dual: A candidate for Y.
        cut_off: The highest level of the cost that the dual was found for.
        violation: What the worst numbering that a local search found would take off the trace of Y.
        is_settled: Whether another round could change nothing.
        searched: The work of multistart since the last new numbering. Infinite once it has ended.
        known_gap: The gap between the proven bounds, if a loop keeps track of one. A small share of
            it may be given up for a dual that is easier to prove.
    """

    def __init__(self, setting: Setting, tol: float) -> None:
        """It must be moved to a setting of these states before it is used."""
        self._tol = tol
        self.known_gap = 0.0

    def move_to(self, setting: Setting, accuracy: float) -> Steps[None]:
        """Go on from here, for the same states under other priors, at this relative accuracy."""
        yield from ()
        self.searched = 0.0
        self.setting = setting
        self.best = setting.blind()
        self.value = setting.value_of(self.best)
        self.dual: Array = np.zeros((setting.dim,) * 2, setting.states.dtype)
        self.cut_off = math.inf
        self.violation = math.inf
        self.is_settled = False

    def allowed_gap(self, attained: float = math.inf) -> float:
        """How far apart the bounds may end, if some other strategy has `attained` this value."""
        return self._tol * self._scale(attained)

    def estimate(self) -> float:
        """The lower bound that would hold if the search had found the worst numbering."""
        return max(float(np.trace(self.dual).real) - self.violation, 0.0)

    def pool(self) -> Indices:
        """The numberings that it works with, if it keeps any."""
        return np.zeros((0, len(self.setting.states)), dtype=np.int64)

    @abstractmethod
    def adopt(self, strategy: Strategy) -> Steps[None]:
        """Begin from a strategy that was found elsewhere."""

    @abstractmethod
    def round(self, is_brief: bool = False) -> Steps[None]:
        """Improve the measurement, and search for numberings that break its dual."""

    @abstractmethod
    def multistart(self, seconds: float, again: bool = False) -> Steps[bool]:
        """Search much harder, once for each dual unless `again`. Returns whether that helped."""

    @abstractmethod
    def add(self, numberings: Iterable[Indices]) -> bool:
        """Take in numberings from elsewhere. Returns whether any was new."""

    def offer(self, strategy: Strategy) -> float:
        """Keep the strategy if it is the best, and return its value."""
        value = self.setting.value_of(strategy)
        if value < self.value:
            self.best = strategy
            self.value = value
        return value

    def _scale(self, attained: float = math.inf) -> float:
        return self.setting.sorted_cost.scale(min(self.value, attained)) or 1.0
