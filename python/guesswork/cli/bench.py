"""`guesswork qap bench`."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from typing import Annotated, Any

from typer import Argument, Option

from .. import qap
from .._base.run import core_count
from .._base.text import quoted, unused_name
from ..errors import InputError
from ..qap.bench.results import to_record
from ..qap.instances.families import HARD_FAMILIES
from ..qap.instances.problem import paths_of
from . import shared
from .exits import ExitCode, VerdictError
from .qap import FAMILY_HELP, Int32

_DEFAULT_HEURISTICS = ("descent", "annealing", "tabu", "memetic")
# Here a second separates the heuristics: the best still find some optima, and the worst none.
_DEFAULT_SIZE = 50


def command(
    files: Annotated[list[str] | None, Argument(metavar="[FILE]...", hidden=True)] = None,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"{FAMILY_HELP} By default cuts and grid; with --size, all."),
    ] = None,
    size: Annotated[
        list[int] | None,
        Option(metavar="N", help="The size. By default 50, or with --family 30."),
    ] = None,
    heuristic: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="One of those above, or your own as MODULE:FUNCTION."),
    ] = None,
    command: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]WORDS",
            help="A program that reads {file} and prints a permutation; it may also take {seed}, "
            "{time_limit} and {target}. No shell is used.",
        ),
    ] = None,
    inverse: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The command of this name or number prints the inverse."),
    ] = None,
    pattern: Annotated[
        list[str] | None,
        Option(metavar="NAME=REGEX", help="Its first group finds that command's permutation."),
    ] = None,
    int32: Int32 = False,
    seeds: Annotated[int, Option(metavar="N", help="Runs of each heuristic on each instance.")] = 5,
    budget: Annotated[float, Option(metavar="SECONDS", help="The time for each run.")] = 1.0,
    workers: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Processes, each killed past its budget; by default one for each core but one. "
            "With 0, nothing is killed.",
        ),
    ] = None,
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Keep the finished runs here, and resume from it.")
    ] = None,
    csv: Annotated[str | None, Option(metavar="FILE", help="Write every run as CSV.")] = None,
    latex: Annotated[str | None, Option(metavar="FILE", help="Write the tables as LaTeX.")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
) -> None:
    """Rank heuristics on generated instances or your own.

    Each FILE is a QAPLIB .dat file. The options from --family to --pattern may be repeated.

    \b
    Heuristics; by default the first four, unless there is a --command:
      descent    swaps pairs while that helps, from random starts
      annealing  simulated annealing
      tabu       Taillard's robust tabu search
      memetic    a population that tabu search improves
      faq        SciPy's fast approximate QAP: its default call, then random restarts
      2opt       SciPy's swap descent, which is slow

    \b
    Example:
      guesswork qap bench nug30.dat --heuristic tabu --command mine=./solver
    """
    inputs = [str(path) for file in files or [] for path in paths_of(file)]
    shared.check_outputs([csv, latex], inputs, plot, [checkpoint])
    names = heuristic or (() if command else _DEFAULT_HEURISTICS)
    with _printing_to_standard_error():
        heuristics = {name: _heuristic(name) for name in names}
    for name, program in _programs(command or [], inverse or [], pattern or []):
        heuristics[unused_name(name, heuristics)] = program
    problems = [qap.read(file) for file in files or []]
    if family or size:
        problems += [
            qap.instance(n, name, int32=int32)
            for name in family or qap.FAMILIES
            for n in size or [30]
        ]
    elif not files:
        problems = [qap.instance(_DEFAULT_SIZE, name) for name in HARD_FAMILIES]

    def deliver(results: qap.Benchmark) -> None:
        shared.deliver(
            lambda: results.to_csv(csv) if csv else None,
            lambda: results.to_latex(latex) if latex else None,
            lambda: shared.show(as_json, to_record(results), repr(results)),
            lambda: shared.draw(results, plot),
        )

    try:
        with _printing_to_standard_error():
            results = qap.benchmark(
                problems,
                heuristics,
                seeds=seeds,
                budget=budget,
                workers=max(core_count() - 1, 1) if workers is None else workers,
                checkpoint=checkpoint,
                progress=progress,
            )
    except KeyboardInterrupt as interrupt:
        kept = getattr(interrupt, "results", None)
        if kept and kept.records:
            deliver(kept)
        raise
    deliver(results)
    if all(record["failed"] for record in results.records):
        shared.say("error", "every run failed")
        raise VerdictError(ExitCode.FAILED)


def _programs(
    commands: list[str], inverse: list[str], patterns: list[str]
) -> list[tuple[str, Any]]:
    """Each command's name and heuristic. The other options refer to it by name or by number."""
    expressions = {name: rest for name, _, rest in (text.partition("=") for text in patterns)}
    unused = {*inverse, *expressions}
    programs = []
    for number, text in enumerate(commands, 1):
        named = re.fullmatch(r"(?s)([\w.+-]+)=(.*)", text)
        name, words = named.groups() if named else (text, text)
        keys = {name, str(number)}
        unused -= keys
        pattern = expressions.get(name, expressions.get(str(number)))
        program = qap.external(words, inverse=not keys.isdisjoint(inverse), pattern=pattern or None)
        programs.append((name, program))
    if unused:
        raise InputError(
            f"no command has the name or number {quoted(min(unused))}: write, for example, "
            "--command mine=./solver --inverse mine --pattern 'mine=best: (.*)'"
        )
    return programs


@contextmanager
def _printing_to_standard_error() -> Iterator[None]:
    """Keep what a heuristic prints, from Python or from C, out of the results."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        # What is still in a buffer must go out before the results take the stream back.
        sys.stdout.flush()
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _heuristic(name: str) -> Any:
    module, _, function = name.partition(":")
    if not function:
        return name
    sys.path.append(os.getcwd())
    try:
        return getattr(import_module(module), function)
    except Exception as error:
        raise InputError(f"cannot import the heuristic {quoted(name)}: {error}") from None
