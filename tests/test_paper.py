"""The paper's lemmas as identities, and Lemma 1's sequential strategies."""

import numpy as np
import pytest

import guesswork as gw
from guesswork import paper

import oracles
import samples


def random_measurement(count, dim, rng):
    parts = samples.mixed_states(5, dim, rng)
    values, vectors = np.linalg.eigh(parts.sum(axis=0))
    root = vectors / np.sqrt(values) @ vectors.conj().T
    return gw.Measurement([rng.permutation(count) for _ in parts], root @ parts @ root)


@pytest.mark.parametrize("seed", range(8))
def test_lemma_1_instruments_play_as_the_measurement_does(seed):
    ensemble, cost = samples.general_problem(seed, 1 + seed, 2 + seed % 3)
    measurement = random_measurement(len(ensemble), ensemble.dim, np.random.default_rng(seed))
    sequential = gw.evaluate_sequential(ensemble, gw.sequential_instruments(measurement), cost)
    assert sequential == pytest.approx(gw.evaluate(ensemble, measurement, cost), abs=1e-12)


def test_a_given_sequential_strategy():
    zero, one, keep = np.diag([1, 0]), np.diag([0, 1]), np.eye(2)
    # Measure and name the result; then try + and -; then the other basis state.
    strategy = [{0: zero, 1: one}, {2: keep}, {3: keep}, {1: zero, 0: one}]
    assert gw.evaluate_sequential(gw.ensembles.bb84(), strategy) == pytest.approx(1.75)
    for broken, reason in (({0: zero}, "preserve the trace"), ({0: keep}, "never queries")):
        with pytest.raises(gw.InputError, match=reason):
            gw.evaluate_sequential(gw.ensembles.bb84(), [broken, {2: keep}, {3: keep}, {3: keep}])


@pytest.mark.parametrize("seed", range(3))
def test_simulated_play_agrees_with_the_value(seed):
    ensemble, cost = samples.general_problem(seed, 5, 3)
    solution = gw.solve(ensemble, cost)
    paid, again = (
        gw.simulate(ensemble, solution.measurement, cost, rounds=200_000, seed=seed) for _ in "12"
    )
    assert (paid == again).all()
    assert abs(paid.mean() - solution.value) < 4 * paid.std() / np.sqrt(len(paid))


@pytest.mark.parametrize("seed", range(8))
def test_lemma_3(seed):
    ensemble, cost = samples.general_problem(seed, 5, 3)
    measurement = random_measurement(5, 3, np.random.default_rng(seed))
    operators = [paper.effective_operator(ensemble, n, cost) for n in measurement.numberings]
    expected = cost.mean() + np.einsum("kij,kji->", measurement.effects, operators).real / 2
    assert gw.evaluate(ensemble, measurement, cost) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("kind", samples.COSTS)
@pytest.mark.parametrize("count", [1, 6, 7])
def test_lemma_4(kind, count):
    rng = np.random.default_rng(count)
    ensemble, cost = (
        samples.general_problem(0, count, 3)[0],
        samples.balanced_cost(kind, count, rng),
    )
    sigma, numbering = paper.balancing_permutation(cost), rng.permutation(count)
    assert (cost + cost[sigma]) / 2 == pytest.approx(cost.mean())
    first, second = (
        paper.effective_operator(ensemble, n, cost) for n in (numbering, numbering[sigma])
    )
    assert np.abs(first + second).max() < 1e-13


def test_corollary_1_scores_the_numbering_and_not_its_inverse():
    ensemble, numbering = gw.ensembles.random(5, seed=1), [1, 2, 4, 0, 3]
    operator = paper.effective_operator(ensemble, numbering)
    pauli = np.einsum("ij,kji->k", operator, oracles.PAULI).real
    assert paper.gram_objective(ensemble, numbering) == pytest.approx(pauli @ pauli / 4)
    best = max(paper.gram_objective(ensemble, n) for n in oracles.all_numberings(5))
    assert 3 - np.sqrt(best) == pytest.approx(gw.solve(ensemble).value)


def test_benevolence_needs_each_of_its_properties():
    from scipy.linalg import toeplitz

    assert paper.is_benevolent(toeplitz([9, 1, 2, 3, 2, 5]))
    assert not paper.is_benevolent(toeplitz([9, 2, 1, 3, 2, 5]))
    assert not paper.is_benevolent(toeplitz([9, 1, 2, 3, 1, 5]))
    assert not paper.is_benevolent(toeplitz([9, 1, 2, 3, 2, 5]) + np.diag(np.arange(6)))


def test_height_bounds():
    bounds = [paper.antiprism_height_bound(n) for n in (2, 4, 5, 6, 8, 10)]
    assert bounds == pytest.approx([np.inf, 0.5**0.5, 0, 0.5**0.5, 0.3826834324, 0.5])
