"""From one signal to the bits of a whole key: what a table attains, and what a dual proves."""

import math

import numpy as np

from ..._base import linalg
from ..._base.types import Floats, Indices
from ..._runner.steps import PAUSE, Steps

# The integral is bracketed to the first number of bits. While it has taken fewer terms than the
# last number, it goes on to the second.
_LOOSE_BITS = 0.005
_TIGHT_BITS = 1e-4
_CHEAP_TERMS = 3e6
# This covers the rounding, and leaves a checker some room.
_SPARE_BITS = 2e-4
# Stretches are skipped where the integrand is below this share of the integral.
_NEGLIGIBLE = 1e-6
# The widest stretches are scanned in runs of so many. Each that matters is cut into so many more.
_RUN = 64
_CUTS = 16
# So many terms of the harmonic sum are added one by one.
_FIRST_TERMS = 16


def exponent_of(roots: Floats) -> float:
    """The log2 of Arikan's sum, rounded up, given the root of each joint chance, (N, K)."""
    return max(math.log2((roots.sum(axis=0) ** 2).sum()), 0.0) + 1e-14


def lower_bits(exponent: float, count: int, signals: int) -> float:
    """The log2 of the best A^n / H(s) - s, where H(s) sums 1 / (t + s) over all N^n guesses t."""
    # Lowering A covers the rounding below, which the subtraction magnifies.
    total = signals * (exponent * math.log(2) - 1e-13) - 1e-13
    size = signals * math.log(count)
    if not total > 0:
        return 0.0

    # Try 1 + s from a little above 0 to far above A^n. All of these are logarithms.
    starts = np.concatenate([np.linspace(-5, 1, 25), total + np.linspace(-20, 7, 1000)])
    first = _FIRST_TERMS if size > math.log(_FIRST_TERMS) else count**signals
    with np.errstate(divide="ignore"):
        harmonic = np.exp(-np.logaddexp(starts[:, None], np.log(np.arange(first)))).sum(axis=1)
    if size > math.log(_FIRST_TERMS + 0.5):
        # By convexity, each later term is at most the integral over the unit interval around it.
        later = size + math.log1p(-first * math.exp(-size))
        harmonic += np.logaddexp(0, later - np.logaddexp(starts, math.log(first - 0.5)))
    share = float((1 / harmonic - np.exp(starts - total)).max()) + math.exp(-total)
    return max((total + math.log(share)) / math.log(2) - 1e-9, 0.0) if share > 0 else 0.0


class GuessIntegral:
    """The mean guesses G when each signal is measured alone, from 2 G - 1 = A^n I.

    I is the integral of φ(ω)^n / (2π (ω² + 1/4)), where A φ(ω) sums |Σ P^(1/2 + iω)|² over the
    outcomes. The trapezoid rule errs upwards on it, and so does all that is left out here.

    Attributes:
        bits: An upper bound on log2 G, at any time.
        is_resolved: Whether that is right to 0.01.
    """

    def __init__(self, roots: Floats, signals: int) -> None:
        self._signals = signals
        self._total = signals * exponent_of(roots)
        # Arikan's own bound is G <= A^n.
        self.bits = self._total
        self.is_resolved = False
        roots = roots.T[roots.max(axis=0) > 1e-20]
        self._logs = 2 * np.log(np.where(roots > 0, roots, 1))
        self._roots = roots = roots / np.linalg.norm(roots.sum(axis=1))

        # φ is the characteristic function of the log ratio of two chances. This is its variance.
        sizes = roots.sum(axis=1, keepdims=True)
        self._logs -= (roots * self._logs).sum(axis=1, keepdims=True) / sizes
        self._variance = 2 * float((sizes * roots * self._logs**2).sum())
        deviation = math.sqrt(signals * self._variance)
        self._step = 2 * math.pi / (10 * deviation + 60)
        self._negligible = _NEGLIGIBLE / (1 + deviation)
        self._terms = 0

    def resolve(self) -> Steps[None]:
        """Sum ever further out, until what lies beyond no longer matters."""
        widest = 0.5 / math.sqrt(max(self._variance, 0.25))
        stride = 2 ** max(math.floor(math.log2(widest / self._step)), 0)
        most_runs = max(int(_CHEAP_TERMS / (_RUN * self._roots.size)), 1)
        # The point at zero counts half.
        total, runs = -2.0, 0
        while True:
            more = min(runs // 4 + 1, 8 * most_runs)
            starts = (runs + np.arange(more)) * (_RUN * stride)
            total += self._sum(starts, stride, _RUN)
            runs += more

            # Beyond the last point, φ is at most 1.
            within = total * self._step / math.pi
            beyond = 1 / (math.pi * self._step * (runs * _RUN * stride - 0.5))
            low, high = self._bits_for(within), self._bits_for(within + beyond + self._negligible)
            self.bits = min(self.bits, high + _SPARE_BITS)
            self.is_resolved = high - low <= _LOOSE_BITS
            if high - low <= (_TIGHT_BITS if self._terms < _CHEAP_TERMS else _LOOSE_BITS):
                return
            yield PAUSE

    def _bits_for(self, integral: float) -> float:
        return float(np.logaddexp2(0, self._total + math.log2(integral))) - 1

    def _sum(self, starts: Indices, stride: int, cuts: int) -> float:
        """The sum of the integrand over the `cuts` times `stride` points from each start on."""
        offsets = stride * np.arange(cuts + 1)
        places = starts[:, None] + offsets[:-1]
        values = self._overlaps(starts, offsets)
        if stride == 1:
            return float(
                (values[:, :-1] ** self._signals / ((places * self._step) ** 2 + 0.25)).sum()
            )

        # The curvature of φ is at most the variance, which bounds it between two points.
        bulge = self._variance * (stride * self._step) ** 2 / 8
        ceilings = np.maximum(values[:, :-1], values[:, 1:]) + bulge
        left = places[ceilings > self._negligible ** (1 / self._signals)]
        cuts = min(_CUTS, stride)
        parts = linalg.batches(len(left), 300 * (cuts + self._roots.shape[1]))
        return sum(self._sum(left[part], stride // cuts, cuts) for part in parts)

    def _overlaps(self, starts: Indices, offsets: Indices) -> Floats:
        """φ at each start plus each offset. The phases multiply, so that is one matrix product."""
        outcomes, count = self._roots.shape
        self._terms += len(starts) * len(offsets) * self._roots.size
        values = np.zeros((len(starts), len(offsets)))
        each = len(starts) * len(offsets) + count * (len(starts) + len(offsets))
        for some in linalg.batches(outcomes, 300 * each):
            rates = 1j * self._step * self._logs[some]
            left = self._roots[some, None] * np.exp(starts[:, None] * rates[:, None])
            amplitudes = left @ np.exp(rates[:, :, None] * offsets)
            values += (amplitudes.real**2 + amplitudes.imag**2).sum(axis=0)
        return values
