"""A cost in the form that the methods work on: sorted (Lemma 2), scaled, and starting at zero."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from . import _arrays
from ._types import EPSILON, Floats, Indices, frozen
from .errors import InputError

# A sequence of N numbers, a function of the query count 1..N, or None for 1..N.
Cost = Any | Callable[[int], float] | None

_MOST_REMEMBERED = 1000


class Levels:
    """The cost as `unit * (offset + values)`, with `values` ascending from 0.

    Attributes:
        cost: The cost as given, by query.
        order: The queries from the cheapest to the dearest. *Place* k is query `order[k]`.
        weights: For a balanced cost, the values less their mean; reversal negates them exactly.
        is_balanced: Whether the values are `spread / 2 + weights` up to the rounding of the cost.
        imbalance: For a balanced cost, the largest such rounding; otherwise 0.
    """

    def __init__(self, cost: Floats) -> None:
        self.cost = frozen(cost)
        self.order: Indices = np.argsort(cost, kind="stable")
        self._place_of_query = np.empty_like(self.order)
        self._place_of_query[self.order] = np.arange(len(cost))
        ascending = cost[self.order]
        # Dividing by a power of two is exact, and keeps huge costs from overflowing.
        self.unit = math.ldexp(0.5, math.frexp(max(-ascending[0], ascending[-1]))[1])
        ascending /= self.unit
        self.offset = float(ascending[0])
        self.values: Floats = frozen(ascending - self.offset)
        self.spread = float(self.values[-1])
        self.weights: Floats = frozen((self.values - self.values[::-1]) / 2)
        imbalance = float(np.abs(self.values - self.spread / 2 - self.weights).max())
        self.is_balanced = imbalance <= min(8 * EPSILON, 1e-6 * self.spread)
        self.imbalance = imbalance if self.is_balanced else 0.0
        self._step = float(self.values[(self.values > 0).argmax()])
        self.least_qubit_scale = self.scale(self.spread / 2 - float(np.abs(self.weights).mean()))

    def scale(self, excess: float) -> float:
        """What `tol` is relative to, for a value this far above the cheapest cost."""
        return max(excess, self._step / 100)

    def to_cost(self, excess: float) -> float:
        """A value in these units as a cost."""
        return (self.offset + excess) * self.unit

    def by_query(self, numberings: Indices) -> Indices:
        """Numberings by place as numberings by query."""
        return numberings.take(self._place_of_query, axis=-1)


def cost_array(cost: Cost, count: int) -> Floats:
    """The cost of each of the `count` queries."""
    if cost is None:
        return np.arange(1.0, count + 1)
    return _arrays.vector(tabulated(cost, count), "cost", count)


def tabulated(cost: Cost, count: int) -> Any:
    """The values of a cost that is a function; any other cost as it is."""
    return [cost(query) for query in range(1, count + 1)] if callable(cost) else cost


def levels_of(cost: Cost, count: int) -> Levels:
    """The checked and sorted form of `cost`."""
    if count > _MOST_REMEMBERED:
        return Levels(cost_array(cost, count))
    return _remembered(count, None if cost is None else cost_array(cost, count).tobytes())


def balanced_levels(cost: Cost, count: int, needed_by: str) -> Levels:
    """Like `levels_of`, for a cost that must be balanced."""
    levels = levels_of(cost, count)
    if not levels.is_balanced:
        raise InputError(
            f"{needed_by} needs a balanced cost, whose values are symmetric about their mean; "
            "solve() takes any cost"
        )
    return levels


@lru_cache(maxsize=64)
def _remembered(count: int, cost: bytes | None) -> Levels:
    """Sweeps over small ensembles would otherwise spend half their time sorting one cost."""
    return Levels(cost_array(None, count) if cost is None else np.frombuffer(cost))
