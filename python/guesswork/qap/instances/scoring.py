"""Checked matrices and permutations, and the objective without overflow."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from ..._base.types import Array, Indices
from ..._input import arrays
from ...errors import InputError
from ...measurement import checked_numbering

MOST_SIZE = 5000
INT32_LIMIT = 2**31
_INTEGER_LIMIT = 2**63
_FLOAT_LIMIT = 1e150
_BLOCK_ENTRIES = 50_000
# A row of products of two such digits cannot overflow.
_DIGIT_BITS = 21

Number = int | float


def checked_pair(a: Any, b: Any) -> tuple[Array, Array]:
    """Two C-ordered square matrices of one size, each of int64 or float64."""
    a, b = _checked(a, "a"), _checked(b, "b")
    if a.shape != b.shape:
        raise InputError(f"a has size {len(a)} and b has size {len(b)}, but they must be equal")
    return a, b


def _checked(matrix: Any, name: str) -> Array:
    array = arrays.raw(matrix.toarray() if hasattr(matrix, "toarray") else matrix, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(
            f"{name} must be a square matrix that is not empty, not of shape {array.shape}"
        )
    if len(array) > MOST_SIZE:
        raise InputError(f"{name} has size {len(array):,}: the limit is {MOST_SIZE:,}")
    if (
        array.dtype.kind == "f"
        and isinstance(matrix, list | tuple)
        and largest(array) >= _INTEGER_LIMIT
    ):
        # NumPy turns a list with integers either side of 2**63 into floats.
        array = np.array(matrix, dtype=object)
    if array.dtype.kind in "biu" or (
        array.dtype == object and all(isinstance(x, Integral) for x in array.flat)
    ):
        if largest(array) >= _INTEGER_LIMIT:
            raise InputError(f"{name} has an integer of size 2**63 or more, which is the limit")
        return np.ascontiguousarray(array, dtype=np.int64)
    values = arrays.reals(array, name)
    if not -_FLOAT_LIMIT < values.min() <= values.max() < _FLOAT_LIMIT:
        row, column = np.argwhere(~(np.abs(values) < _FLOAT_LIMIT))[0]
        raise InputError(
            f"{name}[{row}, {column}] is {values[row, column]}: entries must be finite and "
            "below 1e150"
        )
    return values


def largest(matrix: Array) -> Any:
    """The greatest magnitude, as a Python number."""
    kind = float if matrix.dtype.kind == "f" else int
    return max(kind(matrix.max()), -kind(matrix.min()))


def is_integral(a: Array, b: Array) -> bool:
    """Whether both checked matrices hold integers."""
    return a.dtype.kind == b.dtype.kind == "i"


def checked_permutation(permutation: Any, size: int) -> Indices:
    """`permutation` as an array that lists 0 to size - 1 once each."""
    return checked_numbering(permutation, size, "the permutation", "integers")


def objective(a: Any, b: Any, permutation: Any) -> Number:
    """The sum of `a[i, j] * b[p[i], p[j]]`: an exact `int` for integer matrices.

    Args:
        a: A square matrix of integers or floats, such as the flows between facilities.
        b: A matrix of the same size, such as the distances between locations.
        permutation: p, counted from 0.

    Returns:
        The objective.

    Raises:
        InputError: If the matrices are not square, of one size and finite, or `permutation` is
            none.

    Example:
        >>> qap.objective([[0, 1], [2, 0]], [[0, 10], [100, 0]], [1, 0])
        120
    """
    a, b = checked_pair(a, b)
    return score(a, b, checked_permutation(permutation, len(a)))


def score(a: Array, b: Array, permutation: Indices) -> Number:
    """`objective` for checked arguments."""
    parts = [inner(a[rows], b[permutation[rows]].take(permutation, 1)) for rows in _blocks(a)]
    return sum(parts) if is_integral(a, b) else math.fsum(parts)


def inner(a: Array, b: Array) -> Number:
    """The sum of the entrywise products of two matrices."""
    parts = [part for rows in _blocks(a) for part in _row_products(a[rows], b[rows])]
    return sum(parts) if is_integral(a, b) else math.fsum(parts)


def _blocks(matrix: Array) -> list[slice]:
    """Runs of rows that fit in the processor's cache."""
    rows = max(_BLOCK_ENTRIES // matrix.shape[1], 1)
    return [slice(first, first + rows) for first in range(0, len(matrix), rows)]


def _row_products(a: Array, b: Array) -> list[Any]:
    """Numbers whose sum is `inner`, and for integers exactly so."""
    if not is_integral(a, b):
        return list((a.astype(float, copy=False) * b).sum(axis=1).tolist())
    if a.shape[1] * largest(a) * largest(b) < _INTEGER_LIMIT:
        return list(np.einsum("ij,ij->i", a, b).tolist())
    # Long multiplication, with three digits for each entry. The top one has the sign.
    mask = 2**_DIGIT_BITS - 1
    left, right = ([m & mask, m >> _DIGIT_BITS & mask, m >> 2 * _DIGIT_BITS] for m in (a, b))
    return [
        sum(np.einsum("ij,ij->i", x, y).tolist()) << (i + j) * _DIGIT_BITS
        for i, x in enumerate(left)
        for j, y in enumerate(right)
    ]


def mean_objective(a: Array, b: Array) -> float:
    """The mean objective over all permutations."""
    size = len(a)
    diagonals = [float(np.trace(m, dtype=float)) for m in (a, b)]
    others = [
        float(m.sum(dtype=float)) - diagonal for m, diagonal in zip((a, b), diagonals, strict=True)
    ]
    return math.prod(diagonals) / size + math.prod(others) / max(size * (size - 1), 1)


def sorted_bound(a: Array, b: Array) -> Number:
    """A lower bound: the diagonals, and the other entries, paired in opposite orders."""
    size = len(a)
    bound = inner(np.sort(a.diagonal())[None], np.sort(b.diagonal())[None, ::-1])
    if size > 1:
        # In rows of one more, each entry of the diagonal comes last.
        left, right = (
            np.array(m.ravel()[1:].reshape(-1, size + 1)[:, :-1]).ravel() for m in (a, b)
        )
        left.sort()
        right.sort()
        bound += inner(left.reshape(size, -1), right[::-1].reshape(size, -1))
    return bound


def corner_bound(a: Array, b: Array) -> Number:
    """A far weaker and quicker one: each term is the least product of two extreme entries."""
    bound: Number = a.size * min(
        x.item() * y.item() for x in (a.min(), a.max()) for y in (b.min(), b.max())
    )
    return bound


def may_pass_int32(a: Array, b: Array) -> bool:
    """Whether an objective of integer matrices may be too large for C's `int`."""
    if not is_integral(a, b) or a.size * largest(a) * largest(b) < INT32_LIMIT:
        return False
    return max(-sorted_bound(-a, b), -sorted_bound(a, b)) >= INT32_LIMIT
