"""Proposes a kernel for pure states on a ring. docs/explanation/ring.md has the argument.

A *kernel* K is a circulant matrix over the states, given by its eigenvalues: its *symbol*. The
*envelope* of K is the least function of the distance that is at least |K| and does not rise from
distance 1 on. Its *peak* is the top eigenvalue of the envelope between the roots of the gains,
which stand in the paper's zigzag. Nothing here is exact: the solver and the verifier each bound the
peak for themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.run import RunContext
from .._base.types import EPSILON, Floats
from .kernels import Kernels, frequencies

# A threshold is one of the first levels, or lies this factor deeper than the one before.
_DEEPER = 1.08
_MOST_DEPTH = 2048
# The phase measurement is tried at so many angles to the states.
_ANGLES = 51
# A search ends within this share of the value, unless its kernel may prove the minimum.
_ROUGH_SHARE = 1e-4
_FINE_SHARE = 2e-5


class Proposal(NamedTuple):
    """A level at which to cut the cost off, and a symbol, which `is_exact` if none is better."""

    threshold: float
    symbol: Floats
    is_exact: bool = False


def phase_measurement(weights: Floats, levels: Floats) -> tuple[float, float]:
    """The best angle between the canonical phase measurement and the states, and its value."""
    angles = np.linspace(0, np.pi / len(weights), _ANGLES)
    turned = np.exp(1j * np.outer(angles, frequencies(weights)))
    chances = np.abs(np.fft.fft(np.sqrt(weights) * turned)) ** 2 / len(weights)
    values = -np.sort(-chances) @ levels
    return float(angles[values.argmin()]), float(values.min())


def best_kernels(weights: Floats, levels: Floats, tol: float, run: RunContext) -> list[Proposal]:
    """The kernel that gives the highest bound, and then rough ones for the next best thresholds."""
    thresholds = _thresholds(levels)
    if np.count_nonzero(levels < thresholds[-1]) == 1:
        # With one guess the peak is the mean of the symbol, so the root of the weights is best.
        return [Proposal(thresholds[-1], np.sqrt(weights) + EPSILON * weights.max() ** 0.5, True)]
    value = max(phase_measurement(weights, levels)[1], 1e-6 * thresholds[0])

    def price(symbol: Floats) -> tuple[float, Floats]:
        return float((weights / symbol).sum()), -weights / symbol**2

    def searched(kernels: Kernels, threshold: float, share: float) -> tuple[float, Proposal]:
        for step in kernels.search(threshold - levels[levels < threshold], price):
            run.check()
            if step.product - step.floor <= max(share * value, 64 * EPSILON * threshold):
                break
        return threshold * weights.sum() - step.product, Proposal(threshold, step.symbol)

    rough, fine = Kernels(weights, is_rough=True), Kernels(weights)
    if fine.may_be_exact:
        return [searched(fine, thresholds[-1], tol / 100)[1]._replace(is_exact=True)]

    # Climb from three times the value to the best threshold, by rough searches.
    index = min(int(np.searchsorted(thresholds, 3 * value + thresholds[0])), len(thresholds) - 1)
    found: dict[int, tuple[float, Proposal]] = {}
    while True:
        for near in range(max(index - 2, 0), min(index + 3, len(thresholds))):
            found[near] = found.get(near) or searched(rough, thresholds[near], _ROUGH_SHARE)
        best, *others = sorted(found, key=lambda one: -found[one][0])
        if best == index:
            break
        index = best
    return [searched(fine, thresholds[best], _FINE_SHARE)[1], *(found[k][1] for k in others)]


def _thresholds(levels: Floats) -> list[float]:
    """The levels at which the cost may be cut off, in ascending order."""
    deepest = max(min(len(levels) - 1, _MOST_DEPTH), int((levels > 0).argmax()))
    count = math.ceil(math.log(deepest) / math.log(_DEEPER)) + 1
    depths = np.minimum(_DEEPER ** np.arange(count) + 0.5, deepest).astype(int)
    return [level for level in np.unique(levels[[*depths, deepest]]).tolist() if level > 0]
