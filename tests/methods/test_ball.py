"""Qubits with any priors and cost, against the SDP."""

import dataclasses

import numpy as np
import pytest

import guesswork as gw

import oracles
import samples


def assert_proven(solution, tol=1e-6):
    # Rounding is more than a millionth of a value this close to zero.
    is_tiny = solution.cost.min() == 0 and solution.value < 1e-9 and solution.gap < 1e-14
    assert solution.status == "optimal" or is_tiny
    assert len(solution.measurement) <= 4
    assert solution.method in ("direction", "benevolent", "branch_and_bound")
    oracles.assert_sound(solution)
    assert solution.value - solution.lower_bound <= tol * np.ptp(solution.cost) + 1e-14


@pytest.mark.slow
@pytest.mark.parametrize("block", range(4))
def test_every_dual_is_feasible_for_every_numbering(block):
    """With the measurement attaining the value, that proves each of these optimal."""
    for seed in range(550 * block, 550 * (block + 1)):
        ensemble, cost = samples.uneven_qubit_problem(seed, 1 + seed % 9 % 7)
        assert_proven(gw.solve(ensemble, cost, method="direction"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 56, 2))
def test_against_the_full_sdp(seed):
    ensemble, cost = samples.uneven_qubit_problem(seed, 3 + seed % 3 // 2)
    value = gw.solve(ensemble, cost, method="direction").value
    assert value == pytest.approx(oracles.full_sdp(ensemble, cost), abs=2e-6 * np.ptp(cost) + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("count", [9, 30, 100, 300])
def test_against_the_method_sdp(count):
    for seed in range(count, count + (8 if count <= 30 else 3)):
        ensemble, cost = samples.uneven_qubit_problem(seed, count)
        ours, twin = (
            gw.solve(ensemble, cost, method=m, time_limit=1) for m in ("direction", "sdp")
        )
        assert_proven(ours)
        assert max(ours.lower_bound, twin.lower_bound) <= min(ours.value, twin.value) + 1e-13
        assert gw.verify(ours).confirmed


@pytest.mark.slow
def test_a_tolerance_of_1e_11_is_reached():
    for seed in range(300):
        ensemble, cost = samples.uneven_qubit_problem(seed, 2 + seed % 40, steepest=2)
        solution = gw.solve(ensemble, cost, method="direction", tol=1e-11)
        oracles.assert_sound(solution)
        # Only a value within a hair of the cheapest cost asks for a gap below the rounding.
        if solution.status != "optimal":
            assert solution.value - cost.min() < 5e-3 * np.ptp(cost)
            assert solution.value - solution.lower_bound < 5e-14 * np.ptp(cost)


@pytest.mark.parametrize("seed", [263, 289])
def test_auto_goes_on_to_any_method_that_reaches_the_tolerance(seed):
    problem = samples.uneven_qubit_problem(seed, 2 + seed % 40, steepest=2)
    assert gw.solve(*problem, tol=1e-11).status == "optimal"


def test_nearly_uniform_priors_give_nearly_the_uniform_value():
    ensemble = gw.ensembles.random(6000, seed=1)
    priors = 1 + 1e-9 * np.random.default_rng(0).standard_normal(6000)
    uneven = gw.solve(ensemble.with_priors(priors / priors.sum()), tol=1e-10)
    assert_proven(uneven, 1e-10)
    assert uneven.value == pytest.approx(gw.solve(ensemble).value, rel=1e-9)


def test_a_large_prior_makes_measuring_useless():
    solution = gw.solve(gw.ensembles.trine().with_priors([0.9, 0.05, 0.05]), [0, 1, 1])
    mixed = gw.Ensemble.from_bloch(0.5 * gw.ensembles.trine().bloch_vectors, [0.9, 0.05, 0.05])
    blind = gw.solve(mixed, [0, 1, 1])
    assert (len(blind.measurement), blind.value) == (1, pytest.approx(0.1))
    assert solution.value < 0.1


def test_states_that_span_two_dimensions_count_as_qubits():
    ensemble, cost = samples.uneven_qubit_problem(0, 7)
    isometry = np.linalg.qr(np.random.default_rng(0).standard_normal((9, 4)).view(complex))[0]
    states = [*(isometry @ ensemble.states @ isometry.conj().T), np.eye(9) / 9]
    solution = gw.solve(gw.Ensemble(states, [*ensemble.priors, 0]), [*cost, max(cost)])
    assert_proven(solution)
    assert solution.value == pytest.approx(gw.solve(ensemble, cost).value, rel=1e-6)
    with pytest.raises(gw.NotApplicableError, match="two dimensions"):
        gw.solve(gw.ensembles.sic(3), method="direction")


def test_commuting_qubits_stay_classical_under_any_cost():
    ensemble = gw.Ensemble.from_bloch([[0, 0, 1], [0, 0, -1], [0, 0, 1]], [0.5, 0.3, 0.2])
    solution = gw.solve(ensemble, [1, 2, 1e18])
    assert (solution.method, solution.status, solution.value) == ("classical", "optimal", 1.2)


@pytest.mark.slow
@pytest.mark.parametrize("count", [5000, 80_000])
def test_a_run_cut_short_brackets_the_true_value(count):
    ensemble, cost = gw.ensembles.random(count, seed=1), gw.costs.power(count, 2)
    best = gw.solve(ensemble, cost, tol=1e-2)
    for limit in (0, 0.01, 0.1):
        cut = gw.solve(ensemble, cost, tol=1e-10, time_limit=limit)
        assert cut.status == "time_limit" or (limit > 0 and cut.status == "optimal")
        assert max(cut.lower_bound, best.lower_bound) <= min(cut.value, best.value)
        oracles.assert_sound(cut)


def test_the_result_does_not_depend_on_the_threads():
    ensemble, cost = samples.uneven_qubit_problem(0, 3000)
    one, *others = (gw.solve(ensemble, cost, threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert other.stats.evaluated == one.stats.evaluated
        assert dataclasses.replace(other, stats=one.stats) == one
