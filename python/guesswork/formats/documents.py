"""JSON: a saved ensemble or solution, named arrays, a list of states, or a list of records."""

import json
from typing import Any

from .. import ensemble
from .._base import storage
from .._input import json_text
from ..ensemble import Ensemble
from ..errors import InputError
from . import columns, fields, table
from .columns import Row
from .fields import Options


def read(text: str, options: Options) -> Ensemble:
    """The ensemble in a JSON document."""
    document = json_text.parse(text)
    if isinstance(document, dict):
        if document.get("format") == "guesswork.solution":
            return ensemble.from_record(document.get("ensemble"))
        if "format" in document:
            return ensemble.from_record(document)
        if not columns.is_header(list(document)):
            return fields.from_named(document, options)
        document = _by_record(document)
    if not isinstance(document, list):
        raise InputError("the JSON must be a list of states, or an object with a field of states")
    if not any(isinstance(item, dict) for item in document):
        return fields.build(document, options.kind, None, None, options)

    for number, record in enumerate(document, 1):
        if not isinstance(record, dict) or record.keys() != document[0].keys():
            raise InputError(f"record {number} does not have the same keys as the first")
    keys = list(document[0])
    if not columns.is_header(keys):
        return fields.from_named(
            {key: [record[key] for record in document] for key in keys}, options
        )
    rows = (Row(n, [_cell(record[key]) for key in keys]) for n, record in enumerate(document, 1))
    try:
        return table.from_body(columns.from_header(Row(0, keys), []), rows, options)
    except storage.LocatedError as error:
        raise InputError(f"record {error.line}, key {error.column}: {error.problem}") from None


def _by_record(by_column: dict[str, Any]) -> list[dict[str, Any]]:
    """Records from columns, which pandas writes as objects keyed by the row."""
    listed = [list(c.values()) if isinstance(c, dict) else c for c in by_column.values()]
    keys = {tuple(c) if isinstance(c, dict) else None for c in by_column.values()}
    if len(keys) > 1 or any(not isinstance(c, list) or len(c) != len(listed[0]) for c in listed):
        raise InputError("the columns of the JSON object must be lists of the same length")
    return [dict(zip(by_column, values, strict=True)) for values in zip(*listed, strict=True)]


def _cell(value: Any) -> str:
    if isinstance(value, str | complex):
        return table.Quoted(value)
    return "" if value is None else json.dumps(value, default=str)
