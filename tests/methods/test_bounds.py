"""The lower bounds for when no proof is in reach, each against all N! operators."""

import numpy as np
import pytest

import guesswork as gw
from guesswork._base.run import RunContext
from guesswork._input.cost import SortedCost
from guesswork.methods import operators
from guesswork.methods.general import cells, collision, greedy, weaker
from guesswork.methods.general.generation import ColumnGeneration, Setting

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


def assert_feasible(dual, ensemble, cost):
    assert np.linalg.eigvalsh(oracles.operators(ensemble, cost.levels) - dual).min() >= 0


@pytest.mark.parametrize("seed", range(20))
def test_the_relaxations(seed):
    ensemble, cost = problem(seed)
    weighted = ensemble.states * ensemble.priors[:, None, None]
    duals = list(collision.duals(weighted, cost.levels, RunContext()))
    for dual in (greedy.dual(weighted, cost.levels, RunContext()), *duals):
        assert_feasible(dual, ensemble, cost)
    assert np.trace(duals[-1]).real > -1e-4


@pytest.mark.parametrize("seed", range(20))
def test_capped_costs_and_margins(seed, monkeypatch):
    ensemble, cost = problem(seed)
    search = ColumnGeneration(Setting(ensemble.states, ensemble.priors, cost), 1e-6, RunContext())
    assert search.settle(60)
    for cap in np.unique(cost.levels)[1:]:
        bounds = weaker.WeakerBounds(search)
        monkeypatch.setattr(bounds, "_affordable_cap", lambda _, cap=cap: cap)
        bounds.add_capped_cost(RunContext(time_limit=60))
        assert_feasible(bounds.dual, ensemble, cost)
    assert np.trace(bounds.dual).real > 0.99 * search.best.value
    proof = cells.CellProof(search.slack(), cost, None, RunContext())
    assert_feasible(proof.prove(0.1, cells.UNLIMITED, 1.0).dual, ensemble, cost)


@pytest.mark.parametrize("seed", range(40))
def test_the_ceiling_by_moments(seed):
    ensemble, cost = problem(seed)
    matrices = oracles.operators(ensemble, cost.levels)
    spectra = np.linalg.eigvalsh(matrices - matrices.mean(axis=0))
    for quantile in (0.001, 0.1, 1):
        shift = np.quantile(spectra[:, 0], quantile)
        base = -matrices.mean(axis=0) - shift * np.eye(ensemble.dim)
        family = operators.family(
            base, ensemble.states * ensemble.priors[:, None, None], cost.levels
        )
        highest = spectra[spectra[:, 0] <= shift, -1].max() - shift
        assert highest <= cells._ceiling_by_moments(family) + 1e-7


def test_the_collision_bound_of_all_mubs_in_dimension_5():
    *_, dual = collision.duals(gw.ensembles.mub(5).states / 30, np.arange(30.0), RunContext())
    assert 1 + np.trace(dual).real == pytest.approx(8.5035, abs=1e-4)


def test_progress_carries_both_bounds(capsys):
    seen, ensemble = [], gw.ensembles.random(20, 7, seed=1)
    solution = gw.solve(ensemble, time_limit=2, progress=seen.append)
    lower, upper = np.array([progress.bounds for progress in seen if progress.bounds]).T
    assert (np.diff(lower) >= 0).all()
    assert 0.6 * solution.value < lower[-1] <= solution.value <= upper[-1] + 1e-6
    assert all(len(progress) == 4 for progress in seen)
    gw.solve(ensemble, time_limit=1, progress=True)
    assert "between" in capsys.readouterr().err
