import gc
import os
import signal
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from guesswork.cli import main

# Searching this file for examples would import it under the name of python/conftest.py.
collect_ignore = ["conftest.py"]

os.environ["MPLBACKEND"] = "Agg"
# A background job inherits Ctrl-C as ignored, and would pass that on to the processes under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The imports make a million objects that last, which the garbage collector need not visit."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder; returns its exit code, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def qaplib():
    folder = os.environ.get("QAPLIB_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set QAPLIB_DIR to a folder of QAPLIB's .dat and .sln files")
    return Path(folder)


@pytest.fixture
def eager_symmetry(monkeypatch):
    """Makes `verify` look for symmetry even where a search is quick without it."""
    monkeypatch.setattr(import_module("guesswork.verify.choice"), "_QUICK_SECONDS", 0.0)
    monkeypatch.setattr(import_module("guesswork.verify.frames"), "_SEARCH_SHARE", 1e9)


@pytest.fixture
def short_local_searches(monkeypatch):
    """For tests of what must hold however poor the result of a local search is."""
    tuning = import_module("guesswork.methods.restricted.tuning")
    monkeypatch.setattr(tuning, "BASIS_OPERATIONS", 2e5)
    monkeypatch.setattr(tuning, "STAGES", ((1.0, 10), (0.1, 20), (0.01, 40)))
    monkeypatch.setattr(tuning, "MOST_LOCAL_STARTS", 8)
    monkeypatch.setattr(tuning, "GENERATIONS", 2)
    monkeypatch.setattr(tuning, "MOST_POLISHING", 2)
