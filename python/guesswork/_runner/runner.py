"""Takes work through its shards, on threads or on an executor, and saves its checkpoint."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import cached_property, partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from .._base.run import Limits, OutOfTimeError, RunContext
from .._base.types import FilePath
from .checkpoint import SAVE_SECONDS, Checkpoint, Fields, stored
from .meter import Meter
from .work import ExecutorError, Portion, Shard, Work

if TYPE_CHECKING:
    from .workers import Workers

# A shard that shares the work with others takes this share of what each core has done so far. So
# every worker soon has one, and none waits long at the end. An executor has more overhead.
_SHARE_OF_DONE = 0.05
_SHORTEST_LOCAL, _SHORTEST_SHARED, _LONGEST_SHARED = 0.001, 0.01, 0.3
# A shard that has all threads to itself ends only so that the time left can be estimated.
_SHORTEST_OWN, _LONGEST_OWN = 2.0, 200.0


class Runner:
    """The executor, checkpoint and meter of a call. As a context, it saves when an error ends it.

    A solver's checkpoint has a *section* for each search in it. What `keep` is given to make one
    must be true at any moment, since Ctrl-C may land anywhere.
    """

    def __init__(self, run: RunContext, executor: Any = None, path: FilePath | None = None) -> None:
        self.run = run
        self.meter = Meter()
        self._executor = executor
        self.has_executor = executor is not None
        if self.has_executor:
            # This also refuses anything but an executor at once.
            self.workers.recount()
        self.file = None if path is None else Checkpoint(path)
        self._held: ExitStack | None = None
        self._write: Callable[[], object] | None = None
        self._sections: dict[str, Callable[[], Any]] = {}

    def __enter__(self) -> Self:
        if self.file:
            self._held = ExitStack()
            self._held.enter_context(self.file.opened())
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._held:
            with self._held, suppress(OSError):
                if kind is not None and self._sections:
                    self.save()

    @cached_property
    def workers(self) -> "Workers":
        """Where shards run."""
        # Most solves run no shard, and the import takes longer than they do.
        from .workers import Workers

        return Workers(self._executor, self.run)

    def unsaved(self) -> "Runner":
        """A runner with the same executor, and no checkpoint."""
        return Runner(self.run, self._executor)

    def alone(self) -> "Runner":
        """A runner with the same meter, and neither executor nor checkpoint."""
        runner = Runner(self.run)
        runner.meter = self.meter
        return runner

    def cores(self) -> int:
        """How many cores work on the shards."""
        return self.workers.last_count if self.has_executor else self.run.threads

    def portion(self, done: float, is_threaded: bool) -> Portion:
        """How to cut work of which so much is `done`. A shard `is_threaded` if it can be."""
        if self.has_executor or not is_threaded:
            shortest = _SHORTEST_SHARED if self.has_executor else _SHORTEST_LOCAL
            seconds = max(_SHARE_OF_DONE * done / self.workers.last_count, shortest)
            return Portion(min(seconds, _LONGEST_SHARED), self.workers.window, self.has_executor)
        if self.file:
            return Portion(max(SAVE_SECONDS, _SHORTEST_SHARED) * self.run.threads, 0)
        return Portion(min(max(done, _SHORTEST_OWN), _LONGEST_OWN), 0)

    def longest_shard(self) -> float:
        """The work for a shard that can use all threads, once the work has gone on for long."""
        return self.portion(math.inf, True).seconds

    def finish(
        self,
        work: Work,
        run: RunContext,
        idle: Callable[[], object],
        limits: Callable[[], Limits] | None = None,
    ) -> None:
        """Go on until the work is settled, and call `idle` several times a second.

        With `limits`, a shard can use all threads itself. Without an executor, the shards then run
        here, one at a time and under those limits.

        Raises:
            OutOfTimeError: If `run` ends first.
        """

        def pause() -> None:
            idle()
            self.save_if_due()
            run.check()

        def shard_at(ahead: int) -> Shard | None:
            shard = work.shard(ahead)
            return shard and partial(timed, shard)

        def one_by_one() -> Generator[Any, None, None]:
            while limits and (shard := shard_at(0)):
                yield shard(limits())

        if work.is_settled():
            return
        is_here = limits is not None and not self.has_executor
        try:
            results = one_by_one() if is_here else self.workers.results(shard_at, pause)
            with closing(results):
                for result, core_seconds in results:
                    if scored := work.absorb(result):
                        self.meter.count_timed(scored, core_seconds)
                    if work.is_settled():
                        return
                    pause()
                    if work.is_settled():
                        return
        except ExecutorError as failure:
            run.stop_for(failure.cause)
            run.check()

    def side_by_side(
        self, shards: Sequence[Shard], run: RunContext, idle: Callable[[], object]
    ) -> list[Any]:
        """The results of shards that end at the deadline of `run`, each on one local thread."""
        from .workers import Workers

        results: list[Any] = []

        def shard_at(ahead: int) -> Shard | None:
            return shards[len(results) + ahead] if len(results) + ahead < len(shards) else None

        def pause() -> None:
            idle()
            if run.is_interrupted():
                raise OutOfTimeError

        with closing(Workers(None, run).results(shard_at, pause)) as ended:
            for result in ended:
                results.append(result)
        return results

    def saves_by(self, write: Callable[[], object]) -> None:
        """Let `write` write the checkpoint from now on."""
        self._write = write

    def begin(self, solver: str, problem: str, kinds: str) -> None:
        """Tie the checkpoint to a solver and to the digest of its problem, which covers `kinds`.

        Raises:
            InputError: If it belongs to another.
        """
        file = self.file
        assert file is not None
        file.refuse_another_call(solver)
        file.refuse_another(problem, kinds)

        def write() -> None:
            # A section stays as it was until its search has been reached again.
            sections = dict(file.record["sections"]) if file.record else {}
            sections |= {name: stored(current()) for name, current in self._sections.items()}
            if any(sections.values()):
                file.write({"solver": solver, "problem": problem, "sections": sections})

        self.saves_by(write)

    def saved(self, name: str) -> Fields | None:
        """The section of this name that the checkpoint had when the run began, as it is stored."""
        record = self.file.record if self.file else None
        section: Fields | None = record["sections"].get(name) if record else None
        return section

    def keep(self, name: str, current: Callable[[], Any]) -> None:
        """From now on, the section of this name is what `current` returns."""
        if self.file:
            self._sections[name] = current

    def conclude(self, result: Fields, is_final: bool) -> None:
        """Save the section "result". If that `is_final`, the searches are no longer needed."""
        if self.file:
            if is_final:
                self.file.record = None
                self._sections = {}
            self.keep("result", lambda: result)
            self.save()

    def save_if_due(self) -> None:
        """Write the checkpoint, unless the last time was too recent."""
        if self.file and self.file.pace.is_due() and not self.run.is_interrupted():
            self.save()

    def save(self) -> None:
        """Write the checkpoint. If that fails, the run stops as on Ctrl-C, with that error."""
        if self.file and self._write:
            try:
                with self.file.pace.timed():
                    self._write()
            except OSError as error:
                self.run.stop_for(error)


def timed(shard: Shard, limits: Limits) -> tuple[Any, float]:
    """What the shard returns, and the core-seconds that it took."""
    start = perf_counter()
    return shard(limits), (perf_counter() - start) * limits.threads
