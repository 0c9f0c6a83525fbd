"""A Dask cluster as an executor whose workers must run this release of guesswork."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from typing import Any

from .._base.text import printable
from .._core import VERSION
from ..errors import InputError


def is_client(executor: object) -> bool:
    """Whether this is a Dask `Client`, which is told without importing Dask."""
    return hasattr(executor, "get_executor") and hasattr(executor, "nthreads")


class Cluster:
    """Sends work as opaque bytes, so that the scheduler has no need of guesswork."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def threads(self) -> int:
        """How many threads the workers have now. Raises if the scheduler is gone."""
        with _reaching_the_cluster():
            return int(sum(self._client.nthreads().values()))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start `function` on some worker. `result` turns the future into its value."""

        # A nested function travels as code, so it also runs where guesswork is missing.
        def on_worker(wanted: str, call: bytes) -> tuple[str | None, bytes]:
            import pickle

            try:
                import guesswork

                release = guesswork.__version__
            except (ImportError, AttributeError):
                return None, b""
            if release != wanted:
                return release, b""
            function, arguments = pickle.loads(call)
            return release, pickle.dumps(function(*arguments))

        with _reaching_the_cluster():
            executor = self._client.get_executor(pure=False)
            return executor.submit(on_worker, VERSION, pickle.dumps((function, arguments)))

    def result(self, future: "Future[Any]") -> Any:
        """What the function returned, provided that the worker had this release.

        Raises:
            BrokenExecutor: If the scheduler gave it up, because workers died while they had it.
        """
        with _reaching_the_cluster():
            release, returned = future.result()
        if release != VERSION:
            has = "lacks guesswork" if release is None else f"has guesswork {printable(release)}"
            raise InputError(f"a Dask worker {has}: install guesswork {VERSION} on every worker")
        return pickle.loads(returned)


@contextmanager
def _reaching_the_cluster() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        kind = type(error).__name__
        if kind == "KilledWorker":
            raise BrokenExecutor from error
        raise ConnectionError(f"the Dask cluster failed: {kind}: {error}") from error
