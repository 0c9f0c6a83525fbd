"""The proof by a tree over the first queries. `rust/core/src/operator/tree` has the argument."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.run import Limits, OutOfTimeError
from ..._base.types import Array, Indices
from ..._runner.checkpoint import Fields
from ..operators import OperatorFamily
from . import tuning
from .meter import Meter
from .proof import Attempt, Explored, NodeCost, Proof, Prover, Task
from .tree_model import TreeModel, TreeStates

# A search hands back at most this many numberings that it could not cover.
_MOST_VIOLATED = 64
# The node that fixes no place.
ROOT = np.full((1, 1), -1, dtype=np.int32)


class _Terms(NamedTuple):
    """Once every node is closed, `dual - (margin + error) * metric` is feasible.

    Attributes:
        order: The model's states, and then those that it leaves out.
        wider: The margins to go on with if the search overruns, each for `extra_steps`.
        broken: Numberings that the first margin did not cover.
    """

    model: TreeModel
    order: Indices
    dual: Array
    metric: Array
    error: float
    margin: float
    wider: list[float]
    extra_steps: int
    broken: list[Indices]


class TreeProver(Prover):
    """The tree for one dual."""

    name = "tree"

    def __init__(self, tree: TreeStates, dual: Array, meter: Meter) -> None:
        super().__init__(meter)
        self._tree = tree
        self._dual = dual
        self._model, self._error = tree.model_for(dual)
        count, dim = tree.states.shape[:2]
        entries = dim**2 if self._model.family.is_complex() else dim * (dim + 1) / 2
        seconds_each = 5e-8 if tree.is_pure else 7e-8 + 1.2e-9 * entries * dim / count
        self.pace = NodeCost(seconds_each, 2 * count * min(count, 20))

    def proof(
        self, loss: float, most_seconds: float, widest: float = 0.0, expected: float | None = None
    ) -> Proof:
        steps = self.pace.steps(most_seconds)
        # A weaker bound that overruns its budget widens its margin in four steps.
        wider = list(np.geomspace(loss, widest, 5)[1:]) if widest > loss else []
        terms = _Terms(
            model=self._model,
            order=self._tree.order,
            dual=self._dual,
            metric=self._tree.metric,
            error=self._error,
            margin=loss,
            wider=wider,
            extra_steps=steps // max(len(wider), 1) + 1,
            broken=[],
        )
        return TreeProof(terms, ROOT, self.pace, steps, self._meter, expected)

    def _estimate(self, loss: float, followed: int, most_steps: int) -> float:
        task = Task(ROOT, most_steps)
        return _core.estimate_tree(self._model, loss, task, followed, self._meter.limits())


class TreeProof(Proof):
    """A search that overruns goes on with wider margins, so that its work still yields a bound."""

    name = "tree"
    terms: _Terms

    def carry_out(self) -> Attempt:
        self._explore_in_time(tuning.CAUTION)
        while self._frontier and self.terms.wider and not self._is_blocked():
            margin, *wider = self.terms.wider
            self._most_steps = self._steps + self.terms.extra_steps
            self.terms = self.terms._replace(margin=max(margin, self.terms.margin), wider=wider)
            self._explore_in_time(1 / (len(wider) + 1))

        terms = self.terms
        if self._frontier or self._is_blocked():
            return Attempt(None, terms.broken)
        # The whitening is the inverse root of the metric only up to rounding.
        lowering = (terms.margin + terms.error) * (1 + 1e-9)
        return Attempt(terms.dual - lowering * terms.metric, terms.broken)

    def _explore_in_time(self, share: float) -> None:
        """Search at the present margin. If a wider one can follow, for a `share` of the time."""
        run = self._meter.run
        with suppress(OutOfTimeError):
            is_shared = self.terms.wider and self._meter.has_deadline()
            self._explore(run.stage(share * run.remaining()) if is_shared else run)
        if self._frontier:
            run.check()

    @staticmethod
    def _terms_from(saved: Fields) -> _Terms:
        family = OperatorFamily(**saved["model"]["family"])
        return _Terms(**saved)._replace(model=TreeModel(**saved["model"])._replace(family=family))

    def _search(self) -> Callable[[Task, Limits], Explored]:
        return partial(_advance, self.terms.model, self.terms.margin)

    def _take(self, found: tuple[float, list[Indices]]) -> None:
        margin, leaves = found
        terms = self.terms
        broken = [np.concatenate([terms.order[leaf], terms.order[len(leaf) :]]) for leaf in leaves]
        self.terms = terms._replace(
            margin=float(np.maximum(margin, terms.margin)),
            broken=(broken + terms.broken)[:_MOST_VIOLATED],
        )

    def _is_blocked(self) -> bool:
        return not np.isfinite(self.terms.margin)

    def _steps_left(self, followed: int) -> float:
        task = Task(self._open())
        limits = self._meter.limits()
        return _core.estimate_tree(self.terms.model, self.terms.margin, task, followed, limits)


def _advance(model: TreeModel, margin: float, task: Task, limits: Limits) -> Explored:
    task = task._replace(start=np.ascontiguousarray(task.start))
    search = _core.search_tree(model, margin, task, limits)
    leaves = [leaf.numbering for leaf in search.broken]
    return Explored(search.open, search.evaluated, (search.margin, leaves))
