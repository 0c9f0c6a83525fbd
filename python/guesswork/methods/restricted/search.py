"""Solves without the restriction first, and then searches among the measurements that obey it.

The lower bound of the unrestricted problem holds for these too. Only for qubits is there a better.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ... import _core
from ..._base import forms, linalg
from ..._base.types import EPSILON, Array
from ..._runner.steps import (
    PAUSE,
    Counting,
    Keep,
    Steps,
    finishes,
    in_any_case,
    in_overtime,
    outlook,
    recalled,
    within,
)
from ..._runner.work import Scored
from ..._values.claims import FewOutcomes, Local, OneBasis
from .. import povm
from ..bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged
from ..choice import best_of
from ..qubit import stages
from . import bases, seesaw, signals
from .local import START_SECONDS, LocalSearch, refuse_if_too_large
from .rounds import SavedRounds, in_rounds

# The unrestricted problem gets this share of a time limit. Without one, it gets these seconds as
# the bound for a local measurement.
_UNRESTRICTED_SHARE = 0.5
_BOUND_SECONDS = 10.0
# A product of more states than this begins from a measurement of its parties one by one.
_MOST_WITHOUT_LOCAL_START = 64
# Measuring each signal alone is tried for this long, even if the time is up.
_ALONE_SECONDS = 2.0

Unrestricted = Callable[[Problem], Steps[Bracket]]


def solve(problem: Problem, unrestricted: Unrestricted) -> Steps[Bracket]:
    """The best measurement that the problem's claim allows."""
    claim = problem.claim
    if isinstance(claim, Local):
        return _local(problem, unrestricted, claim)
    if isinstance(claim, OneBasis):
        return _projective(problem, unrestricted)
    if isinstance(claim, FewOutcomes):
        return _with_few_outcomes(problem, unrestricted, claim.outcomes)
    return _product(problem, unrestricted)


def _with_few_outcomes(problem: Problem, unrestricted: Unrestricted, most: int) -> Steps[Bracket]:
    if most == 1:
        yield Scored(1)
        return _without_measuring(problem)
    # The best measurement needs at most d^2 outcomes, so a higher limit is no restriction.
    share = 1.0 if most >= problem.ensemble.dim**2 else _UNRESTRICTED_SHARE
    free = yield from within(unrestricted(problem), share, is_shown=False)
    now = yield from outlook()
    if len(free.effects) <= most and not free.finished and now.has_limit and now.left > 0:
        free = yield from _gone_on(free.for_the_given_cost(), problem, unrestricted, most)
    if len(free.effects) <= most:
        return free

    free = free.for_the_given_cost()
    if problem.ensemble.dim == 2 and most == 2:
        found = yield from _along_the_best_axis(problem, free)
    else:
        # Begin with the largest effects: with the others merged into the last, and without them.
        ranked = np.argsort(-forms.traces(free.effects), kind="stable")
        largest = np.concatenate([forms.dense(free.effects[k : k + 1]) for k in ranked[:most]])
        others = forms.total(free.effects, (ranked.argsort() >= most - 1).astype(float))
        starts = [np.concatenate([largest[:-1], others[None]]), povm.completed(largest)]
        guessed = problem.guess.effects if problem.guess else None
        if guessed is not None and len(guessed) <= most:
            starts.append(forms.dense(guessed))
        claim = Local("fixed", (problem.ensemble.dim,), most)
        search = yield from in_any_case(lambda: _local_search(problem, claim, starts))
        found = yield from in_rounds(search, free, "seesaw")
    numberings, effects = merged(found.numberings, found.effects)
    return found._replace(numberings=numberings, effects=effects)


def _gone_on(
    first: Bracket, problem: Problem, unrestricted: Unrestricted, most: int
) -> Steps[Bracket]:
    """The limit on outcomes is not in the way so far, so the rest of the time goes the same way."""
    guess = Guess(first.numberings, first.effects, first.dual, problem.ensemble.priors)
    later = yield from within(unrestricted(replace(problem, guess=guess)), is_shown=False)
    later = later.for_the_given_cost()
    if len(later.effects) > most:
        later = seesaw.Candidate(first.value, first.numberings, forms.dense(first.effects)).within(
            later
        )
    return best_of([first, later])


def _projective(problem: Problem, unrestricted: Unrestricted) -> Steps[Bracket]:
    """The best measurement in one orthonormal basis, with an outcome for each ket."""
    free = yield from within(unrestricted(problem), _UNRESTRICTED_SHARE, is_shown=False)
    free = free.for_the_given_cost()
    # The best measurement of any kind is often projective already.
    first = yield from in_any_case(lambda: bases.strategy_near(problem, free.effects))
    if problem.is_closed_by(first.within(free)):
        return first.within(free)
    if problem.ensemble.dim == 2:
        return (yield from _along_the_best_axis(problem, free))
    search = bases.BasisSearch(problem, first, (yield from recalled("local", SavedRounds)))
    yield Keep(search, "local")
    return (yield from in_rounds(search, free, "bases"))


def _local(problem: Problem, unrestricted: Unrestricted, claim: Local) -> Steps[Bracket]:
    """The best measurement of the parties one by one, with each party's POVMs."""
    refuse_if_too_large(claim, problem.ensemble)
    search = yield from in_any_case(lambda: _local_search(problem, claim, []))
    now = yield from outlook()
    if not search.steps:
        seconds = _UNRESTRICTED_SHARE / 2 * (now.left if now.has_limit else DEFAULT_SECONDS)
        if (yield from finishes(search.step(), most=seconds)):
            search.steps += 1

    # Any measurement gives the lower bound. Its search begins from the best bases.
    now = yield from outlook()
    seconds = now.until(_UNRESTRICTED_SHARE) if now.has_limit else _BOUND_SECONDS
    guessing = _guessing(problem, search.best)
    free = yield from within(unrestricted(guessing), most=seconds, is_shown=False)
    found = yield from in_rounds(search, free.for_the_given_cost(), "local")
    return found._replace(povms=search.povms())


def _local_search(problem: Problem, claim: Local, starts: list[Array]) -> Steps[LocalSearch]:
    search = LocalSearch(problem, claim, starts, (yield from recalled("parties", SavedRounds)))
    yield Keep(search, "parties")
    return search


def _product(problem: Problem, unrestricted: Unrestricted) -> Steps[Bracket]:
    """The result for several parties. It is no worse than measuring each signal alone."""

    def alone() -> Steps[seesaw.Candidate | None]:
        return in_overtime(signals.one_by_one(problem), least=_ALONE_SECONDS)

    # Few states are often proven sooner than a local measurement is found.
    if len(problem.ensemble) <= _MOST_WITHOUT_LOCAL_START or problem.guess:
        found = yield from unrestricted(problem)
        product = None if problem.is_closed_by(found) else (yield from alone())
    else:
        product = yield from alone()
        starts = [start for start in (product, (yield from _in_local_bases(problem))) if start]
        start = min(starts, key=lambda start: start.value, default=None)
        found = yield from unrestricted(_guessing(problem, start) if start else problem)
    if product is None or found.value <= product.value or problem.is_closed_by(found):
        return found
    return product.within(found.for_the_given_cost())


def _in_local_bases(problem: Problem) -> Steps[seesaw.Candidate | None]:
    """A good measurement in one basis for each party, which is often the best of all."""
    parties = problem.ensemble.parties or ()
    searches = []

    def first_step() -> Steps[None]:
        yield PAUSE
        searches.append(LocalSearch(problem, Local("fixed", parties, projective=True)))
        yield from searches[0].step()

    if math.prod(parties) == problem.ensemble.dim:
        yield from finishes(first_step(), _UNRESTRICTED_SHARE / 2, START_SECONDS)
    return searches[0].best if searches else None


def _guessing(problem: Problem, strategy: seesaw.Candidate) -> Problem:
    dual = problem.guess.dual if problem.guess else None
    guess = Guess(strategy.numberings, strategy.effects, dual, problem.ensemble.priors)
    return replace(problem, guess=guess)


def _without_measuring(problem: Problem) -> Bracket:
    """One outcome: the likeliest state has the cheapest place (the rearrangement inequality)."""
    blind = problem.blind_bracket("sort")
    value = float((problem.ensemble.priors[blind.numberings[0]] * problem.sorted_cost.levels).sum())
    # The terms are not negative, and NumPy sums them in pairs.
    rounding = 32 * EPSILON * value
    return blind._replace(value=value, bound=value - rounding, finished=True, rounding=rounding)


def _along_the_best_axis(problem: Problem, free: Bracket) -> Steps[Bracket]:
    """For qubits, a measurement with two outcomes is best if it is projective."""
    search = partial(
        _core.best_axis,
        problem.ensemble.bloch_vectors,
        problem.ensemble.priors,
        problem.sorted_cost.levels,
        tolerance=problem.tol / 2,
        least_scale=problem.sorted_cost.scale(0.0),
    )
    yield Counting("directions")
    found = yield from stages.searched(search)
    effects = linalg.qubit_matrices(np.array([found.axis, np.negative(found.axis)]))
    bound = max(free.bound, found.bound)
    bracket = free._replace(
        bound=bound, method="direction", finished=found.finished, work_left=None
    )
    return seesaw.strategy(problem, effects).within(bracket)
