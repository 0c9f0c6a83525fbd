"""The two halves of a seesaw: the best numbering for each effect, and better effects for those.

The first is a sort. The second is the iteration of Jezek, Rehacek and Fiurasek (2002).
"""

from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Floats, Indices
from ...measurement import chances
from ..bracket import Bracket, Problem


class Candidate(NamedTuple):
    """Effects with their best numberings by place, and the mean level that they attain."""

    value: float
    numberings: Indices
    effects: Array

    def within(self, bracket: Bracket) -> Bracket:
        """The bracket with this as its measurement."""
        return bracket._replace(**self._asdict())


def strategy(problem: Problem, effects: Array) -> Candidate:
    """The best use of these effects."""
    return strategy_from(problem, effects, chances(problem.ensemble, effects))


def strategy_from(problem: Problem, effects: Array, likelihoods: Floats) -> Candidate:
    """The same, given the chance of each outcome for each state."""
    joint = likelihoods * problem.ensemble.priors
    numberings = np.argsort(-joint, axis=1, kind="stable")
    joint = np.take_along_axis(joint, numberings, axis=1)
    return Candidate(float((joint * problem.sorted_cost.levels).sum()), numberings, effects)


def rescaled(roots: Array) -> Array:
    """Matrices F, of shape (..., K, d, rank), scaled so that the K effects F F* are a POVM."""
    total = (roots @ linalg.adjoint(roots)).sum(axis=-3, keepdims=True)
    return linalg.whitening(total, 1e-200) @ roots


def pulled(roots: Array, gains: Array) -> Array:
    """Each root times what its outcome saves against the others, shifted to be just positive."""
    shift = 1.01 * linalg.norms(gains).max(axis=-1) + 1e-100
    return np.asarray(roots + gains / shift[..., None, None, None] @ roots)
