"""Finds the unitary, if there is one, that carries out a permutation of the states."""

import numpy as np

from .._base import linalg
from .._base.types import Array, Indices

# States that agree this well, relative to the largest, may be images of each other.
ROUGHLY = 1e-6
# The same for states that were saved with a few decimals.
VERY_ROUGHLY = 3e-4
# Whitening stretches no direction more than this beyond the others, since it stretches noise too.
_MOST_STRETCH = 1e4
# Generic mixtures whose eigenvectors and phases determine a unitary.
_MIXTURES = 3
# Each step shrinks the part of the error that noise does not force, by a fixed factor.
_MOST_POLISHING_STEPS = 40
_SETTLED = 1e-14
# A direction that the states reach less than this may be noise.
_FAINTEST = 1e-6


def whitened(states: Array, average: Array | None = None) -> Array:
    """The states rescaled so that their `average` is nearly the identity. Their symmetries stay."""
    average = linalg.total(states) if average is None else average
    root = linalg.spectral(average, lambda values: (values + values[-1] / _MOST_STRETCH) ** -0.5)
    result: Array = root @ states @ root
    return result / linalg.norms(result).max()


def unitary_for(
    states: Array, permutation: Indices, conjugates: bool, roughly: float = ROUGHLY
) -> Array | None:
    """U with U state(m) U* = state(permutation[m]), for whitened states, conjugated first or not.

    None as well if the states leave U open beyond a phase, as those with a common block form do.
    """
    return unitary_between(states.conj() if conjugates else states, states[permutation], roughly)


def unitary_between(sources: Array, images: Array, roughly: float = ROUGHLY) -> Array | None:
    """U with U source(m) U* = image(m), for whitened states, if there is just one."""
    if sources.shape[1] == 1:
        return np.ones_like(sources[0]) if np.abs(sources - images).max() <= roughly else None
    mixing = np.random.default_rng(0).standard_normal((_MIXTURES, len(sources)))
    before, after = (np.tensordot(mixing, side, 1) for side in (sources, images))
    (values, old), (others, new) = np.linalg.eigh(before[0]), np.linalg.eigh(after[0])
    if not np.abs(values - others).max() <= roughly * len(sources):
        return None
    # U takes each eigenvector to its partner times a phase. The other mixtures relate the phases.
    before, after = linalg.adjoint(old) @ before[1:] @ old, linalg.adjoint(new) @ after[1:] @ new
    relations = (after * before.conj()).sum(axis=0)
    np.fill_diagonal(relations, 0)
    scale = (np.abs(relations).sum(axis=1) + 1e-300) ** -0.5
    strengths, phases = np.linalg.eigh(relations * scale * scale[:, None])
    if not (strengths[-2] < 1 - roughly < strengths[-1] and np.abs(phases[:, -1]).min() > 0):
        return None
    unitary = new * (phases[:, -1] / np.abs(phases[:, -1])) @ linalg.adjoint(old)
    return polished(unitary, sources, images, roughly)


def polished(
    unitary: Array, sources: Array, images: Array, roughly: float = ROUGHLY
) -> Array | None:
    """Towards the least-squares fit. None if even that is not roughly right."""
    # Balancing gives every direction the same say, so that the faint ones are fitted too.
    before, after = _balanced(sources), _balanced(images)
    for _ in range(_MOST_POLISHING_STEPS):
        miss = linalg.norms(unitary @ sources - images @ unitary).max()
        if miss <= _SETTLED:
            break
        if not miss <= roughly**0.5:
            return None
        previous = unitary
        unitary = linalg.orthonormal((after @ unitary @ linalg.adjoint(before)).sum(axis=0))
        if np.abs(unitary - previous).max() <= miss / 100:
            break
    return unitary if linalg.norms(unitary @ sources - images @ unitary).max() <= roughly else None


def real_basis(states: Array, roughly: float = ROUGHLY) -> Array | None:
    """An orthonormal basis in which all states are roughly real, if there is one."""
    states = whitened(states)
    first, second = np.tensordot(
        np.random.default_rng(0).standard_normal((2, len(states))), states, 1
    )
    # Such a trace is real for real matrices. It rules out most ensembles at once.
    if not abs(np.trace(first @ second @ states[0]).imag) <= roughly * len(states):
        return None
    unitary = unitary_for(states, np.arange(len(states)), True, roughly)
    if unitary is None:
        return None
    # A symmetric unitary has commuting real and imaginary parts, and the basis is its square root.
    if not np.abs(unitary - unitary.T).max() <= roughly**0.5:
        return None
    unitary = linalg.orthonormal(unitary + unitary.T)
    axes = np.linalg.eigh(unitary.real + np.euler_gamma * unitary.imag)[1]
    basis: Array = axes * np.sqrt(np.einsum("ji,jk,ki->i", axes, unitary, axes))
    return basis if np.abs((linalg.adjoint(basis) @ states @ basis).imag).max() <= roughly else None


def _balanced(states: Array) -> Array:
    """Each state after the inverse root of the sum of their squares, as far as that is not zero."""
    count, dim = states.shape[:2]
    left, sizes, right = np.linalg.svd(states.reshape(count * dim, dim), full_matrices=False)
    kept = sizes / (sizes + _FAINTEST * sizes[0])
    return linalg.adjoint((left * kept @ right).reshape(states.shape))
