"""A problem in the form that the method sdp works on, and a strategy for it."""

from typing import NamedTuple

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Array, Floats, Indices
from .._symmetry.group import Group
from .._symmetry.sectors import Sectors
from .._values.sorted_cost import SortedCost
from .operators import OperatorFamily, family


class Strategy(NamedTuple):
    """Effects, each with its numbering. Under a group, each outcome stands for all its images."""

    numberings: Indices
    effects: forms.Stack

    @property
    def matrices(self) -> Array:
        """The effects as matrices."""
        return forms.dense(self.effects)


class Written(NamedTuple):
    """A strategy for the given states, and the value that it was scored at on them."""

    strategy: Strategy
    value: float


class Setting(NamedTuple):
    """Each state times its prior, the cost, and a symmetry that permutes those weighted states.

    States that are matrices may have a `group`, and kets may be written in the `sectors` of a turn.
    """

    states: forms.Stack
    sorted_cost: SortedCost
    group: Group | None = None
    sectors: Sectors | None = None

    @property
    def weighted(self) -> Array:
        """The weighted states as matrices."""
        return forms.dense(self.states)

    @property
    def dim(self) -> int:
        """Their dimension."""
        return int(self.states.shape[1])

    def average(self) -> Array:
        """Their sum."""
        if self.sectors and isinstance(self.states, forms.Vectors):
            return linalg.hermitian(self.sectors.outer(self.states.rows, self.states.rows))
        return forms.total(self.states)

    def blind(self) -> Strategy:
        """No measurement: the likeliest state first."""
        numbering = np.argsort(-forms.traces(self.states), kind="stable")
        if isinstance(self.states, forms.Form):
            return Strategy(numbering[None], forms.Projectors.identity(self.dim))
        return Strategy(numbering[None], np.eye(self.dim, dtype=self.states.dtype)[None])

    def operators(self, numberings: Indices, cut_off: float = np.inf) -> Array:
        """R(n) for each numbering, with no level above `cut_off`."""
        levels = np.minimum(self.sorted_cost.levels, cut_off)
        if isinstance(self.states, forms.Form):
            costs = costs_by_state(levels, numberings)
            return np.array([forms.total(self.states, one) for one in costs])
        parts = [
            np.tensordot(costs_by_state(levels, numberings[rows]), self.weighted, 1)
            for rows in linalg.batches(len(numberings), 4 * self.weighted.size + 50 * len(levels))
        ]
        return np.concatenate(parts)

    def slack(self, dual: Array) -> OperatorFamily:
        """The matrices R(n) - Y."""
        return family(-dual, self.weighted, self.sorted_cost.levels)

    def rounding(self, dual: Array) -> float:
        """More than the error in forming some R(n) - Y. For matrices, also in factorising it."""
        if isinstance(self.states, np.ndarray):
            return self.slack(dual).rounding()
        size = float(
            linalg.norms(dual) + np.sort(forms.traces(self.states)) @ self.sorted_cost.levels
        )
        return (len(self.states) + 4 * self.dim + 64) * EPSILON * size + 1e-150

    def costs(self, strategy: Strategy) -> Floats:
        """What each outcome adds to the mean cost through each state: (K, N)."""
        costs = costs_by_state(self.sorted_cost.levels, strategy.numberings)
        for some, chances in forms.chances_in_batches(strategy.effects, self.states):
            costs[some] *= np.maximum(chances, 0)
        return costs

    def prices(self, strategy: Strategy) -> Floats:
        """What each outcome adds to the mean cost, as a column."""
        return self.costs(strategy).sum(axis=1, keepdims=True)

    def value_of(self, strategy: Strategy) -> float:
        """The mean cost."""
        return float(self.prices(strategy).sum())


def costs_by_state(levels: Floats, numberings: Indices) -> Floats:
    """What each state costs under each numbering: (K, N)."""
    costs = np.empty(numberings.shape)
    np.put_along_axis(costs, numberings, levels, axis=1)
    return costs
