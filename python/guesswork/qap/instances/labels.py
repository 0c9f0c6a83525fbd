"""Labels on rows and columns: those of DataFrames, of networkx graphs and of files.

Labels are compared as text, since pandas reads those of rows as numbers and those of columns not.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._input.reading import listed
from ..._input.tables.matrices import LabelledMatrix, Labels
from ...errors import InputError, warn


def squared(matrix: Any, name: str) -> LabelledMatrix:
    """The matrix with its columns in the order of its rows, and the labels that they share."""
    values, rows, columns = _labelled(matrix)
    if rows is not None and columns is not None:
        order = _order(columns, rows, f"the columns of {name}", "its rows")
        values = values if order is None else values[:, order]
        rows = columns if isinstance(rows, range) and order is None else rows
    rows = columns if rows is None else rows
    return LabelledMatrix(values, rows, rows)


def aligned_linear(linear: Any, of_a: Labels, of_b: Labels) -> Any:
    """The linear term with its rows in the order of a, and its columns in that of b."""
    values, rows, columns = _labelled(linear)
    if rows is not None and (order := _order(rows, of_a, "the rows of linear", "a")):
        values = values[order]
    if columns is not None and (order := _order(columns, of_b, "the columns of linear", "b")):
        values = values[:, order]
    return values


def pairs_in(fixed: Any, of_a: Labels, of_b: Labels) -> Any:
    """The positions of the pairs in a list, a mapping, a Series, or a tuple of two arrays."""
    if isinstance(fixed, Mapping) or (hasattr(fixed, "iloc") and fixed.ndim == 1):
        fixed = list(fixed.items())
    elif _is_two_arrays(fixed):
        if len(fixed[0]) != len(fixed[1]):
            raise InputError("the rows and the columns in fixed must be equally many")
        fixed = list(zip(*fixed, strict=True))
    if fixed is None or (isinstance(of_a, range) and isinstance(of_b, range)):
        return fixed
    pairs = fixed.to_numpy(object) if hasattr(fixed, "iloc") else fixed
    if not (np.iterable(pairs) and all(_is_pair(pair) for pair in pairs)):
        return fixed
    firsts = _positions([pair[0] for pair in pairs], of_a, "a")
    seconds = _positions([pair[1] for pair in pairs], of_b, "b")
    return list(zip(firsts, seconds, strict=True))


def _labelled(matrix: Any) -> LabelledMatrix:
    if isinstance(matrix, LabelledMatrix):
        return matrix
    if hasattr(matrix, "iloc") and matrix.ndim == 2:
        return LabelledMatrix(matrix.to_numpy(), _of_axis(matrix.index), _of_axis(matrix.columns))
    if hasattr(matrix, "is_directed") and hasattr(matrix, "nodes"):
        return _of_graph(matrix)
    return LabelledMatrix(matrix, None, None)


def _of_axis(axis: Any) -> Labels:
    """The numbers that pandas gives an axis without labels become a `range`."""
    labels = axis.tolist()
    is_default = axis.name is None and labels == list(range(len(labels)))
    return range(len(labels)) if is_default else labels


def _of_graph(graph: Any) -> LabelledMatrix:
    """The adjacency matrix, as networkx makes it: an edge without a weight has the weight 1."""
    from scipy.sparse import coo_array

    nodes = list(graph.nodes)
    places = {node: place for place, node in enumerate(nodes)}
    edges = [(places[u], places[v], w) for u, v, w in graph.edges(data="weight", default=1)]
    if not graph.is_directed():
        edges += [(v, u, weight) for u, v, weight in edges if u != v]
    rows, columns, weights = zip(*edges or [(0, 0, 0)], strict=True)
    if not nodes or np.asarray(weights).dtype.kind not in "biuf":
        raise InputError("a graph needs a vertex at least, and numbers as its weights")
    return LabelledMatrix(coo_array((weights, (rows, columns)), (len(nodes),) * 2), nodes, nodes)


def _order(labels: Labels, wanted: Labels, whose: str, others: str) -> list[int] | None:
    """Where each wanted label is among `labels`. None means that they go by position."""
    own, texts = list(map(str, labels)), list(map(str, wanted))
    if own == texts:
        return None
    places = {text: place for place, text in enumerate(own)}
    if len(places) == len(own) == len(texts) and set(own) == set(texts):
        return [places[text] for text in texts]
    if isinstance(labels, range) or isinstance(wanted, range):
        return None
    faults = {
        "are missing": [text for text in texts if text not in places],
        "are unknown": sorted(set(own) - set(texts)),
        "stand twice": [
            text for side in (own, texts) for text, n in Counter(side).items() if n > 1
        ],
    }
    found = "; ".join(f"{listed(some)} {fault}" for fault, some in faults.items() if some)
    raise InputError(
        f"the labels of {whose} do not fit those of {others}: {found}. Give both the same "
        "labels, as with reindex(fill_value=0), or give an array, which goes by position"
    )


def _is_two_arrays(fixed: Any) -> bool:
    """Whether it is graspologic's tuple of the rows and the columns, and no tuple of pairs."""
    if not (isinstance(fixed, tuple) and len(fixed) == 2 and all(map(_is_sequence, fixed))):
        return False
    if not all(isinstance(part, list | tuple) and len(part) == 2 for part in fixed):
        return True
    if isinstance(fixed[0], list):
        warn(
            "fixed was read as two pairs (i, p[i]): give a list of pairs or a mapping to say so, "
            "or two NumPy arrays for the rows and the columns"
        )
    return False


def _is_sequence(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1


def _is_pair(given: Any) -> bool:
    return _is_sequence(given) and len(given) == 2


def _positions(given: Sequence[Any], labels: Labels, name: str) -> Sequence[Any]:
    """Those of some labels. Where no label is a number, numbers are positions already."""
    places = {str(label): place for place, label in enumerate(labels)}
    unknown = [one for one in given if str(one) not in places]
    if not unknown and len(places) == len(labels):
        return [places[str(one)] for one in given]
    if not any(map(str.isdigit, places)) and all(str(one).isdigit() for one in given):
        return list(map(int, given))
    if not unknown:
        raise InputError(f"fixed cannot go by label, since {name} has one label twice")
    raise InputError(f"fixed has {listed(unknown)}, but {name} has no such label")
