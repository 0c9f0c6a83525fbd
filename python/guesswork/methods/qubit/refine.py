"""Finishes the direction search in integer arithmetic, for callers that need the exact optimum.

The floating-point search leaves a few small caps that hold every best direction. Here each is
split until its parts either fall short of the best sum, or sort the states alike at all four
corners, and so throughout. That ends, because no two distinct states of different weights tie
along a best direction: exchanging them would lengthen the sum.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, finishes
from ..._runner.work import Scored
from . import stages

# A wider cap may not fit one chart, so the search then starts from whole faces.
_WIDEST_CAP = 0.05


class TooCoarseError(ArithmeticError):
    """The vectors need more digits."""


class Candidates(NamedTuple):
    """Numberings by place, among which is a best one if the search `finished`."""

    numberings: list[Indices]
    finished: bool


def best_numberings(
    vectors: Sequence[Sequence[int]], weights: Sequence[int], error: int
) -> Steps[Candidates]:
    """Every numbering, up to ties, that may have the longest sum of weights times vectors.

    Args:
        vectors: Integer coordinates. Equal rows must stand for equal vectors.
        weights: Ascending integers.
        error: How far a coordinate may be from the true one.
    """
    search = _ExactCells(vectors, weights, error)
    rounded = _floats(search.vectors), _floats(search.weights)
    found = yield from stages.longest_sum(["direction"], *rounded, 0.0)
    search.keep(found.numbering)
    if any(cap.radius > _WIDEST_CAP for cap in found.caps):
        cells = [_Cell.face(axis, sign) for axis in range(3) for sign in (1, -1)]
    else:
        cells = [_Cell.around(cap.centre, cap.radius) for cap in found.caps]

    def settle_all() -> Steps[None]:
        while cells:
            yield PAUSE
            cells.extend(search.examine(cells.pop()))
            yield Scored(1)

    is_settled = yield from finishes(settle_all())
    return Candidates(search.survivors(), found.finished and is_settled)


def _floats(integers: Array) -> Array:
    """Floats in proportion to `integers`, each within one rounding."""
    return (integers / (1 << int(np.abs(integers).max()).bit_length())).astype(float)


class _Cell(NamedTuple):
    """The directions within `half` of `centre` in the two coordinates other than `axis`."""

    centre: tuple[int, ...]
    axis: int
    half: int

    @classmethod
    def around(cls, centre: list[float], radius: float) -> "_Cell":
        """A cell that holds a cap no wider than `_WIDEST_CAP`."""
        axis = int(np.abs(centre).argmax())
        scale = (1 << 60) / abs(centre[axis])
        # The chart stretches angles by at most 3 at its corners, and a little more past them.
        half = math.ceil(Fraction(4 * radius + 1e-14) * (1 << 60))
        return cls(tuple(round(c * scale) for c in centre), axis, half)

    @classmethod
    def face(cls, axis: int, sign: int) -> "_Cell":
        """A whole face of the cube."""
        return cls(tuple(sign * (k == axis) << 60 for k in range(3)), axis, 1 << 60)

    def corners(self, zoom: int = 1) -> list[tuple[int, ...]]:
        """The corners; with `zoom` 2, the centres of the quarters on a grid twice as fine."""
        steps = [[a, b] for a in (-self.half, self.half) for b in (-self.half, self.half)]
        offsets = [[*step[: self.axis], 0, *step[self.axis :]] for step in steps]
        return [
            tuple(zoom * c + o for c, o in zip(self.centre, row, strict=True)) for row in offsets
        ]


class _ExactCells:
    def __init__(
        self, vectors: Sequence[Sequence[int]], weights: Sequence[int], error: int
    ) -> None:
        self.vectors = np.array([list(map(int, row)) for row in vectors], dtype=object)
        self.weights = np.array(list(map(int, weights)), dtype=object)
        if (self.weights == -self.weights[::-1]).all():
            # A shift changes no sum, and spares the floats the digits that all vectors share.
            self.vectors = self.vectors - self.vectors[0]
            error = 2 * error
        self._error = error
        self._finest = int(np.abs(self.vectors).max()) >> 64
        if error and self.vectors.any() and self._finest < error:
            raise TooCoarseError
        self._sum_error = 2 * error * sum(map(abs, self.weights))
        kinds: dict[tuple[int, ...], int] = {}
        self._kinds = np.array([kinds.setdefault(tuple(row), len(kinds)) for row in self.vectors])
        self._ranks = np.cumsum(np.append(0, np.diff(self.weights) != 0))
        self._found: dict[bytes, tuple[int, Indices]] = {}
        self._best = 0

    def keep(self, numbering: Indices) -> None:
        """Add a candidate."""
        square = sum(c * c for c in self.weights @ self.vectors[numbering])
        self._found.setdefault(self._signature(numbering), (square, numbering))
        self._best = max(self._best, square)

    def survivors(self) -> list[Indices]:
        """The candidates that the error cannot separate from the best, the longest first."""
        least = (
            max(math.isqrt(self._best) - 2 * self._sum_error, 0) ** 2 if self._error else self._best
        )
        ranked = sorted(self._found.values(), key=lambda found: -found[0])
        return [numbering for square, numbering in ranked if square >= least]

    def examine(self, cell: _Cell) -> list[_Cell]:
        """Settle `cell`, or return its quarters."""
        keys, numbering = self._sorted(cell.centre)
        height = keys @ self.weights + 3 * self._sum_error * sum(map(abs, cell.centre))
        # As in the floating-point search: M cos r <= h(c), with sin^2 r <= 2 half^2 / |c|^2.
        narrowness = sum(c * c for c in cell.centre) - 2 * cell.half**2
        if height < 0 or height**2 < self._best * narrowness:
            return []
        self.keep(numbering)
        signature = self._signature(numbering)
        if all(self._agrees(corner, signature) for corner in cell.corners()):
            return []
        if self._error and (cell.centre[cell.axis] // cell.half) ** 2 > self._finest:
            raise TooCoarseError
        return [_Cell(centre, cell.axis, cell.half) for centre in cell.corners(zoom=2)]

    def _sorted(self, direction: tuple[int, ...]) -> tuple[Array, Indices]:
        keys = self.vectors @ np.array(direction, dtype=object)
        numbering = np.argsort(keys, kind="stable")
        return keys[numbering], numbering

    def _signature(self, numbering: Indices) -> bytes:
        """The same for numberings that differ only among equal states or equal weights."""
        return np.sort(self._ranks * len(numbering) + self._kinds[numbering]).tobytes()

    def _agrees(self, direction: tuple[int, ...], signature: bytes) -> bool:
        """Whether the true vectors, sorted along `direction`, surely have this signature."""
        keys, numbering = self._sorted(direction)
        if self._signature(numbering) != signature:
            return False
        if not self._error:
            return True
        # A run of keys too close to order is harmless if it has one state or one weight.
        apart = np.diff(keys) > 2 * self._error * sum(map(abs, direction))
        runs = np.cumsum(np.append(0, apart))[1:]
        mixed, steps = (
            runs[~apart & (np.diff(x) != 0)] for x in (self._kinds[numbering], self._ranks)
        )
        return not np.isin(mixed, steps).any()
