"""Measurements of one block with a low Arikan sum. Each is a POVM of rank one, as kets in rows."""

from collections.abc import Callable

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Steps
from .. import images, povm
from .factors import states_of, sums

# The root of a chance has a cusp at zero. Each of these in turn rounds it off.
_SMOOTHINGS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-11)
_STEPS_PER_TURN = 20
_TURNS = 4
# So many states lend their eigenvectors as a first basis.
_MOST_LENDERS = 4


def first_bases(factors: Array) -> list[Array]:
    """Bases that are often good: the given one, and those that suit one of the likeliest states."""
    likeliest = np.argsort(-linalg.norms(factors), kind="stable")[:_MOST_LENDERS]
    own = np.linalg.eigh(states_of(factors[likeliest]))[1]
    return [np.eye(factors.shape[2]), *own.swapaxes(1, 2)]


def from_weights(factors: Array, kets: Array, weights: Floats, loss: float) -> Steps[Array]:
    """A POVM with few outcomes from weighted unit kets. Tidying may cost this relative `loss`."""
    # At most d^2 kets are needed, by Caratheodory's theorem.
    fixed = images.parameters_of(kets[:, :, None] * kets.conj()[:, None])
    weights = yield from povm.shifted(weights, sums(factors, kets), fixed)
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    kets, weights = kets[order], weights[order]
    best = linalg.orthonormal(kets * np.sqrt(weights)[:, None])

    # Join neighbours, and drop light outcomes. The boldest attempt comes first.
    ceiling = sums(factors, best).sum() * (1 + loss)
    overlaps = kets.conj() @ kets.T
    for near in (1e-2, 1e-4, 1e-6):
        leaders = (np.abs(overlaps) > 1 - near).argmax(axis=1)
        phases = np.sign(overlaps[np.arange(len(kets)), leaders])
        joined = np.zeros_like(kets)
        np.add.at(joined, leaders, kets * (weights * phases)[:, None])
        totals = np.bincount(leaders, weights, len(kets))
        is_kept = totals > near * totals.max()
        trial = linalg.orthonormal(joined[is_kept] / np.sqrt(totals[is_kept, None]))
        if len(trial) >= kets.shape[1] and sums(factors, trial).sum() <= ceiling:
            return trial
    return best


def descend(factors: Array, start: Array, offer: Callable[[Array], object]) -> Steps[None]:
    """Improve a POVM by L-BFGS, with 2 d outcomes, and `offer` each result."""
    from scipy.optimize import minimize

    dim = factors.shape[2]
    kets = 0.1 * linalg.random_vectors(np.random.default_rng(0), 2 * dim, dim, True)
    kets[: len(start)] += start[: 2 * dim]
    for smoothing in _SMOOTHINGS:
        for _ in range(_TURNS):
            yield PAUSE
            found = minimize(
                _smoothed,
                linalg.orthonormal(kets).view(float).ravel(),
                (factors, smoothing),
                "L-BFGS-B",
                jac=True,
                options={"maxiter": _STEPS_PER_TURN, "ftol": 1e-11, "gtol": 0},
            )
            kets = found.x.view(complex).reshape(-1, dim)
            offer(linalg.orthonormal(kets))
            if found.nit < _STEPS_PER_TURN:
                break


def _smoothed(parts: Floats, factors: Array, smoothing: float) -> tuple[float, Floats]:
    """The smoothed sum of the POVM nearest to some kets, and its gradient."""
    count, rows, dim = factors.shape
    left, sizes, right = np.linalg.svd(parts.view(complex).reshape(-1, dim), full_matrices=False)
    stacked = factors.reshape(-1, dim)
    amplitudes = (left @ right @ stacked.T).reshape(-1, count, rows)

    # Each chance is raised by a share of the outcome's mean chance.
    chances = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=2)
    roots = np.sqrt(chances + smoothing * chances.mean(axis=1, keepdims=True) + 1e-300)
    totals = roots.sum(axis=1, keepdims=True)
    prices = totals / roots
    prices += smoothing * prices.mean(axis=1, keepdims=True)
    pull = 2 * (amplitudes * prices[:, :, None]).reshape(len(left), -1) @ stacked.conj()

    # Carry the gradient back through the polar factor.
    pull = pull @ linalg.adjoint(right)
    inner = linalg.adjoint(left) @ pull
    turning = (inner - linalg.adjoint(inner)) / (sizes + sizes[:, None])
    gradient = (left @ turning + (pull - left @ inner) / sizes) @ right
    return float((totals**2).sum()), gradient.view(float).ravel()
