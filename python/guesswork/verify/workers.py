"""Hands shards to an executor, a bounded number at a time, and returns their tallies in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from ..errors import InputError
from .shards import Shards, Tally, run_shard

_IN_FLIGHT_PER_WORKER = 4


class Workers:
    """Local threads, a `concurrent.futures.Executor`, or a Dask `Client`."""

    def __init__(self, executor: Any, threads: int) -> None:
        self._given, self._threads = executor, threads
        self._is_dask = hasattr(executor, "get_executor") and hasattr(executor, "nthreads")
        if not (executor is None or self._is_dask or isinstance(executor, Executor)):
            raise InputError(
                "executor must be a Dask Client or a concurrent.futures.Executor, "
                f"not {type(executor).__name__}"
            )

    def count(self) -> int:
        """How many shards can run at once, as far as that can be known."""
        if self._is_dask:
            return max(int(sum(self._given.nthreads().values())), 1)
        return int(getattr(self._given, "_max_workers", self._threads))

    def tallies(
        self, shards: Shards, first: int, idle: Callable[[], None]
    ) -> Generator[Tally, None, None]:
        """The tally of each shard from `first` on. Calls `idle` while it waits."""
        abandoned = threading.Event()

        def watch(_: int) -> None:
            if abandoned.is_set():
                raise CancelledError

        executor = self._given.get_executor(pure=False) if self._is_dask else self._given
        pool = executor or ThreadPoolExecutor(self._threads)
        flying: deque[Future[Tally]] = deque()
        following, window, recount_at = first, 0, first
        try:
            while flying or following < shards.count:
                if following >= recount_at:
                    window = _IN_FLIGHT_PER_WORKER * self.count()
                    recount_at = following + 4 * window
                while len(flying) < window and following < shards.count:
                    pieces = shards.pieces(following)
                    flying.append(
                        pool.submit(run_shard, shards.job, pieces, None if executor else watch)
                    )
                    following += 1
                while not wait([flying[0]], timeout=0.1).done:
                    idle()
                yield flying.popleft().result()
        finally:
            abandoned.set()
            for future in flying:
                future.cancel()
            if executor is None:
                pool.shutdown()
