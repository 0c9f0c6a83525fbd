"""`guesswork show`."""

from typing import Annotated

from typer import Option

from .._base import checks, forms, powers
from .._base.text import aligned, entries_of, short_label
from .._base.types import Array
from .._input.reading import Options
from ..ensemble import label_of, stack_of, summary_of
from . import shared, sources


def command(
    source: shared.Source,
    first: Annotated[int, Option(metavar="N", help="How many states to print.")] = 10,
    as_json: shared.Json = False,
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
    """Show how a file is read, and its first states.

    SOURCE is a file, - for standard input, or a name from 'guesswork list'.

    \b
    Example:
      guesswork show states.csv --first 3
    """
    first = checks.whole_number(first, "--first", 1)
    noise = sources.NoiseFlags(thermal, phase_noise, cutoff)
    options = Options(kind, select, project, layout, columns=columns, encoding=encoding)
    ensemble, how, _ = sources.read(source, options, noise)
    count = min(first, len(ensemble))
    first_few = stack_of(ensemble)[:count]
    states: Array
    if ensemble.dim == 2:
        key = "bloch_vectors"
        title = "Bloch vector"
        states = ensemble.bloch_vectors[:count]
    elif isinstance(first_few, forms.Diagonals) and ensemble.dim > forms.SMALL_DIMENSION:
        key = "chances"
        title = "chance of each outcome"
        states = first_few.entries
    elif (kets := powers.kets_of(first_few)) is not None:
        key = "kets"
        title = "ket, up to a phase"
        states = kets
    else:
        key = "states"
        title = "density matrix"
        states = forms.dense(first_few)
    labels = [label_of(ensemble, m) for m in range(count)]
    priors = ensemble.priors[:count]
    rows = [
        (short_label(label), f"{prior:<10.6g}  {entries_of(state)}")
        for label, prior, state in zip(labels, priors, states, strict=True)
    ]
    if count < len(ensemble):
        rows.append(("...", f"{len(ensemble) - count:,} more"))
    head = aligned([("read as", "; ".join(how)), ("ensemble", summary_of(ensemble))])
    record = {"read_as": how, "count": len(ensemble), "dim": ensemble.dim}
    shared.show(
        as_json,
        record | {"labels": labels, "priors": priors, key: states},
        f"{head}\n\n{aligned([('label', f'prior       {title}'), *rows])}",
    )
