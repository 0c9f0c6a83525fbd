"""The tree as a `Check`."""

import math

from ... import _core
from ..._base.run import Limits, RunContext
from ..branching import FEWEST_FOLLOWED, Branching
from ..goal import OperatorGoal, VectorGoal
from .model import FactoredModel, models_of

# An estimate does not look beyond this many nodes.
_MOST_NODES = 1e19


def of(goal: VectorGoal | OperatorGoal, saving: float, run: RunContext) -> "TreeCheck | None":
    """The tree that would confirm `goal`, if one applies and its rounding allows.

    It looks for symmetry if that could save some seconds: at most `saving`.
    """
    if isinstance(goal, VectorGoal):
        goal = goal.as_operators()
    searches = (TreeCheck(goal, model) for model in models_of(goal, saving, run))
    # The checker measures a symmetry, and one that is too rough leaves too little of the bound.
    return next((s for s in searches if "symmetry" not in s.reductions or s.could_confirm()), None)


class TreeCheck(Branching[OperatorGoal]):
    """The search on a `FactoredModel`."""

    method = "tree"
    advance = staticmethod(_core.advance_checked_tree)

    def _setup_seconds(self) -> float:
        assert isinstance(self._model, FactoredModel)
        return self._model.setup_seconds()

    def _roots(self) -> list[str]:
        return ["1:"]

    def _is_whole(self, passed: list[int]) -> bool:
        """Whether the numberings under the closed nodes add up to all."""
        factorials = _core.checked_tree_factorials(self._model, Limits())
        below = [math.prod(map(math.factorial, arguments)) for arguments in factorials]
        return sum(n * each for n, each in zip(passed, below, strict=False)) == below[0]

    def _estimate(self, cells: list[str], steps: float) -> tuple[float, float]:
        count = len(self._goal.ensemble)
        nodes_per_path = count * min(count, 20)
        followed = max(int(steps / nodes_per_path), FEWEST_FOLLOWED)
        left = _core.estimate_checked_tree(self._model, cells, followed, _MOST_NODES, Limits())
        # An estimate that was cut short says only that the tree is out of reach.
        return left if left <= _MOST_NODES else 1e30, followed * nodes_per_path
