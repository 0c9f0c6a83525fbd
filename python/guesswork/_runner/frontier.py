"""The open nodes of a search, dealt into stacks. Each stack is the work of one shard."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple


class Stack(NamedTuple):
    """A list or an array of nodes, and how many shards have worked on their ancestors."""

    nodes: Any
    generation: int = 0


class Frontier:
    """A queue of stacks. What a shard leaves open goes to its end."""

    def __init__(self, stacks: Iterable[Stack]) -> None:
        self.stacks = deque(stack for stack in stacks if len(stack.nodes))

    def __len__(self) -> int:
        return len(self.stacks)

    def at(self, ahead: int) -> Stack | None:
        """The stack this far after the first, if there is one."""
        return self.stacks[ahead] if ahead < len(self.stacks) else None

    def advance(self, left: Any, wanted: float = math.inf) -> None:
        """Replace the first stack by the nodes that it has `left`.

        While there are fewer stacks than `wanted`, those are dealt alternately into two, so that
        both get shallow nodes.
        """
        hands = 2 if len(self.stacks) < wanted else 1
        generation = self.stacks[0].generation + 1
        dealt = [Stack(left[first::hands], generation) for first in range(min(hands, len(left)))]
        # In this order, Ctrl-C between the two can only repeat work, and never drops a node.
        self.stacks += dealt
        self.stacks.popleft()
