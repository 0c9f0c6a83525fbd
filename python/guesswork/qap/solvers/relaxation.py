"""The doubly nonnegative relaxation of a node, whose bound is far stronger than the tree's own.

In the terms of `costs`, the objective is <C, X> with X = x x^T. This X has entries from 0 to 1,
zeros where two assignments clash, and the trace m. It is positive, and lies in the *span*: that of
the constant vector, and of the matrices whose rows and columns sum to zero. The relaxation keeps
just these facts. It is solved by the splitting of Oliveira, Wolkowicz and Xu (2018), and Graham,
Hu, Im, Li and Wolkowicz (2022).

The steps only look for a good multiplier, in single precision. `certificate` makes it a bound.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.run import Limits
from ..._base.types import Array, Floats
from . import certificate, tuning
from .costs import Costs, free_of, with_terms
from .lapack import Tridiagonal


class Warm(NamedTuple):
    """Where the steps ended at the node with these `locations`: X, and its multiplier Z."""

    locations: list[int]
    entries: Array
    multiplier: Array

    def packed(self) -> "Warm":
        """In a quarter of the memory, with enough digits for a child to start from."""
        if self.entries.ndim == 1:
            return self
        upper = _upper(len(self.entries))
        halves = (np.clip(m[upper], -6e4, 6e4).astype(np.float16) for m in self[1:])
        return Warm(self.locations, *halves)

    def at(self, locations: list[int]) -> tuple[Array, Array]:
        """X and Z for the same node, or for a child."""
        entries, multiplier = (_unpacked(matrix) for matrix in (self.entries, self.multiplier))
        if locations == self.locations:
            return entries, multiplier

        # The child keeps the assignments that use neither the facility nor the location it fixes.
        rows, columns = free_of(self.locations)
        size = len(rows)
        row = next(place for place, i in enumerate(rows) if locations[i] != self.locations[i])
        column = columns.index(locations[rows[row]])
        fixed = row * size + column
        kept = np.delete(
            np.delete(np.arange(size**2).reshape(size, size), row, 0), column, 1
        ).ravel()

        # Z takes in the fixed assignment as C does.
        linear, constant = 2 * multiplier[fixed, kept], multiplier[fixed, fixed]
        multiplier = with_terms(multiplier[kept].take(kept, 1), linear, constant, size - 1)
        given = np.maximum(entries[fixed, kept], 0) + 1e-5
        entries = entries[kept].take(kept, 1)
        # The diagonal of X moves halfway to the chances given that assignment, with the new trace.
        ratios = ((size - 1) * given / given.sum() + 1e-4) / (entries.diagonal() + 1e-4)
        factors = np.sqrt(np.minimum((1 + ratios) / 2, 9))
        entries *= factors
        entries *= factors[:, None]
        entries *= (size - 1) / max(float(np.trace(entries)), 1e-3)
        return entries, multiplier


class Relaxation:
    """Two copies of X, one positive and one with valid entries, and a multiplier to join them."""

    def __init__(self, costs: Costs, locations: list[int], warm: Warm | None) -> None:
        self._costs = costs
        self._locations = locations
        self._exact = costs.matrix(locations)
        self._single = self._exact.astype(np.float32)
        self._size = size = math.isqrt(len(self._exact))
        self._ceiling = _ceiling(size)
        self._basis = _basis(size)
        if warm:
            self._entries, self._multiplier = warm.at(locations)
        else:
            # The start is the mean over all permutations.
            self._entries = self._ceiling / np.float32(size * (size - 1))
            np.fill_diagonal(self._entries, 1 / size)
            self._multiplier = np.zeros_like(self._entries)
        # C + W, for the latest W whose top eigenvalue on the span is about zero.
        self._tilted: Array = self._single

    def warm(self) -> Warm:
        """Where the steps stand."""
        return Warm(self._locations, self._entries, self._multiplier)

    def step(self, penalty: float) -> None:
        """Bring each copy as near to the other as its own constraints allow."""
        penalty *= self._costs.norm
        damped = tuning.DAMPING * penalty
        entries, multiplier = self._entries, self._multiplier
        aim = multiplier / penalty
        aim += entries
        positive, shift = self._nearest_positive(aim)

        # On the span, what the projection has cut off has no eigenvalue above its shift.
        aim -= positive
        aim.flat[:: len(aim) + 1] -= shift
        aim *= penalty
        aim += self._single
        self._tilted = aim

        # Move the multiplier, project onto the valid entries, and move it again.
        entries -= positive
        entries *= damped
        multiplier += entries
        np.add(self._single, multiplier, out=entries)
        entries *= -1 / penalty
        entries += positive
        np.maximum(entries, 0, out=entries)
        np.minimum(entries, self._ceiling, out=entries)
        positive -= entries
        positive *= damped
        multiplier -= positive

    def likely_bounds(self) -> Floats:
        """For each assignment, the bound on <C, X> that the last step should prove with it."""
        bounds = _core.bounds_by_assignment(self._tilted, self._size, Limits())
        if bounds is None:
            raise FloatingPointError("the relaxation has overflowed")
        return bounds

    def shortfall(self) -> float | None:
        """What must be taken off those to prove them. None if that fails."""
        return certificate.shortfall(self._exact, self._tilted, self._size)

    def explained(self) -> Floats:
        """For each assignment, the part of the objective that goes with it, as a square."""
        entries = self._entries
        shares = np.einsum("ij,ij->i", entries @ self._single, entries)
        return np.asarray(shares / np.maximum(entries.diagonal(), 1e-6)).reshape(self._size, -1)

    def _nearest_positive(self, matrix: Array) -> tuple[Array, float]:
        """The nearest positive matrix in the span with the trace m, and its eigenvalues' shift."""
        form = Tridiagonal.of(self._into_span(self._into_span(matrix).T))
        part = _core.positive_part(form.diagonal, form.beside, self._size, Limits())
        if part is None:
            raise FloatingPointError("the relaxation has overflowed")
        factor = self._out_of_span(form.turned_back(part.factors).T)
        return factor @ factor.T, part.shift

    def _into_span(self, columns: Array) -> Array:
        """Each column in a basis of the span: products of two basis vectors, then the constant."""
        size, basis = self._size, self._basis
        inside = np.empty(((size - 1) ** 2 + 1, columns.shape[1]), np.float32)
        half = (basis @ columns.reshape(size, -1)).reshape(size, size, -1)
        np.matmul(basis[1:], half[1:], out=inside[:-1].reshape(size - 1, size - 1, -1))
        inside[-1] = basis[0] @ half[0]
        return inside

    def _out_of_span(self, columns: Array) -> Array:
        size, across = self._size, self._basis[1:].T
        half = across @ np.ascontiguousarray(columns[:-1]).reshape(size - 1, size - 1, -1)
        whole: Array = (across @ half.reshape(size - 1, -1)).reshape(size**2, -1)
        whole += columns[-1] / size
        return whole


@lru_cache(maxsize=8)
def _ceiling(size: int) -> Array:
    """Entry (i k, j l) says that i goes to k and j to l, so i = j exactly if k = l."""
    same = np.eye(size, dtype=bool)
    return (
        (same[:, None, :, None] == same[None, :, None, :]).reshape(size**2, -1).astype(np.float32)
    )


def _basis(size: int) -> Array:
    """The rows of a reflection that swaps the first axis with the constant vector."""
    normal = np.eye(size)[0] - 1 / math.sqrt(size)
    return np.asarray(np.eye(size) - 2 * np.outer(normal, normal) / (normal @ normal), np.float32)


def _upper(order: int) -> Array:
    return np.tri(order, dtype=bool).T


def _unpacked(matrix: Array) -> Array:
    """A matrix of its own, from a whole one or from the triangle of a packed one."""
    if matrix.ndim == 2:
        return matrix.copy()
    order = math.isqrt(2 * len(matrix))
    whole = np.empty((order, order), np.float32)
    whole[_upper(order)] = whole.T[_upper(order)] = matrix.astype(np.float32)
    return whole
