"""What the runner asks of any long work."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .._base.run import Limits

# A piece of work that can travel to another process. The watch of its limits may raise to end it.
Shard = Callable[[Limits], Any]


class Scored(NamedTuple):
    """Some numberings, nodes or cells, and the seconds that a nominal core needs for them."""

    evaluated: int
    seconds: float = 0.0


class Portion(NamedTuple):
    """How to cut work into shards.

    Attributes:
        seconds: The work for one shard, on a nominal core.
        shards: So many should be waiting.
        is_serial: Whether a shard will get one thread, on an executor.
    """

    seconds: float = 0.0
    shards: float = math.inf
    is_serial: bool = False


class ExecutorError(Exception):
    """The executor has failed. The `cause` is for the caller, once the work so far is safe."""

    def __init__(self, cause: Exception) -> None:
        self.cause = cause


class Work(Protocol):
    """A queue of shards, whose results are taken in order."""

    def shard(self, ahead: int) -> Shard | None:
        """The shard this far after the first that is not done, if there is one yet."""

    def absorb(self, result: Any) -> Scored | None:
        """Add what the first shard that is not done returned, and say how much work that was."""

    def is_settled(self) -> bool:
        """Whether every shard is done, or the rest could not change the outcome."""


class ElasticWork(Work, Protocol):
    """Work whose shards can have any size. The driver sets the `portion` as it goes.

    Attributes:
        is_threaded: Whether a shard can use all threads itself.
        seconds: The work so far, on a nominal core.
    """

    is_threaded: bool
    seconds: float
    portion: Portion
