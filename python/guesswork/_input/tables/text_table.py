"""Turns rows of cells into states. Every row becomes a state, a message or a warning."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._base import checks
from ..._base.text import quoted
from ..._base.types import Array
from ...errors import InputError, PriorError, StateError, warn
from .. import arrays
from ..expression import is_exact, is_number
from ..layouts import povm_layout
from ..reading import SAY_WHICH, Options, Reading, listed
from . import columns as _columns
from . import count_cells, matrices, priors_or_cost, unnamed_columns
from .columns import Columns
from .rows import Row, counts_up, is_comment, trimmed, uncommented

_POLAR = re.compile("(?i)phase|angle|arg|theta|phi")
# The rows in which a header is looked for and the columns are judged, and the comments among them.
_HEAD_ROWS = 120
_HEAD_COMMENTS = 10_000


class NumberBlock(NamedTuple):
    """Some rows of a table, as its numeric columns and its naming one.

    Attributes:
        lines: The line of each row, or a function that reads the rows again to tell.
        exact: The values as text, if they are few and none is rounded.
    """

    numbers: Array
    names: list[str]
    lines: list[int] | Callable[[], "NumberBlock"]
    exact: Array | None = None


def read(rows: Iterable[Row], options: Options) -> Reading:
    """The states in `rows`, which may start with a title and a header."""
    if options.kind == "counts":
        return count_cells.from_rows(rows, options)
    if options.matrix:
        return matrices.from_rows(rows, options)
    if options.vector:
        return priors_or_cost.from_rows([rows], options.vector)
    columns, body = split(rows, options)
    return from_blocks(columns, [parsed(columns, body)], options)


def head_of(rows: Iterator[Row]) -> list[Row]:
    """Takes the first rows that are not empty."""
    head = []
    others = 0
    for row in filter(lambda row: any(row.cells), rows):
        head.append(row)
        others += not is_comment(row)
        if others == _HEAD_ROWS or len(head) == _HEAD_COMMENTS:
            break
    return head


def split(rows: Iterable[Row], options: Options) -> tuple[Columns, Iterator[Row]]:
    """The meaning of the columns, and the rows that follow the header."""
    rest = iter(rows)
    head = head_of(rest)
    if options.effects:
        head = [povm_layout.renamed(row) if _is_title(row) else row for row in head]
    position = find_header(head)
    if position is None:
        columns, first = _without_header(head, options)
        return columns, chain((row for row in head if row.line >= first), rest)
    for row in head[:position]:
        if not is_comment(row) and sum(map(is_number, row.cells)) >= 2:
            raise row.error(0, "numbers stand above the header: move them, or put # before them")
    body = head[position + 1 :]
    data = [row for row in body if not is_comment(row)]
    header = _aligned(uncommented(head[position]), data)
    return _columns.from_header(header, data), chain(body, rest)


def _aligned(header: Row, data: list[Row]) -> Row:
    """R and pandas' to_string give the column of row numbers no header cell."""
    is_short = all(len(trimmed(row).cells) == len(header.cells) + 1 for row in data)
    has_index = is_short and counts_up([row.cells[0] for row in data])
    return Row(header.line, ["", *header.cells]) if has_index else header


def _without_header(head: list[Row], options: Options) -> tuple[Columns, int]:
    """The columns, and the line at which the data starts."""
    data = [trimmed(row) for row in head if not is_comment(row)]
    if not data:
        raise InputError("no states were found: the file is empty, or holds only comments")
    start = next((i for i, row in enumerate(data) if not _is_title(row)), None)
    if start is None:
        first = listed(data[0].cells)
        raise data[0].error(0, f"no row holds numbers, one in each cell; the first is {first}")

    # The rows above the first numbers are titles. A row of 0, 1, 2, ... names the columns.
    titles = data[:start]
    names = None
    for at in range(max(start - 1, 0), min(start + 1, len(data) - 1)):
        if unnamed_columns.is_numbering(data[at], data[at + 1 :], options):
            titles = data[:at]
            start = at + 1
            names = _aligned(data[at], data[start:]).cells
            break
    if names is None:
        columns = unnamed_columns.from_content(data[start:], options)
    elif len(names) == len(data[start].cells):
        columns = unnamed_columns.from_names(names)
    else:
        raise data[start].error(0, f"the header has {len(names)} columns, but this row has not")

    # A title as wide as the data was probably meant as a header.
    for row in titles:
        if len(row.cells) >= max(len(columns.values), 2) and names is None:
            is_polar = options.kind == "coherent" and _POLAR.search(" ".join(row.cells))
            if is_polar or (options.kind is None and options.effects is None):
                raise row.error(
                    0,
                    f"cannot read {listed(row.cells)} as a header: name the columns "
                    f"x, y, z, or theta, phi, or a0, a1, ... for kets, or I, Q, or {SAY_WHICH}",
                )
            named = unnamed_columns.from_names(row.cells)
            if named.width == columns.width and named.prior is not None:
                values = [column for column in columns.values if column in named.values]
                columns = columns._replace(values=values, prior=named.prior)
                continue
            if options.effects and row is titles[-1]:
                continue
        warn(f"line {row.line} was taken as a title: {quoted(' '.join(row.cells))}")
    # A row that starts like a comment may yet be a state with such a label.
    return columns, data[start - 1].line + 1 if start else 0


def find_header(head: list[Row]) -> int | None:
    """The position of the header. One inside a comment counts only if there is no other."""
    headers = [i for i, row in enumerate(head) if _columns.is_header(uncommented(row).cells)]
    if not headers:
        return None
    # A title or comment may mention x, y and z as well; the last mention before the data wins.
    data = (i for i in range(headers[0], len(head)) if i not in headers and not _is_title(head[i]))
    end = next((i for i in data if not is_comment(head[i])), len(head))
    return max((i for i in headers if i < end), key=lambda i: (not is_comment(head[i]), i))


def parsed(columns: Columns, body: Iterable[Row]) -> NumberBlock:
    """The rows after the header, one at a time."""
    numeric = columns.numeric()
    name = columns.naming()
    degrees = columns.in_degrees()
    lines = []
    numbers = []
    names = []
    texts = []
    for row in filter(lambda row: any(row.cells), body):
        if is_comment(row):
            _refuse_hidden_row(row, columns)
            continue
        row = _fitted(row, columns)
        numbers.append(
            [row.number(column, "\u00b0" if column in degrees else "") for column in numeric]
        )
        lines.append(row.line)
        if name is not None:
            names.append(row.cells[name])
        if len(lines) * len(columns.values) <= arrays.MOST_EXACT_ENTRIES + len(columns.values):
            texts.append([row.cells[column] for column in columns.values])
        if len(lines) > checks.MOST_STATES:
            break
    is_text = len(texts) == len(lines) and not degrees and all(map(is_exact, chain(*texts)))
    table = np.array(numbers).reshape(len(lines), len(numeric))
    exact = np.array(texts, dtype=object) if is_text else None
    return NumberBlock(table if table.imag.any() else table.real, names, lines, exact)


def from_blocks(columns: Columns, blocks: list[NumberBlock], options: Options) -> Reading:
    """The states in all the rows after the header."""
    numbers = np.concatenate([block.numbers for block in blocks])
    checks.ensemble_size(len(numbers), 1)
    sources = [(len(block.numbers), block.lines) for block in blocks]

    def locate(error: StateError) -> InputError:
        index = error.index
        is_prior = columns.prior is not None and isinstance(error, PriorError)
        for count, lines in sources:
            if index < count:
                while callable(lines):
                    lines = lines().lines
                return Row(lines[index], []).error(columns.numeric()[-is_prior], str(error))
            index -= count
        return error

    if options.says("header"):
        options = options._replace(layout=tuple({*(options.layout or ())} - {"header"}) or None)
    names = list(chain.from_iterable(block.names for block in blocks))
    exact = blocks[0].exact if len(blocks) == 1 else None
    try:
        reading = _columns.assemble(columns, numbers, names or None, options, exact)
    except StateError as error:
        raise locate(error) from None
    return reading._replace(locate=locate) if len(reading.states) == len(numbers) else reading


def _fitted(row: Row, columns: Columns) -> Row:
    """`row` with exactly the table's width, and without a comment at its end."""
    cells = row.cells
    width = columns.width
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
    numbers = (c < len(row.cells) and is_number(row.cells[c]) for c in columns.numeric())
    if 0 not in columns.numeric() and all(numbers) and not re.match(r"(#|%|//)+ ", row.cells[0]):
        raise row.error(
            0,
            f"{quoted(row.cells[0])} may be a label or start a comment: put the label in quotes, "
            "or a space after the comment sign",
        )


def _is_title(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers == 0 or (numbers == 1 and not is_number(row.cells[0]))
