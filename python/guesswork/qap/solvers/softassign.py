"""Softassign (Gold and Rangarajan, 1996), which matches graphs that are alike.

Like the Frank-Wolfe method FAQ (Vogelstein et al., 2015), it starts from the barycentre of the
permutation matrices and follows the gradient. FAQ steps towards the best permutation, and so
commits to early mistakes. This steps to a smooth matrix, whose weights grow with the gain.
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, each_batch, outlook
from ..instances.terms import Matrices, largest
from . import tuning

# Smaller weights would be denormal numbers, which are slow.
_LEAST_EXPONENT = -30.0
_SINKHORN_SWEEPS = 2


class Softassign:
    """Works in single precision, since it proves nothing.

    Attributes:
        steps: How many gradients it has taken.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self.steps = 0

    def _prepare(self) -> Steps[None]:
        yield PAUSE
        a, b, linear = self._matrices.as_floats()
        scale = max(largest(a) * largest(b), 0.0 if linear is None else largest(linear)) or 1.0
        top_b = largest(b) or 1.0
        self._a = _centred(a * (-top_b / scale))
        yield PAUSE
        self._b = _centred(b / top_b)
        yield PAUSE
        # The two diagonals amount to a linear term.
        self._linear = np.outer(a.diagonal() / -scale, b.diagonal()).astype(np.float32)
        if linear is not None:
            self._linear -= linear / scale
        self._is_symmetric = np.array_equal(a, a.T) and np.array_equal(b, b.T)

    def search(self, suffices: Callable[[Indices], bool]) -> Steps[None]:
        """Offer the permutation at which the steps settle, and a few more, until one `suffices`.

        Just before a deadline, the steps so far give a permutation.
        """
        yield from self._prepare()
        size = len(self._a)
        weights = np.full((size, size), 1 / size, np.float32)
        favourites = np.full(size, -1)
        began = (yield from outlook()).elapsed
        # Graphs that are alike settle in about ten steps, and others may never.
        for _ in range(30):
            gains = yield from self._gains(weights)
            before, favourites = favourites, gains.argmax(axis=1)
            is_settled = np.array_equal(favourites, before)
            now = yield from outlook()
            is_late = now.left < 1.5 * (now.elapsed - began) / self.steps
            if is_settled or is_late or not gains.std() > 0:
                break
            weights = _smooth_assignment(gains)

        # A step or two from a permutation put right the few rows that are still wrong.
        permutation = _greedy_assignment(gains)
        for _ in range(3):
            if suffices(permutation):
                return
            yield PAUSE
            before = permutation
            gains = yield from self._gains(np.eye(size, dtype=np.float32)[before])
            permutation = _greedy_assignment(gains)
            if np.array_equal(permutation, before):
                return
        suffices(permutation)

    def _gains(self, weights: Array) -> Steps[Array]:
        """Minus the gradient, less the means of its rows and columns, which decide nothing."""
        a, b = self._a, self._b
        gains = self._linear.copy()

        def add(rows: slice) -> None:
            forwards = a[rows] @ weights @ b.T
            gains[rows] += forwards + (forwards if self._is_symmetric else a.T[rows] @ weights @ b)

        # A product of matrices is far quicker than the operations that a batch counts.
        yield from each_batch(add, len(a), a.size / 20)
        gains -= gains.mean(axis=0)
        gains -= gains.mean(axis=1, keepdims=True)
        self.steps += 1
        return gains


def _centred(matrix: Array) -> Array:
    """The entries off the diagonal, less their mean. That moves every objective alike."""
    mean = (matrix.sum() - matrix.trace()) / max(matrix.size - len(matrix), 1)
    centred: Array = (matrix - mean).astype(np.float32)
    np.fill_diagonal(centred, 0)
    return centred


def _smooth_assignment(gains: Array) -> Array:
    """Weights whose rows and columns sum to about 1 (Sinkhorn, 1964)."""
    exponents = (gains - gains.max(axis=1, keepdims=True)) / gains.std() * tuning.SHARPNESS
    weights: Array = np.exp(np.maximum(exponents, _LEAST_EXPONENT))
    for _ in range(_SINKHORN_SWEEPS):
        weights /= weights.sum(axis=1, keepdims=True)
        weights /= weights.sum(axis=0)
    return weights


def _greedy_assignment(gains: Array) -> Indices:
    """Each row takes its best free column, and the rows with the most to gain choose first."""
    permutation = np.empty(len(gains), np.int64)
    is_taken = np.zeros(len(gains), bool)
    for row in np.argsort(-gains.max(axis=1)):
        free = np.flatnonzero(~is_taken)
        permutation[row] = free[gains[row, free].argmax()]
        is_taken[permutation[row]] = True
    return permutation
