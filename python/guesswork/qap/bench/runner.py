"""Runs heuristics over instances and seeds, and scores what they return."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, nullcontext
from itertools import product
from typing import Any

from ..._base import checks
from ..._base.progress import ProgressOption
from ..._base.run import MOST_THREADS, RunContext
from ..._base.text import quoted, unused_name
from ..._base.types import FilePath
from ..._runner.lock import locked
from ...errors import InputError, warn
from ..instances.problem import Instance, matrices_of
from ..instances.terms import Number
from ..solvers.heuristics import HEURISTICS, Heuristic
from . import mistakes, notes
from .checkpoint import Finished, Key
from .programs import OVERFLOW, External
from .records import beats_optimum, scored
from .results import Benchmark
from .trial import Ending, Journal, Trial, run, takes_target

_MOST_SEEDS = 1_000_000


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
    workers: int | None = None,
    checkpoint: FilePath | None = None,
    progress: ProgressOption = None,
) -> Benchmark:
    """Run each heuristic on each instance with each seed.

    Args:
        instances: For one without an optimum, the gaps and hits are None.
        heuristics: Names from `HEURISTICS`, functions `f(a, b, rng)` that return a permutation, or
            a mapping from names to either. One that raises or returns anything else has failed. A
            function with a `time_limit` parameter receives the budget, one with `target` the
            optimum, and one with `report` a function to call with each better permutation. For
            an instance with `linear` or `fixed`, it must have a parameter of that name.
        seeds: The seeds, or how many to use from 0 on.
        budget: Seconds for each run. A result that comes a fifth later is no hit. None leaves each
            heuristic to its default effort.
        workers: The number of processes. A run that is late is then killed, and one that crashes
            harms no other. With None or 0 all runs are in this process, and none is interrupted.
        checkpoint: A file that keeps the finished runs. They are not run again, unless they failed
            or their heuristic has changed: its file, its bound arguments or its attribute
            `version`. A line on standard error says how many runs of each are reused.
        progress: As in `guesswork.solve`.

    Returns:
        A record of each run, with their summary and the ranking.

    Raises:
        InputError: If an argument is not valid, or the checkpoint is of another benchmark.
        KeyboardInterrupt: On Ctrl-C, with the finished runs as its attribute `results`.

    Example:
        >>> results = qap.benchmark(qap.instance(10, "grid"), ["tabu"], seeds=2, budget=None)
        >>> results.summary()[0]["hit_rate"]
        1.0
    """
    problems = _named_instances(instances)
    named = _named_heuristics(heuristics)
    if not isinstance(seeds, Iterable):
        seeds = range(checks.whole_number(seeds, "seeds", 1, _MOST_SEEDS))
    chosen = [checks.whole_number(seed, "a seed", 0) for seed in seeds]
    if budget is not None:
        budget = checks.seconds(budget, "budget")
        budget = None if budget == math.inf else budget
    count = 0 if workers is None else checks.whole_number(workers, "workers", 0, MOST_THREADS)
    keys = list(product(problems, named, chosen))
    if not keys:
        raise InputError("a benchmark needs at least one instance, one heuristic and one seed")
    _check_terms(problems, named)
    _warn_of_overflow(problems, named)
    with nullcontext() if checkpoint is None else locked(checkpoint):
        schedule = _Schedule(problems, named, budget, Finished(checkpoint, problems, named, budget))
        results = _completed(schedule, keys, count, progress)
    for note in notes.misleading(results.records):
        warn(note)
    return results


def _completed(
    schedule: "_Schedule", keys: list[Key], count: int, progress: ProgressOption
) -> Benchmark:
    """The results, once the runs that are still owed have been made on so many workers."""
    try:
        with RunContext(progress=progress) as context:
            due = [key for key in keys if schedule.is_due(key)]
            if due:
                schedule.finished.check_writable()
            if schedule.finished.records and not context.display.is_silenced():
                context.display.say(notes.on_reuse(keys, due))
            schedule.run(due, len(keys), count, context)
            # An optimum may turn out to be false only after other runs have stopped at it.
            schedule.run(
                [key for key in keys if schedule.was_misled(key)], len(keys), count, context
            )
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["results"] = schedule.results(keys)
        interrupt.add_note("the finished runs are kept as sys.last_value.results")
        raise
    finally:
        schedule.finished.close()
    return schedule.results(keys)


class _Schedule:
    """Knows which runs are still owed, and what each is told."""

    def __init__(
        self,
        problems: dict[str, Instance],
        heuristics: dict[str, Heuristic],
        budget: float | None,
        finished: Finished,
    ) -> None:
        self.finished = finished
        self._problems = problems
        self._heuristics = heuristics
        self._budget = budget
        self._optima = {name: _exact_optimum(problem) for name, problem in problems.items()}
        self._refuted = {key[0] for key, run in finished.records.items() if beats_optimum(run)}

    def is_due(self, key: Key) -> bool:
        record = self.finished.records.get(key)
        return record is None or record["failed"]

    def was_misled(self, key: Key) -> bool:
        """Whether the run may have stopped at a stated optimum that another result has beaten."""
        record = self.finished.records[key]
        was_told = record["target"] == record["optimum"] and takes_target(self._heuristics[key[1]])
        return key[0] in self._refuted and was_told

    def run(self, keys: list[Key], total: int, workers: int, context: RunContext) -> None:
        keys = list(dict.fromkeys(keys))
        if not keys:
            return
        trials = ((key, self._trial(key)) for key in keys)
        done = total - len(keys)
        outcomes = _outcomes(trials, self._heuristics, workers, self.finished.save_if_due)
        with closing(outcomes):
            for key, trial, ending, journal in outcomes:
                instance, heuristic, seed = key
                names = {"instance": instance, "size": trial.matrices.size, "heuristic": heuristic}
                record = names | {"seed": seed} | scored(trial, ending, journal)
                record["standing"] = self._problems[instance].standing
                self.finished.add(key, record)
                if beats_optimum(record):
                    self._refuted.add(instance)
                done += 1
                context.report("runs", done, total)

    def results(self, keys: list[Key]) -> Benchmark:
        records = self.finished.records
        return Benchmark([records[key] for key in keys if key in records])

    def _trial(self, key: Key) -> Trial:
        instance, name, seed = key
        problem = self._problems[instance]
        heuristic = self._heuristics[name]
        target = optimum = self._optima[instance]
        if not takes_target(heuristic):
            target = None
        elif instance in self._refuted:
            # Some heuristics need a target, and none can stop too early at a lower bound.
            target = matrices_of(problem).sorted_bound()
        matrices = matrices_of(problem)
        return Trial(heuristic, matrices, problem.fixed, seed, self._budget, optimum, target)


def _exact_optimum(problem: Instance) -> Number | None:
    """A stated optimum may be rounded, and the objective of its permutation is not."""
    if problem.optimum is None or problem.permutation is None:
        return problem.optimum
    return matrices_of(problem).score(problem.permutation)


def _check_terms(problems: dict[str, Instance], heuristics: dict[str, Heuristic]) -> None:
    """A heuristic that never hears of a term would be scored on a problem that it did not solve."""
    for term in ("linear", "fixed"):
        having = [name for name, problem in problems.items() if getattr(problem, term) is not None]
        for label, heuristic in heuristics.items():
            if having and term not in mistakes.parameters(heuristic)[3:]:
                raise InputError(
                    f"the instance {quoted(having[0])} has {term}=, but the heuristic "
                    f"{quoted(label)} has no parameter of that name"
                )


def _warn_of_overflow(problems: dict[str, Instance], heuristics: dict[str, Heuristic]) -> None:
    if any(isinstance(heuristic, External) for heuristic in heuristics.values()):
        for name, problem in problems.items():
            if matrices_of(problem).may_pass_int32():
                warn(f"{quoted(name)} {OVERFLOW}")


def _outcomes(
    trials: Iterator[tuple[Key, Trial]],
    heuristics: dict[str, Heuristic],
    workers: int,
    idle: Callable[[], None],
) -> Generator[tuple[Key, Trial, Ending, Journal], None, None]:
    if workers:
        from . import pool

        for name, heuristic in heuristics.items():
            pool.check_portable(name, heuristic)
        yield from pool.run_all(trials, workers, idle)
        return
    for key, trial in trials:
        journal = Journal(trial.matrices.size)
        yield key, trial, run(trial, journal), journal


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
        named[unused_name(name, named)] = item
    return named
