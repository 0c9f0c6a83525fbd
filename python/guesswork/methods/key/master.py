"""The greatest Tr[C Y] over positive Y with <z|Y|z> <= f(z) for a few unit kets z.

The method follows the central path, with the direction of Helmberg, Kojima and Monteiro.
"""

from functools import cache

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Floats

_MOST_STEPS = 60
# A step goes this share of the way to the boundary.
_REACH = 0.97


def solve(kets: Array, limits: Floats, objective: Array, gap: float) -> tuple[Array, Floats]:
    """Y, to within `gap` of the optimum, and a weight for each ket. The limits are positive.

    The weighted projectors onto the kets sum to C, unless positivity holds Y back.
    """
    dim = kets.shape[1]
    basis = _hermitian_basis(dim, np.iscomplexobj(kets))
    flat = basis.reshape(len(basis), -1)
    rows = ((kets.conj()[:, :, None] * kets[:, None]).reshape(len(kets), -1) @ flat.T).real

    def coordinates(matrix: Array) -> Floats:
        return np.asarray((flat.conj() @ matrix.ravel()).real)

    # The multipliers of the limits are the weights, and that of positivity is the surplus.
    dual = np.eye(dim) * limits.min() / 2
    slacks = limits - limits.min() / 2
    weights = np.full(len(kets), 1 / len(kets))
    surplus = np.eye(dim) / len(kets)
    gains = coordinates(objective)
    centring, infeasible = 0.5, 1.0
    for _ in range(_MOST_STEPS):
        product = weights @ slacks + np.vdot(surplus, dual).real
        if product <= gap and infeasible <= gap:
            break
        target = centring * product / (len(kets) + dim)
        try:
            # Solve Newton's equations for the change in Y.
            inverse = np.linalg.inv(dual)
            curvature = (flat.conj() @ (surplus @ basis @ inverse).reshape(len(basis), -1).T).real
            curvature += rows.T * (weights / slacks) @ rows
            pull = gains + target * (coordinates(inverse) - (1 / slacks) @ rows)
            change = np.linalg.solve(curvature, pull)

            # The other changes follow from that.
            to_dual = (change @ flat).reshape(dim, dim)
            to_slacks = -rows @ change
            to_weights = (target - weights * to_slacks) / slacks - weights
            to_surplus = linalg.hermitian((target * np.eye(dim) - surplus @ to_dual) @ inverse)
            to_surplus = to_surplus - surplus
            forward = _length(slacks, to_slacks, dual, to_dual)
            backward = _length(weights, to_weights, surplus, to_surplus)
        except np.linalg.LinAlgError:
            break
        dual, slacks = dual + forward * to_dual, slacks + forward * to_slacks
        weights, surplus = weights + backward * to_weights, surplus + backward * to_surplus
        infeasible *= 1 - backward
        centring = 0.05 + 0.6 * (1 - min(forward, backward)) ** 2
    return dual, weights


def _length(numbers: Floats, to_numbers: Floats, matrix: Array, to_matrix: Array) -> float:
    """How much of a step keeps the numbers and the matrix positive."""
    whitening = np.linalg.inv(np.linalg.cholesky(matrix))
    least = np.linalg.eigvalsh(whitening @ to_matrix @ linalg.adjoint(whitening))[0]
    return float(_REACH / max(-least, -(to_numbers / numbers).min(), _REACH))


@cache
def _hermitian_basis(dim: int, is_complex: bool) -> Array:
    """An orthonormal basis of the Hermitian, or the real symmetric, matrices."""
    units = np.eye(dim * dim).reshape(dim, dim, dim, dim)
    parts: list[Array] = [units[np.tril_indices(dim)]]
    if is_complex:
        parts.append(1j * units[np.tril_indices(dim, -1)])
    basis = linalg.hermitian(np.concatenate(parts))
    return basis / linalg.norms(basis)[:, None, None]
