"""Both bounds for pure states on a ring, with no search: docs/explanation/ring.md has the argument.

With the weighted kets as the columns of V, and a kernel K whose peak is at most 1, the dual is
V (t - 1/K) V* for the threshold t. That holds for any kets, so they need be only nearly on a ring.
"""

import math
from functools import partial

import numpy as np

from ..._base import forms, linalg
from ..._base.types import EPSILON, Array, Floats
from ..._runner.steps import Steps, before_taking, interruptible
from ..._runner.work import Scored
from ..._symmetry import kernels, ring, turns
from ..._symmetry.sectors import waves_of
from .. import kets as _kets
from ..preparation import Reduction
from ..setting import Setting
from ..tuning import product_seconds
from . import tuning
from .record import Record

# A verifier finds the kernel afresh, and is left this much room for that.
_ROOM = 1e-5
# Terms of the dual that are lighter than this are only taken off it.
_NEGLIGIBLE = 1e-24


class RingBound:
    """Offers the record the canonical phase measurement and the ring's dual, once."""

    def __init__(self, given: Setting, tol: float, is_wanted: bool) -> None:
        self._given = given
        self._tol = tol
        count = len(given.states)
        self.is_open = is_wanted and 2 < count <= turns.MOST_STATES and given.sorted_cost.spread > 0

    def improve(self, record: Record, reduction: Reduction | None = None) -> Steps[None]:
        """If the states form a ring. A caller that has reduced kets already passes them."""
        pure = forms.kets_of(self._given.states, forms.PURE) if self.is_open else None
        if pure and reduction is None:
            turn = yield from interruptible(partial(turns.turn_of, pure[0], is_brief=True))
            if turn and turn.is_ring():
                as_kets = Setting(forms.Vectors.of_kets(pure[0]), self._given.sorted_cost)
                floor = self._given.sorted_cost.usual_floor
                reduction, _ = yield from _kets.reduced(as_kets, turn, self._tol, floor)
        sectors = reduction.setting.sectors if reduction else None
        if pure and reduction and sectors and sectors.turn and sectors.turn.is_ring():
            waves = waves_of(pure[0].astype(complex, copy=False), sectors.turn)[:, 0]
            weights = np.einsum("ki,ki->k", waves, waves.conj()).real
            _offer_phase_measurement(weights, reduction, record)
            dual = yield from dual_of(waves, self._given.sorted_cost.levels, self._tol)
            error = pure[1] * float(self._given.sorted_cost.levels.sum())
            record.offer_dual(dual, Reduction.none_of(self._given)._replace(error=error))
        self.is_open = False


def _offer_phase_measurement(weights: Floats, reduction: Reduction, record: Record) -> None:
    """Its vectors have the same size in every frequency."""
    setting = reduction.setting
    assert setting.sectors is not None
    assert isinstance(setting.states, forms.Vectors)
    angle = ring.phase_measurement(weights, setting.sorted_cost.levels)[0]
    turned = angle * kernels.frequencies(weights)[setting.sectors.labels]
    seed = np.exp(1j * (np.angle(setting.states.rows[0]) + turned))
    strategy = _kets.strategy_of(setting, seed[None])
    record.offer_strategy(strategy, setting.value_of(strategy), reduction)


def dual_of(waves: Array, levels: Floats, tol: float) -> Steps[Array]:
    """A feasible dual for kets whose Fourier transform along the ring gives the `waves`."""
    weights = np.einsum("ki,ki->k", waves, waves.conj()).real
    [(threshold, symbol, is_exact), *_] = yield from interruptible(
        ring.best_kernels, weights, levels, tol
    )
    gains = threshold - levels[levels < threshold]
    yield Scored(1, tuning.kernel_seconds(len(weights), len(gains)))
    symbol = symbol / _peak_bound(symbol, gains) / (1 + _ROOM * (not is_exact))

    # Sum the terms of each sign.
    count, dim = waves.shape
    yield from before_taking(product_seconds(count, dim, dim) / 2)
    factors = threshold - 1 / symbol
    sizes = np.abs(factors) * weights
    dual = np.zeros((dim, dim), dtype=complex)
    for sign in (1, -1):
        own = (sign * factors > 0) & (sizes > _NEGLIGIBLE)
        dual += sign * linalg.projector_sum(waves[own] * np.sqrt(sign * factors[own])[:, None])

    # The transform and its phases are exact for kets that are a few roundings away. The sum has one
    # rounding for each term.
    moved = 32 * (math.log2(count) + 2) * EPSILON * threshold * weights.sum()
    rounding = moved + 2 * (count + 8) * EPSILON * float((threshold + 1 / symbol) @ weights)
    dual[np.diag_indices(dim)] -= rounding + count * _NEGLIGIBLE
    return dual


def _peak_bound(symbol: Floats, gains: Floats) -> float:
    """An upper bound on the peak of the kernel that has exactly this symbol."""
    count = len(symbol)
    sizes = np.abs(np.fft.rfft(symbol)) / count
    sizes += 8 * (math.log2(count) + 2) * EPSILON * float(np.linalg.norm(symbol)) / math.sqrt(count)
    sizes[1:] = np.maximum.accumulate(sizes[:0:-1])[::-1]
    places = kernels.zigzag(len(gains))
    apart = np.abs(places[:, None] - places)
    roots = np.sqrt(gains)
    matrix = roots[:, None] * sizes[np.minimum(apart, count - apart)] * roots
    return -linalg.lowest(-matrix) * (1 + 8 * (len(gains) + 4) * EPSILON)
