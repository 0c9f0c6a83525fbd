"""A matrix as a graph with weights of about 1, and what its degrees say of each vertex."""

from typing import Any

import numpy as np

from ..._base.types import Array

# With a larger share of edges, or fewer vertices, dense products are the quicker.
_MOST_DENSITY = 0.07
_LEAST_SPARSE = 250


class Graph:
    """The entries off the diagonal, times a sign, less the most usual one.

    That shift moves every objective alike, and keeps a sparse matrix sparse.

    Attributes:
        unit: The mean size of a weight before it was scaled to 1.
        ways: The matrix and its transpose, which are sparse if that pays.
        is_directed: Whether those two differ.
        signatures: The logarithm of each vertex's degree, and its means one and two steps away.
        damping: The inverse fourth root of each degree. It keeps hubs from freezing first.
    """

    def __init__(self, matrix: Array, sign: int) -> None:
        size = len(matrix)
        usual = np.median(matrix[:: max(size // 100, 1)].astype(float))
        is_edge = matrix != usual
        np.fill_diagonal(is_edge, False)
        weights = matrix[is_edge] - usual
        self.unit = float(np.abs(weights).mean()) if len(weights) else 0.0
        weights = (weights / (sign * self.unit or 1)).astype(np.float32)

        edges: Any
        if size < _LEAST_SPARSE or len(weights) > _MOST_DENSITY * size**2:
            edges = np.zeros((size, size), np.float32)
            edges[is_edge] = weights
            self.ways = edges, edges.T
        else:
            from scipy.sparse import csr_array

            edges = csr_array((weights, is_edge.nonzero()), (size, size))
            self.ways = edges, edges.T.tocsr()
        self.is_directed = bool((edges != self.ways[1]).sum())

        both = edges + self.ways[1]
        degrees = both.sum(axis=1)
        sizes = np.maximum(abs(both).sum(axis=1), 1e-9)
        own = np.sign(degrees) * np.log1p(np.abs(degrees))
        near = abs(both) @ own / sizes
        self.signatures = np.array([own, near, abs(both) @ near / sizes], np.float32)
        squares = edges * edges
        self.damping = (1 + (squares.sum(axis=0) + squares.sum(axis=1)) / 2) ** -0.25

    def rows(self, some: slice) -> list[Any]:
        """Some rows of both `ways`."""
        return [matrix[some] for matrix in self.ways]
