"""One call of a solver, which may begin from a start and from a checkpoint, and leaves one."""

from collections.abc import Callable
from dataclasses import replace

from .._base import blas, checks
from .._base.run import RunContext
from .._base.types import frozen
from .._runner.checkpoint import Fields, digest_of
from .._runner.runner import Runner
from .._values.claims import AnyMeasurement
from .._values.strategy import from_lists
from ..measurement import unchecked_measurement
from ..solution import Solution, Stats, Status, is_closed
from .bracket import Problem
from .start import Start

_KINDS = (
    "problem, or was made with another method, tol or symmetry setting (start= can use a result)"
)
_PLAIN_FIELDS = ("value", "lower_bound", "method", "outcomes", "projective", "worst_priors", "tol")


def continued(
    search: Callable[[Problem], Solution],
    problem: Problem,
    claim: AnyMeasurement,
    method: str,
    start: Solution | None,
    run: RunContext,
) -> Solution:
    """The result of `search`, and no worse than the start's or the checkpoint's."""
    runner = problem.runner
    if start is not None:
        checks.instance_of(start, Solution, "start", "get one from solve() or load_solution()")
    earlier = _begin(runner, problem, claim, method) if runner.file else None
    # Release 0.4 called a value near zero optimal at a wider gap than `tol`.
    if earlier and earlier.status == Status.OPTIMAL and not is_closed(earlier):
        earlier = replace(earlier, status=Status.TIME_LIMIT)
    # More time would change nothing, except in a local search, where it buys more starts.
    if earlier and earlier.status == Status.UNPROVEN and not claim.restriction() and start is None:
        return earlier
    if earlier and earlier.status == Status.OPTIMAL:
        return earlier
    if runner.file:
        runner.file.check_writable()

    given = None if start is None else Start(start, problem, claim)
    if start and given and method in ("auto", start.method) and given.is_final():
        return replace(given.as_result(), stats=Stats(0, run.elapsed(), 0.0))
    saved = None if earlier is None else Start(earlier, problem, claim, is_trusted=True)
    starts = [one for one in (given, saved) if one]
    guess = starts[-1].guess if starts else None
    if guess and runner.file and not saved:
        # A bound that steers the search could make it give up, which the checkpoint would keep.
        guess = guess._replace(dual=None)
    # The search for the worst priors has matrices with a row for each state.
    dim = problem.ensemble.dim if claim.is_minimum else max(problem.ensemble.dim, 3)
    with blas.limited_for(dim, len(problem.ensemble), run.threads):
        solution = search(replace(problem, guess=guess) if guess else problem)
    for one in starts:
        solution = one.with_better_value(solution)
    solution = saved.with_better_bound(solution) if saved else solution
    if runner.file:
        is_final = solution.status == Status.OPTIMAL
        run.in_any_case(lambda: runner.conclude(_fields_of(solution), is_final))
    return given.with_better_bound(solution) if given else solution


def _begin(runner: Runner, problem: Problem, claim: AnyMeasurement, method: str) -> Solution | None:
    """Tie the checkpoint to the problem, and return the result of the last run that left one."""
    ensemble = problem.ensemble
    settings = {"claim": claim.kind, **vars(claim), "method": method, "tol": problem.tol}
    settings |= {"symmetry": bool(problem.use_symmetry), "dim": ensemble.dim}
    priors = ensemble.priors if claim.is_minimum else ensemble.priors[:0]
    digest = digest_of(settings, problem.sorted_cost.given, ensemble.states, priors)
    runner.begin("solve" if claim.is_minimum else "worst_case_prior", digest, _KINDS)
    saved = runner.saved("result")
    if saved is None:
        return None
    earlier = Solution(
        dual=frozen(saved["dual"]),
        status=Status(saved["status"]),
        ensemble=ensemble if claim.is_minimum else ensemble.with_priors(saved["priors"]),
        cost=problem.sorted_cost.given,
        measurement=unchecked_measurement(saved["numberings"], saved["effects"]),
        stats=Stats(**saved["stats"]),
        povms=from_lists(saved["povms"]) if saved.get("povms") else None,
        **{name: saved[name] for name in _PLAIN_FIELDS},
    )
    return replace(earlier, **vars(claim))


def _fields_of(solution: Solution) -> Fields:
    """A solution without its problem, which the caller brings again."""
    return {name: getattr(solution, name) for name in _PLAIN_FIELDS} | {
        "dual": solution.dual,
        "status": str(solution.status),
        "priors": solution.ensemble.priors if solution.worst_priors else None,
        "numberings": solution.measurement.numberings,
        "effects": solution.measurement.effects,
        "povms": solution.povms,
        "stats": vars(solution.stats),
    }
