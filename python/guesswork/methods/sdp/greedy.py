"""A lower bound from the most that any outcome can raise each posterior."""

import numpy as np

from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import Steps, each_batch
from ..setting import Setting

# The average state is padded by this much, so that its inverse root loses under seven digits.
_PADDING = 1e-6


def dual(setting: Setting) -> Steps[Array]:
    """A feasible multiple of the average state.

    No outcome raises the posterior of a state above the top eigenvalue of that state relative to
    the average. The cheapest conceivable strategy meets those caps from the first query on.
    """
    weighted = setting.weighted
    levels = setting.sorted_cost.levels
    average = linalg.total(weighted)
    padded = average + _PADDING * np.eye(len(average)) / len(average)
    root = linalg.whitening(padded)

    def peaks_of(batch: slice) -> Array:
        return -linalg.least_eigenvalues(-root @ weighted[batch] @ root)

    peaks = yield from each_batch(peaks_of, len(weighted), linalg.operations(len(average)))
    caps = np.minimum(np.sort(np.concatenate(peaks))[::-1] * (1 + 1e-7), 2.0)
    # The first k states sum to at most their caps times `padded`, and also to at most `average`.
    found = np.cumsum(caps)[:-1]
    steps = np.diff(levels) * (found < 1)
    bound = steps.sum() * average - (steps @ found) * padded
    return bound - setting.slack(bound).rounding() * np.eye(len(bound))
