"""What each column of a table holds, from its header or from its content."""

import re
from typing import NamedTuple

from .._base.storage import LocatedError
from .._base.text import quoted
from .._input.expression import is_number, to_number
from ..errors import warn
from .fields import SAY_WHICH, Options, listed, role_of, simplified

_AXIS = re.compile(r"(?:bloch|sigma|pauli|[rsvnb]|\u03c3)?([xyz])")
_ANGLE = re.compile(r"(theta|\u03b8|phi|\u03c6)(?:in)?(rad|radians|deg|degrees)?")
_AMPLITUDE = re.compile(
    r"(re|im|real|imag)?(?:(?:a|c|psi|amp|amplitude|ket)(\d+)|(alpha|beta))(re|im|real|imag)?"
)
_INDEX = re.compile(r"|index|idx|id|i|m|n|no|nr|row|unnamed\d+")
# A longer cell is prose, and matching it would be slow.
_LONGEST_NAME = 60


class Row(NamedTuple):
    """The trimmed cells of one line, counted from 1."""

    line: int
    cells: list[str]

    def error(self, column: int, problem: str) -> LocatedError:
        """An error in the cell with this index."""
        return LocatedError(self.line, column + 1, problem)


class Columns(NamedTuple):
    """The column index of each part of a state.

    Attributes:
        kind: As in `load`; None if only the numbers can tell.
        imaginary: For kets in two real columns each, the imaginary parts of `values`.
        degrees: Those of `values` that are angles in degrees.
        serial: A column of row numbers or row names.
    """

    kind: str | None
    width: int
    values: list[int]
    imaginary: list[int] = []  # noqa: RUF012 (never changed)
    degrees: list[int] = []  # noqa: RUF012
    prior: int | None = None
    label: int | None = None
    serial: int | None = None


def is_header(cells: list[str]) -> bool:
    """Whether these cells name the columns of a whole state."""
    keys = {_key(cell) for cell in cells}
    wanted = ({"x", "y", "z"}, {"theta", "phi"}, {"re0", "re1"}, {"re1", "re2"})
    return any(names <= keys for names in wanted)


def from_header(header: Row, rows: list[Row]) -> Columns:
    """The columns that `header` names, above these first `rows`."""
    found: dict[str, int] = {}
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    for column, cell in enumerate(header.cells):
        key = _key(cell) if cell or (column in filled and not found) else None
        if key is None or (key == "index" and key in found):
            continue
        if key in found:
            earlier = quoted(header.cells[found[key]])
            raise header.error(column, f"{quoted(cell)} means the same as {earlier}: keep one")
        found[key] = column
    imaginary: list[int] = []
    if {"x", "y", "z"} <= found.keys():
        kind, values = "bloch", [found[axis] for axis in "xyz"]
    elif {"theta", "phi"} <= found.keys():
        kind, values = "angles", [found[key] for key in ("theta", "phi", "r") if key in found]
    else:
        indices = sorted({int(key[2:]) for key in found if re.fullmatch(r"(re|im)\d+", key)})
        indices = list(range(min(indices[0], 1), min(indices[-1], len(found)) + 1))
        parts = ("re", "im") if any(f"im{index}" in found for index in indices) else ("re",)
        if missing := [
            f"{p}{index}" for p in parts for index in indices if f"{p}{index}" not in found
        ]:
            raise header.error(0, f"the header lacks the amplitude column {missing[0]}")
        kind, values = "kets", [found[f"re{index}"] for index in indices]
        imaginary = [found[f"im{index}"] for index in indices if "im" in parts]
    degrees = [
        c for c in values[:2] if kind == "angles" and re.search("(?i)deg|\u00b0", header.cells[c])
    ]
    others = [found.get(key) for key in ("priors", "labels", "index")]
    used = {*values, *imaginary, *others}
    names = {
        c: cell or f"column {c + 1}" for c, cell in enumerate(header.cells) if cell or c in filled
    }
    if unused := [name for column, name in names.items() if column not in used]:
        warn(f"these columns were not used: {listed(unused)}")
    return Columns(kind, len(header.cells), values, imaginary, degrees, *others)


def from_content(rows: list[Row], options: Options) -> Columns:
    """The columns of a table without a header, from its first `rows`."""
    first, width = rows[0], len(rows[0].cells)

    def is_text(column: int) -> bool:
        cells = [row.cells[column] for row in rows if column < len(row.cells)]
        # One bad cell among numbers is a typing error, which the reader will point at.
        wordy = sum(bool(cell) and not is_number(cell) for cell in cells)
        return 2 * wordy >= len(cells)

    label = next((column for column in (0, width - 1) if is_text(column)), None)
    # Two rows that start with 0 and 1 may as well be coordinates.
    index = (
        0 if width > 3 and label != 0 and counts_rows(rows) and rows[-1].cells[0] != "1" else None
    )
    if index is not None and label is None and is_text(1):
        label = 1
    values = [column for column in range(width) if column not in (label, index)]
    for column in values:
        if not is_number(first.cells[column]):
            raise first.error(
                column,
                f"{quoted(first.cells[column])} is not a finite number, and no header was found: "
                "a header names the columns x, y, z, or theta, phi, or a0, a1, ... for kets",
            )
    cells = (cell for row in rows for column, cell in enumerate(row.cells) if column in values)
    is_complex = any(is_number(cell) and to_number(cell).imag for cell in cells)
    if options.kind is None and len(values) != 3 and not is_complex:
        raise first.error(
            0,
            f"rows of {len(values)} real numbers are ambiguous: add a header such as x,y,z,prior "
            f"or theta,phi, or if they are kets or angles, {SAY_WHICH}",
        )
    return Columns(options.kind, width, values, label=label, serial=index)


def counts_rows(rows: list[Row]) -> bool:
    """Whether the first cells number the rows, from 0 or from 1."""
    cells = [row.cells[0] for row in rows]
    numbered = ([str(n) for n in range(first, first + len(rows))] for first in (0, 1))
    return len(rows) > 1 and cells in numbered


def _key(cell: str) -> str | None:
    """The canonical name of a header cell, which may end in a note in brackets."""
    if len(cell) > _LONGEST_NAME:
        return None
    return _named(simplified(cell)) or _named(simplified(re.sub(r"(?<=.)[(\[].*", "", cell)))


def _named(name: str) -> str | None:
    if match := _AXIS.fullmatch(name):
        return match[1]
    if match := _ANGLE.fullmatch(name):
        return "theta" if match[1] in ("theta", "\u03b8") else "phi"
    if match := _AMPLITUDE.fullmatch(name):
        index = int(match[2]) if match[2] else int(match[3] == "beta")
        return f"{(match[1] or match[4] or 're')[:2]}{index}"
    if name in ("r", "radius", "length"):
        return "r"
    if _INDEX.fullmatch(name):
        return "index"
    return role if (role := role_of(name)) in ("priors", "labels") else None
