"""What the best numbering for a vector saves against the dearest cost."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Floats, Indices


class Savings(NamedTuple):
    """States as the `rows` of their factors, equally many for each, and a cost that may be cut off.

    With the top level t and the average state S, the matrix t S - R(n) is positive. Only the first
    few states of a numbering enter it.
    """

    rows: Array
    levels: Floats

    def gains(self) -> Floats:
        """What each of those first places saves."""
        return np.asarray(self.levels[-1] - self.levels[self.levels < self.levels[-1]])

    def amplitudes(self, vectors: Array) -> Array:
        """The inner product of each vector with each factor of each state: (K, N, rank)."""
        # Conjugating the smaller side takes less time.
        if len(vectors) < len(self.rows):
            products = (vectors.conj() @ self.rows.T).conj()
        else:
            products = vectors @ self.rows.T.conj()
        return np.asarray(products.reshape(len(vectors), len(self.levels), -1))

    def likeliest(self, amplitudes: Array) -> Indices:
        """For each vector, the states in the first places of its best numbering."""
        chances, depth = chances_of(amplitudes), len(self.gains())
        first = np.argpartition(chances, -depth, axis=1)[:, -depth:]
        order = np.argsort(-np.take_along_axis(chances, first, axis=1), axis=1)
        return np.take_along_axis(first, order, axis=1)

    def combined(self, first: Indices, coefficients: Array) -> Array:
        """For each row of `first`, the sum of those states' factors with these coefficients."""
        shape = len(first), len(self.levels), coefficients.shape[2]
        everywhere = np.zeros(shape, coefficients.dtype)
        everywhere[np.arange(len(first))[:, None], first] = coefficients
        return np.asarray(everywhere.reshape(len(first), -1) @ self.rows)

    def pulls(self, vectors: Array) -> tuple[Array, Floats]:
        """For each vector v and its best numbering n, (t S - R(n)) v, and its product with v."""
        amplitudes = self.amplitudes(vectors)
        first = self.likeliest(amplitudes)
        own = amplitudes[np.arange(len(first))[:, None], first]
        return self.combined(first, own * self.gains()[:, None]), chances_of(own) @ self.gains()


def chances_of(amplitudes: Array) -> Floats:
    """The chance of each state together with the outcome of each vector."""
    parts = np.ascontiguousarray(amplitudes).view(float)
    return np.asarray(np.einsum("kmr,kmr->km", parts, parts))
