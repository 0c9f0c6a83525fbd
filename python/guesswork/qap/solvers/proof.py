"""What the two kinds of branch and bound have in common, as work for the runner."""

from abc import ABC, abstractmethod

from ..._base.run import Limits
from ..._runner.checkpoint import Fields
from ..._runner.frontier import Frontier
from ..._runner.runner import Runner
from ..._runner.work import Work
from .incumbent import Incumbent
from .tree import FREE, Node, PermutationTree, TreeTask, granularity_of


class PermutationProof(Work, ABC):
    """No permutation beats the incumbent, unless it lies in a node that is still open here.

    Attributes:
        seconds: The work so far, for a nominal core.
    """

    def __init__(
        self, tree: PermutationTree, incumbent: Incumbent, bound: int, runner: Runner
    ) -> None:
        self._tree = tree
        self._incumbent = incumbent
        self._runner = runner
        self._granularity = granularity_of(tree.matrices)
        self._frontier = Frontier([])
        self._core_seconds = 0.0
        self.root = Node([FREE] * tree.matrices.size, bound)
        self.evaluated = 0
        self.seconds = 0.0

    def task(self, nodes: list[Node]) -> TreeTask:
        """The task of beating the incumbent in these nodes."""
        return TreeTask(nodes, self._incumbent.best.permutation, self._granularity)

    def bound(self) -> int:
        """The least over the open nodes, raised to the next number that an objective can be."""
        objective = int(self._incumbent.best.objective)
        least = min(self._bounds(), default=objective)
        return min(least + -least % self._granularity, objective)

    def slowness(self) -> float:
        """How many times longer than a nominal core the cores at hand have taken."""
        return self._core_seconds / self.seconds if self.seconds > 0.1 else 1.0

    @abstractmethod
    def seconds_left(self, limits: Limits) -> float:
        """About what a nominal core needs for the rest. Infinite if that is not known."""

    @abstractmethod
    def saved(self) -> Fields:
        """The fields for a checkpoint."""

    @abstractmethod
    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""

    @abstractmethod
    def _bounds(self) -> list[int]:
        """Those of the open nodes."""

    def _count(self, seconds: float, core_seconds: float) -> None:
        self.seconds += seconds
        self._core_seconds += core_seconds
