"""`guesswork key`."""

from typing import Annotated

from typer import Option

from .._input.reading import Options
from ..key import KeySolution, key_record
from ..solve import solve_key
from . import keeping, shared, sources


def command(
    source: shared.Source,
    signals: Annotated[int, Option(metavar="N", help="The length of the key, up to a million.")],
    priors: shared.Priors = None,
    copies: Annotated[int, Option(metavar="K", help="Each signal is K copies of its state.")] = 1,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Stop after this many seconds; by default 60, inf for none."
        ),
    ] = None,
    threads: shared.Threads = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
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
    """Bracket the guesses for a key of many signals.

    SOURCE holds the states of one signal: a file, - for standard input, or a
    name from 'guesswork list'. The lower bound holds for every joint measurement.

    \b
    Example:
      guesswork key bb84 --signals 128 --output key.json
    """
    shared.check_outputs([output], [source, priors or ""], plot)
    noise = sources.NoiseFlags(thermal, phase_noise, cutoff)
    options = Options(kind, select, project, layout, columns=columns, encoding=encoding)
    ensemble = sources.read(source, options, noise).ensemble.copies(copies)
    if priors is not None:
        ensemble = sources.with_priors(ensemble, priors, encoding)

    def deliver(key: KeySolution) -> None:
        shared.deliver(
            lambda: keeping.save_key(key, output) if output else None,
            lambda: shared.show(
                as_json, key_record(key) | {"povm": key.povm} if as_json else {}, repr(key)
            ),
            lambda: shared.draw(key, plot),
        )

    shared.delivering(
        lambda: solve_key(
            ensemble, signals, time_limit=time_limit, threads=threads, progress=progress
        ),
        deliver,
    )
