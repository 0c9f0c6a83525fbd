"""Options and output that several commands share."""

import errno
import logging
import os
import re
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Annotated, Any, TypeVar

import typer

from .._base import atomic, storage
from .._base.text import printable, quoted
from .._input.reading import KINDS
from ..errors import InputError, require

Result = TypeVar("Result")
_CHECKPOINT = re.compile(
    rb'{"format": "guesswork.(checkpoint"|benchmark", "version": \d+, "budget")'
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads; by default one for each core.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Stop after this many seconds and print the best bounds found. By default 60 for the "
        "method sdp, and otherwise no limit, which inf also means.",
    ),
]
Tolerance = Annotated[
    float | None,
    typer.Option(
        metavar="GAP",
        help="The relative gap that counts as optimal. By default 1e-11 for qubits with equal "
        "priors and a cost that is symmetric about its mean, and otherwise 1e-6.",
    ),
]
ShowProgress = Annotated[
    bool | None,
    typer.Option("--progress/--no-progress", help="Show progress; by default, on a terminal."),
]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Write a line for each turn of the method sdp.")
]
Checkpoint = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Save the work here, and continue from here on trust."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
]
Plot = Annotated[
    str | None, typer.Option("--plot", metavar="FILE", help="Draw the result: .png, .pdf or .svg.")
]
Source = Annotated[str, typer.Argument(metavar="SOURCE", hidden=True)]
Cost = Annotated[
    str | None,
    typer.Option(
        "--cost",
        metavar="COSTS",
        help="The cost of each query: N numbers such as 1,4,9, a file of them, power:EXPONENT, "
        "exponential:BASE, limited:GUESSES,PENALTY or within:GUESSES. By default 1, 2, ..., N.",
    ),
]
Priors = Annotated[
    str | None,
    typer.Option("--priors", metavar="PRIORS", help="N numbers, a file of them, or 'uniform'."),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save the solution, for 'guesswork verify'."
    ),
]
Kind = Annotated[
    str | None, typer.Option(metavar="WORD", help=f"What unnamed numbers are: {', '.join(KINDS)}.")
]
Layout = Annotated[
    str | None,
    typer.Option(metavar="WORDS", help="How they are arranged, such as columns or pairs,flat."),
]
Columns = Annotated[
    str | None, typer.Option(metavar="NAME,...", help="For counts: the columns that hold them.")
]
Select = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet or variable to read.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The code page of a text file.")]
Project = Annotated[
    bool, typer.Option("--project", help="Replace invalid states by the nearest valid ones.")
]
Thermal = Annotated[
    float | None,
    typer.Option(metavar="PHOTONS", help="For coherent states: thermal photons to add."),
]
PhaseNoise = Annotated[
    float | None,
    typer.Option(metavar="RADIANS", help="For those: the standard deviation of the phase."),
]
Cutoff = Annotated[
    int | None,
    typer.Option(metavar="LEVELS", help="For those: write the states in so many Fock levels."),
]


def show(as_json: bool, record: Mapping[str, Any], text: str) -> None:
    """Print a result in the chosen form."""
    try:
        print(storage.to_json(record) if as_json else text + "\n", end="", flush=True)
    except OSError:
        # Python would try the unwritten text again as it exits, and then change the exit code.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def log_if(is_verbose: bool) -> None:
    """Send the package's log to standard error."""
    log = logging.getLogger("guesswork")
    log.handlers = [logging.StreamHandler()] if is_verbose else []
    log.setLevel(logging.INFO if is_verbose else logging.NOTSET)


def say(kind: str, message: object) -> None:
    """Print an error or a warning on standard error."""
    with suppress(OSError):
        print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def reason_for(error: Exception) -> str:
    """An error in the words that a user needs."""
    if isinstance(error, MemoryError):
        return "out of memory: use fewer states or threads, or a machine with more"
    if isinstance(error, OSError) and error.filename:
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    return str(error)


def deliver(*steps: Callable[[], object]) -> None:
    """Take every step, saving before printing, and only then raise the first error if any.

    A closed pipe so loses no file, and a full disk does not hide the printed result.
    """
    errors = []
    for step in steps:
        try:
            step()
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]


def check_outputs(
    outputs: list[str | None],
    inputs: list[str],
    plot: str | None = None,
    checkpoints: Collection[str | None] = (),
) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace work."""
    taken = {_identity(path) for path in inputs if path == "-" or os.path.exists(path)}
    for path in filter(None, [*outputs, plot, *checkpoints]):
        name = storage.name_of(path)
        if path == "-":
            raise InputError("an output needs a file name; for standard output, use --json")
        if os.path.isdir(path):
            raise InputError(f"{name} is a folder: give the name of a file")
        if not atomic.is_stream(path) and _identity(path) in taken:
            raise InputError(f"{name} is already an input or another output: choose another name")
        if path not in checkpoints:
            refuse_checkpoint(path)
        try:
            # A finished checkpoint is only read, so the run itself checks one that exists.
            if not (path in checkpoints and os.path.isfile(path)):
                atomic.check_writable(path)
        except OSError as error:
            reason = "its folder is missing" if error.errno == errno.ENOENT else error.strerror
            raise InputError(f"{name} cannot be written: {reason}") from None
        taken.add(_identity(path))
    if plot is not None:
        from ..plot import format_of

        format_of(plot)


def refuse_checkpoint(path: str) -> None:
    """Raise if a result would replace a checkpoint, which its first bytes show."""
    with suppress(OSError):
        if not atomic.is_stream(path):
            with open(path, "rb") as file:
                if _CHECKPOINT.match(file.read(200)):
                    raise InputError(
                        f"{storage.name_of(path)} is a checkpoint, which a result may not "
                        "replace: choose another name, or continue from it with --checkpoint"
                    )


def _identity(path: str) -> object:
    """What `os.path.samefile` compares, so that links and a change of case do not hide a file."""
    try:
        status = os.stat(sys.stdin.fileno() if path == "-" else path)
    except (OSError, ValueError, AttributeError):
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def draw(result: Any, plot: str | None) -> None:
    """Write the picture, if one was asked for."""
    if plot is not None:
        from ..plot import save

        save(result, plot)


def cluster(scheduler: str | None) -> AbstractContextManager[Any]:
    """A context for the client of this Dask scheduler, or for None."""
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


def delivering(search: Callable[[], Result], deliver: Callable[[Result], object]) -> None:
    """Deliver the result of a search, also one that was interrupted or lost its disk or cluster."""
    try:
        result = search()
    except (KeyboardInterrupt, OSError) as stop:
        if hasattr(stop, "solution"):
            deliver(stop.solution)
        raise
    deliver(result)
