"""The bits of a whole key, from a table of one signal or from a proven exponent."""

import math
from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext

import numpy as np

from ..._base import linalg
from ..._base.types import Floats, Indices

# Points whose share of the integrand's envelope is below this are counted at that ceiling.
_SMALL = 1e-10
# So many terms of the harmonic sum are added one by one.
_EXACT_TERMS = 32
_SEARCH_STEPS = 60
_RUN = 32


def proven_bits(exponent: float, count: int, signals: int) -> float:
    """The log2 of A^n / H(s) - s at its best shift s, in decimals with fifty digits."""
    with localcontext(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN):
        total = Decimal(2) ** (Decimal(exponent) * signals)
        strings = Decimal(count) ** signals
        exact = int(min(strings, Decimal(_EXACT_TERMS)))

        def guesses(logarithm: float) -> Decimal:
            shift = Decimal(logarithm).exp() - 1
            harmonic = sum(1 / (t + shift) for t in range(1, exact + 1))
            # 1 / x is convex, so its integral from t - 1/2 to t + 1/2 is above its value at t.
            harmonic += (1 + (strings - exact) / (exact + shift + Decimal("0.5"))).ln()
            return total / harmonic - shift

        # The bound has one peak. Far below it the bound is flat, so a tie leads upwards.
        low, high = -40.0, float(total.ln()) + 10
        for _ in range(_SEARCH_STEPS):
            first, second = 0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high
            low, high = (low, second) if guesses(first) > guesses(second) else (first, high)
        return float(max(guesses(low), Decimal(1)).ln() / Decimal(2).ln())


def attained_bits(joint: Floats, signals: int) -> Iterator[tuple[float, float]]:
    """Ever closer brackets on log2 G, if each signal has this table of chances, (N, K).

    2 G - 1 is the integral of Φ(ω)^n / (2π (ω² + 1/4)). By Poisson's formula its trapezoid sum is
    too large, so the upper ends are true bounds. The lower ends are estimates.
    """
    table = _Spectrum(joint)
    scale = signals * math.log2(table.peak)
    step = 2 * math.pi / (12 * math.sqrt(signals * table.curvature) + 70)
    stride = 2 ** max(int(-math.log2(step * max(2 * table.curvature**0.5, 1))), 0)

    def envelope(points: Indices) -> Floats:
        return np.asarray(step / math.pi / ((points * step) ** 2 + 0.25))

    def bits(integral: float) -> float:
        return float(np.logaddexp2(scale + math.log2(integral), 0)) - 1

    summed, reach = -2 * step / math.pi, 0
    while True:
        runs = min(reach // (8 * _RUN * stride) + 1, int(1e7 / (_RUN * joint.size)) + 1)
        points = reach + stride * np.arange(runs * _RUN + 1)
        reach = int(points[-1])
        values = table.along(points[0] * step, stride * step, runs)
        starts, lefts, rights, width = points[:-1], values[:-1], values[1:], stride

        # Halve each stretch until it is a single point, or Φ is small all through it.
        while width > 1:
            ceilings = np.maximum(lefts, rights) + table.curvature * (width * step) ** 2 / 8
            matters = ~(ceilings <= _SMALL ** (1 / signals))
            starts, lefts, rights, width = (
                starts[matters],
                lefts[matters],
                rights[matters],
                width // 2,
            )
            middles = table.at((starts + width) * step)
            starts = np.concatenate([starts, starts + width])
            lefts, rights = np.concatenate([lefts, middles]), np.concatenate([middles, rights])
        summed += float(lefts**signals @ envelope(starts))
        beyond = 1 / (math.pi * step * (reach - 1))
        yield bits(summed), bits(summed + beyond + 2 * _SMALL)


class _Spectrum:
    """Φ(ω) / Φ(0). No second derivative of it is below minus the `curvature`."""

    def __init__(self, joint: Floats) -> None:
        self._sizes = np.sqrt(joint.T)
        self._rates = np.log(joint.T, out=np.zeros_like(joint.T), where=joint.T > 0)
        zeroth, first, second = ((self._sizes * self._rates**k).sum(axis=1) for k in range(3))
        self.peak = float(zeroth @ zeroth)
        self.curvature = 2 * max(float(zeroth @ second - first @ first), 0.0) / self.peak + 1e-10

    def at(self, places: Floats) -> Floats:
        """The value at each place."""
        values = [np.zeros(0)]
        for some in linalg.batches(len(places), 300 * self._sizes.size):
            values.append(self._value(self._terms(places[some])))
        return np.concatenate(values)

    def along(self, start: float, gap: float, runs: int) -> Floats:
        """The values at `runs` times 32 places after the start, and at the start itself."""
        terms = self._terms(start + gap * _RUN * np.arange(runs))
        turn = np.exp(1j * gap * self._rates)
        values = np.empty((runs, _RUN))
        for place in range(_RUN):
            values[:, place] = self._value(terms)
            terms *= turn
        return np.append(values, self._value(terms[-1:]))

    def _terms(self, places: Floats) -> Floats:
        return np.asarray(self._sizes * np.exp(1j * places[:, None, None] * self._rates))

    def _value(self, terms: Floats) -> Floats:
        return np.asarray((np.abs(terms.sum(axis=2)) ** 2).sum(axis=1) / self.peak)
