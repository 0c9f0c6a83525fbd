"""Bounded reading, and the versioned JSON records that guesswork stores."""

import base64
import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError, warn
from .forms import Form, Stack
from .text import printable, quoted
from .types import FilePath

MOST_BYTES = 4 << 30
MOST_NESTING = 32
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_RANKS = {"utf_8": 0, "cp1252": 1}


class LocatedError(InputError):
    """Bad input at a line and column, both counted from 1, to which the file's name is added."""

    def __init__(self, line: int, column: int, problem: str) -> None:
        super().__init__(line, column, problem)
        self.line = line
        self.column = column
        self.problem = problem

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.problem}"


def name_of(path: FilePath) -> str:
    """How messages refer to `path`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path must be text or a Path, not {type(path).__name__}")
    return "standard input" if path == "-" else printable(os.fspath(path))


@contextmanager
def reading(path: FilePath, limit: int = MOST_BYTES) -> Iterator[bytes]:
    """Yield the content of `path` ("-" is standard input), and name it in any `InputError`."""
    name = name_of(path)
    try:
        try:
            if path == "-":
                data = _read_at_most(sys.stdin.buffer, limit)
            else:
                with open(path, "rb") as file:
                    too_large = os.fstat(file.fileno()).st_size > limit
                    data = None if too_large else _read_at_most(file, limit)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        if data is None:
            raise InputError(f"too large: the limit is {limit >> 20:,} MiB")
        yield data
    except InputError as error:
        joint = ", " if isinstance(error, LocatedError) else ": "
        raise InputError(f"{name}{joint}{error}") from error.__cause__


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Report whatever a library raises on malformed input as bad input."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        reason = printable(str(error) or type(error).__name__, 200)
        raise InputError(f"not a readable {what}: {reason}") from None


def _read_at_most(file: BinaryIO, limit: int) -> bytes | None:
    chunks = []
    size = 0
    while chunk := file.read(1 << 24):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            return None
        if chunk.count(0) == 1 << 24 and len(chunks) == 1:
            raise InputError("holds nothing but zero bytes")
    return b"".join(chunks)


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text in `data`, with every line ending as a newline."""
    if encoding is None:
        encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        raise InputError(f"is not valid {encoding} text: {error}") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _encoding_of(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table of numbers and signs looks like a mess to it, so no amount of that may rule one out.
    matches = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    # It ranks them as prose, which can make Chinese of a table. So valid UTF-8 goes first.
    plain = (one for one in matches if "\0" not in str(one))
    match = min(plain, key=lambda one: _RANKS.get(one.encoding, len(_RANKS)), default=None)
    if match is None:
        raise InputError(
            "is neither text nor a .npy, .npz, .mat or .xlsx file; if it is text, name its code "
            "page with encoding= (--encoding on the command line)"
        )
    if match.encoding == "cp1252":
        warn(
            "the file is not UTF-8, so it was read as Windows-1252; if its labels look wrong, "
            "name the code page with encoding= (--encoding on the command line)"
        )
    return match.encoding


def to_json(record: Mapping[str, Any]) -> str:
    """One line of JSON in which every float reads back exactly."""

    def plain(array: Stack) -> Any:
        if isinstance(array, Form):
            return {"form": array.name} | array.parts()
        if array.dtype.kind == "c":
            return {"real": array.real.tolist(), "imag": array.imag.tolist()}
        return array.tolist()

    return json.dumps(record, default=plain, allow_nan=False) + "\n"


def header(kind: str, version: int) -> dict[str, Any]:
    """The fields that open a stored record."""
    return {"format": f"guesswork.{kind}", "version": version}


@contextmanager
def opening(record: Any, kind: str, latest: int) -> Iterator[None]:
    """Check the header of a stored record, and report missing or mistyped fields as damage."""
    found = record.get("format") if isinstance(record, dict) else None
    if found == "guesswork.checkpoint" and kind != "checkpoint":
        raise InputError(
            f"this is a checkpoint, and not a saved guesswork {kind}: run its command again with "
            "--checkpoint, and save the result with --output"
        )
    if found != f"guesswork.{kind}":
        raise InputError(f"this is not a saved guesswork {kind}")
    if not isinstance(record.get("version"), int | float):
        raise InputError(f"the saved {kind} is damaged: its version is not a number")
    if record["version"] not in range(1, latest + 1):
        raise InputError(
            f"this {kind} has format version {quoted(record.get('version'))}, but this release "
            f"reads up to version {latest}: upgrade guesswork"
        )
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the saved {kind} is damaged: it lacks the field {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"the saved {kind} is damaged: {printable(str(error), 200)}") from None


def packed(field: Any) -> Any:
    """An array as JSON that keeps every bit. Anything else stays as it is."""
    if not isinstance(field, np.ndarray):
        return field
    little = field.astype(field.dtype.newbyteorder("<"))
    data = base64.b64encode(little.tobytes()).decode()
    return {"type": little.dtype.str, "shape": field.shape, "base64": data}


def unpacked(field: Any) -> Any:
    """What `packed` was given."""
    if not isinstance(field, dict):
        return field
    stored = np.frombuffer(base64.b64decode(field["base64"]), field["type"])
    return stored.astype(stored.dtype.newbyteorder("=")).reshape(field["shape"])
