"""Measurements with a limit on their outcomes, against all sets of numberings."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

import guesswork as gw

import oracles
import samples

UNEVEN = gw.ensembles.sic().with_priors([0.3, 0.25, 0.25, 0.2]), [0, 1, 1, 1]


def operators(ensemble, cost):
    weighted = ensemble.states * ensemble.priors[:, None, None]
    return np.einsum("t,ntij->nij", cost, weighted[oracles.all_numberings(len(cost))])


def best_pair(ensemble, cost):
    """Helstrom's formula for every two numberings."""
    every = operators(ensemble, cost)
    gains = np.minimum(np.linalg.eigvalsh(every[:, None] - every), 0).sum(axis=2)
    return (np.einsum("nii->n", every).real + gains).min()


def assert_attained(solution, count):
    assert len(solution.measurement) <= solution.outcomes == count
    attained = gw.evaluate(solution.ensemble, solution.measurement, solution.cost)
    assert attained == pytest.approx(solution.value, abs=1e-12 * np.abs(solution.cost).max())


@pytest.mark.slow
def test_one_and_two_outcomes_on_qubits_are_proven_twice():
    for seed in range(170):
        ensemble, cost = samples.uneven_qubit_problem(seed, 3 + seed % 3, steepest=2)
        blind = np.einsum("nii->n", operators(ensemble, cost)).real.min()
        for count, expected in ((1, blind), (2, best_pair(ensemble, cost))):
            solution = gw.solve(ensemble, cost, outcomes=count)
            assert_attained(solution, count)
            assert solution.status == "optimal"
            assert solution.lower_bound <= expected + 1e-14 * np.abs(cost).max()
            assert solution.value == pytest.approx(expected, abs=1e-6 * np.ptp(cost))
            report = gw.verify(solution)
            assert (report.confirmed, report.outcomes) == (True, count)


@pytest.mark.parametrize("count", [40, 6000])
def test_no_axis_beats_the_bound_even_when_time_is_short(count):
    ensemble, cost = gw.ensembles.random(count, seed=1), gw.costs.power(count, 3)
    axes = gw.Ensemble.from_bloch(samples.fibonacci(60)).states
    sampled = min(gw.evaluate(ensemble, [one, np.eye(2) - one], cost) for one in axes)
    best = gw.solve(ensemble, cost, outcomes=2)
    assert (best.status, best.value <= sampled) == ("optimal", True)
    for limit in (0, 0.01):
        cut = gw.solve(ensemble, cost, outcomes=2, time_limit=limit)
        assert_attained(cut, 2)
        assert max(cut.lower_bound, best.lower_bound) <= min(cut.value, best.value)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_two_outcomes_in_higher_dimensions(seed):
    ensemble, cost = (
        gw.ensembles.random(5, 3 + seed % 2, seed=seed),
        np.arange(5.0) ** (1 + seed % 3),
    )
    solution, free = gw.solve(ensemble, cost, outcomes=2), gw.solve(ensemble, cost)
    assert_attained(solution, 2)
    assert solution.value == pytest.approx(best_pair(ensemble, cost), rel=1e-7)
    assert (solution.status, solution.lower_bound) == ("unproven", free.lower_bound)
    assert gw.verify(solution).undecided


def test_more_outcomes_do_better_until_the_limit_is_free():
    ensemble = gw.ensembles.bb84().tensor(gw.ensembles.trine())
    free = gw.solve(ensemble)
    found = [gw.solve(ensemble, outcomes=k) for k in (1, 2, 3, len(free.measurement))]
    assert all(a.value > b.value for a, b in itertools.pairwise(found))
    assert (found[-1].status, found[-1].value) == ("optimal", free.value)
    assert gw.verify(found[-1]).confirmed


def test_a_restricted_result_never_passes_for_a_free_one(tmp_path):
    solution, path = gw.solve(*UNEVEN, outcomes=2), tmp_path / "s.json"
    assert solution.value > gw.solve(*UNEVEN).value + 0.01
    solution.save(path)
    record = json.loads(path.read_text())
    assert (gw.load_solution(path), record["version"]) == (solution, 5)
    assert "at most 2 outcomes" in str(solution)
    assert "within the restriction" in str(gw.verify(solution))
    worse = gw.Measurement.from_povm(np.eye(2), *UNEVEN)
    value = gw.evaluate(solution.ensemble, worse, solution.cost)
    for changes in (
        {"outcomes": None},
        {"outcomes": 1},
        {"measurement": worse, "value": value, "lower_bound": value},
        {"value": solution.value - 1e-4},
    ):
        report = gw.verify(dataclasses.replace(solution, **changes))
        assert (report.confirmed, report.undecided) == (False, False)
    assert not gw.verify(dataclasses.replace(solution, outcomes=3)).confirmed


def test_a_stored_restricted_solution_opens_whole():
    stored = gw.load_solution(samples.FIXTURES / "solution_v2.json")
    assert (stored.outcomes, stored.value) == (2, pytest.approx(best_pair(*UNEVEN), abs=1e-6))
    assert gw.verify(stored).confirmed


@pytest.mark.parametrize("outcomes", [0, 1.5, True])
def test_bad_limits(outcomes):
    with pytest.raises(gw.InputError, match="outcomes"):
        gw.solve(gw.ensembles.bb84(), outcomes=outcomes)
