"""Stands an exactly symmetric problem in for one that is so up to rounding or noise."""

from typing import NamedTuple

import numpy as np

from ... import _symmetry
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import EPSILON, Array
from ..bracket import merged
from . import povm, restricted
from .generation import Setting, Strategy

# Outcomes this small are what an interior-point method leaves of unused ones.
_EMPTY_EFFECT = 1e-5


class StandIn(NamedTuple):
    """Each R(n) of the given problem is within `error` of `basis @ R(n) @ basis*` of this one."""

    setting: Setting
    basis: Array
    error: float

    def loss(self) -> float:
        """What the stand-in takes off a lower bound."""
        return self.error * len(self.basis)

    def dual_for_given(self, dual: Array) -> Array:
        """A dual that is feasible here as one that is feasible there."""
        return self._turned(dual) - self.error * np.eye(len(dual))

    def strategy_for_given(
        self, best: Strategy, given: Setting, run: RunContext
    ) -> Strategy | None:
        """The same strategy with all its outcomes spelt out. None if they make no measurement."""
        numberings, effects = best.numberings, best.effects
        if (group := self.setting.group) is not None:
            is_used = linalg.traces(effects) > _EMPTY_EFFECT
            if (used := povm.normalised(effects[is_used], group)) is not None and (
                self.setting.value_of(numberings[is_used], used) <= best.value
            ):
                numberings, effects = numberings[is_used], used
            levels = given.sorted_cost.levels
            costs = restricted.costs_by_outcome(self.setting.states, levels, numberings, effects)
            numberings, effects = merged(
                *povm.spread(numberings, effects, costs @ best.priors, group, run)
            )
        if (turned := povm.normalised(self._turned(effects))) is None:
            return None
        value = given.value_of(numberings, turned)
        assert given.priors is not None
        return Strategy(numberings, turned, value, given.priors, self._turned(best.dual))

    def _turned(self, matrices: Array) -> Array:
        return linalg.hermitian(self.basis @ matrices @ linalg.adjoint(self.basis))


def stand_in(given: Setting, run: RunContext) -> StandIn | None:
    """None if the problem has no symmetry, and no basis that makes it real."""
    states, priors, sorted_cost, _ = given
    if priors is None:
        return None
    weighted = states * priors[:, None, None]
    if (ideal := _symmetry.idealised(weighted, run)) is None:
        return None
    misses = weighted - ideal.basis @ ideal.states @ linalg.adjoint(ideal.basis)
    errors = -np.minimum(linalg.least_eigenvalues(misses), linalg.least_eigenvalues(-misses))
    errors = errors * (1 + 1e-9) + 16 * len(ideal.basis) * EPSILON * linalg.norms(weighted)
    # Equal priors with the weights in the states, so that the group permutes both.
    setting = Setting(
        ideal.states * len(states), np.full(len(states), 1 / len(states)), sorted_cost, ideal.group
    )
    return StandIn(setting, ideal.basis, float(np.sort(errors) @ sorted_cost.levels))
