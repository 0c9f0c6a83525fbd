"""One line of a table, as cells of text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.storage import LocatedError
from ..._base.text import quoted
from ..._base.types import Array
from ...errors import InputError
from ..expression import is_number, to_number

COMMENT = re.compile(r"\s*(#|%|//)+")
# What a spreadsheet shows for a number that it cannot compute or fit.
_FAILED_CELL = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|###+")


class Row(NamedTuple):
    """The trimmed cells of one line, counted from 1."""

    line: int
    cells: list[str]

    def error(self, column: int, problem: str) -> LocatedError:
        """An error in the cell with this index."""
        return LocatedError(self.line, column + 1, problem)

    def number(self, column: int, unit: str = "") -> complex:
        """The value of the cell with this index, which may end in the sign of its `unit`."""
        text = self.cells[column]
        try:
            return to_number(text.removesuffix(unit))
        except InputError as error:
            raise self.error(column, str(error) if text else "a number is missing") from None


class Quoted(str):
    """A cell that is text whatever it starts with."""

    __slots__ = ()


class Numeric(str):
    """A cell that was a number in memory, and so is no name, whatever its digits look like."""

    __slots__ = ()


def is_failed(cell: str) -> bool:
    """Whether it is a spreadsheet's sign for a number that it could not compute."""
    return _FAILED_CELL.fullmatch(cell) is not None


def is_comment(row: Row) -> bool:
    """Whether the row starts with a comment sign."""
    first = row.cells[0]
    if not first.startswith(("#", "%", "//")) or isinstance(first, Quoted):
        return False
    return not (is_failed(first) and any(map(is_number, row.cells)))


def trimmed(row: Row) -> Row:
    """`row` without empty cells or a comment at its end."""
    cells = list(row.cells)
    for column, cell in enumerate(cells):
        # A name such as Det #3 starts no comment.
        is_name = re.search(r"# ?(\d+|[A-Z])$", cell) and not is_number(cell.partition("#")[0])
        if "#" in cell and column > 1 and not (is_name and not is_number(cells[column - 1])):
            cells[column:] = [cell.partition("#")[0].strip()]
            break
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return Row(row.line, cells)


def uncommented(row: Row) -> Row:
    """`row` as a header: without a comment sign at its start, or a comment at its end."""
    first = COMMENT.sub("", row.cells[0], count=1).strip() if is_comment(row) else row.cells[0]
    return trimmed(Row(row.line, [first, *row.cells[1:]]))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    numbered = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    return len(cells) > 1 and list(cells) in numbered


def reals(row: Row, first: int = 0) -> Array:
    """The cells from this one on as real numbers: as integers where they are written as such."""
    words = row.cells[first:]
    # Python would read 1_0 as ten.
    quick_kinds = () if "_" in "".join(words) else (np.int64, float)
    for kind in quick_kinds:
        try:
            values = np.array(words, dtype=kind)
            if np.isfinite(values).all():
                return values
        except ValueError:
            continue
        except OverflowError:
            if all(re.fullmatch(r"[-+]?\d{1,100}", word) for word in words):
                return np.array(list(map(int, words)), dtype=object)
    for column, word in enumerate(words, first):
        if not is_number(word) or to_number(word).imag:
            raise row.error(column, f"{quoted(word)} is not a finite real number")
    return np.array([to_number(word).real for word in words])
