"""Narrows a problem of wide pure states to one that is quicker, and widens its result again.

Matrices that are pure become kets, and a few kets in many dimensions are written in their span.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import EPSILON, Array
from ..ensemble import stack_of, unchecked_ensemble
from ..measurement import effects_of, unchecked_measurement
from .bracket import Bracket, Problem
from .result import Lower, Upper


class Narrowing(NamedTuple):
    """Each R(n) of the `given` problem is within `error` of `basis @ R(n) @ basis*` of the `inner`.

    Attributes:
        basis: None stands for the identity.
    """

    given: Problem
    inner: Problem
    basis: Array | None = None
    error: float = 0.0

    @classmethod
    def of(cls, given: Problem) -> Self:
        """The narrowest that applies, which is mostly the problem itself."""
        ensemble = given.ensemble
        is_plain = given.claim.is_minimum and not given.claim.restriction()
        if not (is_plain and ensemble.dim > forms.SMALL_DIMENSION):
            return cls(given, given)
        states = stack_of(ensemble)
        is_wide = ensemble.dim > max(checks.MOST_DIMENSION, 1.5 * len(ensemble))
        is_held_well = isinstance(states, forms.Diagonals if is_wide else forms.Form)
        pure = None if is_held_well else forms.kets_of(states, forms.PURE)
        if pure is None:
            return cls(given, given)
        kets, miss = pure

        # In the polar factor's columns, the kets are the root of their inner products. So they are
        # the same on every machine, as a checkpoint needs.
        basis = linalg.orthonormal(kets.T) if is_wide else None
        if basis is not None:
            inner = kets @ basis.conj()
            miss = 3 * float(np.linalg.norm(kets - inner @ basis.T, axis=1).max())
            miss += 4 * (len(kets) + 4) * EPSILON
            kets = inner
        error = (miss + 8 * EPSILON) * float(np.sort(ensemble.priors) @ given.sorted_cost.levels)
        narrow = unchecked_ensemble(forms.Vectors.of_kets(kets), ensemble.priors, ensemble)
        return cls(given, replace(given, ensemble=narrow), basis, error)

    def lowered(self, stack: forms.Stack) -> forms.Stack:
        """Effects or a dual of the given problem, as those of the inner one."""
        return stack if self.basis is None else forms.moved(stack, linalg.adjoint(self.basis))

    def with_error(self, bracket: Bracket) -> Bracket:
        """The bracket with the bound that holds for the given states."""
        if not self.error:
            return bracket
        bound = bracket.bound - self.error * self.given.ensemble.dim
        if not bound > 0:
            return bracket._replace(bound=0.0, dual=0 * bracket.dual)
        dual = bracket.dual - self.error * np.eye(len(bracket.dual))
        return bracket._replace(bound=bound, dual=dual)

    def widened(self, upper: Upper, lower: Lower) -> tuple[Upper, Lower]:
        """The two ends of a bracket `with_error`, as those of the given problem."""
        if self.inner is self.given:
            return upper, lower
        lower = lower._replace(ensemble=self.given.ensemble)
        if self.basis is None:
            return upper, lower
        cost = self.given.sorted_cost
        effects = forms.embedded(self.basis, effects_of(upper.measurement), 1.0)
        measurement = unchecked_measurement(upper.measurement.numberings, effects)
        outside = -self.error * cost.unit if lower.bound > cost.to_cost(0.0) else 0.0
        dual = forms.embedded(self.basis, lower.dual, outside)
        return upper._replace(measurement=measurement), lower._replace(dual=dual)
