"""The second step: a search shows that no strategy beats the value, or else the lower bound."""

from typing import Any, NamedTuple

from .._base.run import OutOfTimeError
from .._base.text import core_time
from ..errors import InputError, NotApplicableError
from . import choice, restricted, resuming, running
from .check import Check, Finding
from .goal import OperatorGoal, Refutation, VectorGoal
from .running import CheckOptions
from .value import Value

# A lower bound that is not the optimum gets a core-hour, unless the caller prepares for more.
_MOST_SECONDS_FOR_A_BOUND = 3600.0
_OUT_OF_REACH = "no method that was allowed can account for all numberings of this problem"
_BOUND_OUT_OF_REACH = (
    "no check of the lower bound is within a core-hour: "
    "name a method, or give a checkpoint, to try a longer one"
)


class Bound(NamedTuple):
    """What a search has shown of its `goal`.

    Attributes:
        trusted: How much of the work that was `evaluated` came from a checkpoint, if one was read.
        is_late: Whether the time limit ended the search.
        remaining: If so, the core-seconds that it still needs, unless it had not begun.
        rival: If the goal is only the lower bound, a strategy that beats the value.
    """

    goal: VectorGoal | OperatorGoal
    finding: Finding
    method: str
    evaluated: int = 0
    reductions: tuple[str, ...] = ()
    trusted: int | None = None
    rival: Refutation | None = None
    is_late: bool = False
    remaining: float | None = None


def check_bound(value: Value, options: CheckOptions) -> Bound | None:
    """Search for the most that the solution could prove. None if its numbers allow no search."""
    goal = value.goal
    if goal is None:
        return None
    if _is_bracket(goal, options):
        rival = goal.improvement() if goal.solution.claim.is_minimum else None
        return _searched(goal.of_bound(), value, options)._replace(rival=rival)
    bound = _searched(goal, value, options)
    if bound.finding.holds() or bound.is_late or value.faults or goal.is_met_by_dual():
        return bound
    # The value is not the minimum, or not shown to be, but the stated lower bound may still hold.
    weaker = _searched(goal.of_bound(), value, options._replace(runner=options.runner.unsaved()))
    return weaker._replace(rival=bound.finding.refutation)


def plan(value: Value, options: CheckOptions) -> dict[str, Any]:
    """The size of the search, and the time that it should take."""
    goal = value.goal
    if goal is None:
        raise InputError(f"there is nothing to plan: {value.faults[0]}")
    if _needs_restriction(goal):
        raise InputError("there is nothing to plan: this restricted result has no shards")
    goal = goal.of_bound() if _is_bracket(goal, options) else goal
    search, _ = _search_for(goal, value, options)
    if search is None:
        raise NotApplicableError(_BOUND_OUT_OF_REACH if goal.is_of_bound else _OUT_OF_REACH)
    return running.plan(search, len(goal.ensemble), options.runner)


def _needs_restriction(goal: VectorGoal | OperatorGoal) -> bool:
    return bool(goal.solution.claim.restriction()) and not goal.is_met_by_dual()


def _is_bracket(goal: VectorGoal | OperatorGoal, options: CheckOptions) -> bool:
    """Whether the search rests on the dual, and that is too low to prove the value."""
    needs_dual = isinstance(goal, OperatorGoal) or options.method == "tree"
    return needs_dual and not (goal.is_met_by_dual() or _needs_restriction(goal))


def _search_for(
    goal: VectorGoal | OperatorGoal, value: Value, options: CheckOptions
) -> tuple[Check | None, int | None]:
    """The search if one is within reach, and the work that it has taken over from a checkpoint."""
    method, symmetry, runner, run, _ = options
    file = runner.file
    search = choice.search_for(goal, method, symmetry, file, bool(value.faults), run)
    is_casual = method == "auto" and not (file or runner.has_executor)
    if search and goal.is_of_bound and is_casual:
        search = search if search.total().seconds <= _MOST_SECONDS_FOR_A_BOUND else None
    is_resumed = search and resuming.attach(runner, goal, search)
    return search, search.done().evaluated if search and is_resumed else None


def _searched(goal: VectorGoal | OperatorGoal, value: Value, options: CheckOptions) -> Bound:
    try:
        return _searched_in_time(goal, value, options)
    except OutOfTimeError:
        finding = Finding(0, goal.allowed, None, "the time ran out before its size was known")
        return Bound(goal, finding, options.method.replace("auto", "cover"), is_late=True)


def _searched_in_time(
    goal: VectorGoal | OperatorGoal, value: Value, options: CheckOptions
) -> Bound:
    if _needs_restriction(goal):
        finding, sorts = restricted.search(goal, bool(value.faults), options.run)
        return Bound(goal, finding, "cover", sorts)
    search, trusted = _search_for(goal, value, options)
    # An enumeration needs no help in finding a counterexample, and reports the best in a shard.
    # Nor does a search that has ended already.
    needs_hunt = search is None or not (search.method == "enumeration" or search.is_settled())
    hunted = goal.hunted() if needs_hunt else None
    if search is None:
        doubt = _BOUND_OUT_OF_REACH if goal.is_of_bound else _OUT_OF_REACH
        finding = Finding(0, goal.allowed, hunted, doubt)
        return Bound(goal, finding, options.method.replace("auto", "cover"))
    finding = Finding(0, goal.allowed, hunted)
    remaining = None
    if not hunted:
        began, before = options.run.elapsed(), search.done().evaluated
        try:
            running.run_all(search, len(goal.ensemble), bool(value.faults), options)
            finding = search.finding()
        except OutOfTimeError:
            seconds = options.run.elapsed() - began
            remaining = running.work_left(search, seconds, before, options.runner)
            doubt = f"the time ran out, and the rest needs {core_time(remaining)}"
            finding = Finding(0, goal.allowed, None, doubt)
    if isinstance(goal, VectorGoal) and not finding.refutation:
        finding = finding._replace(refutation=goal.dual_refutation())
    reductions = tuple(search.reductions)
    bound = Bound(goal, finding, search.method, search.done().evaluated, reductions, trusted)
    return bound._replace(is_late=remaining is not None, remaining=remaining)
