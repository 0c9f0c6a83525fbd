"""A result that is not optimal has its two bounds checked, and is never called optimal."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import mub, random
from guesswork.verify.goal import OperatorGoal, VectorGoal

import forgeries
import oracles
import samples


def lowered(solution, amount):
    """The same measurement with a lower bound that is lower by this much."""
    dim = solution.ensemble.dim
    dual = solution.dual - amount * np.eye(dim) / dim
    return replace(solution, dual=dual, lower_bound=solution.lower_bound - amount)


def verdict(report):
    return report.confirmed, report.bounds_confirmed, report.undecided


@pytest.fixture(scope="module")
def best():
    return gw.solve(random(9, 3, seed=0))


@pytest.mark.parametrize("method", ["auto", "enumeration", "cover", "tree"])
def test_true_bounds_are_confirmed_and_false_ones_refuted(best, method, monkeypatch):
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    assert verdict(gw.verify(best, method)) == (True, True, False)

    wide = gw.verify(lowered(best, 0.01), method)
    assert verdict(wide) == (False, True, True)
    assert (wide.covered, wide.tolerance < 1e-5, bool(wide)) == (math.factorial(9), True, False)

    # The value is too high, and a better measurement is found. The bounds still hold.
    good = replace(forgeries.blurred(best, 0.01), dual=best.dual, lower_bound=best.lower_bound)
    assert verdict(gw.verify(good, method)) == (False, True, False)

    false = lowered(forgeries.blurred(best, 0.01), 0.01 - 2e-5)
    report = gw.verify(false, method)
    assert verdict(report) == (False, False, False)
    slack = oracles.operators(best.ensemble, best.cost, [report.counterexample]) - false.dual
    assert np.linalg.eigvalsh(slack).min() < 0

    for changes in ({"value": best.value - 1e-3}, {"lower_bound": best.lower_bound - 1e-3}):
        wrong = replace(lowered(best, 0.01), **changes)
        assert verdict(gw.verify(wrong, method)) == (False, False, False)


@pytest.mark.parametrize("has_local_search", [True, False])
def test_uniform_qubits(has_local_search, monkeypatch):
    if not has_local_search:
        monkeypatch.setattr(VectorGoal, "hunted", lambda _: None)
    best = gw.solve(random(40, seed=0))
    assert verdict(gw.verify(lowered(best, 0.01))) == (True, True, False)
    good = forgeries.blurred(best, 0.01)
    assert verdict(gw.verify(lowered(good, 0.02))) == (False, True, False)
    assert verdict(gw.verify(lowered(good, 0.01 - 1e-8))) == (False, False, False)


def test_a_run_that_was_cut_short(cli):
    is_narrow = lambda one: one.bounds and one.bounds[0] > 0.85 * one.bounds[1]  # noqa: E731
    cut = samples.solved_until(is_narrow, random(22, 12, seed=1))
    cut.save("s.json")
    assert cut.status == "time_limit"
    record = json.loads(cli("verify", "s.json", "--json")[1])
    assert (record["confirmed"], record["bounds_confirmed"]) == (False, True)


def test_the_exit_codes_keep_their_meaning(best, cli):
    good = replace(forgeries.blurred(best, 0.01), dual=best.dual, lower_bound=best.lower_bound)
    for solution, expected in ((lowered(best, 0.01), 4), (good, 1)):
        solution.save("s.json")
        code, out, _ = cli("verify", "s.json")
        assert (code, out.splitlines()[1].split()) == (expected, ["bounds", "confirmed"])


def test_a_limit_on_the_outcomes():
    solution = gw.solve(mub(3), outcomes=3)
    assert solution.status == "unproven"
    assert verdict(gw.verify(solution)) == (False, True, True)


@pytest.mark.slow
def test_a_bound_that_is_out_of_reach_is_not_searched_for():
    is_narrow = lambda one: one.bounds and one.bounds[0] > 0.99 * one.bounds[1]  # noqa: E731
    report = gw.verify(samples.solved_until(is_narrow, mub(7)))
    assert (report.confirmed, report.bounds_confirmed, report.evaluated) == (False, False, 0)
    assert "within a core-hour" in report.faults[0]


def test_an_old_checkpoint_of_a_bracket_starts_again(tmp_path):
    """Release 0.2.0 enumerated another dual for this false bound, and found no fault."""
    forged = gw.load_solution(samples.FIXTURES / "checkpoint_v2_bracket_solution.json")
    path = shutil.copy(samples.FIXTURES / "checkpoint_v2_bracket.json", tmp_path / "run.json")
    with pytest.warns(gw.InputWarning, match="starting again"):
        assert verdict(gw.verify(forged, checkpoint=path)) == (False, False, False)
