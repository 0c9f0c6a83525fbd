"""Local searches for a numbering that breaks a goal. Finding none shows nothing."""

from typing import NamedTuple

import numpy as np

from .._base import forms, linalg
from .._base.types import Array, Floats, Indices

# The operations that one hunt may take: a few hundredths of a second, or three steps of two starts.
_OPERATIONS = 3e7
_FEWEST_STEPS, _MOST_STEPS = 3, 20
_FEWEST_STARTS, _MOST_STARTS = 2, 96


class Extreme(NamedTuple):
    """A numbering by place, and its length or its least eigenvalue."""

    numbering: Indices
    score: float


def longest(vectors: Floats, weights: Floats, offset: Floats, starts: Floats) -> Extreme:
    """A long sum `offset + weights @ vectors[numbering]`, from sorts along these directions."""
    best = Extreme(np.arange(len(weights)), -1.0)
    for direction in starts:
        length = -1.0
        for _ in range(_steps(100 * len(weights) * len(starts))):
            numbering = np.argsort(vectors @ direction)
            direction = offset + (weights * vectors[numbering].T).sum(axis=1)
            if not np.linalg.norm(direction) > length:
                break
            length = float(np.linalg.norm(direction))
            best = max(best, Extreme(numbering, length), key=lambda found: found.score)
    return best


def lowest(states: forms.Stack, levels: Floats, dual: Array, near: Array | None = None) -> Extreme:
    """A low eigenvalue of sum_t levels[t] states[n[t]] - dual, from random vectors and `near`."""
    count, dim = states.shape[:2]
    each = count * (8 * dim**2 + 100) + linalg.operations(dim)
    starts = int(np.clip(_OPERATIONS / (_MOST_STEPS * each), _FEWEST_STARTS, _MOST_STARTS))
    kets = np.random.default_rng(0).standard_normal((starts, 2 * dim)).view(complex)
    kets = kets if near is None else np.vstack([near, kets])
    costs = np.empty((len(kets), count))
    least = np.inf
    for _ in range(_steps(each * len(kets))):
        numberings = np.argsort(-forms.chances(forms.Vectors.of_kets(kets), states), axis=1)
        np.put_along_axis(costs, numberings, levels, axis=1)
        if isinstance(states, np.ndarray):
            operators = np.tensordot(costs, states, 1)
        else:
            operators = np.array([forms.total(states, own) for own in costs])
        values, vectors = np.linalg.eigh(operators - dual)
        if not values[:, 0].sum() < least:
            break
        kets = vectors[:, :, 0]
        least = values[:, 0].sum()
    return Extreme(numberings[values[:, 0].argmin()], float(values[:, 0].min()))


def _steps(operations_each: int) -> int:
    return int(np.clip(_OPERATIONS / operations_each, _FEWEST_STEPS, _MOST_STEPS))
