"""Maximises a concave function of weights that sum to 1, by cutting planes.

This is the level bundle method of Lemarechal, Nemirovskii and Nesterov (1995).

A *cut* is a linear function that lies above the concave one. Any mixture of cuts does too, so its
greatest entry is an upper bound. Each step asks for the weights nearest to the best so far at which
every cut reaches a *target* halfway between the bounds. If there are none, the reason is a mixture
that stays below the target.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._base import blas
from ..._base.types import Floats
from ..._runner.steps import PAUSE, Steps

# A condition may be broken by this share of the gap.
_SLACK = 1e-3
# A projection with more operations than this takes longer than the solve that it prepares.
_MOST_OPERATIONS = 2e8


class SavedCuts(NamedTuple):
    """Each cut, the weights at which it was made, its estimate, and the best mixture."""

    cuts: Floats
    tried: Floats
    estimates: Floats
    mixture: Floats

    @classmethod
    def first(cls, cut: Floats, weights: Floats) -> Self:
        """One cut, with no estimate."""
        return cls(cut[None], weights[None], np.zeros(1), np.ones(1))


class Cuts:
    """The cuts so far, and the weights at which they were made.

    Attributes:
        best: The weights with the highest estimate.
        lower: That estimate of the function. It is not proven.
        mixture: A share for each of the first cuts.
    """

    def __init__(self, start: SavedCuts) -> None:
        self._cuts, self._tried, self._estimates, self.mixture = start
        self._choose_best()
        # The conditions that shaped the last projection: first the weights, and then the cuts.
        self._binding = np.zeros(0, dtype=int)

    def saved(self) -> SavedCuts:
        """The cuts as they stand. One that is only half added is left out."""
        count = len(self._estimates)
        return SavedCuts(self._cuts[:count], self._tried[:count], self._estimates, self.mixture)

    def upper(self) -> float:
        """The greatest entry of the mixture of cuts."""
        return float((self.mixture @ self._cuts[: len(self.mixture)]).max())

    def add(self, cut: Floats, weights: Floats, estimate: float) -> None:
        """Take in a cut that was made at these `weights`, with an `estimate` of the function."""
        self._cuts = np.vstack([self._cuts, cut])
        self._tried = np.vstack([self._tried, weights])
        # No estimate may lie above a cut.
        estimate = min(estimate, float((self._cuts @ weights).min()))
        self._estimates = np.minimum(np.append(self._estimates, estimate), self._tried @ cut)
        self._choose_best()
        self._offer(np.arange(len(self._cuts)) == len(self._cuts) - 1)

    def step(self) -> Steps[Floats | None]:
        """The weights to try next, or None if the upper bound has come down instead."""
        count = len(self.best)
        gap = self.upper() - self.lower
        target = self.lower + gap / 2
        # The weights sum to 1, so each condition is that a row times them is not negative.
        rows = np.vstack([np.eye(count), self._cuts - target])
        allowed = np.where(np.arange(len(rows)) < count, 1e-14, _SLACK * gap)
        chosen = np.union1d(self._binding, [len(rows) - 1])
        while True:
            yield PAUSE
            # Too many conditions: let the weights go below zero, and cut them off there afterwards.
            is_rough = count * len(chosen) ** 2 > _MOST_OPERATIONS
            chosen = chosen[chosen >= count] if is_rough else chosen
            weights, multipliers = _nearest(self.best, rows[chosen])
            self._binding = chosen[multipliers > 0]
            shares = np.zeros(len(rows))
            shares[chosen] = multipliers
            self._offer(shares[count:])
            if self.upper() <= target + _SLACK * gap:
                return None
            # Few conditions matter, so only those that turn out to be broken are taken in.
            room = rows @ weights + allowed
            room[chosen] = 0
            if is_rough or not room.min() < 0:
                weights = np.maximum(weights, 0)
                return weights / weights.sum() if 0 < weights.sum() < np.inf else self.best
            chosen = np.union1d(chosen, np.flatnonzero(room < 0))

    def _choose_best(self) -> None:
        self.best = self._tried[self._estimates.argmax()]
        self.lower = float(self._estimates.max())

    def _offer(self, shares: Floats) -> None:
        if shares.sum() > 0 and (shares / shares.sum() @ self._cuts).max() < self.upper():
            self.mixture = shares / shares.sum()


def _nearest(start: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The point nearest to `start`, with the same sum, at which no row is negative.

    This least-distance problem is the dual of a non-negative least-squares one (Lawson and Hanson),
    whose solution is returned too. If there is no such point, that shows why.
    """
    from scipy.optimize import nnls

    centred = rows - rows.mean(axis=1, keepdims=True)
    # Scaling the rows, and the distance, keeps the digits when the point is very near.
    lengths = np.maximum(np.linalg.norm(centred, axis=1), 1e-9 * np.abs(rows).max(axis=1) + 1e-300)
    shortfalls = -rows @ start / lengths
    unit = max(float(shortfalls.max()), 1e-12)
    system = np.vstack([(centred / lengths[:, None]).T, shortfalls / unit])
    target = np.append(np.zeros(len(start)), 1.0)
    try:
        # The BLAS of SciPy may have been loaded only now, after the run set its limit.
        with blas.limited(1):
            multipliers = nnls(system, target, maxiter=30 * len(rows))[0]
    except RuntimeError:
        return start, np.zeros(len(rows))
    residual = system @ multipliers - target
    return start + unit * residual[:-1] / max(-residual[-1], 1e-30), multipliers / lengths
