"""An earlier solution to begin from. Its value is computed afresh.

Its bound counts only as far as its dual bears it out: the trace must reach the bound, and a local
search must find no numbering that breaks the dual. That is no proof, so the bound never helps a
search to call its own result optimal, and never enters a checkpoint.
"""

from dataclasses import replace

import numpy as np

from .. import _core
from .._base import linalg
from .._base.run import Limits
from .._base.types import EPSILON, Array
from .._input.povm import repaired
from .._values.claims import AnyMeasurement, Local
from .._values.sorted_cost import SortedCost
from .._values.strategy import as_kind
from ..ensemble import Ensemble, weighted_states
from ..errors import InputError, warn
from ..measurement import Measurement, best_orders, checked_numbering
from ..solution import Solution, Status, is_closed
from .bracket import Guess, Problem, measurement_of, merged
from .operators import OperatorFamily, family

# A start's effects must be of the claimed kind to within this.
_KIND_TOLERANCE = 1e-9
# Two computations of one value differ by at most this share of the costs.
_ROUNDING = 64 * EPSILON
# The search for a numbering that breaks a dual takes about so many operations, and two starts.
_SEARCH_OPERATIONS = 1e8


class Start:
    """What `solution` has to offer to `problem`, of which this `claim` is to be made.

    Attributes:
        guess: What a search can begin from.
    """

    def __init__(
        self, solution: Solution, problem: Problem, claim: AnyMeasurement, is_trusted: bool = False
    ) -> None:
        ensemble = problem.ensemble
        count = len(ensemble)
        if len(solution.ensemble) != count:
            raise InputError(
                f"start is a solution for {len(solution.ensemble):,} states, and this problem has "
                f"{count:,}: its orders of queries cannot carry over"
            )
        self._solution = solution
        self._problem = problem
        self._claim = claim
        cost = problem.sorted_cost
        self._is_same = (
            solution.claim == claim
            and np.array_equal(solution.cost, cost.given)
            and np.array_equal(solution.ensemble.states, ensemble.states)
            and (not claim.is_minimum or np.array_equal(solution.ensemble.priors, ensemble.priors))
        )

        # The numberings carry over to any states, and the effects to those of the same dimension.
        by_query = solution.measurement.numberings
        for numbering in by_query:
            checked_numbering(numbering, count, "each numbering of start", "states")
        numberings = by_query[:, SortedCost(solution.cost).order]
        effects = None
        if solution.ensemble.dim == ensemble.dim:
            effects = repaired(solution.measurement.effects, False, "start is damaged")

        dual = None
        self._bound = solution.lower_bound if is_trusted else -np.inf
        if self._is_same:
            dual = self._scaled_dual()
            if not is_trusted:
                dual, self._bound = self._borne_out(dual, effects)
        self.guess = Guess(numberings, effects, dual, solution.ensemble.priors)
        self._povms = None
        if isinstance(claim, Local) and solution.povms and solution.local:
            self._povms = as_kind(solution.povms, solution.local, claim.local)
        self._measurement, self._value = self._scored(effects)

    def is_final(self) -> bool:
        """Whether it was optimal for this very problem, and is so with its value computed anew."""
        if self._measurement is None:
            return False
        solution = self._solution
        return self._is_same and solution.status == Status.OPTIMAL and is_closed(self.as_result())

    def as_result(self) -> Solution:
        """The start as the answer to the problem."""
        assert self._measurement is not None
        own = replace(self._solution, value=self._value, measurement=self._measurement)
        own = replace(own, lower_bound=self._bound)
        return replace(own, ensemble=self._ensemble(), tol=self._problem.tol, interrupted=False)

    def with_better_value(self, own: Solution) -> Solution:
        """A solution with the start's measurement if that is better. Its status stays."""
        if self._measurement is not None and self._value < own.value:
            lower = min(own.lower_bound, self._value)
            own = replace(own, value=self._value, lower_bound=lower, measurement=self._measurement)
            own = replace(own, povms=self._povms)
        return own

    def with_better_bound(self, own: Solution) -> Solution:
        """A solution with the start's lower bound if that is better. Its status stays."""
        start = self._solution
        if not (self._is_same and self._bound > own.lower_bound):
            return own
        if not self._bound <= own.value + self._rounding():
            warn("the lower bound of start is above a value that was attained, and is not used")
            return own
        lower = min(self._bound, own.value)
        return replace(own, lower_bound=lower, dual=start.dual, ensemble=self._ensemble())

    def _scaled_dual(self) -> Array:
        cost = self._problem.sorted_cost
        ensemble = self._ensemble()
        dual = linalg.divided(self._solution.dual, cost.unit)
        return linalg.hermitian(dual - cost.offset * linalg.total(ensemble.states, ensemble.priors))

    def _borne_out(self, dual: Array, effects: Array | None) -> tuple[Array | None, float]:
        """The dual and the bound that it bears out, or None if a numbering breaks it."""
        cost = self._problem.sorted_cost
        stated = self._solution.lower_bound
        slack = family(-dual, weighted_states(self._ensemble()), cost.levels)
        rounding = slack.rounding() + 8 * len(dual) * EPSILON * abs(cost.offset)
        if not (np.isfinite(dual).all() and _lowest_found(slack, effects) >= -rounding):
            warn("the dual of start is not below every R(n), so its lower bound is not used")
            return None, -np.inf
        trace = float(np.trace(dual).real)
        return dual, stated if stated <= cost.to_cost(trace + rounding) else cost.to_cost(trace)

    def _ensemble(self) -> Ensemble:
        """That for which the start's bound holds. A bound for the worst priors comes with those."""
        return self._problem.ensemble if self._claim.is_minimum else self._solution.ensemble

    def _scored(self, effects: Array | None) -> tuple[Measurement | None, float]:
        """The effects with good numberings, and their value. None if they are not allowed here."""
        if effects is None:
            return None, np.inf
        ensemble = self._problem.ensemble
        cost = self._problem.sorted_cost
        numberings = self.guess.numberings
        if self._claim.is_minimum and not self._is_same:
            numberings = best_orders(ensemble, effects)
        if not (self._claim.restriction() or self._is_same):
            numberings, effects = merged(numberings, effects)
        measurement = measurement_of(numberings, effects, cost)
        if self._claim.fault_of(measurement, _KIND_TOLERANCE):
            return None, np.inf
        if self._claim.strategy_fault(self._povms, measurement, _KIND_TOLERANCE):
            return None, np.inf
        value = cost.to_cost(self._claim.attained(ensemble, measurement, cost))
        is_as_stated = abs(value - self._solution.value) <= self._rounding()
        if is_as_stated:
            return measurement, self._solution.value
        # The Born rule has few digits left for a small value, which must not pass for a better one.
        if cost.is_small(value / cost.unit - cost.offset):
            value += cost.unit * _ROUNDING * cost.spread
        return measurement, value

    def _rounding(self) -> float:
        cost = self._problem.sorted_cost
        stated = abs(self._solution.value) if self._is_same else 0.0
        return _ROUNDING * min(stated, (abs(cost.offset) + cost.spread) * cost.unit)


def _lowest_found(slack: OperatorFamily, effects: Array | None) -> float:
    """The lowest eigenvalue that a local search finds, from the effects and from random vectors."""
    count, dim = slack.states.shape[:2]
    starts = int(np.clip(_SEARCH_OPERATIONS / (10 * dim**2 * (count + 10 * dim)), 1, 200))
    vectors = linalg.random_vectors(np.random.default_rng(0), starts, dim, True)
    if effects is not None:
        vectors = np.vstack([np.linalg.eigh(effects[:starts])[1][:, :, -1], vectors])
    ends = _core.descend(slack, vectors, 10, Limits()).found
    return float(np.min([end.score for end in ends]))
