"""The lower bounds for when no proof is in reach: each is true, and each is of use."""

import math

import numpy as np
import pytest

import guesswork as gw
from guesswork._values.sorted_cost import SortedCost
from guesswork.methods import operators
from guesswork.methods.sdp import cells, collision, greedy, tree
from guesswork.methods.setting import Setting

import oracles
import samples


def problem(seed):
    """Six states, under plain, steep, tied, decreasing and random costs, some with a zero prior."""
    ensemble, cost = samples.general_problem(seed, 6, 2 + seed % 3)
    if seed % 4 == 1:
        ensemble = gw.Ensemble(ensemble.states.real, [0.3, 0.3, 0.2, 0.1, 0.1, 0])
    elif seed % 4 == 2:
        ensemble = gw.ensembles.random(6, ensemble.dim, seed)
    steps = np.arange(6.0)
    return ensemble, SortedCost([steps, 10**steps, steps // 2, -steps, cost][seed % 5])


def setting_of(ensemble, cost):
    return Setting(ensemble.states * ensemble.priors[:, None, None], cost)


def collision_duals(setting):
    search, duals = collision.Projections(setting), []
    while not search.has_ended:
        duals.append(samples.finished(search.next_dual()))
    return duals


def assert_feasible(dual, ensemble, cost):
    assert np.linalg.eigvalsh(oracles.operators(ensemble, cost.levels) - dual).min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_relaxations(seed):
    ensemble, cost = problem(seed)
    setting = setting_of(ensemble, cost)
    duals = collision_duals(setting)
    first = samples.finished(greedy.dual(setting))
    for dual in (first, *duals):
        assert_feasible(dual, ensemble, cost)
    assert np.trace(duals[-1]).real > -1e-4

    # The greedy bound is the cost of posteriors that reach their caps from the first query on.
    inverse = np.linalg.inv(setting.weighted.sum(axis=0))
    caps = np.sort(np.linalg.eigvals(inverse @ setting.weighted).real.max(axis=1))[::-1]
    expected = np.diff(np.minimum(np.cumsum([0, *caps]), 1)) @ cost.levels
    assert np.trace(first).real == pytest.approx(expected, abs=1e-4 * cost.spread)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_margin_buys_a_true_bound_for_less_work(seed):
    ensemble, cost = problem(seed)
    # The cells take a minute under the steepest cost, which `test_solver_tree` has.
    cost = SortedCost(cost.levels**0.25) if seed % 5 == 1 else cost
    setting = setting_of(ensemble, cost)
    best = gw.solve(ensemble, cost.levels)
    raised = best.dual + 0.001 * best.value * np.eye(ensemble.dim) / ensemble.dim
    loss = 0.2 * best.value
    for kind in (cells.CellProver, tree.TreeProver):
        wide = samples.attempted(kind, setting, raised, loss, least_loss=1e-9 * loss)
        assert_feasible(wide.dual, ensemble, cost)
        assert np.trace(raised - wide.dual).real == pytest.approx(loss, rel=1e-3)
        assert samples.attempted(
            kind, setting, raised, 1e-4 * loss, least_loss=1e-9 * loss
        ).violated
        prover = kind(setting)
        prover.aim_at(raised, 1e-9 * loss)
        quick, slow = (
            samples.finished(prover.seconds(f * loss, 0.01, math.inf)) for f in (10, 0.02)
        )
        assert quick < slow


@pytest.mark.parametrize("seed", range(40))
def test_the_ceiling_by_moments(seed):
    ensemble, cost = problem(seed)
    matrices = oracles.operators(ensemble, cost.levels)
    spectra = np.linalg.eigvalsh(matrices - matrices.mean(axis=0))
    for quantile in (0.001, 0.1, 1):
        shift = np.quantile(spectra[:, 0], quantile)
        base = -matrices.mean(axis=0) - shift * np.eye(ensemble.dim)
        family = operators.family(base, setting_of(ensemble, cost).weighted, cost.levels)
        highest = spectra[spectra[:, 0] <= shift, -1].max() - shift
        assert highest - 1e-7 <= cells._ceiling_by_moments(family) <= 4 * np.ptp(spectra)


def test_the_collision_bound_of_all_mubs_in_dimension_5():
    setting = setting_of(gw.ensembles.mub(5), SortedCost(np.arange(30.0)))
    *_, dual = collision_duals(setting)
    assert 1 + np.trace(dual).real * setting.sorted_cost.unit == pytest.approx(8.5035, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_cells_are_sharp_under_skewed_priors(seed):
    """There the ceiling of each numbering passes most cells, in the solver and in the checker."""
    rng = np.random.default_rng(seed)
    priors = np.arange(1.0, 8) ** -3
    states = samples.mixed_states(7, 3 + seed % 2, rng, 1 + seed % 3 // 2)
    ensemble = gw.Ensemble(states if seed % 4 else states.real, priors / priors.sum())
    cost = np.arange(1.0, 8) ** (1 + seed % 3)
    setting = setting_of(ensemble, SortedCost(cost))
    operators = oracles.operators(ensemble, setting.sorted_cost.levels)
    solution = gw.solve(ensemble, setting.sorted_cost.levels)
    loss = 1e-6 * solution.value
    dual = solution.dual if seed % 4 else solution.dual.real
    assert samples.attempted(cells.CellProver, setting, dual, loss).dual is not None
    tilted = dual + 100 * loss * np.diag(np.arange(len(dual)) == seed % 3)
    attempt = samples.attempted(cells.CellProver, setting, tilted, loss)
    assert attempt.violated
    assert attempt.dual is None or np.linalg.eigvalsh(operators - attempt.dual).min() >= 0
    assert gw.verify(solution, "cover").confirmed
