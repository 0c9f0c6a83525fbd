"""Mirror descent on matrices of weights whose rows and columns sum to 1, which matches graphs.

The weight X[i, k] says how likely vertex i is to go with vertex k. Each step adds the gain of the
pair to the logarithm of its weight, and balances the rows and columns again. The gain moves from
that of the convex |A X - X B|^2, which has no false minima, to that of the objective itself.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, finishes, outlook
from ..instances.terms import Matrices, largest
from . import tuning
from .graphs import Graph

# Smaller weights would be denormal numbers, which are slow.
_LEAST_EXPONENT = -30.0
_SINKHORN_SWEEPS = 4
# So many entries of a few matrices fit in the processor's cache.
_BLOCK_ENTRIES = 100_000
# Up to this size a step, or a linear assignment, takes a few tenths of a second at most.
_MOST_QUICK = 1200


class Path(NamedTuple):
    """One way from the first weights to a permutation.

    Attributes:
        steps: Its length.
        convex: The share of the convex relaxation at its beginning.
        likeness: How strongly vertices of like degrees are drawn together.
        forgetting: The share of its logarithm that a weight loses in each step.
        noise: The spread of the random numbers that are added to the first logarithms.
    """

    steps: int = tuning.PATH_STEPS
    convex: float = 1.0
    likeness: float = 2.0
    forgetting: float = 0.02
    noise: float = 0.0


class MirrorDescent:
    """Works in single precision, since it proves nothing.

    Attributes:
        steps: How many gradients it has taken.
    """

    def __init__(self, matrices: Matrices) -> None:
        # The least objective is the greatest overlap of -a with b.
        a, b, linear = matrices
        self._a, self._b = Graph(a, -1), Graph(b, 1)
        self._size = size = len(a)
        self._is_directed = self._a.is_directed or self._b.is_directed
        rows = max(_BLOCK_ENTRIES // size, 32)
        self._blocks = [slice(first, first + rows) for first in range(0, size, rows)]
        self._a_rows = [self._a.rows(block) for block in self._blocks]
        self.steps = 0

        # The two diagonals amount to a linear term.
        self._linear: Array | None = None
        if linear is not None or (np.ptp(a.diagonal()) and np.ptp(b.diagonal())):
            costs = np.outer(a.diagonal().astype(float), b.diagonal())
            costs += 0 if linear is None else linear.astype(float)
            unit = max(self._a.unit * self._b.unit, 1e-6 * largest(costs)) or 1.0
            self._linear = (costs / -unit).astype(np.float32)

    def search(self, path: Path, seed: int, suffices: Callable[[Indices], bool]) -> Steps[None]:
        """Offer the permutation at the end of the path, and a few more, until one `suffices`.

        Just before a deadline, the steps so far give a permutation.
        """
        logs = np.empty((self._size, self._size), np.float32)
        rng = np.random.default_rng(seed)
        for rows in self._blocks:
            logs[rows] = -self._unlikeness(rows)

        # In an exact copy of a graph, the degrees alone may show which vertex is which.
        favourites = logs.argmax(axis=1)
        if not path.noise and _is_permutation(favourites) and suffices(favourites):
            return
        logs *= path.likeness
        if path.noise:
            logs += path.noise * rng.standard_normal(logs.shape, np.float32)
        is_late = yield from self._descend(logs, path)
        permutation = _greedy_assignment(logs) if is_late else _best_assignment(logs)
        del logs

        # A step or two from a permutation put right the few rows that are still wrong.
        for _ in range(tuning.FINAL_STEPS):
            if suffices(permutation):
                return
            yield PAUSE
            matched = np.arange(self._size), permutation
            weights = np.zeros((self._size, self._size), np.float32)
            weights[matched] = 1
            room = np.empty((2, *weights.shape), np.float32)
            yield from self._gains(weights, 0.0, room)
            del weights
            # A row stays where it is, unless it gains by moving.
            room[0][matched] += 1e-3
            before, permutation = permutation, _best_assignment(room[0])
            del room
            if np.array_equal(permutation, before):
                return
        suffices(permutation)

    def _descend(self, logs: Array, path: Path) -> Steps[bool]:
        """Move the logarithms along the path until they settle. Returns whether time ran out."""
        weights = np.empty_like(logs)
        room = np.empty((2, *logs.shape), np.float32)
        favourites = self._balance(logs, weights)
        began = (yield from outlook()).elapsed
        along = 0.0
        taken = 0
        stride = 1 / path.steps
        while along < 1:
            convex = path.convex * max(1 - along / tuning.CONVEX_SHARE, 0)
            if not (yield from finishes(self._gains(weights, convex, room))):
                return self._size > _MOST_QUICK
            gains = room[0]
            rate = self._scale_gains(gains, weights)
            for rows in self._blocks:
                # Each step forgets a little, and is drawn back to the likeness of the degrees.
                logs[rows] *= 1 - path.forgetting
                logs[rows] -= path.forgetting * path.likeness * self._unlikeness(rows)
                logs[rows] += rate * gains[rows]

            # They have settled if nearly every row keeps a favourite that no other row has.
            before, favourites = favourites, self._balance(logs, weights)
            kept = np.unique(favourites[favourites == before])
            if len(kept) >= tuning.SETTLED * self._size:
                break

            # With little time left, the rest of the path is taken in fewer and longer strides.
            taken += 1
            along += stride
            now = yield from outlook()
            affordable = now.left / ((now.elapsed - began) / taken + 1e-9) - 3
            if affordable < 1:
                return along < 1 and self._size > _MOST_QUICK
            stride = max(1 / path.steps, (1 - along) / affordable)
        return False

    def _unlikeness(self, rows: slice) -> Array:
        """The squared distances between the signatures of some vertices of a, and all of b."""
        pairs = zip(self._a.signatures[:, rows, None], self._b.signatures, strict=True)
        return np.asarray(sum(np.square(one - other) for one, other in pairs))

    def _gains(self, weights: Array, convex: float, room: Array) -> Steps[None]:
        """The gradient of <A X, X B> - convex * (|A X|^2 + |X B|^2) / 2 at the weights X.

        It goes into the first of the two matrices in `room`, since fresh memory is slow.
        """
        gains, middle = room
        gains[:] = 0 if self._linear is None else self._linear * (1 + self._is_directed)

        # In a directed graph, the edges out of a vertex and those into it count half each.
        for way in range(1 + self._is_directed):
            b, b_transposed = self._b.ways[way], self._b.ways[1 - way]
            for rows, a_rows in zip(self._blocks, self._a_rows, strict=True):
                from_a = a_rows[way] @ weights
                middle[rows] = _times(weights[rows], b_transposed)
                difference = from_a - convex * middle[rows]
                middle[rows] -= convex * from_a
                gains[rows] += _times(difference, b)
                yield from self._pause()
            for rows, a_rows in zip(self._blocks, self._a_rows, strict=True):
                gains[rows] += a_rows[1 - way] @ middle
                yield from self._pause()
        if self._is_directed:
            gains /= 2
        self.steps += 1

    def _pause(self) -> Steps[None]:
        if self._size > _MOST_QUICK:
            yield PAUSE

    def _scale_gains(self, gains: Array, weights: Array) -> float:
        """Take out what decides nothing, and hold the hubs back. Returns the length of the step."""
        column_means = gains.mean(axis=0)
        variance = sureness = 0.0
        for rows in self._blocks:
            some, chances = gains[rows], weights[rows]
            some -= column_means
            some -= some.mean(axis=1, keepdims=True)
            some *= self._a.damping[rows, None]
            some *= self._b.damping
            some -= np.vecdot(some, chances)[:, None]
            variance += float(np.vdot(some * chances, some)) / self._size
            sureness += float(chances.max(axis=1).sum()) / self._size

        # While the weights are flat the gains are tiny, so they are stretched to a spread of 1.
        rate = float(1 / np.sqrt(variance + 1e-6))
        return 1.0 if sureness > tuning.SURE else rate

    def _balance(self, logs: Array, weights: Array) -> Indices:
        """Make rows and columns sum to about 1 (Sinkhorn, 1964). Returns each row's favourite."""
        for rows in self._blocks:
            some = logs[rows]
            some -= some.max(axis=1, keepdims=True)
            np.maximum(some, _LEAST_EXPONENT, out=some)
            np.exp(some, out=weights[rows])
        of_rows: Array = np.ones(self._size, np.float32)
        for _ in range(_SINKHORN_SWEEPS):
            of_columns = 1 / (of_rows @ weights)
            of_rows = 1 / (weights @ of_columns)
        for rows in self._blocks:
            weights[rows] *= of_rows[rows, None]
            weights[rows] *= of_columns
            logs[rows] += np.log(of_rows[rows, None])
            logs[rows] += np.log(of_columns)
        favourites: Indices = logs.argmax(axis=1)
        return favourites


def _times(rows: Array, matrix: Any) -> Array:
    """The rows times the transpose of a matrix. A sparse product is only quick from the left."""
    product: Array = (matrix @ rows.T).T
    return product


def _is_permutation(indices: Indices) -> bool:
    return bool(np.bincount(indices).max() == 1)


def _best_assignment(gains: Array) -> Indices:
    """The permutation with the greatest sum of gains, which are used up."""
    from scipy.optimize import linear_sum_assignment

    gains *= -1
    return np.asarray(linear_sum_assignment(gains)[1], np.int64)


def _greedy_assignment(gains: Array) -> Indices:
    """Each row takes its best free column. That is worse, but its time is short and known."""
    permutation = np.empty(len(gains), np.int64)
    barred = np.zeros(len(gains), np.float32)
    for row in np.argsort(-gains.max(axis=1)):
        permutation[row] = (gains[row] + barred).argmax()
        barred[permutation[row]] = -np.inf
    return permutation
