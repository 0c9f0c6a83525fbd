"""Right solutions are confirmed and wrong ones refuted, with symmetry and without."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import guesswork as gw
from guesswork import _core
from guesswork._base.run import Limits
from guesswork.ensembles import bb84, mub, polygon, random, sic, solid, trine
from guesswork.verify.enumeration.jobs import VectorJob

import oracles
import samples
from forgeries import with_numbering


def both_ways(solution):
    reduced, full = (gw.verify(solution, "enumeration", symmetry=s) for s in (True, False))
    assert reduced.confirmed == full.confirmed
    assert not reduced.undecided
    assert not full.undecided
    if full.confirmed:
        assert (
            reduced.covered
            == full.covered
            == full.evaluated
            == math.factorial(len(solution.ensemble))
        )
        assert full.reductions == ()
    return reduced


def moved(ensemble, rng, noise=0.0):
    vectors = rng.permutation(ensemble.bloch_vectors) @ samples.rotation(rng)
    return gw.Ensemble.from_bloch(0.9 * vectors + noise * rng.standard_normal(vectors.shape))


@pytest.mark.slow
def test_qubit_verdicts_match_plain_enumeration():
    refuted = 0
    for seed in range(156):
        ensemble, cost = samples.qubit_problem(seed, 8)
        best = gw.solve(ensemble, cost)
        assert both_ways(best).confirmed
        other = with_numbering(best, np.random.default_rng(seed).permutation(len(ensemble)))
        if other.value > oracles.enumerated(ensemble.bloch_vectors, cost) + 1e-9:
            report, refuted = both_ways(other), refuted + 1
            assert not report.confirmed
            assert with_numbering(best, report.counterexample).value < other.value
    assert refuted > 40


@pytest.mark.parametrize(
    ("ensemble", "evaluated"),
    [
        (random(9, seed=0), math.factorial(9) // 2),
        (solid("tetrahedron"), 1),
        (solid("cuboctahedron"), 2**6 * 720 // 48),
        (polygon(9), 10176),
        (solid("cube"), 2**4 * 24 // 48),
        (solid("dodecahedron"), 2**10 * math.factorial(10) // 120),
    ],
)
def test_only_one_numbering_of_each_orbit_is_scored(ensemble, evaluated):
    report = gw.verify(gw.solve(moved(ensemble, np.random.default_rng(1))))
    assert report.confirmed
    assert (report.evaluated, report.covered) == (evaluated, math.factorial(len(ensemble)))


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1e-15, 1e-13, 1e-10, 1e-7])
@pytest.mark.parametrize("ensemble", [solid("cube"), solid("octahedron"), polygon(7), bb84()])
def test_a_rough_symmetry_hides_no_better_numbering(ensemble, noise):
    rng = np.random.default_rng(2)
    best = gw.solve(moved(ensemble, rng, noise), method="exhaustive")
    assert both_ways(best).confirmed
    numberings = oracles.all_numberings(len(ensemble))
    lengths = np.linalg.norm(
        (best.cost - best.cost.mean()) @ best.ensemble.bloch_vectors[numberings], axis=1
    )
    for numbering in numberings[np.argsort(-lengths)[[2, 4, 6, 12]]]:
        rival = with_numbering(best, numbering)
        report = gw.verify(rival)
        assert not report.confirmed or rival.value - best.value <= report.tolerance < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "cost", "reduction"),
    [
        (bb84(), [1, 4, 9, 16], "symmetry group of order 8"),
        (bb84(), [0, 1, 1, 1], "tied costs"),
        (sic(3), None, "symmetry group of order 432"),
        (trine(), [0, 1, 5], "symmetry group of order 6"),
        (gw.Ensemble.from_kets(np.eye(5)), None, "symmetry group of order 120"),
        (gw.Ensemble(random(3, 3, seed=1).states[[0, 1, 2, 0, 1]]), None, "repeated states"),
        (*samples.general_problem(0, 7, 3), None),
    ],
)
def test_general_solutions_and_their_tampered_duals(ensemble, cost, reduction):
    best = gw.solve(ensemble, cost)
    report = both_ways(best)
    assert report.confirmed
    assert report.tolerance < 2e-6 * best.value
    assert reduction in report.reductions if reduction else report.reductions == ()
    tilted = replace(best, dual=best.dual + np.diag([1e-3, -1e-3] + [0] * (ensemble.dim - 2)))
    report = both_ways(tilted)
    assert not report.confirmed
    assert (
        np.linalg.eigvalsh(
            oracles.operators(ensemble, best.cost, [report.counterexample]) - tilted.dual
        ).min()
        < 0
    )


@pytest.mark.slow
def test_a_merely_good_general_solution_gets_a_counterexample():
    best = gw.solve(sic(3))
    two = gw.two_outcome(sic(3))
    report = both_ways(replace(best, measurement=two.measurement, value=two.value))
    assert not report.confirmed
    assert sorted(report.counterexample) == list(range(9))


@pytest.mark.parametrize(
    "best", [gw.solve(random(7, seed=1)), gw.solve(mub(2), gw.costs.power(6, 2))]
)
def test_each_tampered_field_is_caught(best):
    measurement, shift = best.measurement, 1e-4 * np.eye(2) / 2
    scaled = gw.Measurement(measurement.numberings, measurement.effects * (1 - 1e-7))
    for changes in (
        {"value": best.value - 1e-4},
        {"value": best.value + 1e-4},
        {"lower_bound": best.lower_bound + 1e-4},
        {
            "value": best.value - 1e-4,
            "lower_bound": best.lower_bound - 1e-4,
            "dual": best.dual - shift,
        },
        {"dual": best.dual + np.diag([0.1, -0.1])},
        {"cost": best.cost[::-1]},
        {"measurement": scaled, "value": gw.evaluate(best.ensemble, scaled, best.cost)},
        {
            "measurement": gw.Measurement(
                measurement.numberings[::-1, ::-1][::-1], measurement.effects
            )
        },
    ):
        report = gw.verify(replace(best, **changes))
        assert (report.confirmed, report.undecided) == (False, False)
        assert report.faults


def test_a_large_shift_of_the_cost_hides_nothing():
    best = gw.solve(random(6, seed=1), np.arange(6) + 1e15)
    assert gw.verify(best).confirmed
    assert not gw.verify(
        replace(best, measurement=with_numbering(best, np.arange(6)).measurement)
    ).confirmed


def test_solutions_of_the_other_solvers_are_confirmed():
    assert gw.verify(gw.solve(random(7, seed=1), method="sdp")).confirmed
    assert gw.verify(gw.worst_case_prior(random(5, 3, seed=1))).confirmed


@pytest.mark.parametrize("count", [30, 200, 2000])
def test_a_hopeless_enumeration_is_refused(count):
    for options in ({"method": "enumeration"}, {"symmetry": False}):
        with pytest.raises(gw.NotApplicableError, match=f"{count}! ="):
            gw.verify(gw.solve(random(count, seed=0)), **options)


def test_the_checkers_units_are_those_of_released_checkpoints():
    for count, places, dim in product([1, 4, 9, 13, 30], range(14), [2, 25]):
        if places <= count:
            ours = _core.factorisation_units(count, places, dim)
            # A unit holds all orders of the last five places and the three before, or of three.
            right = min(places, 5 if dim <= 24 else 3)
            size = math.factorial(right) * math.factorial(min(places - right, 3) * (dim <= 24))
            assert ours.size == size
            assert ours.count == min(math.perm(count, places) // size, 2**64 - 1)


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize(("count", "is_antipodal"), [(7, False), (8, False), (8, True)])
def test_a_scan_below_a_prefix_names_a_numbering_with_its_score(count, is_antipodal, depth):
    vectors, opposite = gw.ensembles.random(count, seed=depth).bloch_vectors, None
    if is_antipodal:
        vectors, opposite = np.vstack([vectors[:4], -vectors[:4]]), (np.arange(8) + 4) % 8
    weights, prefix = np.arange(count) - (count - 1) / 2, (2, 6, 5, 1)[: 2 * depth]
    job = VectorJob(vectors, weights, opposite)
    found = job.scan(prefix, range(job.units(len(prefix)).count), Limits())
    assert sorted(found.numbering) == list(range(count))
    assert tuple(found.numbering[place] for place in (0, -1, 1, -2)[: 2 * depth]) == prefix
    assert np.linalg.norm(weights @ vectors[found.numbering]) == pytest.approx(found.score)
