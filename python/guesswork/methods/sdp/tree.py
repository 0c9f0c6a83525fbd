"""The proof by a tree over the queries. `rust/core/src/operator/tree` has the argument."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import ends, forms
from ..._base.ends import Ends
from ..._base.run import Limits
from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, native
from . import tuning
from .proof import Attempt, Explored, Proof, Prover, Task, fallbacks
from .saved import NodeCost
from .tree_kets import TreeKets
from .tree_model import TreeModel, TreeStates

# For kets, a search begins with their inner products. That cannot be cut short, and so may take
# only this many multiplications.
_MOST_FOR_KETS = 150_000_000
# It keeps them for several thresholds, in 128 bytes for each pair.
_MOST_KETS = 1024
# For matrices, its model takes a dozen copies of their entries.
_MOST_ENTRIES = 12_000_000
# Following one branch to its end takes the states times the distinct costs, and at most this.
_MOST_FOR_A_BRANCH = 20_000_000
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


class TreeProof(Proof):
    """A numbering that breaks the dual is noted, and the margin widens to cover it."""

    terms_kind = _Terms
    terms: _Terms

    def carry_out(self) -> Steps[Attempt]:
        yield from self._explore_widening()
        terms = self.terms
        if not self.is_exhausted() or self._has_failed():
            return Attempt(None, terms.broken)
        # The whitening is the inverse root of the metric only up to rounding.
        lowering = (terms.margin + terms.error) * (1 + 1e-9)
        return Attempt(terms.dual - lowering * terms.metric, terms.broken)

    def _at_margin(self, margin: float) -> _Terms:
        return self.terms._replace(margin=margin)

    def _searcher(self) -> Callable[[Task, Limits], Explored]:
        return partial(_explored, self.terms.model, self.terms.margin)

    def _note(self, found: tuple[float, list[Indices]]) -> None:
        margin, leaves = found
        terms = self.terms
        broken = [np.concatenate([terms.order[leaf], terms.order[len(leaf) :]]) for leaf in leaves]
        self.terms = terms._replace(
            margin=float(np.maximum(margin, terms.margin)),
            broken=(broken + terms.broken)[:_MOST_VIOLATED],
        )

    def _has_failed(self) -> bool:
        return not np.isfinite(self.terms.margin)

    def _steps_left(self, followed: int) -> Steps[float]:
        task = Task(self._open_rows())
        return native(_core.estimate_tree, self.terms.model, self.terms.margin, task, followed)


class TreeProver(Prover):
    """The tree. What it needs of the states is the same for every dual."""

    name = "tree"
    proof_kind = TreeProof
    _states: TreeStates | TreeKets | None = None
    _ends = Ends()
    _tuning_effort = 0.0

    def applies(self) -> bool:
        states, sorted_cost, *_ = self._setting
        if isinstance(states, forms.Form):
            count, dim = states.shape[:2]
            return dim * (count + dim) ** 2 <= _MOST_FOR_KETS and count <= _MOST_KETS
        branch = len(states) * np.count_nonzero(np.diff(sorted_cost.levels))
        return bool(states.size <= _MOST_ENTRIES and branch <= _MOST_FOR_A_BRANCH)

    def aim_at(self, dual: Array, least_loss: float, cut_off: float = np.inf) -> None:
        kind = TreeStates if isinstance(self._setting.states, np.ndarray) else TreeKets
        self._states = states = self._states or kind(self._setting, least_loss)
        model, error = states.model_for(dual, cut_off)
        self._terms = _Terms(model, states.order, dual, states.metric, error, 0.0, [], 0, [])
        self._go_by(self._ends)

    def _go_by(self, choice: Ends) -> None:
        """Fill the places from these ends."""
        assert self._states is not None
        self._ends = choice
        self._terms = self._terms._replace(model=self._terms.model._replace(ends=choice))
        count, dim = len(self._states), len(self._terms.dual)
        is_complex = self._terms.model.family.is_complex()
        each = tuning.node_seconds(count, dim, is_complex, self._states.is_pure, choice.from_back)
        self.cost = NodeCost(each, 2 * count * min(count, 20))

    def _start(self, loss: float, most_steps: int, widest: float) -> Steps[tuple[_Terms, Array]]:
        yield from ()
        wider, extra_steps = fallbacks(loss, widest, most_steps)
        return self._terms._replace(margin=loss, wider=wider, extra_steps=extra_steps), ROOT

    def _estimate(self, loss: float, followed: int, most_steps: int) -> Steps[float]:
        task = Task(ROOT, most_steps)
        return native(_core.estimate_tree, self._terms.model, loss, task, followed)

    def tune(self, loss: float, effort: float, most: float) -> Steps[bool]:
        """Choose the ends, at first and again once a far larger sample is worth while."""
        if not (isinstance(self._states, TreeStates) and effort > 4 * self._tuning_effort):
            return False
        # Pure states have a far quicker kernel from the front, and gain only under a steep cost.
        rises = np.diff(self._setting.sorted_cost.levels)
        if self._states.is_pure and rises[-1] <= 1.01 * rises[0]:
            return False
        self._tuning_effort = effort
        before = self._ends

        def seconds(choice: Ends) -> Steps[float]:
            nonlocal most
            self._go_by(choice)
            followed = max(self.cost.followed(effort), tuning.FOLLOWED_FOR_ENDS)
            steps = yield from self._estimate(loss, followed, self.cost.steps(5 * most))
            yield PAUSE
            # A sample that was cut off says only that the choice is of no use.
            own = steps * self.cost.seconds_each
            own = own if own < 5 * most else math.inf
            most = min(most, own)
            return own

        runs = len(np.unique(self._terms.model.family.weights))
        choices = ends.search(runs, (yield from seconds(Ends())))
        try:
            choice = next(choices)
            while True:
                choice = choices.send((yield from seconds(choice)))
        except StopIteration as end:
            self._go_by(end.value)
        return self._ends != before


def _explored(model: TreeModel, margin: float, task: Task, limits: Limits) -> Explored:
    search = _core.search_tree(model, margin, task, limits)
    leaves = [leaf.numbering for leaf in search.broken]
    return Explored(search.open, search.evaluated, (search.margin, leaves))
