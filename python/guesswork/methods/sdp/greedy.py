"""A lower bound from the most that any outcome can raise each posterior."""

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array
from ..._runner.steps import Steps, each_batch
from ..._symmetry.sectors import Sectors
from ..setting import Setting

# The average state is padded by this much, so that its inverse root loses under seven digits.
_PADDING = 1e-6


def dual(setting: Setting) -> Steps[Array]:
    """A feasible multiple of the average state.

    No outcome raises the posterior of a state above the top eigenvalue of that state relative to
    the average. The cheapest conceivable strategy meets those caps from the first query on.
    """
    states = setting.states
    levels = setting.sorted_cost.levels
    sectors = setting.sectors or Sectors.one(setting.dim)
    average = setting.average()
    padded = average + _PADDING * np.eye(len(average)) / len(average)
    root = sectors.spectral(padded, lambda values: np.maximum(values, 1e-300) ** -0.5)

    def peaks_of(batch: slice) -> Array:
        if isinstance(states, forms.Vectors):
            return np.asarray((np.abs(sectors.applied(root, states.rows[batch])) ** 2).sum(axis=1))
        return -linalg.least_eigenvalues(-root @ setting.weighted[batch] @ root)

    is_pure = isinstance(states, forms.Vectors)
    each = setting.dim * (100 + sectors.largest) if is_pure else linalg.operations(setting.dim)
    peaks = yield from each_batch(peaks_of, len(states), each)
    caps = np.minimum(np.sort(np.concatenate(peaks))[::-1] * (1 + 1e-7), 2.0)
    # The first k states sum to at most their caps times `padded`, and also to at most `average`.
    found = np.cumsum(caps)[:-1]
    steps = np.diff(levels) * (found < 1)
    bound = steps.sum() * average - (steps @ found) * padded
    return bound - setting.rounding(bound) * np.eye(len(bound))
