"""The checkers for referees, run as they would: alone, with no part of the package."""

import json
import re
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw

import forgeries
import samples

SCRIPT = samples.ROOT / "examples" / "check_solution.py"
GENERAL_SCRIPT = samples.ROOT / "examples" / "check_any_solution.py"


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


@pytest.mark.parametrize("script", [SCRIPT, GENERAL_SCRIPT])
def test_it_is_short(script):
    assert len(script.read_text("utf-8").splitlines()) <= 110
    assert not re.search(r"(import|from) (guesswork|scipy)", script.read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(26))
def test_right_and_forged_solutions(seed, referee):
    ensemble, cost = samples.qubit_problem(seed, 12)
    best = gw.solve(gw.Ensemble(ensemble.states) if seed % 2 else ensemble, cost)
    assert referee(best)
    # Where no measurement helps, a worse one cannot be forged, but a wrong value can.
    loss = 2e-11 * (best.value - min(cost)) + 1e-11
    assert not referee(forgeries.blurred(best, loss) or replace(best, value=best.value + loss))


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


@pytest.fixture
def any_referee(tmp_path, monkeypatch):
    """Returns the exit code of the script for any dimension, or the reason why it refused."""

    def check(solution, edit=lambda record: None):
        solution.save(tmp_path / "s.json")
        record = json.loads((tmp_path / "s.json").read_text())
        edit(record)
        (tmp_path / "s.json").write_text(json.dumps(record))
        monkeypatch.setattr(sys, "argv", ["check", str(tmp_path / "s.json")])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(GENERAL_SCRIPT), run_name="__main__")
        return ended.value.code

    return check


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_any_dimension_on_right_and_forged_solutions(seed, any_referee):
    ensemble, cost = samples.awkward_problem(seed)
    best = gw.solve(ensemble, cost)
    assert any_referee(best) == 0
    depth = 1e-6 * (best.value - cost.min()) + 1e-9 * cost.max()
    assert "the dual fails" in any_referee(
        forgeries.tilted_to(best, depth, np.random.default_rng(0))
    )


def test_any_dimension_on_brackets_qubits_and_tampered_fields(any_referee):
    best = gw.solve(gw.ensembles.bb84(4))
    assert any_referee(best) == any_referee(gw.solve(gw.ensembles.random(7, seed=0))) == 0
    wide = replace(best, dual=best.dual - 0.1 * np.eye(4), lower_bound=best.lower_bound - 0.4)
    assert any_referee(wide) == 4
    assert "the dual fails" in any_referee(forgeries.blurred(best, 2e-6))
    for edit in (
        lambda r: r.update(value=r["value"] - 1e-6),
        lambda r: r.update(value=float("nan")),
        lambda r: r.update(value=float("inf")),
        lambda r: r.update(lower_bound=r["lower_bound"] + 1e-6),
        lambda r: r["dual"]["real"][0].__setitem__(1, float("nan")),
        lambda r: r["cost"].reverse(),
        lambda r: r["measurement"]["numberings"][0].__setitem__(0, 9),
        lambda r: r["measurement"]["effects"]["real"][0][0].__setitem__(0, 2),
        lambda r: r["ensemble"].update(priors=[1] * 8),
        lambda r: r.clear(),
    ):
        assert any_referee(best, edit).startswith("NOT confirmed")
