"""Excel's .xlsx: a sheet is read like a text table."""

import io
import warnings
from itertools import zip_longest
from typing import Any

from .._base.text import quoted
from .._input.expression import is_number
from ..ensemble import Ensemble
from ..errors import InputError, warn
from . import archives, fields, table
from .columns import Row
from .fields import Options

_MOST_UNPACKED = 128 << 20
_MOST_CELLS = 3_000_000


def read(data: bytes, options: Options) -> Ensemble:
    """The ensemble on the one sheet that holds a table, or on the selected one."""
    from openpyxl import load_workbook

    archives.open_zip(data, _MOST_UNPACKED)
    with archives.parsing(".xlsx"), warnings.catch_warnings(action="ignore"):
        values, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
            for flag in (True, False)
        )
        names = [sheet.title for sheet in values.worksheets]
        if options.select is not None and options.select not in names:
            raise InputError(
                f"there is no sheet {quoted(options.select)} among {fields.listed(names)}"
            )
        wanted = [name for name in names if options.select in (None, name)]
        sheets = {name: rows for name in wanted if (rows := _rows(values[name], formulas[name]))}
    tables = [
        name
        for name, rows in sheets.items()
        if table.find_header(rows[: table.HEAD_ROWS]) is not None
    ]
    chosen = tables or list(sheets)
    if len(chosen) > 1:
        raise InputError(
            f"several sheets hold data ({fields.listed(chosen)}): name one with select= "
            "(--select on the command line)"
        )
    if unused := [name for name in sheets if name not in chosen]:
        warn(f"these sheets were not used: {fields.listed(unused)}")
    rows = sheets[chosen[0]] if chosen else []
    margin = min((next(c for c, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    if not tables:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return table.read(rows, options)


def _rows(values: Any, formulas: Any) -> list[Row]:
    rows, cells_left = [], _MOST_CELLS
    # The size that a sheet states for itself may be too small, which would lose rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, (computed, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        cells_left -= max(len(written), 1)
        if cells_left < 0:
            raise InputError(f"the sheet is too large: the limit is {_MOST_CELLS:,} cells; use CSV")
        # A formula that was never calculated shows as its text, so it cannot pass for a blank.
        shown = (
            formula if value is None else value for value, formula in zip_longest(computed, written)
        )
        cells = ["" if value is None else str(value).strip() for value in shown]
        if any(cells):
            if cells[0].startswith(("#", "%", "//")) and sum(map(is_number, cells)) >= 2:
                cells[0] = table.Quoted(cells[0])
            rows.append(Row(line, cells))
    return rows
