"""Searches the kernels of a ring by the ellipsoid method, which converges for any convex price."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats, Indices

# A symbol is a sum of so many shapes, and in a rough search of fewer.
_SHAPES = 29
_ROUGH_SHAPES = 9
# So many standard deviations from its centre, the weight of a frequency no longer matters.
_REACH = 6.5
# With no more shapes than this, as for pulse positions, the best kernel may prove the minimum.
_FEW_SHAPES = 3
# The peak comes from an eigendecomposition up to this depth, and then from a power iteration.
_MOST_FOR_EIGENVALUES = 16

# The price of a symbol, and its gradient. It is convex, and doubling the symbol halves it.
Price = Callable[[Floats], tuple[float, Floats]]


class Step(NamedTuple):
    """The best symbol so far, its price times its peak, and a floor under that product."""

    symbol: Floats
    product: float
    floor: float


def zigzag(depth: int) -> Indices:
    """Where each place stands on the ring: 0, 1, -1, 2, -2 and so on."""
    places = np.arange(depth)
    return np.where(places % 2, (places + 1) // 2, -(places // 2))


def frequencies(weights: Floats) -> Floats:
    """How far each frequency lies from the centre of the weights, which is a multiple of a half."""
    count = len(weights)
    mean = np.angle(weights @ np.exp(2j * np.pi * np.arange(count) / count)) * count / (2 * np.pi)
    # The odd offset keeps a round number of photons away from a tie.
    centre = math.floor(2 * mean + 1 / np.pi) / 2
    return (np.arange(count) - centre + count / 2) % count - count / 2


class Kernels:
    """The symbols that are sums of a few shapes, for a ring whose frequencies have these weights.

    Attributes:
        may_be_exact: Whether the weights take so few values that the shapes leave nothing out.
    """

    def __init__(self, weights: Floats, is_rough: bool = False) -> None:
        # The best symbol is near the root of the weights, and reaches as far below their centre as
        # above it. So the weights are mirrored.
        apart = frequencies(weights)
        mirrored = weights + weights[(np.arange(len(weights)) - 2 * apart).astype(int) % len(apart)]
        mirrored = mirrored / mirrored.max() + 1e-24
        distances = np.minimum(np.sqrt(2 * np.abs(np.log(mirrored))), _REACH).round(5)
        self.may_be_exact = len(np.unique(distances)) <= _FEW_SHAPES and distances.max() < _REACH
        distances = distances if self.may_be_exact else distances * np.sign(apart + 0.25)

        # A shape is that root times a hat function of the distance, in standard deviations.
        knots = np.unique(distances)
        if len(knots) > (most := _ROUGH_SHAPES if is_rough else _SHAPES):
            knots = np.linspace(knots[0], knots[-1], most)
        hats = np.array([np.interp(distances, knots, one) for one in np.eye(len(knots))])
        is_used = hats.any(axis=1)
        self._shapes = hats[is_used] * np.sqrt(mirrored)
        self._kernels = np.fft.rfft(self._shapes) / len(weights)
        self._radii = 2 * np.exp(knots[is_used] ** 2 / 8)

    def search(self, gains: Floats, price: Price) -> Iterator[Step]:
        """Lower the price times the peak by the ellipsoid method. The caller says when to stop.

        At the best scale of the symbol, that product is the square of half their sum, which is
        convex. Each gradient then rules out half of an ellipsoid that holds the best symbol.
        """
        size = len(self._shapes)
        peak = _Peak(self._kernels, gains, self._shapes.shape[1], self.may_be_exact)
        shares = np.ones(size)
        shares *= math.sqrt(price(shares @ self._shapes)[0] / peak(shares, 30)[0])
        axes = np.diag(shares * self._radii * math.sqrt(size))
        best, symbol, floor = math.inf, shares @ self._shapes, 0.0
        # So many steps shrink each axis to a trillionth.
        for _ in range(60 * size * (size + 1)):
            if shares.min() <= 0:
                gradient, excess = -np.eye(size)[shares.argmin()], -shares.min()
            else:
                own = shares @ self._shapes
                (paid, slope), (height, rise) = price(own), peak(shares, 2)
                if paid + height < best:
                    # A rough eigenvector makes the peak seem lower than it is.
                    height, rise = peak(shares, 12)
                gradient = self._shapes @ slope + rise
                if paid + height < best:
                    best, symbol = paid + height, own
                excess = paid + height - best
                floor = max(floor, paid + height - float(np.linalg.norm(gradient @ axes)))
                yield Step(symbol, best**2 / 4, floor**2 / 4)
            if size == 1 or not np.linalg.norm(gradient @ axes) > 0:
                return
            shares, axes = _cut(shares, axes, gradient, excess)


def peak_of(symbol: Floats, gains: Floats) -> float:
    """About the peak of the kernel with this symbol."""
    peak = _Peak(np.fft.rfft(symbol)[None] / len(symbol), gains, len(symbol), True)
    return peak(np.ones(1), 100)[0]


def _cut(centre: Floats, axes: Array, gradient: Floats, excess: float) -> tuple[Floats, Array]:
    """The least ellipsoid around the points of this one at which a plane falls by `excess`."""
    size = len(centre)
    along = gradient @ axes
    length = float(np.linalg.norm(along))
    along /= length
    depth = min(excess / length, 0.9)
    step = axes @ along
    squeeze = 1 - math.sqrt(1 - 2 * (1 + size * depth) / ((size + 1) * (1 + depth)))
    stretch = size * math.sqrt((1 - depth**2) / (size**2 - 1))
    moved = centre - (1 + size * depth) / (size + 1) * step
    return moved, stretch * (axes - squeeze * np.outer(step, along))


class _Peak:
    """The peak of a sum of some kernels, and its gradient in their shares."""

    def __init__(self, kernels: Array, gains: Floats, count: int, is_precise: bool) -> None:
        self._kernels = kernels
        # The places fill a stretch of the ring, so their matrix is one of Toeplitz.
        self._roots = np.sqrt(gains[np.argsort(zigzag(len(gains)))])
        steps = np.abs(np.arange(1 - len(gains), len(gains)))
        self._distances = np.minimum(steps, count - steps)
        self._vector = self._roots / np.linalg.norm(self._roots)
        self._is_direct = len(gains) <= _MOST_FOR_EIGENVALUES or (is_precise and len(gains) <= 512)

    def __call__(self, shares: Floats, iterations: int) -> tuple[float, Floats]:
        # Find the distance that sets the envelope at each one.
        kernel = shares @ self._kernels
        sizes = np.abs(kernel)
        is_top = sizes == np.maximum.accumulate(sizes[::-1])[::-1]
        is_top[0] = True
        tops = np.where(is_top, np.arange(len(sizes)), len(sizes))
        sources = np.minimum.accumulate(tops[::-1])[::-1][self._distances]

        # Find the top eigenvector. A power iteration goes on from the last one.
        roots, envelope = self._roots, sizes[sources]
        if self._is_direct:
            matrix = np.lib.stride_tricks.sliding_window_view(envelope, len(roots))[::-1]
            self._vector = np.linalg.eigh(roots[:, None] * matrix * roots)[1][:, -1]
        for _ in range(0 if self._is_direct else iterations):
            moved = roots * np.convolve(envelope, roots * self._vector, "valid")
            self._vector = moved / np.linalg.norm(moved)

        # The eigenvalue is linear in the sizes at those distances.
        weighted = roots * self._vector
        pulls = np.bincount(sources, np.correlate(weighted, weighted, "full"), len(sizes))
        used = np.flatnonzero(pulls * sizes)
        gradient = self._kernels[:, used] @ (pulls[used] * kernel[used].conj() / sizes[used])
        return float(pulls @ sizes), gradient.real
