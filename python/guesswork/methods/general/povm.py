"""Turns a solver's output into a true POVM with few outcomes."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats, Indices
from ..._symmetry.group import Group

# Effects whose sum is this far from a multiple of the identity come from a failed solve.
_LEAST_EVENNESS = 0.01
# The sizes below which effects are dropped, the boldest attempt first.
_SMALL_EFFECTS = 10.0 ** np.arange(-2, -13, -1)


def normalised(effects: Array, group: Group | None = None) -> Array | None:
    """Clip negative eigenvalues and rescale to sum to the identity; None if that is far off.

    With a `group`, it is the mean of their images that is rescaled to the identity.
    """
    if not (len(effects) and np.isfinite(effects).all()):
        return None
    effects = linalg.spectral(effects, lambda values: np.maximum(values, 0))
    total = group.invariant_part(effects.sum(axis=0)) if group else effects.sum(axis=0)
    sizes = np.linalg.eigvalsh(total)
    if not sizes[0] > _LEAST_EVENNESS * sizes[-1]:
        return None
    root = linalg.spectral(total, lambda values: values**-0.5)
    return linalg.hermitian(root @ effects @ root)


def fewest_outcomes(
    effects: Array,
    costs: Floats,
    true_value: Callable[[Indices, Array], float],
    allowance: float,
    run: RunContext,
) -> tuple[Indices, Array]:
    """Drop outcomes for as long as `true_value` rises by no more than `allowance`, and time lasts.

    `costs[k]` is what outcome k adds to each of some costs, none of which may rise.
    Returns the indices of the outcomes that stay, largest first, and their effects.
    """
    sizes = linalg.traces(effects)
    rates = costs / np.maximum(sizes, 1e-300)[:, None]
    kept = np.argsort(-sizes, kind="stable")
    effects = effects[kept]
    ceiling = true_value(kept, effects) + allowance

    def accept(indices: Indices, trial: Array) -> bool:
        nonlocal kept, effects
        repaired = normalised(trial)
        if repaired is None or not true_value(kept[indices], repaired) <= ceiling:
            return False
        kept, effects = kept[indices], repaired
        return True

    def drop_small() -> None:
        for smallest in _SMALL_EFFECTS:
            indices = np.flatnonzero(linalg.traces(effects) > smallest)
            if len(indices) == len(effects) or accept(indices, effects[indices]):
                return
            run.check()

    with suppress(OutOfTimeError):
        drop_small()
        accept(*independent(effects, rates[kept], run))
        drop_small()
    return kept, effects


def independent(effects: Array, rates: Floats, run: RunContext) -> tuple[Indices, Array]:
    """Reduce to at most d^2 + C - 1 outcomes without raising any of C costs (Caratheodory).

    `rates[k]` is what outcome k adds to each cost for each unit of its trace. Many outcomes are
    reduced as bundles first, so that each round halves their number.
    """
    weights = linalg.traces(effects).copy()
    shapes = effects / np.maximum(weights, 1e-300)[:, None, None]
    differences = (rates[:, 1:] - rates[:, :1]) / max(rates.max(), 1e-300)
    flat = (shapes.real + shapes.imag).reshape(len(effects), -1)
    rows = np.hstack([rates[:, :1], flat, differences])
    while len(alive := np.flatnonzero(weights > 0)) >= rows.shape[1]:
        starts = np.unique(np.linspace(0, len(alive), 2 * rows.shape[1], False).astype(int))
        totals = np.add.reduceat(weights[alive], starts)
        means = np.add.reduceat(weights[alive, None] * rows[alive], starts) / totals[:, None]
        factors = _shifted(totals, means[:, 0], means[:, 1:], run) / totals
        weights[alive] *= np.repeat(factors, np.diff([*starts, len(alive)]))
    return alive, shapes[alive] * weights[alive, None, None]


def _shifted(weights: Floats, prices: Floats, fixed: Floats, run: RunContext) -> Floats:
    """Weights with the same `weights @ fixed` at no higher price, and few of them above zero.

    While there are more weights than columns, some shift of them keeps that product. In one of its
    two senses it does not raise the price, and it goes on until a weight vanishes.
    """
    weights = weights.copy()
    shifts = np.linalg.qr(fixed, mode="complete")[0][:, fixed.shape[1] :].T.copy()
    while len(shifts):
        run.check()
        shift = shifts[0] if shifts[0] @ prices >= 0 else -shifts[0]
        limits = np.where(shift > 1e-14, weights / np.maximum(shift, 1e-14), np.inf)
        gone = limits.argmin()
        weights = np.maximum(weights - limits[gone] * shift, 0)
        # A reflection leaves the vanished weight in the first shift alone, which is then dropped.
        mirror = shifts[:, gone].copy()
        mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
        shifts = shifts[1:] - np.outer(mirror[1:], 2 * mirror @ shifts / (mirror @ mirror))
        weights[gone] = shifts[:, gone] = 0
    return weights


def spread(
    numberings: Indices, effects: Array, prices: Floats, group: Group, run: RunContext
) -> tuple[Indices, Array]:
    """A measurement from outcomes that stand for all their images, each of which costs its price.

    It takes the mean over one link after another, and reduces the outcomes each time.
    """
    rates = prices / np.maximum(linalg.traces(effects), 1e-300)
    for link in reversed(group.links):
        maps = [one.inverse() for one in link.maps]
        numberings = np.concatenate([numberings, *(one.permutation[numberings] for one in maps)])
        effects = np.concatenate([effects, *(one.moved(effects) for one in maps)]) / (len(maps) + 1)
        rates = np.tile(rates, len(maps) + 1)
        kept, effects = independent(effects, rates[:, None], run)
        numberings, rates = numberings[kept], rates[kept]
    return numberings, effects
