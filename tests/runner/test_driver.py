"""The driver alone decides when an algorithm stops, and no algorithm holds its clock."""

import ast
import math

import pytest

from guesswork._base import run
from guesswork._runner.steps import PAUSE, finishes, in_overtime, outlook, within
from guesswork._runner.work import Scored

import samples


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(run, "perf_counter", lambda: now[0])
    return now


def test_stages_share_the_time_and_overtime_does_not_add_up(clock):
    def ticking(ends):
        try:
            while True:
                clock[0] += 1
                yield PAUSE
        finally:
            ends.append(clock[0])

    def steps():
        ends = []
        yield from finishes(ticking(ends), share=0.25)
        yield from finishes(ticking(ends), most=5)
        yield from within(finishes(ticking(ends)), default=1)
        yield from in_overtime(in_overtime(ticking(ends), 3), 3)
        return ends

    assert samples.finished(steps(), time_limit=40) == [10, 15, 40, 43]


def test_a_default_limit_holds_only_without_the_callers_own(clock):
    def left():
        return (yield from outlook()).left

    assert samples.finished(within(left(), default=60)) == 60
    assert samples.finished(within(left(), default=60), time_limit=math.inf) == math.inf


def test_the_first_ctrl_c_ends_every_stage_and_the_progress():
    def endless():
        while True:
            yield Scored(1)
            yield PAUSE

    def steps():
        return [(yield from finishes(endless())), (yield from finishes(endless()))]

    def interrupt(progress):
        seen.append(progress.done)
        if progress.done == 3:
            raise KeyboardInterrupt

    seen = []
    assert samples.finished(steps(), progress=interrupt, keeps_work=True) == [False, False]
    assert seen == [1, 2, 3]


def test_no_algorithm_imports_the_driver_or_its_parts():
    """Only public functions start a run."""
    forbidden = {"RunContext", "Runner", "Driver", "Meter", "Checkpoint", "Pace"}
    entry_points = {"two_outcome.py", "exact.py", "heuristics.py", "scipy_style.py"}
    package = samples.ROOT / "python" / "guesswork"
    for path in [*package.glob("methods/**/*.py"), *package.glob("qap/solvers/*.py")]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        imported = {node.name for node in nodes if isinstance(node, ast.alias)}
        assert path.name in entry_points or not imported & forbidden, path
