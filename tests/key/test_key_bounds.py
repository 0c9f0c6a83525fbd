"""A key's bounds, against sorting all strings and against `solve` on short keys."""

import math
import pickle
from decimal import Decimal
from functools import reduce

import numpy as np
import pytest
from scipy.stats import binom

import guesswork as gw
from guesswork import ensembles
from guesswork.methods.key import cells, guesses, kets, master
from guesswork.verify.key.guesses import attained_bits, proven_bits

import samples

CLONED = gw.Ensemble.from_bloch([[0.9, 0, 0.19**0.5], [0.9, 0, -(0.19**0.5)]])


def sorted_guesses(joint, signals):
    table = -np.sort(-reduce(np.kron, [joint] * signals), axis=0)
    return (table.T @ np.arange(1, len(table) + 1)).sum()


def table_of(key):
    chances = np.einsum("mij,kji->mk", key.ensemble.states, key.povm).real
    return chances.clip(0) * key.ensemble.priors[:, None]


def power(ensemble, signals):
    return reduce(gw.Ensemble.tensor, [ensemble] * signals)


def terms(ensemble, vectors):
    chances = np.einsum("ki,mij,kj->km", vectors.conj(), ensemble.states, vectors).real
    return np.sqrt(chances.clip(0) * ensemble.priors).sum(axis=1) ** 2


@pytest.mark.parametrize("seed", range(24))
def test_bits_against_sorting_all_strings(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 5), rng.integers(1, 4)
    # Small whole counts make ties and zeros. Powers of ten make badly scaled chances.
    counts = [rng.integers(0, 3, shape), rng.random(shape), 10.0 ** -rng.integers(0, 30, shape)]
    joint = counts[seed % 3] + np.eye(*shape)
    joint /= joint.sum()
    signals = int(rng.integers(1, 6))
    truth = math.log2(sorted_guesses(joint, signals))

    integral = guesses.GuessIntegral(np.sqrt(joint), signals)
    samples.finished(integral.resolve())
    assert truth - 1e-12 <= integral.bits <= truth + 0.006
    low, high = next(pair for pair in attained_bits(joint, signals) if pair[1] - pair[0] < 1e-3)
    assert low - 1e-9 <= truth <= high


@pytest.mark.parametrize("signals", [50, 3000, 200_000])
def test_bits_of_a_long_key_against_counting_by_errors(signals):
    # Over a binary symmetric channel, the strings are guessed in the order of their errors.
    errors = np.arange(signals + 1)
    sizes = binom.logpmf(errors, signals, 0.5) + signals * math.log(2)
    before = np.r_[-np.inf, np.logaddexp.accumulate(sizes)[:-1]]
    ranks = np.logaddexp(before, np.logaddexp(sizes, 0) - math.log(2))
    truth = np.logaddexp.reduce(binom.logpmf(errors, signals, 0.1) + ranks) / math.log(2)
    key = gw.solve_key(gw.Ensemble.from_counts([[90, 10], [10, 90]]), signals)
    assert key.lower_bits < truth <= key.bits <= truth + 0.01
    assert gw.verify(key)


@pytest.mark.parametrize("seed", range(16))
def test_bounds_and_chance_lie_around_what_solve_proves(seed):
    rng = np.random.default_rng(seed)
    count, dim, signals = [(2, 2, 3), (3, 2, 2), (2, 3, 2), (3, 3, 2)][seed % 4]
    states = samples.mixed_states(count, dim, rng, int(rng.integers(1, dim + 1)))
    ensemble = gw.Ensemble(states, rng.dirichlet(np.ones(count)))
    key, whole = gw.solve_key(ensemble, signals), power(ensemble, signals)
    joint = gw.solve(whole, tol=1e-4)
    assert 2**key.lower_bits <= joint.value
    assert joint.lower_bound <= sorted_guesses(table_of(key), signals) <= 2**key.bits
    assert 2**key.bits <= 2**0.01 * sorted_guesses(table_of(key), signals)
    for tries in (1, 2, 4):
        failure = gw.solve(whole, gw.costs.within(len(whole), tries), tol=1e-4)
        assert key.chance(tries) >= 1 - failure.value - 1e-12
    assert gw.verify(key)

    # One guess at a key succeeds as often as one guess at each of its signals.
    once = 1 - gw.solve(ensemble, gw.costs.within(count, 1), tol=1e-8).value
    assert float(key.chance(1)) == pytest.approx(once**signals, rel=1e-6)


@pytest.mark.parametrize(
    ("ensemble", "signals", "lower", "upper", "exponent"),
    [
        (ensembles.bb84(), 128, 191.89, 194.61, math.log2(1.5 + 2**0.5)),
        (ensembles.bb84(), 256, 388.53, 391.69, math.log2(1.5 + 2**0.5)),
        (ensembles.six_state(), 128, 287.83, 290.16, 2.2885411),
        (ensembles.trine(), 128, 122.07, 127.00, 1),
        (CLONED, 8, math.log2(45.82), math.log2(48.28), math.log2(1.9)),
        (CLONED, 10_000, 9250.95, 9253.69, math.log2(1.9)),
    ],
)
def test_known_brackets(ensemble, signals, lower, upper, exponent):
    for given in (ensemble, samples.disguised(ensemble)):
        key = gw.solve_key(given, signals)
        assert (key.lower_bits, key.bits) == pytest.approx((lower, upper), abs=0.012)
        assert exponent - 1e-5 < key.lower_exponent <= key.exponent < exponent + 1e-6
        assert key.limited_by is None
        assert gw.verify(key)


@pytest.mark.parametrize("rank", [1, 3, 8])
def test_two_states_have_their_fidelity(rank):
    states = samples.mixed_states(2, 8, np.random.default_rng(rank), rank)
    fidelity = np.sqrt(np.sort(np.linalg.eigvals(states[0] @ states[1]).real)[-rank:]).sum()
    key = gw.solve_key(gw.Ensemble(states, [0.3, 0.7]), 1000)
    assert key.exponent == pytest.approx(math.log2(1 + 2 * 0.21**0.5 * fidelity), abs=1e-6)
    assert key.exponent - key.lower_exponent < 1e-9
    assert gw.verify(key).evaluated == 0


def test_blocks_add():
    key = gw.solve_key(samples.disguised(samples.lossy(ensembles.bb84(), 0.3)), 256)
    assert 2**key.exponent == pytest.approx(0.7 * (1.5 + 2**0.5) + 0.3 * 4, rel=1e-6)
    assert key.exponent - key.lower_exponent < 1e-5
    assert gw.verify(key).reductions == ("blocks",)


def awkward(seed):
    rng = np.random.default_rng(seed)
    count, dim = int(rng.integers(3, 7)), 2 + (seed % 3 == 0)
    roots = rng.standard_normal((count, dim, 2 * int(rng.integers(1, 3)))).view(complex)
    roots = [
        roots[0] + 10 ** -rng.uniform(1, 7) * roots,
        roots * 10 ** -rng.uniform(0, 7, (dim, 1)),
        roots[rng.integers(count, size=count)],
        roots.real,
    ][seed % 4]
    states = roots @ roots.conj().swapaxes(1, 2)
    states = states / np.einsum("mii->m", states)[:, None, None]
    if seed % 5 == 0:
        states = samples.in_blocks([2, 0, 1, -1], count, rng)
    priors = 10 ** -rng.uniform(0, [1, 5, 20][seed // 4 % 3], count) * (
        np.arange(count) >= seed % 2
    )
    return gw.Ensemble(states, priors / priors.sum())


@pytest.mark.parametrize("seed", range(24))
def test_the_dual_is_positive_and_below_f_on_awkward_states(seed):
    ensemble = awkward(seed)
    key = gw.solve_key(ensemble, 10 ** (seed % 7), time_limit=1)
    assert key.lower_bits <= key.bits
    assert np.linalg.eigvalsh(key.dual)[0] > -1e-13
    vectors = np.random.default_rng(0).standard_normal((2000, 2 * ensemble.dim)).view(complex)
    vectors = np.r_[vectors, key.long_kets, np.linalg.eigh(ensemble.states)[1][:, :, 0]]
    duals = np.einsum("ki,ij,kj->k", vectors.conj(), key.dual, vectors).real
    assert (terms(ensemble, vectors) >= duals - 1e-7).all()
    assert 2**key.exponent == pytest.approx(terms(ensemble, key.long_kets).sum(), rel=1e-6)
    assert ensemble.dim > 2 or key.exponent - key.lower_exponent < 1e-5
    assert gw.verify(key)


def test_positivity_leaves_a_gap_for_psk():
    key = gw.solve_key(ensembles.psk(4, 1), 64)
    assert (2**key.lower_exponent, 2**key.exponent) == pytest.approx((1.53288, 1.8711), abs=2e-5)
    assert key.limited_by == "positivity"
    assert "no positive dual" in repr(key)


def test_cells_hold_the_dual_positive():
    # With a little noise the dual needs cells, and the best of all would still not be positive.
    pure = ensembles.psk(3, 1)
    key = gw.solve_key(gw.Ensemble(0.999 * pure.states + 0.001 * np.eye(3) / 3), 64)
    assert key.blocks[0].contractions is None
    assert key.limited_by == "positivity"
    assert -1e-13 < np.linalg.eigvalsh(key.dual)[0] < 1e-4


def test_symmetry_shortens_the_cells():
    key = gw.solve_key(ensembles.mub(4), 256)
    assert key.limited_by is None
    quick, plain = gw.verify(key), gw.verify(key, symmetry=False)
    assert (quick.confirmed, plain.confirmed, quick.reductions) == (True, True, ("symmetry",))
    assert 3 * quick.evaluated < plain.evaluated


def test_a_large_signal_gets_a_true_bracket():
    ensemble = ensembles.bb84(8)
    key = gw.solve_key(ensemble, 256)
    assert 0 < key.lower_exponent < key.exponent < math.log2(terms(ensemble, np.eye(8)).sum())
    assert key.limited_by == "search"
    assert gw.verify(key)


def test_a_short_key_takes_the_measurement_of_one_signal():
    key = gw.solve_key(ensembles.bb84(), 1)
    assert 2**key.bits == pytest.approx(2.5 - 10**0.5 / 4, abs=1e-3)
    assert key.exponent == pytest.approx(1.5431066, abs=1e-6)


@pytest.mark.parametrize(
    ("ensemble", "exponent"),
    [
        (gw.Ensemble.from_kets(np.eye(3)), 0),
        (gw.Ensemble([np.eye(2) / 2]), 0),
        (gw.Ensemble([np.eye(2) / 2] * 4), 2),
        (ensembles.bb84().with_priors([1, 0, 0, 0]), 0),
    ],
)
def test_keys_that_are_plain_or_hidden(ensemble, exponent):
    key = gw.solve_key(ensemble, 1000)
    truth = max(1000 * exponent - 1, 0)
    assert truth - 0.01 <= key.lower_bits <= truth <= key.bits <= truth + 0.01
    assert gw.verify(key)


@pytest.mark.parametrize(("count", "signals"), [(2, 1), (3, 2), (4, 2), (17, 1), (2, 12), (5, 5)])
def test_lower_bits_against_the_whole_harmonic_sum(count, signals):
    for share in (0.05, 0.5, 0.99):
        exponent = share * math.log2(count)
        shifts = np.geomspace(1e-3, 1e3 * count**signals, 3000) - 1
        harmonic = (1 / (np.arange(1, count**signals + 1) + shifts[:, None])).sum(axis=1)
        best = math.log2((2 ** (exponent * signals) / harmonic - shifts).max())
        own = guesses.lower_bits(exponent, count, signals)
        assert best - 0.002 < own <= proven_bits(exponent, count, signals) < best + 1e-5


def test_chance_does_not_underflow():
    key = gw.solve_key(ensembles.bb84(), 1_000_000)
    assert isinstance(key.chance(2**128), Decimal)
    assert float(key.chance(2**128).ln()) / math.log(2) == pytest.approx(128 - 1e6, abs=0.01)
    assert 0 < key.chance(1) < key.chance(1e30) < key.chance(2**900_000) < 1
    assert key.chance(4**1_000_000) == key.chance(math.inf) == 1
    assert pickle.loads(pickle.dumps(key)) == key


def test_the_cells_find_a_ket_that_breaks_a_dual():
    factors = ensembles.trine().states * (2 / 3) ** 0.5
    for scale, holds in ((1.999, True), (2.001, False)):
        proof = cells.covering(factors, scale * np.eye(2), 1e-6, None)
        is_proven, witnesses = samples.finished(cells.search(proof, 10**7))
        assert (is_proven, len(witnesses) == 0) == (holds, holds)
    proof = proof._replace(goal=proof.goal._replace(root=proof.goal.root * np.nan))
    assert not samples.finished(cells.search(proof, 10**7))[0]


def test_the_master_keeps_its_dual_positive():
    # Without positivity, the diagonal would reach 1 and 9.
    vectors = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5]])
    dual, _ = master.solve(vectors, np.array([1.0, 9, 1]), np.eye(2), 1e-10)
    ket = np.array([1, -1 - 2**0.5])
    assert dual == pytest.approx(np.outer(ket, ket), abs=1e-6)


def test_the_gradient_of_the_smoothed_sum():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((3, 2, 8)).view(complex)
    point, step = rng.standard_normal((2, 48))
    ahead, behind = (kets._smoothed(point + h * step, factors, 1e-3)[0] for h in (1e-6, -1e-6))
    slope = kets._smoothed(point, factors, 1e-3)[1] @ step
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("ensemble", "signals"), [(CLONED, 6), (CLONED, 7), (ensembles.trine(), 4)]
)
def test_solve_on_a_product_is_no_worse_than_each_signal_alone(ensemble, signals):
    alone = sorted_guesses(table_of(gw.solve_key(ensemble, signals)), signals)
    assert gw.solve(power(ensemble, signals), time_limit=0).value <= alone * (1 + 1e-6)
