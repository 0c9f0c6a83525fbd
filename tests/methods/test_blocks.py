"""States that fall into blocks, against the operators of all N! numberings."""

import numpy as np
import pytest

import guesswork as gw
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensembles import bb84, mub, psk, qam, random
from guesswork.methods import preparation
from guesswork.methods.bracket import Problem

import oracles
import samples

# As `samples.in_blocks` reads them, and the blocks that remain: their sizes, with their copies.
SHAPES = {
    (3, 1): [(3, 1)],
    (2, 2, 1, 1): [(2, 1), (2, 1)],
    (2, 0, 0): [(2, 3)],
    (3, 0, 2): [(2, 1), (3, 2)],
    (3, -2, 2, 0): [(2, 2), (3, 1)],
    (4, 3, -1): [(3, 1), (4, 1)],
}


def split_of(ensemble, cost=None):
    cost = SortedCost(np.arange(1.0, len(ensemble) + 1) if cost is None else cost)
    return samples.finished(preparation.split_of(Problem(ensemble, cost, 1e-6)))


def kinds(split):
    return sorted((block.states.shape[1], len(block.bases)) for block in split.blocks)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_against_all_numberings(seed):
    rng = np.random.default_rng([seed, 1])
    sizes = list(SHAPES)[seed % len(SHAPES)]
    priors = [None, rng.dirichlet(np.ones(6)), rng.permutation([0, 0, 0.1, 0.2, 0.3, 0.4])][
        seed // 16
    ]
    ensemble = gw.Ensemble(samples.in_blocks(sizes, 6, rng, is_turned=seed % 5 > 0), priors)
    cost = list(samples.awkward_costs(6).values())[seed % 8]
    assert split_of(ensemble, cost) is not None
    solution = gw.solve(ensemble, cost)
    assert solution.status == "optimal"
    oracles.assert_sound(solution)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("sizes", SHAPES)
def test_the_blocks_are_found_and_equal_ones_gathered(sizes, is_turned):
    split = split_of(gw.Ensemble(samples.in_blocks(sizes, 12, np.random.default_rng(0), is_turned)))
    assert kinds(split) == SHAPES[sizes]
    assert split.errors.max() < 1e-14


@pytest.mark.parametrize("factor", [np.eye(3) / 3, np.diag([0.5, 0.25, 0.25]), np.diag([0.9, 0.1])])
def test_a_common_factor_is_solved_once(factor):
    own = random(7, 3, seed=0)
    ensemble = samples.disguised(own.tensor(gw.Ensemble([factor])))
    assert kinds(split_of(ensemble)) == [(3, len(factor))]
    solution = gw.solve(ensemble)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(gw.solve(own).value))
    oracles.assert_sound(solution)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_coupling_is_allowed_for_as_far_as_the_tolerance_allows(seed):
    """The strengths rise by halves, so two of them lie just below and just above the limit."""
    rng = np.random.default_rng(seed)
    states = gw.Ensemble(samples.in_blocks([3, 2], 5, rng))
    are_split = []
    for strength in 2e-9 * 1.5 ** np.arange(10):
        ensemble = samples.disguised(states, strength, seed)
        are_split.append(split_of(ensemble) is not None)
        solution = gw.solve(ensemble)
        assert solution.status == "optimal"
        oracles.assert_sound(solution)
        assert gw.verify(solution, "tree").confirmed
    assert (are_split[0], are_split[-1]) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ideal", "loss"), [(mub(3), 0.1), (bb84(8), 0.3), (psk(16, 1), 0.9), (bb84(), 0.5)]
)
def test_loss_mixes_the_value_with_that_of_no_measurement(ideal, loss):
    expected = (1 - loss) * gw.solve(ideal).value + loss * (len(ideal) + 1) / 2
    for ensemble in (samples.lossy(ideal, loss), samples.disguised(samples.lossy(ideal, loss))):
        solution = gw.solve(ensemble)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(expected, rel=1e-6))
        assert solution.method == ("direction" if ideal.dim == 2 else "sdp")
        oracles.assert_sound(solution)


def test_each_method_takes_the_blocks_that_it_can():
    lossy = samples.lossy(random(200, seed=0), 0.25)
    values = [gw.solve(lossy, method=method) for method in ("direction", "sdp")]
    assert [(one.method, one.status) for one in values] == [
        ("direction", "optimal"),
        ("sdp", "optimal"),
    ]
    with pytest.raises(gw.NotApplicableError, match="commute"):
        gw.solve(lossy, method="classical")
    with pytest.raises(gw.NotApplicableError, match="two dimensions in each block"):
        gw.solve(samples.lossy(mub(3), 0.1), method="direction")


def test_noisy_copies_of_a_qubit_have_a_block_for_each_spin():
    ensemble = samples.noisy(bb84()).copies(6)
    assert kinds(split_of(ensemble)) == [(3, 9), (5, 5), (7, 1)]
    solution = gw.solve(ensemble)
    assert solution.status == "optimal"
    oracles.assert_sound(solution)


def test_light_without_a_phase_reference_commutes():
    solution = gw.solve(qam(16, 2, phase_noise=50))
    assert (solution.method, solution.status) == ("classical", "optimal")


def test_the_faint_tail_of_light_is_no_block():
    assert split_of(psk(8, 2, thermal=0.1, cutoff=40)) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_worst_priors(seed):
    rng = np.random.default_rng([seed, 2])
    sizes = [(2, 1), (3, 1), (2, 0, -1), (1, 1, 1), (3, 2), (2, 2, 1)][seed]
    states, cost = samples.in_blocks(sizes, 4, rng), rng.uniform(0, 5, 4)
    worst = gw.worst_case_prior(gw.Ensemble(states), cost)
    expected = oracles.full_worst_case(states, cost)
    assert (worst.status, worst.value) == ("optimal", pytest.approx(expected, rel=2e-6))
    assert np.linalg.eigvalsh(oracles.operators(worst.ensemble, cost) - worst.dual).min() >= -1e-15
    for state in np.eye(4):
        assert (
            gw.evaluate(worst.ensemble.with_priors(state), worst.measurement, cost)
            <= worst.value + 1e-12
        )


def test_the_worst_priors_of_equivalent_lossy_states_are_equal():
    worst = gw.worst_case_prior(samples.lossy(mub(3), 0.1))
    assert (worst.status, worst.value) == ("optimal", pytest.approx(4.3172224, abs=1e-6))
    assert np.ptp(worst.ensemble.priors) < 1e-12
