"""Runs trials in processes that can be killed one at a time."""

import faulthandler
import math
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor

from ..._base import processes
from ..._base.run import core_count
from ..._base.text import printable, quoted
from ...errors import InputError
from ..solvers.heuristics import Heuristic, deadline_of
from .programs import External
from .trial import Ending, Journal, Trial, described, run

_POLL_SECONDS = 0.02
# For a process to start and import a heuristic, or to hand back its result.
_PATIENCE_SECONDS = 120
# A worker that nobody has killed this long after its deadline has lost its parent, and ends itself.
_ORPHAN_SECONDS = 10
# A program is killed by its worker, which then needs a moment to say what happened.
_PROGRAM_SECONDS = 3
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def check_portable(name: str, heuristic: Heuristic) -> None:
    """Refuse a heuristic that cannot be sent to another process."""
    try:
        cloudpickle.dumps(heuristic)
    except Exception as error:
        raise InputError(
            f"the heuristic {quoted(name)} cannot be sent to another process "
            f"({printable(described(error), 200)}): run it without workers"
        ) from None


def run_all(
    trials: Iterator[tuple[Any, Trial]], count: int, idle: Callable[[], None]
) -> Generator[tuple[Any, Trial, Ending, Journal], None, None]:
    """Run the trials on `count` workers, and yield each one's key and outcome as it ends."""
    with tempfile.TemporaryDirectory(prefix="guesswork-", ignore_cleanup_errors=True) as folder:
        workers = [_Worker(folder, max(core_count() // count, 1)) for _ in range(count)]
        busy: dict[_Worker, tuple[Any, _Job]] = {}
        try:
            while True:
                for worker in workers:
                    if worker not in busy and (waiting := next(trials, None)):
                        busy[worker] = waiting[0], _Job(worker, waiting[1])
                if not busy:
                    return
                wait([job.future for _, job in busy.values()], _POLL_SECONDS, FIRST_COMPLETED)
                endings = [(worker, job.ending()) for worker, (_, job) in busy.items()]
                for worker, ending in endings:
                    if ending is not None:
                        key, job = busy.pop(worker)
                        yield key, job.trial, ending, job.journal
                idle()
        finally:
            for worker in workers:
                worker.kill()


class _Worker:
    """A pool of one process, since a pool breaks as a whole when one of its processes dies."""

    def __init__(self, folder: str, threads: int) -> None:
        self.folder = folder
        self.process = 0
        self._variables = {name: os.environ.get(name, str(threads)) for name in _THREAD_VARIABLES}
        self._pool: Any = None

    def submit(self, *call: Any) -> "Future[Ending]":
        if self._pool is not None:
            # A thread that an earlier trial left behind may have ended the process since.
            with suppress(BrokenExecutor):
                return self._pool.submit(*call)
            self.kill()
        self._pool = ProcessPoolExecutor(
            1, initializer=_set_up, initargs=(os.getpid(), self.folder), env=self._variables
        )
        return self._pool.submit(*call)

    def kill(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        if self.process and sys.platform != "win32":
            # The children of a worker that has died are found by their group alone.
            with suppress(OSError):
                os.killpg(self.process, signal.SIGKILL)
        self._pool = None
        self.process = 0


class _Job:
    def __init__(self, worker: _Worker, trial: Trial) -> None:
        descriptor, self._path = tempfile.mkstemp(dir=worker.folder)
        os.close(descriptor)
        self.journal = Journal(trial.matrices.size, self._path)
        self.trial = trial
        self._worker = worker
        self._deadline = deadline_of(trial.budget)
        if isinstance(trial.heuristic, External):
            self._deadline += _PROGRAM_SECONDS
        self._seen_running = time.perf_counter()
        self.future = worker.submit(_work, cloudpickle.dumps(trial), self._path)

    def ending(self) -> Ending | None:
        """None while the trial may go on."""
        self._worker.process = int(self.journal.fields["process"][0]) or self._worker.process
        ending = self._finished() if self.future.done() else self._overdue()
        if ending is not None:
            with suppress(OSError):
                os.remove(self._path)
        return ending

    def _finished(self) -> Ending:
        failure = self.future.exception()
        if failure is None:
            return self.future.result()
        seconds = self.journal.seconds()
        self._worker.kill()
        if isinstance(failure, BrokenExecutor):
            return Ending(seconds, None, error="its process crashed or exited")
        return Ending(seconds, None, error=described(failure))

    def _overdue(self) -> Ending | None:
        seconds = self.journal.seconds()
        now = time.perf_counter()
        if self.journal.is_running():
            self._seen_running = now
            if seconds <= self._deadline:
                return None
            used = self.journal.cpu_seconds(processes.cpu_seconds(self._worker.process))
            self._worker.kill()
            return Ending(seconds, used, is_killed=True)
        if now < self._seen_running + _PATIENCE_SECONDS:
            return None
        self._worker.kill()
        return Ending(seconds, None, error=f"its process was stuck for {_PATIENCE_SECONDS} s")


def _set_up(parent: int, folder: str) -> None:
    """Keep Ctrl-C for the parent and the heuristic's output off its results, and end with it."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    with suppress(OSError):
        os.dup2(2, 1)
    tempfile.tempdir = folder

    def follow_parent() -> None:
        import psutil

        with suppress(psutil.Error):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        shutil.rmtree(folder, ignore_errors=True)
        for child in psutil.Process().children():
            processes.kill(child.pid)
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        processes.kill(os.getpid())

    threading.Thread(target=follow_parent, daemon=True).start()


def _work(pickled: bytes, path: str) -> Ending:
    trial: Trial = pickle.loads(pickled)
    _restore_main(trial.heuristic)
    journal = Journal(trial.matrices.size, path, is_new=False)
    journal.fields["process"] = os.getpid()
    # This timer needs no interpreter lock, which a hung extension may hold.
    deadline = deadline_of(trial.budget)
    if deadline < math.inf:
        seconds = min(deadline + _ORPHAN_SECONDS + trial.matrices.size / 100, threading.TIMEOUT_MAX)
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        return run(trial, journal)
    finally:
        faulthandler.cancel_dump_traceback_later()


def _restore_main(heuristic: Heuristic) -> None:
    """Let a function from a script or a notebook start processes, as it could in its own.

    It arrives with copies of the functions that it calls, which `multiprocessing` looks for in
    `__main__`. Only a forked child has those copies too.
    """
    while isinstance(heuristic, partial):
        heuristic = heuristic.func
    if getattr(heuristic, "__module__", None) == "__main__":
        names = getattr(heuristic, "__globals__", {})
        own = {name: value for name, value in names.items() if not name.startswith("__")}
        vars(sys.modules["__main__"]).update(own)
    # loky would make its own way of starting processes the default.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else "spawn", force=True)
