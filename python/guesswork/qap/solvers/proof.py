"""What the two kinds of branch and bound have in common, as work for the runner."""

from abc import abstractmethod

from ..._runner.frontier import Frontier
from ..._runner.steps import Steps
from .incumbent import Incumbent
from .tree import FREE, Node, PermutationTree, TreeTask, granularity_of


class PermutationProof(Frontier):
    """No permutation beats the incumbent, unless it lies in a node that is still open here."""

    def __init__(self, tree: PermutationTree, incumbent: Incumbent, bound: int) -> None:
        super().__init__([])
        self._tree = tree
        self._incumbent = incumbent
        self._granularity = granularity_of(tree.matrices)
        self.root = Node([FREE] * tree.matrices.size, bound)

    def task(self, nodes: list[Node]) -> TreeTask:
        """The task of beating the incumbent in these nodes."""
        return TreeTask(nodes, self._incumbent.best.permutation, self._granularity)

    def bound(self) -> int:
        """The least over the open nodes, raised to the next number that an objective can be."""
        objective = int(self._incumbent.best.objective)
        least = min(self._bounds(), default=objective)
        return min(least + -least % self._granularity, objective)

    @abstractmethod
    def work_left(self) -> Steps[float]:
        """About what a nominal core needs for the rest. Infinite if that is not known."""

    @abstractmethod
    def _bounds(self) -> list[int]:
        """Those of the open nodes."""
