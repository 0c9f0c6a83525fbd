"""Keeps the BLAS under NumPy and SciPy to one thread, where its threads would be in the way."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users: list[None] = []
_limits = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Holds for the whole process, until the last of the callers has left."""
    with _lock:
        # Some builds keep a limit for each thread, so every caller sets it.
        libraries = _libraries("scipy.linalg" in sys.modules)
        _limits.enter_context(libraries.limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limits.close()


@cache
def _libraries(has_scipy: bool) -> Any:
    """The libraries that are loaded. SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
