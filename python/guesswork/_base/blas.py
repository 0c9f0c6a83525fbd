"""Limits the threads of the BLAS under NumPy and SciPy, for as long as a call of ours lasts."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

# Up to this dimension the threads of the BLAS gain nothing, and hold up ours while they wait.
_MOST_FOR_ONE_THREAD = 64
# No BLAS starts a thread for so few qubit states, and setting a limit takes longer than the solve.
_FEW_QUBITS = 1000
_NO_LIMIT = nullcontext()


def limited_for(dim: int, count: int, threads: int) -> AbstractContextManager[None]:
    """The limit for work on `count` matrices of this dimension, in a run with so many threads."""
    if dim <= 2 and count <= _FEW_QUBITS:
        return _NO_LIMIT
    return limited(1 if dim <= _MOST_FOR_ONE_THREAD else threads)


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """Allow at most so many threads. No library gets more than it had."""
    shared, own = _libraries("scipy.linalg" in sys.modules)
    limits = {one.filepath: min(one.num_threads, threads) for one in own.lib_controllers}
    with _process.limited(shared, threads), own.limit(limits=limits):
        yield


class _SharedPools:
    """The libraries with one pool for the whole process. The lowest limit of any call holds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._before: dict[str, int] = {}

    @contextmanager
    def limited(self, libraries: Any, threads: int) -> Iterator[None]:
        try:
            with self._lock:
                self._limits.append(threads)
                self._apply(libraries)
            yield
        finally:
            with self._lock:
                self._limits.remove(threads)
                # SciPy may have been loaded, and limited, in the meantime.
                self._apply(_libraries("scipy.linalg" in sys.modules)[0])

    def renew_lock(self) -> None:
        """A forked child lacks the thread that may have held the lock."""
        self._lock = threading.Lock()

    def _apply(self, libraries: Any) -> None:
        for library in libraries.lib_controllers:
            before = self._before.setdefault(library.filepath, library.num_threads)
            library.set_num_threads(min([before, *self._limits]))
        if not self._limits:
            self._before.clear()
        # threadpoolctl ignores all other threads until the one that set a limit leaves a block.
        with libraries.limit():
            pass


_process = _SharedPools()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_process.renew_lock)


@cache
def _libraries(has_scipy: bool) -> tuple[Any, Any]:
    """Those with one pool, and those with a limit for each thread. SciPy brings its own BLAS."""
    from threadpoolctl import ThreadpoolController

    loaded = ThreadpoolController().select(user_api="blas")
    shared: list[str] = []
    own: list[str] = []
    for one in loaded.info():
        is_own = one["internal_api"] == "mkl" or one.get("threading_layer") == "openmp"
        (own if is_own else shared).append(one["filepath"])
    return loaded.select(filepath=shared), loaded.select(filepath=own)
