"""The file from which a run continues: named fields, the problem they belong to, and a checksum."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from .._base import atomic, forms, linalg, storage
from .._base.text import printable
from .._base.types import FilePath
from ..errors import InputError
from .lock import locked
from .migration import from_version_5, from_version_6

LATEST_VERSION = 7
_REMEDY = "it was left untouched: choose another path, or delete it to start again"

# A kill loses this much work. A large file is saved less often, to take this share of the time.
SAVE_SECONDS = 1.0
_SAVING_SHARE = 0.05

# Some fields of a checkpoint.
Fields = dict[str, Any]


class Pace:
    """Says when something slow, such as a save, is due again. The first time is at once.

    Attributes:
        took: The seconds that the last time took.
    """

    def __init__(self, least_seconds: float) -> None:
        self._least_seconds = least_seconds
        self._due_at = 0.0
        self.took = 0.0

    def is_due(self) -> bool:
        """Whether the last time is long enough ago."""
        return perf_counter() >= self._due_at

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Time the work. It is not due again while it lasts."""
        start = perf_counter()
        self._due_at = math.inf
        try:
            yield
        finally:
            self.took = perf_counter() - start
            self._due_at = start + max(self._least_seconds, self.took / _SAVING_SHARE)


class Checkpoint:
    """A checkpoint file, which may not exist yet.

    Attributes:
        record: What it held when the run began, if it was there.
    """

    def __init__(self, path: FilePath) -> None:
        self.name = storage.name_of(path)
        self._path = os.path.join(".", path) if path == "-" else path
        self.pace = Pace(SAVE_SECONDS)
        self.record: Fields | None = None
        if atomic.is_stream(self._path):
            raise InputError(f"{self.name}: a checkpoint needs the name of a plain file")

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock the file and read it. An empty one, as from `mktemp`, counts as new.

        Raises:
            InputError: If it is damaged, or another run is using it.
        """
        with locked(self._path):
            if os.path.exists(self._path) and os.path.getsize(self._path):
                with storage.reading(self._path) as data:
                    self.record = _parsed(data)
            yield

    def refuse_another_call(self, call: str) -> None:
        """Raise unless the file is new, or was written by the function of this name."""
        writer = self.record.get("solver", "verify") if self.record else call
        if writer != call:
            raise InputError(
                f"{self.name}: the checkpoint belongs to another problem: it holds the work of "
                f"{printable(str(writer))}, and {call} needs a file of its own; {_REMEDY}"
            )

    def check_writable(self) -> None:
        """Raise now the `OSError` that a save would raise for lack of a folder or of permission."""
        atomic.check_writable(self._path)

    def refuse_another(self, problem: str, kinds: str) -> None:
        """Raise unless the file is new or has this digest. `kinds` names what goes into that."""
        if self.record is not None and self.record.get("problem") != problem:
            raise InputError(f"{self.name}: the checkpoint belongs to another {kinds}; {_REMEDY}")

    def write(self, fields: Fields) -> None:
        """Replace the file, atomically."""
        text = storage.to_json(storage.header("checkpoint", LATEST_VERSION) | fields).encode()
        checksum = hashlib.sha256(text).hexdigest()
        with atomic.writing(self._path) as file:
            # The checksum becomes the last field, without the rest being written out twice.
            file.write(memoryview(text)[: -len("}\n")])
            file.write(f', "checksum": "{checksum}"}}\n'.encode())


def _parsed(data: bytes) -> Fields:
    try:
        record = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError(f"the checkpoint is damaged; {_REMEDY}") from None
    with storage.opening(record, "checkpoint", LATEST_VERSION):
        if record.pop("checksum") != checksum_of(record):
            raise InputError(f"the checkpoint is damaged; {_REMEDY}")
        if record["version"] == 5:
            record["sections"] = from_version_5(record["sections"])
        if record["version"] in (5, 6) and "sections" in record:
            record["sections"] = from_version_6(record["sections"])
        return dict(record)


def checksum_of(record: Fields) -> str:
    """The digest of some fields as they are written."""
    return hashlib.sha256(storage.to_json(record).encode()).hexdigest()


def digest_of(settings: Fields, *numbers: Any) -> str:
    """The digest of a problem: of its settings, and of every bit of its arrays."""
    digest = hashlib.sha256(storage.to_json(settings).encode())
    for array in (part for given in numbers for part in _digested(given)):
        kind = "<c16" if np.iscomplexobj(array) else "<f8"
        # Adding zero gives -0.0 the bytes of 0.0.
        digest.update(np.ascontiguousarray(np.add(array, 0.0), dtype=kind).data)
    return digest.hexdigest()


def _digested(given: Any) -> Iterator[Any]:
    """A form gives its matrices if it can, so that the form itself makes no difference."""
    if not isinstance(given, forms.Form):
        yield given
    elif forms.fits(given):
        batches = linalg.batches(len(given), 300 * given.shape[1] ** 2)
        yield from (given[some].matrices for some in batches)
    else:
        yield from forms.numbers_of(given)


def stored(value: Any) -> Any:
    """Arrays, named tuples and plain data, nested in any way, as JSON that keeps every bit."""
    if isinstance(value, forms.Form):
        value = {"form": value.name} | value.parts()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: stored(field) for name, field in value.items()}
    if isinstance(value, list | tuple):
        return [stored(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value.item() if isinstance(value, np.generic) else storage.packed(value)


def restored(value: Any) -> Any:
    """What `stored` was given, with a dictionary for each named tuple and a list for any other."""
    if isinstance(value, list):
        return [restored(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "base64" in value:
        return storage.unpacked(value)
    if "float" in value:
        return float(value["float"])
    return {name: restored(field) for name, field in value.items()}


def rebuilt(kind: Any, value: Any) -> Any:
    """What `stored` was given, with the named tuples that the annotation `kind` names.

    A field with a default is a cache: it may be missing. A field that is not known is dropped.
    """
    if value is None:
        return None
    if isinstance(value, dict) and "form" in value:
        return forms.from_fields(restored(value))
    arguments = get_args(kind)
    if get_origin(kind) in (Union, UnionType):
        [kind, *_] = (one for one in arguments if one is not NoneType)
        return rebuilt(kind, value)
    if isinstance(value, list) and get_origin(kind) in (list, Sequence):
        return [rebuilt(arguments[0], item) for item in value]
    if not hasattr(kind, "_fields"):
        return restored(value)
    hints = get_type_hints(kind)
    return kind(**{name: rebuilt(hints[name], value[name]) for name in hints if name in value})
