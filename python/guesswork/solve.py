"""Chooses a method and runs it."""

from ._base import checks
from ._base.progress import ProgressOption
from ._base.run import RunContext
from ._input.cost import Cost, sort_cost
from .ensemble import Ensemble, check_ensemble
from .errors import NotApplicableError
from .methods import choice
from .methods.bracket import to_solution
from .methods.qubit import uniform
from .solution import GENERAL_TOLERANCE, QUBIT_TOLERANCE, Solution

METHODS = ("auto", *uniform.METHODS, "classical", "sdp")


def solve(
    ensemble: Ensemble,
    cost: Cost = None,
    *,
    method: str = "auto",
    symmetry: bool = True,
    tol: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Solution:
    """Find the minimum guesswork, a measurement that attains it, and a proof.

    Args:
        ensemble: The states and their priors.
        cost: N numbers, or a function of the query count 1..N. None means 1..N.
        method: "auto" picks the fastest that applies. "direction" needs qubits, or states that
            span two dimensions. "benevolent", "exhaustive" and "branch_and_bound" also need
            uniform priors and a balanced cost. "classical" needs commuting states. "sdp" takes
            anything.
        symmetry: Whether "sdp" looks for symmetries of the states, which can shorten a proof a
            thousandfold. The value does not depend on it.
        tol: The gap allowed between the bounds, relative to the value less the cheapest cost.
            By default 1e-11 for qubits with uniform priors and a balanced cost, unless the method
            is "sdp" or "classical", and otherwise 1e-6.
        time_limit: Seconds after which the best bounds so far are returned. By default 60 for
            "sdp" and none for the others; `math.inf` lifts the limit.
        threads: By default, one for each core. The result does not depend on it.
        progress: Whether to show progress on standard error; by default, if that is a terminal.
            A function is instead called with a `Progress` several times a second.

    Raises:
        InputError: For a bad argument.
        NotApplicableError: If `method` does not apply or could not finish.

    Example:
        >>> import guesswork as gw
        >>> solution = solve(gw.ensembles.trine())
        >>> print(f"{solution.value:.9f} {solution.status}")
        1.422649731 optimal
    """
    check_ensemble(ensemble)
    method = checks.choice(method, "method", METHODS)
    with RunContext(threads, time_limit, progress) as run:
        sorted_cost = sort_cost(cost, len(ensemble))
        obstacle = uniform.obstacle(ensemble, sorted_cost)
        if obstacle is None and method not in ("classical", "sdp"):
            tol = checks.tolerance(tol, QUBIT_TOLERANCE)
            bracket, method = uniform.solve(ensemble, sorted_cost, method, tol, run)
        elif method in uniform.METHODS and method != "direction":
            raise NotApplicableError(f"method '{method}' needs {obstacle}: use method 'auto'")
        else:
            tol = checks.tolerance(tol, GENERAL_TOLERANCE)
            bracket, method = choice.solve(ensemble, sorted_cost, method, symmetry, tol, run)
        return to_solution(bracket, method, ensemble, sorted_cost, tol, run)


def worst_case_prior(
    ensemble: Ensemble,
    cost: Cost = None,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Solution:
    """Find the priors that maximise the guesswork; those of `ensemble` are ignored.

    The solution's `ensemble` has those priors. Its `lower_bound` is proven for them, and no
    priors have a guesswork above its `value`, so the two bracket the worst case: the measurement
    costs at most `value` on every single state. That can take up to d^2 + N outcomes.
    The arguments are those of `solve` with method "sdp".
    """
    from .methods import general

    check_ensemble(ensemble)
    sorted_cost, tol = sort_cost(cost, len(ensemble)), checks.tolerance(tol, GENERAL_TOLERANCE)
    with RunContext(threads, time_limit, progress) as run:
        bracket, priors = general.worst_case(ensemble, sorted_cost, tol, run)
        return to_solution(bracket, "sdp", ensemble.with_priors(priors), sorted_cost, tol, run)
