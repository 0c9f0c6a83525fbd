"""The eigenspaces of a turn, its *sectors*. A matrix that it leaves alone has a block in each."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.types import Array, Floats, Indices
from .turns import Turn

# A direction this large, relative to the largest, comes out orthogonal to the other sectors.
_WELL_REACHED = 1e-2


class Sectors:
    """A basis in which a turn is diagonal. With no turn, all its vectors form one sector.

    Attributes:
        labels: For each basis vector, the k of its eigenvalue exp(2 pi i k / order). They ascend.
    """

    def __init__(self, labels: Indices, turn: Turn | None = None) -> None:
        self.labels = labels
        self.turn = turn
        self.order = turn.order if turn else 1
        ends = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
        self._slices = [slice(start, end) for start, end in pairwise(ends)]
        self.largest = int(np.diff(ends).max())

    @classmethod
    def one(cls, dim: int) -> "Sectors":
        """Those of no symmetry."""
        return cls(np.zeros(dim, dtype=np.int64))

    def eigenvalues(self, powers: Indices) -> Array:
        """A row with the diagonal of each of these powers of the turn."""
        return np.asarray(self._roots[np.outer(powers, self.labels) % self.order])

    def invariant_part(self, matrix: Array) -> Array:
        """The mean of the matrix's images under all powers of the turn."""
        return np.asarray(matrix * (self.labels[:, None] == self.labels))

    def outer(self, left: Array, right: Array) -> Array:
        """The invariant part of the sum of |l><r| over pairs of rows."""
        if self.largest == 1:
            return np.diag(np.einsum("ki,ki->i", left, right.conj()))
        total = np.zeros((len(self.labels),) * 2, np.result_type(left, right))
        for own in self._slices:
            part = left[:, own]
            total[own, own] = (
                linalg.projector_sum(part) if left is right else part.T @ right[:, own].conj()
            )
        return total

    def spectral(self, matrix: Array, function: Callable[[Floats], Array]) -> Array:
        """An invariant Hermitian matrix with `function` applied to each of its eigenvalues."""
        if self.largest == 1:
            return np.diag(function(matrix.diagonal().real))
        result = np.zeros_like(matrix)
        for own in self._slices:
            result[own, own] = linalg.spectral(matrix[own, own], function)
        return result

    def applied(self, matrix: Array, rows: Array) -> Array:
        """An invariant matrix times each row."""
        if self.largest == 1:
            return np.asarray(rows * matrix.diagonal())
        return np.hstack([rows[:, own] @ matrix[own, own].T for own in self._slices])

    def orthonormal(self, rows: Array, is_rough: bool = False) -> Array:
        """The nearest rows whose projectors sum to the identity, in the mean of their images.

        If that `is_rough`, it is quicker, and directions that the rows hardly reach stay short.
        """
        if self.largest == 1:
            rows = rows + 1e-150
            return np.asarray(rows / np.linalg.norm(rows, axis=0))
        if not is_rough:
            return np.hstack([linalg.orthonormal(rows[:, own]) for own in self._slices])
        total = self.outer(rows, rows)
        floor = 1e-16 * float(total.diagonal().real.max())
        root = self.spectral(total, lambda values: np.maximum(values, floor) ** -0.5)
        return self.applied(root, rows)

    @cached_property
    def _roots(self) -> Array:
        return np.exp(2j * np.pi * np.arange(self.order) / self.order)


class InSectors(NamedTuple):
    """The given kets are near `kets @ basis.T`, and the turn is exact for these `kets`."""

    kets: Array
    basis: Array
    sectors: Sectors


def waves_of(kets: Array, turn: Turn) -> Array:
    """Entry [k, c] is the part of cycle c in sector k. Its projectors sum to those of the kets."""
    states, phases = turn.orbits()
    # A short cycle is passed several times.
    repeats = (states == states[0]).sum(axis=0)
    images = kets[states]
    images *= (phases / np.sqrt(repeats))[:, :, None]
    return np.fft.fft(images, axis=0, norm="ortho", out=images)


def in_sectors(kets: Array, turn: Turn | None, least: float) -> InSectors:
    """The kets without the directions in which they reach no more than the `least` amplitude."""
    if turn is None:
        kets = kets if kets.imag.any() else kets.real
        _, sizes, directions = np.linalg.svd(kets, full_matrices=False)
        basis = directions[: max(int((sizes > least).sum()), 1)].T
        return InSectors(kets @ basis.conj(), basis, Sectors.one(basis.shape[1]))

    # Each sector has its own directions.
    waves = waves_of(kets.astype(complex, copy=False), turn)
    if waves.shape[1] == 1:
        sizes = np.linalg.norm(waves, axis=2)
        mixing, directions = np.ones((turn.order, 1, 1)), waves
        directions /= sizes[:, :, None] + 1e-300
    else:
        mixing, sizes, directions = np.linalg.svd(waves, full_matrices=False)
    # Noise gives every sector some directions, but there is room only for so many.
    room = np.sort(sizes, axis=None)[::-1][kets.shape[1] :]
    labels, places = np.nonzero(sizes > min(max(least, room.max(initial=0.0)), sizes.max() / 2))
    basis = _orthonormal(directions[labels, places], sizes[labels, places]).T
    sectors = Sectors(labels, turn)

    # The first ket of each cycle gives the others.
    states, phases = turn.orbits()
    repeats = (states == states[0]).sum(axis=0)
    firsts = mixing[labels, :, places].T * sizes[labels, places]
    firsts = firsts * np.sqrt(repeats / turn.order)[:, None]
    own = np.empty((len(kets), len(labels)), dtype=complex)
    for some in reversed(list(linalg.batches(turn.order, 300 * firsts.size))):
        turned = sectors.eigenvalues(np.arange(turn.order)[some])[:, None] * firsts
        own[states[some]] = turned * phases[some, :, None].conj()
    return InSectors(own, basis, sectors)


def _orthonormal(rows: Array, sizes: Floats) -> Array:
    """Rounding and noise tilt a direction by the inverse of its size. So the faint ones yield."""
    mixing = np.random.default_rng(0).standard_normal(len(rows))
    is_faint = sizes < _WELL_REACHED * sizes.max()
    large = rows[~is_faint]
    probe = mixing[~is_faint]
    if not np.abs(large @ (probe @ large).conj() - probe).max() <= 1e-13:
        is_faint[:] = True
    large = rows[~is_faint]
    order = np.flatnonzero(is_faint)[np.argsort(-sizes[is_faint], kind="stable")]
    faint = rows[order]
    for _ in range(4):
        # Gram-Schmidt, first against the large directions and then among the faint ones.
        shared = faint @ large.conj().T
        faint -= shared @ large
        overlaps = faint @ faint.conj().T
        misses = (shared, overlaps - np.eye(len(faint)))
        tilt = max(np.linalg.norm(miss) for miss in misses)
        if tilt < 0.5:
            faint = np.linalg.inv(np.linalg.cholesky(overlaps)) @ faint
            if not tilt > 0.1:
                break
        else:
            columns, triangle = np.linalg.qr(faint.T)
            faint = (columns * np.exp(1j * np.angle(triangle.diagonal()))).T
    rows[order] = faint
    return rows
