"""The best measurement in one basis."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.stats import unitary_group

import guesswork as gw
from guesswork._base import linalg
from guesswork._base.run import OutOfTimeError
from guesswork.methods.restricted import bases, tuning

import samples


@pytest.fixture
def few_starts(monkeypatch):
    monkeypatch.setattr(tuning, "BASIS_OPERATIONS", 2e5)


def value_by_hand(solution):
    """Sorts the joint chances of each ket, and uses nothing but the basis."""
    ensemble, basis = solution.ensemble, solution.basis
    chances = np.einsum("ki,mij,kj->km", basis.conj(), ensemble.states, basis).real
    return (np.sort(chances * ensemble.priors) @ np.sort(solution.cost)[::-1]).sum()


def assert_projective(solution):
    effects, dim = solution.measurement.effects, solution.ensemble.dim
    products = np.einsum("aij,bjk->abik", effects, effects)
    assert np.allclose(products, np.eye(dim)[:, :, None, None] * effects, atol=1e-12)
    assert np.allclose(solution.basis @ solution.basis.conj().T, np.eye(dim), atol=1e-12)
    scale = np.abs(solution.cost).max()
    assert value_by_hand(solution) == pytest.approx(solution.value, abs=1e-12 * scale)


def test_qubits_agree_with_two_outcomes_and_are_proven_twice():
    for seed in range(40):
        ensemble, cost = samples.uneven_qubit_problem(seed, 3 + seed % 4, steepest=2)
        solution = gw.solve(ensemble, cost, projective=True)
        assert_projective(solution)
        expected = gw.solve(ensemble, cost, outcomes=2).value
        assert solution.value == pytest.approx(expected, abs=2e-6 * np.ptp(cost))
        report = gw.verify(solution)
        assert (solution.status, report.confirmed, report.projective) == ("optimal", True, True)


@pytest.mark.usefixtures("few_starts")
@pytest.mark.parametrize("seed", range(4))
def test_no_basis_is_below_the_free_bound_or_beaten_by_chance(seed):
    ensemble, cost = gw.ensembles.random(6, 3 + seed % 2, seed=seed), np.arange(6.0) ** (1 + seed)
    solution, free = gw.solve(ensemble, cost, projective=True), gw.solve(ensemble, cost)
    assert_projective(solution)
    assert solution.value >= solution.lower_bound == free.lower_bound
    drawn = unitary_group.rvs(ensemble.dim, size=30, random_state=seed)
    assert solution.value < min(gw.evaluate(ensemble, basis, cost) for basis in drawn)


@pytest.mark.usefixtures("few_starts")
def test_the_published_optimum_is_met_in_any_order_and_basis():
    turn = unitary_group.rvs(3, random_state=1)
    states = turn @ gw.ensembles.bb84(3).states[[4, 0, 2, 5, 1, 3]] @ turn.conj().T
    solution = gw.solve(gw.Ensemble(states), projective=True)
    assert (solution.status, solution.value) == ("unproven", pytest.approx(1.9424548, abs=1e-7))
    assert "measurement of any kind" in str(solution)
    report = gw.verify(solution)
    assert (report.confirmed, report.undecided, report.bounds_confirmed) == (False, True, True)
    claimed = dataclasses.replace(solution, status=gw.Status.OPTIMAL, lower_bound=solution.value)
    report = gw.verify(claimed)
    assert (report.confirmed, report.bounds_confirmed) == (False, False)


@pytest.mark.parametrize(
    "ensemble",
    [
        gw.Ensemble.from_counts([[8, 1, 1], [1, 8, 1], [4, 3, 3]]),
        gw.Ensemble([np.eye(3) / 3] * 2),
        gw.ensembles.random(2, 5, seed=0),
        gw.ensembles.random(1, 3, seed=0),
    ],
    ids=["commuting", "identical", "two", "one"],
)
def test_a_basis_that_meets_the_free_bound_is_optimal(ensemble):
    solution = gw.solve(ensemble, projective=True)
    assert_projective(solution)
    assert (solution.status, gw.verify(solution).confirmed) == ("optimal", True)


def test_a_measurement_in_no_basis_is_refuted():
    free = gw.solve(gw.ensembles.trine(), [0, 1, 1])
    report = gw.verify(dataclasses.replace(free, projective=True))
    assert (free.basis, report.confirmed, report.undecided) == (None, False, False)
    assert "orthonormal basis" in report.faults[0]


@pytest.mark.slow
@pytest.mark.usefixtures("few_starts")
@pytest.mark.parametrize("restriction", [{"projective": True}, {"outcomes": 2}], ids=str)
def test_a_time_limit_is_used_and_progress_shows_the_best_so_far(restriction):
    """Without a limit, these searches end by themselves and are "unproven"."""
    seen = []
    solution = gw.solve(gw.ensembles.bb84(3), time_limit=0.5, progress=seen.append, **restriction)
    uppers = [report.bounds[1] for report in seen if report.bounds]
    assert uppers == sorted(uppers, reverse=True)
    assert (solution.status, solution.value <= uppers[-1]) == ("time_limit", True)


def test_no_time_still_gives_a_basis():
    assert_projective(gw.solve(gw.ensembles.bb84(4), projective=True, time_limit=0))


def test_a_large_turn_goes_in_batches_and_stops_between_them(monkeypatch):
    states = samples.mixed_states(5, 3, np.random.default_rng(0))
    kets = unitary_group.rvs(3, 2, random_state=0)
    monkeypatch.setattr(linalg, "_OPERATIONS_PER_BATCH", 600)
    images, _ = samples.finished(bases._images(states, kets))
    assert images == pytest.approx(np.einsum("mij,kj->kmi", states, kets.reshape(6, 3)))
    with pytest.raises(OutOfTimeError):
        samples.finished(bases._images(states, kets), time_limit=0)


def test_the_restriction_is_saved(tmp_path):
    solution, path = gw.solve(gw.ensembles.trine(), [0, 1, 1], projective=True), tmp_path / "s.json"
    solution.save(path)
    assert (gw.load_solution(path), json.loads(path.read_text())["version"]) == (solution, 5)
    assert not gw.verify(dataclasses.replace(solution, projective=False)).confirmed


def test_a_stored_projective_solution_opens_whole():
    stored = gw.load_solution(samples.FIXTURES / "solution_v3.json")
    assert (stored.projective, stored.outcomes) == (True, None)
    assert stored.value == pytest.approx(2 / 3 - 1 / (2 * np.sqrt(3)))
    assert gw.verify(stored).confirmed


def test_one_restriction_at_a_time():
    with pytest.raises(gw.InputError, match="either"):
        gw.solve(gw.ensembles.bb84(), outcomes=2, projective=True)
