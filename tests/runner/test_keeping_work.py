"""No second run, result file or failed executor costs work that has been done."""

import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import qap
from guesswork.ensembles import bb84, random

import samples

MATRICES = np.random.default_rng(0).integers(30, size=(2, 12, 12))
CALLS = {
    "solve": partial(gw.solve, random(14, 6, seed=0)),
    "qap": partial(qap.solve, *MATRICES),
    "verify": lambda **options: gw.verify(gw.solve(random(14, 6, seed=0)), **options),
    "benchmark": partial(qap.benchmark, [qap.instance(8)], ["tabu"], seeds=1, workers=0),
}
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals or sh")


@pytest.mark.slow
@pytest.mark.parametrize("by_start", [False, True])
def test_twenty_continuations_keep_the_outcomes_and_the_file_small(by_start, tmp_path):
    def stop_soon(progress):
        if progress.bounds and progress.seconds > 0.05 and not stops:
            stops.append(None)
            raise KeyboardInterrupt

    ensemble, path = gw.load(samples.FIXTURES / "three_blocks.npz"), tmp_path / "run"
    last = gw.solve(ensemble, tol=0.05)
    for _ in range(20):
        earlier, stops = last, []
        options = {"start": last} if by_start else {"checkpoint": path}
        try:
            last = gw.solve(ensemble, progress=stop_soon, **options)
        except KeyboardInterrupt as stop:
            last = stop.solution
        assert len(last.measurement) <= ensemble.dim**2
        assert last.value <= earlier.value if by_start else path.stat().st_size < 2e6
        last = replace(last, status=gw.Status.TIME_LIMIT)


@pytest.mark.parametrize("name", CALLS)
def test_a_second_run_on_a_checkpoint_is_refused(name, tmp_path):
    def second_run(_):
        if not refusals:
            with pytest.raises(gw.InputError, match="another run is using") as refusal:
                CALLS[name](checkpoint=tmp_path / "link")
            refusals.append(refusal)

    refusals = []
    # The link leads to a file that is not written yet.
    os.symlink(tmp_path / "run", tmp_path / "link")
    CALLS[name](checkpoint=tmp_path / "run", progress=second_run)
    assert (len(refusals), sorted(os.listdir(tmp_path))) == (1, ["link", "run"])
    CALLS[name](checkpoint=tmp_path / "link")


HOLDER = """
import os, sys, time
from guesswork._runner.lock import locked
with locked(sys.argv[1]):
    if os.fork() == 0:
        print("forked", flush=True)
    sys.stdin.read()
"""


@POSIX
@pytest.mark.slow
def test_a_killed_run_leaves_no_lock_even_if_a_child_lives_on(tmp_path):
    path, pipe = tmp_path / "run", subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        with pytest.raises(gw.InputError, match="another run is using"):
            gw.solve(bb84(), checkpoint=path)
        holder.kill()
        holder.wait()
        assert gw.solve(bb84(), checkpoint=path).status == "optimal"
    assert os.listdir(tmp_path) == ["run"]


@pytest.mark.parametrize("name", CALLS)
def test_an_empty_file_and_a_dangling_link_are_new_and_a_finished_one_is_only_read(name, tmp_path):
    (tmp_path / "empty").touch()
    os.symlink(tmp_path / "target", tmp_path / "link")
    for path in (tmp_path / "empty", tmp_path / "link"):
        CALLS[name](checkpoint=path)
        saved = path.read_bytes()
        path.chmod(0o444)
        CALLS[name](checkpoint=path)
        assert saved == path.read_bytes() != b""
    assert (tmp_path / "link").is_symlink()


def test_the_commands_say_what_a_checkpoint_is(cli):
    assert cli("solve", "bb84", "--checkpoint", "run", "-o", "result.json")[0] == 0
    code, _, error = cli("verify", "run")
    assert (code, "this is a checkpoint" in error) == (2, True)
    code, _, error = cli("verify", "result.json", "--checkpoint", "run")
    assert (code, "the work of solve" in error) == (2, True)
    os.chmod("run", 0o444)
    assert cli("solve", "bb84", "--checkpoint", "run")[0] == 0


def test_no_output_replaces_a_checkpoint(cli, monkeypatch):
    qap.Instance(*MATRICES).write("problem.dat")
    gw.solve(bb84(), checkpoint="run")
    CALLS["benchmark"](checkpoint="bench")
    monkeypatch.setattr("guesswork.cli.solve.solve", pytest.fail)
    for name in ("run", "bench"):
        for command in (
            ["solve", "trine", "-o"],
            ["solve", "trine", "--csv"],
            ["qap", "solve", "problem.dat", "-o"],
        ):
            code, _, error = cli(*command, name)
            assert (code, "is a checkpoint" in error) == (2, True)


def test_an_output_keeps_the_better_solution(cli):
    command = ["solve", "bb84:4", "-o", "result.json"]
    cli(*command)
    best = gw.load_solution("result.json")
    for worse in (["--time-limit", 0], ["--tol", 0.1]):
        code, _, error = cli(*command, *worse)
        assert (code, "was kept" in error, gw.load_solution("result.json")) == (0, True, best)

    # Of two brackets it keeps the better end of each. Another problem replaces it.
    replace(best, lower_bound=1.0, dual=np.eye(4) / 4, status=gw.Status.TIME_LIMIT).save(
        "result.json"
    )
    blind = gw.solve(bb84(4), time_limit=0)
    lower = replace(blind, lower_bound=best.lower_bound, dual=best.dual)
    gw.cli.keeping.save_solution(lower, "result.json")
    joined = gw.load_solution("result.json")
    assert (joined.value, joined.lower_bound) == (best.value, best.lower_bound)
    assert gw.verify(joined).bounds_confirmed
    cli("solve", "trine", "-o", "result.json")
    assert len(gw.load_solution("result.json").ensemble) == 3


def test_an_output_keeps_the_better_permutation(cli, tmp_path):
    qap.Instance(*MATRICES).write("problem.dat")
    command = ["qap", "solve", "problem.dat", "-o", "best.sln"]
    cli(*command, "--time-limit", 0)
    cli(*command)
    proven = (tmp_path / "best.sln").read_text()
    assert "# proven minimum" in proven
    code, _, error = cli(*command, "--time-limit", 0)
    assert (code, "was kept" in error) == (0, True)
    code, _, error = cli(*command, "--maximize")
    assert (code, "holds the minimum" in error) == (2, True)
    assert (tmp_path / "best.sln").read_text() == proven


@POSIX
def test_the_slurm_script_runs_one_copy_and_keeps_its_options(tmp_path):
    page = (samples.ROOT / "docs" / "how-to" / "long-runs.md").read_text("utf-8")
    script = re.search(r"(?s)```sh\n(#!/bin/sh.*?)```", page)[1]
    assert "#SBATCH --ntasks=1" in script
    stubs = 'srun() { return "$CODE"; }\nscontrol() { echo "$@"; }\n'
    for code, expected in (("143", "requeue 7\n"), ("0", ""), ("2", "")):
        variables = os.environ | {"CODE": code, "SLURM_JOB_ID": "7"}
        ended = subprocess.run(["sh", "-c", stubs + script], env=variables, capture_output=True)
        assert ended.stdout.decode() == expected


@pytest.mark.parametrize("cancels", [False, True])
@pytest.mark.parametrize("name", ["solve", "qap"])
def test_an_executor_that_is_shut_down_leaves_the_result(name, cancels):
    class ShutDown(ThreadPoolExecutor):
        def submit(self, *arguments):
            self.shutdown()
            future = Future() if cancels else super().submit(*arguments)
            future.cancel()
            return future

    with pytest.raises(ConnectionError, match="the executor failed") as caught:
        CALLS[name](executor=ShutDown(1))
    assert caught.value.solution.status == "time_limit"


@pytest.mark.parametrize("from_the_start", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["solve", "qap"])
def test_an_executor_without_workers_gives_way_to_threads(name, from_the_start, capsys):
    class Broken(Executor):
        _max_workers = 0 if from_the_start else 2

        def submit(self, *_):
            self._max_workers = 0
            return Future()

    assert CALLS[name](executor=Broken()).status == "optimal"
    assert capsys.readouterr().err.count("has no workers") == 1


def at_odd_addresses(value):
    """What a Dask worker unpickles."""
    buffers = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(b"x" + one.raw().tobytes()))[1:] for one in buffers]
    return pickle.loads(data, buffers=shifted)


@pytest.mark.parametrize("size", [(30, 2), (9, 4)])
def test_arrays_at_any_address(size):
    ensemble = random(*size, seed=0)
    ensemble = ensemble if size[1] == 2 else gw.Ensemble(ensemble.states)
    for given in (
        ensemble,
        ensemble.with_priors(np.random.default_rng(0).dirichlet(np.ones(size[0]))),
    ):
        moved = at_odd_addresses(given)
        assert not (moved.bloch_vectors if size[1] == 2 else moved.states).flags.aligned
        solution = gw.solve(moved)
        assert solution.value == pytest.approx(gw.solve(given).value)
        assert gw.verify(at_odd_addresses(solution), "cover" if size[1] == 2 else "tree").confirmed
    for matrices in (MATRICES[:, :7, :7].copy(), MATRICES[:, :7, :7] / 7):
        assert qap.solve(*at_odd_addresses(matrices)).objective == qap.solve(*matrices).objective
