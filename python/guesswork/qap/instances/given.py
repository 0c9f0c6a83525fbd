"""The matrices, fixed pairs and permutations that a caller gives, checked."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.types import Array, Indices
from ..._input import arrays
from ..._input.tables.matrices import Labels
from ...errors import InputError
from ...measurement import checked_numbering
from . import labels
from .terms import INTEGER_LIMIT, Matrices, Number, largest

MOST_SIZE = 5000
_FLOAT_LIMIT = 1e150


class GivenQap(NamedTuple):
    """A checked problem. The `labels` are those of the rows of a and of b, without padding."""

    matrices: Matrices
    fixed: Indices | None
    labels: tuple[Labels, Labels]


def objective(
    a: Any,
    b: Any,
    permutation: Any,
    *,
    linear: Any = None,
    fixed: Any = None,
    padding: str = "naive",
) -> Number:
    """The sum of `a[i, j] * b[p[i], p[j]]` and of `linear[i, p[i]]`: an exact `int` for integers.

    Args:
        a: A square matrix of integers or floats, such as the flows between facilities.
        b: Another, such as the distances between locations.
        permutation: p, counted from 0. It is as long as the larger matrix.
        linear: As in `solve`.
        fixed: As in `solve`. The permutation must hold these pairs.
        padding: As in `solve`.

    Returns:
        The objective.

    Raises:
        InputError: If the matrices are not square and finite, or `permutation` is none.

    Example:
        >>> qap.objective([[0, 1], [2, 0]], [[0, 10], [100, 0]], [1, 0])
        120
    """
    matrices, pairs, _ = checked_problem(a, b, linear, fixed, padding)
    return matrices.score(checked_permutation(permutation, matrices.size, pairs))


def checked_matrices(a: Any, b: Any, linear: Any = None, padding: str = "naive") -> Matrices:
    """C-ordered square matrices of one size, each of int64 or float64. The smaller is padded."""
    return checked_problem(a, b, linear, None, padding).matrices


def checked_problem(a: Any, b: Any, linear: Any, fixed: Any, padding: str = "naive") -> GivenQap:
    """The same with the fixed pairs. Whatever has labels is aligned by them."""
    checks.choice(padding, "padding", ("naive", "adopted"))
    a, of_a, _ = labels.squared(a, "a")
    b, of_b, _ = labels.squared(b, "b")
    a = _checked(a, "a")
    b = _checked(b, "b")
    names = of_a or range(len(a)), of_b or range(len(b))
    size = max(len(a), len(b))
    if linear is not None:
        linear = labels.aligned_linear(linear, *names)
        linear = _padded(_checked(linear, "linear", [(len(a), len(b)), (size, size)]), size)
    if padding == "adopted" and len(a) != len(b):
        if max(largest(a), largest(b)) >= INTEGER_LIMIT // 2:
            raise InputError("the padding 'adopted' is for graphs, whose entries are 0 or 1")
        a, b = (matrix if len(matrix) == size else 2 * matrix - 1 for matrix in (a, b))
    pairs = checked_fixed(labels.pairs_in(fixed, *names), size)
    return GivenQap(Matrices(_padded(a, size), _padded(b, size), linear), pairs, names)


def checked_fixed(fixed: Any, size: int, name: str = "fixed") -> Indices | None:
    """A row (i, p[i]) for each pair, in the order given. None if there is no pair."""
    if fixed is None:
        return None
    listed = list(fixed.items()) if isinstance(fixed, Mapping) else fixed
    pairs = np.atleast_2d(arrays.raw(listed, name))
    if not pairs.size:
        return None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iuf":
        raise InputError(f"{name} must be pairs (i, p[i]) of whole numbers, as in [(0, 2), (3, 1)]")
    is_valid = np.isin(pairs, np.arange(size))
    if not is_valid.all():
        raise InputError(f"{name} has {pairs[~is_valid][0]}, but indices go from 0 to {size - 1}")
    pairs = pairs.astype(np.int64)
    for matrix, indices in zip("ab", pairs.T, strict=True):
        if (counts := np.bincount(indices)).max() > 1:
            raise InputError(f"{name} has row {counts.argmax()} of {matrix} in more than one pair")
    return pairs


def checked_permutation(permutation: Any, size: int, fixed: Indices | None = None) -> Indices:
    """`permutation` as an array that lists 0 to size - 1 once each, and holds the fixed pairs."""
    checked = checked_numbering(permutation, size, "the permutation", "integers")
    if fixed is not None and (is_broken := checked[fixed[:, 0]] != fixed[:, 1]).any():
        i, k = fixed[is_broken][0]
        raise InputError(f"the permutation sends {i} to {checked[i]}, but that is fixed at {k}")
    return checked


def _checked(matrix: Any, name: str, shapes: list[tuple[int, int]] | None = None) -> Array:
    # A sparse matrix shows its shape before it takes up any memory.
    is_sparse = hasattr(matrix, "toarray")
    array = matrix if is_sparse else arrays.raw(matrix, name)
    shape = tuple(array.shape)
    if shapes and shape not in shapes:
        raise InputError(
            f"{name} must have a row for each of a and a column for each of b: the shape "
            f"{shapes[0]}, not {shape}"
        )
    if not shapes and (len(shape) != 2 or not 0 < shape[0] == shape[1]):
        raise InputError(f"{name} must be a square matrix that is not empty, not of shape {shape}")
    if shape[0] > MOST_SIZE:
        raise InputError(f"{name} has size {shape[0]:,}: the limit is {MOST_SIZE:,}")
    if is_sparse:
        array = arrays.raw(matrix.toarray(), name)

    is_listed = isinstance(matrix, list | tuple)
    if array.dtype.kind == "f" and is_listed and largest(array) >= INTEGER_LIMIT:
        # NumPy turns a list with integers either side of 2**63 into floats.
        array = np.array(matrix, dtype=object)
    if array.dtype.kind in "biu" or (
        array.dtype == object and all(isinstance(x, Integral) for x in array.flat)
    ):
        if largest(array) >= INTEGER_LIMIT:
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


def _padded(matrix: Array, size: int) -> Array:
    if matrix.shape == (size, size):
        return matrix
    return np.pad(matrix, [(0, size - length) for length in matrix.shape])
