"""Checks a solution a second time, independently of the solver that found it."""

from typing import Any

from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._base.types import FilePath
from ..solution import Solution, check_solution
from .report import Verification

__all__ = ["Verification", "verify"]


def verify(
    solution: Solution,
    method: str = "auto",
    *,
    tol: float | None = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    symmetry: bool = True,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Verification:
    """Check a solution's `claim`: that its measurement attains the value, and nothing beats it.

    Args:
        solution: From `solve` or `load_solution`. Its status is not trusted.
        method: "enumeration" scores every numbering. "cover" accounts for them all by covering the
            directions or pure states with cells, which suits many states in a low dimension. "tree"
            branches on the first queries, which suits peaked posteriors in any dimension. "auto"
            enumerates if that is quick, and otherwise takes the quickest.
        tol: As in `solve`. By default an optimal solution's own, and otherwise that of `solve`.
        checkpoint: A file to save progress to every second, and to resume from. The work in it
            is taken on trust, so a referee starts without one.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default, local threads.
        symmetry: Whether to use symmetries, once they are checked. Without, "auto" enumerates.
        threads: As in `solve`.
        progress: As in `solve`. When it is shown, a long run starts with its size and duration.

    Returns:
        The verdict. For a result that is not optimal, `bounds_confirmed` says whether both of its
        bounds hold.

    Raises:
        NotApplicableError: If an enumeration that is out of reach was asked for. Any other check
            that cannot be finished gives a report that is `undecided`.

    Example:
        >>> report = gw.verify(gw.solve(gw.ensembles.solid("icosahedron")))
        >>> report.confirmed, report.evaluated, report.covered
        (True, 384, 479001600)
    """
    from .bound import check_bound
    from .running import CheckOptions
    from .value import check_value
    from .verdict import verdict

    check_solution(solution)
    run = RunContext(threads, None, progress)
    with run, CheckOptions.opened(solution, method, symmetry, checkpoint, executor, run) as options:
        value = check_value(solution, tol)
        bound = check_bound(value, options._replace(announce=run.display.is_shown()))
    return verdict(solution, value, bound, options.method)
