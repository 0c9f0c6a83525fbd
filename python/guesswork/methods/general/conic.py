"""Hermitian matrix inequalities in Clarabel's terms."""

from functools import cache
from typing import Any

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Array, Floats

# Ctrl-C must wait for Clarabel. It is given only problems that take a small part of this.
_LONGEST_SECONDS = 0.7


class Space:
    """The Hermitian, or real symmetric, matrices of one dimension, in an orthonormal basis.

    Attributes:
        size: The number of coordinates.
        embedding: The sparse map from coordinates to a vector that lies in `cone()` exactly when
            the matrix is positive.
    """

    def __init__(self, dim: int, is_complex: bool) -> None:
        from scipy import sparse

        rows, columns = np.tril_indices(dim)
        real = np.zeros((len(rows), dim, dim))
        real[range(len(rows)), rows, columns] = np.where(rows == columns, 0.5, np.sqrt(0.5))
        basis: Array = real + real.swapaxes(1, 2)
        if is_complex:
            below = real[rows != columns]
            basis = np.concatenate([basis, 1j * (below - below.swapaxes(1, 2))])
        self._basis, self._dim, self.size = basis, dim, len(basis)
        if dim == 2:
            # A 2 x 2 matrix is positive when its trace is at least the length of its Pauli vector.
            top, bottom, corner = basis[:, 0, 0].real, basis[:, 1, 1].real, 2 * basis[:, 1, 0]
            embedded = np.array([top + bottom, top - bottom, corner.real, corner.imag][: self.size])
        else:
            if is_complex:
                basis = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
            rows, columns = np.tril_indices(basis.shape[1])
            embedded = (basis[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))).T
        self._order = basis.shape[1]
        self.embedding = sparse.csc_matrix(embedded)

    def cone(self) -> Any:
        """Clarabel's cone for one inequality."""
        import clarabel

        if self._dim == 2:
            return clarabel.SecondOrderConeT(self.size)
        return clarabel.PSDTriangleConeT(self._order)

    def coordinates(self, matrices: Array) -> Floats:
        """The coordinates of each matrix."""
        return np.tensordot(matrices, self._basis.conj(), axes=([-2, -1], [1, 2])).real

    def matrices(self, coordinates: Floats) -> Array:
        """The matrix for each row of coordinates."""
        return np.tensordot(coordinates, self._basis, 1)

    def embedded(self, matrices: Array) -> Floats:
        """The cone vector of each matrix in a stack, as rows."""
        return np.asarray(self.embedding @ self.coordinates(matrices).T).T


@cache
def space(dim: int, is_complex: bool) -> Space:
    """The shared `Space` of this kind."""
    return Space(dim, is_complex)


def parameter_count(matrix: Array) -> int:
    """The number of real coordinates of matrices like this one."""
    dim = len(matrix)
    return dim * dim if np.iscomplexobj(matrix) else dim * (dim + 1) // 2


def cone_length(matrix: Array) -> int:
    """The length of the cone vector for matrices like this one."""
    order = len(matrix) * (1 + np.iscomplexobj(matrix))
    return order * (order + 1) // 2


def maximise(
    gains: Array,
    a: Any,
    b: Floats,
    cones: list[Any],
    accuracy: float,
    run: RunContext,
    until: float,
) -> tuple[Floats, Floats] | None:
    """Maximise gains.x with b - a x in the cones. Returns x and the multipliers, unchecked."""
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    settings.time_limit = min(run.remaining(until), _LONGEST_SECONDS)
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    none = sparse.csc_matrix((len(gains), len(gains)))
    try:
        result = clarabel.DefaultSolver(
            none, -gains, sparse.csc_matrix(a), b, cones, settings
        ).solve()
    except BaseException as error:
        # A panic in Clarabel arrives as a class of this name, which no module exports.
        if type(error).__name__ != "PanicException":
            raise
        return None
    x, multipliers = np.array(result.x), np.array(result.z)
    return (x, multipliers) if np.isfinite(x).all() and np.isfinite(multipliers).all() else None
