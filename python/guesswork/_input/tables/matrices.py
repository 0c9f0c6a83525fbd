"""One real matrix in rows of cells: a grid, with or without labels, or a list of edges."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.text import quoted
from ..._base.types import Array
from ...errors import InputError, warn
from ..expression import is_number
from ..reading import Options, Reading
from . import edges
from .rows import Row, counts_up, is_comment, is_failed, reals

WORDS = ("labels", "plain", "edges", "directed", "undirected", "thousands", "decimals")
# A `range` stands for rows or columns that have only their positions.
Labels = Sequence[Any]

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_GROUPED_WITH_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_TWO_MARKS = re.compile(r"\d[.,]\d{3}[.,]\d")


class LabelledMatrix(NamedTuple):
    """Some `values`, with the labels of their rows and of their columns where there are any."""

    values: Any
    rows: Labels | None
    columns: Labels | None


def found(values: Any, rows: Labels | None = None, columns: Labels | None = None) -> Reading:
    """What a reader returns for a matrix."""
    return Reading("matrix", values, labels=(rows, columns))


def mirrored(values: Any, options: Options) -> Any:
    """With the layout "undirected", the symmetric matrix for which one triangle stands."""
    if not options.says("undirected") or np.ndim(values) != 2 or np.ptp(np.shape(values)):
        return values
    assert options.matrix
    options.matrix.check(np.shape(values)[0])
    matrix = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    if ((matrix != matrix.T) & (matrix != 0) & (matrix.T != 0)).any():
        raise InputError("the layout is undirected, but the two triangles contradict each other")
    return np.where(matrix != 0, matrix, matrix.T)


def from_rows(given: Iterable[Row], options: Options) -> Reading:
    """The matrix in some rows, which may start with a title."""
    filled = (row for row in given if any(row.cells) and not row.cells[0].startswith("```"))
    rows = [_without_remark(row) for row in filled if not is_comment(row)]
    rows = _without_margins(_without_titles(rows))
    rows = _without_grouping(rows, options)
    if edges.are_listed(rows, options):
        values, labels = edges.matrix_of(rows, options)
        return found(values, labels, labels)

    # Take the labels off the top and the left.
    has_top, has_left = _borders(rows, options)
    header, body = (rows[0], rows[1:]) if has_top else (None, rows)
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.cells) != width:
            problem = f"this row has {len(row.cells)} cells, and others have {width}"
            raise row.error(min(len(row.cells), width), problem)
    if header and not width - has_left <= len(header.cells) <= width:
        raise header.error(0, f"{len(header.cells)} labels stand over rows of {width} cells")
    values = _values(body, int(has_left))
    of_rows = [row.cells[0] for row in body] if has_left else None
    of_columns = header.cells[has_left - width :] if header else None
    return found(values, _unless_default(of_rows, of_columns), _unless_default(of_columns, of_rows))


def _unless_default(labels: list[str] | None, others: list[str] | None) -> Labels | None:
    """Beside names, the numbers 0, 1, 2, ... are what pandas writes for an axis without labels."""
    if labels and labels[0] == "0" and counts_up(labels) and _are_names(others or ["none"]):
        return range(len(labels))
    return labels


def _without_remark(row: Row) -> Row:
    """The row up to a comment after its last number, and without MATLAB's closing semicolon."""
    cells = row.cells
    if not "".join(cells).isascii():
        # One label may be written with combining accents in one place, and without in another.
        cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    if "#" in "".join(cells[1:]):
        at = next(column for column, cell in enumerate(cells) if column and "#" in cell)
        kept = cells[at].partition("#")[0].strip()
        if is_number(kept or cells[at - 1]) and not is_failed(cells[at]):
            cells = [*cells[:at], kept] if kept else cells[:at]
    if cells[-1].endswith(";"):
        cells = [*cells[:-1], *filter(None, [cells[-1].rstrip("; ")])]
    return Row(row.line, cells)


def _without_titles(rows: list[Row]) -> list[Row]:
    """The rows from the header on, if there is one, and otherwise from the first numbers."""
    if not rows:
        raise InputError("no matrix was found: the file is empty, or holds only comments")
    width = len(rows[-1].cells)

    def is_title(row: Row, following: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        if filled == [str(len(rows) - 1)] and len(row.cells) == 1:
            return width > 1
        if not row.cells[0] or is_number(row.cells[0]) or is_failed(row.cells[0]):
            return False
        if any(map(is_number, filled[:10])):
            # A sentence may hold a year. A header's labels come again before the rows.
            is_new = not set(filled) & {other.cells[0] for other in rows[1:]}
            return is_new and (_are_names(filled[1:]) or len(filled) == 2 < width - 1)
        is_narrow = len(filled) == 1 < width or not width - 1 <= len(row.cells) <= width
        is_prose = any(word.endswith((",", ":")) for word in filled[1:])
        is_over_words = width > 3 and not any(map(is_number, following.cells[:10]))
        return is_narrow or is_prose or is_over_words

    while len(rows) > 1 and is_title(rows[0], rows[1]):
        rows = rows[1:]
    return rows


def _without_margins(rows: list[Row]) -> list[Row]:
    """Takes off empty columns on both sides, unless a square matrix needs them as zeros."""
    for side, kept in ((-1, slice(-1)), (0, slice(1, None))):
        while len(rows[-1].cells) != len(rows) and not any(row.cells[side] for row in rows):
            rows = [Row(row.line, row.cells[kept]) for row in rows]
    return rows


def _without_grouping(rows: list[Row], options: Options) -> list[Row]:
    """Takes out the marks between thousands. They look like decimal ones, so the user decides."""
    texts = [" ".join(row.cells) for row in rows]
    if options.says("decimals") or not any("." in text or "," in text for text in texts):
        return rows

    # A second mark in one number settles it. So does a number that cannot have thousands.
    is_sure = options.says("thousands") or any(map(_TWO_MARKS.search, texts))
    marked = ((row, cell) for row in rows for cell in row.cells if "." in cell or "," in cell)
    first = None
    for row, cell in marked:
        if match := _GROUPED_WITH_DECIMALS.fullmatch(cell) or _GROUPED.fullmatch(cell):
            first = (row, cell, match[1]) if first is None or not is_number(cell) else first
        elif is_number(cell) and not is_sure:
            return rows
    if first is None:
        return rows
    row, cell, mark = first
    if is_number(cell) and not options.says("thousands"):
        raise row.error(
            row.cells.index(cell),
            f"{quoted(cell)} may have a mark between its thousands, or before its decimals: "
            "say --layout thousands or --layout decimals",
        )

    def joined(cell: str) -> str:
        match = _GROUPED.fullmatch(cell) or _GROUPED_WITH_DECIMALS.fullmatch(cell)
        return cell.replace(mark, "") if match and match[1] == mark else cell

    return [Row(row.line, list(map(joined, row.cells))) for row in rows]


def _borders(rows: list[Row], options: Options) -> tuple[bool, bool]:
    """Whether labels stand in the first row, and whether in the first column."""
    if options.says("labels") or options.says("plain") or len(rows) == 1:
        return (options.says("labels") and len(rows) > 1,) * 2
    corner, *top = rows[0].cells
    left = [row.cells[0] for row in rows[1:]]
    has_top, has_left = _are_names(top or [corner]), _are_names(left)

    # Numbers are labels under a corner that is no number, or if R has left the corner out.
    is_open = not (is_number(corner) or is_failed(corner))
    if len(rows[0].cells) == len(rows[1].cells) - 1 == len(left):
        return has_top or counts_up(rows[0].cells), True
    if has_left:
        is_own_row = corner and len(rows) == len(top) and not has_top
        return has_top or (not is_own_row and (not corner or len(left) == len(top))), True
    are_distinct = all(top + left) and len(set(top)) == len(top) and len(set(left)) == len(left)
    are_alike = set(top) == set(left) or (counts_up(left) and (has_top or counts_up(top)))
    if is_open and are_distinct and are_alike and (not corner or len(top) == len(left)):
        return True, True
    if has_top:
        return True, not corner
    if counts_up(rows[0].cells) and len(left) == len(top) + 1:
        return True, False

    # Distances along a line begin with 0, 1, 2, ... too, and go on with 1, 0, 1, ...
    is_line = rows[1].cells[2:] == top[: len(top) - 1]
    if len(top) > 2 and top == left and counts_up(top) and not is_line:
        warn(
            "the first row and column count up like labels, but were read as entries: "
            "say --layout labels or --layout plain"
        )
    return False, False


def _are_names(cells: list[str]) -> bool:
    """Whether most cells are text. One alone among numbers is a fault in the matrix."""
    some = cells[:50]
    return 2 * sum(not (is_number(c) or is_failed(c) or not c) for c in some) > len(some)


def _values(body: list[Row], first: int) -> Array:
    """The numbers from this column on."""
    if gap := next((row for row in body if "" in row.cells[first:]), None):
        warn(f"empty cells were read as 0; the first is on line {gap.line}")
        body = [Row(row.line, [cell or "0" for cell in row.cells]) for row in body]
    return np.array([reals(row, first) for row in body])
