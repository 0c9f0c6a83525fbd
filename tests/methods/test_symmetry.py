"""Symmetry in the general solver, and in the cover that checks it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork import _symmetry
from guesswork._base.run import RunContext
from guesswork.ensembles import bb84, mub, psk, random, sic, six_state, trine
from guesswork.verify.goal import OperatorGoal

import forgeries
import oracles
import samples
from samples import disguised, noisy

TWO_DRAWS = bb84().tensor(bb84())


@pytest.mark.parametrize(
    ("ensemble", "order"),
    [
        (TWO_DRAWS.tensor(bb84()), 3072),
        (six_state().tensor(six_state()), 2304),
        (mub(5), 6000),
        (mub(7), 32928),
        (noisy(sic(3)), 432),
        (psk(7, 1), 14),
        (bb84(5), 400),
        (bb84(8), 1024),
        (gw.Ensemble(mub(3).states[[*range(12), *range(12)]]), 432),
        (mub(3).with_priors([1 / 6] * 3 + [1 / 18] * 9), 108),
    ],
)
def test_the_group_is_found_in_any_order_and_basis(ensemble, order):
    for given in (ensemble, disguised(ensemble, 1e-9)):
        ideal = _symmetry.idealised(given.states * given.priors[:, None, None], RunContext())
        assert ideal.group.order() == order
        assert len(np.unique(ideal.group.permutations(10**5), axis=0)) == order
        assert max(ideal.group.misses(ideal.states)) < 1e-12


def test_random_states_have_none():
    assert _symmetry.idealised(random(20, 4, seed=0).states, RunContext()) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "cost"),
    [
        (TWO_DRAWS, None),
        (trine().tensor(trine()), gw.costs.power(9, 2)),
        (sic(3), -(np.arange(9.0) ** 0.5)),
        (noisy(mub(3)), gw.costs.limited(12, 8, 20)),
        (mub(3).with_priors([1 / 6] * 3 + [1 / 18] * 9), None),
        (trine().tensor(trine().with_priors([0.5, 0.25, 0.25])), None),
        (gw.Ensemble(sic(3).states[[*range(9), *range(9)]]), None),
        (psk(6, 1), None),
        (psk(7, 0.05), gw.costs.power(7, 3)),
    ],
)
def test_the_value_does_not_depend_on_symmetry_basis_or_noise(ensemble, cost):
    plain = gw.solve(ensemble, cost, symmetry=False)
    for given in (
        ensemble,
        disguised(ensemble),
        disguised(ensemble, 1e-9),
        disguised(ensemble, 1e-7),
    ):
        solution = gw.solve(given, cost)
        assert solution.status == plain.status == "optimal"
        assert solution.value == pytest.approx(plain.value, abs=2e-6 * np.ptp(plain.cost))
        assert len(solution.measurement) <= ensemble.dim**2
        oracles.assert_sound(solution)
        assert gw.verify(solution).confirmed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "value"),
    [
        (TWO_DRAWS.tensor(bb84()), 9.5944194468),
        (six_state().tensor(six_state()), 9.8243643060),
        (disguised(six_state().tensor(six_state()), 1e-9), 9.8243643060),
    ],
)
def test_standard_ensembles_are_proven_twice(ensemble, value):
    solution = gw.solve(ensemble)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=1e-7))
    oracles.assert_sound(solution)
    report = gw.verify(solution)
    assert (report.confirmed, "symmetry" in report.reductions) == (True, True)


@pytest.mark.parametrize("cost", [None, gw.costs.power(16, 2)])
@pytest.mark.usefixtures("eager_symmetry")
def test_a_symmetric_cover_finds_a_symmetric_forgery(cost, monkeypatch):
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    for ensemble in (TWO_DRAWS, disguised(noisy(TWO_DRAWS))):
        best = gw.solve(ensemble, cost)
        report = gw.verify(forgeries.blurred(best, 2e-6 * best.value), "cover")
        assert (report.counterexample is None, "symmetry" in report.reductions) == (False, True)


@pytest.mark.usefixtures("eager_symmetry")
def test_the_cover_checks_a_symmetry_itself(monkeypatch):
    """States that only claim the group of two BB84 draws get no help from it."""
    ideal = _symmetry.idealised(TWO_DRAWS.states.real / 16, RunContext())
    states = TWO_DRAWS.states.real.copy()
    states[5] = 0.99 * states[5] + 0.01 * states[0]
    best = gw.solve(gw.Ensemble(states))
    level = replace(best, dual=np.eye(4) * best.lower_bound / 4)
    monkeypatch.setattr(_symmetry, "idealised", lambda given, *_: ideal._replace(states=given))
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    for solution in (best, level):
        report = gw.verify(solution, "cover")
        assert (report.confirmed, "symmetry" in report.reductions) == (solution is best, False)


@pytest.mark.slow
def test_the_search_reaches_the_best_known_value():
    def is_there(progress):
        return progress.bounds and 14.72 < progress.bounds[0] < progress.bounds[1] < 14.7812105

    # For some orders of the states, the local search needs far more work than this.
    for seed in range(1, 7):
        states = np.random.default_rng(seed).permutation(mub(7).states)
        solution = samples.solved_until(is_there, gw.Ensemble(states), most_steps=10**5)
        if solution.value < 14.7812105:
            break
    assert solution.value == pytest.approx(14.7812099501, abs=1e-7)
    assert 0.995 * solution.value < solution.lower_bound < solution.value


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["six decimals", "priors"])
def test_a_rough_symmetry_gives_a_narrow_bracket_at_once(fault):
    kets = samples.shuffled_kets(np.linalg.eigh(gw.ensembles.mub(4).states)[1][:, :, -1], 0)
    priors = 0.05 + 1e-6 * (-1) ** np.random.default_rng(0).permutation(20) * (fault == "priors")
    with warnings.catch_warnings(action="ignore"):
        ensemble = gw.Ensemble.from_kets(kets if fault == "priors" else kets.round(6), priors)
    # The bound pays for the distance from a symmetric ensemble, which is larger with these priors.
    least = 6.0705 if fault == "priors" else 6.0714
    solution = samples.solved_until(lambda one: one.bounds and one.bounds[0] > least, ensemble)
    assert least < solution.lower_bound < 6.0721 < 1.0001 * solution.value < 6.073
    assert solution.stats.evaluated < 3e6
    oracles.assert_sound(solution)


def test_the_proof_goes_on_without_a_rough_symmetry():
    ensemble = samples.disguised(gw.ensembles.bb84(3), 1e-5)
    solution = gw.solve(ensemble)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(gw.solve(ensemble, symmetry=False).value, rel=1e-6)
    oracles.assert_sound(solution)
