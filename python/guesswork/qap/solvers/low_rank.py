"""Recognises a QAP that asks for the longest weighted sum of vectors in space.

If a = w w^T and b is the Gram matrix of vectors v, the objective is |sum_i w[i] v[p[i]]|^2.
Maximising it is the direction search's problem; minimising it is a partition problem, and hard.
Two generalisations cost nothing: a may have a constant added if the weights sum to zero, and b may
then have any terms r[i] + r[j] added, as a matrix of squared distances has.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array, Floats, Indices
from ..._runner.steps import PAUSE, Steps, each_batch, in_overtime
from ...methods.qubit import refine, stages
from ..instances.terms import Matrices, Number, largest

# The test for low rank may go on this long after the deadline.
_EXAMINING_SECONDS = 0.2
# What a factorisation leaves of a matrix of exactly low rank is rounding, below this share.
_RESIDUAL = 1e-13
# The precisions to try for the square roots in the factors.
_BITS = (320, 2560)
_ROWS_PER_PAUSE = 16


class PermutationAndGap(NamedTuple):
    """A permutation, and how much lower than its objective the minimum can be.

    Attributes:
        work_left: About what a nominal core needs to close the gap, if that is known.
        objective: The objective, if it has been computed already.
    """

    permutation: Indices
    gap: Number
    finished: bool
    work_left: float | None = None
    objective: Number | None = None


class _Factors(NamedTuple):
    """`sign` times a matrix is `rows @ rows.T`, to within `error` in each entry."""

    sign: int
    rows: Floats
    pivots: list[int]
    error: float


class _Form(NamedTuple):
    """The matrices of rank 1 and of rank 3, their factors, and whether to centre the weights."""

    line_matrix: Array
    gram: Array
    line: _Factors
    space: _Factors
    is_centred: bool


def solve(a: Array, b: Array) -> Steps[PermutationAndGap | None]:
    """Minimise the objective if the matrices have the structure, in either role.

    None if they do not, or if the time runs out while large matrices are examined.
    """
    if not Matrices(a, b).is_integral():
        a, b = a.astype(float, copy=False), b.astype(float, copy=False)
    elif max(largest(a), largest(b)) >= 2**60:
        return None
    for first, second, is_swapped in ((a, b, False), (b, a, True)):
        for is_centred in (False, True):
            form = yield from in_overtime(_form_of(first, second, is_centred), _EXAMINING_SECONDS)
            solver = _exactly if Matrices(a, b).is_integral() else _in_floats
            found = (yield from solver(first, second, form)) if form else None
            if found:
                inverse = np.argsort(found.permutation)
                return found._replace(permutation=inverse) if is_swapped else found
    return None


def _form_of(a: Array, b: Array, is_centred: bool) -> Steps[_Form | None]:
    """The factors, if a has rank 1 and b rank 3, perhaps once both are centred."""
    yield PAUSE
    if is_centred:
        if not np.ptp(a.sum(axis=1, dtype=float)) <= _RESIDUAL * len(a) * largest(a):
            return None
        a, b = _anchored(a), _anchored(b)
    line = yield from _factor(a, 1)
    space = (yield from _factor(b, 3)) if line else None
    if not (line and space) or (line.sign == space.sign and line.pivots and space.pivots):
        return None
    return _Form(a, b, line, space, is_centred)


def _anchored(matrix: Array) -> Array:
    """Removes all terms r[i] + r[j], by moving the origin to the first point."""
    anchored: Array = matrix - (matrix[0] - matrix[0, 0])
    anchored -= matrix[0][:, None]
    return anchored


def _factor(matrix: Array, rank: int) -> Steps[_Factors | None]:
    """A pivoted Cholesky factorisation of plus or minus `matrix`, if `rank` columns suffice."""
    yield PAUSE
    sign = -1 if np.trace(matrix, dtype=float) < 0 else 1
    allowed = _RESIDUAL * largest(matrix)
    left = sign * matrix.diagonal().astype(float)
    rows = np.zeros((len(matrix), 3))
    pivots = list[int]()
    while len(pivots) < rank and left[pivot := int(left.argmax())] > allowed:
        column = (sign * matrix[pivot] - rows @ rows[pivot]) / math.sqrt(left[pivot])
        rows[:, len(pivots)] = column
        left -= column**2
        pivots.append(pivot)
    if np.abs(left).max() > allowed:
        return None

    def miss(some: slice) -> float:
        return float(np.abs(rows[some] @ rows.T - sign * matrix[some]).max())

    error = max((yield from each_batch(miss, len(matrix), 1000 * len(matrix))))
    return _Factors(sign, rows, pivots, error) if error <= allowed else None


def _in_floats(a: Array, b: Array, form: _Form) -> Steps[PermutationAndGap | None]:
    _, _, line, space, is_centred = form
    weights = line.rows[:, 0] - is_centred * line.rows[:, 0].mean()
    order = np.argsort(weights, kind="stable")
    vectors = space.rows - is_centred * space.rows.mean(axis=0)
    found = yield from stages.longest_sum(["direction"], vectors, weights[order], 0.0)
    permutation = np.empty_like(order)
    permutation[order] = found.numbering
    # Whatever the factors leave unexplained moves each objective by at most its size times that
    # of the other matrix.
    rest = a - line.sign * np.outer(weights, weights)
    top_a, top_b = largest(a), largest(b)
    error_a = (np.ptp(rest) if is_centred else np.abs(rest).max()) + 16 * EPSILON * top_a
    error_b = space.error + 16 * EPSILON * top_b
    unexplained = error_a * np.abs(b).sum() + error_b * np.abs(weights).sum() ** 2
    gap = found.bound**2 - math.hypot(*found.sum) ** 2 + 2 * unexplained
    return PermutationAndGap(permutation, float(gap), found.finished)


def _exactly(a: Array, b: Array, form: _Form) -> Steps[PermutationAndGap | None]:
    line_matrix, gram, line, space, is_centred = form
    size = len(a)
    fits = size * largest(a) < 2**63
    if is_centred and len(set(a.sum(axis=1, dtype=None if fits else object))) > 1:
        return None

    # Factor both matrices exactly. Rounding may have suggested a rank that they lack.
    along = yield from in_overtime(_exact_factors(line_matrix, line), _EXAMINING_SECONDS)
    across = yield from in_overtime(_exact_factors(gram, space), _EXAMINING_SECONDS)
    if along is None or across is None:
        return None
    weights = along[0][0].tolist() if along else [0] * size
    scale = along[0][1] if along else Fraction(0)
    if is_centred:
        total = sum(weights)
        weights = [size * weight - total for weight in weights]
        scale = scale / size**2

    # The direction search wants ascending weights.
    order = np.array(sorted(range(size), key=weights.__getitem__))
    weights.sort()

    for bits in _BITS:
        # Each column times the root of its factor, with `bits` digits after the point.
        columns = [
            [
                math.isqrt(int((c * c * factor) * 4**bits)) * (1 if c > 0 else -1)
                for c in column.tolist()
            ]
            for column, factor in across
        ]
        vectors = list(zip(*columns, *[[0] * size] * (3 - len(columns)), strict=True))
        try:
            numberings, finished = yield from refine.best_numberings(vectors, weights, 2)
        except refine.TooCoarseError:
            continue

        # Compare the surviving numberings exactly.
        row = np.array(weights, dtype=object)
        squares = [sum(f * (row @ c[n]) ** 2 for c, f in across) for n in numberings]
        permutation = np.empty_like(order)
        permutation[order] = numberings[squares.index(max(squares))]
        # Stopped early, the bound is Cauchy-Schwarz on each coordinate.
        ceiling = (row @ row) * sum(f * _spread(c, is_centred) for c, f in across)
        return PermutationAndGap(
            permutation, 0 if finished else math.floor(scale * (ceiling - max(squares))), finished
        )
    return None


def _spread(column: Array, is_centred: bool) -> Fraction:
    return column @ column - is_centred * Fraction(sum(column) ** 2, len(column))


def _exact_factors(matrix: Array, factors: _Factors) -> Steps[list[tuple[Array, Fraction]] | None]:
    """Integer columns c and positive factors f with sign * matrix = sum f c c^T, if that is so."""
    terms: list[tuple[Array, Fraction]] = []
    for pivot in factors.pivots:
        row = factors.sign * matrix[pivot].astype(object) - sum(f * c[pivot] * c for c, f in terms)
        if row[pivot] <= 0:
            return None
        common = math.lcm(*(Fraction(entry).denominator for entry in row))
        whole = [int(entry * common) for entry in row]
        divisor = math.gcd(*whole)
        column = np.array([entry // divisor for entry in whole], dtype=object)
        terms.append((column, Fraction(row[pivot]) / column[pivot] ** 2))
    common = math.lcm(*(factor.denominator for _, factor in terms))
    left = np.array([int(f * common) * c for c, f in terms], dtype=object).reshape(-1, len(matrix))
    right = np.array([c for c, _ in terms], dtype=object).reshape(-1, len(matrix))
    for i, row in enumerate(matrix):
        if i % _ROWS_PER_PAUSE == 0:
            yield PAUSE
        # One triangle settles it, if the other is its mirror image.
        rebuilt = left[:, i] @ right[:, i:]
        if (rebuilt != factors.sign * common * row[i:].astype(object)).any():
            return None
        if (row[i:] != matrix[i:, i]).any():
            return None
    return terms
