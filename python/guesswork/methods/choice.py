"""Chooses among the methods that take any priors and cost, and falls back from one to the next."""

from .. import _core
from .._base import forms
from .._runner.steps import Steps, before_taking, finishes
from ..ensemble import stack_of
from ..errors import NotApplicableError
from . import tuning
from .bracket import ROUNDING_GAP, Bracket, Problem
from .qubit import ball

METHODS = ("direction", "classical", "sdp")


def solve(problem: Problem, method: str) -> Steps[Bracket]:
    """The result of `method`. For "auto", that of the first to close the gap, if any does.

    Raises:
        NotApplicableError: If `method` does not apply.
    """
    found: list[Bracket] = []
    try:
        yield from finishes(_attempts(problem, method, found))
    except NotApplicableError:
        if not found:
            raise
    if not found:
        return problem.blind_bracket("sdp" if method == "auto" else method)
    return found[-1] if problem.is_closed_by(found[-1]) else best_of(found)


def best_of(found: list[Bracket]) -> Bracket:
    """The best measurement and the best proof of any attempt, since progress showed both."""
    upper = min(found, key=lambda bracket: bracket.value)
    lower = max(found, key=lambda bracket: bracket.bound)
    if upper is not lower:
        upper = upper._replace(bound=lower.bound, dual=lower.dual, rounding=None)
    last = found[-1]
    return upper._replace(method=lower.method, finished=last.finished, work_left=last.work_left)


def _attempts(problem: Problem, method: str, found: list[Bracket]) -> Steps[None]:
    """Try each way that `method` allows, the quickest first, and add its result to `found`."""

    def suffices(bracket: Bracket) -> bool:
        found.append(bracket)
        is_closed = problem.is_closed_by(bracket)
        return is_closed or not bracket.finished or _is_as_close_as_can_be(bracket, problem)

    # Qubits that do not commute need no search for blocks, which takes longer than solving them.
    ensemble = problem.ensemble
    is_qubit = ensemble.dim == 2
    is_plain_qubit = is_qubit and not _core.are_collinear(ensemble.bloch_vectors)
    is_direct = is_plain_qubit if method == "auto" else is_qubit and method == "direction"
    if is_direct and suffices((yield from ball.solve(problem))):
        return

    # Most solves never come here, and the import takes longer than they do.
    from .._symmetry.blocks import Split, may_split
    from . import direct_sum, one_guess, preparation, table

    states = stack_of(ensemble)
    if isinstance(states, forms.Diagonals):
        found.append((yield from table.solve(problem, states)))
        return
    guessed = (yield from one_guess.solve(problem)) if method in ("auto", "sdp") else None
    if guessed and suffices(guessed):
        return

    # Solve block by block, if the states have blocks that suit the method.
    is_whole = is_direct or not may_split(states, ensemble.priors)
    split = None if is_whole else (yield from preparation.split_of(problem))
    needed = direct_sum.method_for(split) if split else None
    is_allowed = method in ("auto", "sdp", needed) or (method, needed) == ("direction", "classical")
    if split and needed and is_allowed:
        name = "sdp" if method == "sdp" and split.blocks else needed
        bracket = yield from direct_sum.solve(problem, split, name)
        if suffices(bracket) or preparation.is_faithful(split, problem):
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

    # Solve the states as they are.
    if method == "auto" and is_qubit and not is_direct:  # noqa: SIM102
        if suffices((yield from ball.solve(problem))):
            return
    if method != "direction":
        yield from before_taking(tuning.copying_seconds(forms.numbers_of(states)[0].size))
        whole = Split.into_one(forms.scaled(states, ensemble.priors))
        found.append((yield from direct_sum.solve(problem, whole, "sdp")))


def _is_as_close_as_can_be(bracket: Bracket, problem: Problem) -> bool:
    """Whether the gap is only rounding, and the next method could not close it either."""
    is_rounding = bracket.is_within(ROUNDING_GAP, problem.sorted_cost)
    is_reachable = problem.is_closed_by(bracket._replace(bound=bracket.value))
    return is_rounding and (bracket.method == "classical" or not is_reachable)
