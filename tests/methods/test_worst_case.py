"""The least favourable priors."""

import numpy as np
import pytest

import guesswork as gw

import oracles
import samples
from references import WORST_CASE


def worst_case(ensemble, cost=None):
    """The proven worst case, whose measurement must hold its value on every single state."""
    worst = gw.worst_case_prior(ensemble, cost)
    assert worst.status == "optimal"
    assert len(worst.measurement) <= ensemble.dim**2 + len(ensemble)
    noise = 1e-13 * np.abs(worst.cost).max()
    for certain in np.eye(len(ensemble)):
        given = gw.evaluate(ensemble.with_priors(certain), worst.measurement, cost)
        assert given <= worst.value + noise
    if len(ensemble) <= 6:
        slack = oracles.operators(worst.ensemble, worst.cost) - worst.dual
        assert np.linalg.eigvalsh(slack).min() >= -noise / 100
    return worst


@pytest.mark.parametrize(("ensemble", "value"), WORST_CASE)
def test_reference_values(ensemble, value):
    worst = worst_case(ensemble)
    assert worst.lower_bound <= value + 1e-7
    assert worst.value == pytest.approx(value, abs=1e-6)
    assert gw.solve(worst.ensemble).value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(("count", "dim"), [(1, 2), (2, 2), (4, 2), (5, 3), (6, 4), (18, 2)])
def test_no_priors_are_worse(count, dim):
    ensemble, cost = samples.general_problem(1, count, dim)
    worst = worst_case(ensemble, cost)
    assert gw.solve(worst.ensemble, cost).value >= worst.lower_bound
    for other in np.random.default_rng(0).dirichlet(np.ones(count), size=3):
        nearby = ensemble.with_priors(0.97 * worst.ensemble.priors + 0.03 * other)
        assert gw.solve(nearby, cost).lower_bound <= worst.value


def test_four_coherent_states():
    ensemble = gw.Ensemble.from_kets([samples.coherent(3**0.5 * 1j**m, 40) for m in range(4)])
    # A rotation permutes the states, so the uniform priors are the worst.
    assert worst_case(ensemble).value == pytest.approx(gw.solve(ensemble).value, abs=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_steep_costs(seed):
    count, dim = 3 + seed % 4, 2 + seed // 8
    steps = np.arange(1.0, count + 1)
    cost = 10**steps if seed // 4 % 2 else steps**8
    assert gw.verify(worst_case(gw.ensembles.random(count, dim, seed=seed), cost)).confirmed
