"""The open nodes of the Rust tree, as work for the runner."""

import math
from functools import partial

from ..._base.run import Limits
from ..._runner.checkpoint import Fields
from ..._runner.frontier import Frontier, Stack
from ..._runner.runner import Runner
from ..._runner.work import Shard
from .incumbent import Incumbent
from .proof import PermutationProof
from .tree import FREE, Node, PermutationTree, Searched

# A sample looks no further than so many seconds.
LONGEST_ESTIMATE = 1e12


class PlainProof(PermutationProof):
    """A branch and bound by the tree's own bounds alone.

    Attributes:
        is_suspended: Set this to make the runner return.
    """

    def __init__(
        self, tree: PermutationTree, incumbent: Incumbent, bound: int, runner: Runner
    ) -> None:
        super().__init__(tree, incumbent, bound, runner)
        self._frontier = Frontier([Stack([self.root])])
        self._seconds_left = math.inf
        self._estimate_at = 0.0
        self.is_suspended = False

    def saved(self) -> Fields:
        return {"open": self._open()}

    def restore(self, saved: Fields) -> None:
        self._frontier = Frontier([Stack([Node(**node) for node in saved["open"]])])

    def seconds_left(self, limits: Limits) -> float:
        """It is sampled anew as the work grows."""
        if self.seconds >= self._estimate_at:
            sample = partial(self._tree.seconds, self.task(self._open()))
            self._seconds_left = sample(8, LONGEST_ESTIMATE, limits)
            # In this range the choice of a bound hangs on it, which is worth a larger sample.
            if 4 < self._seconds_left < 300:
                closer = sample(32, LONGEST_ESTIMATE, limits)
                self._seconds_left = closer if closer < math.inf else self._seconds_left
            self._estimate_at = self.seconds + max(min(self.seconds, self._seconds_left) / 2, 2)
        return self._seconds_left

    def shard(self, ahead: int) -> Shard | None:
        if not (stack := self._frontier.at(ahead)):
            return None
        seconds = self._runner.shard_seconds(self.seconds, is_threaded=False)
        return partial(self._tree.search, self.task(stack.nodes), seconds)

    def absorb(self, result: Searched) -> None:
        # The permutation comes first, since it has closed some of the nodes.
        self._incumbent.offer(result.best)
        self._frontier.advance(result.open, self._runner.workers.window)
        self.evaluated += result.evaluated
        self._count(result.seconds, result.core_seconds)
        self._seconds_left = max(self._seconds_left - result.seconds, result.seconds)

    def is_settled(self) -> bool:
        return self.is_suspended or not self._frontier

    def _bounds(self) -> list[int]:
        return [node.bound for node in self._open()]

    def _open(self) -> list[Node]:
        """The deepest come last, and so are searched first."""
        nodes = [node for stack in list(self._frontier.stacks) for node in stack.nodes]
        return sorted(nodes, key=lambda node: -node.locations.count(FREE))
