"""`guesswork solve`."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Argument, Option

from .._base import forms
from .._base.text import abridged, aligned, printable, quoted, short_label
from .._input.reading import Options
from .._values import strategy as _strategy
from ..ensemble import label_of
from ..errors import InputError
from ..exact import exact as exact_value
from ..measurement import Measurement
from ..solution import Solution, load_solution, rows_of, to_record
from ..solve import solve, worst_case_prior
from . import keeping, shared, sources, sweep
from .exits import ExitCode, VerdictError
from .table import CsvSummary

_DERIVED = ("query_distribution", "gap", "axis")
_MOST_DETECTORS_SHOWN = 32
_MOST_STRATEGY_ROWS = 100


class _Result(NamedTuple):
    """A solution, its formula if that was asked for, and for counts their detectors and reading."""

    solution: Solution
    formula: str | None
    detectors: tuple[str, ...]
    read_as: tuple[str, ...]


def command(
    source: shared.Source,
    more: Annotated[list[str] | None, Argument(metavar="[SOURCE]...", hidden=True)] = None,
    cost: shared.Cost = None,
    priors: Annotated[
        str | None,
        Option(
            "--priors",
            metavar="PRIORS",
            help="N numbers, a file of them, 'uniform', or 'worst' for the least favourable.",
        ),
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="One of the methods above.")] = "auto",
    outcomes: Annotated[
        int | None, Option(metavar="K", help="Allow a measurement at most K outcomes.")
    ] = None,
    projective: Annotated[
        bool, Option("--projective", help="Allow only a measurement in one basis.")
    ] = False,
    local: Annotated[
        str | None,
        Option(metavar="KIND", help="Measure the parties one by one: fixed, or adaptive."),
    ] = None,
    parties: Annotated[
        str | None, Option(metavar="D,D,...", help="For --local, the dimension of each party.")
    ] = None,
    symmetry: Annotated[bool, Option(help="Look for symmetries that shorten the proof.")] = True,
    copies: Annotated[int, Option(metavar="K", help="Send the same state K times.")] = 1,
    tol: shared.Tolerance = None,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = None,
    exact: Annotated[bool, Option("--exact", help="Also give the value as a formula.")] = False,
    output: shared.Output = None,
    csv: Annotated[
        str | None,
        Option("--csv", metavar="FILE", help="Write a table with a row for each source."),
    ] = None,
    plot: shared.Plot = None,
    checkpoint: shared.Checkpoint = None,
    scheduler: shared.Scheduler = None,
    start: Annotated[
        str | None, Option(metavar="FILE", help="Begin from this saved solution.")
    ] = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
    verbose: shared.Verbose = False,
    kind: shared.Kind = None,
    layout: shared.Layout = None,
    columns: shared.Columns = None,
    select: shared.Select = None,
    encoding: shared.Encoding = None,
    project: shared.Project = False,
    thermal: shared.Thermal = None,
    phase_noise: shared.PhaseNoise = None,
    cutoff: shared.Cutoff = None,
) -> None:
    """Find the guesswork and the best measurement.

    SOURCE is a file, - for standard input, or a name from 'guesswork list'.
    Several are solved in turn. Then --output and --checkpoint name folders,
    and the sources that the checkpoints show to be done are skipped.

    \b
    Methods:
      auto              the quickest that applies
      direction         any qubits: searches the directions in space
      classical         commuting states: measures in their eigenbasis
      sdp               anything: a semidefinite program, with a proof
    For qubits with equal priors and a cost symmetric about its mean, also:
      benevolent        regular polygons and low antiprisms: a formula
      branch_and_bound  a tree over the orders of queries
      exhaustive        scores all N! orders

    \b
    Example:
      guesswork solve bb84 --cost power:2 --output result.json
    """
    shared.log_if(verbose)
    names = [source, *(more or [])]
    is_worst = priors == "worst"
    if (outcomes is not None or projective or local or parties) and (exact or is_worst):
        restriction = "--projective" if projective else "--outcomes" if outcomes else "--local"
        raise InputError(f"{restriction} goes with neither --exact nor --priors worst")
    if is_worst and (exact or method not in ("auto", "sdp")):
        raise InputError("--priors worst goes with neither --exact nor a --method other than sdp")
    outputs = sweep.files_in(output, names, ".json") if more else {source: output}
    checkpoints = sweep.files_in(checkpoint, names, ".checkpoint") if more else {source: checkpoint}
    inputs = [*names, cost or "", priors or ""]
    shared.check_outputs([*outputs.values(), csv], inputs, plot, checkpoints.values())
    # A result may replace its own start, which it is no worse than.
    shared.check_outputs([csv], [start or ""], plot, checkpoints.values())
    options: dict[str, Any] = {
        "tol": tol,
        "time_limit": time_limit,
        "threads": threads,
        "progress": progress,
        "start": None if start is None else load_solution(start),
    }
    if not is_worst:
        options |= {"method": method, "symmetry": symmetry}
        options |= {"outcomes": outcomes, "projective": projective}
        options |= {"local": local, "parties": None if parties is None else _dimensions(parties)}

    def solve_one(name: str, deliver: Callable[[_Result], None]) -> None:
        noise = sources.NoiseFlags(thermal, phase_noise, cutoff)
        reading = Options(kind, select, project, layout, columns=columns, encoding=encoding)
        loaded = sources.read(name, reading, noise)
        ensemble = loaded.ensemble.copies(copies)
        prices = sources.cost_from(cost, len(ensemble), encoding)
        if priors is not None and not is_worst:
            ensemble = sources.with_priors(ensemble, priors, encoding)
        formula = str(exact_value(ensemble, prices, progress=progress)) if exact else None
        # Each detector has an order of its own only in the plain problem.
        is_plain = copies == 1 and outcomes is None and not (is_worst or local)
        detectors = loaded.detectors if is_plain else ()
        read_as = loaded.how if loaded.detectors else ()
        solver = worst_case_prior if is_worst else solve
        shared.delivering(
            lambda: solver(ensemble, prices, checkpoint=checkpoints[name], **options),
            lambda solution: deliver(_Result(solution, formula, detectors, read_as)),
        )

    def deliver_all(result: _Result) -> None:
        table.add(source, result.solution)
        shared.deliver(
            lambda: keeping.save_solution(result.solution, output) if output else None,
            table.save,
            lambda: shared.show(as_json, _record(result) if as_json else {}, _text(result)),
            lambda: shared.draw(result.solution, plot),
        )

    table = CsvSummary(csv)
    with shared.cluster(scheduler) as options["executor"]:
        if more:
            _solve_several(names, solve_one, outputs, table, plot, as_json)
        else:
            solve_one(source, deliver_all)


def _dimensions(text: str) -> list[int]:
    words = re.split("[,x ]+", text.strip("() "))
    if not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        raise InputError(f"--parties takes dimensions such as 2,3, not {quoted(text)}")
    return list(map(int, words))


def _solve_several(
    names: list[str],
    solve_one: Callable[[str, Callable[[_Result], None]], None],
    outputs: dict[str, str | None],
    table: CsvSummary,
    plot: str | None,
    as_json: bool,
) -> None:
    """A source that fails gets a row that says why, and the command fails only at the end."""
    records: list[dict[str, Any]] = []
    failures: list[Exception] = []
    delivered: set[str] = set()
    solved: dict[str, Solution] = {}

    def deliver(name: str, result: _Result) -> None:
        solution = result.solution
        output = outputs[name]
        delivered.add(name)
        table.add(name, solution)
        records.extend([{"source": name} | _record(result)] if as_json else [])
        solved.update({name: solution} if plot else {})
        shared.deliver(
            lambda: keeping.save_solution(solution, output) if output else None,
            table.save_so_far,
            lambda: None if as_json else shared.show(False, {}, _text(result, name) + "\n"),
        )

    try:
        for name in names:
            try:
                solve_one(name, partial(deliver, name))
            except (InputError, OSError, MemoryError, FloatingPointError) as error:
                if name in delivered:
                    # The source is not at fault, so the next would fare no better.
                    raise
                failures.append(error)
                reason = shared.reason_for(error)
                shared.say("error", f"{name}: {reason}" if name not in reason else reason)
                table.add_failure(name, reason)
                table.save_so_far()
                records.append({"source": name, "error": reason})
    finally:
        shared.deliver(
            table.save,
            lambda: shared.show(True, {"results": records}, "") if as_json else None,
            lambda: shared.draw(solved, plot) if solved else None,
        )
    if failures:
        is_bad_input = all(isinstance(error, InputError | OSError) for error in failures)
        shared.say("error", f"{len(failures)} of {len(names)} sources failed")
        raise VerdictError(ExitCode.BAD_INPUT if is_bad_input else ExitCode.FAILED)


def _orders_by_detector(result: _Result) -> Any:
    solution = result.solution
    dim = solution.ensemble.dim
    basis = forms.Projectors(np.arange(dim), np.ones(dim, dtype=np.int64), dim)
    return Measurement.from_povm(basis, solution.ensemble, solution.cost).numberings


def _record(result: _Result) -> dict[str, Any]:
    solution = result.solution
    record = to_record(solution) | {name: getattr(solution, name) for name in _DERIVED}
    if solution.projective:
        record["basis"] = solution.basis
    if result.formula:
        record["exact"] = result.formula
    if result.read_as:
        record["read_as"] = result.read_as
    if result.detectors:
        record["detectors"] = {"names": result.detectors, "numberings": _orders_by_detector(result)}
    return record


def _text(result: _Result, name: str | None = None) -> str:
    solution = result.solution
    rows = rows_of(solution)
    if result.formula:
        rows.insert(1, ("exact", result.formula))
    if result.read_as:
        rows.append(("read as", result.read_as[-1]))
    if solution.worst_priors:
        rows.append(("priors", ", ".join(f"{p:.6f}" for p in solution.ensemble.priors)))
    if strategy := solution.strategy:
        rows = [row for row in rows if not row[0].startswith(("outcome", "axis", "..."))]
        table = _strategy.rows_of(strategy)
        rows += table[:_MOST_STRATEGY_ROWS]
        if len(table) > _MOST_STRATEGY_ROWS:
            rows.append(("...", f"{len(table):,} rows in all; --output and --json have them"))
    if result.detectors:
        # The solution merges detectors that share an order, which an experimenter would not.
        rows = [row for row in rows if not row[0].startswith(("outcome", "axis", "ket", "..."))]
        orders = _orders_by_detector(result)[:_MOST_DETECTORS_SHOWN]
        for detector, order in zip(result.detectors, orders, strict=False):
            queries = abridged(order, lambda state: label_of(solution.ensemble, state))
            rows.append((f"detector {short_label(detector)}", f"query {queries}"))
        if len(orders) < len(result.detectors):
            rows.append(("...", f"{len(result.detectors)} detectors in all; --json has them"))
    if name is not None:
        rows.insert(0, ("source", printable(name)))
    return aligned(rows)
