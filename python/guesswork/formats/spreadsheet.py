"""Excel's .xlsx: a sheet is read like a text table."""

import io
import re
import warnings
from itertools import zip_longest
from typing import Any

from .._base.storage import parsing
from .._base.text import quoted
from .._input.expression import is_number
from .._input.reading import Options, Reading, listed
from .._input.tables import text_table
from .._input.tables.rows import Quoted, Row
from ..errors import InputError, warn
from . import archives

_MOST_UNPACKED = 128 << 20
_MOST_CELLS = 3_000_000


def read(data: bytes, options: Options) -> Reading:
    """The states on the one sheet that holds a table, or on the selected one."""
    from openpyxl import load_workbook

    archive = archives.open_zip(data, _MOST_UNPACKED)
    with parsing(".xlsx file"), warnings.catch_warnings(action="ignore"):
        values, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
            for flag in (True, False)
        )
        names = [sheet.title for sheet in values.worksheets]
        if options.select is not None and options.select not in names:
            raise InputError(f"there is no sheet {quoted(options.select)} among {listed(names)}")
        wanted = [name for name in names if options.select in (None, name)]
        # A program that cannot calculate asks the next one to, and may store 0 for each result.
        is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        found = ((name, _rows(values[name], formulas[name], is_stale)) for name in wanted)
        sheets = {name: rows for name, rows in found if rows}
    tables = [
        name
        for name, rows in sheets.items()
        if text_table.find_header(text_table.head_of(iter(rows))) is not None
    ]
    # The priors, the cost or the measurement may have a sheet of their own beside the states.
    own_name = "povm" if options.effects else ""
    if options.matrix:
        own_name = "matrix"
    if options.vector:
        own_name = options.vector.name
    own = [name for name in sheets if name.lower() == own_name]
    chosen = own or tables or list(sheets)
    if len(chosen) > 1:
        advice = "name one with select= (--select on the command line)"
        advice = f"call one of them {own_name}" if own_name else advice
        raise InputError(f"several sheets hold data ({listed(chosen)}): {advice}")
    if unused := [name for name in sheets if name not in chosen]:
        warn(f"these sheets were not used: {listed(unused)}")
    rows = sheets[chosen[0]] if chosen else []
    margin = min((next(c for c, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    if not tables:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return text_table.read(rows, options).noting(*(f"the sheet {quoted(name)}" for name in chosen))


def _rows(values: Any, formulas: Any, is_stale: bool) -> list[Row]:
    rows = []
    cells_left = _MOST_CELLS
    zeros = []
    has_results = False
    # The size that a sheet states for itself may be too small, which would lose rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, (computed, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        cells_left -= max(len(written), 1)
        if cells_left < 0:
            raise InputError(f"the sheet is too large: the limit is {_MOST_CELLS:,} cells; use CSV")
        cells: list[str] = []
        for result, source in zip_longest(computed, written):
            value = result.value
            if source.data_type == "f":
                # A formula that was never calculated shows as its text, so it passes for no number.
                formula = source.value if isinstance(source.value, str) else "=(an array)"
                if value is None and result.data_type not in ("s", "str"):
                    value = formula
                elif value == 0:
                    zeros.append((cells, len(cells), formula))
                has_results |= bool(result.value) and result.data_type == "n"
            cells.append("" if value is None else str(value).strip())
        if any(cells):
            if cells[0].startswith(("#", "%", "//")) and sum(map(is_number, cells)) >= 2:
                cells[0] = Quoted(cells[0])
            rows.append(Row(line, cells))
    for cells, column, formula in zeros if is_stale and not has_results else ():
        cells[column] = formula
    return rows
