"""The Rust tree of a problem in integers, and the shards that search it."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base.run import Limits
from ..instances.terms import Matrices
from . import tuning

FREE = -1


class Node(NamedTuple):
    """The permutations that put some facilities at given `locations`. None is below `bound`.

    The last two fields steer the Rust tree.
    """

    locations: list[int]
    bound: int
    tries_convex: bool = True
    root_gap: float | None = None


class TreeTask(NamedTuple):
    """Nodes in which to beat the `best` permutation. Objectives differ by whole `granularity`s."""

    nodes: list[Node]
    best: list[int]
    granularity: int


class Searched(NamedTuple):
    """What a search leaves, and its work in the seconds of a nominal core."""

    best: list[int]
    open: list[Node]
    evaluated: int
    seconds: float


class PermutationTree:
    """It can be sent to another process, which then keeps it for the next shard."""

    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self._linear = () if matrices.linear is None else tuple(matrices.linear.ravel().tolist())
        self._core = _core.QapTree(matrices.a, matrices.b, self._linear)

    def __reduce__(self) -> tuple[Any, ...]:
        entries = np.array(self.matrices[:2], "<i8").tobytes()
        return _remembered, (self.matrices.size, entries, self._linear)

    def search(self, task: TreeTask, seconds: float, limits: Limits) -> Searched:
        """Search depth first, on one thread, for these seconds of a nominal core."""
        return _searched(self._core.search(task, int(seconds / tuning.WORK_SECONDS), limits))

    def raised(self, task: TreeTask, limits: Limits) -> Searched:
        """The task's one node, with the highest bound that can be proven within the limits."""
        return _searched(self._core.raise_bound(task, limits))

    def seconds(self, task: TreeTask, population: int, most: float, limits: Limits) -> float:
        """About what a nominal core needs for a search. An answer above `most` may be too low."""
        unit = tuning.WORK_SECONDS
        return unit * self._core.estimate(task, population, most / unit, limits)

    def cutoff(self, task: TreeTask) -> int:
        """A node whose bound reaches this holds nothing that beats the task's best."""
        return int(self.matrices.score(np.array(task.best))) - task.granularity + 1

    def leaders(self, node: Node) -> list[list[int]]:
        """Among the free facilities, and the free locations, the place of one from each orbit."""
        return self._core.leaders(node.locations)


def granularity_of(matrices: Matrices) -> int:
    """A number that divides every objective."""
    a, b, linear = matrices
    is_symmetric = np.array_equal(a, a.T) and np.array_equal(b, b.T)
    # Then the terms come in equal pairs.
    is_even = is_symmetric and not (a.diagonal().any() and b.diagonal().any())
    quadratic = int(np.gcd.reduce(a, None)) * int(np.gcd.reduce(b, None)) * (1 + is_even)
    return max(math.gcd(quadratic, *([] if linear is None else linear.ravel().tolist())), 1)


@lru_cache(maxsize=1)
def _remembered(size: int, entries: bytes, linear: tuple[int, ...]) -> PermutationTree:
    a, b = np.frombuffer(entries, "<i8").astype(np.int64).reshape(2, size, size)
    return PermutationTree(
        Matrices(a, b, np.array(linear, object).reshape(size, size) if linear else None)
    )


def _searched(found: _core.QapSearch) -> Searched:
    nodes = [Node(places, int(bound), tries, gap) for places, bound, tries, gap in found.open]
    seconds = found.work * tuning.WORK_SECONDS
    return Searched(found.best, nodes, found.evaluated, seconds)
