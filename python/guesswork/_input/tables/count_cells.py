"""Finds the counts among cells of text: in a row for each state, or for each state and outcome."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..._base import checks
from ..._base.text import quoted
from ..._base.types import Floats
from ...errors import InputError, StateError, warn
from ..expression import is_number, to_number
from ..reading import Options, Reading, listed, say
from . import counts
from .column_names import meaning_of, simplified
from .rows import Numeric, Row, counts_up, is_comment, trimmed, uncommented

_STATE = re.compile(r"(input|sent|prepared)(state)?|statesent")
_OUTCOME = re.compile(r"outcome|output|result|measured|received|detect(ed|or)|bitstring")
_TO_BE_SURE = f"to be sure, {say('layout', 'header', 'index', 'header,index', 'plain')}"
# 1,234 and 1.234 may have a separator between thousands.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def from_rows(given: Iterable[Row], options: Options) -> Reading:
    """The states in the rows of a text table or a sheet."""
    rows = [row for row in given if any(row.cells)]
    data = [trimmed(row) for row in rows if not is_comment(row)]
    start = next((index for index, row in enumerate(data) if _has_counts(row, data[-1])), None)
    if start is None:
        raise InputError("no counts were found: give a row of numbers for each state")
    written = {row.line: len(row.cells) for row in rows}
    is_short = all(written[data[start].line] == len(row.cells) - 1 for row in data[start + 1 :])
    start += _is_header(data[start:], is_short, options)
    body = data[start:]
    width = max(len(row.cells) for row in body)

    # The header is the last title that is wide enough, or else a comment with numbered names.
    headers = [row for row in data[:start] if len(row.cells) >= max(width - 1, 2)]
    comments = [uncommented(row) for row in rows if row.line < body[0].line and is_comment(row)]
    numbered = [row for row in comments if sum(c[-1:].isdigit() for c in row.cells) > 1]
    headers = headers or [row for row in numbered if len(row.cells) == width]
    names = headers[-1].cells if headers else list(map(str, range(width)))
    for row in data[:start]:
        if row not in headers[-1:]:
            warn(f"line {row.line} was taken as a title: {quoted(' '.join(row.cells))}")

    # R gives the column of row names no header. A row may end in empty cells, but not lack them.
    names = ["", *names] if width == len(names) + 1 else names
    for row in body:
        if not len(row.cells) <= len(names) <= written[row.line]:
            raise row.error(0, f"the row has {len(row.cells)} cells, but the table {len(names)}")
        row.cells.extend([""] * (len(names) - len(row.cells)))
    if role_of(names[0]) == "counts" and _has_index(body, names, options):
        names = ["", *(names[1:] if headers else names[:-1])]
    _refuse_thousands(body, [c for c, name in enumerate(names) if role_of(name) == "counts"])
    return from_cells(names, body, options)


def from_cells(names: list[str], body: list[Row], options: Options, levels: int = 0) -> Reading:
    """The states in rows whose columns have `names`. The first so many `levels` are no counts."""
    checks.ensemble_size(len(body), 1)
    cells = [[row.cells[c] for row in body] for c in range(len(names))]
    roles = ["labels"] * levels + list(map(role_of, names[levels:]))
    if roles.count("priors") > 1:
        raise InputError("more than one column holds the priors")

    # The keys are the columns that name states or outcomes. The counts are among the others.
    plain = [c for c, role in enumerate(roles) if role == "counts"]
    keys = [c for c in plain if _holds_text(cells[c], c == 0)]
    keys += [c for c in plain if c not in keys and _holds_names(names[c], cells[c], options)]
    keys = sorted(keys + [c for c, role in enumerate(roles) if role == "labels"])
    indices = [c for c, role in enumerate(roles) if role == "index" and "labels" not in roles]
    keys = [c for c in indices[:1] if not keys or _is_key(cells[c])] + keys
    outcome = next((c for c, n in enumerate(names) if _OUTCOME.fullmatch(simplified(n))), None)
    is_repeated = [len(set(column)) < len(column) for column in cells]
    if outcome in plain and is_repeated[outcome] and any(is_repeated[c] for c in keys):
        keys = sorted({*keys, outcome})
    if options.says("long"):
        keys += [c for c in plain if c not in keys][: max(2 - len(keys), 0)]
    chosen = counts.chosen_among(names, options) if options.columns else plain
    counted = [c for c in chosen if c not in keys]
    if not counted:
        raise InputError("no column holds counts")
    table = np.array([[_count(row, column) for column in counted] for row in body])
    unused = [names[c] for c in plain if c not in keys + counted]

    if len(keys) > 1 and (len(counted) == 1 or outcome in keys or options.says("long")):
        if len(counted) > 1 or len(keys) > 2 or "priors" in roles:
            raise InputError(
                f"the columns {listed(names)} are more than a state, an outcome and a count. To "
                f"name the one with the counts, {say('columns', 'NAME')}"
            )
        states, outcomes = (cells[c] for c in sorted(keys, key=lambda c: c == outcome))
        options = options._replace(layout=("long", *(options.layout or ())), columns=None)
        return counts.from_table(*_pivoted(states, outcomes, table[:, 0]), options, None, unused)
    if options.layout is None and options.columns is None:
        _question_the_layout(names, cells, keys, outcome)

    labels = [" ".join(row.cells[c] for c in keys).strip() for row in body] if keys else None
    priors = [_count(row, roles.index("priors")) for row in body] if "priors" in roles else None
    try:
        names = [names[c] for c in counted]
        return counts.from_table(table, labels, names, options, priors, unused)
    except StateError as error:
        if options.says("columns"):
            raise
        raise body[error.index].error(counted[0], str(error)) from None


def role_of(name: str) -> str:
    """What a column holds, by its name. A short one, such as p, n or +, may well be a detector."""
    plain = simplified(name)
    meaning = meaning_of(name)
    if not name.strip() or _STATE.fullmatch(plain):
        return "labels" if plain else "index"
    is_role = meaning and meaning.key in ("priors", "labels", "index") and len(plain) > 1
    return meaning.key if meaning and is_role and "count" not in plain else "counts"


def _pivoted(
    states: list[str], outcomes: list[str], values: Floats
) -> tuple[Floats, list[str], list[str]]:
    """The long form as a table, with the labels of its rows and the names of its columns."""
    rows = {label: row for row, label in enumerate(dict.fromkeys(states))}
    columns = {name: column for column, name in enumerate(sorted(set(outcomes)))}
    checks.table_size(len(rows), len(columns))
    table = np.zeros((len(rows), len(columns)))
    np.add.at(table, ([rows[s] for s in states], [columns[o] for o in outcomes]), values)
    return table, list(rows), list(columns)


def _question_the_layout(
    names: list[str], cells: list[list[str]], keys: list[int], outcome: int | None
) -> None:
    """Warns of a wide table that could be transposed, or could be the long form."""
    pairs = set(zip(*cells[:2], strict=True))
    is_grid = len(set(cells[0])) * len(set(cells[min(1, len(cells) - 1)])) <= 2 * len(pairs)
    if keys == [outcome]:
        advice = f"if the states are the columns, {say('layout', 'columns')}"
        warn(f"the rows are called {quoted(names[keys[0]])}, but were read as states: {advice}")
    elif len(keys) > 1 or (len(cells) == 3 and len(pairs) == len(cells[0]) > 3 and is_grid):
        advice = f"if it is a state, an outcome and a count, {say('layout', 'long')}"
        warn(f"each row was read as the counts of one state: {advice}")


def _has_counts(row: Row, last: Row) -> bool:
    """Whether the row is mostly numbers, or has its numbers where the `last` row has."""
    own, usual = (list(map(is_number, one.cells)) for one in (row, last))
    is_mostly = any(own[1:]) and 2 * sum(own[1:]) >= sum(map(bool, row.cells[1:]))
    return is_mostly or (own == usual and any(own) and len(own) > 2)


def _are_names(cells: Sequence[str]) -> bool:
    """Whether these numbers are no counts, but bit strings or signed mode numbers."""
    written = {cell for cell in cells if is_number(cell)}
    values = sorted({to_number(cell).real for cell in written})
    if len(values) < 2 or any(value % 1 for value in values):
        return False
    is_regular = values == [-v for v in values[::-1]] or values[-1] - values[0] == len(values) - 1
    # A spreadsheet drops the zeros that bit strings begin with.
    are_all_bits = len(values) > 3 and values == [float(f"{n:b}") for n in range(len(values))]
    are_bits = len(set(map(len, written))) == 1 and set("".join(written)) <= set("01")
    are_bits &= min(written).startswith(("00", "01"))
    return (is_regular and values[0] < 0) or are_all_bits or are_bits


def _holds_text(cells: list[str], is_first: bool) -> bool:
    """One bad cell among numbers is a typing error."""
    words = sum(not is_number(cell) and not re.search(r"^\d|^$", cell) for cell in cells)
    is_text = words >= min(2, len(cells)) and (is_first or 2 * words >= len(cells))
    return is_text or (words == 1 and is_first and counts_up(cells[:-1]))


def _is_key(cells: list[str]) -> bool:
    """Whether an index says more than the number of each row."""
    return _holds_text(cells, True) or _are_names(cells)


def _holds_names(name: str, cells: list[str], options: Options) -> bool:
    """Whether a column of digits names states or outcomes. Numbers in memory never do."""
    if name in (options.columns or ()) or any(isinstance(cell, Numeric) for cell in cells):
        return False
    if not _are_names(cells):
        return False
    # No count is negative or starts with a zero, but 0, 1, 10 and 11 could be either.
    could_count = all(re.fullmatch("0|1[01]*", cell) for cell in cells)
    if could_count and options.columns is None and not options.says("long"):
        advice = f"if they are counts, {say('columns', 'NAME,...')} with all the detectors"
        warn(f"the digits in the column {quoted(name)} were read as bit strings: {advice}")
    return True


def _is_header(rows: list[Row], is_short: bool, options: Options) -> bool:
    """Whether a first row with numbers names the outcomes, as 0,1,2 or 00,01 or -1,0,1 do."""
    first = rows[0].cells
    if len(rows) == 1 or options.says("header") or options.says("plain"):
        return len(rows) > 1 and options.says("header")
    is_edge = not is_number(first[0]) and first[1:] == [row.cells[0] for row in rows[1:]]
    has_corner = role_of(first[0]) != "counts" or is_edge or is_short
    if has_corner or (_are_names(first[1:] if first[0] in first[1:] else first)):
        return True
    # A table of zeros and ones may start with the counts 0 and 1.
    cells = first[not is_number(first[0]) :]
    is_binary = len(cells) == 2 and all(c in ("0", "1") for row in rows for c in row.cells)
    is_header = options.layout is None and counts_up(cells) and not is_binary
    if is_header:
        warn(f"line {rows[0].line} was read as a header and not as counts: {_TO_BE_SURE}")
    return is_header


def _has_index(body: list[Row], names: list[str], options: Options) -> bool:
    """Whether a first column of numbers names the rows."""
    cells = [row.cells[0] for row in body]
    if options.says("index") or cells == names[1:]:
        return True
    is_index = options.layout is None and len(cells) > 2 and counts_up(cells)
    if is_index:
        warn(f"the first column was read as row numbers and not as counts: {_TO_BE_SURE}")
    return is_index


def _refuse_thousands(body: list[Row], columns: list[int]) -> None:
    """Among whole numbers, 1,234 is likelier a thousand than a decimal."""
    cells = [(row, c) for row in body for c in columns if is_number(row.cells[c])]
    odd = [(row, c) for row, c in cells if not row.cells[c].isdigit()]
    if 0 < len(odd) < len(cells) and all(_THOUSANDS.fullmatch(row.cells[c]) for row, c in odd):
        row, column = odd[0]
        raise row.error(column, "this number is ambiguous: write counts without separators")


def _count(row: Row, column: int) -> float:
    number = row.number(column) if row.cells[column] else np.nan
    if number.imag:
        raise row.error(column, f"{quoted(row.cells[column])} is not a real number")
    return number.real
