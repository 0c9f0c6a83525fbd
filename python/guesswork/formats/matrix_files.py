"""The formats that hold only matrices: Matrix Market, and SciPy's sparse .npz."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.storage import parsing
from .._input.reading import MatrixWanted, Options, Reading, listed
from .._input.tables import matrices
from ..errors import InputError

_BANNER = re.compile(r"(?i)\s*%+\s*MatrixMarket")
_OTHER_FORMATS = {
    r"(?s)<\?xml.*<graphml|<graphml": "GraphML",
    r"(?s)<\?xml.*<gexf|<gexf": "GEXF",
    r"((Creator|Version).*\s+)*graph\s*\[": "GML",
    r"(strict\s+)?(di)?graph\b[^\n]*\{": "Graphviz's DOT",
    r"(?i)\*(vertices|network)": "Pajek's format",
    r"(?m)(c\b.*\n)*p (edge|col|sp) ": "the DIMACS format",
    r'(?s)\{.*"(nodes|directed)"\s*:': "a graph in JSON",
}


def from_text(text: str, wanted: MatrixWanted) -> Reading | None:
    """The matrix in a Matrix Market file. None if the text may be a table."""
    for pattern, name in _OTHER_FORMATS.items():
        if re.match(pattern, text[:2000].lstrip()):
            raise InputError(
                f"this is {name}, which is not read: save a list of edges, or load it with "
                "networkx and pass the graph to qap.solve"
            )
    banner = _BANNER.match(text)
    return banner and _matrix_market(f"%%MatrixMarket{text[banner.end() :].rstrip()}\n", wanted)


def _matrix_market(text: str, wanted: MatrixWanted) -> Reading:
    from scipy.io import mminfo, mmread

    with parsing("Matrix Market file"):
        rows, columns, entries, form, _, symmetry = mminfo(io.StringIO(text))
        wanted.check(max(rows, columns, int(entries**0.5)))
        matrix = mmread(io.StringIO(text), spmatrix=False)
    # SciPy mirrors each entry of a symmetric file, and would add those that are listed both ways.
    if form == "coordinate" and symmetry != "general" and matrix.tocsr().nnz < matrix.nnz:
        raise InputError(
            f"a {symmetry} Matrix Market file lists each entry of one triangle once: if this "
            f"one lists both triangles, write general for {symmetry} in its first line"
        )
    return matrices.found(matrix)


def from_named(arrays: Mapping[str, Any], options: Options) -> Reading:
    """The matrix among some variables, or the one whose parts `scipy.sparse.save_npz` wrote."""
    if {"format", "shape", "data"} <= set(arrays):
        return matrices.found(_sparse(arrays, options))
    if len(arrays) != 1:
        raise InputError(f"the file must hold one matrix alone, not {listed(arrays) or 'none'}")
    return matrices.found(*arrays.values())


def _sparse(parts: Mapping[str, Any], options: Options) -> Any:
    from scipy import sparse

    assert options.matrix
    with parsing("sparse .npz file"):
        options.matrix.check(int(max(parts["shape"])))
        packed = io.BytesIO()
        np.savez(packed, **parts)
        packed.seek(0)
        matrix = sparse.load_npz(packed)
        # SciPy trusts the indices, and would write outside the matrix.
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    return matrix
