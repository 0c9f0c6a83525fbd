"""Any dimension, priors and cost."""

import math

import numpy as np
import pytest

import guesswork as gw
from guesswork.methods import povm
from guesswork.methods.sdp import master, proof, tree

import oracles
import samples
from references import GENERAL


def assert_optimal(solution, value=None):
    assert solution.status == "optimal"
    assert len(solution.measurement) <= solution.ensemble.dim**2
    assert np.einsum("kii->k", solution.measurement.effects).real.min() > 1e-9
    oracles.assert_sound(solution)
    if value is not None:
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert solution.lower_bound <= value + 1e-7


@pytest.mark.parametrize(("ensemble", "cost", "value"), GENERAL)
def test_reference_values(ensemble, cost, value):
    solution = gw.solve(ensemble, cost)
    assert_optimal(solution, value)
    assert solution.value - solution.lower_bound <= 1e-6 * value


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 4, 5])
@pytest.mark.parametrize("dim", [2, 3, 4])
def test_against_the_full_sdp(count, dim):
    for seed in range(1 if count == 5 else 3):
        ensemble, cost = samples.general_problem(seed, count, dim)
        assert_optimal(gw.solve(ensemble, cost, method="sdp"), oracles.full_sdp(ensemble, cost))


@pytest.mark.parametrize("dim", [2, 3, 7, 40])
def test_helstrom_bound(dim):
    ensemble = gw.Ensemble(samples.mixed_states(2, dim, np.random.default_rng(dim)), [0.45, 0.55])
    difference = 0.45 * ensemble.states[0] - 0.55 * ensemble.states[1]
    error = (1 - np.abs(np.linalg.eigvalsh(difference)).sum()) / 2
    assert_optimal(gw.solve(ensemble, [0, 1]), error)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("balanced", [True, False])
def test_the_cell_search_gives_a_dual_below_every_numbering(dim, balanced, monkeypatch):
    monkeypatch.setattr(tree.TreeProver, "applies", lambda _: False)
    for seed in range(3 if dim < 4 else 1):
        ensemble, cost = samples.general_problem(seed, 8 if dim < 4 else 6, dim)
        assert_optimal(gw.solve(ensemble, None if balanced else cost, method="sdp"))


@pytest.mark.slow
def test_sdp_agrees_with_the_qubit_methods():
    for seed in range(39):
        ensemble, cost = samples.qubit_problem(seed, 14)
        assert_optimal(gw.solve(ensemble, cost, method="sdp"), gw.solve(ensemble, cost).value)


def test_a_search_that_finds_no_columns_does_not_earn_optimal(monkeypatch):
    ensemble = gw.ensembles.random(14, 3, seed=1)
    expected = gw.solve(ensemble)
    monkeypatch.setattr("guesswork.methods.sdp.pool.Pool.search", samples.returning(0))
    assert_optimal(gw.solve(ensemble), expected.value)
    for kind in ("tree.TreeProof", "cell_proof.CellProof"):
        failing = samples.returning(proof.Attempt(None, []))
        monkeypatch.setattr(f"guesswork.methods.sdp.{kind}.carry_out", failing)
    blind = gw.solve(ensemble, time_limit=math.inf)
    assert blind.status == "unproven"
    assert blind.lower_bound < expected.lower_bound <= blind.value


@pytest.mark.slow
def test_zero_priors_repeats_and_a_rank_deficient_average():
    rng = np.random.default_rng(1)
    small = gw.Ensemble(samples.mixed_states(3, 2, rng)[[0, 1, 1, 2, 2]], [0.3, 0.2, 0.2, 0.3, 0])
    isometry = np.linalg.qr(rng.standard_normal((9, 4)).view(complex))[0]
    large = gw.Ensemble(isometry @ small.states @ isometry.conj().T, small.priors)
    for ensemble in (small, large):
        assert_optimal(gw.solve(ensemble, method="sdp"), oracles.full_sdp(small, range(1, 6)))


@pytest.mark.parametrize("leak", [1e-4, 1e-7, 1e-10, 1e-14])
def test_nearly_rank_deficient_and_nearly_orthogonal_states(leak):
    rng = np.random.default_rng(2)
    for kets in (np.eye(4), rng.standard_normal((4, 4)) * [1, 1, 0, 0]):
        noisy = samples.unit(kets + leak * rng.standard_normal((4, 8)).view(complex))
        assert_optimal(gw.solve(gw.Ensemble.from_kets(noisy)))


@pytest.mark.parametrize("cost", [[1, 2, 3, 4, 5e4], [1e-200, 3e-200, 4e-200, 9e-200, 0], [7] * 5])
def test_steep_tiny_and_constant_costs(cost):
    assert_optimal(gw.solve(samples.general_problem(0, 5, 3)[0], cost))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_steep_cost_with_uneven_priors_and_too_many_numberings_to_scan(dim):
    rng = np.random.default_rng(3)
    ensemble = gw.Ensemble(samples.mixed_states(16, dim, rng), rng.dirichlet(np.full(16, 0.1)))
    assert_optimal(gw.solve(ensemble, [*range(1, 16), 5000], method="sdp"))


@pytest.mark.parametrize("penalty", [1e14, 1e18, 1e30])
def test_rounding_under_an_extreme_penalty_is_not_called_optimal(penalty):
    turn = samples.rotation(np.random.default_rng(0))
    table = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]])
    commuting = gw.Ensemble(turn * table[:, None] @ turn.T)
    for ensemble, value in ((commuting, 1.5), (gw.ensembles.bb84(), 1.75)):
        solution = gw.solve(ensemble, [*range(1, len(ensemble)), penalty])
        assert solution.lower_bound <= value <= solution.value + 1e-6
        assert solution.status == "unproven"


def test_a_penalty_that_rounding_just_allows():
    solution = gw.solve(gw.ensembles.bb84(), [1, 2, 3, 1e6])
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1.75, abs=1e-6))


def test_tied_costs_need_only_the_untied_places():
    ensemble = gw.ensembles.random(30, 5, seed=1)
    solution = gw.solve(ensemble, gw.costs.limited(30, guesses=2, penalty=9))
    assert_optimal(solution)
    assert gw.verify(solution).confirmed


def test_a_run_cut_short_brackets_the_optimum():
    bb84 = gw.ensembles.bb84()
    for limit in (0, 0.02, 0.1):
        cut = gw.solve(bb84.tensor(bb84), time_limit=limit)
        oracles.assert_sound(cut)
        assert cut.lower_bound <= 3.7654023
        assert cut.value >= 3.7654022
    assert gw.solve(bb84.tensor(bb84), time_limit=0).status == "time_limit"


@pytest.mark.parametrize(("count", "dim"), [(3, 2), (4, 4), (4, 9)])
def test_the_interior_point_method_closes_its_gap(count, dim):
    ensemble, cost = samples.general_problem(0, count, dim)
    matrices = oracles.operators(ensemble, np.abs(cost))
    effects, dual = samples.finished(master.solve(matrices, None, 1e-9))
    assert (
        min(np.linalg.eigvalsh(matrices - dual).min(), np.linalg.eigvalsh(effects).min()) > -1e-14
    )
    assert np.abs(effects.sum(axis=0) - np.eye(dim)).max() < 1e-14
    assert np.vdot(effects, matrices).real - np.trace(dual).real < 1e-8


def test_size_limits():
    with pytest.raises(gw.NotApplicableError, match="at most 100,000 states"):
        gw.solve(gw.ensembles.random(100_001, 3, seed=0), time_limit=math.inf)
    with pytest.raises(gw.NotApplicableError, match="at most 2,000 states"):
        gw.worst_case_prior(gw.ensembles.random(2001, seed=0))


def test_effects_that_are_hermitian_only_roughly_are_completed_to_a_povm():
    effects = np.array([np.eye(3) / 2] * 2) + 1e-9 * np.triu(np.ones((3, 3)), 1)
    assert abs(povm.completed(effects).sum(axis=0) - np.eye(3)).max() < 1e-14
