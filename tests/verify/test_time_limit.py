"""A verification that runs out of time is undecided, and loses no work."""

import json
from dataclasses import replace

import pytest

import guesswork as gw


@pytest.mark.parametrize(
    ("ensemble", "method"),
    [
        (gw.ensembles.random(13, seed=0), "enumeration"),
        (gw.ensembles.random(3000, seed=0), "cover"),
        (gw.ensembles.random(14, 5, seed=0), "tree"),
    ],
)
def test_short_runs_add_up_to_the_same_report(ensemble, method, tmp_path):
    solution = gw.solve(ensemble)
    report = gw.verify(solution, method, time_limit=0, checkpoint=tmp_path / "run")
    assert report.undecided
    assert not report.bounds_confirmed
    assert "the time ran out" in report.faults[0]
    limit = 0.002
    while report.undecided and limit < 600:
        report = gw.verify(solution, method, time_limit=limit, checkpoint=tmp_path / "run")
        limit *= 1.5
    assert report.confirmed
    assert report == gw.verify(solution, method)


def test_the_command_says_what_is_left_and_still_finds_a_false_value(cli):
    solution = gw.solve(gw.ensembles.random(16, seed=0))
    words = "verify", "result.json", "--method", "enumeration", "--time-limit", "0.05", "--json"
    solution.save("result.json")
    code, out, _ = cli(*words)
    assert code == 4
    assert json.loads(out)["remaining"] > 1
    replace(solution, value=solution.value - 0.1).save("result.json")
    assert cli(*words)[0] == 1
    assert cli("verify", "result.json", "--time-limit", "-1")[0] == 2


@pytest.mark.parametrize(
    "solved",
    [
        lambda: gw.solve_key(gw.ensembles.trine(), 100),
        lambda: gw.solve(gw.ensembles.trine(), [0, 1, 1], outcomes=2),
        lambda: gw.solve(gw.ensembles.psk(64, 100), tol=1e-3),
    ],
)
def test_other_checks_stop_too(solved):
    solution = solved()
    assert gw.verify(solution, time_limit=0).undecided
    assert gw.verify(solution, time_limit=600).confirmed
