"""Tables of counts are checked by one sort for each outcome."""

from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw

import oracles


@pytest.mark.filterwarnings("ignore::guesswork.InputWarning")
@pytest.mark.parametrize("seed", range(8))
def test_against_all_numberings(seed):
    rng = np.random.default_rng(seed)
    table = rng.random((6, 5)) * 10.0 ** rng.integers(-9 * (seed % 2), 1, (6, 5))
    ensemble = gw.Ensemble.from_counts(table, rng.dirichlet(np.ones(6)))
    cost = rng.integers(1, 5, 6)
    solution = gw.solve(ensemble, cost)
    report = gw.verify(solution)
    assert (report.confirmed, report.evaluated, report.covered) == (True, 5, 720)
    least = np.einsum("nii->ni", oracles.operators(ensemble, cost)).real.min(axis=0)
    assert solution.value - report.tolerance <= least.sum()

    # A dual that is too high at one outcome is refuted by the best order for that outcome.
    forged = replace(solution, dual=solution.dual + np.diag([1e-3, -1e-3, 0, 0, 0]))
    refuted = gw.verify(forged)
    broken = oracles.operators(ensemble, cost, refuted.counterexample[None]) - forged.dual
    assert (refuted.confirmed, np.linalg.eigvalsh(broken).min() < 0) == (False, True)


def test_a_wide_table_takes_a_sort_for_each_outcome():
    counts = np.random.default_rng(0).integers(1000, size=(70, 100))
    report = gw.verify(gw.solve(gw.Ensemble.from_counts(counts)))
    assert (report.confirmed, report.evaluated) == (True, 100)
