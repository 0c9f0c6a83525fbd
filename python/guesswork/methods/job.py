"""A guesswork problem as a job for `_runner/sitting.py`, which continues it from earlier work."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from .._base import blas, checks
from .._runner.checkpoint import Fields, digest_of
from .._runner.sitting import Effort
from .._runner.steps import Steps, in_any_case
from ..ensemble import stack_of
from ..solution import Solution, Status, answer_fields, from_answer_fields, is_closed
from .bracket import Bracket, Problem
from .narrowing import Narrowing
from .result import Verdict, ends_of, to_solution
from .start import Start, start_from


class GuessworkJob:
    """The `problem`, and the `method` whose `steps` solve it. See `Job` for each method here."""

    kinds = (
        "problem, or was made with another method, tol or symmetry setting "
        "(start= can use a result)"
    )

    def __init__(
        self, problem: Problem, method: str, steps: Callable[[Problem], Steps[Bracket]]
    ) -> None:
        self._problem = problem
        self._narrowed: Narrowing | None = None
        self._method = method
        self._steps = steps
        self.name = "solve" if problem.claim.is_minimum else "worst_case_prior"

    def digest(self) -> str:
        problem = self._problem
        claim, ensemble = problem.claim, problem.ensemble
        settings = {"claim": claim.kind, **vars(claim), "method": self._method, "tol": problem.tol}
        settings |= {"symmetry": bool(problem.use_symmetry), "dim": ensemble.dim}
        priors = ensemble.priors if claim.is_minimum else ensemble.priors[:0]
        return digest_of(settings, problem.sorted_cost.given, stack_of(ensemble), priors)

    def blas_limit(self, threads: int) -> AbstractContextManager[None]:
        ensemble = self._problem.ensemble
        if not self._problem.claim.is_minimum and ensemble.dim <= 2:
            # Even for a few qubits, the search for the worst priors has matrices of its own.
            return blas.limited(1)
        return blas.limited_for(ensemble.dim, len(ensemble), threads)

    def stored(self, result: Solution) -> Fields:
        priors = result.ensemble.priors if result.worst_priors else None
        return answer_fields(result) | {"priors": priors}

    def loaded(self, fields: Fields) -> Solution:
        problem = self._problem
        ensemble = problem.ensemble
        if not problem.claim.is_minimum:
            ensemble = ensemble.with_priors(fields["priors"])
        return from_answer_fields(fields, ensemble, problem.sorted_cost.given, problem.claim)

    def is_optimal(self, result: Solution) -> bool:
        # Release 0.4 called a value near zero optimal at a wider gap than `tol`.
        return result.status == Status.OPTIMAL and is_closed(result)

    def is_exhausted(self, result: Solution) -> bool:
        # In a local search, more time buys more starts.
        return result.status == Status.UNPROVEN and not self._problem.claim.restriction()

    def offer_of(self, start: Any, is_trusted: bool) -> Start:
        checks.instance_of(start, Solution, "start", "get one from solve() or load_solution()")
        return start_from(start, self._narrowing(), is_trusted)

    def without_bound(self, offer: Start) -> Start:
        return offer._replace(guess=offer.guess._replace(dual=None), lower=None)

    def answered_by(self, offer: Start, effort: Effort) -> Solution | None:
        solution, _, upper, lower = offer
        is_claimed = solution.status == Status.OPTIMAL and self._method in ("auto", solution.method)
        if not (is_claimed and upper and lower and lower.bound <= upper.value):
            return None
        verdict = Verdict(solution.method, Status.OPTIMAL, self._problem.tol)
        answer = to_solution(self._problem, verdict, [upper], [lower], effort)
        return answer if is_closed(answer) else None

    def search(self, offers: list[Start]) -> Steps[Bracket]:
        problem = self._narrowing().inner
        problem = replace(problem, guess=offers[-1].guess) if offers else problem
        bracket = yield from self._steps(problem)
        if not problem.sorted_cost.is_small(bracket.value):
            return bracket
        from . import small_values

        return (yield from in_any_case(lambda: small_values.refined(bracket, problem)))

    def result(self, found: Bracket, offers: list[Start], effort: Effort) -> Solution:
        narrowing = self._narrowing()
        verdict, upper, lower = ends_of(narrowing.with_error(found), narrowing.inner)
        upper, lower = narrowing.widened(upper, lower)
        uppers = [upper, *(offer.upper for offer in offers if offer.upper)]
        lowers = [lower, *(offer.lower for offer in offers if offer.lower)]
        # Even a closed form has scored one numbering.
        effort = effort._replace(evaluated=max(effort.evaluated, 1))
        return to_solution(self._problem, verdict, uppers, lowers, effort)

    def _narrowing(self) -> Narrowing:
        self._narrowed = self._narrowed or Narrowing.of(self._problem)
        return self._narrowed
