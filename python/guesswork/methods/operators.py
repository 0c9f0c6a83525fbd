"""Prepares the matrices R(n) - Y for the Rust searches over numberings."""

from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Complexes, Floats, Indices

# More than any norm that is lost because its square underflows.
_UNDERFLOW = 1e-150


class OperatorFamily(NamedTuple):
    """The matrices base + sum_t weights[t] states[n[t]], one for each numbering n."""

    base: Complexes
    states: Complexes
    weights: Floats

    def is_complex(self) -> bool:
        """Whether any entry has an imaginary part."""
        return bool(self.base.imag.any() or self.states.imag.any())

    def rounding(self) -> float:
        """More than the error in forming one of the matrices and in factorising it."""
        largest = np.sort(linalg.norms(self.states))[len(self.states) - len(self.weights) :]
        size = float(linalg.norms(self.base) + largest @ np.sort(np.abs(self.weights)))
        return (len(self.weights) + 4 * len(self.base) ** 2 + 64) * EPSILON * size + _UNDERFLOW


def family(base: Array, states: Array, weights: Floats) -> OperatorFamily:
    """A family in the memory layout that Rust reads."""
    base, states = (np.ascontiguousarray(matrices, dtype=complex) for matrices in (base, states))
    return OperatorFamily(base, states, np.ascontiguousarray(weights))


def completed(partial: Indices, places: Indices, count: int) -> Indices:
    """The numbering with `partial` in `places` and the other states in order elsewhere."""
    numbering = np.empty(count, dtype=np.int64)
    numbering[places] = partial
    numbering[np.setdiff1d(np.arange(count), places)] = np.setdiff1d(np.arange(count), partial)
    return numbering


class Support(NamedTuple):
    """States written in an orthonormal `basis` of their joint support, and real if they can be.

    Each state is within its entry of `errors` of `basis @ state @ basis*`.
    """

    states: Array
    basis: Array
    errors: Floats

    def lifted_dual(self, dual: Array, priors: Floats, levels: Floats) -> Array:
        """A dual that is feasible on the support as one for the states as they were given."""
        error = float(np.sort(self.errors * priors) @ levels) * np.eye(len(self.basis))
        lifted = linalg.hermitian(self.basis @ dual @ linalg.adjoint(self.basis)) - error
        is_useful = np.trace(lifted).real > 0 and np.isfinite(lifted).all()
        return lifted if is_useful else np.zeros_like(lifted)


def lifted_effects(basis: Array, effects: Array) -> Array:
    """A POVM in the span of `basis` as one on the whole space: the first outcome takes the rest."""
    if np.array_equal(basis, np.eye(len(basis))):
        return effects
    lifted = linalg.hermitian(basis @ effects @ linalg.adjoint(basis))
    if basis.shape[1] < len(basis):
        lifted[0] += np.eye(len(basis)) - linalg.hermitian(basis @ linalg.adjoint(basis))
    return lifted


def support(states: Array, basis: Array, run: RunContext) -> Support:
    """Restrict `states` to the `basis` from `span`."""
    dim, rank = basis.shape
    if np.iscomplexobj(basis) and np.array_equal(basis, np.eye(dim)):
        return Support(states, basis, np.zeros(len(states)))
    reduced = np.empty((len(states), rank, rank), basis.dtype)
    errors = np.empty(len(states))
    for batch in run.batches(len(states), linalg.operations(dim)):
        part = states[batch]
        working = part if np.iscomplexobj(basis) else part.real
        reduced[batch] = linalg.hermitian(linalg.adjoint(basis) @ working @ basis)
        errors[batch] = linalg.norms(part - basis @ reduced[batch] @ linalg.adjoint(basis))
        errors[batch] += (rank < dim) * 4 * dim * EPSILON * linalg.norms(part)
    return Support(reduced, basis, errors)
