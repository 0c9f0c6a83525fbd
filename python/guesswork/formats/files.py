"""Tells a file's format by its content, and makes an ensemble of what its reader found."""

import os
import re
from typing import Any, NamedTuple

from .._base import checks, storage
from .._base.types import FilePath
from .._input.layouts import candidates, povm_layout
from .._input.reading import KINDS, MatrixWanted, Options, Reading, words_of
from .._input.tables import matrices
from .._values.contents import of_reading
from .._values.ensemble_record import from_record
from ..ensemble import Ensemble, holding
from ..ensembles import light
from ..errors import InputError
from ..solution import LATEST_VERSION, stored_effects
from . import archives, documents, fields, matlab, matrix_files, octave, printed, spreadsheet, text

# A record that guesswork wrote.
Saved = dict[str, Any]

_RESULTS = ("guesswork.solution", "guesswork.key")
_MOST_FOR_A_VECTOR = 1 << 28
_MOST_FOR_A_MATRIX = 1 << 30
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"BZh9": "compressed with bzip2: unpack it first",
    b"\xfd7zXZ": "compressed with xz: unpack it first",
    b"PAR1": "a Parquet file: save it as CSV",
    b"ARROW1": "an Arrow or Feather file: save it as CSV",
    b"\x89HDF": "an HDF5 file: save the states as .npz or CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file: save it again with the option -v7",
    b"\x80\x04\x95": "a pickle, which could run code: save the states as .npz or CSV",
    b"\x80\x05\x95": "a pickle, which could run code: save the states as .npz or CSV",
}


class Loaded(NamedTuple):
    """An ensemble, phrases that say how it was read, and the detectors of a table of counts."""

    ensemble: Ensemble
    how: tuple[str, ...]
    detectors: tuple[str, ...] = ()


def read(path: FilePath, options: Options, noise: dict[str, Any]) -> Loaded:
    """What `load` reads. `noise` has options for `coherent`."""
    if options.kind is not None:
        checks.choice(options.kind, "kind", KINDS)
    if options.columns is not None and options.kind != "counts":
        raise InputError("columns chooses among counts: say kind='counts' (--kind counts) too")
    layout = words_of(options.layout, "layout", [*candidates.WORDS, "long"])
    options = options._replace(layout=layout, columns=words_of(options.columns, "columns"))
    with storage.reading(path) as data:
        found = _read(path, data, options)
        if isinstance(found, Reading) and found.kind == "coherent":
            return Loaded(light.from_reading(found, **noise), found.how)
        if any(noise.values()):
            raise InputError("thermal, phase noise and cutoff apply only to coherent amplitudes")
        if isinstance(found, Reading):
            ensemble = holding(of_reading(found, options.project), Ensemble)
            return Loaded(ensemble, found.how, found.detectors)
        return Loaded(_saved_ensemble(found), (f"a saved {found['format'].partition('.')[2]}",))


def read_effects(path: FilePath, options: Options) -> Any:
    """The matrices or kets of a measurement, in any format that holds states, or a solution's."""
    options = options._replace(layout=words_of(options.layout, "layout", povm_layout.WORDS))
    with storage.reading(path) as data:
        found = _read(path, data, options)
        if not isinstance(found, Reading):
            with storage.opening(found, "solution", LATEST_VERSION):
                return stored_effects(found["measurement"])
        if found.kind not in ("kets", "matrices"):
            raise InputError("effects are matrices or kets, not Bloch vectors or amplitudes")
        if found.priors is not None:
            raise InputError("effects have no priors or weights: multiply them in")
        return found.states


def read_vector(path: FilePath, options: Options) -> Any:
    """The priors or the cost in any format that holds states, or those of a saved result."""
    with storage.reading(path, _MOST_FOR_A_VECTOR) as data:
        found = _read(path, data, options)
        if isinstance(found, Reading):
            return found.states
        if options.vector and options.vector.name == "cost":
            with storage.opening(found, "solution", LATEST_VERSION):
                return found["cost"]
        return _saved_ensemble(found).priors


def read_matrix(path: FilePath, wanted: MatrixWanted, layout: Any) -> matrices.LabelledMatrix:
    """One real matrix with its labels, in any format that holds states, or as a sparse one."""
    options = Options(layout=words_of(layout, "layout", matrices.WORDS), matrix=wanted)
    with storage.reading(path, _MOST_FOR_A_MATRIX) as data:
        found = _read(path, data, options)
        if not isinstance(found, Reading) or found.kind != "matrix":
            raise InputError("the file holds no matrix")
        values = matrices.mirrored(found.states, options) if wanted.is_square else found.states
        return matrices.LabelledMatrix(values, *found.labels)


def _saved_ensemble(saved: Saved) -> Ensemble:
    record = saved.get("ensemble") if saved["format"] in _RESULTS else saved
    return holding(from_record(record), Ensemble)


def _read(path: FilePath, data: bytes, options: Options) -> Reading | Saved:
    name = os.fspath(path).lower()
    if name.endswith(".mat") and 0 in data[:4]:
        raise InputError("this is a MATLAB version 4 file: save it again with the option -v7")
    is_json = name.endswith((".json", ".jsonl"))
    # The states' code page serves for another file too, unless that is plain ASCII.
    encoding = None if (options.effects or options.vector) and data.isascii() else options.encoding
    return _binary(data, options) or _textual(storage.decode(data, encoding), is_json, options)


def _binary(data: bytes, options: Options) -> Reading | None:
    for mark, description in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"this is {description}")
    if data.startswith(b"\x93NUMPY"):
        return archives.read_npy(data, options).noting("a .npy file")
    if data.startswith(b"MATLAB 5.0 MAT-file"):
        return matlab.read(data, options).noting("a MATLAB file")
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    if any(name.startswith("xl/") for name in archives.open_zip(data).namelist()):
        return spreadsheet.read(data, options).noting("an Excel workbook")
    return archives.read_npz(data, options).noting("a .npz file")


def _textual(content: str, is_json: bool, options: Options) -> Reading | Saved:
    if options.matrix and (found := matrix_files.from_text(content, options.matrix)):
        return found
    if octave.is_octave(content):
        return octave.read(content, options).noting("Octave's text format")
    if content.strip() and (is_json or re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', content)):
        try:
            document = documents.parse(content)
        except storage.LocatedError:
            if printed.lists_in(content) is None:
                raise
        else:
            is_saved = isinstance(document, dict) and "format" in document
            return document if is_saved else documents.read(document, options).noting("JSON")
    if (lists := printed.lists_in(content)) is not None:
        return fields.from_array(lists, options).noting("printed lists")
    return text.read(content, options)
