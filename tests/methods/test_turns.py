"""The symmetry of wide kets, which is found from their inner products."""

import numpy as np
import pytest

import guesswork as gw
from guesswork._base import forms
from guesswork._symmetry import sectors, turns
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensemble import stack_of
from guesswork.ensembles import ppm, psk, qam, random
from guesswork.methods import kets as preparation
from guesswork.methods.sdp.tree import TreeProver
from guesswork.methods.setting import Setting

import oracles
import samples


def turn_of(kets):
    with samples.running() as run:
        return turns.turn_of(kets, run)


@pytest.mark.parametrize(
    ("ensemble", "order"),
    [(psk(45, 8), 45), (psk(300, 2), 300), (qam(64, 10), 4), (qam(49, 5), 4), (ppm(40, 1), 40)],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_turn_is_found_in_any_order_basis_and_phases(ensemble, order, seed):
    kets = samples.shuffled_kets(stack_of(ensemble).rows, seed)
    turn = turn_of(kets)
    assert (turn.order, turn.is_ring()) == (order, order == len(kets))
    images = kets[turn.permutation] * turn.phases[:, None]
    assert np.abs(images.conj() @ images.T - kets.conj() @ kets.T).max() < 1e-12

    own, basis, found = sectors.in_sectors(kets, turn, 1e-11)
    assert np.abs(basis.conj().T @ basis - np.eye(basis.shape[1])).max() < 1e-13
    assert np.abs(own @ basis.T - kets).max() < 1e-10
    turned = own * found.eigenvalues(np.array([1]))
    assert np.abs(turned - own[turn.permutation] * turn.phases[:, None]).max() < 1e-12


def test_random_kets_and_uneven_priors_have_none():
    assert turn_of(stack_of(random(50, 40, seed=0)).rows) is None
    assert turn_of(stack_of(psk(40, 9)).rows * np.linspace(1, 2, 40)[:, None]) is None


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("cut_off", [1, 3, np.inf])
@pytest.mark.parametrize("name", ["ring", "grid", "none"])
def test_a_dual_from_the_tree_of_kets_lies_below_all_operators(name, cut_off, noise):
    """That is through the reduction, under a cost that is cut off, and with the turn."""
    grid = gw.ensembles.coherent(1.2 * np.array([0, 1, 1j, -1, -1j, 2, -2]))
    ensemble = {"ring": psk(7, 1.5), "grid": grid, "none": random(7, 4, seed=0)}[name]
    kets = samples.shuffled_kets(np.linalg.eigh(ensemble.states)[1][:, :, -1], 0, noise)
    given = gw.Ensemble.from_kets(kets)
    cost = SortedCost(np.arange(7.0))
    turn = turn_of(kets)
    assert (turn and turn.order) == {"ring": 7, "grid": 2, "none": None}[name]
    setting = Setting(forms.Vectors.of_kets(kets / 7**0.5), cost)
    reduction, _ = samples.finished(preparation.reduced(setting, turn, 1e-6, 0.01))

    best = gw.solve(given, np.minimum(np.arange(7.0), cut_off))
    own = reduction.basis.conj().T @ best.dual @ reduction.basis / cost.unit
    prover = TreeProver(reduction.setting)
    # The dual is too high, so the tree has to find by how much.
    prover.aim_at(1.02 * reduction.setting.sectors.invariant_part(own), 1e-7, cut_off / cost.unit)
    attempt = samples.finished(samples.finished(prover.proof(1e-7, 10)).carry_out())
    dual = reduction.lifted_dual(attempt.dual) * cost.unit
    assert oracles.are_positive(oracles.operators(given, np.arange(7.0)) - dual).all()
    assert np.trace(dual).real > 0.9 * best.value


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", [psk(48, 60), qam(36, 30)])
def test_symmetry_leaves_the_value_as_it_is(ensemble):
    turned, plain = (gw.solve(ensemble, symmetry=flag, tol=0.02) for flag in (True, False))
    assert turned.status == plain.status == "optimal"
    assert max(turned.lower_bound, plain.lower_bound) <= min(turned.value, plain.value)
    oracles.assert_sound(turned)
    assert gw.verify(turned).confirmed


@pytest.mark.slow
def test_no_result_is_worse_than_the_square_root_measurement():
    kets = stack_of(qam(256, 40)).rows
    left, _, right = np.linalg.svd(kets, full_matrices=False)
    chances = np.abs((left @ right).conj() @ kets.T) ** 2 / 256
    first = samples.solved_until(lambda one: one.bounds and one.bounds[1] < 100, qam(256, 40))
    assert first.value <= (-np.sort(-chances) @ np.arange(1, 257)).sum() + 1e-6
