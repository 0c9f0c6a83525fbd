"""What 0.1.0 (commit 7d693aa), 0.2.0 (19a51cb) and 0.3.0 (4dd7064) offered still works."""

import json
import pickle
import sys

import numpy as np
import pytest

import guesswork as gw

import interface
import samples


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    return json.loads((samples.FIXTURES / f"interface_{request.param}.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def current():
    return interface.described()


def unpickled(name, release="0.1.0"):
    return pickle.loads((samples.FIXTURES / f"{name}_{release}.pickle").read_bytes())


def test_no_name_or_import_path_is_gone(release, current):
    for owner, names in release["names"].items():
        assert set(names) <= set(current["names"][owner]), owner


def test_every_released_call_still_binds(release, current):
    for name, released in release["signatures"].items():
        now = current["signatures"][name]
        positional = [parameter for parameter in released if parameter[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in released), name
        assert all(parameter in released or parameter[2] is not None for parameter in now), name


def test_every_flag_keeps_its_default(release, current):
    for command, flags in release["commands"].items():
        now = current["commands"][command]
        assert {flag: now.get(flag) for flag in flags} == flags, command
        assert not any(required for flag, (_, _, required, _) in now.items() if flag not in flags)


def test_a_pickled_ensemble_opens_whole():
    ensemble = unpickled("ensemble")
    assert ensemble == gw.Ensemble.from_bloch(
        gw.ensembles.trine().bloch_vectors, labels=list("abc")
    )
    assert str(gw.exact(ensemble)) == "2 - sqrt(3)/3"


def test_a_pickled_solution_opens_whole():
    solution = unpickled("solution")
    assert solution == gw.load_solution(samples.FIXTURES / "solution_v1.json")
    assert gw.verify(solution).confirmed
    assert not solution.dual.flags.writeable


def test_every_other_public_class_unpickles():
    progress, two, report, instance, result, benchmark = unpickled("results")
    assert progress == gw.Progress("cells", 1, 2, 0.5)
    assert (type(two), two.holds) == (gw.TwoOutcome, True)
    assert (type(report), report.covered, "confirmed" in str(report)) == (gw.Verification, 24, True)
    assert np.array_equal(instance.a, gw.qap.instance(8, "ball", 1).a)
    assert (type(result), result.objective) == (gw.qap.Result, instance.optimum)
    assert benchmark.summary()[0]["runs"] == 1


def test_pickles_of_release_0_2_find_what_has_moved():
    solution, report, instance, result, benchmark, tabu, program = unpickled("results", "0.2.0")
    assert (solution.outcomes, report.confirmed, gw.verify(solution).confirmed) == (2, True, True)
    assert (type(instance), result.objective) == (gw.qap.Instance, instance.optimum)
    assert (benchmark.summary()[0]["hit_rate"], "tabu" in str(benchmark)) == (1, True)
    assert tabu is gw.qap.tabu_search
    if sys.platform != "win32":
        assert program([[0, 1], [2, 0]], [[0, 1], [2, 0]]).tolist() == [1, 0]


def test_pickles_of_release_0_3_open_whole():
    light, basis, worst, report = unpickled("results", "0.3.0")
    assert light == gw.ensembles.psk(4, 1)
    assert (basis.projective, gw.verify(basis).bounds_confirmed) == (True, True)
    assert (worst.value, report.confirmed) == (pytest.approx(1.7094306), True)
