"""Prepares kets for the method sdp: in the directions that they reach, and with an exact turn."""

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Array
from .._runner.steps import Steps, before_taking
from .._symmetry.sectors import in_sectors
from .._symmetry.turns import Turn
from . import tuning
from .gaps import KET_GAP, SHRINKING_GAP
from .preparation import Reduction
from .setting import Setting, Strategy

# An amplitude below this is rounding.
_ROUNDING = 1e-15
# The top singular value of what is left out takes a moment for so few states or dimensions.
_MOST_FOR_A_NORM = 300
# Fewer kets than this become matrices if their span is small, even if they have a turn.
_FEW_STATES = 128


def reduced(
    given: Setting, turn: Turn | None, tol: float, least_scale: float
) -> Steps[tuple[Reduction, Strategy | None]]:
    """The kets in the sectors of the turn, and their square-root measurement.

    If the turn is exact, they lose little of the gap that `tol` allows at the `least_scale`.

    Let each given ket be w + e, where w is the reduced one. For any share s between 0 and 1,
    |w + e><w + e| lies above (1 - s) |w><w| - |e><e| / s. So the reduced kets shrink by s, and the
    error is second order in what is left out.
    """
    assert isinstance(given.states, forms.Vectors)
    kets = given.states.rows
    count, dim = kets.shape
    spread = given.sorted_cost.spread + 1e-300
    share = SHRINKING_GAP * tol
    least = max(np.sqrt(KET_GAP * tol * least_scale * share / (spread * dim)) / 4, _ROUNDING)
    cycles = count // turn.order if turn else count
    yield from before_taking(
        tuning.svd_seconds(cycles, dim) + tuning.product_seconds(dim, dim, dim)
    )
    own, basis, sectors = in_sectors(kets, turn, least)

    # Measure what is left out, and allow for the rounding in that.
    yield from before_taking(tuning.product_seconds(count, *basis.shape))
    left_out = kets - own @ basis.T
    is_quick = min(count, dim) <= _MOST_FOR_A_NORM
    norm = float(np.linalg.norm(left_out, 2 if is_quick else None)) * (1 + 1e-9)
    rank = basis.shape[1]
    norm += (rank + 8) * EPSILON * np.sqrt(rank) * float(np.linalg.norm(own))
    setting = Setting(forms.Vectors.of_kets(own), given.sorted_cost, None, sectors)
    strategy = yield from _square_root(setting)

    # The two losses are least in sum if they are equal.
    scale = given.sorted_cost.scale(setting.value_of(strategy or setting.blind())) or 1.0
    share = min(max(share, norm * np.sqrt(spread * dim / scale)), 0.5)
    own *= np.sqrt(1 - share) * (1 - 4 * EPSILON)
    return Reduction(setting, basis, spread * norm**2 / share, least > _ROUNDING), strategy


def as_matrices(reduction: Reduction) -> Reduction | None:
    """The same with matrices, if the methods for a small dimension are the better ones."""
    states, sorted_cost, _, sectors = reduction.setting
    has_turn = sectors is not None and sectors.order > _FEW_STATES
    if has_turn or states.shape[1] > forms.SMALL_DIMENSION or not forms.fits(states):
        return None
    assert isinstance(states, forms.Vectors)
    matrices = states.written_out()
    rounding = 4 * EPSILON * float(np.sort(linalg.traces(matrices)) @ sorted_cost.levels)
    setting = Setting(matrices, sorted_cost)
    return reduction._replace(setting=setting, error=reduction.error + rounding)


def _square_root(setting: Setting) -> Steps[Strategy | None]:
    """The square-root measurement of reduced kets. None if its numberings would be too many."""
    states, _, _, sectors = setting
    assert isinstance(states, forms.Vectors)
    assert sectors is not None
    if len(states) ** 2 > tuning.MOST_NUMBERING_ENTRIES:
        return None
    seeds = states.rows
    if sectors.turn:
        # The first ket of a cycle stands for all of them.
        images = sectors.turn.orbits()[0]
        seeds = seeds[images[0]] / np.sqrt((images == images[0]).sum(axis=0))[:, None]
    yield from before_taking(tuning.svd_seconds(len(seeds), sectors.largest))
    return strategy_of(setting, sectors.orthonormal(seeds))


def strategy_of(setting: Setting, vectors: Array) -> Strategy:
    """One outcome for each of these vectors, with its best numbering."""
    effects = forms.Vectors.of_kets(vectors)
    return Strategy(np.argsort(-forms.chances(effects, setting.states), axis=1), effects)
