"""Reads the body of a large text table in stretches, each without a loop in Python if it can."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._base.types import Array
from .._input.expression import MINUS_SIGNS
from .._input.tables import text_table
from .._input.tables.columns import Columns
from .._input.tables.rows import Row
from .._input.tables.text_table import NumberBlock

# A comment or a fraction sends only this much to the reader that goes row by row.
_STRETCH = 100_000

Splitter = Callable[[str, int], Iterator[Row]]


def blocks(
    text: str, line: int, separator: str, columns: Columns, rows: Splitter
) -> list[NumberBlock]:
    """The table in `text` from this `line` on. `rows` splits text that starts at a given line."""
    found = []
    start = len(text) - len(text.split("\n", line - 1)[-1])

    def careful(start: int, end: int, line: int) -> NumberBlock:
        return text_table.parsed(columns, rows(text[start:end], line))

    while start < len(text):
        end = text.find("\n", start + _STRETCH) + 1 or len(text)
        if _quotes(text[start:end]) % 2:
            # A quoted label goes on over the next line, or a stray mark hides where one ends.
            end = text.find("\n", text.find('"', end) + 1 or len(text)) + 1 or len(text)
            end = len(text) if _quotes(text[start:end]) % 2 else end
        quick = _quickly(text[start:end], separator, columns)
        slowly = partial(careful, start, end, line)
        found.append(slowly() if quick is None else NumberBlock(*quick, slowly))
        line += text.count("\n", start, end)
        start = end
    return found


def _quotes(text: str) -> int:
    return re.sub(r"(?m)^[ \t]*(#|%|//).*", "", text).count('"') if '"' in text else 0


def _quickly(body: str, separator: str, columns: Columns) -> tuple[Array, list[str]] | None:
    numeric = columns.numeric()
    name = columns.naming()
    has_sign = any(sign in body for sign in "#%/")
    if (has_sign and re.search(r"(?m)^[ \t]*(#|%|//)", body)) or body.count('"') % 2:
        return None
    # NumPy would take (0.5) for a complex number.
    kind = complex if "j" in body and not re.search(r"[^j]\)", body) else float
    layout = [(f"c{c}", kind if c in numeric else "U1") for c in range(columns.width)]
    plain = body if body.isascii() else body.translate(MINUS_SIGNS)
    try:
        cells = _loaded(plain if separator == "," else plain.replace(",", "."), separator, layout)
        names = [] if name is None else list(map(str.strip, _loaded(body, separator, object, name)))
    except ValueError:
        return None
    numbers = np.column_stack([cells[f"c{column}"] for column in numeric])
    if not np.isfinite(numbers).all() or "\n" in "".join(names):
        return None
    return numbers if numbers.imag.any() else numbers.real, names


def _loaded(body: str, separator: str, layout: Any, column: int | None = None) -> Array:
    delimiter = None if separator == " " else separator
    source = io.StringIO(body)
    with warnings.catch_warnings(action="ignore"):
        return np.loadtxt(source, layout, None, delimiter, usecols=column, quotechar='"', ndmin=1)
