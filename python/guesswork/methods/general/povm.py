"""Turns a solver's output into a true POVM with few outcomes."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats, Indices

# One QR factorisation yields this many shifts, each of which removes an outcome.
_SHIFTS_AT_ONCE = 64
# Effects whose sum is this far from a multiple of the identity come from a failed solve.
_LEAST_EVENNESS = 0.01
# The sizes below which effects are dropped, the boldest attempt first.
_SMALL_EFFECTS = 10.0 ** np.arange(-2, -13, -1)


def normalised(effects: Array) -> Array | None:
    """Clip negative eigenvalues and rescale to sum to the identity; None if that is far off."""
    if not (len(effects) and np.isfinite(effects).all()):
        return None
    effects = linalg.spectral(effects, lambda values: np.maximum(values, 0))
    total = effects.sum(axis=0)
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
        accept(*_independent(effects, rates[kept], run))
        drop_small()
    return kept, effects


def _independent(effects: Array, rates: Floats, run: RunContext) -> tuple[Indices, Array]:
    """Reduce to at most d^2 + C - 1 outcomes without raising any of C costs (Caratheodory).

    Among more outcomes, some shift of weight keeps the sum of the effects and the differences
    between the costs. In one of its two senses it raises no cost, until an effect vanishes.
    """
    weights = linalg.traces(effects).copy()
    shapes = effects / np.maximum(weights, 1e-300)[:, None, None]
    differences = (rates[:, 1:] - rates[:, :1]) / max(rates.max(), 1e-300)
    fixed = np.hstack([(shapes.real + shapes.imag).reshape(len(effects), -1), differences])
    alive, most = np.flatnonzero(weights > 0), fixed.shape[1]
    while len(alive) > most:
        run.check()
        group = alive[-(most + _SHIFTS_AT_ONCE) :]
        shifts = np.linalg.qr(fixed[group], mode="complete")[0][:, most:]
        while shifts.size:
            shift = shifts[:, 0] / np.abs(shifts[:, 0]).max()
            shift = shift if shift @ rates[group, 0] >= 0 else -shift
            limits = np.where(shift > 1e-14, weights[group] / np.maximum(shift, 1e-14), np.inf)
            gone = limits.argmin()
            weights[group] = np.maximum(weights[group] - limits[gone] * shift, 0)
            alive = alive[alive != group[gone]]
            # The shifts that remain are the combinations that leave the vanished effect alone.
            shifts = shifts @ np.linalg.qr(shifts[gone, :, None], mode="complete")[0][:, 1:]
            shifts, group = np.delete(shifts, gone, axis=0), np.delete(group, gone)
    return alive, shapes[alive] * weights[alive, None, None]
