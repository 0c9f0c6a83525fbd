"""What an earlier solution is worth for a problem. Its value is computed afresh.

Its bound counts only as far as its dual bears it out: the trace must reach the bound, and a local
search must find no numbering that breaks the dual. That is no proof, so the bound never helps a
search to call its own result optimal.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import forms, linalg
from .._base.run import Limits
from .._base.types import EPSILON, Array, Floats, Indices
from .._input.povm import repaired
from .._values.claims import Local
from .._values.sorted_cost import SortedCost
from .._values.strategy import as_kind
from ..ensemble import stack_of
from ..errors import InputError, warn
from ..measurement import best_orders, checked_numbering, effects_of
from ..solution import Solution, answers, dual_of
from .bracket import Guess, Problem, measurement_of, merged
from .narrowing import Narrowing
from .operators import family
from .result import ROUNDING, Lower, Upper
from .sdp.breaks import lowest_found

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


def start_from(solution: Solution, narrowing: Narrowing, is_trusted: bool) -> Start:
    """What the solution offers. The bound of one that `is_trusted` is not checked.

    The guess is for the inner problem, and the bounds are for the given one.

    Raises:
        InputError: If it is for another number of states, or its measurement is damaged.
    """
    problem = narrowing.given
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
        effects = repaired(effects_of(solution.measurement), False, "start is damaged")
        upper = _scored(solution, numberings, effects, problem, is_same)
        effects = narrowing.lowered(effects)
    guess = Guess(numberings, effects, None, solution.ensemble.priors)
    if not is_same:
        return Start(solution, guess, upper, None)

    # A bound for the worst priors comes with those.
    cost = problem.sorted_cost
    own = ensemble if problem.claim.is_minimum else solution.ensemble
    states = stack_of(narrowing.inner.ensemble)
    average = forms.total(states, own.priors)
    stated = narrowing.lowered(dual_of(solution))
    entries: Array = forms.diagonals(stated) if average.ndim == 1 else forms.dense(stated)
    dual: Array = linalg.divided(entries[0], cost.unit) - cost.offset * average
    dual = dual.real if dual.ndim == 1 else linalg.hermitian(dual)
    bound = solution.lower_bound
    if not is_trusted:
        is_finite = all(np.isfinite(part).all() for part in forms.numbers_of(dual_of(solution)))
        rounding = _rounding_of(dual, cost, count)
        if not (is_finite and _lowest(states, own.priors, cost, dual, effects) >= -rounding):
            warn("the dual of start is not below every R(n), so its lower bound is not used")
            return Start(solution, guess, upper, None)
        trace = float(forms.traces(forms.single(dual))[0])
        if not bound <= cost.to_cost(trace + rounding):
            bound = cost.to_cost(trace)
    lower = Lower(bound, dual_of(solution), own)
    return Start(solution, guess._replace(dual=dual), upper, lower)


def _rounding_of(dual: Array, cost: SortedCost, count: int) -> float:
    """More than the error in forming some R(n) - Y, and in its least eigenvalue."""
    size = float(np.linalg.norm(dual)) + cost.spread
    order = len(dual) if dual.ndim == 2 else 1
    return EPSILON * ((count + 4 * order**2 + 64) * size + 8 * order * abs(cost.offset)) + 1e-150


def _scored(
    solution: Solution, numberings: Indices, effects: forms.Stack, problem: Problem, is_same: bool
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


def _lowest(
    states: forms.Stack, priors: Floats, cost: SortedCost, dual: Array, effects: forms.Stack | None
) -> float:
    """The lowest eigenvalue of any R(n) - Y that a search finds, from the effects and at random."""
    if isinstance(states, forms.Diagonals):
        least = (-np.sort(-states.entries.T * priors)) @ cost.levels
        return float((least - dual).min())
    count, dim = states.shape[:2]
    starts = int(np.clip(_SEARCH_OPERATIONS / (10 * dim**2 * (count + 10 * dim)), 1, 200))
    vectors = linalg.random_vectors(np.random.default_rng(0), starts, dim, True)
    if effects is not None:
        used = np.linalg.eigh(forms.dense(effects[:starts]))[1][:, :, -1] if dim <= 256 else vectors
        vectors = np.vstack([used, vectors])
    weighted = forms.scaled(states, priors)
    if isinstance(weighted, forms.Vectors):
        return lowest_found(weighted.rows, cost.levels, dual, vectors)
    ends = _core.descend(family(-dual, forms.dense(weighted), cost.levels), vectors, 10, Limits())
    return float(np.min([end.score for end in ends.found]))
