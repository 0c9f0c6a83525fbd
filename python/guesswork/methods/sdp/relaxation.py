"""Lower bounds that need no search over numberings, for when no proof closes the gap."""

import numpy as np

from ... import _linalg
from ..._run import Run
from ..._types import Array, Floats
from .. import families


def greedy_bound(weighted: Array, levels: Floats, run: Run) -> Array:
    """A feasible multiple of the average state.

    No outcome raises the posterior of a state above the top eigenvalue of that state relative to
    the average. The cheapest conceivable strategy meets those caps from the first query on.
    """
    average = _linalg.total(weighted)
    padded = average + 1e-6 * np.eye(len(average)) / len(average)
    root = _linalg.spectral(padded, lambda values: values**-0.5)
    batches = run.batches(len(weighted), _linalg.operations(len(average)))
    peaks = [-_linalg.least_eigenvalues(-root @ weighted[batch] @ root) for batch in batches]
    caps = np.minimum(np.sort(np.concatenate(peaks))[::-1] * (1 + 1e-7), 2.0)
    # The first k states sum to at most their caps times `padded`, and also to at most `average`.
    found = np.cumsum(caps)[:-1]
    steps = np.diff(levels) * (found < 1)
    dual = steps.sum() * average - (steps @ found) * padded
    return dual - families.family(dual, weighted, levels).rounding() * np.eye(len(dual))
