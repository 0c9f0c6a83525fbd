"""Turns rows of cells into an ensemble. Every row becomes a state, a message or a warning."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from .._base import checks
from .._base.text import quoted
from .._base.types import Array
from .._input import arrays
from .._input.expression import is_exact, is_number, to_number
from ..ensemble import Ensemble
from ..errors import InputError, PriorError, StateError, warn
from . import columns as _columns
from . import fields
from .columns import Columns, Row
from .fields import Options

HEAD_ROWS = 100
COMMENT = re.compile(r"\s*(#|%|//)+")
# What a spreadsheet shows for a number that it cannot compute or fit.
_FAILED_CELL = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|###+")


def read(rows: Iterable[Row], options: Options) -> Ensemble:
    """The ensemble in `rows`, which may start with a title and a header."""
    return from_body(*split(rows, options), options)


def split(rows: Iterable[Row], options: Options) -> tuple[Columns, Iterator[Row]]:
    """The meaning of the columns, and the rows that follow the header."""
    filled = (row for row in rows if any(row.cells))
    head = list(islice(filled, HEAD_ROWS))
    position = find_header(head)
    if position is None:
        data = [_trimmed(row) for row in head if not _is_comment(row)]
        # pandas heads unnamed columns with their numbers.
        if data and data[0].cells == ["", *map(str, range(len(data[0].cells) - 1))]:
            head.remove(next(row for row in head if row.line == data[0].line))
            del data[0]
        titles = next((i for i, row in enumerate(data) if not _is_title(row)), len(data))
        if titles == len(data):
            raise InputError(
                "no states were found: the ensemble is empty, or its rows hold no numbers"
            )
        columns = _columns.from_content(data[titles:], options)
        for row in data[:titles]:
            if len(row.cells) >= len(columns.values) and options.kind is None:
                raise row.error(
                    0,
                    f"cannot read {fields.listed(row.cells)} as a header: name the columns "
                    f"x, y, z, or theta, phi, or a0, a1, ... for kets, or {fields.SAY_WHICH}",
                )
            warn(f"line {row.line} was taken as a title: {quoted(' '.join(row.cells))}")
        skipped = {row.line for row in data[:titles]}
        return columns, chain((row for row in head if row.line not in skipped), filled)

    for row in head[:position]:
        if not _is_comment(row) and sum(map(is_number, row.cells)) >= 2:
            raise row.error(
                0, "these numbers stand above the header: move them, or start the line with #"
            )
    header, body = _uncommented(head[position]), head[position + 1 :]
    data = [row for row in body if not _is_comment(row)]
    # R and pandas' to_string give the column of row numbers no header cell.
    if _columns.counts_rows(data) and all(
        len(_trimmed(r).cells) == len(header.cells) + 1 for r in data
    ):
        header = Row(header.line, ["", *header.cells])
    return _columns.from_header(header, data), chain(body, filled)


def find_header(head: list[Row]) -> int | None:
    """The position of the header. One inside a comment counts only if there is no other."""
    headers = [i for i, row in enumerate(head) if _columns.is_header(_uncommented(row).cells)]
    if not headers:
        return None
    # A title or comment may mention x, y and z as well; the last mention before the data wins.
    data = (i for i in range(headers[0], len(head)) if i not in headers and not _is_title(head[i]))
    end = next((i for i in data if not _is_comment(head[i])), len(head))
    return max((i for i in headers if i < end), key=lambda i: (not _is_comment(head[i]), i))


def from_body(columns: Columns, body: Iterable[Row], options: Options) -> Ensemble:
    """The ensemble in the rows after the header."""
    numeric = numeric_columns(columns)
    name = columns.label if columns.label is not None else columns.serial
    lines, numbers, names, texts = [], [], [], []
    for row in body:
        if _is_comment(row):
            _refuse_hidden_row(row, columns)
            continue
        row = _fitted(row, columns)
        numbers.append([_number(row, column, column in columns.degrees) for column in numeric])
        lines.append(row.line)
        if name is not None:
            names.append(row.cells[name])
        if len(lines) * len(columns.values) <= arrays.MOST_EXACT_ENTRIES + len(columns.values):
            texts.append([row.cells[column] for column in columns.values])
        if len(lines) > checks.MOST_STATES:
            break
    checks.ensemble_size(len(lines), 1)
    is_text = len(texts) == len(lines) and all(map(is_exact, chain(*texts)))
    try:
        exact = np.array(texts, dtype=object) if is_text else None
        return assemble(columns, np.array(numbers), names or None, options, exact)
    except StateError as error:
        is_prior = columns.prior is not None and isinstance(error, PriorError)
        raise Row(lines[error.index], []).error(
            numeric[-1 if is_prior else 0], str(error)
        ) from None


def numeric_columns(columns: Columns) -> list[int]:
    """The columns that `assemble` needs, in its order."""
    return [
        *columns.values,
        *columns.imaginary,
        *([] if columns.prior is None else [columns.prior]),
    ]


def assemble(
    columns: Columns, numbers: Array, names: Any, options: Options, exact: Array | None = None
) -> Ensemble:
    """The ensemble from the `numeric_columns` and the label or index column."""
    if numbers.dtype.kind == "c" and not numbers.imag.any():
        numbers = numbers.real
    size = len(columns.values)
    states: Array = numbers[:, :size]
    if columns.kind in ("bloch", "angles") and states.imag.any():
        raise StateError(states.imag.any(axis=1).argmax(), "has a complex coordinate")
    if columns.imaginary:
        states = states + 1j * numbers[:, size : 2 * size]
    elif columns.degrees:
        states = states * [np.pi / 180 if c in columns.degrees else 1 for c in columns.values]
    elif exact is not None:
        states = exact
    if columns.label is None and names is not None and all(map(str.isdigit, names)):
        names = None
    if names and names[-1].lower() in ("total", "sum", "mean", "average"):
        warn(
            f"the last row, {quoted(names[-1])}, was read as a state: remove it if it is a summary"
        )
    priors = None if columns.prior is None else numbers[:, -1]
    return fields.build(states, columns.kind, priors, names, options)


def _number(row: Row, column: int, in_degrees: bool) -> complex:
    text = row.cells[column]
    try:
        return to_number(text.removesuffix("\u00b0") if in_degrees else text)
    except InputError as error:
        raise row.error(column, str(error) if text else "a number is missing") from None


def _fitted(row: Row, columns: Columns) -> Row:
    """`row` with exactly the table's width, and without a comment at its end."""
    cells, width = row.cells, columns.width
    cells = cells + [""] * (width - len(cells))
    extra = next((column for column in range(width, len(cells)) if cells[column]), None)
    if extra and not cells[extra].startswith("#") and " #" not in cells[width - 1]:
        raise row.error(
            extra,
            f"the row has more than the table's {width} columns; with decimal commas, separate "
            "the columns by semicolons or tabs",
        )
    if width - 1 != columns.label and "#" in cells[width - 1][1:]:
        cells = [*cells[: width - 1], cells[width - 1].partition("#")[0].strip()]
    return Row(row.line, cells)


def _refuse_hidden_row(row: Row, columns: Columns) -> None:
    numbers = (c < len(row.cells) and is_number(row.cells[c]) for c in numeric_columns(columns))
    if (
        0 not in numeric_columns(columns)
        and all(numbers)
        and not re.match(r"(#|%|//)+ ", row.cells[0])
    ):
        raise row.error(
            0,
            f"{quoted(row.cells[0])} may be a label or start a comment: put the label in quotes, "
            "or a space after the comment sign",
        )


class Quoted(str):
    """A cell that is text whatever it starts with."""

    __slots__ = ()


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if not first.startswith(("#", "%", "//")) or isinstance(first, Quoted):
        return False
    return not (_FAILED_CELL.fullmatch(first) and any(map(is_number, row.cells)))


def _is_title(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers == 0 or (numbers == 1 and not is_number(row.cells[0]))


def _trimmed(row: Row) -> Row:
    """`row` without empty cells or a comment at its end."""
    cells = list(row.cells)
    for column, cell in enumerate(cells):
        if "#" in cell and column > 1:
            cells[column:] = [cell.partition("#")[0].strip()]
            break
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return Row(row.line, cells)


def _uncommented(row: Row) -> Row:
    """`row` as a header: without a comment sign at its start, or a comment at its end."""
    first = COMMENT.sub("", row.cells[0], count=1).strip() if _is_comment(row) else row.cells[0]
    return _trimmed(Row(row.line, [first, *row.cells[1:]]))
