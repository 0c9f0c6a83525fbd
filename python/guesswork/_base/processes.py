"""A process together with all that it has started."""

from contextlib import suppress
from typing import Any


def kill(process: int) -> None:
    """End the process and its descendants at once, if they still run."""
    import psutil

    for member in _family(process):
        with suppress(psutil.Error):
            member.kill()


def cpu_seconds(process: int) -> float:
    """The processor time of the process and its descendants, ended ones included."""
    import psutil

    total = 0.0
    for member in _family(process):
        with suppress(psutil.Error):
            used = member.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


def _family(process: int) -> list[Any]:
    import psutil

    try:
        parent = psutil.Process(process)
        return [parent, *parent.children(recursive=True)]
    except psutil.Error:
        return []
