"""Options and output that several commands share."""

import os
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from .. import _storage
from ..errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads; by default one for each core.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Then return the best bounds so far; inf for none."),
]
ShowProgress = Annotated[
    bool | None,
    typer.Option("--progress/--no-progress", help="Show progress; by default, on a terminal."),
]
Plot = Annotated[
    str | None, typer.Option("--plot", metavar="FILE", help="Draw the result: .png, .pdf or .svg.")
]


def show(as_json: bool, record: Mapping[str, Any], text: str) -> None:
    """Print a result in the chosen form."""
    sys.stdout.write(_storage.to_json(record) if as_json else text + "\n")
    sys.stdout.flush()


def check_outputs(outputs: list[str | None], inputs: list[str], plot: str | None = None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    taken = {os.path.realpath(path) for path in inputs if os.path.exists(path)}
    for path in filter(None, [*outputs, plot]):
        name, target = _storage.name_of(path), os.path.realpath(path)
        if path == "-":
            raise InputError("an output needs a file name; for standard output, use --json")
        if target in taken:
            raise InputError(f"{name} is already an input or another output: choose another name")
        if os.path.isdir(target):
            raise InputError(f"{name} is a folder: give the name of a file")
        if not (os.path.exists(target) or os.access(os.path.dirname(target), os.W_OK)):
            raise InputError(f"{name} cannot be written: its folder is missing or read-only")
        taken.add(target)
    if plot is not None:
        from ..plot import format_of

        format_of(plot)


def draw(result: Any, plot: str | None) -> None:
    """Write the picture, if one was asked for."""
    if plot is not None:
        from ..plot import save

        save(result, plot)
