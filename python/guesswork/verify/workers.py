"""Hands shards to an executor, a bounded number at a time, and returns their tallies in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

from .._base.run import RunContext
from ..errors import InputError
from . import cluster
from .enumeration.shards import Shards, Tally, run_shard

_IN_FLIGHT_PER_WORKER = 4
# After this long without a result, the scheduler is asked whether it still has workers.
_PATIENCE_SECONDS = 1.0


class Workers:
    """Local threads, a `concurrent.futures.Executor`, or a Dask `Client`."""

    def __init__(self, executor: Any, run: RunContext) -> None:
        self._given, self._run = executor, run
        self._cluster = cluster.Cluster(executor) if cluster.is_client(executor) else None
        if not (executor is None or self._cluster or isinstance(executor, Executor)):
            raise InputError(
                "executor must be a Dask Client or a concurrent.futures.Executor, "
                f"not {type(executor).__name__}"
            )

    def count(self) -> int:
        """How many shards can run at once, as far as that can be known."""
        if self._cluster:
            return self._cluster.threads()
        return int(getattr(self._given, "_max_workers", self._run.threads))

    def tallies(
        self, shards: Shards, first: int, idle: Callable[[], None]
    ) -> Generator[Tally, None, None]:
        """The tally of each shard from `first` on. Calls `idle` while it waits."""
        abandoned = threading.Event()

        def watch(_: int) -> None:
            if abandoned.is_set():
                raise CancelledError

        own = ThreadPoolExecutor(self._run.threads) if self._given is None else None
        pool = own or self._cluster or self._given
        flying: deque[Future[Any]] = deque()
        following, window, recount_at = first, 0, first
        try:
            while flying or following < shards.count:
                if following >= recount_at:
                    window = _IN_FLIGHT_PER_WORKER * max(self.count(), 1)
                    recount_at = following + 4 * window
                while len(flying) < window and following < shards.count:
                    pieces = shards.pieces(following)
                    flying.append(
                        pool.submit(run_shard, shards.job, pieces, watch if own else None)
                    )
                    following += 1
                self._wait_for(flying[0], idle)
                done = flying.popleft()
                yield self._cluster.result(done) if self._cluster else done.result()
        finally:
            abandoned.set()
            for future in flying:
                future.cancel()
            if own:
                own.shutdown()

    def _wait_for(self, future: "Future[Any]", idle: Callable[[], None]) -> None:
        asked_at, is_announced = perf_counter(), self._run.display.is_silenced()
        # `wait` overlooks a future that was cancelled behind the executor's back.
        while not (future.done() or wait([future], timeout=0.1).done):
            idle()
            if self._cluster and perf_counter() > asked_at + _PATIENCE_SECONDS:
                if self._cluster.threads() == 0 and not is_announced:
                    self._run.display.say("waiting for a Dask worker: the scheduler has none")
                    is_announced = True
                asked_at = perf_counter()
