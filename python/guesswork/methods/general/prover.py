"""What the tree and the cells both offer: to prove a dual, once it is lowered by a given loss."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..._base.types import Array, Indices
from . import tuning
from .meter import Meter

UNLIMITED = 2**64 - 1


class Attempt(NamedTuple):
    """A feasible dual if there is one, and any numberings that stand in the way of a better one.

    With neither, the budget or the time ran out.
    """

    dual: Array | None
    obstacles: list[Indices]


class Prover(ABC):
    """Proves Y - M <= R(n) for every n, where M is positive and its trace is the `loss`.

    Attributes:
        seconds_each: What a nominal core needs for one node or cell.
        steps_per_path: The nodes or cells that an estimate scores for each one that it follows.
    """

    seconds_each: float
    steps_per_path: int

    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def seconds(self, loss: float, effort: float, most: float) -> float:
        """Roughly what a nominal core needs, from a sample that takes it `effort` seconds.

        An answer above `most` may be far too low.
        """
        followed = max(
            int(effort / self.seconds_each / self.steps_per_path), tuning.FEWEST_FOLLOWED
        )
        seconds = self.seconds_each * self._estimate(loss, followed, most / self.seconds_each)
        self._meter.run.check()
        return seconds if seconds >= 0 else math.inf

    def prove(self, loss: float, most_seconds: float, widest: float = 0.0) -> Attempt:
        """Try it for about the work of `most_seconds`. Then take a loss up to the `widest`."""
        with self._meter.pacing():
            return self._prove(loss, int(min(most_seconds / self.seconds_each, UNLIMITED)), widest)

    def _count(self, steps: int) -> None:
        self._meter.count(steps, steps * self.seconds_each)

    @abstractmethod
    def _estimate(self, loss: float, followed: int, most_steps: float) -> float:
        """About how many nodes or cells a proof takes, from this many at each depth."""

    @abstractmethod
    def _prove(self, loss: float, most_steps: int, widest: float) -> Attempt:
        """The proof, given up after about this many nodes or cells."""
