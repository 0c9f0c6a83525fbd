"""The open nodes of a branch and bound, as work for the runner."""

import math
from functools import partial

from ..._base.run import Limits
from ..._runner.checkpoint import Fields
from ..._runner.frontier import Frontier, Stack
from ..._runner.runner import Runner
from ..._runner.work import Shard
from . import tuning
from .incumbent import Incumbent
from .tree import FREE, Node, Searched, Tree, TreeTask, granularity_of


class Proof:
    """No permutation beats the incumbent, unless it lies in a node that is still open here."""

    def __init__(self, tree: Tree, incumbent: Incumbent, bound: int, runner: Runner) -> None:
        self._tree = tree
        self._incumbent = incumbent
        self._runner = runner
        self._granularity = granularity_of(tree.a, tree.b)
        self.root = Node([FREE] * len(tree.a), bound)
        self._frontier = Frontier([Stack([self.root])])
        self.evaluated = 0
        # The work so far, in seconds of a nominal core and of a real one.
        self._nominal = self._real = 0.0
        self._seconds_left = math.inf
        self._estimate_at = 0.0

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {"open": self._open()}

    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""
        self._frontier = Frontier([Stack([Node(**node) for node in saved["open"]])])

    def task(self, nodes: list[Node]) -> TreeTask:
        """The task of beating the incumbent in these nodes."""
        return TreeTask(nodes, self._incumbent.best.permutation, self._granularity)

    def bound(self) -> int:
        """The least over the open nodes."""
        objective = int(self._incumbent.best.objective)
        least = min((node.bound for node in self._open()), default=objective)
        return min(least + -least % self._granularity, objective)

    def core_seconds_left(self, limits: Limits) -> float:
        """An estimate, which is made anew whenever the work has grown by some share."""
        if self._nominal >= self._estimate_at:
            task = self.task(self._open())
            self._seconds_left = self._tree.seconds(task, tuning.POPULATION, math.inf, limits)
            self._estimate_at = self._nominal + max(min(self._nominal, self._seconds_left) / 2, 1)
        return self._seconds_left * (self._real / self._nominal if self._real > 0.2 else 1)

    def shard(self, ahead: int) -> Shard | None:
        if not (stack := self._frontier.at(ahead)):
            return None
        seconds = self._runner.shard_seconds(self._nominal, is_threaded=False)
        return partial(self._tree.search, self.task(stack.nodes), seconds)

    def absorb(self, result: Searched) -> None:
        # The permutation comes first, since it has closed some of the nodes.
        self._incumbent.offer(result.best)
        self._frontier.advance(result.open, self._runner.workers.window)
        self.evaluated += result.evaluated
        self._nominal += result.seconds
        self._real += result.core_seconds
        self._seconds_left = max(self._seconds_left - result.seconds, result.seconds)

    def is_settled(self) -> bool:
        return not self._frontier

    def _open(self) -> list[Node]:
        """The deepest come last, and so are searched first."""
        nodes = [node for stack in list(self._frontier.stacks) for node in stack.nodes]
        return sorted(nodes, key=lambda node: -node.locations.count(FREE))
