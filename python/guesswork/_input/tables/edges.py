"""A graph as a list of edges: two vertices in each row, and perhaps a weight."""

import re
from typing import Any

import numpy as np

from ..._base.text import quoted
from ...errors import InputError, warn
from ..expression import is_number
from ..reading import Options, listed
from .rows import Row, reals

_FIRST_NAME = re.compile(r"(?i)source|src|from|origin|u|i|pre|(node|vertex|id)[ _]?[1a]")
_SECOND_NAME = re.compile(r"(?i)target|dst|dest\w*|to|v|j|post|(node|vertex|id)[ _]?[2b]")
_WEIGHT_NAME = re.compile(r"(?i)w|weights?|value|amount|flow|count|distance")


def are_listed(rows: list[Row], options: Options) -> bool:
    """Whether the rows are edges. Two or three rows of as many numbers are a matrix."""
    # Facilities may be called "source" and "target", but then the rows have those labels too.
    is_named = _is_header(rows[0]) and not (len(rows) > 1 and rows[1].cells[0] in rows[0].cells)
    if options.says("edges") or is_named:
        return True
    is_square_wanted = options.matrix and options.matrix.is_square
    if options.says("plain") or options.says("labels") or not is_square_wanted:
        return False
    width = len(rows[-1].cells)
    has_two_names = not any(is_number(cell) or not cell for cell in rows[-1].cells[:2])
    is_square = len(rows) - (not any(map(is_number, rows[0].cells))) == width or len(rows) == width
    has_labels = len(rows) == width - 1 and not is_number(rows[-1].cells[0])
    return width in (2, 3) and len(rows) > 1 and (has_two_names or not (is_square or has_labels))


def matrix_of(rows: list[Row], options: Options) -> tuple[Any, list[str]]:
    """The sparse adjacency matrix, and the labels of its vertices."""
    from scipy.sparse import coo_array

    # A header has words where the edges have numbers.
    columns = zip(rows[0].cells, rows[-1].cells, strict=False)
    has_words = any(is_number(last) for _, last in columns) and not any(
        map(is_number, rows[0].cells)
    )
    if _is_header(rows[0]):
        rows = _named_columns(rows[0], rows[1:])
    elif has_words:
        rows = rows[1:]
    if not rows:
        raise InputError("the list has no edges")
    weights = _weights(rows)

    # An undirected edge is usually listed once, and a directed graph usually has both ways of some.
    is_both_ways = any(u != v and (v, u) in weights for u, v in weights)
    if not (is_both_ways or options.says("directed") or options.says("undirected")):
        warn(
            "no edge is listed both ways, so the graph was read as undirected: "
            "say --layout undirected or --layout directed"
        )
    if options.says("undirected") or not (is_both_ways or options.says("directed")):
        for (u, v), weight in list(weights.items()):
            if weights.setdefault((v, u), weight) != weight:
                raise InputError(f"the undirected edge {quoted(f'{u} {v}')} has two weights")

    labels = _vertices([vertex for edge in weights for vertex in edge])
    places = {label: place for place, label in enumerate(labels)}
    ends = np.array([(places[u], places[v]) for u, v in weights])
    values = np.array(list(weights.values()))
    if values.dtype == object:
        raise InputError("a weight is 2**63 or more, which is the limit")
    return coo_array((values, ends.T), (len(labels),) * 2), labels


def _is_header(row: Row) -> bool:
    """Whether it names both ends of an edge. A grid's labels could be single letters too."""
    cells = [cell for cell in row.cells if len(cell) > 1 or len(row.cells) <= 3]
    has_ends = all(any(map(name.fullmatch, cells)) for name in (_FIRST_NAME, _SECOND_NAME))
    return has_ends and len(row.cells) <= 12 and not any(map(is_number, row.cells))


def _named_columns(header: Row, rows: list[Row]) -> list[Row]:
    """The rows with only the two ends and the weight, in that order."""
    names = {column: name for column, name in enumerate(header.cells) if name}

    def take(pattern: re.Pattern[str]) -> list[int]:
        found = [column for column, name in names.items() if pattern.fullmatch(name)][:1]
        return [column for column in found if names.pop(column)]

    columns = take(_FIRST_NAME) + take(_SECOND_NAME)
    columns += take(re.compile("(?s).*") if len(names) == 1 else _WEIGHT_NAME)
    if names:
        warn(f"these columns were not used: {listed(names.values())}")
    for row in rows:
        if len(row.cells) != len(header.cells):
            raise row.error(0, f"this row has {len(row.cells)} cells, unlike the header")
    return [Row(row.line, [row.cells[column] for column in columns]) for row in rows]


def _weights(rows: list[Row]) -> dict[tuple[str, str], Any]:
    """The weight of each edge. One without a weight has 1, however often it is listed."""
    width = len(rows[0].cells)
    weights: dict[tuple[str, str], Any] = {}
    for row in rows:
        if not (2 <= len(row.cells) == width <= 3 and all(row.cells)):
            raise row.error(0, "each edge needs two vertices, and all or none of them a weight")
        edge = _vertex(row, 0), _vertex(row, 1)
        if width == 3 and edge in weights:
            raise row.error(0, "this edge is listed twice: give it one weight")
        weights[edge] = reals(row, 2).tolist()[0] if width == 3 else 1
    return weights


def _vertex(row: Row, column: int) -> str:
    """Its label. NumPy writes the vertex 3 as 3.000e+00."""
    cell = row.cells[column]
    if cell.isdigit() or not re.fullmatch(r"[-+]?\d*\.\d+(e[-+]\d+)?", cell):
        return cell
    if not float(cell).is_integer():
        raise row.error(column, "the matrix is not square, nor is this a vertex of an edge")
    return str(int(float(cell)))


def _vertices(named: list[str]) -> list[str]:
    """Names come in their first order. Numbers are sorted, and fill the gaps that are small."""
    labels = list(dict.fromkeys(named))
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", label) for label in labels):
        return labels
    numbers = sorted(map(int, labels))
    has_few_gaps = numbers[-1] < 2 * len(numbers)
    return list(map(str, range(min(numbers[0], 1), numbers[-1] + 1) if has_few_gaps else numbers))
