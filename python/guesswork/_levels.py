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


class Levels:
    """The cost as `unit * (offset + values)`, with `values` ascending from 0.

    Attributes:
        cost: The cost as given, by query.
        order: The queries from the cheapest to the dearest. *Place* k is query `order[k]`.
        weights: For a balanced cost, the values less their mean; reversal negates them exactly.
        imbalance: How far any value is from `spread / 2 + weights`.
        is_balanced: Whether the imbalance is no more than the rounding of the cost.
    """

    def __init__(self, cost: Floats) -> None:
        self.cost = frozen(cost)
        self.order: Indices = np.argsort(cost, kind="stable")
        ascending = cost[self.order]
        # Dividing by a power of two is exact, and keeps huge costs from overflowing.
        self.unit = math.ldexp(0.5, math.frexp(max(-ascending[0], ascending[-1]))[1])
        ascending /= self.unit
        self.offset = float(ascending[0])
        self.values: Floats = frozen(ascending - self.offset)
        self.spread = float(self.values[-1])
        self.weights: Floats = frozen((self.values - self.values[::-1]) / 2)
        self.imbalance = float(np.abs(self.values - self.spread / 2 - self.weights).max())
        self.is_balanced = self.imbalance <= min(8 * EPSILON, 1e-6 * self.spread)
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
        result = np.empty_like(numberings)
        result[..., self.order] = numberings
        return result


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
    return _linear(count) if cost is None and count <= 1000 else Levels(cost_array(cost, count))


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
def _linear(count: int) -> Levels:
    return Levels(cost_array(None, count))
