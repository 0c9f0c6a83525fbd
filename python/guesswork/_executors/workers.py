"""Hands shards to an executor, a bounded number at a time, and returns their results in order."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

from .._base.run import RunContext
from ..errors import InputError
from . import cluster

# Results are taken in order, so each worker needs a few shards in hand to stay busy.
_IN_FLIGHT_PER_WORKER = 4
# A cluster may grow, but asking for its size takes a round trip.
_TURNS_BETWEEN_COUNTS = 64
# After this long without a result, the scheduler is asked whether it still has workers.
_PATIENCE_SECONDS = 1.0

Watch = Callable[[int], object] | None
# A piece of work that can travel to another process. Its argument may raise to abandon it.
# What it returns has the work done in a field called `evaluated`.
Shard = Callable[[Watch], Any]


class Workers:
    """Local threads, a `concurrent.futures.Executor`, or a Dask `Client`."""

    def __init__(self, executor: Any, run: RunContext) -> None:
        self._given = executor
        self._run = run
        self._cluster = cluster.Cluster(executor) if cluster.is_client(executor) else None
        if not (executor is None or self._cluster or isinstance(executor, Executor)):
            raise InputError(
                "executor must be a Dask Client or a concurrent.futures.Executor, "
                f"not {type(executor).__name__}"
            )

    def is_given(self) -> bool:
        """Whether the caller brought an executor."""
        return self._given is not None

    def count(self) -> int:
        """How many shards can run at once, as far as that can be known."""
        if self._cluster:
            return self._cluster.threads()
        return int(getattr(self._given, "_max_workers", self._run.threads))

    def results(
        self, shard_at: Callable[[int], Shard | None], idle: Callable[[], None]
    ) -> Generator[Any, None, None]:
        """The result of each shard in turn. `shard_at` counts from the first that is not done."""
        abandoned = threading.Event()

        def watch(_: int) -> None:
            if abandoned.is_set():
                raise CancelledError

        own = ThreadPoolExecutor(self._run.threads) if self._given is None else None
        pool = own or self._cluster or self._given
        flying: deque[Future[Any]] = deque()
        try:
            for turn in itertools.count():
                if turn % _TURNS_BETWEEN_COUNTS == 0:
                    window = _IN_FLIGHT_PER_WORKER * max(self.count(), 1)
                while len(flying) < window and (shard := shard_at(len(flying))):
                    flying.append(pool.submit(shard, watch if own else None))
                if not flying:
                    return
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
        asked_at = perf_counter()
        is_announced = self._run.display.is_silenced()
        # `wait` overlooks a future that was cancelled behind the executor's back.
        while not (future.done() or wait([future], timeout=0.1).done):
            idle()
            if self._cluster and perf_counter() > asked_at + _PATIENCE_SECONDS:
                if self._cluster.threads() == 0 and not is_announced:
                    self._run.display.say("waiting for a Dask worker: the scheduler has none")
                    is_announced = True
                asked_at = perf_counter()
