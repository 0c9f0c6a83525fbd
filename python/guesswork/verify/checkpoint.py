"""The file that lets a verification resume: the tally of all shards before some index."""

import hashlib
import json
import os
from typing import Any

from .._base import atomic, storage
from .._base.types import FilePath
from ..errors import InputError
from ..solution import Solution, to_record
from .search import Search

_VERSION = 1
_MOST_BYTES = 1 << 20


class Checkpoint:
    """A checkpoint file, tied to one solution and one cut into shards."""

    def __init__(self, path: FilePath, solution: Solution, search: Search) -> None:
        self._path, self._search = path, search
        record = to_record(solution)
        claims = {
            name: record[name] for name in ("value", "lower_bound", "dual", "measurement", "cost")
        }
        states = {"states": solution.ensemble.states + 0.0, "priors": solution.ensemble.priors}
        self._problem = _digest(claims | states | search.identity())

    def load(self) -> None:
        """Let the search go on from the file, if there is one yet."""
        storage.name_of(self._path)
        if not os.path.lexists(self._path):
            return
        with storage.reading(
            os.path.join(".", self._path) if self._path == "-" else self._path, _MOST_BYTES
        ) as data:
            try:
                record = json.loads(data)
            except (ValueError, RecursionError):
                raise InputError(f"the checkpoint is damaged; {_REMEDY}") from None
            with storage.opening(record, "checkpoint", _VERSION):
                if record.pop("checksum") != _digest(record):
                    raise InputError(f"the checkpoint is damaged; {_REMEDY}")
                if record["problem"] != self._problem:
                    raise InputError(
                        "the checkpoint belongs to another problem, solution or symmetry "
                        f"setting; {_REMEDY}"
                    )
                self._search.restore(record["tally"])

    def save(self) -> None:
        """Replace the file, atomically."""
        record = storage.header("checkpoint", _VERSION) | {
            "problem": self._problem,
            "tally": self._search.saved(),
        }
        atomic.write_text(self._path, storage.to_json(record | {"checksum": _digest(record)}))


_REMEDY = "it was left untouched: choose another path, or delete it to start again"


def _digest(record: dict[str, Any]) -> str:
    return hashlib.sha256(storage.to_json(record).encode()).hexdigest()
