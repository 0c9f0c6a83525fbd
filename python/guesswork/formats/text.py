"""Text tables: finds the separator and splits the lines into cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from .._base import checks
from .._base.storage import LocatedError
from .._base.types import Array
from .._input.expression import MINUS_SIGNS, is_number
from ..ensemble import Ensemble
from ..errors import InputError, StateError
from . import table
from .columns import Columns, Row
from .fields import Options

_SEPARATORS = ("\t", ";", ",", "|", " ")
# A comment sign that starts a line belongs to the word after it.
_WORD = re.compile(r"^[#%/]+\s+\S+|\S+")
_SPACED_COMPLEX = re.compile(r"(?<=\d) ([-+]) ([\d.eE+-]+[ij])\b")
_LONGEST_LINE = 100_000
# A shorter table is read quickly enough row by row, which keeps its exact entries.
_BULK_CHARACTERS = 200_000


def read(text: str, options: Options) -> Ensemble:
    """The ensemble in a text table."""
    if (lines := text.count("\n")) > checks.MOST_STATES + 1000:
        raise InputError(
            f"{lines:,} lines are too many: the limit is {checks.MOST_STATES:,} states"
        )
    separator = _separator(text)
    columns, body = table.split(_rows(text, separator), options)
    if len(text) > _BULK_CHARACTERS and (first := next(body, None)):
        body = chain([first], body)
        if ensemble := _read_in_bulk(text, separator, first.line, columns, options):
            return ensemble
    return table.from_body(columns, body, options)


def _separator(text: str) -> str:
    """The separator that makes a header, or else the one that makes the most numbers."""
    scores = {}
    for separator in _SEPARATORS:
        head: list[Row] = []
        with suppress(InputError):
            head.extend(
                islice((r for r in _rows(text, separator) if any(r.cells)), table.HEAD_ROWS)
            )
        data = [row for row in head if not table.COMMENT.match(row.cells[0])]
        counts = [(sum(map(is_number, row.cells)), sum(map(bool, row.cells))) for row in data]
        whole_rows = sum(numbers >= 2 and cells - numbers <= 1 for numbers, cells in counts)
        some_rows = sum(numbers >= 2 for numbers, _ in counts)
        has_header = table.find_header(head) is not None
        scores[separator] = (has_header and some_rows > 0, whole_rows, some_rows, has_header)
    return max(scores, key=scores.__getitem__)


def _lines(text: str) -> Iterator[str]:
    for line in re.finditer(r"[^\n]*\n|[^\n]+", text):
        if line.end() - line.start() > _LONGEST_LINE:
            number = text.count("\n", 0, line.start()) + 1
            raise LocatedError(number, 1, f"longer than the limit of {_LONGEST_LINE:,} characters")
        yield line[0]


def _rows(text: str, separator: str) -> Iterator[Row]:
    numbered = enumerate(_lines(text), 1)
    for number, line in numbered:
        is_comment = table.COMMENT.match(line) is not None
        if separator == " ":
            line = _SPACED_COMPLEX.sub(r"\1\2", line.strip())
        if is_comment or '"' not in line:
            cells = _WORD.findall(line) if separator == " " else line.split(separator)
            yield Row(number, [cell.strip() for cell in cells])
        else:
            # A quoted label may go on over the following lines.
            pieces = chain([line], (following for _, following in numbered))
            yield Row(
                number, _quoted_cells(pieces, separator, number, line.lstrip().startswith('"'))
            )


def _quoted_cells(
    lines: Iterator[str], separator: str, number: int, starts_quoted: bool
) -> list[str]:
    tidy = (re.sub(f'" +(?=[{separator}\n]|$)', '"', line) for line in lines)
    try:
        cells = next(csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise LocatedError(
            number, 1, "a quotation mark in this row is not closed where its cell ends"
        ) from None
    cells = [cell.strip() for cell in cells]
    # Spreadsheets quote a comment that holds the separator; it then has no numbers beside it.
    if starts_quoted and sum(map(is_number, cells)) >= 2:
        cells[0] = table.Quoted(cells[0])
    return cells


def _read_in_bulk(
    text: str, separator: str, first_line: int, columns: Columns, options: Options
) -> Ensemble | None:
    """Read a large regular table without a loop in Python. None leaves it to the careful reader."""
    body = text.split("\n", first_line - 1)[-1]
    numeric = table.numeric_columns(columns)
    name = columns.label if columns.label is not None else columns.serial
    if re.search(r"\n[ \t]*(#|%|//)", body) or table.COMMENT.match(body) or body.count('"') % 2:
        return None
    layout = [(f"c{c}", float if c in numeric else "U1") for c in range(columns.width)]
    plain = body if body.isascii() else body.translate(MINUS_SIGNS)
    try:
        cells = _loaded(plain if separator == "," else plain.replace(",", "."), separator, layout)
        names = (
            None if name is None else list(map(str.strip, _loaded(body, separator, object, name)))
        )
    except ValueError:
        return None
    del body, plain
    numbers = np.column_stack([cells[f"c{column}"] for column in numeric])
    if not np.isfinite(numbers).all() or (names and "\n" in "".join(names)):
        return None
    try:
        return table.assemble(columns, numbers, names, options)
    except StateError:
        return None


def _loaded(body: str, separator: str, layout: Any, column: int | None = None) -> Array:
    delimiter = None if separator == " " else separator
    with (
        io.TextIOWrapper(io.BytesIO(body.encode(errors="replace")), encoding="utf-8") as source,
        warnings.catch_warnings(action="ignore"),
    ):
        return np.loadtxt(source, layout, None, delimiter, usecols=column, quotechar='"', ndmin=1)
