"""The record of one run, with every objective recomputed."""

from typing import Any

from ..instances.reduction import ReducedQap
from ..instances.terms import Number
from ..solvers.heuristics import deadline_of
from . import mistakes
from .trial import Ending, Journal, Trial

Record = dict[str, Any]

# Objectives in floats are equal to this share of the optimum or of its distance from the mean.
_ROUNDING = 1e-9


def scored(trial: Trial, ending: Ending, journal: Journal) -> Record:
    """All of a record but the names of the run and the standing of its optimum."""
    results = journal.reports()
    if ending.permutation is not None:
        results.append((ending.seconds, ending.permutation))
    deadline = deadline_of(trial.budget)
    # The trace holds each improvement that came in time. A late result is kept only for show.
    objective = None
    trace: list[list[Number]] = []
    for seconds, permutation in results:
        found = trial.matrices.score(permutation)
        if not trace or (seconds <= deadline and found < trace[-1][1]):
            objective = found
            if seconds <= deadline:
                trace.append([seconds, found])
    error = ending.error
    warning = ending.warning
    if not trace and error is None:
        advice = mistakes.advice_on_lateness(trial.heuristic)
        if ending.is_killed:
            error = f"it was killed past its budget, and had reported nothing; {advice}"
        else:
            warning = warning or f"its result came too late to count; {advice}"
    problem = ReducedQap(trial.matrices, trial.fixed)
    average = problem.constant + problem.inner.mean()
    return {
        "objective": objective,
        "optimum": trial.optimum,
        **_gaps(objective, trial.optimum, average, is_in_time=bool(trace)),
        "seconds": ending.seconds,
        "over_budget": ending.seconds > deadline,
        "failed": error is not None,
        "error": error,
        "cpu_seconds": ending.cpu_seconds,
        "random_objective": average,
        "trace": trace,
        "target": trial.target,
        "warning": warning,
    }


def upgraded(record: Record) -> Record:
    """A record of any format version, with the fields that later versions added."""
    if "trace" not in record:
        counts = record["objective"] is not None and not record["over_budget"]
        share = record["normalised_gap"]
        record = record | {
            "cpu_seconds": None,
            "random_objective": record["optimum"] + record["gap"] / share if share else None,
            "trace": [[record["seconds"], record["objective"]]] if counts else [],
        }
    if "target" not in record:
        record = record | {"target": record["optimum"], "warning": None}
    if "standing" not in record:
        record = record | {"standing": None if record["optimum"] is None else "stated"}
    return record


def result_of(record: Record) -> Number | None:
    """The objective that counts: the best one in time, which ends the trace."""
    return record["trace"][-1][1] if record["trace"] else None


def rounding(objective: Number, optimum: Number, average: float | None) -> float:
    """By how much `objective` may differ from `optimum` and still equal it."""
    if isinstance(objective, int):
        return 0
    return _ROUNDING * max(abs(optimum), 0 if average is None else average - optimum)


def beats_optimum(record: Record) -> bool:
    """Whether the run shows that the value of its instance is no optimum."""
    objective, optimum = record["objective"], record["optimum"]
    if objective is None or optimum is None:
        return False
    return optimum - objective > rounding(objective, optimum, record["random_objective"])


def _gaps(
    objective: Number | None, optimum: Number | None, average: float, is_in_time: bool
) -> Record:
    if optimum is None or objective is None:
        unknown = dict.fromkeys(("gap", "relative_gap", "normalised_gap"))
        return unknown | {"hit": None if optimum is None else False}
    gap, distance = objective - optimum, average - optimum
    return {
        "gap": gap,
        "relative_gap": gap / abs(optimum) if optimum else (None if gap else 0.0),
        "normalised_gap": gap / distance if distance > 0 else (None if gap else 0.0),
        "hit": is_in_time and gap <= rounding(objective, optimum, average),
    }
