"""The answer to a guesswork problem, with both bounds."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from . import _arrays, _checks, _display, _storage, _writing
from . import ensemble as _ensemble
from ._levels import cost_array
from ._text import aligned
from ._types import Complexes, FilePath, Floats, ReadOnlyArrays, frozen
from .ensemble import Ensemble
from .measurement import Measurement, check_fit, checked_shapes, query_distribution

__all__ = ["Solution", "Stats", "Status", "load_solution"]

_VERSION = 1


class Status(StrEnum):
    """How far a result is proven. Its bounds are true in every case."""

    OPTIMAL = "optimal"
    """The gap between the bounds is within the tolerance."""
    TIME_LIMIT = "time_limit"
    """The time ran out first."""
    UNPROVEN = "unproven"
    """More time would not help: no proof applies, or rounding is larger than the tolerance."""


@dataclass(frozen=True)
class Stats:
    """The numberings, nodes or cells really scored, and the wall-clock time."""

    evaluated: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Solution(ReadOnlyArrays):
    """A measurement, and a proof of how close to the minimum guesswork it comes.

    Attributes:
        value: The mean cost that `measurement` attains: an upper bound on the minimum.
        lower_bound: A proven lower bound on the minimum.
        dual: The proof: a matrix Y with trace `lower_bound` and Y <= R(n) for every numbering n.
        status: "optimal" only if the two bounds agree to within the tolerance.
        method: The method that ran.
        ensemble: The problem's states and priors.
        cost: The problem's cost of each query.
        measurement: The best measurement found.
        stats: The work done.
    """

    value: float
    lower_bound: float
    dual: Complexes
    status: Status
    method: str
    ensemble: Ensemble
    cost: Floats
    measurement: Measurement
    stats: Stats

    @cached_property
    def query_distribution(self) -> Floats:
        """Entry t is the probability that exactly t + 1 queries are needed."""
        return frozen(query_distribution(self.ensemble, self.measurement))

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, which `load_solution` reads back exactly."""
        _writing.write_text(path, _storage.to_json(to_record(self)))

    def __eq__(self, other: object) -> bool:
        plain = ("value", "lower_bound", "status", "method", "ensemble", "measurement", "stats")
        return (
            isinstance(other, Solution)
            and all(getattr(self, name) == getattr(other, name) for name in plain)
            and np.array_equal(self.dual, other.dual)
            and np.array_equal(self.cost, other.cost)
        )

    def __repr__(self) -> str:
        return aligned(self._rows())

    def _repr_html_(self) -> str:
        return _display.html_table(self._rows())

    def _rows(self) -> list[tuple[str, str]]:
        proven = self.status == Status.OPTIMAL
        caveat = "" if proven else ": the minimum lies between the bounds"
        return [
            ("guesswork" if proven else "upper bound", f"{self.value:.14g}"),
            ("lower bound", f"{self.lower_bound:.14g} (gap {self.value - self.lower_bound:.1e})"),
            ("status", f"{self.status}{caveat}"),
            ("method", _display.label(self.method)),
            ("ensemble", self.ensemble._summary()),
            *_display.measurement_rows(self.ensemble, self.measurement),
        ]


def check_solution(value: object) -> None:
    """Refuse anything but a `Solution`."""
    _checks.instance_of(value, Solution, "solution", "get one from solve() or load_solution()")


def to_record(solution: Solution) -> dict[str, Any]:
    """The stored form of `solution`."""
    return _storage.header("solution", _VERSION) | {
        "value": solution.value,
        "lower_bound": solution.lower_bound,
        "status": solution.status,
        "method": solution.method,
        "stats": vars(solution.stats),
        "dual": solution.dual,
        "measurement": vars(solution.measurement),
        "cost": solution.cost,
        "ensemble": _ensemble.to_record(solution.ensemble),
    }


def load_solution(path: FilePath) -> Solution:
    """Read a saved solution. Its claims are taken as they stand: `verify` checks them."""
    with _storage.reading(path) as data:
        record = _storage.from_json(_storage.decode(data))
        with _storage.opening(record, "solution", _VERSION):
            return _from_record(record)


def _from_record(record: dict[str, Any]) -> Solution:
    ensemble = _ensemble.from_record(record["ensemble"])
    stored, stats = record["measurement"], record["stats"]
    measurement = Measurement._unchecked(*checked_shapes(stored["numberings"], stored["effects"]))
    check_fit(ensemble, measurement)
    dual = _arrays.numbers(_arrays.raw(record["dual"], "dual"), "dual").astype(complex)
    if dual.shape != (ensemble.dim,) * 2 or not np.isfinite(dual).all():
        raise ValueError("its dual is not a finite matrix of the states' dimension")
    return Solution(
        value=_checks.real_number(record["value"], "value"),
        lower_bound=_checks.real_number(record["lower_bound"], "lower_bound"),
        dual=frozen(dual),
        status=Status(record["status"]),
        method=str(record["method"]),
        ensemble=ensemble,
        cost=frozen(cost_array(record["cost"], len(ensemble))),
        measurement=measurement,
        stats=Stats(
            _checks.whole_number(stats["evaluated"], "evaluated", 0),
            _checks.real_number(stats["seconds"], "seconds"),
        ),
    )
