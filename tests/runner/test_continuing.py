"""A solver that is stopped anywhere continues from its checkpoint to the same proven value."""

import errno
import json
import math
import os
import shutil
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import _symmetry, qap
from guesswork._runner import checkpoint, runner
from guesswork.ensembles import bb84, mub, random
from guesswork.methods.qubit import tuning as qubit_tuning
from guesswork.methods.sdp import cells, proof, tree, tuning

import oracles
import samples

MATRICES = np.random.default_rng(0).integers(30, size=(2, 12, 12))
BLOCKS = gw.Ensemble(samples.in_blocks([4, 3, 2, 1], 9, np.random.default_rng(0)))
CALLS = {
    "tree": partial(gw.solve, random(14, 6, seed=0)),
    "cells": partial(gw.solve, random(40, 3, seed=0), gw.costs.power(40, 1.5)),
    "group": partial(gw.solve, mub(4)),
    "blocks": partial(gw.solve, BLOCKS),
    "exhaustive": partial(gw.solve, random(12, seed=0), method="exhaustive"),
    "direction": partial(gw.solve, random(300, seed=0)),
    "ball": partial(gw.solve, random(300, seed=0), gw.costs.power(300, 2)),
    "lossy_qubits": partial(gw.solve, samples.lossy(random(200, seed=0), 0.2)),
    "axis": partial(gw.solve, gw.ensembles.polygon(21), gw.costs.power(21, 0.5), projective=True),
    "qubit_tree": partial(gw.solve, random(70, seed=0), method="branch_and_bound"),
    "worst_qubits": partial(gw.worst_case_prior, random(7, seed=0)),
    "worst_blocks": partial(gw.worst_case_prior, samples.lossy(bb84(3), 0.2)),
    "worst_qutrits": partial(gw.worst_case_prior, random(6, 3, seed=0), tol=1e-4),
    "qap": partial(qap.solve, *MATRICES),
}


@pytest.fixture
def _eager(monkeypatch):
    """Makes the shards tiny, so that a quick proof can be stopped in many places."""
    monkeypatch.setattr(runner, "SAVE_SECONDS", 1e-4)
    monkeypatch.setattr(runner, "_SHORTEST_SHARED", 1e-3)
    monkeypatch.setattr(runner, "_LONGEST_SHARED", 1e-3)
    monkeypatch.setattr(qubit_tuning, "FEWEST_SORTS_PER_STAGE", 50)
    monkeypatch.setattr(qubit_tuning, "sort_seconds", lambda _: 1e9)
    task = proof.Task
    monkeypatch.setattr(proof, "Task", lambda *fields: task(*fields)._replace(is_serial=True))


def bounds_of(result):
    if isinstance(result, qap.Result):
        return result.bound, result.objective
    return result.lower_bound, result.value


def stopped(call, path, reports, **options):
    """The result of a call that gets Ctrl-C at its report of this number, unless it ends first."""

    def interrupt(progress):
        seen.append(progress)
        if len(seen) == reports:
            raise KeyboardInterrupt

    seen = []
    try:
        return call(checkpoint=path, progress=interrupt, **options)
    except KeyboardInterrupt as stop:
        return stop.solution


def sections(path):
    return json.loads(path.read_text())["sections"]


def until_a_proof_is_pending(call, path):
    for _ in range(500):
        assert stopped(call, path, 7, threads=1).status == "time_limit"
        loops = [part["loop"] for part in sections(path)["whole"]["parts"]]
        pending = loops[0] and loops[0]["pending"]
        if pending and pending["purpose"]["is_last"] and pending["proof"]["steps"]:
            return pending
    pytest.fail("no stop fell into the last proof")


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("name", CALLS)
def test_many_stops_reach_the_same_value_and_lose_no_bound(name, tmp_path):
    seen = []
    whole = CALLS[name](checkpoint=tmp_path / "whole", progress=seen.append, threads=1)
    rng = np.random.default_rng(0)
    results = []
    while not results or results[-1].status != "optimal":
        assert len(results) < 60
        reports = rng.integers(2, 12 + len(seen) // 3) if results else 1 + len(seen) // 8
        results.append(
            stopped(CALLS[name], tmp_path / "run", reports, threads=1 + len(results) % 2)
        )
    lower, upper = np.array([bounds_of(result) for result in results]).T
    assert len(results) > 1
    assert (np.diff(lower) >= 0).all()
    assert (np.diff(upper) <= 0).all()
    assert lower[-1] <= bounds_of(whole)[1]
    assert upper[-1] == pytest.approx(bounds_of(whole)[1], rel=1e-4 if "qutrits" in name else 1e-6)
    if name != "qap":
        assert gw.verify(results[-1]).confirmed
    # Two kets of a basis may share a numbering, which the oracle does not allow.
    if name not in ("qap", "axis"):
        oracles.assert_sound(results[len(results) // 2])


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize(("name", "size"), [("tree", (16, 7)), ("cells", (80, 3))])
def test_a_proof_goes_on_where_it_was(name, size, tmp_path):
    call = partial(gw.solve, random(*size, seed=0))
    first, second = (until_a_proof_is_pending(call, tmp_path / "run") for _ in range(2))
    assert first["proof"]["name"] == name
    assert second["purpose"] == first["purpose"]
    assert second["proof"]["steps"] > first["proof"]["steps"]


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
def test_a_proof_goes_on_where_the_states_get_another_basis(tmp_path, monkeypatch):
    """Another machine finds other eigenvectors. Here it misses the symmetry, and has no prover."""
    # An earlier proof may fail at a violated numbering, so the stop must fall into the very last.
    while stopped(CALLS["group"], tmp_path / "whole", 40, threads=1).status != "optimal":
        loop = sections(tmp_path / "whole")["whole"]["parts"][0]["loop"]
        if loop and loop["pending"] and loop["pending"]["proof"]["steps"]:
            shutil.copy(tmp_path / "whole", tmp_path / "run")
    monkeypatch.setattr(_symmetry, "idealised", lambda *_, **__: None)
    for prover in (cells.CellProver, tree.TreeProver):
        monkeypatch.setattr(prover, "applies", lambda _: False)
    solution = CALLS["group"](checkpoint=tmp_path / "run")
    monkeypatch.undo()
    assert solution.status == "optimal"
    assert gw.verify(solution).confirmed


@pytest.mark.slow
@pytest.mark.parametrize("restriction", [{"projective": True}, {"outcomes": 2}])
@pytest.mark.usefixtures("short_local_searches")
def test_a_local_search_goes_on_with_new_starts(restriction, tmp_path):
    def until_next_round(progress):
        turns.extend([None] * (progress.task == "turns"))
        if turns and len(turns) % 100 == 0 and progress.task == "turns":
            raise KeyboardInterrupt

    path, rounds, values, turns = tmp_path / "run", [0], [], []
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt) as caught:
            gw.solve(
                bb84(3), **restriction, time_limit=1e6, checkpoint=path, progress=until_next_round
            )
        saved = sections(path)
        rounds.append(saved["local" if "local" in saved else "parties"]["steps"])
        values.append(caught.value.solution.value)
    assert rounds[0] < rounds[1] < rounds[2]
    assert values[1] <= values[0]


def test_the_seesaw_goes_on_from_its_best_strategy(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_FOR_GENERATION", 2)
    monkeypatch.setattr(tuning, "MOST_TURNS", 10)
    call = partial(gw.solve, random(30, 5, seed=0))
    values = [stopped(call, tmp_path / "run", 60).value for _ in range(3)]
    assert values[0] > values[1] > values[2]


CACHES = {"budget", "searched", "seconds_left", "use_symmetry", "has_ended", "generation"}
CACHES |= {"searches", "plain_seconds", "samples"}


def without_caches(value):
    if isinstance(value, dict):
        return {name: without_caches(own) for name, own in value.items() if name not in CACHES}
    return list(map(without_caches, value)) if isinstance(value, list) else value


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("name", ["tree", "cells", "blocks", "ball", "qap"])
def test_a_checkpoint_continues_without_its_caches(name, tmp_path):
    seen, path = [], tmp_path / "run"
    whole = CALLS[name](checkpoint=tmp_path / "whole", progress=seen.append, threads=1)
    assert stopped(CALLS[name], path, 3 * len(seen) // 4, threads=1).status == "time_limit"
    record = json.loads(path.read_text())
    del record["checksum"]
    bare = without_caches(record)
    assert bare != record
    path.write_text(json.dumps(bare | {"checksum": checkpoint.checksum_of(bare)}))
    continued = CALLS[name](checkpoint=path)
    assert continued.status == "optimal"
    assert bounds_of(continued) == pytest.approx(bounds_of(whole), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_finished_checkpoint_gives_its_result_without_work(name, tmp_path):
    first = CALLS[name](checkpoint=tmp_path / "run")
    again = CALLS[name](checkpoint=tmp_path / "run", progress=pytest.fail)
    assert (bounds_of(again), again.status, again.stats) == (
        bounds_of(first),
        "optimal",
        first.stats,
    )
    assert list(sections(tmp_path / "run")) == ["result"]


@pytest.mark.parametrize(
    "other",
    [
        partial(gw.solve, random(14, 6, seed=1)),
        partial(CALLS["tree"], gw.costs.power(14, 2)),
        partial(gw.solve, random(14, 6, seed=0).with_priors(np.arange(1, 15) / 105)),
        partial(CALLS["tree"], tol=1e-3),
        partial(CALLS["tree"], outcomes=3),
        partial(gw.worst_case_prior, random(14, 6, seed=0)),
        lambda checkpoint: gw.verify(gw.solve(bb84()), checkpoint=checkpoint),
        CALLS["qap"],
    ],
    ids=["states", "cost", "priors", "tol", "claim", "worst", "verify", "qap"],
)
def test_the_checkpoint_of_another_problem_is_refused_and_kept(other, tmp_path):
    path = tmp_path / "run"
    stopped(CALLS["tree"], path, 5)
    before = path.read_bytes()
    with pytest.raises(gw.InputError, match="belongs to another problem"):
        other(checkpoint=path)
    assert path.read_bytes() == before


def test_matrices_that_differ_only_beyond_a_float_are_another_problem(tmp_path):
    a, b = MATRICES[:, :5, :5] + 2**60
    qap.solve(a, b, checkpoint=tmp_path / "run")
    for other in (
        partial(qap.solve, a + np.eye(5, dtype=int), b),
        partial(qap.solve, a, b, maximize=True),
    ):
        with pytest.raises(gw.InputError, match="belongs to another problem"):
            other(checkpoint=tmp_path / "run")


@pytest.mark.parametrize("name", ["tree", "worst_qubits", "qap"])
def test_a_damaged_checkpoint_is_refused_and_kept(name, tmp_path):
    path = tmp_path / "run"
    stopped(CALLS[name], path, 3)
    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:-3], whole.replace(b"1", b"2", 9)):
        path.write_bytes(damaged)
        with pytest.raises(gw.InputError, match="damaged"):
            CALLS[name](checkpoint=path)
        assert path.read_bytes() == damaged


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("name", ["tree", "worst_qubits", "qap"])
def test_a_full_disk_ends_the_run_with_its_result_and_the_last_checkpoint(
    name, tmp_path, monkeypatch
):
    def filling_up(*paths):
        written.append(path.read_bytes() if path.exists() else None)
        if len(written) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(*paths)

    path, written, replace = tmp_path / "run", [], os.replace
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Pace, "is_due", lambda pace: pace._due_at < math.inf)
        patch.setattr(os, "replace", filling_up)
        with pytest.raises(OSError, match="No space") as caught:
            CALLS[name](checkpoint=path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (written[2], ["run"])
    best = CALLS[name](checkpoint=path)
    lower, upper = bounds_of(caught.value.solution)
    assert best.status == "optimal"
    assert lower <= bounds_of(best)[1] <= upper * (1 + 1e-6)


def test_a_checkpoint_that_cannot_be_written_is_refused_before_any_work(tmp_path):
    with pytest.raises(FileNotFoundError):
        CALLS["tree"](checkpoint=tmp_path / "missing" / "run", progress=pytest.fail)
    with pytest.raises(gw.InputError, match="plain file"):
        CALLS["tree"](checkpoint=tmp_path)


# The command, with tiny shards and constant saves. It sends itself a signal at a given save: before
# the new file is whole, or just after it has replaced the old one.
KILLED = """
import math, os, sys
from guesswork._runner import checkpoint, runner
from guesswork.cli import main
runner.SAVE_SECONDS = runner._SHORTEST_SHARED = runner._LONGEST_SHARED = 1e-3
checkpoint.Pace.is_due = lambda pace: pace._due_at < math.inf
number, left, step = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
honest = getattr(os, step)
def signalling(*arguments):
    global left
    honest(*arguments)
    left -= 1
    if left == 0:
        os.kill(os.getpid(), number)
setattr(os, step, signalling)
main(sys.argv[4:])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["tree", "worst_qubits", "qap"])
def test_signals_at_seeded_moments(name, cli, tmp_path):
    qap.Instance(*MATRICES).write("problem.dat")
    if name != "qap":
        CALLS[name].args[0].save("states.json")
    command = {
        "tree": ["solve", "states.json"],
        "worst_qubits": ["solve", "states.json", "--priors", "worst"],
        "qap": ["qap", "solve", "problem.dat"],
    }[name] + ["--checkpoint", "run", "--json", "--output", "result"]
    rng = np.random.default_rng(0)
    for step in ("fsync", "replace"):
        for number, code in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 143)):
            # An odd sync is that of a new file, and an even one that of its folder.
            moment = 2 * rng.integers(1, 3) + 1
            script = [sys.executable, "-c", KILLED, str(int(number)), str(moment), step, *command]
            ended = subprocess.run(script, capture_output=True, text=True, check=False)
            assert ended.returncode == code, ended.stderr
            if number == signal.SIGTERM:
                assert json.loads(ended.stdout)["status"] == "time_limit"
                assert "result" in sections(tmp_path / "run")
                os.remove("result")
    code, out, _ = cli(*command)
    value = json.loads(out)["objective" if name == "qap" else "value"]
    assert (code, json.loads(out)["status"]) == (0, "optimal")
    assert value == pytest.approx(bounds_of(CALLS[name]())[1], rel=1e-6)


STORED = {
    "tree": {},
    "cells": {},
    "blocks": {},
    "exhaustive": {"method": "exhaustive"},
    "worst_case": {},
    "direction": {},
    "basis": {"projective": True},
    "qap": {},
}


def stored_call(name):
    if name == "qap":
        return partial(qap.solve, *np.random.default_rng(0).integers(30, size=(2, 13, 13)))
    ensemble = gw.load(samples.FIXTURES / f"checkpoint_v5_{name}_states.json")
    return partial(
        gw.worst_case_prior if name == "worst_case" else gw.solve, ensemble, **STORED[name]
    )


@pytest.mark.slow
@pytest.mark.parametrize("version", [5, 6])
@pytest.mark.parametrize("name", STORED)
def test_a_stored_checkpoint_continues(name, version, tmp_path):
    path = shutil.copy(samples.FIXTURES / f"checkpoint_v{version}_{name}.json", tmp_path / "run")
    assert len(sections(path)) >= 2
    continued = stored_call(name)(checkpoint=path)
    assert continued.status == ("unproven" if name == "basis" else "optimal")
    # The QAP's optimum comes from a run without a checkpoint, which takes a second.
    expected = (32510, 32510) if name == "qap" else bounds_of(stored_call(name)())
    assert bounds_of(continued) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ends", "kets"])
def test_a_checkpoint_of_version_7_continues(name, tmp_path):
    path = shutil.copy(samples.FIXTURES / f"checkpoint_v7_{name}.json", tmp_path / "run")
    ensemble = gw.load(samples.FIXTURES / f"checkpoint_v7_{name}_states.json")
    assert len(sections(path)) >= 2
    continued = gw.solve(ensemble, checkpoint=path)
    assert continued.status == "optimal"
    assert continued.value == pytest.approx(gw.solve(ensemble).value, rel=2e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("name", ["tree", "cells"])
def test_a_proof_of_version_5_goes_on_where_it_was(name, tmp_path, monkeypatch):
    path = shutil.copy(samples.FIXTURES / f"checkpoint_v5_{name}.json", tmp_path / "run")
    before = sections(path)["whole"]["parts"][0]["search"]["loop"]["pending"]
    resumed, honest = [], proof.Proof.__init__
    monkeypatch.setattr(proof.Proof, "__init__", lambda *on: resumed.append(on[1]) or honest(*on))
    assert stored_call(name)(checkpoint=path).status == "optimal"
    [only] = resumed
    assert (only.name, only.steps) == (name, before["proof"]["steps"])
    assert np.array_equal(only.open[0].nodes, checkpoint.restored(before["proof"]["open"]))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
def test_sigterm_saves_a_verification_and_a_benchmark(cli, tmp_path):
    gw.solve(random(12, seed=0)).save("s.json")
    qap.Instance(*MATRICES).write("problem.dat")
    for command in (
        ["verify", "s.json", "--method", "enumeration", "--no-symmetry"],
        ["qap", "bench", "problem.dat", "--budget", "0.05"],
    ):
        script = [sys.executable, "-c", KILLED, str(int(signal.SIGTERM)), "1", "replace", *command]
        ended = subprocess.run(
            [*script, "--checkpoint", command[0]], capture_output=True, check=False
        )
        assert ended.returncode == 143, ended.stderr
        assert json.loads((tmp_path / command[0]).read_text())["format"].startswith("guesswork.")
        assert cli(*command, "--checkpoint", command[0])[0] == 0
