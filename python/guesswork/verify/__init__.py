"""Checks a solution a second time, independently of the solver that found it."""

from typing import Any, overload

from .._base import blas
from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._base.types import FilePath
from ..errors import InputError
from ..key import KeySolution
from ..solution import Solution, check_solution
from .key.report import KeyVerification
from .report import Verification

__all__ = ["KeyVerification", "Verification", "verify"]


@overload
def verify(solution: Solution, method: str = ..., **options: Any) -> Verification: ...
@overload
def verify(solution: KeySolution, method: str = ..., **options: Any) -> KeyVerification: ...
def verify(  # type: ignore[misc]
    solution: Solution | KeySolution,
    method: str = "auto",
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    symmetry: bool = True,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Verification | KeyVerification:
    """Check a solution's `claim`: that its measurement attains the value, and nothing beats it.

    Args:
        solution: From `solve`, `solve_key` or `load_solution`. Its status is not trusted. A key has
            both its bounds checked, and takes no `method`, `tol` or `checkpoint`.
        method: "enumeration" scores every numbering. "cover" accounts for them all by covering the
            directions or pure states with cells, which suits many states in a low dimension. "tree"
            branches on the first queries, which suits peaked posteriors in any dimension. "auto"
            enumerates if that is quick, and otherwise takes the quickest.
        tol: As in `solve`. By default an optimal solution's own, and otherwise that of `solve`.
        time_limit: Seconds after which the search ends as undecided, and says how much is left.
            A checkpoint keeps the work so far. By default there is no limit.
        checkpoint: A file to save progress to every second, and to resume from. The work in it
            is taken on trust, so a referee starts without one.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default, local threads.
        symmetry: Whether to use symmetries, once they are checked. Without, "auto" enumerates.
        threads: As in `solve`.
        progress: As in `solve`. When it is shown, a long run starts with its size and duration.

    Returns:
        The verdict. For a result that is not optimal, `bounds_confirmed` says whether both of its
        bounds hold. For a key it is a `KeyVerification`.

    Raises:
        InputError: For a bad argument.
        NotApplicableError: If an enumeration that is out of reach was asked for. Any other check
            that cannot be finished gives a report that is `undecided`.

    Example:
        >>> report = gw.verify(gw.solve(gw.ensembles.solid("icosahedron")))
        >>> report.confirmed, report.evaluated, report.covered
        (True, 384, 479001600)
    """
    if isinstance(solution, KeySolution):
        if (method, tol, checkpoint) != ("auto", None, None):
            raise InputError("the check of a key takes no method, tol or checkpoint")
        run = RunContext(threads, None, progress)
        return _verify_key(solution, symmetry, executor, run, time_limit)

    from .bound import check_bound
    from .running import CheckOptions
    from .value import check_value
    from .verdict import verdict

    check_solution(solution)
    run = RunContext(threads, None, progress)
    opened = CheckOptions.opened(solution, method, symmetry, checkpoint, executor, run, time_limit)
    with run, opened as options:
        value = check_value(solution, tol)
        bound = check_bound(value, options._replace(announce=run.display.is_shown()))
    return verdict(solution, value, bound, options.method)


def _verify_key(
    key: KeySolution, symmetry: bool, executor: Any, run: RunContext, time_limit: float | None
) -> KeyVerification:
    from .._runner.runner import Runner
    from .key.check import check_key
    from .running import limited

    limit = blas.limited_for(max(key.ensemble.dim, 3), len(key.ensemble), run.threads)
    with run, limit, Runner(run, executor) as runner:
        return check_key(key, symmetry, runner, limited(run, time_limit))
