"""Commuting states: measure in their common eigenbasis, then query by falling posterior."""

from typing import Any, NamedTuple

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Floats
from .._sorted_cost import SortedCost
from ..ensemble import Ensemble
from ..errors import NotApplicableError
from ..solution import GENERAL_TOLERANCE
from .bracket import Bracket, Problem, outcome_groups

# States commute if each is this close to diagonal in the basis found. Rounding alone leaves less,
# even where two eigenvalues of the mixture nearly coincide.
_COMMUTING = 1e-8
# States whose bracket is this narrow commute up to rounding, whatever the tolerance.
ROUNDING_GAP = 1e-10
# The relative rounding of a sum of products that NumPy adds pairwise.
_SUM_ROUNDING = 32 * EPSILON


class _Diagonals(NamedTuple):
    """Weighted state m is within `errors[m]` of the matrix with `joint[:, m]` on its diagonal.

    The columns of `basis` are the basis meant; None stands for the one that the states came in.
    """

    basis: Array | None
    joint: Floats
    errors: Floats


def solve(problem: Problem, run: RunContext) -> Bracket:
    """The classical strategy, whose bound is always true, and tight if the states commute.

    Raises:
        NotApplicableError: If they are too far from commuting for it to be proven optimal.
    """
    ensemble = problem.ensemble
    diagonals = _as_given(ensemble, run) or _diagonalised(ensemble, problem.sorted_cost, run)
    if diagonals:
        bracket = _bracket(diagonals, problem, run)
        commute = (diagonals.errors <= _COMMUTING * ensemble.priors).all()
        gap = min(max(problem.tol, ROUNDING_GAP), GENERAL_TOLERANCE)
        if commute or bracket.is_within(gap, problem.sorted_cost):
            return bracket
    raise NotApplicableError(
        "method 'classical' needs states that commute, and these do not: use method 'auto'"
    )


def _as_given(ensemble: Ensemble, run: RunContext) -> _Diagonals | None:
    states = ensemble.states
    parts = (states[batch] for batch in run.batches(len(states), 50 * ensemble.dim**2))
    if any(np.count_nonzero(p) != np.count_nonzero(np.einsum("mii->mi", p)) for p in parts):
        return None
    joint = np.einsum("mii->im", states).real * ensemble.priors
    return _Diagonals(None, joint, np.zeros(len(states)))


def _diagonalised(ensemble: Ensemble, cost: SortedCost, run: RunContext) -> _Diagonals | None:
    states = ensemble.states
    priors = ensemble.priors
    dim = ensemble.dim
    # A generic combination of commuting matrices has their common eigenbasis.
    mixing = np.random.default_rng(0).standard_normal(len(states)) * priors
    batches = run.batches(len(states), 50 * dim**2)
    mixture: Any = sum(np.tensordot(mixing[batch], states[batch], 1) for batch in batches)
    basis = np.linalg.eigh(mixture)[1]
    joint = np.zeros((dim, len(states)))
    errors = np.zeros(len(states))
    for number, batch in enumerate(run.batches(len(states), linalg.operations(dim)), 1):
        chances = np.einsum("ji,mji->mi", basis.conj(), states[batch] @ basis).real
        residuals = linalg.norms(states[batch] - basis * chances[:, None] @ linalg.adjoint(basis))
        rounding = _product_rounding(dim) * np.abs(chances).sum(axis=1)
        joint[:, batch] = chances.T * priors[batch]
        errors[batch] = (residuals * (1 + 1e-9) + rounding) * priors[batch]
        if number.bit_count() == 1 and (errors > _COMMUTING * priors).any():
            # Further states only raise the value, and what the errors take off the bound.
            falling = -np.sort(-joint[:, : batch.stop], axis=1)
            value = (falling @ cost.levels[: batch.stop]).sum()
            gap = min(value, dim * errors.max() * cost.spread)
            if gap > 2 * GENERAL_TOLERANCE * cost.spread:
                return None
    return _Diagonals(basis, joint, errors)


def _bracket(diagonals: _Diagonals, problem: Problem, run: RunContext) -> Bracket:
    levels = problem.sorted_cost.levels
    basis, joint, errors = diagonals
    dim, count = joint.shape

    # Each basis state queries by falling posterior. What that costs is its price in the dual.
    numberings = np.empty(joint.shape, dtype=np.int64)
    terms = np.empty(joint.shape)
    for rows in run.batches(dim, 500 * count):
        numberings[rows] = np.argsort(-joint[rows], axis=1, kind="stable")
        terms[rows] = np.take_along_axis(joint[rows], numberings[rows], axis=1) * levels
    value = float(np.maximum(terms, 0).sum())
    sizes = np.abs(terms).sum(axis=1)
    prices = terms.sum(axis=1) - _SUM_ROUNDING * sizes

    rounding = None
    if basis is None:
        # Every rounding is then relative to its own term, however steep the cost.
        basis = np.eye(dim)
        dual = np.diag(prices)
        rounding = _SUM_ROUNDING * float(sizes.sum())
    else:
        # No numbering can make more of the errors than by giving the largest the dearest place.
        shift = np.sort(errors) @ levels + _product_rounding(dim) * sizes.sum()
        dual = linalg.hermitian(basis * prices @ linalg.adjoint(basis)) - shift * np.eye(dim)
    if not np.trace(dual).real > 0:
        dual = np.zeros_like(dual)

    # Basis states with the same numbering share one outcome.
    groups = outcome_groups(numberings)
    effects = np.empty((len(groups), dim, dim), dtype=complex)
    for effect, group in zip(effects, groups, strict=True):
        effect[:] = linalg.hermitian(basis[:, group] @ linalg.adjoint(basis[:, group]))
    numberings = numberings[[group[0] for group in groups]]
    bound = float(np.trace(dual).real)
    return Bracket(numberings, effects, value, bound, dual, problem.average, dim, True, 0, rounding)


def _product_rounding(dim: int) -> float:
    """The error of B diag(x) B* for a unitary B, relative to the sum of |x|.

    A complex inner product of length d errs by sqrt(2) (d + 2) roundings of EPSILON / 2.
    """
    return (0.75 * dim + 4) * EPSILON
