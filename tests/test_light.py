"""Noisy light, against QuTiP's operators."""

import pickle
import re

import numpy as np
import pytest
import qutip

import guesswork as gw
from guesswork.ensembles import bb84, coherent, psk, qam

AMPLITUDES = [0, 0.3, -1.2 + 0.4j, 1.5j]


def displaced_thermal(amplitude, thermal):
    shift = qutip.displace(120, amplitude)
    return shift * qutip.thermal_dm(120, thermal, method="analytic") * shift.dag()


@pytest.mark.parametrize("thermal", [0, 1e-9, 0.1, 0.7])
def test_thermal_noise_displaces_the_thermal_state(thermal):
    made = coherent(AMPLITUDES, thermal=thermal, cutoff=60)
    for state, amplitude in zip(made.states, AMPLITUDES, strict=True):
        assert np.abs(state - displaced_thermal(amplitude, thermal).full()[:60, :60]).max() < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("deviation", [0.1, 0.5])
def test_phase_noise_averages_over_gaussian_turns(deviation):
    made = coherent(AMPLITUDES, thermal=0.05, phase_noise=deviation, cutoff=30)
    angles, weights = np.polynomial.hermite_e.hermegauss(150)
    turns = np.exp(1j * deviation * np.outer(angles, qutip.num(120).diag()))
    for state, amplitude in zip(made.states, AMPLITUDES, strict=True):
        ideal = displaced_thermal(amplitude, 0.05)
        mean = np.einsum("a,ai,ij,aj->ij", weights, turns, ideal.full(), turns.conj())
        assert np.abs(state - mean[:30, :30] / weights.sum()).max() < 1e-13


@pytest.mark.parametrize("make", [lambda **o: psk(5, 1.5, **o), lambda **o: qam(4, 1, **o)])
def test_the_basis_does_not_change_the_overlaps(make):
    for noise in ({}, {"thermal": 0.2}, {"phase_noise": 0.2}):
        private, fock = (make(**noise, cutoff=cutoff).states for cutoff in (None, 50))
        overlaps = [np.einsum("aij,bji->ab", states, states) for states in (private, fock)]
        assert np.abs(overlaps[0] - overlaps[1]).max() < 1e-12


def test_thermal_states_far_from_the_vacuum_fit_in_a_private_basis():
    far, near = (coherent(np.array([-0.5, 0.5]) + shift, thermal=0.1) for shift in (40, 0))
    assert gw.solve(far).value == pytest.approx(gw.solve(near).value, abs=1e-12)


@pytest.mark.parametrize("thermal", [0, 0.5])
def test_a_lossy_cutoff_is_refused_with_one_that_suffices(thermal):
    with pytest.raises(gw.InputError, match="cutoff 8 would lose") as refusal:
        qam(16, 2, thermal=thermal, cutoff=8)
    enough = int(re.search(r"use cutoff (\d+) or more", str(refusal.value))[1])
    assert qam(16, 2, thermal=thermal, cutoff=enough).dim == enough
    assert displaced_thermal(3.6**0.5, thermal).diag()[enough:].sum().real < 1e-13
    with pytest.raises(gw.InputError, match=f"use cutoff {enough} or more"):
        qam(16, 2, thermal=thermal, cutoff=enough - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thermal": -0.1}, "thermal must be finite and not negative"),
        ({"thermal": np.nan}, "thermal"),
        ({"phase_noise": np.inf}, "phase_noise"),
        ({"phase_noise": "0.1"}, "phase_noise"),
        ({"cutoff": 0}, "cutoff"),
        ({"cutoff": 257}, "cutoff"),
        ({"thermal": 50}, "more than the 256 Fock levels"),
        ({"thermal": 1e300}, "more than the 256 Fock levels"),
    ],
)
def test_bad_noise(options, message):
    with pytest.raises(gw.InputError, match=message):
        psk(4, 1, **options)


def loss_channel(levels, kept):
    """The Kraus operators of a beam splitter, from QuTiP's annihilation operator."""
    lower = qutip.destroy(levels).full()
    damping = np.diag(kept ** (np.arange(levels) / 2))
    operators = [np.eye(levels)]
    for lost in range(1, levels):
        operators.append(np.sqrt((1 - kept) / lost) * lower @ operators[-1])
    return damping @ np.array(operators)


def test_loss_in_the_fock_basis_leaves_weaker_coherent_states():
    through = psk(4, 1, cutoff=20).through(loss_channel(20, 0.5))
    assert gw.solve(through).value == pytest.approx(gw.solve(psk(4, 0.5)).value, abs=1e-6)


@pytest.mark.parametrize(
    "light",
    [
        psk(4, 1),
        qam(4, 1).with_priors([0.1, 0.2, 0.3, 0.4]),
        coherent([0, 1], thermal=0.1),
        pickle.loads(pickle.dumps(psk(4, 1))),
        psk(3, 1).copies(2),
        bb84().tensor(psk(2, 1)),
    ],
)
def test_a_private_basis_takes_no_operators_but_a_solutions_own(light, tmp_path):
    solution = gw.solve(light, tol=1e-3)
    basis = np.eye(light.dim)
    plain = gw.Ensemble(light.states, light.priors)
    counting = gw.Measurement.from_povm(basis, plain)
    for use in (
        lambda: light.through(loss_channel(light.dim, 0.5)),
        lambda: gw.evaluate(light, basis),
        lambda: gw.evaluate(light, counting),
        lambda: gw.evaluate(light, gw.Measurement(counting.numberings, counting.effects)),
        lambda: gw.Measurement.from_povm(basis, light),
        lambda: counting.probabilities(light),
        lambda: gw.simulate(light, counting),
        lambda: gw.evaluate_sequential(light, gw.sequential_instruments(counting)),
    ):
        with pytest.raises(gw.InputError, match="cutoff="):
            use()

    solution.save(tmp_path / "solution.json")
    for kept in (solution, gw.load_solution(tmp_path / "solution.json")):
        own = pickle.loads(pickle.dumps(kept.measurement))
        assert gw.evaluate(light, own) == pytest.approx(solution.value)
    assert own.probabilities(light).sum() == pytest.approx(len(light))
    assert gw.evaluate(light, gw.Measurement.from_povm(own, light)) <= solution.value + 1e-12
    assert gw.evaluate(light, None) == gw.evaluate(plain, None)


def test_photon_counting_needs_a_cutoff(cli):
    # The outcomes are no photon, one, and more.
    counting = [np.diag(np.minimum(np.arange(30), 2) == count) * 1.0 for count in range(3)]
    value = gw.evaluate(coherent([0, 1, 2], cutoff=30), counting)
    assert value == pytest.approx(1.2473, abs=5e-5)
    own = gw.solve(coherent([0, 1, 2])).measurement
    played = gw.evaluate_sequential(coherent([0, 1, 2]), gw.sequential_instruments(own))
    assert played == pytest.approx(gw.evaluate(coherent([0, 1, 2]), own))
    with pytest.raises(gw.InputError, match="other states of light"):
        gw.evaluate(coherent([0, 1, 2.5]), own)
    with pytest.raises(gw.InputError, match="cutoff="):
        gw.solve(psk(4, 1), local="fixed", parties=(2, 2))
    np.save("counting.npy", np.eye(3))
    code, _, error = cli("evaluate", "psk:3,1", "--povm", "counting.npy")
    assert (code, "--cutoff" in error) == (2, True)


@pytest.mark.slow
def test_the_command_takes_the_noise(cli):
    flags = ["--thermal", "0.1", "--phase-noise", "0.2", "--cutoff", "24"]
    expected = gw.solve(psk(3, 1, thermal=0.1, phase_noise=0.2, cutoff=24))
    assert f"{expected.value:.5f}"[:-1] in cli("solve", "psk:3,1", *flags)[1]
    assert "dimension 24" in cli("show", "coherent:0,1j", *flags)[1]
    code, _, error = cli("solve", "bb84", "--thermal", "0.1")
    assert (code, "--thermal applies only to" in error) == (2, True)
