"""Error chances far below the tolerance: their digits, their status and their verification."""

from dataclasses import replace
from functools import reduce

import mpmath
import numpy as np
import pytest
from scipy.stats import unitary_group

import guesswork as gw
from guesswork.costs import within
from guesswork.ensembles import psk, random, trine

import oracles


def psk_error(count, photons):
    """The square-root measurement is the best one, and the Gram matrix is circulant."""
    with mpmath.workdps(80):
        roots = [mpmath.expjpi(mpmath.mpf(2 * j) / count) for j in range(count)]
        values = (
            sum(mpmath.exp(photons * (root - 1)) * root**-k for root in roots).real
            for k in range(count)
        )
        return float(1 - (sum(map(mpmath.sqrt, values)) / count) ** 2)


@pytest.mark.parametrize(
    ("count", "photons"),
    [(2, p) for p in (1, 2, 4, 6, 7.7)]
    + [(3, p) for p in (2, 6, 10)]
    + [(4, p) for p in (3, 6, 8, 12, 15, 15.7)]
    + [(8, p) for p in (10, 30, 53)],
)
def test_the_error_chance_of_psk(count, photons):
    truth = psk_error(count, photons)
    solution = gw.solve(psk(count, photons), within(count, 1))
    assert 0 <= solution.lower_bound <= truth <= solution.value * (1 + 1e-11)
    assert solution.value == pytest.approx(truth, rel=1e-6, abs=0)
    assert (solution.status == "optimal") == (solution.gap <= solution.tol * solution.value)
    assert solution.status == "optimal" or (truth < 1e-6 and "upper bound" in str(solution))
    oracles.assert_sound(solution)
    report = gw.verify(solution)
    assert report.bounds_confirmed
    assert report.confirmed or solution.status != "optimal"
    assert not report.confirmed or report.tolerance <= 2 * report.tol * truth + 2e-14 < truth / 100


@pytest.mark.parametrize(
    "call",
    [
        lambda *given: gw.solve(*given, projective=True),
        lambda *given: gw.solve(*given, outcomes=4),
        lambda *given: gw.solve(*given, start=gw.solve(*given)),
        gw.worst_case_prior,
    ],
)
def test_every_claim_is_refined(call):
    solution = call(psk(4, 15), within(4, 1))
    assert solution.value == pytest.approx(psk_error(4, 15), rel=1e-6, abs=0)
    assert solution.status == "unproven"
    report = gw.verify(solution)
    assert (report.confirmed, report.bounds_confirmed) == (False, True)


def test_later_queries_count_at_a_small_value_as_at_a_proven_one():
    """The ratio to the chance of an error settles as the states grow apart."""
    proven, small = (gw.solve(psk(4, photons), range(4)) for photons in (6, 15))
    assert proven.status == "optimal"
    ratio = proven.value / psk_error(4, 6)
    assert small.value / psk_error(4, 15) == pytest.approx(ratio, rel=2e-3)


def test_a_small_value_from_skewed_priors():
    rare, overlap = 1e-12, np.exp(-0.8)
    solution = gw.solve(psk(2, 0.2).with_priors([1 - rare, rare]), within(2, 1))
    assert solution.value == pytest.approx(rare * overlap, rel=1e-6, abs=0)


def excludable(count):
    """The states of Pusey, Barrett and Rudolph, at the least angle at which one can be excluded."""
    half = np.arctan(2 ** (1 / count) - 1)
    one = gw.Ensemble.from_kets([[np.cos(half), sign * np.sin(half)] for sign in (1, -1)])
    return reduce(gw.Ensemble.tensor, [one] * count)


SUBSPACES = unitary_group.rvs(12, random_state=0).reshape(4, 3, 12)


@pytest.mark.parametrize(
    ("ensemble", "guesses"),
    [(gw.Ensemble.from_kets(unitary_group.rvs(d, random_state=d)), 1) for d in (2, 5, 40)]
    + [(gw.Ensemble(SUBSPACES.swapaxes(1, 2) @ SUBSPACES.conj() / 3), 1)]
    + [(trine(), 2), (excludable(2), 3), (random(20, 4, seed=0), 19), (psk(8, 10), 2)],
)
def test_states_that_can_be_told_apart_or_excluded_stay_optimal(ensemble, guesses):
    solution = gw.solve(ensemble, within(len(ensemble), guesses))
    assert (solution.status, solution.lower_bound) == ("optimal", 0)
    assert 0 <= solution.value < 1e-15
    assert gw.verify(solution).confirmed


def test_values_near_one_and_exact_tables_stay_optimal():
    solution = gw.solve(psk(4, 15))
    assert (solution.status, solution.lower_bound) == ("optimal", 1)
    table = gw.solve(gw.Ensemble.from_counts([[1, 1e-12, 0], [0, 1, 0]]), within(2, 1))
    assert (table.status, table.value) == ("optimal", pytest.approx(5e-13, rel=1e-9, abs=0))
    assert gw.verify(table).confirmed


@pytest.mark.parametrize("count", [2, 4])
def test_a_small_value_that_is_too_high_is_not_confirmed_or_taken_over(count):
    ensemble, cost = psk(count, {2: 7, 4: 15}[count]), within(count, 1)
    best = gw.solve(ensemble, cost)
    effects = best.measurement.effects
    blurred = (1 - 1e-11) * effects + 1e-11 * np.eye(count) / len(effects)
    measurement = gw.Measurement(best.measurement.numberings, blurred)
    value = gw.evaluate(gw.Ensemble(ensemble.states), measurement, cost)
    rough = replace(best, measurement=measurement, value=value, status=gw.Status.OPTIMAL)
    assert not gw.verify(rough).confirmed
    assert not gw.verify(replace(best, value=0.0, lower_bound=0.0, dual=0 * best.dual))
    again = gw.solve(ensemble, cost, start=rough)
    assert (again.status, again.value) == ("unproven", pytest.approx(best.value, rel=1e-6, abs=0))
