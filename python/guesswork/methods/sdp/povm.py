"""Turns a solver's output into a true POVM with few outcomes."""

from collections.abc import Callable

import numpy as np

from ... import _linalg
from ..._types import Array, Indices


def value(effects: Array, operators: Array) -> float:
    """The sum of Tr[E_k R_k]."""
    return float(np.vdot(effects, operators).real)


def normalised(effects: Array) -> Array | None:
    """Clip negative eigenvalues and rescale to sum to the identity; None if that is far off."""
    effects = _linalg.spectral(effects, lambda values: np.maximum(values, 0))
    total = effects.sum(axis=0)
    sizes = np.linalg.eigvalsh(total)
    if not sizes[0] > 0.01 * sizes[-1]:
        return None
    root = _linalg.spectral(total, lambda values: values**-0.5)
    return _linalg.hermitian(root @ effects @ root)


def fewest_outcomes(
    effects: Array,
    operators: Array,
    true_value: Callable[[Indices, Array], float],
    allowance: float,
) -> tuple[Indices, Array]:
    """Drop outcomes for as long as `true_value` rises by no more than `allowance`.

    Returns the indices of the outcomes that stay, largest first, and their effects.
    """
    kept = np.argsort(-_linalg.traces(effects), kind="stable")
    effects = effects[kept]
    ceiling = true_value(kept, effects) + allowance

    def accept(indices: Indices, trial: Array) -> bool:
        nonlocal kept, effects
        repaired = normalised(trial)
        if repaired is None or true_value(kept[indices], repaired) > ceiling:
            return False
        kept, effects = kept[indices], repaired
        return True

    def drop_small() -> None:
        for smallest in 10.0 ** np.arange(-2, -13, -1):
            indices = np.flatnonzero(_linalg.traces(effects) > smallest)
            if accept(indices, effects[indices]):
                return

    drop_small()
    accept(*_independent(effects, operators[kept]))
    drop_small()
    return kept, effects


def _independent(effects: Array, operators: Array) -> tuple[Indices, Array]:
    """Reduce to at most d^2 outcomes at no higher cost (Caratheodory).

    Any d^2 + 1 effects are linearly dependent. Shifting weight along the dependence keeps their
    sum, and in one of its two senses does not raise the cost, until an effect vanishes.
    """
    count, dim = effects.shape[:2]
    weights = _linalg.traces(effects).copy()
    shapes = effects / np.maximum(weights, 1e-300)[:, None, None]
    coordinates = (shapes.real + shapes.imag).reshape(count, -1)
    prices = np.einsum("kij,kji->k", shapes, operators).real
    alive = np.flatnonzero(weights > 0)
    while len(alive) > dim * dim:
        group = alive[-(dim * dim + 1) :]
        shift = np.linalg.qr(coordinates[group], mode="complete")[0][:, -1]
        shift = shift if shift @ prices[group] >= 0 else -shift
        limits = np.where(shift > 1e-14, weights[group] / np.maximum(shift, 1e-14), np.inf)
        weights[group] = np.maximum(weights[group] - limits.min() * shift, 0)
        alive = alive[alive != group[limits.argmin()]]
    return alive, shapes[alive] * weights[alive, None, None]
