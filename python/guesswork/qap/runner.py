"""Runs heuristics over instances and seeds, and scores what they return."""

import csv
import inspect
import io
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from statistics import fmean
from time import perf_counter
from typing import Any

import numpy as np

from .._base import atomic, checks, storage
from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._base.text import printable, spreadsheet_safe
from .._base.types import FilePath
from ..errors import InputError
from . import scoring
from .heuristics import HEURISTICS, Heuristic
from .problem import Instance

Record = dict[str, Any]

_VERSION = 1
# A heuristic reads its clock only now and then, so a small overrun does not count as late.
_LATE_FACTOR, _LATE_SECONDS = 1.2, 0.01
_COLUMNS = (
    ("instance", "instance", "{}"),
    ("heuristic", "heuristic", "{}"),
    ("hit rate", "hit_rate", "{:.0%}"),
    ("gap / optimum", "relative_gap", "{:.1e}"),
    ("gap / range", "normalised_gap", "{:.1e}"),
    ("seconds", "seconds", "{:.3f}"),
    ("late", "over_budget", "{}"),
    ("failed", "failed", "{}"),
)


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The results of `benchmark`. It prints as a table of means.

    Attributes:
        records: One dictionary for each run, as `pandas.DataFrame` takes them. The keys are
            instance, size, heuristic, seed, objective, optimum, gap, relative_gap, normalised_gap,
            hit, seconds, over_budget, failed and error.
    """

    records: list[Record]

    def summary(self) -> list[Record]:
        """For each instance and heuristic: the hit rate, mean gaps and time, and the failures.

        A failed run counts as a miss, and is left out of the mean gaps.
        """
        groups: dict[tuple[str, str], list[Record]] = {}
        for record in self.records:
            groups.setdefault((record["instance"], record["heuristic"]), []).append(record)
        return [
            {
                "instance": instance,
                "heuristic": heuristic,
                "runs": len(runs),
                "hit_rate": _mean(runs, "hit"),
            }
            | {key: _mean(runs, key) for key in ("relative_gap", "normalised_gap", "seconds")}
            | {key: sum(run[key] for run in runs) for key in ("over_budget", "failed")}
            for (instance, heuristic), runs in groups.items()
        ]

    def to_csv(self, path: FilePath) -> None:
        """Write the records. Text that a spreadsheet would run gets a leading apostrophe."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.records[0])
        for record in self.records:
            writer.writerow(
                spreadsheet_safe(v) if isinstance(v, str) else v for v in record.values()
            )
        atomic.write_text(path, text.getvalue())

    def to_json(self, path: FilePath) -> None:
        """Write the records and the summary as versioned JSON."""
        atomic.write_text(path, storage.to_json(to_record(self)))

    def __repr__(self) -> str:
        from rich import box
        from rich.console import Console
        from rich.table import Column, Table
        from rich.text import Text

        columns = [
            Column(title, justify="left" if form == "{}" else "right")
            for title, _, form in _COLUMNS
        ]
        table = Table(*columns, box=box.MARKDOWN)
        for row in self.summary():
            cells = (
                "-" if row[key] is None else form.format(row[key]) for _, key, form in _COLUMNS
            )
            table.add_row(*(Text(printable(cell, 40)) for cell in cells))
        text = io.StringIO()
        Console(
            file=text, width=200, color_system=None, force_jupyter=False, legacy_windows=False
        ).print(table)
        errors = {
            f"{r['heuristic']} failed: {r['error']}": None for r in self.records if r["failed"]
        }
        return "\n".join(
            [text.getvalue().strip(), *(printable(error, 200) for error in list(errors)[:10])]
        )


def to_record(results: Benchmark) -> Record:
    """The stored form of `results`."""
    contents = {"records": results.records, "summary": results.summary()}
    return storage.header("benchmark", _VERSION) | contents


def benchmark(
    instances: Instance | Iterable[Instance],
    heuristics: Mapping[str, Heuristic | str] | Iterable[Heuristic | str] = (
        "descent",
        "annealing",
        "tabu",
    ),
    *,
    seeds: int | Iterable[int] = 5,
    budget: float | None = 1.0,
    progress: ProgressOption = None,
) -> Benchmark:
    """Run each heuristic on each instance with each seed.

    Args:
        instances: For one without an optimum, the gaps and hits are None.
        heuristics: Names from `HEURISTICS`, functions `f(a, b, rng)` that return a permutation, or
            a mapping from names to either. One that raises or returns anything else has failed.
        seeds: The seeds, or how many to use from 0 on.
        budget: Seconds for each run. A function with a `time_limit` parameter receives it, and one
            with a `target` parameter receives the optimum. Nothing is interrupted: a run that takes
            a fifth longer is marked `over_budget`. None leaves each to its default effort.
        progress: As in `guesswork.solve`.
    """
    problems, named = _named_instances(instances), _named_heuristics(heuristics)
    if not isinstance(seeds, Iterable):
        seeds = range(checks.whole_number(seeds, "seeds", 1, 1_000_000))
    chosen = [checks.whole_number(seed, "a seed", 0) for seed in seeds]
    if budget is not None and checks.seconds(budget, "budget") == math.inf:
        budget = None
    if not (total := len(problems) * len(named) * len(chosen)):
        raise InputError("a benchmark needs at least one instance, one heuristic and one seed")
    if any(heuristic in (HEURISTICS["faq"], HEURISTICS["2opt"]) for heuristic in named.values()):
        # Otherwise the first run would be charged for the import.
        import scipy.optimize  # noqa: F401
    records = []
    with RunContext(progress=progress) as run:
        for (label, problem), (name, heuristic), seed in product(
            problems.items(), named.items(), chosen
        ):
            identity = {"instance": label, "size": len(problem.a), "heuristic": name, "seed": seed}
            records.append(identity | _one_run(problem, heuristic, seed, budget))
            run.report("runs", len(records), total)
    return Benchmark(records)


def _one_run(problem: Instance, heuristic: Heuristic, seed: int, budget: float | None) -> Record:
    offered = {"time_limit": budget, "target": problem.optimum}
    extras = {
        name: offered[name] for name in _parameters(heuristic) if offered.get(name) is not None
    }
    # Copies, so that a heuristic which writes to its input harms no other.
    arguments = problem.a.copy(), problem.b.copy(), np.random.default_rng(seed)
    objective = error = None
    start = perf_counter()
    try:
        try:
            returned = heuristic(*arguments, **extras)
        finally:
            seconds = perf_counter() - start
        permutation = scoring.checked_permutation(
            getattr(returned, "col_ind", returned), len(problem.a)
        )
        objective = scoring.score(problem.a, problem.b, permutation)
    except (Exception, SystemExit) as failure:
        error = f"{type(failure).__name__}: {failure}"
    is_late = budget is not None and seconds > _LATE_FACTOR * budget + _LATE_SECONDS
    timing = {
        "seconds": seconds,
        "over_budget": is_late,
        "failed": error is not None,
        "error": error,
    }
    return {"objective": objective, "optimum": problem.optimum} | _gaps(problem, objective) | timing


def _gaps(problem: Instance, objective: float | None) -> Record:
    optimum = problem.optimum
    if optimum is None or objective is None:
        unknown = dict.fromkeys(("gap", "relative_gap", "normalised_gap"))
        return unknown | {"hit": None if optimum is None else False}
    gap, distance = objective - optimum, scoring.mean_objective(problem.a, problem.b) - optimum
    rounding = (
        0 if scoring.is_integral(problem.a, problem.b) else 1e-10 * max(abs(optimum), distance)
    )
    return {
        "gap": gap,
        "relative_gap": gap / abs(optimum) if optimum else (None if gap else 0.0),
        "normalised_gap": gap / distance if distance > 0 else (None if gap else 0.0),
        "hit": gap <= rounding,
    }


def _mean(runs: list[Record], key: str) -> float | None:
    values = [run[key] for run in runs if run[key] is not None]
    return fmean(values) if values else None


def _parameters(function: Heuristic) -> list[str]:
    """The names after the three arguments that every heuristic takes."""
    try:
        return list(inspect.signature(function).parameters)[3:]
    except (TypeError, ValueError):
        return []


def _named_instances(instances: Any) -> dict[str, Instance]:
    listed = list(instances) if isinstance(instances, Iterable) else [instances]
    for problem in listed:
        checks.instance_of(
            problem, Instance, "each instance", "use qap.instance, qap.read or qap.Instance"
        )
    return _distinct((problem.name, problem) for problem in listed)


def _named_heuristics(heuristics: Any) -> dict[str, Heuristic]:
    if not isinstance(heuristics, Iterable) or isinstance(heuristics, str):
        heuristics = [heuristics]
    if isinstance(heuristics, Mapping):
        pairs = [(str(name), given) for name, given in heuristics.items()]
    else:
        pairs = [
            (h if isinstance(h, str) else getattr(h, "__name__", type(h).__name__), h)
            for h in heuristics
        ]
    return _distinct(
        (
            name,
            given if callable(given) else HEURISTICS[checks.choice(given, "heuristic", HEURISTICS)],
        )
        for name, given in pairs
    )


def _distinct(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The items by name, with a number added to a name that is taken."""
    named: dict[str, Any] = {}
    for name, item in pairs:
        unique, copy = name, 1
        while unique in named:
            unique = f"{name} ({(copy := copy + 1)})"
        named[unique] = item
    return named
