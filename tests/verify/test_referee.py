"""The checker for referees, run as they would: alone, with no package installed."""

import json
import subprocess
import sys

import numpy as np
import pytest

import guesswork as gw

import forgeries
import samples

SCRIPT = samples.ROOT / "examples" / "check_solution.py"


@pytest.fixture
def referee(tmp_path):
    def check(solution, edit=lambda record: None):
        solution.save(tmp_path / "s.json")
        record = json.loads((tmp_path / "s.json").read_text())
        edit(record)
        (tmp_path / "s.json").write_text(json.dumps(record))
        command = [sys.executable, "-I", "-S", SCRIPT, tmp_path / "s.json"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.stdout + done.stderr).startswith(["confirmed", "NOT conf"][done.returncode])
        return done.returncode == 0

    return check


def test_it_is_short():
    assert len(SCRIPT.read_text("utf-8").splitlines()) < 100


@pytest.mark.parametrize("seed", range(26))
def test_right_and_forged_solutions(seed, referee):
    ensemble, cost = samples.qubit_problem(seed, 12)
    best = gw.solve(gw.Ensemble(ensemble.states) if seed % 2 else ensemble, cost)
    assert referee(best)
    if forged := forgeries.blurred(best, 2e-11 * (best.value - min(cost)) + 1e-11):
        assert not referee(forged)


def test_each_tampered_field_is_caught(referee):
    best = gw.solve(gw.load(samples.ROOT / "examples" / "noisy30.csv"))
    assert referee(best)
    assert not referee(forgeries.with_numbering(best, np.arange(30)))
    for edit in (
        lambda r: r.update(value=r["value"] - 1e-9),
        lambda r: r.update(value=float("nan")),
        lambda r: r["cost"].reverse(),
        lambda r: r["measurement"]["numberings"][0].__setitem__(0, 7),
        lambda r: r["measurement"]["effects"]["real"][0][0].__setitem__(0, 2),
        lambda r: r["ensemble"].update(priors=[1] + [0] * 29),
        lambda r: r.clear(),
    ):
        assert not referee(best, edit)
    assert not referee(gw.solve(gw.ensembles.sic(3)))
