"""Ensembles that know their parties, parts of a secret, and success within a few guesses."""

import json
import pickle
from functools import reduce
from itertools import product

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensemble import in_full
from guesswork.ensembles import bb84, random, trine

import samples

NOISY = samples.tomographed(trine())


def power(ensemble, copies):
    return np.array([reduce(np.kron, [state] * copies) for state in ensemble.states])


def pairs(first, second):
    return np.array([np.kron(a, b) for a, b in product(first, second)])


MADE = {
    "tensor": (
        bb84().tensor(random(2, 3, 0)),
        (2, 3),
        pairs(bb84().states, random(2, 3, 0).states),
    ),
    "pure copies": (random(3, 2, 0).copies(3), (2, 2, 2), power(random(3, 2, 0), 3)),
    "mixed copies": (NOISY.copies(2), (2, 2), power(NOISY, 2)),
    "copies of copies": (random(3, 2, 0).copies(2).copies(2), (2,) * 4, power(random(3, 2, 0), 4)),
    "tensor of copies": (
        NOISY.tensor(random(2, 3, 0).copies(2)),
        (2, 3, 3),
        pairs(NOISY.states, power(random(2, 3, 0), 2)),
    ),
    "copies of a tensor": (
        random(2, 2, 0).tensor(random(2, 3, 0)).copies(2),
        (2, 3, 2, 3),
        power(random(2, 2, 0).tensor(random(2, 3, 0)), 2),
    ),
}


@pytest.mark.parametrize("name", MADE)
def test_the_parties_and_the_full_states_are_kept(name, tmp_path):
    ensemble, parties, states = MADE[name]
    ensemble.save(tmp_path / "e.json")
    uneven = ensemble.with_priors(np.random.default_rng(0).dirichlet([1] * len(ensemble)))
    for one in (ensemble, gw.load(tmp_path / "e.json"), pickle.loads(pickle.dumps(uneven))):
        assert one.parties == parties
        assert in_full(one).states == pytest.approx(states, abs=1e-14)


@pytest.mark.parametrize("name", MADE)
def test_a_product_measurement_is_evaluated(name):
    ensemble, parties, states = MADE[name]
    rng = np.random.default_rng(0)
    basis = reduce(np.kron, [np.linalg.qr(rng.standard_normal((d, d)) + 1j)[0] for d in parties])
    joint = np.einsum("ki,mij,kj->km", basis.conj(), states, basis).real * ensemble.priors
    expected = (-np.sort(-joint) @ np.arange(1, len(states) + 1)).sum()
    assert gw.evaluate(ensemble, basis) == pytest.approx(expected, abs=1e-12)


def test_a_saved_ensemble_of_version_2(tmp_path):
    stored = samples.FIXTURES / "ensemble_v2.json"
    assert in_full(gw.load(stored)).states == pytest.approx(power(trine(), 2), abs=1e-14)
    record = json.loads(stored.read_text())
    factor = record["parties"]["factors"][0]
    for parties in (
        {"dims": [2, 3], "factors": [factor, factor]},
        {"dims": [2, 2], "factors": []},
        {"dims": [2, 2], "factors": [factor, np.tile(np.eye(2) / 2, (3, 1, 1)).tolist()]},
        {"dims": "22", "factors": [factor, factor]},
    ):
        (tmp_path / "e.json").write_text(json.dumps(record | {"parties": parties}))
        with pytest.raises(gw.InputError, match=r"damaged|parties must"):
            gw.load(tmp_path / "e.json")


def test_saved_light_still_knows_that_its_basis_is_private(tmp_path):
    gw.ensembles.psk(2, 1).save(tmp_path / "e.json")
    with pytest.raises(gw.InputError, match="Fock basis"):
        gw.load(tmp_path / "e.json").through(np.eye(2))


def test_what_keeps_and_what_loses_the_parties():
    assert bb84().parties is bb84().copies(2).through(np.eye(3)).parties is None
    assert bb84().tensor(trine()).through(np.eye(4)).parties == (2, 2)
    assert (len(bb84().copies(100).parties), bb84().copies(10**6).parties) == (100, None)
    for copies in (9, 10**6):
        for many in (bb84().copies(copies), bb84().copies(copies).grouped([0, 1, 0, 1])):
            with pytest.raises(gw.InputError, match="limit of 256"):
                gw.solve(many.tensor(trine()), local="fixed")


@pytest.mark.parametrize(
    "secrets",
    [
        np.round([0.1, 1, -0.1, 1]),
        [0, True, 0.0, 1],
        np.round([[0.1, 1], [1, 1], [-0.1, 1], [1, 1]]),
        [[[0]], [[1]], [[0]], [[1]]],
    ],
)
def test_equal_secrets_are_one_however_they_print(secrets):
    for given in (secrets, iter(secrets)):
        assert bb84().grouped(given).states == pytest.approx(bb84().grouped([0, 1, 0, 1]).states)


def test_grouped_states_are_mixed_by_their_priors():
    ensemble = random(5, 3, 0).with_priors([0.1, 0.2, 0.7, 0, 0])
    a, b, c, d, e = ensemble.states
    for secrets in (list("yxyzz"), dict(zip("43210", "zzyxy", strict=True))):
        grouped = ensemble.grouped(secrets)
        assert grouped.labels == ("y", "x", "z")
        assert grouped.priors == pytest.approx([0.8, 0.2, 0])
        assert grouped.states == pytest.approx(np.array([(a + 7 * c) / 8, b, (d + e) / 2]))
    for secrets in ([0, 1], "01010", None, {"0": 1}):
        with pytest.raises(gw.InputError, match="secrets"):
            ensemble.grouped(secrets)


def test_the_key_bit_of_bb84():
    bit = bb84().grouped([0, 1, 0, 1])
    assert gw.solve(bit, gw.costs.within(2, 1)).value == pytest.approx(np.sin(np.pi / 8) ** 2)
    twice = bb84().copies(2).grouped([0, 1, 0, 1])
    states = power(bb84(), 2)
    assert twice.parties == (2, 2)
    assert twice.states == pytest.approx((states[:2] + states[2:]) / 2)


@pytest.mark.parametrize(
    ("ensemble", "success"),
    [
        (random(5, 3, seed=1).with_priors(np.arange(5, 0, -1) / 15), 0.62440537),
        (NOISY.copies(2), 0.94053593),
        (gw.ensembles.psk(6, 0.8), 0.64525130),
        (random(7, seed=2), 0.28567922),
    ],
)
def test_one_guess_is_minimum_error_discrimination(ensemble, success):
    """The values are from `state_distinguishability` of toqito 1.1.8."""
    solution = gw.solve(ensemble, gw.costs.within(len(ensemble), 1))
    assert (solution.status, 1 - solution.value) == ("optimal", pytest.approx(success, abs=1e-6))


def test_the_cost_within(cli):
    assert [gw.costs.within(3, k).sum() for k in (0, 2, 9)] == [3, 1, 0]
    with pytest.raises(gw.InputError, match="k must"):
        gw.costs.within(3, -1)
    value = json.loads(cli("solve", "trine", "--cost", "within:1", "--json")[1])["value"]
    assert value == pytest.approx(1 / 3)
