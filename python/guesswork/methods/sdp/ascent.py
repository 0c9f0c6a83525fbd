"""Raises what a measurement saves, by L-BFGS on the amplitudes of each outcome's first queries.

Fix the numberings. Let row k of M be the sum over the first places t of z(k, t) times the root of
the gain at t times the state there. What the best effects save is then the maximum over z of
2 Tr|M| - |z|^2, and their vectors are the rows of M's polar factor. A plain gradient step is the
iteration of Jezek, Rehacek and Fiurasek (2002). The numberings are sorted anew every few steps.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._symmetry.sectors import Sectors
from . import tuning
from .savings import Savings

# A trace of each vector is added to its row, which holds the directions that no state reaches.
_PADDING = 1e-9
# The loss may rise by this share, which is rounding.
_NOISE = 1e-13


class _Iterate(NamedTuple):
    """Some z, half of |z|^2 - 2 Tr|M| there, and the gradient of that."""

    z: Array
    loss: float
    gradient: Array


class Ascent:
    """The search from some vectors. One with other outcomes or gains begins afresh.

    Attributes:
        vectors: Those of the best point so far. In faint directions they may be too short.
    """

    def __init__(self, vectors: Array, savings: Savings, sectors: Sectors) -> None:
        self.vectors = vectors
        self._savings = savings
        self._sectors = sectors
        self._roots = np.sqrt(savings.gains())[:, None]
        self._outcomes = np.arange(len(vectors))[:, None]
        self._amplitudes = savings.amplitudes(vectors)
        self._first = savings.likeliest(self._amplitudes)
        self._next = self._roots * self._amplitudes[self._outcomes, self._first]
        self._last: _Iterate | None = None
        # For each of the last few steps: itself, the change in the gradient, and their product.
        self._history: deque[tuple[Array, Array, float]] = deque(maxlen=tuning.REMEMBERED_STEPS)
        self._steps = 0

    def step(self) -> None:
        """Try the next point, and choose the one after it."""
        self._steps += 1
        if self._steps % tuning.STEPS_PER_SORT == 0:
            self._sort_anew()
        savings, z, last = self._savings, self._next, self._last
        rows = savings.combined(self._first, self._roots * z)
        rows += _PADDING * savings.levels[-1] * self.vectors
        # The rough polar factor squares M, which would lose the faint directions of mixed states.
        vectors = self._sectors.orthonormal(rows, is_rough=z.shape[2] == 1)
        amplitudes = savings.amplitudes(vectors)
        own = self._roots * amplitudes[self._outcomes, self._first]
        point = _Iterate(z, _product(z, z) / 2 - _product(own, z), z - own)

        # If the point is worse, go back and take the plain step, which never is.
        if last and self._history and point.loss > last.loss + _NOISE * abs(last.loss):
            self._history.clear()
            self._next = last.z - last.gradient
            return
        if last:
            step, change = z - last.z, point.gradient - last.gradient
            if (curvature := _product(step, change)) > 0:
                self._history.append((step, change, curvature))
        self.vectors, self._amplitudes, self._last = vectors, amplitudes, point
        self._next = z - self._newton_step(point.gradient)

    def _sort_anew(self) -> None:
        """Places whose state has changed start from its amplitude. If many have, so does all."""
        first = self._savings.likeliest(self._amplitudes)
        is_new = first != self._first
        if is_new.any():
            if is_new.mean() > tuning.MOST_NEW_PLACES:
                self._history.clear()
                is_new[:] = True
            own = self._roots * self._amplitudes[self._outcomes, first]
            self._next = np.where(is_new[:, :, None], own, self._next)
            self._first, self._last = first, None

    def _newton_step(self, gradient: Array) -> Array:
        """The gradient times the inverse curvature that the history suggests: two loops."""
        result = gradient.copy()
        shares = []
        for step, change, curvature in reversed(self._history):
            shares.append(_product(step, result) / curvature)
            result -= shares[-1] * change
        if self._history:
            _, change, curvature = self._history[-1]
            result *= curvature / _product(change, change)
        for (step, change, curvature), share in zip(self._history, reversed(shares), strict=True):
            result += (share - _product(change, result) / curvature) * step
        return result


def _product(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)
