"""The tree as a `Search`."""

import math
from typing import Any

from ... import _core
from ..._base.run import Limits, RunContext
from ..branching import Advance, Branching, model_from
from ..claim import OperatorClaim, VectorClaim
from ..search import Watch
from .model import TreeModel, models_of

# An estimate takes about this long, but follows at least this many nodes at each depth.
_ESTIMATE_SECONDS = 0.03
_FEWEST_FOLLOWED = 32
# It does not look beyond this many nodes.
_MOST_NODES = 1e19


def of(claim: VectorClaim | OperatorClaim, saving: float, run: RunContext) -> Branching | None:
    """The tree that would confirm `claim`, if one applies and its rounding allows.

    It looks for symmetry if that could save some seconds: at most `saving`.
    """
    if isinstance(claim, VectorClaim):
        claim = claim.as_operators()
    searches = (_Tree(claim, model) for model in models_of(claim, saving, run))
    # The checker measures a symmetry, and one that is too rough leaves too little of the bound.
    return next((s for s in searches if "symmetry" not in s.reductions or s.could_confirm()), None)


def resumed(claim: OperatorClaim, saved: dict[str, Any]) -> Branching:
    """The tree that these fields of a checkpoint hold."""
    search = _Tree(claim, model_from(TreeModel, saved))
    search.restore(saved)
    return search


def _advance(model: TreeModel, nodes: list[str], budget: int, watch: Watch) -> Advance:
    done = _core.advance_checked_tree(model, nodes, budget, Limits(watch=watch))
    return Advance(done.closed, done.open, done.counterexample, False, done.nodes)


class _Tree(Branching):
    method = "tree"
    work = "nodes"
    advance = staticmethod(_advance)

    def _roots(self) -> list[str]:
        return ["1:"]

    def _is_whole(self, passed: list[int]) -> bool:
        """Whether the numberings under the closed nodes add up to all."""
        factorials = _core.checked_tree_factorials(self._model, Limits())
        below = [math.prod(map(math.factorial, arguments)) for arguments in factorials]
        return sum(n * each for n, each in zip(passed, below, strict=False)) == below[0]

    def _estimate(self, cells: list[str]) -> tuple[float, float]:
        count = len(self._model.weights)
        nodes_per_path = count * min(count, 20)
        each = nodes_per_path * self._model.seconds_per_step()
        followed = max(int(_ESTIMATE_SECONDS / each), _FEWEST_FOLLOWED)
        left = _core.estimate_checked_tree(self._model, cells, followed, _MOST_NODES, Limits())
        # An estimate that was cut short says only that the tree is out of reach.
        return left if left <= _MOST_NODES else 1e30, followed * nodes_per_path
