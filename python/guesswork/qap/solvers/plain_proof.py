"""The open nodes of the Rust tree, as work for the runner."""

import math
from functools import partial
from typing import NamedTuple

from ..._runner.frontier import Stack
from ..._runner.steps import Steps, native
from ..._runner.work import Scored, Shard
from .incumbent import Incumbent
from .proof import PermutationProof
from .tree import FREE, Node, PermutationTree, Searched

# A sample looks no further than so many seconds.
LONGEST_ESTIMATE = 1e12


class NodeStack(NamedTuple):
    """A `Stack`, with the type of its nodes."""

    nodes: list[Node]
    generation: int = 0


class PlainProof(PermutationProof):
    """A branch and bound by the tree's own bounds alone.

    Attributes:
        is_suspended: Set this to make the runner return.
    """

    def __init__(
        self, tree: PermutationTree, incumbent: Incumbent, bound: int, saved: list[NodeStack] | None
    ) -> None:
        super().__init__(tree, incumbent, bound)
        self.reopen([Stack([self.root])] if saved is None else (Stack(*one) for one in saved))
        self._work_left = math.inf
        self._estimate_at = 0.0
        self.is_suspended = False

    def work_left(self) -> Steps[float]:
        """It is sampled anew as the work grows."""
        if self.seconds >= self._estimate_at:
            sample = partial(native, self._tree.seconds, self.task(self._open()))
            self._work_left = yield from sample(8, LONGEST_ESTIMATE)
            # In this range the choice of a bound hangs on it, which is worth a larger sample.
            if 4 < self._work_left < 300:
                closer = yield from sample(32, LONGEST_ESTIMATE)
                self._work_left = closer if closer < math.inf else self._work_left
            self._estimate_at = self.seconds + max(min(self.seconds, self._work_left) / 2, 2)
        return self._work_left

    def is_blocked(self) -> bool:
        return self.is_suspended

    def _search(self, stack: Stack) -> Shard:
        return partial(self._tree.search, self.task(stack.nodes), self.portion.seconds)

    def _take(self, result: Searched) -> tuple[list[Node], Scored]:
        self._incumbent.offer(result.best)
        self._work_left = max(self._work_left - result.seconds, result.seconds)
        return result.open, Scored(result.evaluated, result.seconds)

    def _bounds(self) -> list[int]:
        return [node.bound for stack in self.open_stacks() for node in stack.nodes]

    def _open(self) -> list[Node]:
        """The deepest come last, and so are searched first."""
        nodes = [node for stack in self.open_stacks() for node in stack.nodes]
        return sorted(nodes, key=lambda node: -node.locations.count(FREE))
