"""Recognises a QAP that asks for the longest weighted sum of vectors in space.

If a = w w^T and b is the Gram matrix of vectors v, the objective is |sum_i w[i] v[p[i]]|^2.
Maximising it is the direction search's problem; minimising it is a partition problem, and hard.
Two generalisations cost nothing: a may have a constant added if the weights sum to zero, and b may
then have any terms r[i] + r[j] added, as a matrix of squared distances has.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.run import RunContext
from ..._base.types import EPSILON, Array, Floats, Indices
from ..._runner.runner import Runner
from ...methods.qubit import refine, stages
from ..instances.terms import Matrices, Number, largest

# The test for low rank may go on this long after the deadline.
_EXAMINING_SECONDS = 0.2
# What a factorisation leaves of a matrix of exactly low rank is rounding, below this share.
_RESIDUAL = 1e-13
# The precisions to try for the square roots in the factors.
_BITS = (320, 2560)


class PermutationAndGap(NamedTuple):
    """A permutation, and how much lower than its objective the minimum can be.

    Attributes:
        remaining: About how many core-seconds would close the gap, if that is known.
        objective: The objective, if it has been computed already.
    """

    permutation: Indices
    gap: Number
    finished: bool
    evaluated: int
    remaining: float | None = None
    objective: Number | None = None


class _Factors(NamedTuple):
    """`sign` times a matrix is `rows @ rows.T`, to within `error` in each entry."""

    sign: int
    rows: Floats
    pivots: list[int]
    error: float


def solve(a: Array, b: Array, run: RunContext, runner: Runner) -> PermutationAndGap | None:
    """Minimise the objective if the matrices have the structure, in either role.

    Raises:
        OutOfTimeError: If the time runs out while large matrices are examined.
    """
    for first, second, is_swapped in ((a, b, False), (b, a, True)):
        found = _solve_in_order(first, second, run, runner)
        if found is not None:
            return (
                found._replace(permutation=np.argsort(found.permutation)) if is_swapped else found
            )
    return None


def _solve_in_order(
    a: Array, b: Array, run: RunContext, runner: Runner
) -> PermutationAndGap | None:
    is_integral = Matrices(a, b).is_integral()
    if not is_integral:
        a, b = a.astype(float, copy=False), b.astype(float, copy=False)
    elif max(largest(a), largest(b)) >= 2**60:
        return None
    examining = run.grace(_EXAMINING_SECONDS)
    for line_matrix, gram, is_centred in _readings(a, b, examining):
        line = _factor(line_matrix, 1, examining)
        if line is None or (space := _factor(gram, 3, examining)) is None:
            continue
        if line.sign == space.sign and line.pivots and space.pivots:
            continue
        if not is_integral:
            return _in_floats(a, b, line, space, is_centred, run, runner)
        found = _exactly(a, b, line_matrix, gram, line, space, is_centred, run, runner)
        if found is not None:
            return found
    return None


def _readings(a: Array, b: Array, run: RunContext) -> Iterator[tuple[Array, Array, bool]]:
    """The matrices that would be of rank 1 and of rank 3, and whether to centre the weights."""
    yield a, b, False
    run.check()
    sums = a.sum(axis=1, dtype=float)
    if np.ptp(sums) <= _RESIDUAL * len(a) * largest(a):
        yield _anchored(a), _anchored(b), True


def _anchored(matrix: Array) -> Array:
    """Removes all terms r[i] + r[j], by moving the origin to the first point."""
    anchored: Array = matrix - (matrix[0] - matrix[0, 0])
    anchored -= matrix[0][:, None]
    return anchored


def _factor(matrix: Array, rank: int, run: RunContext) -> _Factors | None:
    """A pivoted Cholesky factorisation of plus or minus `matrix`, if `rank` columns suffice."""
    run.check()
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
    batches = run.batches(len(matrix), 1000 * len(matrix))
    error = max(float(np.abs(rows[some] @ rows.T - sign * matrix[some]).max()) for some in batches)
    return _Factors(sign, rows, pivots, error) if error <= allowed else None


def _in_floats(
    a: Array,
    b: Array,
    line: _Factors,
    space: _Factors,
    is_centred: bool,
    run: RunContext,
    runner: Runner,
) -> PermutationAndGap:
    weights = line.rows[:, 0] - is_centred * line.rows[:, 0].mean()
    order = np.argsort(weights, kind="stable")
    vectors = space.rows - is_centred * space.rows.mean(axis=0)
    found, evaluated = stages.longest_sum(["direction"], vectors, weights[order], 0.0, run, runner)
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
    return PermutationAndGap(permutation, float(gap), found.finished, evaluated)


def _exactly(
    a: Array,
    b: Array,
    line_matrix: Array,
    gram: Array,
    line: _Factors,
    space: _Factors,
    is_centred: bool,
    run: RunContext,
    runner: Runner,
) -> PermutationAndGap | None:
    size = len(a)
    fits = size * largest(a) < 2**63
    if is_centred and len(set(a.sum(axis=1, dtype=None if fits else object))) > 1:
        return None

    # Factor both matrices exactly. Rounding may have suggested a rank that they lack.
    examining = run.grace(_EXAMINING_SECONDS)
    along = _exact_factors(line_matrix, line, examining)
    across = _exact_factors(gram, space, examining)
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
            numberings, finished, evaluated = refine.best_numberings(
                vectors, weights, 2, run, runner
            )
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
            permutation,
            0 if finished else math.floor(scale * (ceiling - max(squares))),
            finished,
            evaluated,
        )
    return None


def _spread(column: Array, is_centred: bool) -> Fraction:
    return column @ column - is_centred * Fraction(sum(column) ** 2, len(column))


def _exact_factors(
    matrix: Array, factors: _Factors, run: RunContext
) -> list[tuple[Array, Fraction]] | None:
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
        run.check()
        # One triangle settles it, if the other is its mirror image.
        rebuilt = left[:, i] @ right[:, i:]
        if (rebuilt != factors.sign * common * row[i:].astype(object)).any():
            return None
        if (row[i:] != matrix[i:, i]).any():
            return None
    return terms
