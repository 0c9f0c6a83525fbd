"""Reduces the caller's problem to the inner one that every solver and heuristic takes.

That is a minimum over all permutations. A maximum becomes one by a change of sign. Fixed pairs are
taken out, and what each free facility pays towards them joins the linear term.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.types import EPSILON, Array, Indices
from .given import checked_fixed, checked_permutation
from .terms import INTEGER_LIMIT, Matrices, Number, largest

_EXACT_IN_FLOATS = 2**53


class ReducedQap:
    """Goes between the permutations of the whole problem and those of the inner one.

    Attributes:
        sign: -1 if the caller maximises, and otherwise 1.
        whole: The caller's objective times `sign`.
        fixed: The caller's pairs, or None.
        inner: The same objective for the free facilities, up to a constant.
        error: The most by which rounding has moved an objective of `inner`.
    """

    def __init__(self, matrices: Matrices, fixed: Any = None, maximize: bool = False) -> None:
        self.sign = -1 if maximize else 1
        self._is_integral = matrices.is_integral()
        self.whole = (matrices.negated() if maximize else matrices).mapped(_as_integers)
        self.fixed = checked_fixed(fixed, matrices.size)
        self.inner = self.whole
        self.error = 0.0
        self._rows = self._columns = self._placed = np.arange(matrices.size)
        if self.fixed is not None:
            # The last pair of all has no choice anyway, and keeps the inner problem from vanishing.
            self._take_out(*self.fixed[: matrices.size - 1].T)

    def _take_out(self, rows: Indices, columns: Indices) -> None:
        a, b, linear = self.whole
        self._rows = np.setdiff1d(self._rows, rows)
        self._columns = np.setdiff1d(self._columns, columns)
        self._placed[rows] = columns
        self._placed[self._rows] = self._columns

        # Free facility i at location k pays a[i, j] b[k, l] + a[j, i] b[l, k] for each pair (j, l).
        flows = np.hstack([a[np.ix_(self._rows, rows)], a.T[np.ix_(self._rows, rows)]])
        distances = np.hstack([m[np.ix_(self._columns, columns)] for m in (b, b.T)]).T
        own = np.zeros((1, 1), int) if linear is None else linear[np.ix_(self._rows, self._columns)]
        if self.whole.is_integral():
            most = len(distances) * largest(a) * largest(b) + largest(own)
            kind = float if most < _EXACT_IN_FLOATS else object
            costs = flows.astype(kind) @ distances.astype(kind) + own.astype(kind)
            costs = costs.astype(np.int64) if most < INTEGER_LIMIT else costs
        else:
            flows, distances = flows.astype(float), distances.astype(float)
            costs = flows @ distances + own
            # Each term goes through at most this many roundings, and each row gives one cost.
            sizes = np.abs(flows) @ np.abs(distances) + np.abs(own)
            self.error = (len(distances) + 4) * EPSILON * float(sizes.max(axis=1).sum())
        free_a = a[np.ix_(self._rows, self._rows)]
        self.inner = Matrices(free_a, b[np.ix_(self._columns, self._columns)], costs)

    @cached_property
    def constant(self) -> Number:
        """What the fixed pairs add to each objective of `inner`."""
        if self.fixed is None:
            return 0
        return self.whole.score(self._placed) - self.inner.score(np.arange(self.inner.size))

    def lifted(self, permutation: Indices) -> Indices:
        """The whole permutation for one of the inner problem."""
        whole = self._placed.copy()
        whole[self._rows] = self._columns[permutation]
        return whole

    def reduced(self, start: Any) -> Indices:
        """The inner permutation for a whole one, or for an earlier result.

        A facility that stood at a fixed location gets one of those that fall vacant.

        Raises:
            InputError: If it is no permutation of the whole problem.
        """
        given = getattr(start, "permutation", getattr(start, "col_ind", start))
        locations = checked_permutation(given, self.whole.size)[self._rows]
        locations[~np.isin(locations, self._columns)] = np.setdiff1d(self._columns, locations)
        return np.searchsorted(self._columns, locations)

    def shown(self, value: Number) -> Number:
        """An objective of `whole` as the caller sees it."""
        return self.sign * value if self._is_integral else float(self.sign * value)

    def shown_bound(self, bound: Number) -> Number:
        """The same for a lower bound. An integer that must become a float is rounded down."""
        is_rounded_up = not self._is_integral and float(bound) > bound
        return self.shown(math.nextafter(bound, -math.inf) if is_rounded_up else bound)


def _as_integers(matrix: Array) -> Array:
    """Floats that are all whole numbers deserve the exact arithmetic too."""
    is_whole = (
        matrix.dtype.kind == "f"
        and (matrix[0] == matrix[0].round()).all()
        and largest(matrix) < _EXACT_IN_FLOATS
        and (matrix == matrix.round()).all()
    )
    return matrix.astype(np.int64) if is_whole else matrix
