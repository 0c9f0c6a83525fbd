"""A problem in the form that the method sdp works on, and a strategy for it."""

from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.types import Array, Floats, Indices
from .._symmetry.group import Group
from .._values.sorted_cost import SortedCost
from .operators import OperatorFamily, family


class Strategy(NamedTuple):
    """Effects, each with its numbering. Under a group, each outcome stands for all its images."""

    numberings: Indices
    effects: Array


class Written(NamedTuple):
    """A strategy for the given states, and the value that it was scored at on them."""

    strategy: Strategy
    value: float


class Setting(NamedTuple):
    """Each state times its prior, the cost, and a group that permutes those weighted states."""

    weighted: Array
    sorted_cost: SortedCost
    group: Group | None = None

    def blind(self) -> Strategy:
        """No measurement: the likeliest state first."""
        numbering = np.argsort(-linalg.traces(self.weighted), kind="stable")
        identity = np.eye(self.weighted.shape[1], dtype=self.weighted.dtype)
        return Strategy(numbering[None], identity[None])

    def operators(self, numberings: Indices, cut_off: float = np.inf) -> Array:
        """R(n) for each numbering, with no level above `cut_off`."""
        levels = np.minimum(self.sorted_cost.levels, cut_off)
        parts = [
            np.tensordot(costs_by_state(levels, numberings[rows]), self.weighted, 1)
            for rows in linalg.batches(len(numberings), 4 * self.weighted.size + 50 * len(levels))
        ]
        return np.concatenate(parts)

    def slack(self, dual: Array) -> OperatorFamily:
        """The matrices R(n) - Y."""
        return family(-dual, self.weighted, self.sorted_cost.levels)

    def costs(self, strategy: Strategy) -> Floats:
        """What each outcome adds to the mean cost through each state: (K, N)."""
        costs = costs_by_state(self.sorted_cost.levels, strategy.numberings)
        # Each batch reads all the states, so one with few outcomes would spend its time on that.
        each = min(2 * self.weighted.size + 50 * len(self.weighted), 1e7)
        for rows in linalg.batches(len(costs), each):
            costs[rows] *= np.maximum(linalg.overlaps(strategy.effects[rows], self.weighted), 0)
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
