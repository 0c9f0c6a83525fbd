"""`guesswork verify`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument, Option

from .._base.run import RunContext
from ..errors import InputError
from ..key import KeySolution
from ..solution import load_solution
from ..verify import KeyVerification, Verification, verify
from ..verify.report import to_record
from . import shared
from .exits import ExitCode, VerdictError


def command(
    result: Annotated[str, Argument(metavar="RESULT", hidden=True)],
    method: Annotated[str, Option(metavar="NAME", help="One of the methods above.")] = "auto",
    tol: shared.Tolerance = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop as undecided then; by default, never.")
    ] = None,
    checkpoint: shared.Checkpoint = None,
    scheduler: shared.Scheduler = None,
    symmetry: Annotated[
        bool, Option(help="Use symmetries, once they are checked. Without, auto enumerates.")
    ] = True,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the size and expected time, and stop.")
    ] = False,
    threads: shared.Threads = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
) -> None:
    """Check a saved solution independently.

    RESULT is a file from --output of 'solve' or 'key'. Without --tol, its own is used.
    The exit code is 1 if the solution is refuted, and 4 if the check is undecided.

    \b
    Methods:
      auto         the quickest
      enumeration  scores every order of queries
      cover        covers the pure states with cells: for low dimensions
      tree         branches on the first queries: for any dimension

    \b
    Example:
      guesswork verify result.json --checkpoint progress.json
    """
    from ..verify import bound, running
    from ..verify.value import check_value
    from ..verify.verdict import verdict

    shared.check_outputs([], [result], checkpoints=[checkpoint])
    solution = load_solution(result)
    if isinstance(solution, KeySolution):
        if dry_run:
            raise InputError("the check of a key has no --dry-run")
        with shared.cluster(scheduler) as executor:
            checked = verify(
                solution,
                method,
                tol=tol,
                time_limit=time_limit,
                checkpoint=checkpoint,
                executor=executor,
                symmetry=symmetry,
                threads=threads,
                progress=progress,
            )
        _conclude(checked, asdict(checked) | {"bounds_confirmed": checked.confirmed}, as_json)
        return
    with (
        shared.cluster(scheduler) as executor,
        RunContext(threads, None, progress) as run,
        running.CheckOptions.opened(
            solution, method, symmetry, checkpoint, executor, run, time_limit
        ) as options,
    ):
        value = check_value(solution, tol)
        if dry_run:
            plan = bound.plan(value, options)
            shared.show(as_json, plan, running.describe(plan))
            return
        searched = bound.check_bound(value, options._replace(announce=progress is not False))
    report = verdict(solution, value, searched, options.method)
    _conclude(report, to_record(report), as_json)


def _conclude(
    report: Verification | KeyVerification, record: dict[str, Any], as_json: bool
) -> None:
    try:
        shared.show(as_json, record, repr(report))
    finally:
        if not report.confirmed:
            raise VerdictError(ExitCode.UNDECIDED if report.undecided else ExitCode.REFUTED)
