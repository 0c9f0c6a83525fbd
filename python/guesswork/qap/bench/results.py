"""The results of a benchmark: summed up, printed and stored."""

import csv
import io
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from statistics import fmean
from typing import Any, Self

import numpy as np

from ..._base import atomic, checks, storage
from ..._base.text import html_element, spreadsheet_safe
from ..._base.types import FilePath
from ..._input import json_text
from . import analysis, notes, tables
from .records import Record, result_of, upgraded

_VERSION = 4


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The results of `benchmark`. It prints as the tables of `summary` and `ranking`.

    Attributes:
        records: One dictionary for each run, as `pandas.DataFrame` takes them. The keys are
            instance, size, heuristic, seed, objective, optimum, gap, relative_gap, normalised_gap,
            hit, seconds, over_budget, failed, error, cpu_seconds, random_objective, trace, target,
            warning and standing. The last says what speaks for the optimum, as in `Instance`.

    Example:
        >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
        >>> results.records[0]["hit"]
        True
    """

    records: list[Record]

    def __post_init__(self) -> None:
        vars(self)["records"] = list(map(upgraded, self.records))

    def summary(self) -> list[Record]:
        """For each instance and heuristic: its rank, hits, objectives, gaps, times and failures.

        The rank and the objectives rest on the results that came in time. A run without one ranks
        last. The mean gaps take in late results too.

        Returns:
            A dictionary for each, with the keys instance, heuristic, runs, hit_rate, relative_gap,
            normalised_gap, seconds, cpu_seconds, over_budget, failed, best_objective,
            mean_objective, rank, rank_low, rank_high, optimum and standing.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.summary()[0]["rank"]
            1.0
        """
        rows = []
        ranks = analysis.all_ranks(self.records)
        for instance, contest in analysis.contests(self.records).items():
            for heuristic, runs in contest.runs.items():
                results = [found for run in runs if (found := result_of(run)) is not None]
                rows.append(
                    {"instance": instance, "heuristic": heuristic, "runs": len(runs)}
                    | {"hit_rate": _mean(runs, "hit")}
                    | {k: _mean(runs, k) for k in ("relative_gap", "normalised_gap", "seconds")}
                    | {key: sum(run[key] for run in runs) for key in ("over_budget", "failed")}
                    | {"cpu_seconds": _mean(runs, "cpu_seconds")}
                    | {"best_objective": min(results, default=None)}
                    | {"mean_objective": fmean(results) if results else None}
                    | analysis.rank_fields(ranks[instance].get(heuristic))
                    | {key: runs[0][key] for key in ("optimum", "standing")}
                )
        return rows

    def ranking(self) -> list[Record]:
        """The heuristics, best first, by their mean rank on the instances that all of them ran.

        Returns:
            For each heuristic its `rank`, and the 95% interval from `rank_low` to `rank_high`. They
            are None if all its runs failed, or if no instance is shared.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.ranking()
            [{'heuristic': 'tabu', 'rank': 1.0, 'rank_low': 1.0, 'rank_high': 1.0}]
        """
        ranks = analysis.all_ranks(self.records)
        shared = analysis.shared_instances(self.records)
        rows = []
        for name in analysis.grouped(self.records, "heuristic"):
            own = [ranks[instance][name] for instance in shared if name in ranks[instance]]
            mean = np.mean(own, axis=0) if own else None
            rows.append({"heuristic": name} | analysis.rank_fields(mean))
        return sorted(rows, key=lambda row: row["rank"] or math.inf)

    def convergence(self) -> list[Record]:
        """The mean normalised gap of each heuristic on each instance, at 40 moments.

        Without an optimum, gaps are measured from the best objective of any run.

        Returns:
            Dictionaries with the keys instance, heuristic, seconds and normalised_gap.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.convergence()[-1]["normalised_gap"]
            0.0
        """
        moments = analysis.moments(self.records)
        return [
            {"instance": instance, "heuristic": heuristic, "seconds": seconds}
            | {"normalised_gap": contest.gap_at(heuristic, seconds)}
            for instance, contest in analysis.contests(self.records).items()
            for heuristic in contest.runs
            for seconds in moments
        ]

    def running_times(
        self, gaps: float | Iterable[float] = (0.3, 0.1, 0.03, 0.01, 0)
    ) -> list[Record]:
        """For each instance, heuristic and normalised gap: the `times` at which runs reached it.

        `expected_seconds` is the time spent in all runs until then, over the number that did.

        Args:
            gaps: One normalised gap, or several. 0 is the optimum, and 1 a random permutation.

        Returns:
            Dictionaries with the keys instance, heuristic, normalised_gap, runs, times and
            expected_seconds. The last is None if no run reached the gap.

        Raises:
            InputError: If a gap is not a number.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> len(results.running_times(0)[0]["times"])
            1
        """
        listed = gaps if isinstance(gaps, Iterable) else [gaps]
        targets = [checks.real_number(gap, "a gap") for gap in listed]
        return [
            {"instance": instance, "heuristic": heuristic, "normalised_gap": gap}
            | contest.running_time(heuristic, gap)
            for instance, contest in analysis.contests(self.records).items()
            for heuristic in contest.runs
            for gap in targets
        ]

    def to_csv(self, path: FilePath) -> None:
        """Write the records. Text that a spreadsheet would run gets a leading apostrophe.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.to_csv("runs.csv")
        """
        text = io.StringIO()
        writer = csv.DictWriter(text, self.records[0] if self.records else (), lineterminator="\n")
        writer.writeheader()
        for record in self.records:
            safe = {k: spreadsheet_safe(v) if isinstance(v, str) else v for k, v in record.items()}
            writer.writerow(safe | {"trace": json.dumps(record["trace"])})
        atomic.write_text(path, text.getvalue())

    def to_latex(self, path: FilePath | None = None) -> str:
        """The printed tables for a paper, with the notes on them as comments. They need booktabs.

        Args:
            path: A file to write them to as well.

        Returns:
            One `tabular` for the summary, and one for the ranking if there are several instances.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> "(proven) & tabu & 1.00" in results.to_latex()
            True
        """
        comments = "".join(f"% {note}\n" for note in notes.all_of(self.records))
        text = "\n\n".join(table.as_latex() for table in self._tables()) + "\n" + comments
        if path is not None:
            atomic.write_text(path, text)
        return text

    def to_json(self, path: FilePath) -> None:
        """Write the records and the summary as versioned JSON.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.to_json("runs.json")
        """
        atomic.write_text(path, storage.to_json(to_record(self)))

    @classmethod
    def from_json(cls, path: FilePath) -> Self:
        """Read what `to_json` or a checkpoint wrote, in this release or an earlier one.

        Args:
            path: The file to read.

        Returns:
            The results.

        Raises:
            InputError: If the file cannot be read, is damaged, or is from a later release.

        Example:
            >>> results = qap.benchmark(qap.instance(8), ["tabu"], seeds=1, budget=None)
            >>> results.to_json("runs.json")
            >>> qap.Benchmark.from_json("runs.json") == results
            True
        """
        with storage.reading(path) as data:
            return cls(records_in(json_text.parse(storage.decode(data))))

    def __repr__(self) -> str:
        parts = [table.as_text() for table in self._tables()]
        return "\n\n".join([*parts, "\n".join(notes.all_of(self.records))]).strip()

    def _repr_html_(self) -> str:
        parts = [table.as_html() for table in self._tables()]
        parts += [html_element("p", escape(note)) for note in notes.all_of(self.records)]
        return "".join(parts)

    def _tables(self) -> list[tables.Table]:
        parts = [tables.of_summary(self.summary())]
        instances = len(analysis.grouped(self.records, "instance"))
        if instances > 1:
            is_complete = len(analysis.shared_instances(self.records)) == instances
            title = "rank on all instances" if is_complete else "rank on shared instances"
            parts.append(tables.of_ranking(self.ranking(), title))
        return parts


def header() -> Record:
    """The fields that open a stored benchmark."""
    return storage.header("benchmark", _VERSION)


def to_record(results: Benchmark) -> Record:
    """The stored form of `results`."""
    summaries = {"summary": results.summary(), "ranking": results.ranking()}
    return header() | {"records": results.records} | summaries


def records_in(stored: Any) -> list[Record]:
    """The checked records of a stored benchmark."""
    with storage.opening(stored, "benchmark", _VERSION):
        results = Benchmark(stored["records"])
        # Between them these read every field, so that damage shows now.
        repr(results), results.convergence(), [(r["seed"] + r["size"]) for r in results.records]
        return results.records


def _mean(runs: list[Record], key: str) -> float | None:
    values = [run[key] for run in runs if run[key] is not None]
    return fmean(values) if values else None
