"""Chooses among the methods that take any priors and cost, and falls back from one to the next."""

from collections.abc import Iterator
from typing import NamedTuple

from .. import _core
from .._base.run import RunContext
from ..ensemble import weighted_states
from ..errors import NotApplicableError
from .bracket import ROUNDING_GAP, Bracket, Problem
from .qubit import ball

METHODS = ("direction", "classical", "sdp")


class Choice(NamedTuple):
    """A bracket, and the method that found it."""

    bracket: Bracket
    method: str


def solve(problem: Problem, method: str, run: RunContext) -> Choice:
    """The result of `method`. For "auto", that of the first to close the gap, if any does.

    Raises:
        NotApplicableError: If `method` does not apply.
    """
    found = list[Choice]()
    try:
        with run.until_stopped():
            for choice in _attempts(problem, method, run):
                found.append(choice)
                if problem.is_closed_by(choice.bracket):
                    return choice
                if not choice.bracket.finished or _is_as_close_as_can_be(choice, problem):
                    break
    except NotApplicableError:
        if not found:
            raise
    if not found:
        return Choice(problem.blind_bracket(), "sdp" if method == "auto" else method)
    return best_of(found)


def best_of(found: list[Choice]) -> Choice:
    """The best measurement and the best proof of any attempt, since progress showed both."""
    upper = min(found, key=lambda choice: choice.bracket.value)
    lower = max(found, key=lambda choice: choice.bracket.bound)
    finished = found[-1].bracket.finished
    remaining = found[-1].bracket.remaining
    proof = lower.bracket
    return lower._replace(
        bracket=upper.bracket._replace(
            bound=proof.bound,
            dual=proof.dual,
            finished=finished,
            rounding=None,
            remaining=remaining,
        )
    )


def _attempts(problem: Problem, method: str, run: RunContext) -> Iterator[Choice]:
    """The result of each way that `method` allows, the quickest first."""
    ensemble = problem.ensemble
    # Qubits that do not commute need no search for blocks, which takes longer than solving them.
    is_qubit = ensemble.dim == 2
    is_plain_qubit = is_qubit and not _core.are_collinear(ensemble.bloch_vectors)
    is_direct = is_plain_qubit if method == "auto" else is_qubit and method == "direction"
    if is_direct:
        yield Choice(ball.solve(problem, run), "direction")

    # Most solves never come here, and the import takes longer than they do.
    from .._symmetry.blocks import Split
    from . import direct_sum, preparation

    split = None if is_direct else preparation.split_of(problem, run)
    needed = direct_sum.method_for(split) if split else None
    is_allowed = method in ("auto", "sdp", needed) or (method, needed) == ("direction", "classical")
    if split and needed and is_allowed:
        name = "sdp" if method == "sdp" and split.blocks else needed
        yield Choice(direct_sum.solve(problem, split, run), name)
        if preparation.is_faithful(split, problem):
            return
    if method == "classical":
        raise NotApplicableError(
            "method 'classical' needs states that commute, and these do not: use method 'auto'"
        )
    if method == "direction" and not is_qubit:
        raise NotApplicableError(
            "method 'direction' needs qubits, or states that span two dimensions in each block, "
            f"but these have dimension {ensemble.dim} and do not: use method 'auto'"
        )
    if method == "auto" and is_qubit and not is_direct:
        yield Choice(ball.solve(problem, run), "direction")
    if method != "direction":
        # Copying and summing the states cannot be cut short.
        run.grace().check(needed=6e-8 * ensemble.states.size)
        whole = Split.into_one(weighted_states(ensemble))
        yield Choice(direct_sum.solve(problem, whole, run), "sdp")


def _is_as_close_as_can_be(choice: Choice, problem: Problem) -> bool:
    """Whether the gap is only rounding, and the next method could not close it either."""
    bracket = choice.bracket
    is_rounding = bracket.is_within(ROUNDING_GAP, problem.sorted_cost)
    is_reachable = problem.is_closed_by(bracket._replace(bound=bracket.value))
    return is_rounding and (choice.method == "classical" or not is_reachable)
