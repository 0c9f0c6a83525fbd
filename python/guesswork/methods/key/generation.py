"""Column generation for Arikan's sum, in a small block. It proves nothing.

A master problem finds the best Y for a pool of kets. A local search then adds kets at which Y
exceeds F, until it finds none.
"""

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Steps, native
from .. import operators
from . import master
from .factors import states_of, sums

_MOST_ROUNDS = 80
_DESCENT_STEPS = 60
# For each free parameter of Y: the kets that the pool keeps, and the random starts of a round.
_POOL = 12
_STARTS = 4
# A round that would end the search tries this many times more starts.
_THOROUGHNESS = 8


class KetPool:
    """Seeks the greatest Tr[C Y] with -`floor` <= Y <= F. The states' mean eigenvalue is 1.

    Attributes:
        kets: Unit kets in rows.
        weights: Those of the kets in the last master problem.
        dual: Its Y.
        overshoot: The greatest ratio of that Y to F that the search has found.
        is_settled: Whether the search has reached its accuracy.
    """

    def __init__(self, factors: Array, objective: Array, floor: float, kets: Array) -> None:
        self._factors = factors
        self._states = states_of(factors)
        self._objective = objective
        self._floor = floor
        self._rng = np.random.default_rng(0)
        self._dim = dim = len(objective)
        self._size = dim * dim if np.iscomplexobj(factors) else dim * (dim + 1) // 2
        # The first kets are a *frame*. It stays in the pool, and keeps the master bounded.
        self.kets = np.concatenate([np.eye(dim), self._random(2 * self._size)])
        self._frame = len(self.kets)
        self.add(np.concatenate([kets, self._random(_POOL * self._size)]))

    def add(self, kets: Array) -> None:
        """Take these kets into the pool."""
        kets = kets if np.iscomplexobj(self._factors) else kets.real
        self.kets = np.concatenate([self.kets, kets / np.linalg.norm(kets, axis=1, keepdims=True)])

    def settle(self, accuracy: float, hints: Array | None = None) -> Steps[None]:
        """Go on until no ket, not even near `hints`, is found to break Y by this share."""
        least_error = 1e-2
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            yield PAUSE
            # Solve the master problem, a little more closely than any round has come so far.
            limits = sums(self._factors, self.kets)
            gap = max(least_error, accuracy) * limits.mean() / 30
            shifted, self.weights = master.solve(
                self.kets, limits + self._floor, self._objective, gap
            )
            self.dual = shifted - self._floor * np.eye(self._dim)
            value = float(self.weights @ limits)

            # Search from the kets in use, from their neighbours, and from random ones.
            used = self.kets[np.argsort(-self.weights)[: 2 * self._size]]
            starts = [used, used + 0.1 * self._random(len(used))]
            starts += [] if hints is None else [hints if np.iscomplexobj(used) else hints.real]
            count = _STARTS * self._size
            ends, excess = yield from self._descended([*starts, self._random(count)])
            if excess.max() <= accuracy * value:
                more = yield from self._descended([self._random(_THOROUGHNESS * count)])
                ends, excess = np.concatenate([ends, more[0]]), np.concatenate([excess, more[1]])
            self.overshoot = float((1 + excess / sums(self._factors, ends)).max())
            error = excess.max() / value
            self.is_settled = max(error, least_error / 30) <= accuracy
            if self.is_settled or not rounds_left:
                return
            least_error = min(least_error, error)

            # Keep the frame, the heaviest kets and the newest, and add those that break Y.
            is_kept = np.arange(len(self.kets)) < self._frame
            is_kept[np.argsort(-self.weights)[: _POOL * self._size]] = True
            is_kept[-_POOL * self._size :] = True
            self.kets = self.kets[is_kept]
            worst = np.argsort(-excess)[: (excess > 0).sum()]
            self.add(_distinct(ends[worst]))

    def _descended(self, starts: list[Array]) -> Steps[tuple[Array, Floats]]:
        """Local minima of F - Y, and by how much Y exceeds F at each."""
        kets = np.concatenate(starts).astype(complex)
        kets /= np.linalg.norm(kets, axis=1, keepdims=True)
        family = operators.family(-self.dual, self._states, np.zeros(len(self._states)))
        ends: Array = yield from native(_core.descend_roots, family, kets, _DESCENT_STEPS)
        yield PAUSE
        ends = ends if np.iscomplexobj(self._factors) else ends.real
        ends = ends / np.linalg.norm(ends, axis=1, keepdims=True)
        duals = ((ends.conj() @ self.dual) * ends).sum(axis=1).real
        return ends, duals - sums(self._factors, ends)

    def _random(self, count: int) -> Array:
        return linalg.random_vectors(self._rng, count, self._dim, np.iscomplexobj(self._factors))


def _distinct(kets: Array) -> Array:
    """Without those that nearly repeat an earlier one."""
    repeats = np.tril(np.abs(kets.conj() @ kets.T) > 1 - 1e-7, -1)
    return kets[~repeats.any(axis=1)]
