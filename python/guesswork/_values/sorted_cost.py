"""A cost as the methods and the verifier use it: sorted (Lemma 2), scaled, and starting at zero."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._base.types import EPSILON, Floats, Indices, frozen
from .._input import arrays
from ..errors import InputError

# A sequence of N numbers, a function of the query count 1..N, or None for 1..N.
Cost = Any | Callable[[int], float] | None

# Beyond this many queries, sorting the cost is a small part of a solve and not worth the memory.
_MOST_REMEMBERED = 1000
# An imbalance is rounding if it is a few ulps of the cost, and small beside the cost's spread.
_IMBALANCE_ULPS = 8
_IMBALANCE_SHARE = 1e-6
# A value at the cheapest cost would allow no gap, so the scale is at least this much of a step.
_LEAST_SCALE_STEPS = 0.01
# That floor may not exceed the value itself. But no search can aim at a lower one than this.
_SMALL_STEPS = 1e-6
# A value this close to the cheapest cost cannot be told from it by the Born rule.
_ZERO_STEPS = 4 * EPSILON


def cost_array(cost: Cost, count: int) -> Floats:
    """The cost of each of the `count` queries."""
    if cost is None:
        return np.arange(1.0, count + 1)
    return arrays.vector(tabulated(cost, count), "cost", count)


def tabulated(cost: Cost, count: int) -> Any:
    """The values of a cost that is a function; any other cost as it is."""
    return [cost(query) for query in range(1, count + 1)] if callable(cost) else cost


class SortedCost:
    """The cost as `unit * (offset + levels)`, with the `levels` ascending from 0.

    Attributes:
        given: The cost as given, by query: the paper's gamma.
        spread: The highest level.
        weights: For a balanced cost, the levels less their mean; reversal negates them exactly.
        is_balanced: Whether the levels are `spread / 2 + weights` up to the rounding of the cost.
        imbalance: For a balanced cost, the largest such rounding; otherwise 0.
        usual_floor: The least scale, unless the cheapest cost is nearer to zero than this.
    """

    def __init__(self, cost: Floats) -> None:
        self.given = frozen(cost)
        # Most costs ascend as they are, and ten million of them take a second to reorder.
        self._is_ascending = bool((cost[1:] >= cost[:-1]).all())
        ascending = cost.copy() if self._is_ascending else cost[self.order]
        # Dividing by a power of two is exact, and keeps huge costs from overflowing.
        self.unit = math.ldexp(0.5, math.frexp(max(-ascending[0], ascending[-1]))[1])
        ascending /= self.unit
        self.offset = float(ascending[0])
        ascending -= self.offset
        self.levels: Floats = frozen(ascending)
        self.spread = float(self.levels[-1])
        self.weights: Floats = frozen((self.levels - self.levels[::-1]) / 2)
        imbalance = float(np.abs(self.levels - self.spread / 2 - self.weights).max())
        self.is_balanced = imbalance <= min(
            _IMBALANCE_ULPS * EPSILON, _IMBALANCE_SHARE * self.spread
        )
        self.imbalance = imbalance if self.is_balanced else 0.0
        self._step = float(self.levels[(self.levels > 0).argmax()])
        self.usual_floor = _LEAST_SCALE_STEPS * self._step
        self._floor = min(self.usual_floor, abs(self.offset))
        self.least_qubit_scale = self.scale(self.spread / 2 - float(np.abs(self.weights).mean()))

    @cached_property
    def order(self) -> Indices:
        """The queries from the cheapest to the dearest. *Place* k is query `order[k]`."""
        return np.argsort(self.given, kind="stable")

    def scale(self, excess: float) -> float:
        """What a search takes `tol` to be relative to, at this much above the cheapest cost."""
        return max(excess, self._floor, _SMALL_STEPS * self._step)

    def true_scale(self, excess: float) -> float:
        """What `tol` is relative to in a status. It differs from `scale` for small values only."""
        return max(excess, self._floor)

    def is_near_zero(self, excess: float) -> bool:
        """Whether the value itself is below the usual floor of the scale, as a chance may be."""
        return self.true_scale(excess) < self.usual_floor

    def is_small(self, excess: float) -> bool:
        """Whether the value is too small for a search to resolve, as a chance of 1e-9 is."""
        return self.true_scale(excess) < _SMALL_STEPS * self._step

    def is_zero(self, excess: float) -> bool:
        """Whether a small value is the cheapest cost, within rounding."""
        return self.is_small(excess) and excess <= _ZERO_STEPS * self._step

    def to_cost(self, excess: float) -> float:
        """A value in these units as a cost."""
        return (self.offset + excess) * self.unit

    def by_query(self, numberings: Indices) -> Indices:
        """Numberings by place as numberings by query."""
        if self._is_ascending:
            return np.ascontiguousarray(numberings)
        by_query = np.empty_like(numberings)
        by_query[..., self.order] = numberings
        return by_query


def sort_cost(cost: Cost, count: int) -> SortedCost:
    """The checked and sorted form of `cost`."""
    if count > _MOST_REMEMBERED:
        return SortedCost(cost_array(cost, count))
    return _remembered(count, None if cost is None else cost_array(cost, count).tobytes())


def sort_balanced_cost(cost: Cost, count: int, needed_by: str) -> SortedCost:
    """Like `sort_cost`, for a cost that must be balanced."""
    sorted_cost = sort_cost(cost, count)
    if not sorted_cost.is_balanced:
        raise InputError(
            f"{needed_by} needs a balanced cost, whose values are symmetric about their mean; "
            "solve() takes any cost"
        )
    return sorted_cost


@lru_cache(maxsize=64)
def _remembered(count: int, cost: bytes | None) -> SortedCost:
    """Sweeps over small ensembles would otherwise spend half their time sorting one cost."""
    return SortedCost(cost_array(None, count) if cost is None else np.frombuffer(cost))
