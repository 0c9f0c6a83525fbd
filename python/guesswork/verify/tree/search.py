"""The tree as a `Check`."""

import math

from ... import _core
from ..._base import ends
from ..._base.run import Limits, RunContext
from ..branching import FEWEST_FOLLOWED, Branching
from ..goal import OperatorGoal, VectorGoal
from .model import FactoredModel, models_of

# An estimate does not look beyond this many nodes.
_MOST_NODES = 1e19
# Places are also filled from the back if a tree in so few dimensions would take longer than this.
_MOST_FOR_TWO_ENDS = 32
_LONG_FOR_TWO_ENDS = 0.3
_LONGEST_SAMPLE = 0.15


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

    def with_best_ends(self, to_beat: float, run: RunContext) -> "TreeCheck":
        """The tree that fills the places from the ends that seem quickest.

        The quickest check so far takes the seconds `to_beat`.
        """
        model = self._model
        assert isinstance(model, FactoredModel)
        if model.factors.shape[1] > _MOST_FOR_TWO_ENDS or to_beat < _LONG_FOR_TWO_ENDS:
            return self
        # The samples take a hundredth of the time that they could save, within limits.
        path = len(model.weights) * min(len(model.weights), 20) * model.seconds_per_step()
        effort = min(to_beat / 100, _LONGEST_SAMPLE)
        followed = max(int(effort / path), FEWEST_FOLLOWED)
        least = math.inf

        def seconds(choice: ends.Ends) -> float:
            nonlocal least
            run.check()
            own = model._replace(**choice._asdict())
            most = min(10 * least / own.seconds_per_step(), _MOST_NODES)
            steps = _core.estimate_checked_tree(own, ["1:"], followed, most, Limits())
            least = min(least, steps * own.seconds_per_step())
            return steps * own.seconds_per_step()

        choices = ends.search(len(set(model.weights.tolist())), seconds(ends.Ends()))
        try:
            choice = next(choices)
            while True:
                choice = choices.send(seconds(choice))
        except StopIteration as end:
            best = end.value
        return self.from_ends(best) if best.from_back else self

    def from_ends(self, choice: ends.Ends) -> "TreeCheck":
        """The same tree with its places filled from these ends."""
        assert isinstance(self._model, FactoredModel)
        return TreeCheck(self._goal, self._model._replace(**choice._asdict()))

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
