"""Time limits, progress, Ctrl-C, threads and forks. Waits here only guard against hanging."""

import dataclasses
import itertools
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import guesswork as gw
from guesswork._base import run

import oracles
import samples

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")


@pytest.mark.parametrize(
    ("method", "count"), [("exhaustive", 30), ("branch_and_bound", 300), ("direction", 50_000)]
)
@pytest.mark.parametrize("limit", [0, 0.003, 0.05])
def test_a_run_cut_short_brackets_the_true_value(method, count, limit, monkeypatch):
    ensemble = gw.ensembles.random(count, seed=1)
    best = gw.solve(ensemble, tol=1e-6)
    # A clock that gains 10 ms at each reading ends the run early, however fast the machine.
    monkeypatch.setattr(run, "perf_counter", itertools.count(0, 0.01).__next__)
    cut = gw.solve(ensemble, method=method, time_limit=limit)
    assert (cut.status, best.status) == ("time_limit", "optimal")
    assert 1 < cut.lower_bound <= best.value
    assert best.lower_bound <= cut.value
    oracles.assert_sound(cut)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "ensemble"),
    [
        ("exhaustive", gw.ensembles.solid("cuboctahedron")),
        ("branch_and_bound", gw.ensembles.solid("icosidodecahedron")),
        ("branch_and_bound", gw.ensembles.random(40, seed=1)),
        ("direction", gw.ensembles.solid("truncated_icosidodecahedron")),
        ("direction", gw.ensembles.random(9000, seed=1)),
        ("sdp", gw.ensembles.random(14, 3, seed=1)),
    ],
)
def test_results_do_not_depend_on_the_threads(method, ensemble):
    one, *others = (gw.solve(ensemble, method=method, threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert other.stats.evaluated == one.stats.evaluated
        assert dataclasses.replace(other, stats=one.stats) == one


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("name", samples.ENDLESS)
def test_ctrl_c_stops_a_search(name):
    with samples.started(samples.ENDLESS[name], 0.15) as child:
        child.send_signal(signal.SIGINT)
        kept = None if name in ("verify", "cover") else "time_limit"
        assert child.communicate(timeout=30)[0].endswith(f"{kept} stopped\n")


@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        (gw.ensembles.random(16, seed=0), {"method": "exhaustive"}),
        (gw.ensembles.random(100, seed=0), {"method": "branch_and_bound"}),
        (gw.ensembles.random(60_000, seed=0), {}),
        (gw.ensembles.random(30_000, seed=0), {"cost": np.arange(30_000.0) ** 2}),
        (gw.ensembles.random(30, 7, seed=0), {"outcomes": 3}),
    ],
)
def test_ctrl_c_keeps_the_bounds(ensemble, options):
    kept = samples.solved_until(lambda _: True, ensemble, **options)
    assert kept.status == "time_limit"
    assert kept.lower_bound < kept.value
    assert len(kept.measurement) <= options.get("outcomes", 4)
    assert gw.evaluate(ensemble, kept.measurement, kept.cost) == pytest.approx(kept.value)


@pytest.mark.slow
@posix_only
def test_the_command_prints_and_saves_its_bounds_on_ctrl_c(tmp_path):
    command = [*samples.COMMAND, "solve", "random:30,7,0", "--progress", "-o", "kept.json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as child:
        shown = next(line for line in child.stderr if "between" in line).split()
        child.send_signal(signal.SIGINT)
        printed, errors = child.communicate(timeout=30)
    kept = gw.load_solution(tmp_path / "kept.json")
    assert (child.returncode, "Traceback" in errors) == (130, False)
    # The printed value is rounded upwards, to three digits at least.
    assert kept.value <= float(printed.split()[2]) < 1.01 * kept.value
    assert float(shown[1]) - 1e-7 <= kept.lower_bound <= kept.value <= float(shown[3][:-1]) + 1e-7


@pytest.mark.slow
def test_a_time_limit_leaves_no_thread_behind():
    before = set(threading.enumerate())
    assert gw.solve(gw.ensembles.random(30, 6, seed=1), time_limit=0.5).status == "time_limit"
    worst = gw.worst_case_prior(gw.ensembles.random(600, 12, seed=0), time_limit=0.5)
    assert worst.status == "time_limit"
    assert set(threading.enumerate()) <= before


@posix_only
def test_a_forked_pool_works_after_a_threaded_solve():
    script = (
        "import guesswork as gw, multiprocessing\n"
        "def work(seed): return gw.solve(gw.ensembles.random(11, seed=seed), "
        "method='exhaustive', threads=2)\n"
        "first = work(0)\n"
        "with multiprocessing.get_context('fork').Pool(2) as pool:\n"
        "    assert pool.map(work, range(4))[0].value == first.value"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


def test_other_python_threads_run_during_a_search():
    """With no forced switches, the other thread can run only while the search frees the lock."""
    has_started, has_run = threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: has_started.wait() and has_run.set())
    thread.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        is_seen = lambda _: has_started.set() or has_run.is_set()  # noqa: E731
        ensemble = gw.ensembles.random(16, seed=0)
        kept = samples.solved_until(is_seen, ensemble, 10**11, method="exhaustive", threads=1)
    finally:
        sys.setswitchinterval(interval)
    thread.join()
    assert kept.stats.evaluated < 10**11


@pytest.mark.slow
def test_progress_reaches_a_function_and_its_error_comes_back(capsys, monkeypatch):
    ensemble, seen = gw.ensembles.random(16, seed=0), []

    def watch(progress):
        seen.append(progress)
        if len(seen) == 3:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        gw.solve(ensemble, method="exhaustive", progress=watch)
    assert (np.diff([progress.done for progress in seen]) >= 0).all()
    assert seen[0].total == 20922789888000
    monkeypatch.setattr("guesswork._base.progress._QUIET_SECONDS", 0.05)
    for progress, is_shown in ((None, False), (True, True)):
        gw.solve(ensemble, method="exhaustive", time_limit=0.5, progress=progress, threads=1)
        output = capsys.readouterr()
        assert (output.out, " left" in output.err) == ("", is_shown)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda limit: gw.solve(gw.ensembles.random(30, 8, seed=0), outcomes=500, time_limit=limit),
        lambda limit: gw.solve(gw.ensembles.random(30, 8, seed=0), outcomes=60, time_limit=limit),
        lambda limit: gw.worst_case_prior(gw.ensembles.random(2000, seed=0), time_limit=limit),
    ],
)
def test_the_status_time_limit_comes_no_sooner_than_the_limit(call):
    solution = call(1.0)
    assert (solution.status, solution.stats.seconds >= 1.0) == ("time_limit", True)
