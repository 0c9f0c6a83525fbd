"""Any dimension, priors and cost: the method "sdp", and the least favourable priors."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import linalg, subspace
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ..._input.cost import SortedCost
from ...ensemble import Ensemble
from ...errors import NotApplicableError
from .. import operators
from ..bracket import Bracket, blind_bracket
from . import povm, restricted, symmetric
from .generation import RESTRICTED_GAP, ColumnGeneration, Setting, Strategy
from .schedule import DEFAULT_SECONDS, Schedule

# Beyond these sizes, one round of column generation outlasts the default limit.
MOST_STATES = 100_000
MOST_RANK = 32
MOST_FREE_PRIORS = 1000
MOST_RANK_FOR_FREE_PRIORS = 12

# A rough symmetry may cost this share of the allowed gap.
_SYMMETRY_GAP = 0.4
# The share of the time limit that finding a symmetry, and seeing if it can be paid for, may take.
_SYMMETRY_SHARE = 0.2
# Spelling out a symmetric measurement has no partial result, so it may run this far past the limit.
_GRACE_SECONDS = 0.6


class _Ending(NamedTuple):
    """Where a search ended: its best strategy, and a dual that is feasible for those priors."""

    best: Strategy
    dual: Array
    evaluated: int
    is_finished: bool


def solve(
    ensemble: Ensemble,
    sorted_cost: SortedCost,
    tol: float,
    run: RunContext,
    average: Array,
    use_symmetry: bool,
) -> Bracket:
    """The bracket under the ensemble's own priors, whose `average` state is given."""
    given = Setting(ensemble.states, ensemble.priors, sorted_cost)
    try:
        return _solve(given, tol, run, lambda _: average, use_symmetry)[0]
    except OutOfTimeError:
        return blind_bracket(ensemble, sorted_cost, average)


def worst_case(
    ensemble: Ensemble, sorted_cost: SortedCost, tol: float, run: RunContext
) -> tuple[Bracket, Floats]:
    """The bracket under the priors that maximise the guesswork, and those priors."""
    average_under = partial(linalg.total, ensemble.states)
    try:
        return _solve(Setting(ensemble.states, None, sorted_cost), tol, run, average_under, False)
    except OutOfTimeError:
        bracket = blind_bracket(ensemble, sorted_cost, average_under(ensemble.priors))
        return bracket._replace(value=sorted_cost.spread), ensemble.priors


def _solve(
    given: Setting,
    tol: float,
    run: RunContext,
    average_under: Callable[[Floats], Array],
    use_symmetry: bool,
) -> tuple[Bracket, Floats]:
    run, (states, priors, sorted_cost, _) = run.with_default_limit(DEFAULT_SECONDS), given
    _check_size(len(states), 1, priors is None)
    # A state that never occurs must not widen the support.
    present = states if priors is None or priors.all() else states[priors > 0]
    basis = subspace.span(present, run, MOST_RANK if len(states) > 2 else states.shape[1])
    _check_size(len(states), basis.shape[1], priors is None)
    support = operators.support(states, basis, run)
    setting = given._replace(states=support.states)
    run.display.note_bounds(lower=sorted_cost.to_cost(0.0))

    ending = _with_symmetry(setting, tol, run) if use_symmetry else None
    ending = ending or _to_the_end(_search(setting, tol, run), run)
    best = _with_few_outcomes(ending.best, setting, tol, run)
    dual = support.lifted_dual(ending.dual, best.priors, sorted_cost.levels)
    bracket = Bracket(
        numberings=best.numberings,
        effects=support.lifted_effects(best.effects),
        value=best.value,
        bound=float(np.trace(dual).real),
        dual=dual,
        average=average_under(best.priors),
        evaluated=ending.evaluated,
        finished=ending.is_finished,
    )
    return bracket, best.priors


def _search(setting: Setting, tol: float, run: RunContext) -> ColumnGeneration:
    def show(value: float) -> None:
        run.display.note_bounds(upper=setting.sorted_cost.to_cost(value))

    search = ColumnGeneration(setting, tol, run, show)
    show(search.best.value)
    return search


def _to_the_end(search: ColumnGeneration, run: RunContext) -> _Ending:
    schedule = Schedule(search, run)
    dual = schedule.best_dual()
    return _Ending(
        search.best, dual, search.columns.evaluated + schedule.evaluated, schedule.is_finished
    )


def _with_symmetry(setting: Setting, tol: float, run: RunContext) -> _Ending | None:
    """None if there is no symmetry, or it is too rough for the tolerance."""
    stand_in = None
    with suppress(OutOfTimeError):
        stand_in = symmetric.stand_in(setting, run.stage(run.remaining(_SYMMETRY_SHARE)))
    if stand_in is None:
        return None
    search = _search(stand_in.setting, tol, run)
    search.settle(run.elapsed() + run.remaining(_SYMMETRY_SHARE))
    if not stand_in.loss() <= _SYMMETRY_GAP * search.allowed_gap():
        return None
    ending = _to_the_end(search, run)
    best = stand_in.strategy_for_given(
        ending.best, setting, run.stage(run.remaining() + _GRACE_SECONDS)
    )
    if best is None:
        return None
    return ending._replace(best=best, dual=stand_in.dual_for_given(ending.dual))


def _with_few_outcomes(best: Strategy, setting: Setting, tol: float, run: RunContext) -> Strategy:
    states, priors, sorted_cost, _ = setting
    costs = restricted.costs_by_outcome(states, sorted_cost.levels, best.numberings, best.effects)
    kept, effects = povm.fewest_outcomes(
        best.effects,
        costs if priors is None else costs @ priors[:, None],
        lambda kept, effects: setting.value_of(best.numberings[kept], effects),
        RESTRICTED_GAP * tol * sorted_cost.scale(best.value),
        run,
    )
    numberings = best.numberings[kept]
    return Strategy(
        numberings, effects, setting.value_of(numberings, effects), best.priors, best.dual
    )


def _check_size(count: int, rank: int, free_priors: bool) -> None:
    task = "worst_case_prior" if free_priors else "method 'sdp'"
    most_states = MOST_FREE_PRIORS if free_priors else MOST_STATES
    most_rank = MOST_RANK_FOR_FREE_PRIORS if free_priors else MOST_RANK
    if count > most_states:
        raise NotApplicableError(f"{task} takes at most {most_states:,} states, not {count:,}")
    if rank > most_rank and (count > 2 or free_priors):
        raise NotApplicableError(
            f"{task} takes states that span at most {most_rank} dimensions, "
            f"and these span {rank} or more"
        )
