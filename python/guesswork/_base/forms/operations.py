"""What can be done with a stack of Hermitian matrices, in whichever form it is held."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import checks, linalg
from ..types import EPSILON, Array, Floats, Indices
from .kinds import Diagonals, Embedded, Form, Projectors, Stack, Vectors, added_up

# Up to this dimension the methods work on matrices, whatever the form of the states.
SMALL_DIMENSION = 32
# A state that is this close to a projector differs from it by rounding.
PURE = 1e-13
# A batch of chances, and of the matrices that are written out for it, has about so many entries.
_BATCH_ENTRIES = 1_000_000


def dense(stack: Stack) -> Array:
    """The matrices themselves.

    Raises:
        InputError: If they have too many entries.
    """
    return stack.matrices if isinstance(stack, Form) else stack


def fits(stack: Stack) -> bool:
    """Whether the stack is within the limits of the methods that work on matrices."""
    count, dim = stack.shape[:2]
    return bool(dim <= checks.MOST_DIMENSION and count * dim**2 <= checks.MOST_ENTRIES)


def numbers_of(stack: Stack) -> list[Array]:
    """All the numbers that it is made of."""
    if not isinstance(stack, Form):
        return [stack]
    parts = (
        part if isinstance(part, Form) else np.asarray(part) for part in stack.parts().values()
    )
    return [numbers for part in parts for numbers in numbers_of(part)]


def traces(stack: Stack) -> Floats:
    """The trace of each matrix."""
    match stack:
        case np.ndarray():
            return linalg.traces(stack)
        case Vectors(rows, ranks):
            return added_up(np.einsum("ri,ri->r", rows, rows.conj()).real, ranks)
        case Embedded(basis, inner, rest):
            outside = rest * (len(basis) - basis.shape[1])
            return traces(inner) + outside * (np.arange(len(inner)) == 0)
    return np.asarray(diagonals(stack).sum(axis=1))


def diagonals(stack: Stack) -> Floats:
    """The diagonal of each matrix."""
    match stack:
        case Diagonals(entries):
            return entries
        case Vectors(rows, ranks):
            return added_up(rows.real**2 + rows.imag**2, ranks)
        case Embedded(basis, inner, rest):
            own = chances(inner, Vectors.of_kets(basis.conj()))
            own[0] += rest * (1 - (np.abs(basis) ** 2).sum(axis=1))
            return own
    return np.asarray(np.einsum("mii->mi", dense(stack)).real)


def total(stack: Stack, weights: Floats | None = None) -> Array:
    """The sum of the matrices, with weights that are not negative. A table gives its diagonal."""
    match stack:
        case Diagonals(entries):
            return linalg.total(entries[:, None], weights)[0]
        case Vectors(rows, ranks):
            if weights is not None:
                rows = rows * np.sqrt(np.repeat(weights, ranks))[:, None]
            # Partial sums keep the rounding from growing with the number of rows.
            size = max(4 * rows.shape[1], 256)
            starts = range(0, len(rows), size)
            sums = [linalg.projector_sum(rows[start : start + size]) for start in starts]
            return linalg.total(np.array(sums)) if sums[1:] else sums[0]
        case Embedded(basis, Vectors() as inner, rest) if weights is not None:
            return Embedded(basis, total(inner, weights)[None], rest * weights[0]).written_out()[0]
    return linalg.total(dense(stack), weights)


def single(matrix: Array) -> Stack:
    """A matrix, or a diagonal as `total` gives it, as a stack of one."""
    return matrix[None] if matrix.ndim == 2 else Diagonals(matrix[None])


def scaled(stack: Stack, weights: Floats) -> Stack:
    """Each matrix times its weight, which is not negative."""
    if isinstance(stack, Vectors):
        return Vectors(stack.rows * np.repeat(np.sqrt(weights), stack.ranks)[:, None], stack.ranks)
    return np.asarray(dense(stack) * weights[:, None, None])


def moved(stack: Stack, matrix: Array) -> Stack:
    """M A M* for each matrix A. M may change the dimension."""
    match stack:
        case Vectors(rows, ranks):
            return Vectors(rows @ matrix.T, ranks)
        case Projectors(axes, ranks):
            return Vectors(matrix.T[axes], ranks)
        case Diagonals(entries):
            return linalg.hermitian(np.array([matrix * row @ matrix.T.conj() for row in entries]))
        case Embedded(basis, inner, rest):
            inside = matrix @ basis
            own = moved(inner, inside)
            if not rest or basis.shape[1] == len(basis):
                return own
            outside = np.sqrt(abs(rest)) * (matrix - inside @ linalg.adjoint(basis))
            if isinstance(own, Vectors) and rest > 0:
                rows = np.asarray(np.linalg.qr(outside.T, mode="r"))
                ranks = own.ranks + len(rows) * (np.arange(len(own)) == 0)
                return Vectors(np.vstack([rows, own.rows]), ranks)
            own = np.array(dense(own))
            own[0] += np.sign(rest) * linalg.hermitian(outside @ linalg.adjoint(outside))
            return own
    back = linalg.adjoint(matrix)
    return linalg.in_batches(lambda part: linalg.hermitian(matrix @ part @ back), dense(stack))


def embedded(basis: Array, inner: Stack, rest: float) -> Embedded:
    """An `Embedded` that holds no other. One within it must have the same rest."""
    if isinstance(inner, Embedded):
        return Embedded(basis @ inner.basis, inner.inner, rest)
    return Embedded(basis, inner, rest)


def summed(stack: Stack, groups: Sequence[Sequence[int]]) -> Stack:
    """The sum of each group of matrices. The first matrix must be in the first group."""
    order = np.concatenate(groups)
    sizes = np.array([len(group) for group in groups])
    match stack:
        case Vectors(_, ranks):
            return Vectors(stack[order].rows, added_up(ranks[order], sizes))
        case Projectors(_, ranks, dim):
            return Projectors(stack[order].axes, added_up(ranks[order], sizes), dim)
        case Embedded(basis, inner, rest):
            return Embedded(basis, summed(inner, groups), rest)
    matrices = dense(stack)
    sums = np.empty((len(groups), *matrices.shape[1:]), dtype=matrices.dtype)
    # A part at a time stays in the cache.
    for some in linalg.batches(len(groups), 10_000 * matrices[0].size):
        sums[some] = linalg.hermitian(np.array([matrices[one].sum(axis=0) for one in groups[some]]))
    return sums


def chances(effects: Stack, states: Stack) -> Floats:
    """Tr[E rho] for each effect and each state: (K, N). Rounding may leave one below zero."""
    if isinstance(effects, np.ndarray) and isinstance(states, np.ndarray):
        return linalg.overlaps(effects, states)
    table = np.empty((len(effects), len(states)))
    for some, part in chances_in_batches(effects, states):
        table[some] = part
    return table


def chances_in_batches(effects: Stack, states: Stack) -> Iterator[tuple[slice, Floats]]:
    """The rows of `chances`, some at a time, each with the effects that they belong to."""
    outside = np.zeros(0)
    if isinstance(effects, Embedded):
        inside = moved(states, linalg.adjoint(effects.basis))
        outside = effects.rest * (traces(states) - traces(inside))
        effects, states = effects.inner, inside
    if isinstance(effects, Projectors):
        states = Diagonals(diagonals(states))
    is_written_out = isinstance(states, np.ndarray) or isinstance(effects, np.ndarray)
    each = len(states) + states.shape[1] ** 2 * is_written_out
    size = max(_BATCH_ENTRIES // each, 64)
    for some in (slice(start, start + size) for start in range(0, len(effects), size)):
        part = _chances(effects[some], states)
        if len(outside) and not some.start:
            part[0] += outside
        yield some, part


def _chances(effects: Stack, states: Stack) -> Floats:
    match effects, states:
        case Projectors(axes, ranks), Diagonals(entries):
            return added_up(entries.T[axes], ranks)
        case _, Diagonals(entries):
            return diagonals(effects) @ entries.T
        case Vectors(rows, ranks), Vectors():
            amplitudes = rows.conj() @ states.rows.T
            squares = added_up(amplitudes.real**2 + amplitudes.imag**2, ranks)
            return added_up(squares.T, states.ranks).T
        case np.ndarray(), Vectors(kets, ranks):
            own = (np.einsum("mi,mi->m", kets.conj(), kets @ one.T).real for one in effects)
            return np.array([added_up(row, ranks) for row in own])
    matrices = effects.written_out() if isinstance(effects, Form) else effects
    return linalg.overlaps(matrices, dense(states))


def kets_of(states: Stack, most: float) -> tuple[Array, float] | None:
    """A ket for each state, and how far any state is from its projector, if that is at `most`."""
    if isinstance(states, Vectors) and len(states.rows) == len(states):
        return states.rows, 0.0
    if isinstance(states, Form) and not fits(states):
        return None
    matrices = dense(states)
    sizes = diagonals(matrices)
    rows = np.arange(len(matrices))
    largest = sizes.argmax(axis=1)
    kets = matrices[rows, :, largest] / np.sqrt(np.maximum(sizes[rows, largest], 1e-300))[:, None]
    worst = 0.0
    for some in linalg.batches(len(matrices), 3000 * matrices[0].size):
        projectors = kets[some, :, None] * kets[some, None].conj()
        miss = float(linalg.norms(matrices[some] - projectors).max())
        if not miss <= most:
            return None
        worst = max(worst, miss)
    return kets, worst


def factored(stack: Stack) -> Array:
    """For each matrix, equally many vectors whose projectors sum to it: (K, rank, d).

    Rounding gives a matrix of low rank small eigenvalues of either sign, which are left out.
    """
    if isinstance(stack, Vectors) and not np.ptp(stack.ranks):
        return stack.rows.reshape(len(stack), -1, stack.shape[1])
    matrices = dense(stack)
    values, vectors = np.linalg.eigh(matrices if matrices.imag.any() else matrices.real)
    noise = np.maximum(-2 * values[:, :1], 2 * EPSILON * values[:, -1:])
    values = np.where(values > noise, values, 0.0)
    rank = max(int((values > 0).sum(axis=1).max()), 1)
    return np.asarray((vectors * np.sqrt(values)[:, None])[:, :, -rank:].swapaxes(1, 2))


def vectors_of(stack: Stack) -> tuple[Array, Indices]:
    """Vectors whose projectors sum to the positive matrices, and the matrix that owns each."""
    match stack:
        case Vectors(rows, ranks):
            return rows, np.repeat(np.arange(len(ranks)), ranks)
        case Projectors(axes, ranks, dim):
            return np.eye(dim)[axes], np.repeat(np.arange(len(ranks)), ranks)
        case Embedded(basis, inner, rest):
            rows, owners = vectors_of(inner)
            outside = np.linalg.qr(basis, mode="complete")[0].T[basis.shape[1] :] * np.sqrt(rest)
            return np.vstack([outside, rows @ basis.T]), np.pad(owners, (len(outside), 0))
    factors = factored(stack)
    owners, places = np.nonzero(factors.any(axis=2))
    return factors[owners, places], owners


def are_close(first: Stack, second: Stack, most: float = 0.0) -> bool:
    """Whether no entries differ by more than `most`. Large stacks must also have the same form."""
    if first.shape != second.shape:
        return False
    ours, theirs = numbers_of(first), numbers_of(second)
    is_alike = type(first) is type(second) and [a.shape for a in ours] == [b.shape for b in theirs]
    if is_alike and all(map(_are_within, ours, theirs, [most] * len(ours))):
        return True
    if not (fits(first) and (isinstance(first, Form) or isinstance(second, Form))):
        return False
    batches = linalg.batches(len(first), 300 * first.shape[1] ** 2)
    return all(_are_within(dense(first[some]), dense(second[some]), most) for some in batches)


def _are_within(first: Array, second: Array, most: float) -> bool:
    return np.array_equal(first, second) or bool(most and np.abs(first - second).max() <= most)
