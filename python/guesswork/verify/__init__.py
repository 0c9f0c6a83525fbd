"""Checks a solution by going through all numberings, with no bound and no pruning."""

from typing import Any

from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._base.types import FilePath
from ..solution import Solution, check_solution
from .report import Verification

__all__ = ["Verification", "verify"]


def verify(
    solution: Solution,
    *,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    symmetry: bool = True,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Verification:
    """Check that the effects are a POVM, that they attain the value, and that nothing beats it.

    Args:
        solution: From `solve` or `load_solution`. Its status is not trusted.
        checkpoint: A file to save progress to every second, and to resume from.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default, local threads.
        symmetry: Whether to score only as many numberings as the symmetries require.
        threads: As in `solve`.
        progress: As in `solve`. When it is shown, a long run starts with its size and duration.

    Example:
        >>> import guesswork as gw
        >>> report = verify(gw.solve(gw.ensembles.solid("icosahedron")))
        >>> report.confirmed, report.evaluated, report.covered
        (True, 384, 479001600)
    """
    from .check import Check

    check_solution(solution)
    with RunContext(threads, None, progress) as run:
        return Check(solution, checkpoint, executor, symmetry, run).run(
            announce=run.display.is_shown()
        )
