"""Operations on Hermitian matrices, singly or in stacks."""

from collections.abc import Callable, Iterator

import numpy as np

from .types import Array, Complexes, Floats

# Ctrl-C waits for a call into NumPy to return. This many operations take under a tenth of a second.
_OPERATIONS_PER_BATCH = 3e8


def batches(count: int, operations_each: float) -> Iterator[slice]:
    """Cut `count` items into slices, each of which is quick to work on."""
    size = max(int(_OPERATIONS_PER_BATCH / operations_each), 1)
    return (slice(start, start + size) for start in range(0, count, size))


def operations(dim: int) -> int:
    """Roughly the work of decomposing one matrix, with the overhead that small ones carry."""
    return 16 * dim**3 + 1000 * dim**2


def in_batches(function: Callable[[Array], Array], matrices: Array) -> Array:
    """`function` of a matrix or a stack, which is applied to a large stack part by part."""
    each = operations(matrices.shape[-1])
    if matrices.ndim != 3 or len(matrices) * each <= _OPERATIONS_PER_BATCH:
        return function(matrices)
    return np.concatenate([function(matrices[batch]) for batch in batches(len(matrices), each)])


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.swapaxes(-1, -2).conj()


def hermitian(matrices: Array) -> Array:
    """The Hermitian part of each matrix."""
    # Left to itself, NumPy lays a large sum out like the transpose, which each product must copy.
    return np.add(matrices, adjoint(matrices), order="C") / 2


def traces(matrices: Array) -> Floats:
    """The real trace of each matrix."""
    result: Floats = np.einsum("...ii->...", matrices).real
    return result


def diagonals_of(matrices: Array) -> Array | None:
    """The diagonal of each matrix of a stack, if every other entry is zero."""
    count, dim = matrices.shape[:2]
    # Between two diagonal entries lie d others.
    others = matrices.reshape(count, -1)[:, 1:].reshape(count, dim - 1, dim + 1)[:, :, :-1]
    return None if others[:1].any() or others.any() else np.einsum("mii->mi", matrices)


def spectral(matrices: Array, function: Callable[[Floats], Array]) -> Array:
    """Each matrix with `function` applied to its ascending eigenvalues."""

    def apply(part: Array) -> Array:
        values, vectors = np.linalg.eigh(part)
        return hermitian((vectors * function(values)[..., None, :]) @ adjoint(vectors))

    return in_batches(apply, matrices)


def orthonormal(matrices: Array) -> Array:
    """The nearest matrix with orthonormal columns, for each: its polar factor."""

    def apply(part: Array) -> Array:
        left, _, right = np.linalg.svd(part, full_matrices=False)
        return np.asarray(left @ right)

    return in_batches(apply, matrices)


def inverse_root(total: Array) -> Array | None:
    """What scales operators with this sum to the identity. None if the sum lacks a direction."""
    sizes = np.linalg.eigvalsh(total)
    return spectral(total, lambda values: values**-0.5) if sizes[0] > 0.01 * sizes[-1] else None


def whitening(average: Array, padding: float = 0.0) -> Array:
    """The inverse root of an average state, once the `padding` is added to its eigenvalues."""
    return spectral(average, lambda values: (np.maximum(values, 0) + padding) ** -0.5)


def random_vectors(rng: "np.random.Generator", count: int, dim: int, is_complex: bool) -> Array:
    """Unit vectors in rows, with every direction as likely as any other."""
    real, imaginary = rng.standard_normal((2, count, dim))
    vectors = real + 1j * imaginary if is_complex else real
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def onto_simplex(values: Floats) -> Floats:
    """The probability vectors nearest to these rows of ascending values."""
    values = values - values[:, -1:]
    shifts = (values[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, values.shape[1] + 1)
    nearest: Floats = np.maximum(values - shifts.max(axis=1, keepdims=True), 0)
    return nearest


def least_eigenvalues(matrices: Array) -> Floats:
    """The least eigenvalue of each matrix; minus infinity for one that is not finite."""

    def least(part: Array) -> Array:
        # LAPACK reads one triangle only, and may return ordinary numbers for a NaN in it.
        is_finite = np.asarray(np.isfinite(part).all(axis=(-2, -1)))
        values = np.linalg.eigvalsh(np.where(is_finite[..., None, None], part, 0))[..., 0]
        return np.where(is_finite & np.isfinite(values), values, -np.inf)

    return in_batches(least, matrices)


def lowest(matrices: Array) -> float:
    """The least eigenvalue of any of the matrices."""
    return float(least_eigenvalues(matrices).min())


def norms(matrices: Array) -> Floats:
    """The Frobenius norm of each matrix, which no eigenvalue exceeds."""
    result: Floats = np.linalg.norm(matrices, axis=(-2, -1))
    return result


def kronecker(first: Array, second: Array) -> Array:
    """The Kronecker product of each matrix of one stack with its partner in the other."""
    dim = first.shape[1] * second.shape[1]
    products: Array = np.einsum("mab,mcd->macbd", first, second).reshape(-1, dim, dim)
    return products


def qubit_matrices(vectors: Floats) -> Complexes:
    """(I + v.sigma) / 2 for each Bloch vector v."""
    x, y, z = vectors.T / 2
    matrices = np.empty((len(vectors), 2, 2), dtype=complex)
    matrices[:, 0, 0] = 0.5 + z
    matrices[:, 0, 1] = x - 1j * y
    matrices[:, 1, 0] = x + 1j * y
    matrices[:, 1, 1] = 0.5 - z
    return matrices


def pauli_vectors(matrices: Array) -> Floats:
    """Tr[A sigma_k] for each 2 x 2 Hermitian matrix A."""
    below = 2 * matrices[..., 1, 0]
    difference = matrices[..., 0, 0] - matrices[..., 1, 1]
    return np.stack([below.real, below.imag, difference.real], axis=-1)


def total(matrices: Array, weights: Floats | None = None) -> Array:
    """The (weighted) sum of a stack, taken pairwise so that its rounding hardly grows with it."""
    sums = []
    for batch in batches(len(matrices), 100 * matrices[0].size):
        part = matrices[batch] if weights is None else matrices[batch] * weights[batch, None, None]
        while (half := len(part) // 2) > 0:
            part = np.concatenate([part[:half] + part[half : 2 * half], part[2 * half :]])
        sums.append(part[0])
    return sums[0] if len(sums) == 1 else total(np.array(sums))


def projector_sum(rows: Array) -> Array:
    """The sum of |v><v| over the rows."""
    if not np.iscomplexobj(rows):
        return np.asarray(rows.T @ rows)
    # The BLAS halves the work for a real matrix times its own transpose.
    parts = np.ascontiguousarray(rows, dtype=complex).view(float)
    products = parts.T @ parts
    result = np.empty((rows.shape[1],) * 2, dtype=complex)
    np.add(products[::2, ::2], products[1::2, 1::2], out=result.real)
    np.subtract(products[1::2, ::2], products[::2, 1::2], out=result.imag)
    return result


def divided(matrices: Array, divisor: float) -> Complexes:
    """The quotient, part by part: NumPy's complex division overflows for a subnormal divisor."""
    return (np.ascontiguousarray(matrices, dtype=complex).view(float) / divisor).view(complex)


def traceless(matrices: Array) -> Array:
    """Each matrix less its mean eigenvalue."""
    dim = matrices.shape[-1]
    return matrices - traces(matrices)[..., None, None] * np.eye(dim) / dim


def traceless_gram_norm(matrices: Array) -> float:
    """The greatest squared norm of sum_m w[m] traceless(matrices[m]), over unit vectors w."""
    flat = traceless(matrices).reshape(len(matrices), -1)
    return float(np.linalg.norm(flat.real + flat.imag, 2) ** 2)


def overlaps(first: Array, second: Array) -> Floats:
    """Tr[A B] for each Hermitian A of one stack and each B of another."""
    if np.iscomplexobj(first) and np.iscomplexobj(second):
        # Only the real part is wanted, which takes half the products.
        first, second = (np.ascontiguousarray(one, complex).view(float) for one in (first, second))
    result: Floats = first.real.reshape(len(first), -1) @ second.real.reshape(len(second), -1).T
    return result
