"""What `qap.solve` returns, and how the command and a checkpoint store it."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import checks, storage
from ..._base.text import abridged, aligned, core_time, printable
from ..._base.types import FilePath, Indices, ReadOnlyArrays, frozen
from ..._input import json_text
from ..._input.tables.matrices import Labels
from ...solution import Stats, Status
from ..instances import given, qaplib
from ..instances.terms import Matrices, Number

# Version 2 adds the seal.
_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Result(ReadOnlyArrays):
    """A permutation, and a proof of how good it is.

    Attributes:
        permutation: Row i of `a` goes with row `permutation[i]` of `b`, like SciPy's `col_ind`.
            It is as long as the larger matrix.
        objective: The objective of `permutation`; an exact `int` for integer matrices.
        bound: No permutation is better than this.
        status: "optimal" if the two are equal; for floats, equal to 1e-9 of the sum of the sizes
            of the objective's terms.
        method: "direction" for the low-rank structure, otherwise "branch_and_bound".
        stats: The directions or nodes scored, the time, and an estimate for the rest of a proof.
        problem: A digest of the problem, by which `start=` knows it again.
        seal: A digest of the problem and the bound that was proven for it. `start=` takes over a
            bound only if this still fits.
        labels: Those of the rows of `a` and of `b`, or a `range` for a matrix that has none.

    Example:
        >>> result = qap.solve([[0, 1], [2, 0]], [[0, 10], [100, 0]])
        >>> print(result.permutation, result.objective, result.bound, result.status)
        [1 0] 120 120 optimal
    """

    permutation: Indices
    objective: Number
    bound: Number
    status: Status
    method: str
    stats: Stats
    problem: str | None = None
    seal: str | None = None
    labels: tuple[Labels, Labels] | None = None

    @property
    def match(self) -> dict[Any, Any]:
        """For the label of each row of `a`, that of its partner in `b`, unless it has none."""
        of_a, of_b = self.labels or (range(len(self.permutation)),) * 2
        partners = zip(of_a, self.permutation.tolist(), strict=False)
        return {label: of_b[k] for label, k in partners if k < len(of_b)}

    def __repr__(self) -> str:
        rows = [
            (name, str(getattr(self, name))) for name in ("objective", "bound", "status", "method")
        ]
        if self.stats.remaining:
            rows.append(("proof needs", core_time(self.stats.remaining)))
        rows.append(("permutation", abridged(self.permutation, most=60)))
        if has_labels(self):
            pairs = [printable(f"{one}:{other}") for one, other in self.match.items()]
            rows.append(("match", ", ".join(pairs[:20]) + ", ..." * (len(pairs) > 20)))
        return aligned(rows)


def has_labels(result: Result) -> bool:
    """Whether either matrix had any."""
    return not all(isinstance(labels, range) for labels in result.labels or ())


def seal_of(problem: str, bound: Number) -> str:
    """What marks this bound as proven for the problem with that digest."""
    return hashlib.sha256(f"{problem} {bound}".encode()).hexdigest()


def fields_of(result: Result) -> dict[str, Any]:
    """The stored form of a result."""
    fields = vars(result) | {"status": str(result.status), "stats": vars(result.stats)}
    del fields["labels"]
    return storage.header("qap_result", _VERSION) | fields


def from_fields(fields: dict[str, Any], size: int) -> Result:
    """The result for matrices of this size that has these fields.

    Raises:
        InputError: If they are damaged.
    """
    with storage.opening(fields, "qap_result", _VERSION):
        for name in ("objective", "bound"):
            checks.real_number(fields[name], name)
        return Result(
            permutation=frozen(given.checked_permutation(fields["permutation"], size)),
            objective=fields["objective"],
            bound=fields["bound"],
            status=Status(fields["status"]),
            method=str(fields["method"]),
            stats=Stats(**fields["stats"]),
            problem=fields["problem"],
            seal=fields["seal"] if fields["version"] > 1 else None,
        )


def read_start(path: FilePath, matrices: Matrices) -> Result | Indices:
    """A result from the command's JSON, or the permutation of a .sln file.

    Raises:
        InputError: If the file cannot be read, is damaged, or is for another size.
    """
    with storage.reading(path, qaplib.MOST_BYTES) as data:
        text = storage.decode(data)
        if text.lstrip().startswith("{"):
            return from_fields(json_text.parse(text), matrices.size)
        claim = qaplib.parse_solution(text, matrices.size)
    # Some public files list the inverse. Their objective then shows it.
    inverse = np.argsort(claim.permutation)
    scores = [matrices.score(one) for one in (claim.permutation, inverse)]
    return inverse if scores[0] != claim.objective == scores[1] else claim.permutation
