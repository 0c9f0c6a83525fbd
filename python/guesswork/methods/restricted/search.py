"""Solves without the restriction first, and then searches among the measurements that obey it.

The lower bound of the unrestricted problem holds for these too. Only for qubits is there a better.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import EPSILON, Array
from ..._values.claims import Local
from ..._values.strategy import Povms
from .. import povm
from ..bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged
from ..choice import Choice, best_of
from ..qubit import stages
from . import bases, seesaw
from .local import START_SECONDS, LocalSearch, refuse_if_too_large

# The unrestricted problem gets this share of a time limit. Without one, it gets these seconds as
# the bound for a local measurement.
_UNRESTRICTED_SHARE = 0.5
_BOUND_SECONDS = 10.0

Unrestricted = Callable[[Problem, RunContext], Choice]


def with_few_outcomes(
    problem: Problem, free_of: Unrestricted, most: int, run: RunContext
) -> Choice:
    """The best measurement with at `most` so many outcomes."""
    if most == 1:
        return _without_measuring(problem)
    # The best measurement needs at most d^2 outcomes, so a higher limit is no restriction.
    share = 1.0 if most >= problem.ensemble.dim**2 else _UNRESTRICTED_SHARE
    free = _solved(free_of, problem, run, share)
    has_time = run.time_limit is not None and run.remaining() > 0
    if len(free.bracket.effects) <= most and has_time and not free.bracket.finished:
        free = _gone_on(free, problem, free_of, most, run)
    if len(free.bracket.effects) <= most:
        return free
    bracket = free.bracket.for_the_given_cost()
    if problem.ensemble.dim == 2 and most == 2:
        found = _along_the_best_axis(problem, bracket, run)
    else:
        # Begin with the largest effects: with the others merged into the last, and without them.
        ranked = bracket.effects[np.argsort(-linalg.traces(bracket.effects), kind="stable")]
        starts = [np.concatenate([ranked[: most - 1], ranked[most - 1 :].sum(axis=0)[None]])]
        starts.append(povm.completed(ranked[:most]))
        guessed = problem.guess.effects if problem.guess else None
        starts += [guessed] if guessed is not None and len(guessed) <= most else []
        search = _local_search(problem, Local("fixed", (problem.ensemble.dim,), most), starts, run)
        found = Choice(_in_rounds(search, bracket, problem, run), "seesaw")
    numberings, effects = merged(found.bracket.numberings, found.bracket.effects)
    return found._replace(bracket=found.bracket._replace(numberings=numberings, effects=effects))


def _gone_on(
    free: Choice, problem: Problem, free_of: Unrestricted, most: int, run: RunContext
) -> Choice:
    """The limit on outcomes is not in the way so far, so the rest of the time goes the same way."""
    first = free.bracket.for_the_given_cost()
    guess = Guess(first.numberings, first.effects, first.dual, problem.ensemble.priors)
    with run.display.without_bounds():
        later = free_of(replace(problem, guess=guess), run).bracket.for_the_given_cost()
    if len(later.effects) > most:
        later = _with(later, seesaw.Candidate(first.value, first.numberings, first.effects))
    later = later._replace(evaluated=first.evaluated + later.evaluated)
    return best_of([free._replace(bracket=first), free._replace(bracket=later)])


def projective(problem: Problem, free_of: Unrestricted, run: RunContext) -> Choice:
    """The best measurement in one orthonormal basis, with an outcome for each ket."""
    free = _solved(free_of, problem, run, _UNRESTRICTED_SHARE)
    bracket = free.bracket.for_the_given_cost()
    # The best measurement of any kind is often projective already.
    first = _with(
        bracket, run.in_any_case(lambda: bases.strategy_near(problem, bracket.effects, run))
    )
    if problem.is_closed_by(first):
        return Choice(first, free.method)
    if problem.ensemble.dim == 2:
        return _along_the_best_axis(problem, bracket, run)
    return Choice(_best_basis(first, bracket, problem, run), "bases")


def local(
    problem: Problem, free_of: Unrestricted, claim: Local, run: RunContext
) -> tuple[Choice, Povms]:
    """The best measurement of the parties one by one, with each party's POVMs."""
    refuse_if_too_large(claim, problem.ensemble)
    search = _local_search(problem, claim, [], run)
    with run.until_stopped():
        if not search.steps:
            search.step(run.with_default_limit(DEFAULT_SECONDS).part(_UNRESTRICTED_SHARE / 2))

    # Any measurement gives the lower bound. Its search begins from the best bases.
    is_default = run.time_limit is None
    stage = run.stage(_BOUND_SECONDS) if is_default else run.part(_UNRESTRICTED_SHARE)
    with run.display.without_bounds():
        free = free_of(_guessing(problem, search.best.joint), stage).bracket.for_the_given_cost()
    return Choice(_in_rounds(search, free, problem, run), "local"), search.best.povms


def _local_search(
    problem: Problem, claim: Local, starts: list[Array], run: RunContext
) -> LocalSearch:
    search = run.in_any_case(lambda: LocalSearch(problem, claim, starts))
    if saved := problem.runner.saved("parties"):
        search.restore(saved)
    problem.runner.keep("parties", search.saved)
    return search


def _in_rounds(search: LocalSearch, free: Bracket, problem: Problem, run: RunContext) -> Bracket:
    """The best that one round finds, or as many as a time limit allows, with the `free` bound."""
    has_limit = run.time_limit is not None and run.time_limit < math.inf
    limited = run.stage(DEFAULT_SECONDS) if run.time_limit is None else run
    with run.until_stopped():
        while has_limit or not search.rounds():
            if problem.is_closed_by(_with(free, search.best.joint)):
                break
            problem.runner.save_if_due()
            run.display.note_bounds(*problem.shown(free.bound, search.best.joint.value))
            search.step(limited)
    is_finished = free.finished and limited.remaining() > 0
    return _with(free, search.best.joint)._replace(finished=is_finished, remaining=None)


def with_a_local_start(problem: Problem, parties: tuple[int, ...], run: RunContext) -> Problem:
    """The problem with a first measurement in one basis for each party, which is often the best."""
    seconds = min(START_SECONDS, _UNRESTRICTED_SHARE / 2 * run.remaining())
    with run.until_stopped():
        stage = run.stage(seconds)
        stage.check()
        search = LocalSearch(problem, Local("fixed", parties, projective=True))
        try:
            search.step(stage)
        finally:
            problem = _guessing(problem, search.best.joint)
    return problem


def _guessing(problem: Problem, strategy: seesaw.Candidate) -> Problem:
    dual = problem.guess.dual if problem.guess else None
    guess = Guess(strategy.numberings, strategy.effects, dual, problem.ensemble.priors)
    return replace(problem, guess=guess)


def _solved(unrestricted: Unrestricted, problem: Problem, run: RunContext, share: float) -> Choice:
    # Its upper bound is not that of the restricted problem, so progress leaves its bounds out.
    with run.display.without_bounds():
        return unrestricted(problem, run.part(share))


def _without_measuring(problem: Problem) -> Choice:
    """One outcome: the likeliest state has the cheapest place (the rearrangement inequality)."""
    blind = problem.blind_bracket()
    value = float((problem.ensemble.priors[blind.numberings[0]] * problem.sorted_cost.levels).sum())
    # The terms are not negative, and NumPy sums them in pairs.
    rounding = 32 * EPSILON * value
    bracket = blind._replace(value=value, bound=value - rounding, finished=True, rounding=rounding)
    return Choice(bracket, "sort")


def _along_the_best_axis(problem: Problem, free: Bracket, run: RunContext) -> Choice:
    """For qubits, a measurement with two outcomes is best if it is projective."""
    search = partial(
        _core.best_axis,
        problem.ensemble.bloch_vectors,
        problem.ensemble.priors,
        problem.sorted_cost.levels,
        tolerance=problem.tol / 2,
        least_scale=problem.sorted_cost.scale(0.0),
    )
    found, evaluated = stages.searched(search, partial(run.limits, "directions"), problem.runner)
    effects = linalg.qubit_matrices(np.array([found.axis, np.negative(found.axis)]))
    bracket = free._replace(
        bound=max(free.bound, found.bound),
        evaluated=free.evaluated + evaluated,
        finished=found.finished,
        remaining=None,
    )
    return Choice(_with(bracket, seesaw.strategy(problem, effects)), "direction")


def _best_basis(best: Bracket, free: Bracket, problem: Problem, run: RunContext) -> Bracket:
    """The `best`, or a better basis from one round, or from as many as a time limit allows."""
    has_limit = run.time_limit is not None and run.time_limit < math.inf
    run = run.stage(DEFAULT_SECONDS) if run.time_limit is None else run
    saved = problem.runner.saved("local")
    number = saved["round"] if saved else 0
    if saved and (kept := seesaw.strategy(problem, saved["effects"])).value < best.value:
        best = _with(free, kept)
    problem.runner.keep("local", lambda: {"round": number, "effects": best.effects})
    with run.until_stopped():
        for number in itertools.count(number) if has_limit else [number]:  # noqa: B020
            for strategy in bases.strategies(problem, free.effects, number, run):
                best = _with(free, strategy) if strategy.value < best.value else best
                if problem.is_closed_by(best):
                    return best
                problem.runner.save_if_due()
                run.display.note_bounds(*problem.shown(best.bound, best.value))
    # The proof of the free problem would not close this gap.
    return best._replace(finished=free.finished and run.remaining() > 0, remaining=None)


def _with(bracket: Bracket, strategy: seesaw.Candidate) -> Bracket:
    return bracket._replace(**strategy._asdict())
