"""Prepares the matrices R(n) - Y for the Rust searches over numberings."""

import math
from typing import NamedTuple

import numpy as np

from .. import _linalg
from .._types import EPSILON, Array, Complexes, Floats, Indices

_NEGLIGIBLE = 1e-13


class Family(NamedTuple):
    """The matrices base + sum_t weights[t] states[n[t]], one for each numbering n."""

    base: Complexes
    states: Complexes
    weights: Floats

    def is_complex(self) -> bool:
        """Whether any entry has an imaginary part."""
        return bool(self.base.imag.any() or self.states.imag.any())

    def rounding(self) -> float:
        """More than the error in forming one of the matrices and in finding an eigenvalue."""
        largest = np.sort(_linalg.norms(self.states))[len(self.states) - len(self.weights) :]
        size = float(_linalg.norms(self.base) + largest @ np.sort(np.abs(self.weights)))
        return (len(self.weights) + 4 * len(self.base) ** 2 + 64) * EPSILON * size


def family(base: Array, states: Array, weights: Floats) -> Family:
    """A family in the memory layout that Rust reads."""
    base, states = (np.ascontiguousarray(matrices, dtype=complex) for matrices in (base, states))
    return Family(base, states, np.ascontiguousarray(weights))


def without_ties(full: Family) -> tuple[Family, Indices]:
    """Move the commonest weight into the base, so that its places need no enumerating.

    Returns the smaller family and the places that keep a weight.
    """
    values, counts = np.unique(full.weights, return_counts=True)
    if counts.max() == 1:
        return full, np.arange(len(full.weights))
    common = values[counts.argmax()]
    places = np.flatnonzero(full.weights != common)
    base = full.base + common * _linalg.total(full.states)
    return family(base, full.states, full.weights[places] - common), places


def completed(partial: Indices, places: Indices, count: int) -> Indices:
    """The numbering with `partial` in `places` and the other states in order elsewhere."""
    numbering = np.empty(count, dtype=np.int64)
    numbering[places] = partial
    numbering[np.setdiff1d(np.arange(count), places)] = np.setdiff1d(np.arange(count), partial)
    return numbering


def seconds_per_numbering(dim: int) -> float:
    """Roughly what one core needs to check one matrix of this dimension."""
    return 1e-9 * (2 + dim**3 / 10)


def scan_seconds(scanned: Family) -> float:
    """Roughly what one core needs to check every matrix of a family."""
    count, places = len(scanned.states), len(scanned.weights)
    log_size = math.lgamma(count + 1) - math.lgamma(count - places + 1)
    return math.exp(min(log_size, 600)) * seconds_per_numbering(len(scanned.base))


class Support(NamedTuple):
    """States written in an orthonormal `basis` of their joint support, and real if they can be.

    Each state is within its entry of `errors` of `basis @ state @ basis*`.
    """

    states: Array
    basis: Array
    errors: Floats


def support(states: Array) -> Support:
    """Restrict `states` to their joint support."""
    dim = states.shape[1]
    working = states.real if np.abs(states.imag).max() <= _NEGLIGIBLE else states
    # Singular values show a small coherence that the average state's eigenvalues would square.
    _, sizes, directions = np.linalg.svd(np.linalg.qr(working.reshape(-1, dim), mode="r"))
    rank = int((sizes > _NEGLIGIBLE * sizes[0]).sum())
    basis = np.eye(dim) if rank == dim else _linalg.adjoint(directions[:rank])
    reduced = _linalg.hermitian(_linalg.adjoint(basis) @ working @ basis)
    errors = _linalg.norms(states - basis @ reduced @ _linalg.adjoint(basis))
    return Support(
        reduced, basis, errors + (rank < dim) * 4 * dim * EPSILON * _linalg.norms(states)
    )
