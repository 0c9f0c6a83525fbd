"""The one place where a `Solution` is built, and where a result is called optimal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._base import forms
from .._base.types import EPSILON
from .._runner.sitting import Effort
from .._values.strategy import Povms
from ..ensemble import Ensemble
from ..errors import warn
from ..measurement import Measurement
from ..solution import Solution, Stats, Status, as_dual
from .bracket import Bracket, Problem, measurement_of

# Two computations of one value differ by at most this share of the costs.
ROUNDING = 64 * EPSILON


class Upper(NamedTuple):
    """A measurement and what it attains, as a cost."""

    value: float
    measurement: Measurement
    povms: Povms | None


class Lower(NamedTuple):
    """A bound as a cost, its dual as a stack of one, and the ensemble for which it holds."""

    bound: float
    dual: forms.Stack
    ensemble: Ensemble


class Verdict(NamedTuple):
    """How far a method has got, and the relative gap that counted as optimal."""

    method: str
    status: Status
    tol: float
    work_left: float | None = None


def ends_of(bracket: Bracket, problem: Problem) -> tuple[Verdict, Upper, Lower]:
    """Return to the caller's cost. The status is settled first, so no shift can change it.

    Raises:
        FloatingPointError: If the bounds cross, or are not finite.
    """
    cost = problem.sorted_cost
    if not bracket.is_ordered(cost):
        raise FloatingPointError(
            f"method '{bracket.method}' failed: it found the value {bracket.value} and the lower "
            f"bound {bracket.bound}, so neither can be trusted"
        )
    verdict = _verdict(bracket, problem)
    measurement = measurement_of(bracket.numberings, bracket.effects, cost)
    upper = Upper(cost.to_cost(bracket.value + bracket.imbalance), measurement, bracket.povms)

    # Adding a constant to every cost adds that multiple of the average state to every R(n).
    rounding = 2 * EPSILON * abs(cost.offset) if cost.spread else 0.0
    lowering = bracket.imbalance + rounding
    dual = (bracket.dual + (cost.offset - lowering) * bracket.average) * cost.unit
    bound = cost.to_cost(min(bracket.bound, bracket.value) - lowering)
    # No strategy pays less than the cheapest cost, whatever the rounding.
    bound = max(math.nextafter(bound, -math.inf), cost.to_cost(0.0))
    ensemble = problem.ensemble
    if bracket.priors is not None:
        ensemble = ensemble.with_priors(bracket.priors)
    return verdict, upper, Lower(bound, forms.single(dual), ensemble)


def _verdict(bracket: Bracket, problem: Problem) -> Verdict:
    cost = problem.sorted_cost
    if bracket.is_optimal(problem.tol, cost):
        return Verdict(bracket.method, Status.OPTIMAL, problem.tol)
    tol = problem.tol
    if problem.near_zero_tol and cost.is_near_zero(bracket.value):
        tol = problem.near_zero_tol
        if bracket.is_optimal(tol, cost):
            return Verdict(bracket.method, Status.OPTIMAL, tol)
    status = Status.UNPROVEN if bracket.finished else Status.TIME_LIMIT
    return Verdict(bracket.method, status, tol, bracket.work_left)


def to_solution(
    problem: Problem,
    verdict: Verdict,
    uppers: Sequence[Upper],
    lowers: Sequence[Lower],
    effort: Effort,
) -> Solution:
    """The finished result, with the best of each end. The first of each is the verdict's own."""
    upper = min(uppers, key=lambda one: one.value)
    lower = lowers[0]
    for other in lowers[1:]:
        if not other.bound <= upper.value + ROUNDING * abs(upper.value):
            warn("the lower bound of start is above a value that was attained, and is not used")
        elif other.bound > lower.bound:
            lower = other
    remaining = verdict.work_left * effort.slowness if verdict.work_left else None
    return Solution(
        value=upper.value,
        lower_bound=min(lower.bound, upper.value),
        dual=as_dual(lower.dual),
        status=verdict.status,
        method=verdict.method,
        ensemble=lower.ensemble,
        cost=problem.sorted_cost.given,
        measurement=upper.measurement,
        stats=Stats(
            effort.evaluated, effort.seconds, 0.0 if verdict.status == Status.OPTIMAL else remaining
        ),
        tol=verdict.tol,
        interrupted=effort.is_interrupted,
        povms=upper.povms,
        **problem.claim.as_fields(),
    )
