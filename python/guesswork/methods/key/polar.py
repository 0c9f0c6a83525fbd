"""The key dual that needs no search: Y = T* T, where T is the sum of U S over the states.

Any contractions U will do, since the length of T z is then at most the sum of the lengths of S z.
"""

import numpy as np

from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import PAUSE, Steps

_MOST_STEPS = 300
_SETTLED = 1e-10
# This keeps each U a contraction in spite of rounding, and the root's own rounding harmless.
SHRINKING = 1 - 1e-12


def first(factors: Array) -> Array:
    """Contractions that make T the sum of the states' roots. For two states, the best of all."""
    if len(factors) != 2:
        return linalg.orthonormal(linalg.adjoint(factors))
    # By Uhlmann's theorem, this turns the second factor so that its overlap with the first is the
    # fidelity.
    own = np.eye(factors.shape[2], factors.shape[1])
    return np.array([own, own @ linalg.orthonormal(factors[0] @ linalg.adjoint(factors[1]))])


def root_of(contractions: Array, factors: Array) -> Array:
    """The matrix T."""
    return np.tensordot(contractions, factors, ([0, 2], [0, 1]))


def improved(factors: Array, contractions: Array, found: list[Array]) -> Steps[None]:
    """Raise the trace of Y step by step. The one entry of `found` is the best so far."""
    # A symmetric start may be a saddle, which a little noise leaves.
    root = root_of(contractions, factors)
    best = float(linalg.norms(root))
    dim = len(root)
    noise = linalg.random_vectors(np.random.default_rng(0), dim, dim, np.iscomplexobj(root))
    root = root + 0.1 * best * noise / dim**0.5
    last = 0.0
    for _ in range(_MOST_STEPS):
        yield PAUSE
        # Each U turns its factor as far towards T as it can.
        contractions = linalg.orthonormal(root @ linalg.adjoint(factors))
        root = root_of(contractions, factors)
        size = float(linalg.norms(root))
        if size > best:
            best, found[0] = size, contractions
        if size - last <= _SETTLED * size:
            return
        last = size


def kets_for_two(factors: Array) -> Array:
    """The basis in which two states have their fidelity as the overlap."""
    # Turn the factors to A and B, such that A B* is diagonal and positive.
    left, overlaps, right = np.linalg.svd(factors[0] @ linalg.adjoint(factors[1]))

    # Each ket z must make A z a positive multiple of B z. The eigenvectors of a Hermitian H with
    # A = (A + B) H do. One such H is a corner of the projector onto the columns below.
    def share_of(turned: Array) -> Array:
        columns = np.vstack([linalg.adjoint(turned), np.diag(np.sqrt(overlaps))])
        axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        corner = axes[: factors.shape[2], sizes > 1e-14 * sizes[0]]
        return np.asarray(corner @ linalg.adjoint(corner))

    # Pure states leave a choice. Treating both alike spreads the ratios of their chances, which
    # saves a long key a few bits.
    difference = share_of(linalg.adjoint(left) @ factors[0]) - share_of(right @ factors[1])
    kets: Array = np.linalg.eigh(difference)[1].T
    return kets
