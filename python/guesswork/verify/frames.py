"""The coordinates that a cover or a tree works in. Whatever they lose, the checker measures."""

from typing import NamedTuple, Self

import numpy as np

from .._base import forms, linalg, subspace
from .._base.run import RunContext
from .._base.types import Array, Complexes, Floats
from .._symmetry.group import Group
from ..ensemble import stack_of, weighted_states
from .goal import OperatorGoal

# The share of the allowed gap that the distance to an exactly symmetric ensemble may cost.
_ROUGHNESS = 0.9
# The share that dropping faint directions may cost. Only a cover gains much by it, and only in a
# low dimension.
_LEAKAGE = 0.5
_MOST_FOR_LEAKAGE = 8
# The search for symmetry may take this share of the time that it could save.
_SEARCH_SHARE = 0.3


class Frame(NamedTuple):
    """The weighted states, and the dual less the claim's shortfall, in the columns of `basis`."""

    basis: Array
    states: Array
    dual: Array
    group: Group | None = None


class StoredStates(NamedTuple):
    """The problem as it is stored, and where a model lies in it. It has `states` or else `kets`."""

    states: Complexes
    kets: Complexes
    priors: Floats
    cost: Floats
    lift: Complexes

    @classmethod
    def of(cls, goal: OperatorGoal, lift: Complexes) -> Self:
        """That of a goal."""
        cost = goal.sorted_cost.given / goal.sorted_cost.unit
        held, dim = stack_of(goal.ensemble), goal.ensemble.dim
        if isinstance(held, forms.Vectors):
            states, kets = np.empty((0, dim, dim), complex), held.rows
        else:
            states, kets = goal.ensemble.states, np.empty((0, dim), complex)
        return cls(states, kets, goal.ensemble.priors, cost, lift)


def within(basis: Array, matrices: Array) -> Array:
    """The matrices in the columns of `basis`."""
    return linalg.in_batches(lambda part: linalg.adjoint(basis) @ part @ basis, matrices)


def frame_of(goal: OperatorGoal, most: int, run: RunContext) -> Frame:
    """The span of the states that occur, and of the dual if it reaches beyond them.

    Of a span with more than `most` dimensions, the frame may hold only a part that large.
    """
    present = goal.ensemble.states[goal.ensemble.priors > 0]
    basis = subspace.span(present, most, run)

    def in_basis(matrices: Array) -> Array:
        return within(basis, matrices if np.iscomplexobj(basis) else matrices.real)

    beyond = goal.dual - basis @ in_basis(goal.dual) @ linalg.adjoint(basis)
    if not linalg.lowest(-beyond) >= -goal.shortfall / 2:
        basis = subspace.span(np.array([*present, beyond / linalg.norms(beyond)]), most, run)
    elif basis.shape[1] <= _MOST_FOR_LEAKAGE:
        basis = _without_leakage(basis, goal)
    dual = goal.dual - goal.shortfall * np.eye(goal.ensemble.dim)
    return Frame(basis, in_basis(weighted_states(goal.ensemble)), in_basis(dual))


def _without_leakage(basis: Array, goal: OperatorGoal) -> Array:
    """Drop the directions that the states reach least, as far as the tolerance allows."""
    weighted = weighted_states(goal.ensemble)
    average = within(basis, goal.average if np.iscomplexobj(basis) else goal.average.real)
    sizes, axes = np.linalg.eigh(average)
    for dropped in range(min(int((sizes < goal.allowed).sum()), len(sizes) - 1), 0, -1):
        kept = basis @ axes[:, dropped:]
        misses = linalg.norms(weighted - within(kept @ linalg.adjoint(kept), weighted))
        lost = np.trace(goal.dual).real - np.trace(within(kept, goal.dual)).real
        lost += len(basis) * (np.sort(misses) @ goal.sorted_cost.levels)
        if lost <= _LEAKAGE * goal.allowed:
            return kept
    return basis


def symmetric_frame(
    goal: OperatorGoal, plain: Frame, saving: float, run: RunContext
) -> Frame | None:
    """A nearby ensemble with symmetries that the dual shares. They could save `saving` seconds."""
    ideal = goal.idealised(plain.states, _SEARCH_SHARE * saving, run) if saving > 0 else None
    if ideal is None:
        return None
    misses = linalg.norms(within(ideal.basis, plain.states) - ideal.states)
    shift = float(np.sort(misses) @ goal.sorted_cost.levels)
    turned = within(ideal.basis, plain.dual)
    dual = turned if np.iscomplexobj(ideal.states) else turned.real
    group = ideal.group
    if group and linalg.norms(group.invariant_part(dual) - dual) <= goal.shortfall / 4:
        dual = group.invariant_part(dual)
    else:
        group = None
    is_near = linalg.norms(turned - dual) <= goal.shortfall / 2
    if not (is_near and shift * len(dual) <= _ROUGHNESS * goal.allowed):
        return None
    return Frame(plain.basis @ ideal.basis, ideal.states, dual, group)
