"""The built-in heuristics: functions of two matrices and a generator that return a permutation."""

import math
from collections.abc import Callable
from inspect import getdoc
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base import checks
from ..._base.run import RunContext
from ..._base.types import Indices
from ...errors import InputError
from ..instances import given
from ..instances.reduction import ReducedQap
from .faq import call_scipy

_ENDLESS = 2**64 - 1
# A heuristic reads its clock only now and then, so a small overrun does not count as late.
_LATE_FACTOR = 1.2
_LATE_SECONDS = 0.01

Heuristic = Callable[..., Any]
Report = Callable[[Indices], object]


class Settings(NamedTuple):
    """What a heuristic in Rust starts from and when it ends."""

    seed: int
    iterations: int
    target: float = -math.inf
    report: Report | None = None
    start: list[int] | None = None


class _Call(NamedTuple):
    """The checked arguments of one call. Without `iterations`, the heuristic takes its default.

    The start, the target and the reports are those of the inner problem.
    """

    problem: ReducedQap
    start: Indices | None
    rng: np.random.Generator
    iterations: int | None
    target: float
    report: Report | None
    run: RunContext


def deadline_of(budget: float | None) -> float:
    """The seconds after which a result is late."""
    return math.inf if budget is None else _LATE_FACTOR * budget + _LATE_SECONDS


def _built_in(search: Callable[[_Call], Indices]) -> Callable[..., Indices]:
    """Give a search the arguments that all built-in heuristics share, and their description."""

    def heuristic(
        a: Any,
        b: Any,
        rng: Any = None,
        *,
        iterations: int | None = None,
        time_limit: float | None = None,
        target: float | None = None,
        report: Report | None = None,
        maximize: bool = False,
        linear: Any = None,
        fixed: Any = None,
        start: Any = None,
        padding: str = "naive",
    ) -> Indices:
        """SUMMARY

        Args:
            a: A square matrix of integers or floats.
            b: Another.
            rng: A NumPy generator or a seed.
            iterations: How many to make, which lets a run be repeated exactly. Without it, a run
                uses all of its time limit, or the default number if there is none.
            time_limit: Seconds after which to stop.
            target: An objective at which to stop.
            report: A function to call with better permutations as the run finds them, though not
                with each of a quick succession.
            maximize: As in `solve`.
            linear: As in `solve`.
            fixed: As in `solve`.
            start: A permutation or an earlier result to begin from. The result is no worse.
            padding: As in `solve`.

        Returns:
            The permutation with the best objective that was found, counted from 0.

        Raises:
            InputError: For a bad argument.

        Example:
            >>> qap.NAME([[0, 1], [2, 0]], [[0, 10], [100, 0]], rng=0)
            array([1, 0])
        """
        matrices, pairs, _ = given.checked_problem(a, b, linear, fixed, padding)
        problem = ReducedQap(matrices, pairs, maximize)
        first = None if start is None else problem.reduced(start)
        run = RunContext(1, time_limit, progress=False)
        if report is not None and not callable(report):
            raise InputError("report must be a function that takes a permutation")
        if iterations is not None:
            iterations = checks.whole_number(iterations, "iterations", 1, _ENDLESS - 1)
        elif run.remaining() < math.inf:
            iterations = _ENDLESS
        low_enough = -math.inf
        if target is not None:
            low_enough = problem.sign * checks.real_number(target, "target") - problem.constant
        lifted_report = report and (lambda inner: report(problem.lifted(inner)))
        call = _Call(
            problem, first, checks.generator(rng), iterations, low_enough, lifted_report, run
        )
        return problem.lifted(search(call))

    heuristic.__name__ = heuristic.__qualname__ = search.__name__
    described = (getdoc(heuristic) or "").replace("SUMMARY", getdoc(search) or "")
    heuristic.__doc__ = described.replace("NAME", search.__name__)
    return heuristic


@_built_in
def swap_descent(call: _Call) -> Indices:
    """Swap pairs while that helps. An iteration is one descent from a random start; default 1."""
    return _in_rust("descent", call, default=1)


@_built_in
def annealing(call: _Call) -> Indices:
    """Simulated annealing. An iteration is one proposed swap; default 200 n^2, at most 1e7."""
    return _in_rust("annealing", call, default=min(200 * call.problem.inner.a.size, 10**7))


@_built_in
def tabu_search(call: _Call) -> Indices:
    """Taillard's robust tabu search. An iteration is one move; default 10,000."""
    return _in_rust("tabu", call, default=10_000)


@_built_in
def memetic_search(call: _Call) -> Indices:
    """A population improved by tabu search. An iteration is one tabu move; default 100,000."""
    return _in_rust("memetic", call, default=100_000)


@_built_in
def scipy_faq(call: _Call) -> Indices:
    """SciPy's fast approximate QAP (FAQ). An iteration is one run, never cut short; default 1.

    The first run starts from the barycentre, as SciPy's default call does, or from `start`.
    Each later one starts from a random point.
    """
    first = {}
    # The inner problem keeps one row even if all are fixed, and then SciPy has none.
    if call.start is not None and len(call.start) > 1:
        first["P0"] = np.eye(len(call.start))[call.start]
    return _in_scipy("faq", first, {"P0": "randomized"}, call)


@_built_in
def scipy_2opt(call: _Call) -> Indices:
    """SciPy's 2-opt. An iteration is one descent, which is never cut short; default 1."""
    first = {}
    if call.start is not None:
        size = call.problem.whole.size
        first["partial_guess"] = np.column_stack([range(size), call.problem.lifted(call.start)])
    return _in_scipy("2opt", first, {}, call)


HEURISTICS: dict[str, Heuristic] = {
    "descent": swap_descent,
    "annealing": annealing,
    "tabu": tabu_search,
    "faq": scipy_faq,
    "2opt": scipy_2opt,
    "memetic": memetic_search,
}
"""The built-in heuristics by the names that `benchmark` takes."""

# A checkpoint's runs of another version are not reused. Raise it when a search changes.
vars(scipy_faq)["version"] = 2
vars(memetic_search)["version"] = 2


def _in_rust(name: str, call: _Call, default: int) -> Indices:
    seed = int(call.rng.bit_generator.random_raw())
    start = None if call.start is None else call.start.tolist()
    settings = Settings(seed, call.iterations or default, call.target, call.report, start)
    matrices = call.problem.inner.as_floats()
    return _core.qap_heuristic(name, matrices, settings, call.run.limits())


def _in_scipy(method: str, first: dict[str, Any], later: dict[str, Any], call: _Call) -> Indices:
    """The best of several runs, with these options for the first one and for the later ones."""
    problem = call.problem
    best = call.start
    least = math.inf if best is None else problem.inner.score(best)
    for done in range(1, (call.iterations or 1) + 1):
        options = (first if done == 1 else later) | {"rng": call.rng}
        found = problem.reduced(call_scipy(problem, method, options))
        if (objective := problem.inner.score(found)) < least:
            best, least = found, objective
            if call.report is not None:
                call.report(found)
        # Another run starts only if one of average length would end in time.
        if call.run.remaining() < call.run.elapsed() / done or least <= call.target:
            break
    assert best is not None
    return best
