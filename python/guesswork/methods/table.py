"""Commuting states, such as a table of counts. Each outcome queries by falling posterior."""

from typing import NamedTuple

import numpy as np

from .._base import forms
from .._base.types import EPSILON, Floats, Indices
from .._runner.steps import Steps, each_batch
from .._runner.work import Scored
from .bracket import Bracket, Problem, merged

# The relative rounding of a sum of products that NumPy adds pairwise.
SUM_ROUNDING = 32 * EPSILON
# A larger table takes the quickest sort, which may order equal chances either way, and keeps its
# numberings in two bytes each.
_MOST_FOR_A_STABLE_SORT = 5_000_000


class Lines(NamedTuple):
    """The blocks of one dimension, each with its numbering and its entry of Y.

    Attributes:
        size: The sum of the absolute values of all terms.
    """

    numberings: Indices
    prices: Floats
    value: float
    size: float


def lines_of(chances: Floats, levels: Floats, priors: Floats | float = 1.0) -> Steps[Lines]:
    """For a row of chances for each line, which are still to be multiplied by the `priors`."""
    is_large = chances.size > _MOST_FOR_A_STABLE_SORT
    is_narrow = is_large and len(levels) < 2**15
    numberings = np.empty(chances.shape, dtype=np.int16 if is_narrow else np.int64)
    sums, positives, sizes = np.empty((3, len(chances)))

    def sort(rows: slice) -> None:
        keys = np.multiply(chances[rows], -priors, order="C")
        numberings[rows] = np.argsort(keys, axis=1, kind=None if is_large else "stable")
        terms = np.sort(keys, axis=1) * -levels
        sums[rows] = terms.sum(axis=1)
        positives[rows] = np.maximum(terms, 0).sum(axis=1)
        sizes[rows] = 2 * positives[rows] - sums[rows]

    yield from each_batch(sort, len(chances), 2000 * len(levels))
    yield Scored(len(chances))
    return Lines(
        numberings, sums - SUM_ROUNDING * sizes, float(positives.sum()), float(sizes.sum())
    )


def solve(problem: Problem, table: forms.Diagonals) -> Steps[Bracket]:
    """The minimum for states that are diagonal as they stand."""
    dim = table.shape[1]
    lines = yield from lines_of(
        table.entries.T, problem.sorted_cost.levels, problem.ensemble.priors
    )
    detectors = forms.Projectors(np.arange(dim), np.ones(dim, dtype=np.int64), dim)
    numberings, effects = merged(lines.numberings, detectors)
    dual = lines.prices if lines.prices.sum() > 0 else np.zeros(dim)
    bounds = lines.value, float(dual.sum())
    # Each rounding is relative to its own term, however steep the cost.
    rounding = SUM_ROUNDING * lines.size
    return Bracket(
        numberings, effects, *bounds, dual, problem.average, "classical", True, rounding=rounding
    )
