"""Hands shards to an executor, a bounded number at a time, and returns their results in order."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from time import perf_counter
from typing import Any
from weakref import WeakSet

from .._base.run import Limits, RunContext
from ..errors import InputError
from . import cluster
from .work import ExecutorError, Shard

# Results are taken in order, so each worker needs a few shards in hand to stay busy.
_IN_FLIGHT_PER_WORKER = 4
# A cluster may grow, but asking for its size takes a round trip.
_TURNS_BETWEEN_COUNTS = 64
# After this long without a result, the scheduler is asked whether it still has workers.
_PATIENCE_SECONDS = 1.0
# A shard that has outlived its worker this often is taken to be what kills them.
_MOST_TRIES = 4
_BROKEN = "a worker died and broke the executor"


class Workers:
    """Local threads, a `concurrent.futures.Executor`, or a Dask `Client`.

    Attributes:
        last_count: How many shards could run at once at the last `recount`; at least 1.
    """

    def __init__(self, executor: Any, run: RunContext) -> None:
        self._given = executor
        self._run = run
        self._cluster = cluster.Cluster(executor) if cluster.is_client(executor) else None
        if not (executor is None or self._cluster or isinstance(executor, Executor)):
            raise InputError(
                "executor must be a Dask Client or a concurrent.futures.Executor, "
                f"not {type(executor).__name__}"
            )
        self.last_count = 1
        self._local: WeakSet[Future[Any]] = WeakSet()

    @property
    def window(self) -> int:
        """How many shards are handed out at a time."""
        return _IN_FLIGHT_PER_WORKER * self.last_count

    def recount(self) -> None:
        """Find out how many shards can run at once, as far as that can be known."""
        if self._cluster:
            self.last_count = max(self._cluster.threads(), 1)
            return
        count = getattr(self._given, "_max_workers", None)
        if count == 0:
            # That is how the pool of mpi4py shows that it is broken.
            self._give_up_executor("the executor has no workers")
        self.last_count = int(count or self._run.threads)

    def results(
        self, shard_at: Callable[[int], Shard | None], idle: Callable[[], None]
    ) -> Generator[Any, None, None]:
        """The result of each shard in turn. `shard_at` counts from the first that is not done."""
        flying: deque[tuple[Shard, Future[Any]]] = deque()
        threads = _Threads(self._run)
        try:
            for turn in itertools.count():
                if turn % _TURNS_BETWEEN_COUNTS == 0:
                    with self._asking_the_executor():
                        self.recount()
                while len(flying) < self.window and (shard := shard_at(len(flying))):
                    flying.append((shard, self._submit(shard, threads)))
                if not flying:
                    return
                yield self._first_result(flying, threads, idle)
        finally:
            for _, future in flying:
                future.cancel()
            threads.abandon()

    def _submit(self, shard: Shard, threads: "_Threads") -> "Future[Any]":
        if self._given is not None:
            try:
                with self._asking_the_executor():
                    return (self._cluster or self._given).submit(shard, Limits())
            except BrokenExecutor:
                self._give_up_executor(_BROKEN)
        future = threads.submit(shard)
        self._local.add(future)
        return future

    def _first_result(
        self,
        flying: "deque[tuple[Shard, Future[Any]]]",
        threads: "_Threads",
        idle: Callable[[], None],
    ) -> Any:
        """Wait for the first shard, and hand it out again if its worker dies."""
        for _ in range(_MOST_TRIES):
            shard, future = flying[0]
            try:
                self._wait_for(future, idle)
                with self._asking_the_executor():
                    result = self._cluster.result(future) if self._cluster else future.result()
            except BrokenExecutor:
                # A cluster replaces a worker. A pool of processes breaks as a whole.
                if not self._cluster:
                    self._give_up_executor(_BROKEN)
                flying[0] = shard, self._submit(shard, threads)
            else:
                flying.popleft()
                return result
        reason = "one job killed every worker that took it: they may lack memory"
        raise ExecutorError(ConnectionError(reason))

    @contextmanager
    def _asking_the_executor(self) -> Iterator[None]:
        """Mark whatever the caller's executor raises, so that the run can keep its work."""
        try:
            yield
        except BrokenExecutor:
            raise
        except Exception as error:
            if self._given is None:
                raise
            # One that was shut down refuses new shards, and may have cancelled the others.
            if type(error) in (RuntimeError, CancelledError):
                reason = str(error) or "it cancelled a shard"
                raise ExecutorError(ConnectionError(f"the executor failed: {reason}")) from error
            raise ExecutorError(error) from error

    def _give_up_executor(self, reason: str) -> None:
        if self._given is not None and not self._run.display.is_silenced():
            self._run.display.say(f"{reason}: going on with threads")
        self._given = None

    def _wait_for(self, future: "Future[Any]", idle: Callable[[], None]) -> None:
        asked_at = perf_counter()
        is_announced = self._run.display.is_silenced()
        # `wait` overlooks a future that was cancelled behind the executor's back.
        while not (future.done() or wait([future], timeout=0.05).done):
            idle()
            if future not in self._local and perf_counter() > asked_at + _PATIENCE_SECONDS:
                with self._asking_the_executor():
                    self.recount()
                    is_empty = self._cluster is not None and self._cluster.threads() == 0
                if is_empty and not is_announced:
                    self._run.display.say("waiting for a Dask worker: the scheduler has none")
                    is_announced = True
                asked_at = perf_counter()
            if self._given is None and future not in self._local:
                # No result will come from an executor that has been given up.
                raise BrokenExecutor


class _Threads:
    """Threads of this process, whose shards can be told to give up. They start on first use."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._pool = ThreadPoolExecutor(run.threads)
        self._abandoned = threading.Event()

    def submit(self, shard: Shard) -> "Future[Any]":
        return self._pool.submit(lambda: shard(Limits(1, self._run.remaining(), self._watch)))

    def abandon(self) -> None:
        self._abandoned.set()
        self._pool.shutdown()

    def _watch(self, _: int) -> None:
        if self._abandoned.is_set():
            raise CancelledError
