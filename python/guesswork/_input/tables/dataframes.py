"""Tables in memory: DataFrames, arrays with named fields, mappings of counts, and Series."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.storage import LocatedError
from ..._base.text import quoted
from ..._base.types import Array
from ...errors import InputError, warn
from .. import arrays
from ..reading import Options, Reading
from . import columns, count_cells, counts, unnamed_columns
from .rows import Numeric, Row


def is_frame(given: Any) -> bool:
    """Whether `given` is a table with named columns."""
    if isinstance(given, np.ndarray):
        return given.dtype.names is not None
    return hasattr(given, "columns") and hasattr(given, "shape") and hasattr(given, "to_numpy")


def read(frame: Any, options: Options) -> Reading:
    """The states that the frame's CSV would give. Columns with unknown names are taken in order."""
    if not hasattr(frame, "iloc"):
        names = frame.dtype.names if isinstance(frame, np.ndarray) else frame.columns
        return from_columns([(name, np.ravel(frame[name])) for name in names], options)
    named = [(name, frame.iloc[:, place].to_numpy()) for place, name in enumerate(frame.columns)]
    index = frame.index
    levels = [(name, index.get_level_values(n).to_numpy()) for n, name in enumerate(index.names)]
    if options.kind == "counts":
        is_key = index.nlevels > 1 or index.name is not None
        return _counts_in(levels + named, options, index.nlevels * is_key)
    named += [(n, v) for n, v in levels if n not in frame.columns and columns.key_of(str(n))]
    is_named = any(columns.key_of(str(name)) in ("labels", "index") for name, _ in named)
    if index.dtype.kind not in "iu" and index.nlevels == 1 and not is_named:
        named.insert(0, ("index", index.to_numpy()))
    return from_columns(named, options)


def read_counts(given: Any, options: Options, labels: Sequence[Any] = ()) -> Reading:
    """The states in a table, or in a mapping from each state, or state and outcome, to counts."""
    if is_frame(given):
        return read(given, options)
    rows = given
    if hasattr(given, "items"):
        labels, rows = list(given.keys()), [row for _, row in given.items()]
    if labels and np.isscalar(rows[0]) and all(np.shape(key) == (2,) for key in labels):
        names = given.index.names if hasattr(given, "iloc") else ("state", "outcome")
        keys = zip(names, zip(*labels, strict=True), strict=True)
        return _counts_in([*keys, ("count", rows)], options, 2)
    if not (isinstance(rows, list | tuple) and rows and all(hasattr(r, "items") for r in rows)):
        return counts.from_array(arrays.raw(rows, "counts"), list(map(_text, labels)), options)

    # An outcome that never came has no key. A few keys may hold labels, priors or totals.
    rows = [{_text(key): count for key, count in row.items()} for row in rows]
    is_ordered = all(list(row) == list(rows[0]) for row in rows)
    outcomes = list(rows[0]) if is_ordered else sorted(set().union(*rows))
    checks.table_size(len(rows), max(len(outcomes) - 4, 1))
    named = [(key, [row.get(key, 0) for row in rows]) for key in outcomes]
    return _counts_in([("", labels or range(len(rows))), *named], options)


def _counts_in(named: Sequence[tuple[Any, Any]], options: Options, levels: int = 0) -> Reading:
    lines = zip(*(column for _, column in named), strict=True)
    body = [Row(line, list(map(_cell, cells))) for line, cells in enumerate(lines, 1)]
    names = [_text(name) for name, _ in named]
    try:
        return count_cells.from_cells(names, body, options, levels)
    except LocatedError as error:
        name = quoted(names[error.column - 1])
        raise InputError(f"row {error.line}, {name}: {error.problem}") from None


def _cell(value: Any) -> str:
    return Numeric(_text(value)) if isinstance(value, Number) else _text(value)


def _text(cell: Any) -> str:
    text = " ".join(map(str, cell)) if isinstance(cell, tuple) else str(cell)
    return "" if text in ("nan", "None", "<NA>") and not isinstance(cell, str) else text.strip()


def with_extras(given: Any, options: Options, priors: Any, labels: Any) -> Reading:
    """The arguments of a constructor, read if `given` is a table, and otherwise with no `how`."""
    if options.kind == "counts":
        reading = read_counts(given, options)
    else:
        reading = read(given, options) if is_frame(given) else Reading(options.kind or "", given)
    labels = reading.labels if labels is None else aligned(labels, "labels", given, None)
    if isinstance(labels, Iterator):
        labels = list(labels)
    priors = reading.priors if priors is None else aligned(priors, "priors", given, labels)
    return reading._replace(priors=priors, labels=labels)


def from_columns(named: Sequence[tuple[Any, Array]], options: Options) -> Reading:
    """The states in columns of equal length, each with its name."""
    names = [str(name).strip() for name, _ in named]
    cells = [column for _, column in named]
    checks.ensemble_size(len(cells[0]) if cells else 0, 1)
    if any(column.shape != (len(cells[0]),) for column in cells):
        raise InputError("the columns must be flat lists of numbers, all of the same length")
    if options.kind == "counts":
        return _counts_in(named, options)
    found = unnamed_columns.from_names(names)
    if columns.is_header(names):
        found = columns.from_header(Row(1, names), [])
    if not found.values:
        raise InputError("no column holds the states: name them x, y, z, or a0, a1, ... for kets")
    for column in found.in_degrees():
        cells[column] = np.strings.rstrip(cells[column].astype(str), "\u00b0")
    numbers = np.column_stack([arrays.numbers(cells[c], names[c]) for c in found.numeric()])
    naming = found.naming()
    exact = None
    labels = None if naming is None else list(map(str, cells[naming].tolist()))
    if numbers.size <= arrays.MOST_EXACT_ENTRIES:
        exact = arrays.exact_text(np.column_stack([cells[c].astype(object) for c in found.values]))
    return columns.assemble(found, numbers, labels, options, exact)


def aligned(series: Any, name: str, frame: Any, labels: Sequence[object] | None) -> Any:
    """A Series in the order of the frame's rows, or of the labels. Anything else stays as it is."""
    if not hasattr(series, "iloc") or series.ndim != 1:
        return series
    index = series.index.tolist()
    places: Mapping[Any, int] = {key: place for place, key in enumerate(index)}
    rows = frame.index.tolist() if hasattr(frame, "iloc") else None
    if rows == index:
        return series
    by_text = {str(key): place for key, place in places.items()}
    texts = None if labels is None else list(map(str, labels))
    for keys, known in ((rows, places), (texts, by_text)):
        if keys is not None and len(known) == len(index) == len(keys) and set(keys) == set(known):
            return series.iloc[[known[key] for key in keys]]
    is_in_order = series.index.dtype.kind in "iu" and series.index.is_monotonic_increasing
    if not is_in_order and name == "priors":
        warn(
            "the priors were taken in their order, since their index matches neither the rows of "
            "a DataFrame nor the labels: sort them with sort_index(), or pass to_numpy()"
        )
    return series
