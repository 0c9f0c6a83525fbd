"""An upper bound on the chance that any joint measurement finds a key within L guesses.

For an order a > 1 and β = 1 - 1 / a, it is L^β R^n. Each block adds to R the squared product of
two Schatten norms: that of order 2a of all S V⁻¹ together, and that of order 2 / β of V. Any
invertible V gives a true bound, so the search below can only make it tighter.
"""

import math
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base import linalg
from .._base.run import Limits
from .._base.types import EPSILON, Array, Floats
from .key_block import KeyBlock

# This order stands for infinity, where R is the chance with one guess.
_INFINITE_ORDER = 1e15
_MOST_STEPS = 60
# The steps of one search, and the exact problem for one guess, may take so many operations.
_MOST_OPERATIONS = 1e9


class ChanceBound:
    """The bound for the states of these blocks."""

    def __init__(self, blocks: Sequence[KeyBlock]) -> None:
        self._factors = []
        for block in blocks:
            # Go back to an orthonormal basis of the block.
            scale = np.linalg.qr(np.concatenate(block.lift)).R
            self._factors.append((block.factors @ linalg.adjoint(scale)).astype(complex))
        self._ceilings = [_ceilings(factors) for factors in self._factors]

    def logarithm(self, log_guesses: float, signals: int) -> float:
        """The natural logarithm of the bound, given that of L."""
        from scipy.optimize import minimize_scalar

        def bound(order: float) -> float:
            pairs = zip(self._factors, self._ceilings, strict=True)
            rate = math.log(sum(_block_rate(*pair, order) for pair in pairs))
            terms = (1 - 1 / order) * log_guesses, signals * rate
            return sum(terms) + 8 * EPSILON * sum(map(abs, terms))

        # The best bound is convex in β. The search goes by the logarithm of the order less 1.
        found = minimize_scalar(
            lambda place: bound(1 + math.exp(place)), bounds=(-10, 10), options={"xatol": 0.03}
        )
        return min(0.0, float(found.fun), bound(_INFINITE_ORDER))


def _ceilings(factors: Array) -> list[Array]:
    """Matrices above all the states: their sum, and if it is quick to find, that of least trace."""
    count, _, dim = factors.shape
    states = linalg.hermitian(linalg.adjoint(factors) @ factors)
    found = [states.sum(axis=0)]
    if count == 2:
        found.append(states[1] + linalg.spectral(states[0] - states[1], lambda v: np.maximum(v, 0)))
    elif dim > 1 and count * dim**4 + dim**6 <= _MOST_OPERATIONS:
        # That is the sum less the dual for the least chance of an error.
        size = float(linalg.traces(found[0]))
        errors = linalg.divided(found[0] - states, size)
        dual = _core.solve_master(errors, errors[:0], 1e-12, Limits()).dual.reshape(dim, dim)
        found += [found[0] - size * dual] if np.isfinite(dual).all() else []
    return found


def _block_rate(factors: Array, ceilings: list[Array], order: float) -> float:
    """One block's part of R, rounded up."""
    count, rows, dim = factors.shape

    def proven(matrix: Array) -> float:
        # Dividing by V magnifies the rounding by its condition number.
        rounding = 16 * EPSILON * (dim * np.linalg.cond(matrix) + math.log(count * rows))
        value = _log_norms(np.ascontiguousarray(matrix).view(float).ravel(), factors, order)[0]
        return float(np.nan_to_num(math.exp(2 * value) * (1 + rounding), nan=math.inf))

    def power(values: Floats) -> Floats:
        return np.maximum(values / values[-1], 1e-12) ** ((1 - 1 / order) / 2)

    starts = [linalg.spectral(ceiling, power) for ceiling in ceilings]
    rates = list(map(proven, starts))
    steps = min(int(_MOST_OPERATIONS / (count * rows * linalg.operations(dim) / dim)), _MOST_STEPS)
    if dim == 1 or order == _INFINITE_ORDER or steps == 0:
        return min(rates)
    from scipy.optimize import minimize

    start = starts[np.argmin(rates)].view(float).ravel()
    options = {"maxiter": steps, "ftol": 1e-14, "gtol": 0}
    found = minimize(_log_norms, start, (factors, order), "L-BFGS-B", jac=True, options=options)
    return min(*rates, proven(found.x.view(complex).reshape(dim, dim)))


def _log_norms(parts: Floats, factors: Array, order: float) -> tuple[float, Floats]:
    """The logarithm of the product of the two norms, and its gradient, for V as real numbers."""
    matrix = parts.view(complex).reshape(factors.shape[2], -1)
    inverse = np.linalg.inv(matrix)
    divided = factors @ inverse
    first, of_first = _log_norm(divided, 2 * order)
    second, of_second = _log_norm(matrix, 2 / (1 - 1 / order))
    gradient = of_second - (linalg.adjoint(divided) @ of_first).sum(axis=0) @ linalg.adjoint(
        inverse
    )
    return first + second, gradient.view(float).ravel()


def _log_norm(matrices: Array, order: float) -> tuple[float, Array]:
    """The logarithm of the norm of this order of all singular values, and its gradient."""
    left, sizes, right = np.linalg.svd(matrices, full_matrices=False)
    largest = sizes.max()
    total = ((sizes / largest) ** order).sum()
    slopes = (sizes / largest) ** (order - 1) / (largest * total)
    return math.log(largest) + math.log(total) / order, (left * slopes[..., None, :]) @ right
