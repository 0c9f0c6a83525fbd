"""An interior-point method for max Tr Y subject to Y <= R_k, for large or badly scaled R_k.

Every constraint holds the same Y, so a Newton step is one linear system in d^2 unknowns, whatever
the number of constraints. A general solver factorises a block of order 2 d^2 for each of them.
The steps are Helmberg-Kojima-Monteiro directions with Mehrotra's corrector.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array

# Convergence takes about 20 steps; one that takes four times as many has stalled.
_MOST_STEPS = 80
# A step goes this share of the way to the edge of the cone, so that the next one has room.
STEP_SHARE = 0.95
# Aiming to shrink the gap faster than this in one step loses accuracy to rounding.
LEAST_CENTRING = 1e-3


def solve(
    operators: Array,
    accuracy: float,
    run: RunContext,
    until: float,
    invariants: Array | None = None,
) -> tuple[Array, Array]:
    """Return the effects, which sum to the identity only roughly, and Y.

    With an orthonormal basis of `invariants`, Y lies in their span, and only that part of the sum
    of the effects is the identity.
    """
    count, dim = operators.shape[:2]
    if count <= 2 and invariants is None:
        return _helstrom(operators)
    if invariants is not None and len(invariants) == 1:
        return _irreducible(operators)
    identity = np.eye(dim, dtype=operators.dtype)
    effects = np.repeat(identity[None] / count, count, axis=0)
    dual = (linalg.lowest(operators) - float(linalg.norms(operators).mean()) / dim) * identity
    for step in range(_MOST_STEPS):
        slacks = operators - dual
        gap = np.vdot(effects, slacks).real
        if not gap > accuracy / 10 or run.remaining(until) == 0:
            break
        run.report("Newton steps", step)
        try:
            effects, dual = _step(effects, dual, slacks, gap, invariants, partial(run.check, until))
        except (np.linalg.LinAlgError, OutOfTimeError):
            break
    return effects, dual


def _helstrom(operators: Array) -> tuple[Array, Array]:
    difference = operators[0] - operators[-1]
    first = linalg.spectral(difference, lambda values: 1.0 * (values <= 0))
    effects = np.array([first, np.eye(len(first)) - first])[: len(operators)]
    return effects, operators[-1] + linalg.spectral(difference, lambda v: np.minimum(v, 0))


def _irreducible(operators: Array) -> tuple[Array, Array]:
    """Y is a multiple of the identity, and the one outcome is the lowest eigenvector of all."""
    values, vectors = np.linalg.eigh(operators)
    best, dim, effects = values[:, 0].argmin(), operators.shape[1], np.zeros_like(operators)
    effects[best] = dim * np.outer(vectors[best, :, 0], vectors[best, :, 0].conj())
    return effects, values[best, 0] * np.eye(dim, dtype=operators.dtype)


def _step(
    effects: Array,
    dual: Array,
    slacks: Array,
    gap: float,
    invariants: Array | None,
    check: Callable[[], None],
) -> tuple[Array, Array]:
    count, dim = effects.shape[:2]
    effect_roots, slack_roots = inverse_roots(effects), inverse_roots(slacks)
    inverses = linalg.adjoint(slack_roots) @ slack_roots
    check()
    solve_for = _solver(effects, inverses, invariants)

    def direction(target: Array) -> tuple[Array, Array, float, float]:
        check()
        dual_change = linalg.hermitian(solve_for(np.eye(dim) - target.sum(axis=0)))
        change = target - effects + linalg.hermitian(effects @ dual_change @ inverses)
        return change, dual_change, reach(effect_roots, change), reach(slack_roots, -dual_change)

    change, dual_change, length, dual_length = direction(np.zeros_like(effects))
    predicted = np.vdot(effects + length * change, slacks - dual_length * dual_change).real
    centring = max((predicted / gap) ** 2, LEAST_CENTRING) * gap / (count * dim)
    correction = linalg.hermitian(change @ dual_change @ inverses)
    change, dual_change, length, dual_length = direction(centring * inverses + correction)
    return effects + length * change, dual + dual_length * dual_change


def _solver(effects: Array, inverses: Array, invariants: Array | None) -> Callable[[Array], Array]:
    """The inverse of `response`, within the span of the `invariants`."""
    system = response(effects, inverses)
    if invariants is None:
        return lambda missing: np.linalg.solve(system, missing.ravel()).reshape(missing.shape)
    flat = invariants.reshape(len(invariants), -1)
    small = (flat.conj() @ system @ flat.T).real
    return lambda missing: np.tensordot(
        np.linalg.solve(small, (flat.conj() @ missing.ravel()).real), invariants, 1
    )


def inverse_roots(matrices: Array) -> Array:
    """The inverse of each matrix's Cholesky factor. Raises `LinAlgError` if one is not positive."""
    return linalg.in_batches(lambda part: np.linalg.inv(np.linalg.cholesky(part)), matrices)


def response(effects: Array, inverses: Array) -> Array:
    """The matrix of the map D -> sum_k (E_k D S_k^-1 + S_k^-1 D E_k) / 2, on flattened matrices."""
    count, dim = effects.shape[:2]
    left, right = effects.reshape(count, -1), inverses.reshape(count, -1)
    products: Any = sum(left[rows].T @ right[rows] for rows in linalg.batches(count, dim**4))
    return (products + products.T).reshape((dim,) * 4).transpose(0, 3, 1, 2).reshape(dim**2, -1) / 2


def reach(inverse_roots: Array, change: Array) -> float:
    """The longest step, up to 1, that stays well inside the positive cone."""
    least = linalg.lowest(inverse_roots @ change @ linalg.adjoint(inverse_roots))
    if not np.isfinite(least):
        raise np.linalg.LinAlgError("the step is not finite")
    return STEP_SHARE / max(-least, STEP_SHARE)
