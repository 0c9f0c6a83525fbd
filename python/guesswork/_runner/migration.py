"""Reads the sections of a solver's checkpoint of an earlier version as those of the next.

Version 5 also held random generators and iterates. They are left where they are, since a field
that is not known is dropped.
"""

from typing import Any

Stored = dict[str, Any]


def from_version_5(sections: Stored) -> Stored:
    """The sections, with each proof's open nodes as stacks, and each pool where it now stands."""
    for name, section in sections.items():
        if section is None:
            continue
        if name in ("whole", "blocks"):
            section["parts"] = [_block(part) for part in section["parts"]]
        elif name == "worst_case":
            section["solvers"] = [_solver(solver) for solver in section["solvers"]]
            section["parts"] = [part | part["setting"] for part in section["parts"]]
        elif name == "search" and section["plain"]:
            section["plain"] = [{"nodes": section["plain"]["open"]}]
        elif name == "local":
            section["steps"] = section["round"]
            section["povms"] = [[section["effects"]]]
        elif name == "result" and "numberings" in section:
            measurement = {key: section[key] for key in ("numberings", "effects")}
            section |= {"measurement": measurement, "interrupted": False}
        elif "cells" in section:
            section["open"] = [{"nodes": cells} for cells in section["cells"]]
    return sections


def from_version_6(stored: Any) -> Any:
    """The sections, or any part of them, with each tree's places filled from the front."""
    if isinstance(stored, list):
        return [from_version_6(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    added = {"ends": {"from_back": [], "skipped": 0}} if "symmetries" in stored else {}
    return {name: from_version_6(field) for name, field in stored.items()} | added


def _block(part: Stored) -> Stored:
    search = part["search"]
    return search | {"loop": _loop(search["loop"]), "has_ended": part["ended"]}


def _solver(solver: Stored) -> Stored | None:
    if not solver:
        return None
    proving = solver["proving"]
    if proving:
        proving["loop"] = _loop(proving["loop"])
    return {"pool": _pool(solver["optimiser"]), "proving": proving}


def _loop(loop: Stored | None) -> Stored | None:
    if loop is None:
        return None
    pending = loop["pending"]
    if pending:
        proof = pending["proof"]
        proof |= {"open": [{"nodes": proof["open"]}], "cost": proof["pace"]}
        pending["purpose"] = pending["errand"]
    return loop | {"pool": _pool(loop["optimiser"])}


def _pool(optimiser: Stored) -> Any:
    return optimiser["columns"]["pool"] if "columns" in optimiser else []
