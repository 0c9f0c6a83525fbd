"""Operations on Hermitian matrices, singly or in stacks."""

from collections.abc import Callable

import numpy as np

from ._types import Array, Complexes, Floats


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.swapaxes(-1, -2).conj()


def hermitian(matrices: Array) -> Array:
    """The Hermitian part of each matrix."""
    return (matrices + adjoint(matrices)) / 2


def traces(matrices: Array) -> Floats:
    """The real trace of each matrix."""
    result: Floats = np.einsum("...ii->...", matrices).real
    return result


def spectral(matrices: Array, function: Callable[[Floats], Array]) -> Array:
    """Each matrix with `function` applied to its ascending eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return hermitian((vectors * function(values)[..., None, :]) @ adjoint(vectors))


def lowest(matrices: Array) -> float:
    """The least eigenvalue of any of the matrices."""
    return float(np.linalg.eigvalsh(matrices).min())


def norms(matrices: Array) -> Floats:
    """The Frobenius norm of each matrix, which no eigenvalue exceeds."""
    result: Floats = np.linalg.norm(matrices, axis=(-2, -1))
    return result


def qubit_matrices(vectors: Floats) -> Complexes:
    """(I + v.sigma) / 2 for each Bloch vector v."""
    x, y, z = vectors.T / 2
    matrices = np.empty((len(vectors), 2, 2), dtype=complex)
    matrices[:, 0, 0], matrices[:, 0, 1] = 0.5 + z, x - 1j * y
    matrices[:, 1, 0], matrices[:, 1, 1] = x + 1j * y, 0.5 - z
    return matrices


def pauli_vectors(matrices: Array) -> Floats:
    """Tr[A sigma_k] for each 2 x 2 Hermitian matrix A."""
    below, difference = 2 * matrices[..., 1, 0], matrices[..., 0, 0] - matrices[..., 1, 1]
    return np.stack([below.real, below.imag, difference.real], axis=-1)


def total(matrices: Array) -> Array:
    """The sum of a stack, taken pairwise so that its rounding does not grow with the height."""
    result: Array = np.ascontiguousarray(np.moveaxis(matrices, 0, -1)).sum(axis=-1)
    return result
