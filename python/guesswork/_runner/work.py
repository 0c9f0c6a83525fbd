"""What the runner asks of any long work."""

from collections.abc import Callable
from typing import Any, Protocol

from .._base.run import Limits

# A piece of work that can travel to another process. The watch of its limits may raise to end it.
Shard = Callable[[Limits], Any]


class ExecutorError(Exception):
    """The executor has failed. The `cause` is for the caller, once the work so far is safe."""

    def __init__(self, cause: Exception) -> None:
        self.cause = cause


class Work(Protocol):
    """A queue of shards, whose results are taken in order."""

    def shard(self, ahead: int) -> Shard | None:
        """The shard this far after the first that is not done, if there is one yet."""

    def absorb(self, result: Any) -> None:
        """Add what the first shard that is not done returned."""

    def is_settled(self) -> bool:
        """Whether every shard is done, or the rest could not change the outcome."""
