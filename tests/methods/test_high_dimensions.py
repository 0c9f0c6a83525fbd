"""Beyond 32 dimensions: the seesaw, and Helstrom's measurement for two states."""

import numpy as np
import pytest

import guesswork as gw
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensembles import qam
from guesswork.methods import direct_sum, one_guess
from guesswork.methods.sdp import tuning
from guesswork.methods.sdp.search import optimiser_for
from guesswork.methods.sdp.tree import TreeProver
from guesswork.methods.setting import Setting

import oracles
import samples


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_the_seesaw_meets_column_generation(seed, monkeypatch):
    ensemble, cost = samples.awkward_problem(9 * seed + seed, count=5)
    best = gw.solve(ensemble, cost)
    monkeypatch.setattr(tuning, "MOST_FOR_GENERATION", 0)
    found = gw.solve(ensemble, cost, tol=1e-3, symmetry=False)
    assert found.status == "optimal"
    assert max(found.lower_bound, best.lower_bound) <= min(found.value, best.value)
    oracles.assert_sound(found)


@pytest.mark.slow
def test_three_mixed_states_are_proven():
    solution = gw.solve(gw.Ensemble(samples.mixed_states(3, 36, np.random.default_rng(0))))
    assert solution.status == "optimal"
    oracles.assert_sound(solution)
    assert gw.verify(solution).confirmed


@pytest.mark.slow
def test_the_worst_priors_of_three_mixed_states():
    ensemble = gw.Ensemble(samples.mixed_states(3, 34, np.random.default_rng(0), 12))
    worst = gw.worst_case_prior(ensemble, tol=1e-2)
    assert worst.status == "optimal"
    assert gw.solve(ensemble, tol=1e-3).lower_bound <= worst.value
    slacks = oracles.operators(worst.ensemble, [1, 2, 3]) - worst.dual
    assert np.linalg.eigvalsh(slacks).min() >= -1e-15


@pytest.mark.slow
def test_64_qam_gets_true_bounds():
    is_narrow = lambda one: one.bounds and one.bounds[0] > 0.9 * one.bounds[1]  # noqa: E731
    solution = samples.solved_until(is_narrow, qam(64, 10), most_steps=10**9)
    assert 0.9 * solution.value < solution.lower_bound < 2.9031
    assert solution.value < 2.95
    oracles.assert_sound(solution)


@pytest.mark.slow
@pytest.mark.parametrize("priors", [[0.5, 0.5], [0.2, 0.8], [0.3, 0, 0.7]])
@pytest.mark.parametrize("dim", [3, 256])
def test_two_states_take_helstroms_measurement(dim, priors):
    ensemble = gw.Ensemble(samples.mixed_states(len(priors), dim, np.random.default_rng(0)), priors)
    first, *_, last = ensemble.states * ensemble.priors[:, None, None]
    solution = gw.solve(ensemble)
    assert solution.value == pytest.approx(1.5 - np.abs(np.linalg.eigvalsh(first - last)).sum() / 2)
    assert (solution.status, solution.stats.evaluated) == ("optimal", 1)
    oracles.assert_sound(solution)


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_under_a_cut_off_cost_against_all_numberings(seed):
    rng = np.random.default_rng(seed)
    ensemble = gw.Ensemble(samples.mixed_states(6, 4, rng, 1 + seed % 2), rng.dirichlet([2] * 6))
    ensemble = samples.noisy(ensemble) if seed % 3 == 0 else ensemble
    cost = SortedCost(np.arange(6.0))
    weighted = ensemble.states * ensemble.priors[:, None, None]
    cut = gw.solve(ensemble, np.minimum(cost.levels, 2 / cost.unit))
    prover = TreeProver(Setting(weighted, cost))
    # The second dual is too high, so its margin must widen.
    for dual in (cut.dual, gw.solve(ensemble, cost.levels).dual + 0.01 * np.eye(4)):
        prover.aim_at(dual, 1e-6, 2 / cost.unit)
        proof = samples.finished(prover.proof(1e-6, np.inf))
        attempt = samples.finished(proof.carry_out())
        if dual is cut.dual:
            assert np.trace(attempt.dual).real == pytest.approx(cut.lower_bound, abs=2e-6)
        assert np.trace(attempt.dual).real <= cut.value
        slacks = oracles.operators(ensemble, cost.levels) - attempt.dual
        assert np.linalg.eigvalsh(slacks).min() >= 0


def test_the_cut_off_follows_the_gap():
    ensemble = gw.ensembles.psk(40, 30)
    setting = Setting(ensemble.states / 40, SortedCost(np.arange(40.0)))
    seesaw = samples.finished(optimiser_for(setting, 1e-6))
    cut_offs = []
    for gap in (1.0, 1e-4, 1e-7):
        seesaw.known_gap = gap
        samples.finished(seesaw.round())
        cut_offs.append(seesaw.cut_off)
        # The value is that under the true cost.
        assert seesaw.value == pytest.approx(setting.value_of(seesaw.best))
    assert cut_offs[0] < min(cut_offs[-1], setting.sorted_cost.spread / 5)


@pytest.mark.parametrize("seed", range(8))
def test_one_guess_at_pure_states(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    kets = rng.standard_normal((45, 16)).view(complex)
    ensemble = [
        gw.Ensemble.from_kets(samples.unit(kets), rng.dirichlet(np.full(45, 0.5))),
        gw.Ensemble.from_kets(samples.unit(kets[0] + 1e-3 * kets)),
        gw.Ensemble.from_kets(samples.unit(kets * np.geomspace(1, 1e-6, 8))),
        gw.Ensemble.from_kets(samples.unit(kets[np.arange(45) % 9]), np.r_[0, [1 / 44] * 44]),
    ][seed % 4]
    cost = np.r_[7.0, -2.0, [7.0] * 43] if seed > 3 else gw.costs.within(45, 1)
    solution = gw.solve(ensemble, cost)
    assert solution.status == "optimal"
    assert gw.evaluate(ensemble, solution.measurement, cost) == pytest.approx(solution.value, 1e-12)
    weighted = ensemble.states * ensemble.priors[:, None, None]
    operators = max(cost) * weighted.sum(axis=0) - np.ptp(cost) * weighted
    assert np.linalg.eigvalsh(operators - solution.dual).min() >= 0
    assert gw.verify(solution).confirmed

    # Column generation agrees.
    monkeypatch.setattr(one_guess, "_FEWEST_STATES", 100)
    assert gw.solve(ensemble, cost).value == pytest.approx(solution.value, rel=2e-6)


def test_one_guess_on_a_ring_needs_no_tree(monkeypatch):
    monkeypatch.setattr(direct_sum, "solve", None)
    ensemble = gw.ensembles.psk(64, 10)
    success = np.sqrt(ensemble.states[0].diagonal().real).sum() ** 2 / 64
    solution = gw.solve(ensemble, gw.costs.within(64, 1))
    assert solution.status == "optimal"
    assert solution.lower_bound <= 1 - success <= solution.value + 1e-12
