"""Collects each measurement as a table row, and writes the tables into docs/ on request.

The terminal shows each target, and whether it was met. Only a wrong or unproven result fails.
"""

import os
import signal
from collections import defaultdict
from pathlib import Path

import pytest

import pages

_ROWS = defaultdict(list)
# A background job inherits Ctrl-C as ignored, and would pass that on to the timed processes.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the rows that take minutes")
    parser.addoption("--write-docs", action="store_true", help="write the results into docs/")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes minutes; needs --long")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--long"):
        pytest.skip("needs --long")


@pytest.fixture
def row(request):
    """Adds a row to the table named after the module, or to the table of long rows."""
    is_long = request.node.get_closest_marker("long")
    table = "long" if is_long else request.module.__name__.removeprefix("test_")

    def add(work, measured, target="", met=None):
        _ROWS[table].append(
            (work, measured, target, {True: "met", False: "**missed**", None: ""}[met])
        )

    return add


@pytest.fixture
def timed(benchmark):
    """Runs a function under pytest-benchmark; returns its result and the median seconds."""

    def run(function, rounds=3, iterations=1):
        result = benchmark.pedantic(function, rounds=rounds, iterations=iterations)
        return result, benchmark.stats.stats.median

    return run


@pytest.fixture
def writing(request):
    return request.config.getoption("--write-docs")


@pytest.fixture
def qaplib():
    if not (folder := os.environ.get("QAPLIB_DIR")):
        pytest.skip("set QAPLIB_DIR to a folder of QAPLIB's files")
    return Path(folder)


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    for name, rows in _ROWS.items():
        table = pages.table(("Work", "Measured", "Target", ""), rows)
        terminalreporter.write_line(f"\n{table}")
        if config.getoption("--write-docs") and exitstatus == 0:
            # A selection of benchmarks renews its own rows, and leaves the others.
            kept = pages.rows_in("reference/benchmarks.md", name) if config.option.keyword else []
            cells = dict(kept) | dict(row[:2] for row in rows)
            figures = pages.table(("Work", "Measured"), cells.items())
            pages.replace_block("reference/benchmarks.md", name, figures)
            pages.replace_block("reference/benchmarks.md", "machine", pages.machine())
