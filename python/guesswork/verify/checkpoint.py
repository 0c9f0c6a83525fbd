"""The file that lets a verification resume: the tally of all shards that are done."""

import hashlib
import json
import os
from typing import Any

import numpy as np

from .._base import atomic, storage
from .._base.types import FilePath
from ..errors import InputError, warn
from ..solution import Solution, to_record
from .goal import Goal, OperatorGoal
from .search import Search

# Version 1 holds an enumeration, and has another digest of the problem.
_VERSION = 2
# Version 3 holds a tree, or the check of a lower bound that is not the optimum.
_TREE_VERSION = 3
# Version 4 holds a search for each block of the states.
_LATEST_VERSION = 4
_REMEDY = "it was left untouched: choose another path, or delete it to start again"
# Release 0.1 could skip numberings on states with entries this small.
_TINY_ENTRY = 1e-20


class Checkpoint:
    """A checkpoint file, which may not exist yet."""

    def __init__(self, path: FilePath) -> None:
        self._name = storage.name_of(path)
        self._path = path
        self._record: dict[str, Any] | None = None
        self._problem = ""
        self._version = _VERSION
        if os.path.lexists(path):
            with storage.reading(os.path.join(".", path) if path == "-" else path) as data:
                self._record = _parsed(data)

    def method(self) -> str | None:
        """The method of the run that wrote the file, if there was one."""
        return None if self._record is None else self._record.get("method", "enumeration")

    def has_blocks(self) -> bool:
        """Whether the run that wrote the file went block by block."""
        return self._record is not None and "blocks" in self._record

    def attach(self, goal: Goal, search: Search) -> bool:
        """Tie the file to this search. Returns whether that goes on from what the file holds."""
        self._problem = _problem_digest(goal, search)
        record = self._record
        if goal.is_of_bound or search.method == "tree":
            self._version = _TREE_VERSION
        if "blocks" in search.identity():
            self._version = _LATEST_VERSION
        if record is None:
            return False
        self._record = None
        is_old = record["version"] == 1
        if record["problem"] != (_old_digest(goal.solution, search) if is_old else self._problem):
            raise InputError(
                f"{self._name}: the checkpoint belongs to another problem, solution, method or "
                f"symmetry setting; {_REMEDY}"
            )
        if is_old and not _was_sound(goal):
            warn(f"{self._name} is from a release that could misjudge these states: starting again")
        elif goal.is_of_bound and record["version"] < _TREE_VERSION:
            # Its shards tried another dual, in search of a better measurement.
            warn(f"{self._name} is from a release that did not check lower bounds: starting again")
        else:
            search.restore(record)
            return True
        return False

    def save(self, search: Search) -> None:
        """Replace the file, atomically."""
        record = storage.header("checkpoint", self._version)
        record |= {"method": search.method, "problem": self._problem} | search.saved()
        atomic.write_text(self._path, storage.to_json(record | {"checksum": _digest(record)}))


def _parsed(data: bytes) -> dict[str, Any]:
    try:
        record = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError(f"the checkpoint is damaged; {_REMEDY}") from None
    with storage.opening(record, "checkpoint", _LATEST_VERSION):
        if record.pop("checksum") != _digest(record):
            raise InputError(f"the checkpoint is damaged; {_REMEDY}")
        return record


def _digest(record: dict[str, Any]) -> str:
    return hashlib.sha256(storage.to_json(record).encode()).hexdigest()


def _problem_digest(goal: Goal, search: Search) -> str:
    solution = goal.solution
    ensemble = goal.ensemble
    digest = hashlib.sha256(storage.to_json(search.identity() | {"by": search.method}).encode())
    for numbers in (
        [solution.value, solution.lower_bound, goal.tol],
        *(solution.dual, solution.measurement.numberings, solution.measurement.effects),
        *(goal.sorted_cost.given, ensemble.states, ensemble.priors),
    ):
        kind = "<c16" if np.iscomplexobj(numbers) else "<f8"
        # Adding zero gives -0.0 the bytes of 0.0.
        digest.update(np.ascontiguousarray(np.add(numbers, 0.0), dtype=kind).data)
    return digest.hexdigest()


def _old_digest(solution: Solution, search: Search) -> str:
    record = to_record(solution)
    names = ("value", "lower_bound", "dual", "measurement", "cost")
    states = {"states": solution.ensemble.states + 0.0, "priors": solution.ensemble.priors}
    return _digest({name: record[name] for name in names} | states | search.identity())


def _was_sound(goal: Goal) -> bool:
    """Whether the shards in a version 1 file can be trusted for this goal."""
    sizes = np.abs(goal.ensemble.states)
    return not (isinstance(goal, OperatorGoal) and ((sizes > 0) & (sizes < _TINY_ENTRY)).any())
