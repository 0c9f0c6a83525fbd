"""The finished runs of a benchmark, kept in a file from which it can resume."""

import hashlib
import os

from ..._base import atomic, storage
from ..._base.text import quoted, unused_name
from ..._base.types import FilePath
from ..._input import json_text
from ..._runner.checkpoint import Pace
from ...errors import InputError, warn
from ..instances.problem import Instance, matrices_of
from ..solvers.heuristics import HEURISTICS, Heuristic
from .identity import Identity
from .records import Record
from .results import header, records_in

Key = tuple[str, str, int]


class Finished:
    """Records by instance, heuristic and seed. Without a path they are only kept in memory."""

    def __init__(
        self,
        path: FilePath | None,
        problems: dict[str, Instance],
        heuristics: dict[str, Heuristic],
        budget: float | None,
    ) -> None:
        self.records: dict[Key, Record] = {}
        self._path = path
        self._budget = budget
        self._is_saved = True
        self._pace = Pace(0.0)
        if path is None:
            return
        if storage.name_of(path) == "standard input" or atomic.is_stream(path):
            raise InputError("a checkpoint needs the name of a plain file")
        self._digests = {label: _digest(problem) for label, problem in problems.items()}
        self._identities = {label: Identity(given) for label, given in heuristics.items()}
        # Each heuristic has one digest, and more if it changes its own variables as it runs.
        self._known = {label: [own.digest()] for label, own in self._identities.items()}
        if os.path.exists(path) and os.path.getsize(path):
            with storage.reading(path) as data:
                self._resume(json_text.parse(storage.decode(data)))

    def check_writable(self) -> None:
        """Raise now the `OSError` that a save would raise for lack of a folder or of permission."""
        if self._path is not None:
            atomic.check_writable(self._path)

    def _resume(self, stored: Record) -> None:
        records = records_in(stored)
        digests = stored.get("instances")
        if not isinstance(digests, dict) or "budget" not in stored:
            raise InputError("this holds results and is no checkpoint: choose another name")
        if stored["budget"] != self._budget:
            raise InputError(
                f"this checkpoint has the budget {quoted(stored['budget'])}, not {self._budget}: "
                "use that budget, or another file"
            )
        for label, digest in self._digests.items():
            if digests.get(label, digest) != digest:
                raise InputError(
                    f"in this checkpoint {quoted(label)} is another instance: use another file"
                )
        self._digests |= digests
        identities = stored.get("heuristics", {})
        if not isinstance(identities, dict) or (stored["version"] > 2 and not identities):
            raise InputError("this checkpoint is damaged: it does not say what its heuristics are")
        if stored["version"] < 4:
            # Those digests were made another way. Only a built-in heuristic's is still its name.
            identities = {label: [old] for label, old in identities.items() if old in HEURISTICS}
        if not all(isinstance(digests, list) for digests in identities.values()):
            raise InputError("this checkpoint is damaged: its heuristics have no digests")
        for run in self._credited(records, identities):
            self.records[run["instance"], run["heuristic"], run["seed"]] = run

    def _credited(self, records: list[Record], stored: dict[str, list[str]]) -> list[Record]:
        """The records, with those of another heuristic of the same name under a new name."""
        taken = {run["heuristic"] for run in records} | set(self._known)
        successful = {run["heuristic"] for run in records if not run["failed"]}
        renamed = {}
        for label, (digest,) in self._known.items():
            if label not in successful or (label == digest and label not in stored):
                continue
            if label not in stored:
                warn(
                    f"this checkpoint of an earlier release knows {quoted(label)} by name alone: "
                    "its runs are kept, so use another file if it is not the same heuristic"
                )
            elif digest in stored[label]:
                self._known[label] = stored[label]
            else:
                renamed[label] = unused_name(f"{label} (earlier)", taken)
                stored[renamed[label]] = stored[label]
                warn(
                    f"{quoted(label)} is not the heuristic that had this name in the checkpoint, "
                    f"so it runs again; the file keeps the old runs as {quoted(renamed[label])}"
                )
        self._known = stored | self._known
        return [
            run | {"heuristic": renamed.get(run["heuristic"], run["heuristic"])} for run in records
        ]

    def close(self) -> None:
        """Save, and note what each heuristic has made of its own variables, such as a counter."""
        if self._path is not None:
            for label, identity in self._identities.items():
                if (digest := identity.digest()) not in self._known[label]:
                    self._known[label].append(digest)
                    self._is_saved = not self.records
        self.save()

    def add(self, key: Key, record: Record) -> None:
        """Keep a record."""
        self.records[key] = record
        self._is_saved = False
        self.save_if_due()

    def save_if_due(self) -> None:
        """Write the file, unless the last time was too recent."""
        if self._pace.is_due():
            self.save()

    def save(self) -> None:
        """Write the file if there is one and anything is new."""
        if self._path is None or self._is_saved:
            return
        setup = {"budget": self._budget, "instances": self._digests, "heuristics": self._known}
        stored = header() | setup | {"records": list(self.records.values())}
        with self._pace.timed():
            atomic.write_text(self._path, storage.to_json(stored))
        self._is_saved = True


def _digest(problem: Instance) -> str:
    digest = hashlib.sha256(repr(problem.optimum).encode())
    fixed = [] if problem.fixed is None else [problem.fixed]
    for matrix in [*matrices_of(problem).given(), *fixed]:
        digest.update(matrix.dtype.kind.encode())
        digest.update(matrix.astype(matrix.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()
