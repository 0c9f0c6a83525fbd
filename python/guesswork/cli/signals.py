"""Lets SIGTERM, which a batch system sends before it kills a job, act as Ctrl-C does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def sigterm_as_interrupt() -> Iterator[threading.Event]:
    """Yield an event that is set once SIGTERM has come."""
    received = threading.Event()

    def interrupt(*_: object) -> None:
        # A job often gets the signal twice, and a second interrupt would abandon the saving.
        if not received.is_set():
            received.set()
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield received
    finally:
        # Once it has come, the process is about to end, and a repeat must not change its exit code.
        signal.signal(signal.SIGTERM, signal.SIG_IGN if received.is_set() else previous)
