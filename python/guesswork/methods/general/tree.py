"""The proof by a tree over the first queries. `rust/core/src/operator/tree` has the argument."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.types import Array
from . import tuning
from .meter import Meter
from .prover import UNLIMITED, Attempt, Prover
from .tree_model import Tree


class TreeTask(NamedTuple):
    """A search from the root, or from the nodes that an earlier one has left open."""

    margin: float
    most_nodes: int = UNLIMITED
    start: _core.OpenNodes | None = None


class TreeProver(Prover):
    """The tree for one dual."""

    def __init__(self, tree: Tree, dual: Array, meter: Meter) -> None:
        super().__init__(meter)
        self._tree = tree
        self._dual = dual
        self._model, self._error = tree.model_for(dual)
        count, dim = tree.states.shape[:2]
        entries = dim**2 if self._model.family.is_complex() else dim * (dim + 1) / 2
        self.seconds_each = 5e-8 if tree.is_pure else 7e-8 + 1.2e-9 * entries * dim / count
        self.steps_per_path = 2 * count * min(count, 20)

    def _estimate(self, loss: float, followed: int, most_steps: float) -> float:
        task = TreeTask(loss, int(min(most_steps, UNLIMITED)))
        return _core.estimate_tree(self._model, task, followed, self._meter.limits())

    def _prove(self, loss: float, most_steps: int, widest: float) -> Attempt:
        # A search that overruns goes on with wider margins, so that its work still yields a bound.
        steps = tuning.WIDENINGS * (widest > loss)
        margins = np.geomspace(loss, widest, steps + 1)[1:] if steps else np.zeros(0)
        search = self._search(TreeTask(loss, most_steps), tuning.FIRST_SHARE if steps else 1)
        broken = search.broken
        for done, margin in enumerate(margins):
            if len(search.open) and search.margin <= margin:
                task = TreeTask(margin, most_steps // tuning.WIDENINGS + 1, search.open)
                search = self._search(task, 1 / (tuning.WIDENINGS - done))
                broken = broken or search.broken

        obstacles = [self._tree.numbering_of(leaf.numbering) for leaf in broken]
        if len(search.open) or not np.isfinite(search.margin):
            return Attempt(None, obstacles)
        # The whitening is the inverse root of the metric only up to rounding.
        lowering = (search.margin + self._error) * (1 + 1e-9)
        return Attempt(self._dual - lowering * self._tree.metric, obstacles)

    def _search(self, task: TreeTask, share: float) -> _core.TreeSearch:
        """Do the task in this `share` of the time that is left."""
        limits = self._meter.limits()
        search = _core.search_tree(
            self._model, task, limits._replace(seconds=share * limits.seconds)
        )
        self._count(search.evaluated)
        return search
