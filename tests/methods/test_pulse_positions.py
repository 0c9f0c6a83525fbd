"""States of which every permutation is a symmetry, against a closed form."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import guesswork as gw
from guesswork.ensembles import ppm

import samples


def closed_form(count, photons):
    """The best Y = a I + b J below the operator of one numbering, where J is all ones."""
    values, axes = np.linalg.eigh(np.exp(-photons * (1 - np.eye(count))))
    kets = axes * np.sqrt(values) @ axes.T
    operator = kets * np.arange(1, count + 1) @ kets / count

    def loss(b):
        return -count * (b + np.linalg.eigvalsh(operator - b)[0])

    return -minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 1e-13}).fun


def test_the_states_have_the_overlaps_of_coherent_pulses(cli):
    states = ppm(5, 0.7).states
    assert np.einsum("aij,bji->ab", states, states) == pytest.approx(np.exp(-1.4 * (1 - np.eye(5))))
    assert "1.656003" in cli("solve", "ppm:12,1")[1]
    with pytest.raises(gw.InputError, match="photons"):
        ppm(4, -1)


def test_the_dual_lies_below_every_operator():
    ensemble = samples.disguised(ppm(6, 0.5))
    solution = gw.solve(ensemble)
    costs = np.array(list(itertools.permutations(range(1, 7))))
    operators = np.tensordot(costs / 6, ensemble.states, 1)
    assert np.linalg.eigvalsh(operators - solution.dual).min() >= 0
    assert solution.status == "optimal"


@pytest.mark.parametrize(
    ("count", "photons"), [(3, 1), (12, 1), (16, 1), (20, 0.1), (24, 2), (45, 1), (40, 5)]
)
def test_pulse_positions_against_the_closed_form(count, photons):
    solution = gw.solve(ppm(count, photons))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(closed_form(count, photons), rel=1e-6)
    assert len(solution.measurement) <= (1 + (count > 32)) * count**2
    assert gw.verify(solution).confirmed


@pytest.mark.slow
def test_a_large_group_does_not_make_the_value_worse():
    assert gw.solve(ppm(32, 1)).value == pytest.approx(3.0899754, rel=1e-6)


def test_one_numbering_decides_only_for_an_invariant_dual():
    solution = gw.solve(samples.disguised(ppm(14, 1)))
    assert gw.verify(solution).reductions == ("all permutations are symmetries",)

    # A dual that is too high breaks the one numbering that is looked at.
    raised = solution.dual + 1e-4 * np.eye(14) / 14
    assert not gw.verify(replace(solution, dual=raised, lower_bound=solution.lower_bound + 1e-4))

    # This dual has the same trace, and is below the operator of the states in their given order.
    first = np.tensordot(np.arange(1, 15) / 14, solution.ensemble.states, 1)
    forged = first - (np.trace(first).real - solution.lower_bound) * np.eye(14) / 14
    report = gw.verify(replace(solution, dual=forged))
    assert (report.bounds_confirmed, report.undecided) == (False, False)
