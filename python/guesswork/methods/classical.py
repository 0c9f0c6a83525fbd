"""Commuting states: measure in their common eigenbasis, then query by falling posterior."""

import numpy as np

from .. import _linalg
from .._levels import Levels
from .._types import EPSILON
from ..ensemble import Ensemble
from .answer import Answer, merged


def solve(ensemble: Ensemble, levels: Levels) -> Answer:
    """The classical strategy, with a bound that is always true, and tight if states commute."""
    states, dim = ensemble._weighted(), ensemble.dim
    # A generic combination of commuting matrices has their common eigenbasis.
    mixture = np.tensordot(np.random.default_rng(0).standard_normal(len(states)), states, 1)
    basis = np.linalg.eigh(mixture)[1]
    rotated = _linalg.adjoint(basis) @ states @ basis
    joint = np.einsum("mii->im", rotated).real.copy()
    numberings = np.argsort(-joint, axis=1, kind="stable")
    terms = np.take_along_axis(joint, numberings, axis=1) * levels.values
    prices = terms.sum(axis=1)

    # No numbering can make more of the off-diagonal parts than by giving the largest of them the
    # dearest place.
    rotated[:, range(dim), range(dim)] = 0
    coherence = float(np.sort(_linalg.norms(rotated)) @ levels.values)
    lowered = (
        prices
        - coherence
        - (64 + 8 * dim) * EPSILON * float(np.sort(ensemble.priors) @ levels.values)
    )
    if lowered.sum() <= 0:
        lowered = np.zeros(dim)
    dual = _linalg.hermitian((basis * lowered) @ _linalg.adjoint(basis))
    projectors = basis.T[:, :, None] * basis.T[:, None, :].conj()
    value, average = float(np.maximum(terms, 0).sum()), _linalg.total(states)
    return Answer(
        *merged(numberings, projectors), value, float(lowered.sum()), dual, average, dim, True
    )
