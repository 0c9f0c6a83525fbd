"""The matrices R(n) - Y as an enumeration factorises them."""

from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.types import EPSILON, Complexes, Floats, Indices

# More than any norm that is lost because its square underflows.
_UNDERFLOW = 1e-150


class SlackMatrices(NamedTuple):
    """base + sum_t weights[t] states[n[t]] for each numbering n of the `places` with a weight."""

    base: Complexes
    states: Complexes
    weights: Floats
    places: Indices

    def rounding(self) -> float:
        """A bound on the error in forming and factorising one, with ties moved or not.

        Forming it takes at most N + 32 roundings, of half an EPSILON each, on terms whose norms sum
        to at most twice `size`. Factorising it errs by (4 d + 16) EPSILON times its trace, which is
        at most sqrt(d) times `size`.
        """
        size = linalg.norms(self.base) + linalg.norms(self.states).sum() * self.weights.max()
        return (
            float((len(self.states) + 4 * len(self.base) ** 2 + 96) * EPSILON * size) + _UNDERFLOW
        )

    def without_ties(self) -> "SlackMatrices":
        """The same matrices with the commonest weight moved into the base."""
        values, counts = np.unique(self.weights, return_counts=True)
        if counts.max() == 1:
            return self
        common = values[counts.argmax()]
        kept = self.weights != common
        base = self.base + common * linalg.total(self.states)
        return SlackMatrices(base, self.states, self.weights[kept] - common, self.places[kept])

    def below(self, prefix: list[int], rest: Indices) -> "SlackMatrices":
        """The matrices of the `rest` of the states, once `prefix` fills the first places."""
        filled = len(prefix)
        base = self.base + np.tensordot(self.weights[:filled], self.states[prefix], 1)
        return SlackMatrices(base, self.states[rest], self.weights[filled:], self.places[filled:])

    def completed(self, placed: list[int]) -> list[int]:
        """The numbering with these states in the `places`, and the others in order elsewhere."""
        by_place = dict(zip(self.places.tolist(), placed, strict=True))
        others = iter(sorted(set(range(len(self.states))) - set(placed)))
        return [by_place[t] if t in by_place else next(others) for t in range(len(self.states))]
