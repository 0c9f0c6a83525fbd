"""Keeps a second run out of a checkpoint. The system lifts the lock when its process ends."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .._base import storage
from .._base.types import FilePath
from ..errors import InputError


@contextmanager
def locked(path: FilePath) -> Iterator[None]:
    """Hold the lock of a checkpoint, which is on an empty hidden file beside it.

    Raises:
        InputError: If another run holds it.
    """
    from filelock import FileLock, Timeout

    shown = storage.name_of(path)
    # Each save replaces the checkpoint by a new file, so the lock cannot be on that.
    folder, name = os.path.split(os.path.realpath(path))
    lock = FileLock(os.path.join(folder, f".{name[:200]}.lock"), blocking=False)
    try:
        if os.path.isdir(folder):
            lock.acquire()
    except Timeout:
        raise InputError(
            f"{shown}: another run is using this checkpoint: wait for it to end, or choose "
            "another path"
        ) from None
    except OSError:
        # Where no file can be made, no checkpoint can be saved. A finished one can still be read.
        pass
    try:
        yield
    finally:
        if lock.is_locked:
            # filelock does not count a lock on a file that has been removed, so this is safe.
            with suppress(OSError):
                os.remove(lock.lock_file)
            lock.release()
