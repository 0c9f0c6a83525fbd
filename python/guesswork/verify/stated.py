"""A solution's states and dual, in the fewest numbers that a check can work on."""

from typing import NamedTuple

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Array
from ..ensemble import Ensemble, stack_of, unchecked_ensemble
from ..solution import Solution, dual_of

# A span serves only if it holds the kets this well.
_MOST_MISS = 1e-11


class Stated(NamedTuple):
    """The states and the dual, in the columns of `basis` if there is one.

    Attributes:
        miss: How far any state is from the one that stands for it, in the trace norm.
    """

    ensemble: Ensemble
    basis: Array | None
    dual: Array
    miss: float = 0.0


def narrowest(solution: Solution) -> Stated:
    """The dual keeps its trace, and can only be lowered. That of a wide table is a diagonal."""
    ensemble, dual = solution.ensemble, dual_of(solution)
    if isinstance(dual, forms.Embedded) and (within := _within_span(ensemble, dual)):
        return within
    states = stack_of(ensemble)
    if forms.fits(states) or not isinstance(states, forms.Diagonals):
        return Stated(ensemble, None, forms.dense(dual)[0])
    diagonal = forms.diagonals(dual)[0]
    if isinstance(dual, forms.Diagonals):
        return Stated(ensemble, None, diagonal)
    # Whatever stands beside the diagonal is taken off it, and shows as a fault in the trace.
    beside = float(linalg.norms(forms.dense(dual)[0] - np.diag(diagonal)))
    return Stated(ensemble, None, diagonal - beside)


def _within_span(ensemble: Ensemble, dual: forms.Embedded) -> Stated | None:
    """None unless the states are kets in the span of the dual's basis."""
    states, basis = stack_of(ensemble), dual.basis
    dim, rank = basis.shape
    if not (isinstance(states, forms.Vectors) and dual.rest <= 0):
        return None
    kets = states.rows @ basis.conj()
    defect = float(linalg.norms(linalg.adjoint(basis) @ basis - np.eye(rank)))
    distance = float(np.linalg.norm(states.rows - kets @ basis.T, axis=1).max())
    miss = 3 * (distance + defect) + 8 * (rank + 4) * EPSILON
    if not miss <= _MOST_MISS:
        return None
    inner = forms.dense(dual.inner)[0] + dual.rest * (dim - rank) / rank * np.eye(rank)
    narrow = unchecked_ensemble(forms.Vectors.of_kets(kets), ensemble.priors)
    return Stated(narrow, basis, inner, miss)
