"""`guesswork verify`."""

from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any

from typer import Argument, Option

from .._base.run import RunContext
from .._base.text import quoted
from ..errors import InputError, require
from ..solution import load_solution
from . import shared
from .exits import ExitCode, VerdictError


def command(
    result: Annotated[
        str, Argument(metavar="RESULT", help="A solution saved by 'guesswork solve --output'.")
    ],
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Save progress here, and resume from here.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    ] = None,
    symmetry: Annotated[
        bool, Option(help="Score only as many numberings as symmetry requires.")
    ] = True,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the size and expected time, and stop.")
    ] = False,
    threads: shared.Threads = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
) -> None:
    """Check a saved solution against every numbering. Exits with 1 if it is refuted."""
    from ..verify.check import Check, describe

    shared.check_outputs([checkpoint], [result])
    solution = load_solution(result)
    with _cluster(scheduler) as executor, RunContext(threads, None, progress) as run:
        check = Check(solution, checkpoint, executor, symmetry, run)
        if dry_run:
            plan = check.plan()
            shared.show(as_json, plan, describe(plan))
            return
        report = check.run(announce=progress is not False)
    try:
        shared.show(as_json, vars(report), repr(report))
    finally:
        if not report.confirmed:
            raise VerdictError(ExitCode.REFUTED)


def _cluster(scheduler: str | None) -> AbstractContextManager[Any]:
    if scheduler is None:
        return nullcontext()
    client_type = require("distributed", "cluster").Client
    try:
        client: AbstractContextManager[Any] = client_type(
            scheduler, timeout=5, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {quoted(scheduler)}: {error}") from None
    return client
