"""JSON: named arrays, a list of states, a table as pandas writes it, or one record per line."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from .._base import storage
from .._input import arrays, json_text
from .._input.reading import KINDS, Options, Reading, say
from .._input.tables import columns, dataframes
from .._input.tables.column_names import role_of
from ..errors import InputError, warn
from . import fields

_DETECTOR = re.compile(r"(?i)(d|det|detector|ch|channel|outcome)\W*_?\d+|state|label")


def parse(text: str) -> Any:
    """The document, or for JSON Lines the list of them."""
    try:
        return json_text.parse(text)
    except storage.LocatedError:
        lines = [line.rstrip() for line in text.split("\n") if line.strip()]
        if all(line.endswith(("}", "]")) and line.count("[") == line.count("]") for line in lines):
            with suppress(InputError):
                return json_text.parse(f"[{','.join(lines)}]")
        raise


def read(document: Any, options: Options) -> Reading:
    """The states in a JSON document."""
    if options.matrix:
        is_named = isinstance(document, dict)
        return (fields.from_named if is_named else fields.from_array)(document, options)
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        return _from_records(document, [], options)
    if isinstance(document, list | np.ndarray):
        return fields.from_array(document, options)
    if not isinstance(document, dict):
        raise InputError("the JSON must be a list of states, or an object with a field of states")
    if document.keys() == {"schema", "data"}:
        return read(document["data"], options)
    if {"columns", "data"} <= document.keys() <= {"columns", "index", "data"}:
        return _from_split(document, options)

    # Unless a key says where the states are, the keys may label them.
    values = list(document.values())
    if not any(role_of(name) in (*KINDS, "states") or name == options.kind for name in document):
        if values and all(isinstance(value, dict) for value in values):
            return _from_objects(document, options)
        if options.select is None and not options.vector and _is_by_label(document):
            if options.kind == "counts":
                return dataframes.read_counts(document, options)
            return fields.from_array(values, options)._replace(labels=list(document))
    return fields.from_named(document, options)


def _from_objects(document: dict[str, dict[str, Any]], options: Options) -> Reading:
    """An object of objects is a table by its rows or, as pandas writes it, by its columns."""
    inner = list(document.values())
    is_by_rows = columns.is_header(inner[0]) or any(map(role_of, inner[0]))
    if options.vector:
        is_by_rows = len(inner[0]) <= len(inner)
    if is_by_rows or any(one.keys() != inner[0].keys() for one in inner):
        return _from_records(inner, list(document), options)
    if options.kind == "counts" and _is_by_state(document, options):
        return dataframes.read_counts(document, options)
    records = [{name: document[name][row] for name in document} for row in inner[0]]
    return _from_records(records, list(inner[0]), options)


def _is_by_state(document: dict[str, dict[str, Any]], options: Options) -> bool:
    """Whether the outer keys are the states. Each state mostly has the same number of shots."""
    keys = list(next(iter(document.values())))
    table = np.array([[one[key] for key in keys] for one in document.values()], dtype=object)
    is_numeric = all(isinstance(n, int | float) and abs(n) < 1e100 for n in table.flat)
    rows, transposed = (
        is_numeric and np.ptp(table.astype(float).sum(axis)) <= 1e-9 for axis in (1, 0)
    )
    if rows or options.layout is not None or all(re.fullmatch("[01 ]{2,}", key) for key in keys):
        return True
    is_by_state = not (transposed or any(map(_DETECTOR.fullmatch, document)))
    advice = f"to be sure, {say('layout', 'plain', 'columns')} for the outer or the inner ones"
    warn(f"the {'outer' if is_by_state else 'inner'} keys were read as the states: {advice}")
    return is_by_state


def _is_by_label(document: dict[str, Any]) -> bool:
    """Whether each key is the label of one vector or one square matrix."""
    if columns.is_header(document) or sum(role_of(name) is None for name in document) < 2:
        return False
    shape = arrays.shape_of(list(document.values()))[1:]
    is_matrix = len(shape) == 2 and shape[0] == shape[1]
    has_extras = any(len(name) > 1 and role_of(name) for name in document)
    return not has_extras and (len(shape) == 1 or is_matrix or shape[1:] == (2,))


def _from_split(document: dict[str, Any], options: Options) -> Reading:
    try:
        names = list(map(str, document["columns"]))
        records = [dict(zip(names, row, strict=True)) for row in document["data"]]
        index = list(map(str, document.get("index", ())))
    except (TypeError, ValueError):
        raise InputError("each row of 'data' must have one entry for each of 'columns'") from None
    if len(set(names)) < len(names) or len(index) not in (0, len(records)):
        raise InputError("'columns' must be distinct, and 'index' as long as 'data'")
    return _from_records(records, index, options)


def _from_records(records: list[Any], index: list[str], options: Options) -> Reading:
    first = records[0] if records and isinstance(records[0], dict) else {}
    if options.kind == "counts" and not any(isinstance(v, list | dict) for v in first.values()):
        return dataframes.read_counts(records, options, index)
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict) or record.keys() != first.keys():
            raise InputError(f"record {number} does not have the same keys as the first")
    by_key = {key: [record[key] for record in records] for key in first}
    if options.vector:
        return fields.from_named(({"": index} if index else {}) | by_key, options)

    # The keys name the columns of a table, or whole arrays.
    if columns.is_header(by_key) or sum(map(str.isdigit, by_key)) > 1:
        named = [(key, np.fromiter(cells, object)) for key, cells in by_key.items()]
        reading = dataframes.from_columns(named, options)
    else:
        reading = fields.from_named(by_key, options)
    is_labelled = len(index) == len(reading.states) and not all(map(str.isdigit, index))
    return reading._replace(labels=index) if is_labelled and reading.labels is None else reading
