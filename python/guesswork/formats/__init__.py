"""Reads an ensemble from a file, going by its content rather than its name."""

import os
import re

from .._base import checks, storage
from .._base.types import FilePath
from ..ensemble import Ensemble
from ..errors import InputError

__all__ = ["load"]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"BZh9": "compressed with bzip2: unpack it first",
    b"\xfd7zXZ": "compressed with xz: unpack it first",
    b"\x89HDF": "an HDF5 file: save the states as .npz or CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file: save it again with the option -v7",
    b"\x80\x04\x95": "a pickle, which could run code: save the states as .npz or CSV",
    b"\x80\x05\x95": "a pickle, which could run code: save the states as .npz or CSV",
}


def load(
    path: FilePath,
    *,
    kind: str | None = None,
    select: str | None = None,
    encoding: str | None = None,
    project: bool = False,
) -> Ensemble:
    """Read a text table, JSON, .npy, .npz, .mat or .xlsx file, or a saved ensemble or solution.

    Args:
        path: The file, or "-" for standard input.
        kind: What unnamed numbers are: "bloch", "angles", "kets" or "matrices". Needed only where
            the file leaves it open.
        select: The sheet or variable to read, where there are several.
        encoding: The code page of a text file that is not in Unicode.
        project: As in `Ensemble`.

    Raises:
        InputError: With the file, and the line and column where there are such.
    """
    from . import archives, documents, matlab, spreadsheet, text
    from .fields import KINDS, Options

    options = Options(None if kind is None else checks.choice(kind, "kind", KINDS), select, project)
    with storage.reading(path) as data:
        for mark, description in _OTHER_FORMATS.items():
            if data.startswith(mark):
                raise InputError(f"this is {description}")
        if data.startswith(b"\x93NUMPY"):
            return archives.read_npy(data, options)
        if data.startswith(b"MATLAB 5.0 MAT-file"):
            return matlab.read(data, options)
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            if archives.is_workbook(data):
                return spreadsheet.read(data, options)
            return archives.read_npz(data, options)
        content = storage.decode(data, encoding)
        if os.fspath(path).lower().endswith(".json") or re.match(
            r'\s*(\{\s*["}]|\[\s*[\[\]{])', content
        ):
            return documents.read(content, options)
        return text.read(content, options)
