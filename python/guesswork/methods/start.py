"""What an earlier solution is worth for a problem. Its value is computed afresh.

Its bound counts only as far as its dual bears it out: the trace must reach the bound, and a local
search must find no numbering that breaks the dual. That is no proof, so the bound never helps a
search to call its own result optimal.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import linalg
from .._base.run import Limits
from .._base.types import EPSILON, Array, Indices
from .._input.povm import repaired
from .._values.claims import Local
from .._values.sorted_cost import SortedCost
from .._values.strategy import as_kind
from ..ensemble import weighted_states
from ..errors import InputError, warn
from ..measurement import best_orders, checked_numbering
from ..solution import Solution, answers
from .bracket import Guess, Problem, measurement_of, merged
from .operators import OperatorFamily, family
from .result import ROUNDING, Lower, Upper

# A start's effects must be of the claimed kind to within this.
_KIND_TOLERANCE = 1e-9
# The search for a numbering that breaks a dual takes about so many operations.
_SEARCH_OPERATIONS = 1e8


class Start(NamedTuple):
    """An earlier `solution`, what a search can begin from, and each bound that carries over."""

    solution: Solution
    guess: Guess
    upper: Upper | None
    lower: Lower | None


def start_from(solution: Solution, problem: Problem, is_trusted: bool) -> Start:
    """What the solution offers. The bound of one that `is_trusted` is not checked.

    Raises:
        InputError: If it is for another number of states, or its measurement is damaged.
    """
    ensemble = problem.ensemble
    count = len(ensemble)
    if len(solution.ensemble) != count:
        raise InputError(
            f"start is a solution for {len(solution.ensemble):,} states, and this problem has "
            f"{count:,}: its orders of queries cannot carry over"
        )
    is_same = answers(solution, ensemble, problem.sorted_cost.given, problem.claim)

    # The numberings carry over to any states, and the effects to those of the same dimension.
    by_query = solution.measurement.numberings
    for numbering in by_query:
        checked_numbering(numbering, count, "each numbering of start", "states")
    numberings = by_query[:, SortedCost(solution.cost).order]
    effects = upper = None
    if solution.ensemble.dim == ensemble.dim:
        effects = repaired(solution.measurement.effects, False, "start is damaged")
        upper = _scored(solution, numberings, effects, problem, is_same)
    guess = Guess(numberings, effects, None, solution.ensemble.priors)
    if not is_same:
        return Start(solution, guess, upper, None)

    # A bound for the worst priors comes with those.
    cost = problem.sorted_cost
    own = ensemble if problem.claim.is_minimum else solution.ensemble
    average = linalg.total(own.states, own.priors)
    dual = linalg.hermitian(linalg.divided(solution.dual, cost.unit) - cost.offset * average)
    bound = solution.lower_bound
    if not is_trusted:
        slack = family(-dual, weighted_states(own), cost.levels)
        rounding = slack.rounding() + 8 * len(dual) * EPSILON * abs(cost.offset)
        if not (np.isfinite(dual).all() and _lowest_found(slack, effects) >= -rounding):
            warn("the dual of start is not below every R(n), so its lower bound is not used")
            return Start(solution, guess, upper, None)
        trace = float(np.trace(dual).real)
        if not bound <= cost.to_cost(trace + rounding):
            bound = cost.to_cost(trace)
    return Start(solution, guess._replace(dual=dual), upper, Lower(bound, solution.dual, own))


def _scored(
    solution: Solution, numberings: Indices, effects: Array, problem: Problem, is_same: bool
) -> Upper | None:
    """The effects with good numberings, and their value. None if they are not allowed here."""
    claim, cost = problem.claim, problem.sorted_cost
    if claim.is_minimum and not is_same:
        numberings = best_orders(problem.ensemble, effects)
    if not (claim.restriction() or is_same):
        numberings, effects = merged(numberings, effects)
    measurement = measurement_of(numberings, effects, cost)
    povms = None
    if isinstance(claim, Local) and solution.povms and solution.local:
        povms = as_kind(solution.povms, solution.local, claim.local)
    if claim.fault_of(measurement, _KIND_TOLERANCE):
        return None
    if claim.strategy_fault(povms, measurement, _KIND_TOLERANCE):
        return None

    excess = claim.attained(problem.ensemble, measurement, cost)
    size = min(abs(solution.value), (abs(cost.offset) + cost.spread) * cost.unit)
    if is_same and abs(cost.to_cost(excess) - solution.value) <= ROUNDING * size:
        return Upper(solution.value, measurement, povms)
    # The Born rule has few digits left for a small value, which must not pass for a better one.
    if cost.is_small(excess):
        excess += ROUNDING * cost.spread
    return Upper(cost.to_cost(excess), measurement, povms)


def _lowest_found(slack: OperatorFamily, effects: Array | None) -> float:
    """The lowest eigenvalue that a local search finds, from the effects and from random vectors."""
    count, dim = slack.states.shape[:2]
    starts = int(np.clip(_SEARCH_OPERATIONS / (10 * dim**2 * (count + 10 * dim)), 1, 200))
    vectors = linalg.random_vectors(np.random.default_rng(0), starts, dim, True)
    if effects is not None:
        vectors = np.vstack([np.linalg.eigh(effects[:starts])[1][:, :, -1], vectors])
    ends = _core.descend(slack, vectors, 10, Limits()).found
    return float(np.min([end.score for end in ends]))
