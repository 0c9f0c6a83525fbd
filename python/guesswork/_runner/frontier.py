"""The open nodes of a proof, dealt into stacks. Each stack is the work of one shard."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from .work import Portion, Scored, Shard


class Stack(NamedTuple):
    """A list or an array of nodes, and how many shards have worked on their ancestors."""

    nodes: Any
    generation: int = 0


class Frontier(ABC):
    """A queue of stacks, as work for the runner. What a shard leaves open goes to its end.

    A proof says how to search a stack, and what to make of the result. Its `open_stacks` are what a
    checkpoint holds of the search.

    Attributes:
        evaluated: The nodes that have been searched.
        seconds: What a nominal core would have needed for them.
    """

    is_threaded = False

    def __init__(self, stacks: Iterable[Stack]) -> None:
        self.portion = Portion()
        self.evaluated = 0
        self.seconds = 0.0
        self.reopen(stacks)

    @abstractmethod
    def _search(self, stack: Stack) -> Shard:
        """The search below these nodes, for about the work of `portion`. It can be pickled."""

    @abstractmethod
    def _take(self, result: Any) -> tuple[Any, Scored]:
        """Take in what a shard has found. Returns the nodes that it leaves open, and its work."""

    def is_blocked(self) -> bool:
        """Whether the search is not to go on, although nodes are open."""
        return False

    def open_stacks(self) -> list[Stack]:
        """All nodes that are still open."""
        return list(self._stacks)

    def reopen(self, stacks: Iterable[Stack]) -> None:
        """Let these be the open nodes."""
        self._stacks = deque(stack for stack in stacks if len(stack.nodes))

    def is_exhausted(self) -> bool:
        """Whether no node is open."""
        return not self._stacks

    def is_settled(self) -> bool:
        return self.is_exhausted() or self.is_blocked()

    def shard(self, ahead: int) -> Shard | None:
        return self._search(self._stacks[ahead]) if ahead < len(self._stacks) else None

    def absorb(self, result: Any) -> Scored:
        # Ctrl-C may land anywhere. So the findings come first, since they are why nodes count as
        # closed. The open nodes come next, and the old stack goes last. A stop only repeats work.
        left, work = self._take(result)
        # While shards are wanted, the nodes are dealt alternately, so that both get shallow ones.
        hands = 2 if len(self._stacks) < self.portion.shards else 1
        generation = self._stacks[0].generation + 1
        self._stacks += [Stack(left[k::hands], generation) for k in range(min(hands, len(left)))]
        self._stacks.popleft()
        self.evaluated += work.evaluated
        self.seconds += work.seconds
        return work
