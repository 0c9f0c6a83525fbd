"""The symmetry of an ensemble: the unitaries and antiunitaries that permute its weighted states.

Nothing here is exact. Whoever uses a symmetry measures its error, and takes it off the bound.
"""

from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import Array
from . import fitting, search
from .group import Group

# The search compares all pairs of states at each step, and a group's invariants take d^6.
_MOST_STATES = 512
_MOST_DIMENSION = 32
_MOST_SECONDS = 1.0
# Averaging over a rough group squares its error, so this many rounds leave only rounding.
_ROUNDS = 3
_ROUNDING = 1e-12


class Idealised(NamedTuple):
    """States with an exact `group`. The given ones are near `basis @ states @ basis*`.

    The states are real if some basis makes them so. The group is None if it would have no use.
    """

    states: Array
    basis: Array
    group: Group | None


def idealised(
    states: Array, run: RunContext, seconds: float = _MOST_SECONDS, roughly: float = fitting.ROUGHLY
) -> Idealised | None:
    """The symmetric ensemble that the weighted `states` are close to, if there is one.

    The search does the work of about `seconds` at most, and takes states to agree so `roughly`.
    """
    count, dim = states.shape[:2]
    if not (2 < count <= _MOST_STATES and 1 < dim <= _MOST_DIMENSION):
        return None
    real_basis = fitting.real_basis(states, roughly) if np.iscomplexobj(states) else None
    if real_basis is not None:
        states = linalg.hermitian(linalg.adjoint(real_basis) @ states @ real_basis).real
    group = search.group_of(states, min(seconds, _MOST_SECONDS), run, roughly)
    for _ in range(_ROUNDS):
        if group and max(group.misses(states, run.check)) > _ROUNDING * linalg.norms(states).max():
            states = group.symmetrised(states, run.check)
            group = group.refitted(states, roughly)
    if group is None and real_basis is None:
        return None
    return Idealised(states, np.eye(dim) if real_basis is None else real_basis, group)


def may_be_rough(states: Array) -> bool:
    """Whether many of the states look alike, and yet differ by more than rounding."""
    if not (2 < len(states) <= _MOST_STATES and states.shape[1] <= _MOST_DIMENSION):
        return False
    # A state's overlap with itself would make all nearly orthogonal states look alike.
    overlaps = np.abs(linalg.overlaps(states, states))
    np.fill_diagonal(overlaps, 0)
    traits = np.sort((overlaps**3).sum(axis=1)) ** (1 / 6)
    steps = np.diff(traits) / (traits[1:] + 1e-300)
    small = steps[steps <= fitting.VERY_ROUGHLY]
    return bool(3 * len(small) >= len(states) and small.max() > 1e3 * _ROUNDING)
