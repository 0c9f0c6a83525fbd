"""Several copies of each state."""

from functools import reduce

import numpy as np

from . import checks, linalg
from .types import Array

# A state whose purity is this close to 1, and a direction this small, differ by rounding.
_ROUNDING = 1e-14


def kets_of(states: Array) -> Array | None:
    """A ket for each state, if all are pure."""
    diagonals = np.einsum("mii->mi", states).real
    rows, largest = np.arange(len(states)), diagonals.argmax(axis=1)
    kets = states[rows, :, largest] / np.sqrt(diagonals[rows, largest])[:, None]
    misses = linalg.norms(states - kets[:, :, None] * kets[:, None].conj())
    return kets if misses.max() <= 10 * _ROUNDING else None


def of_kets(kets: Array, copies: int) -> Array:
    """Kets with the inner products of the tensor powers, in no more dimensions than they span."""
    if copies == 1:
        return kets
    half = of_kets(kets, copies // 2)
    doubled = _product(half, half)
    return _product(doubled, kets) if copies % 2 else doubled


def _product(left: Array, right: Array) -> Array:
    joint = (left[:, :, None] * right[:, None]).reshape(len(left), -1)
    vectors, sizes, _ = np.linalg.svd(
        joint if joint.imag.any() else joint.real, full_matrices=False
    )
    kets = (vectors * sizes)[:, sizes > _ROUNDING * sizes[0]]
    checks.ensemble_size(*kets.shape)
    return np.asarray(kets / np.linalg.norm(kets, axis=1, keepdims=True))


def of_matrices(states: Array, copies: int) -> Array:
    """The tensor power of each matrix."""
    count, dim = states.shape[:2]
    checks.ensemble_size(count, dim ** min(copies, 64))

    def times(left: Array, right: Array) -> Array:
        return np.einsum("mab,mcd->macbd", left, right).reshape(count, left.shape[1] * dim, -1)

    return reduce(times, [states] * copies)
