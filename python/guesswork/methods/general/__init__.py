"""Any dimension, priors and cost: the method "sdp", and the least favourable priors."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base import linalg, subspace
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ..._input.cost import SortedCost
from ...ensemble import Ensemble
from ...errors import NotApplicableError
from .. import operators
from ..bracket import Bracket, blind_bracket
from . import weaker
from .generation import ColumnGeneration

DEFAULT_SECONDS = 60.0
# Beyond these sizes, one round of column generation outlasts the default limit.
MOST_STATES = 100_000
MOST_RANK = 32
MOST_FREE_PRIORS = 1000
MOST_RANK_FOR_FREE_PRIORS = 12


def solve(
    ensemble: Ensemble, sorted_cost: SortedCost, tol: float, run: RunContext, average: Array
) -> Bracket:
    """The bracket under the ensemble's own priors, whose `average` state is given."""
    try:
        return _solve(ensemble, ensemble.priors, sorted_cost, tol, run, lambda _: average)[0]
    except OutOfTimeError:
        return blind_bracket(ensemble, sorted_cost, average)


def worst_case(
    ensemble: Ensemble, sorted_cost: SortedCost, tol: float, run: RunContext
) -> tuple[Bracket, Floats]:
    """The bracket under the priors that maximise the guesswork, and those priors."""
    average_under = partial(linalg.total, ensemble.states)
    try:
        return _solve(ensemble, None, sorted_cost, tol, run, average_under)
    except OutOfTimeError:
        bracket = blind_bracket(ensemble, sorted_cost, average_under(ensemble.priors))
        return bracket._replace(value=sorted_cost.spread), ensemble.priors


def _solve(
    ensemble: Ensemble,
    priors: Floats | None,
    sorted_cost: SortedCost,
    tol: float,
    run: RunContext,
    average_under: Callable[[Floats], Array],
) -> tuple[Bracket, Floats]:
    run, states = run.with_default_limit(DEFAULT_SECONDS), ensemble.states
    _check_size(len(ensemble), 1, priors is None)
    # A state that never occurs must not widen the support.
    present = states if priors is None or priors.all() else states[priors > 0]
    basis = subspace.span(present, run, MOST_RANK if len(states) > 2 else ensemble.dim)
    _check_size(len(ensemble), basis.shape[1], priors is None)
    support = operators.support(states, basis, run)
    search = ColumnGeneration(support.states, priors, sorted_cost, tol, run)
    dual, is_finished = search.run_to_proof(), search.is_finished()
    search.drop_outcomes()
    best = search.best
    if dual is None:
        dual = weaker.best_bound(support.states, best, search.prover, sorted_cost, run)
    dual = support.lifted_dual(dual, best.priors, sorted_cost.levels)
    bracket = Bracket(
        numberings=best.numberings,
        effects=support.lifted_effects(best.effects),
        value=best.value,
        bound=float(np.trace(dual).real),
        dual=dual,
        average=average_under(best.priors),
        evaluated=search.columns.evaluated + search.prover.evaluated,
        finished=is_finished,
    )
    return bracket, best.priors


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
