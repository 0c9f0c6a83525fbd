"""What each column of a table holds, and the states that its numbers then give."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.text import printable, quoted
from ..._base.types import Array, Floats
from ...errors import InputError, StateError, warn
from .. import arrays
from ..layouts import state_layout
from ..reading import NOUNS, Options, Reading, check_kind, listed, say
from ..repair import TOLERANCE
from .column_names import meaning_of, simplified
from .rows import Row

_WHOLE_STATES = (
    *({"x", "y", "z"}, {"theta", "phi"}, {"s1", "s2", "s3"}, {"I", "Q"}),
    *({"re0", "re1"}, {"re1", "re2"}, {"re:00", "re:11"}, {"re:11", "re:22"}),
)
_QUADRATURES = {
    "I": re.compile("i|inphase|(alpha|\u03b1)?(re|real)(alpha|\u03b1)?"),
    "Q": re.compile("q|quadrature|(alpha|\u03b1)?(im|imag|imaginary)(alpha|\u03b1)?"),
}


class Columns(NamedTuple):
    """The column index of each part of a state.

    Attributes:
        kind: One of `KINDS`, or "stokes"; None if only the numbers can tell.
        values: The columns of the state. For split amplitudes, the imaginary parts come last.
        serial: A column of row numbers or row names.
        header: The cells of the header, if it names the `values`.
    """

    kind: str | None
    width: int
    values: list[int]
    prior: int | None = None
    label: int | None = None
    serial: int | None = None
    header: Sequence[str] = ()

    def numeric(self) -> list[int]:
        """The columns that `assemble` needs, in its order."""
        return self.values if self.prior is None else [*self.values, self.prior]

    def naming(self) -> int | None:
        """The column that names the rows."""
        return self.serial if self.label is None else self.label

    def in_degrees(self) -> list[int]:
        """The columns whose cells may end in a degree sign."""
        units = ((c, meaning_of(self.header[c])) for c in self.values if self.kind == "angles")
        return [column for column, found in units if found and found.unit == math.pi / 180]


def key_of(cell: str) -> str | None:
    """The canonical name of a header cell."""
    found = meaning_of(cell)
    return found.key if found else None


def is_header(cells: Iterable[str]) -> bool:
    """Whether these cells name the columns of a whole state."""
    keys = set(_keys_of(list(cells)))
    return any(names <= keys for names in _WHOLE_STATES)


def _keys_of(cells: Sequence[str]) -> list[str | None]:
    """The canonical names. I and Q are amplitudes only together, and beside no other state."""
    keys = list(map(key_of, cells))
    names = [simplified(cell[:60]) for cell in cells]
    found = {c: key for c, n in enumerate(names) for key in "IQ" if _QUADRATURES[key].fullmatch(n)}
    if sorted(found.values()) != ["I", "Q"] or any(whole <= set(keys) for whole in _WHOLE_STATES):
        return keys
    return [found.get(column, key) for column, key in enumerate(keys)]


def from_header(header: Row, rows: list[Row]) -> Columns:
    """The columns that `header` names, above these first `rows`."""
    found: dict[str, int] = {}
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    for column, (cell, key) in enumerate(zip(header.cells, _keys_of(header.cells), strict=True)):
        is_nameless = not cell and (found or column not in filled)
        if key is None or is_nameless or (key == "index" and key in found):
            continue
        if key in found:
            earlier = quoted(header.cells[found[key]])
            raise header.error(column, f"{quoted(cell)} means the same as {earlier}: keep one")
        found[key] = column
    kind, keys = _kind_and_keys(found)
    if missing := [key for key in keys if key not in found]:
        raise header.error(0, f"the header lacks the column {missing[0].replace(':', ' rho')}")
    values = [found[key] for key in keys]
    prior, label, serial = (found.get(key) for key in ("priors", "labels", "index"))
    used = {*values, prior, label, serial}
    names = {
        c: cell or f"column {c + 1}" for c, cell in enumerate(header.cells) if cell or c in filled
    }
    if unused := [name for column, name in names.items() if column not in used]:
        warn(f"these columns were not used: {listed(unused)}")
    return Columns(kind, len(header.cells), values, prior, label, serial, header.cells)


def _kind_and_keys(found: dict[str, int]) -> tuple[str, list[str]]:
    for kind, needed, optional in (
        ("bloch", ["x", "y", "z"], []),
        ("angles", ["theta", "phi"], ["r"]),
        ("coherent", ["I", "Q"], []),
        ("stokes", ["s2", "s3", "s1"], ["s0", "dop"]),
    ):
        if found.keys() >= set(needed):
            return kind, needed + [key for key in optional if key in found]
    is_matrix = "re:11" in found
    pattern = r"(re|im):\d\d" if is_matrix else r"(re|im)\d+"
    keys = [key for key in found if re.fullmatch(pattern, key)]
    indices = sorted(int(key[-1] if is_matrix else key[2:]) for key in keys)
    span = range(min(indices[0], 1), min(indices[-1], len(found)) + 1)
    places = [f":{i}{j}" for i in span for j in span] if is_matrix else list(span)
    parts = ("re", "im") if any(key.startswith("im") for key in keys) else ("re",)
    return "matrices" if is_matrix else "kets", [f"{p}{place}" for p in parts for place in places]


def assemble(
    columns: Columns, numbers: Array, names: Any, options: Options, exact: Array | None = None
) -> Reading:
    """The states from the numeric columns and the naming one. `exact` is the values as text."""
    if numbers.dtype.kind == "c" and not numbers.imag.any():
        numbers = numbers.real
    values = numbers[:, : len(columns.values)]
    if columns.kind is None:
        reading = state_layout.read(values if exact is None else exact, options)
    else:
        if columns.kind == "coherent" and options.kind is None:
            _refuse_long_form(columns, names)
        reading = _named(columns, values, options, exact)
    if columns.label is None and names is not None and all(map(str.isdigit, names)):
        names = None
    if names and names[-1].lower() in ("total", "sum", "mean", "average"):
        warn(
            f"the last row, {quoted(names[-1])}, was read as a state: remove it if it is a summary"
        )
    if names and len(names) != len(reading.states):
        warn(f"the names of the rows were not used, since the rows hold {reading.how[0]}")
    elif names:
        reading = reading._replace(labels=names)
    return reading if columns.prior is None else reading._replace(priors=numbers[:, -1])


def _refuse_long_form(columns: Columns, names: Any) -> None:
    """Re and im may be the parts of any entry, whose place the other columns then give."""
    is_bare = simplified(columns.header[columns.values[0]]) in ("re", "real")
    used = {*columns.numeric(), columns.naming()}
    others = [name for column, name in enumerate(columns.header) if name and column not in used]
    is_repeated = names is not None and len(set(names)) < len(names)
    if is_bare and (others or is_repeated):
        reason = f"the columns {listed(others)} are not understood" if others else "names repeat"
        raise InputError(
            f"{reason}, so re and im may be single entries of kets or matrices: give each state "
            f"one row, or for amplitudes of light {say('kind', 'coherent')}"
        )


def _named(columns: Columns, values: Array, options: Options, exact: Array | None) -> Reading:
    kind = "bloch" if columns.kind == "stokes" else columns.kind or ""
    check_kind(kind, options)
    options.check_layout("columns with names", "plain header")

    # Apply the units in the header. Scaled numbers are no longer exact.
    cells = [columns.header[column] for column in columns.values]
    keys = [key or "" for key in _keys_of(cells)]
    units = [_unit(cell, columns.kind in ("stokes", "coherent")) for cell in cells]
    if kind in ("bloch", "angles", "coherent"):
        is_complex = abs(values.imag).max(axis=1) > arrays.IMAGINARY_NOISE
        if is_complex.any():
            raise StateError(is_complex.argmax(), "has a complex coordinate")
        values = values.real
    if set(units) != {1}:
        values = values * units
        exact = None

    # Put the columns together as states.
    states = values if exact is None else exact
    if keys[-1].startswith(("im", "Q")):
        real, imag = np.hsplit(values, 2)
        states = real + 1j * imag
    if kind == "matrices":
        states = states.reshape(len(states), math.isqrt(states.shape[1]), -1)
    elif kind == "angles":
        kind = "bloch"
        states = state_layout.from_angles(values, "polar" in cells[0].lower())
    elif columns.kind == "stokes" and len(keys) > 3:
        states = _from_stokes(dict(zip(keys, values.T, strict=True)), values[:, :3])
    named = printable(", ".join(cells), 100)
    noun = NOUNS.get(columns.kind or "", "Stokes parameters, with (x, y, z) = (S2, S3, S1) / S0")
    return Reading(kind, states, how=(f"{noun}, in the columns {named}",))


def _unit(cell: str, is_any_allowed: bool) -> float:
    found = meaning_of(cell)
    if found and found.unit is not None:
        return found.unit
    if not is_any_allowed:
        warn(
            f"the note in the column name {quoted(cell)} was not applied: if it is a unit, convert "
            "the numbers, or use rad, deg, pi or %"
        )
    return 1.0


def _from_stokes(parameters: dict[str, Floats], vectors: Floats) -> Floats:
    """A polarimeter may scale the vector by the intensity S0, or to unit length."""
    intensity, degree = parameters.get("s0"), parameters.get("dop")
    lengths = np.linalg.norm(vectors, axis=1)
    if degree is not None:
        if degree.max() > 2:
            degree = degree / 100
        expected = degree * (1 if intensity is None else intensity)
        if not (abs(lengths - expected) <= 2 * TOLERANCE * np.maximum(lengths, expected)).all():
            if (abs(lengths - 1) <= 2 * TOLERANCE).all():
                return vectors * degree[:, None]
            warn("the column DOP was not used: it does not agree with the Stokes parameters")
    if intensity is None:
        return vectors
    if not (intensity > 0).all():
        raise StateError((intensity > 0).argmin(), "has an intensity S0 that is not positive")
    if (abs(lengths - 1) <= TOLERANCE).all() and (abs(intensity - 1) > 2 * TOLERANCE).any():
        warn("S1, S2 and S3 have length 1, so they were taken as normalised and S0 was not used")
        return vectors
    return vectors / intensity[:, None]
