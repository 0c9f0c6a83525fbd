"""Writes each weighted state as S* S, block by block. The matrix S is the state's *factor*.

The root of a chance is then the length of S z, which rounding hardly changes. Taken from the state
itself, a chance of zero could come out as 1e-16, and its root as 1e-8.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.types import EPSILON, Array, Floats
from ..._symmetry import fitting
from ..._symmetry.blocks import Split
from ..._values.key_block import KeyBlock

# Blocks, spans and real bases may miss a state by this share of its prior. That is only rounding.
ROUNDING = 2e-13


class Factored(NamedTuple):
    """The states that occur, in one block. They span it.

    Attributes:
        bases: Orthonormal columns for each copy of the block, (C, d, r).
        shares: How much of each state lies in each copy.
        factors: (N, k, r).
    """

    bases: Array
    shares: Floats
    factors: Array

    def lift(self) -> Array:
        """For each copy, what takes the block's states to their part of the whole."""
        return self.bases * np.sqrt(self.shares)[:, None, None]


def blocks_of(split: Split, priors: Floats) -> list[Factored]:
    """The lines and larger blocks of a split that hold something of the states."""
    occurs = priors > 0
    noise = 0.0 if split.is_exact else _noise(len(split.axes))
    found = []
    for axis, chances in zip(split.axes.T, split.chances[:, occurs], strict=True):
        roots = np.sqrt(np.where(chances > noise * priors[occurs], chances, 0))
        found.append(Factored(axis[None, :, None], np.ones(1), roots[:, None, None]))
    for block in split.blocks:
        states = linalg.hermitian(block.states[occurs])
        states = states.view(float) / priors[occurs, None, None]
        basis, factors = _factored(states.view(block.states.dtype), _noise(len(split.axes)))
        factors = factors * np.sqrt(priors[occurs, None, None])
        found.append(Factored(block.bases @ basis, block.shares, factors))
    return [block for block in found if block.factors.any()]


def _noise(dim: int) -> float:
    """An eigenvalue of a state that is below this cannot be told from zero."""
    return (dim + 8) * EPSILON


def _factored(states: Array, noise: float) -> tuple[Array, Array]:
    """A basis of the space that some states span, real if possible, and their factors in it."""
    basis, states = _made_real(states)
    rows = linalg.in_batches(lambda part: _rows(part, noise), states)
    rows = rows[:, rows.any(axis=(0, 2))]
    if not rows.size:
        return basis, rows
    _, sizes, axes = np.linalg.svd(rows.reshape(-1, len(basis)), full_matrices=False)
    span = linalg.adjoint(axes[sizes > ROUNDING])
    return (basis, rows) if span.shape[1] == len(basis) else (basis @ span, rows @ span)


def _rows(states: Array, noise: float) -> Array:
    values, vectors = np.linalg.eigh(states)
    return np.sqrt(np.where(values > noise, values, 0))[..., None] * linalg.adjoint(vectors)


def _made_real(states: Array) -> tuple[Array, Array]:
    """Real states need only real kets, which have half as many coordinates."""
    identity = np.eye(states.shape[1])
    if not states.imag.any():
        return identity, states.real
    basis = fitting.real_basis(states) if len(states) > 2 else None
    if basis is not None:
        turned = linalg.hermitian(linalg.adjoint(basis) @ states @ basis)
        if linalg.norms(turned.imag).max() <= ROUNDING / 10:
            return basis, turned.real
    return identity, states


def root_chances(factors: Array, kets: Array) -> Floats:
    """The root of the joint chance of each state and each ket, (N, K)."""
    count, rows, rank = factors.shape
    lengths = []
    for batch in linalg.batches(count, 100 * rows * (rank + len(kets))):
        amplitudes = factors[batch].reshape(-1, rank) @ kets.T
        lengths.append(np.linalg.norm(amplitudes.reshape(-1, rows, len(kets)), axis=1))
    return np.concatenate(lengths)


def sums(factors: Array, kets: Array) -> Floats:
    """Arikan's term F of each ket: the squared sum of the roots of its chances."""
    return root_chances(factors, kets).sum(axis=0) ** 2


def root_table(blocks: Iterable[KeyBlock], kets: Array) -> Floats:
    """The `root_chances` of kets in the whole space, for the states that these blocks make up."""
    copies = ((copy, block.factors) for block in blocks for copy in block.lift)
    return np.sqrt(sum(root_chances(factors, kets @ copy.conj()) ** 2 for copy, factors in copies))


def states_of(factors: Array) -> Array:
    """Each S* S."""
    return linalg.hermitian(linalg.adjoint(factors) @ factors)
