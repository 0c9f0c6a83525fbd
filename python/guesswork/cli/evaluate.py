"""`guesswork evaluate`."""

import warnings
from typing import Annotated

from typer import Option

from .._base.text import aligned, bounds_text
from .._base.types import Array
from .._input.reading import EffectsWanted, Options
from ..ensemble import in_full, refuse_private_basis
from ..errors import InputWarning
from ..formats import files
from ..measurement import Measurement, evaluate, fields_of
from ..solution import Status, measurement_rows
from ..solve import solve
from . import shared, sources


def command(
    source: shared.Source,
    povm: Annotated[
        str,
        Option(metavar="FILE", help="The effects: matrices, kets in rows, or a saved solution."),
    ],
    cost: shared.Cost = None,
    priors: shared.Priors = None,
    copies: Annotated[
        int, Option(metavar="K", help="Send the same state K times; the effects act on all.")
    ] = 1,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
    kind: shared.Kind = None,
    layout: shared.Layout = None,
    columns: shared.Columns = None,
    select: shared.Select = None,
    encoding: shared.Encoding = None,
    project: Annotated[
        bool, Option("--project", help="Replace invalid states and effects by valid ones nearby.")
    ] = False,
    thermal: shared.Thermal = None,
    phase_noise: shared.PhaseNoise = None,
    cutoff: shared.Cutoff = None,
    povm_layout: Annotated[
        str | None,
        Option(metavar="WORDS", help="How the effects are arranged, such as columns or diagonals."),
    ] = None,
    povm_select: Annotated[
        str | None, Option(metavar="NAME", help="The sheet or variable that holds the effects.")
    ] = None,
) -> None:
    """Compare your measurement with the best one.

    SOURCE is a file, - for standard input, or a name from 'guesswork list'.

    \b
    Example:
      guesswork evaluate bb84 --povm effects.json
    """
    noise = sources.NoiseFlags(thermal, phase_noise, cutoff)
    options = Options(kind, select, project, layout, columns=columns, encoding=encoding)
    loaded = sources.read(source, options, noise)
    ensemble = in_full(loaded.ensemble.copies(copies))
    refuse_private_basis(ensemble, "your own POVM")
    if priors is not None:
        ensemble = sources.with_priors(ensemble, priors, encoding)
    prices = sources.cost_from(cost, len(ensemble), encoding)

    def score(effects: Array) -> float:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return evaluate(ensemble, effects, prices)

    wanted = EffectsWanted(ensemble.dim, score)
    effects = files.read_effects(
        povm, Options(None, povm_select, project, povm_layout, wanted, encoding=encoding)
    )
    measurement = Measurement.from_povm(effects, ensemble, prices, project=project)
    value, blind = (evaluate(ensemble, given, prices) for given in (measurement, None))
    best = solve(ensemble, prices, time_limit=time_limit, threads=threads, progress=progress)
    optimum = f"{best.value:.14g}"
    if best.status != Status.OPTIMAL:
        optimum = "between {} and {} ({})".format(
            *bounds_text(best.lower_bound, best.value), best.status
        )
    rows = [
        ("guesswork", f"{value:.14g}"),
        ("optimum", optimum),
        ("no measurement", f"{blind:.14g}"),
    ]
    record = {
        "value": value,
        "optimum": best.value,
        "lower_bound": best.lower_bound,
        "status": best.status,
        "no_measurement": blind,
        "measurement": fields_of(measurement),
    }
    if loaded.detectors:
        record["read_as"] = loaded.how
        rows.append(("read as", loaded.how[-1]))
    shared.show(as_json, record, aligned([*rows, *measurement_rows(ensemble, measurement)]))
