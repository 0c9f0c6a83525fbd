"""The objects of Dall'Arno's paper (arXiv:2302.06783), written as plainly as their definitions."""

from typing import Any

import numpy as np

from . import _core
from ._base import checks
from ._base.types import Array, Complexes, Floats, Indices
from ._input import arrays
from ._values.sorted_cost import Cost, cost_array, sort_balanced_cost
from .ensemble import Ensemble, check_ensemble, weighted_states
from .errors import InputError
from .measurement import checked_numbering

__all__ = [
    "antiprism_height_bound",
    "balancing_permutation",
    "benevolent_numbering",
    "cost_gram",
    "effective_operator",
    "gram_objective",
    "is_benevolent",
    "state_gram",
]

_MOST_GRAM = 10_000


def effective_operator(ensemble: Ensemble, numbering: Any, cost: Cost = None) -> Complexes:
    """E(n) = 2 sum_t (gamma(t) - mean gamma) rho(n(t)), where rho includes the prior.

    Args:
        ensemble: The states and their priors.
        numbering: The state of each query, counted from 0.
        cost: As in `guesswork.solve`.

    Returns:
        A Hermitian d x d matrix.

    Raises:
        InputError: If the numbering or the cost does not fit the ensemble.

    Example:
        >>> states = gw.Ensemble.from_kets([[1, 0], [0, 1]])
        >>> gw.paper.effective_operator(states, [0, 1]).real
        array([[-0.5,  0. ],
               [ 0. ,  0.5]])
    """
    check_ensemble(ensemble)
    weights = _centred(cost_array(cost, len(ensemble)))
    return 2 * np.tensordot(
        weights, weighted_states(ensemble)[_checked(numbering, len(ensemble))], 1
    )


def balancing_permutation(cost: Any) -> Indices:
    """A sigma with (gamma(t) + gamma(sigma(t))) / 2 = mean gamma. It is its own inverse.

    Args:
        cost: The cost of each query: the paper's gamma.

    Returns:
        sigma, with the queries counted from 0.

    Raises:
        InputError: If the cost is not balanced.

    Example:
        >>> gw.paper.balancing_permutation([2, 3, 1])
        array([0, 2, 1])
    """
    values = _sequence(cost)
    sorted_cost = sort_balanced_cost(values, len(values), "the balancing permutation")
    return sorted_cost.by_query(sorted_cost.order[::-1])


def cost_gram(cost: Any) -> Floats:
    """gram(gamma - mean gamma), for up to 10,000 queries.

    Args:
        cost: The cost of each query: the paper's gamma.

    Returns:
        The N x N matrix of products of the centred costs.

    Raises:
        InputError: If the cost is not a list of numbers, or is too long.

    Example:
        >>> gw.paper.cost_gram([1, 3])
        array([[ 1., -1.],
               [-1.,  1.]])
    """
    return _gram(_centred(_sequence(cost))[:, None])


def state_gram(ensemble: Ensemble) -> Floats:
    """gram(v o rho) for up to 10,000 qubit states: v o rho is each Bloch vector times its prior.

    Args:
        ensemble: The states and their priors.

    Returns:
        The N x N matrix of inner products.

    Raises:
        InputError: If the states are not qubits, or are too many.

    Example:
        >>> gw.paper.state_gram(gw.Ensemble.from_bloch([[0, 0, 1], [0, 0, -1]]))
        array([[ 0.25, -0.25],
               [-0.25,  0.25]])
    """
    check_ensemble(ensemble)
    return _gram(ensemble.bloch_vectors * ensemble.priors[:, None])


def gram_objective(ensemble: Ensemble, numbering: Any, cost: Cost = None) -> float:
    """Tr[cost_gram X^T state_gram X], with X[i, j] = 1 for i = n(j) (Corollary 1).

    For uniform priors and a balanced cost, the guesswork is the mean cost less the square root of
    the greatest objective.

    Args:
        ensemble: The states and their priors.
        numbering: The state of each query, counted from 0.
        cost: As in `guesswork.solve`.

    Returns:
        The objective.

    Raises:
        InputError: If the states are not qubits, or the numbering or the cost does not fit them.

    Example:
        >>> gw.paper.gram_objective(gw.ensembles.bb84(), [0, 2, 3, 1])
        0.625
    """
    gram = state_gram(ensemble)
    order = _checked(numbering, len(gram))
    return float((cost_gram(cost_array(cost, len(gram))) * gram[np.ix_(order, order)]).sum())


def is_benevolent(matrix: Any, tol: float = 1e-12) -> bool:
    """Whether `matrix`, in its present order, is symmetric and Toeplitz with Properties 1 and 2.

    Corollary 2 asks this of minus `state_gram`.

    Args:
        matrix: A square matrix.
        tol: How far entries may be off, relative to the largest.

    Returns:
        True if it has all those properties.

    Raises:
        InputError: If `matrix` is not a square matrix of real numbers.

    Example:
        >>> gw.paper.is_benevolent(-gw.paper.state_gram(gw.ensembles.polygon(5)))
        True
    """
    values = arrays.reals(arrays.raw(matrix, "matrix"), "matrix")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"matrix must be square and not empty, not of shape {values.shape}")
    slack = checks.real_number(tol, "tol") * np.abs(values).max()
    column = values[:, 0]
    steps = np.arange(len(values))
    near = steps[1 : len(values) // 2 + 1]
    return bool(
        (np.abs(values - column[np.abs(steps[:, None] - steps)]) <= slack).all()
        and (np.diff(column[near]) >= -slack).all()
        and (column[len(values) - near] >= column[near] - slack).all()
    )


def benevolent_numbering(n: int) -> Indices:
    """The optimal numbering of n benevolent states under a non-decreasing balanced cost.

    Args:
        n: The number of states.

    Returns:
        The state of each query, counted from 0.

    Raises:
        InputError: If `n` is not a positive whole number.

    Example:
        >>> gw.paper.benevolent_numbering(5)
        array([0, 4, 1, 3, 2])
    """
    return _core.benevolent_numbering(checks.whole_number(n, "n", 1, checks.MOST_STATES))


def antiprism_height_bound(n: int) -> float:
    """The greatest h at which `ensembles.antiprism(n, h)` is benevolent (Corollary 3).

    It is 0 for odd n. For n = 2, where the paper's formula fails, it is infinite.

    Args:
        n: The number of states.

    Returns:
        The height.

    Raises:
        InputError: If `n` is not a positive whole number.

    Example:
        >>> gw.paper.antiprism_height_bound(5)
        0.0
    """
    return _core.antiprism_height_bound(checks.whole_number(n, "n", 1, checks.MOST_STATES))


def _sequence(cost: Any) -> Floats:
    values = arrays.vector(cost, "cost", None)
    checks.whole_number(len(values), "the length of cost", 1)
    return values


def _centred(cost: Floats) -> Floats:
    return cost - cost.mean()


def _gram(rows: Array) -> Floats:
    checks.whole_number(len(rows), "the size of a Gram matrix", 1, _MOST_GRAM)
    return rows @ rows.T


def _checked(numbering: Any, count: int) -> Indices:
    return checked_numbering(numbering, count, "numbering", "states")
