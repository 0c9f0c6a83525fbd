"""`guesswork solve`."""

from typing import Annotated, Any

from typer import Option

from .._base.text import aligned
from ..errors import InputError
from ..exact import exact as exact_value
from ..solution import rows_of, to_record
from ..solve import METHODS, solve, worst_case_prior
from . import shared, sources


def command(
    source: shared.Source,
    cost: Annotated[
        str | None,
        Option(
            "--cost",
            help="N numbers such as 1,4,9, a file of them, power:EXPONENT or "
            "limited:GUESSES,PENALTY.",
        ),
    ] = None,
    priors: Annotated[
        str | None,
        Option(
            "--priors",
            help="N numbers, a file of them, 'uniform', or 'worst' for the least favourable.",
        ),
    ] = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    symmetry: Annotated[bool, Option(help="Look for symmetries that shorten the proof.")] = True,
    copies: Annotated[int, Option(metavar="K", help="Send the same state K times.")] = 1,
    tol: Annotated[float | None, Option(help="The relative gap that counts as optimal.")] = None,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = None,
    exact: Annotated[bool, Option("--exact", help="Also give the value as a formula.")] = False,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FILE", help="Save the solution, for 'guesswork verify'."),
    ] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
    kind: shared.Kind = None,
    layout: shared.Layout = None,
    select: shared.Select = None,
    encoding: shared.Encoding = None,
    project: shared.Project = False,
) -> None:
    """Find the minimum guesswork of an ensemble and the measurement that attains it."""
    shared.check_outputs([output], [source, cost or "", priors or ""], plot)
    ensemble = sources.read(source, kind, layout, select, encoding, project).ensemble.copies(copies)
    prices = sources.cost_from(cost, len(ensemble))
    if priors not in (None, "worst"):
        ensemble = ensemble.with_priors(
            None if priors == "uniform" else sources.numbers_from(priors, "--priors")
        )
    if priors == "worst" and (exact or method not in ("auto", "sdp")):
        raise InputError("--priors worst goes with neither --exact nor a --method other than sdp")
    formula = {"exact": str(exact_value(ensemble, prices, progress=progress))} if exact else {}

    limits: dict[str, Any] = {
        "tol": tol,
        "time_limit": time_limit,
        "threads": threads,
        "progress": progress,
    }
    if priors == "worst":
        solution = worst_case_prior(ensemble, prices, **limits)
    else:
        solution = solve(ensemble, prices, method=method, symmetry=symmetry, **limits)
    first, *rows = rows_of(solution)
    if priors == "worst":
        rows.append(("priors", ", ".join(f"{prior:.6f}" for prior in solution.ensemble.priors)))
    derived = {"query_distribution": solution.query_distribution} if as_json else {}
    record = to_record(solution) | derived | formula
    shared.deliver(
        lambda: solution.save(output) if output else None,
        lambda: shared.show(as_json, record, aligned([first, *formula.items(), *rows])),
        lambda: shared.draw(solution, plot),
    )
