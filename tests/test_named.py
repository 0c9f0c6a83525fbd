"""The standard ensembles beyond qubits, and copies of a state."""

import json
from functools import reduce

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import bb84, mub, psk, random, sic

import samples


def overlaps(ensemble):
    return np.tensordot(ensemble.states, ensemble.states, ([1, 2], [2, 1])).real


@pytest.mark.parametrize("dim", [2, 3, 4, 5, 8, 9, 16])
def test_bases_are_mutually_unbiased(dim):
    blocks = np.kron(1 - np.eye(dim + 1), np.full((dim, dim), 1 / dim)) + np.eye(dim * dim + dim)
    assert np.abs(overlaps(mub(dim)) - blocks).max() < 1e-14


@pytest.mark.parametrize("dim", range(2, 9))
def test_sics_are_equiangular(dim):
    assert np.abs(overlaps(sic(dim)) - (1 + dim * np.eye(dim * dim)) / (dim + 1)).max() < 1e-14


@pytest.mark.parametrize(("dim", "invariant"), [(7, 720.8898), (8, 1226.7298)])
def test_the_same_sic_is_found_where_there_are_several(dim, invariant):
    states = sic(dim).states
    triples = np.einsum("ij,ajk,bki->ab", states[0], states, states, optimize=True).real
    assert (((dim + 1) ** 1.5 * triples) ** 8).clip(max=1).sum() == pytest.approx(
        invariant, abs=1e-3
    )


@pytest.mark.parametrize(("count", "photons"), [(1, 2), (4, 0), (5, 1e-6), (16, 2), (200, 3000.5)])
def test_psk_has_the_overlaps_of_coherent_states(count, photons):
    amplitudes = photons**0.5 * np.exp(2j * np.pi * np.arange(count) / count)
    expected = np.exp(-(np.abs(amplitudes[:, None] - amplitudes) ** 2))
    assert np.abs(overlaps(psk(count, photons)) - expected).max() < 1e-11


def test_psk_has_the_guesswork_of_the_states_in_the_fock_basis():
    fock = gw.Ensemble.from_kets([samples.coherent(1j**m, 40) for m in range(4)])
    assert gw.solve(psk(4, 1)).value == pytest.approx(gw.solve(fock).value, abs=1e-6)


@pytest.mark.parametrize("k", [1, 2, 3, 100])
def test_copies_of_pure_states_stay_in_their_span(k):
    ensemble = gw.Ensemble(random(6, seed=0).states, [0.5] + [0.1] * 5, list("abcdef"))
    copies = ensemble.copies(k)
    assert (copies.dim, copies.labels) == (min(k + 1, 6), ensemble.labels)
    assert np.array_equal(copies.priors, ensemble.priors)
    assert np.abs(overlaps(copies) - overlaps(ensemble) ** k).max() < 1e-12


def test_copies_of_mixed_states_are_tensor_powers():
    ensemble = gw.Ensemble(samples.mixed_states(3, 2, np.random.default_rng(0)))
    assert np.allclose(ensemble.copies(3).states[1], reduce(np.kron, [ensemble.states[1]] * 3))
    with pytest.raises(gw.InputError, match="too large"):
        ensemble.copies(100)


@pytest.mark.parametrize(
    "call", [lambda: mub(6), lambda: sic(9), lambda: psk(4, -1), lambda: bb84().copies(0)]
)
def test_bad_arguments(call):
    with pytest.raises(gw.InputError):
        call()


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (["bb84", "--copies", "2"], 1.381966),
        (["bb84", "--copies", "100", "--no-symmetry"], 1),
        (["six_state"], 2.513987),
        (["psk:2,0.01"], 1.400992),
    ],
)
def test_on_the_command_line(arguments, value, cli):
    record = json.loads(cli("solve", *arguments, "--json")[1])
    assert (record["status"], record["value"]) == ("optimal", pytest.approx(value, abs=1e-6))


def test_bb84_in_any_dimension():
    assert gw.ensembles.bb84(2) == gw.ensembles.bb84()
    states = gw.ensembles.bb84(5).states
    expected = np.kron(np.eye(2), np.eye(5)) + np.kron(1 - np.eye(2), np.full((5, 5), 0.2))
    assert np.einsum("aij,bji->ab", states, states) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "amplitudes",
    [[0], [0, 1, 1j, 1], [70, 70.001, -70j, 3 + 4j], np.arange(12) * 1e-3, np.arange(40) * 0.05j],
)
def test_coherent_states_have_their_overlaps(amplitudes):
    a = np.asarray(amplitudes, complex)
    ensemble = gw.ensembles.coherent(amplitudes)
    assert ensemble.dim == len(set(a))
    gram = np.exp(-(np.abs(a[:, None] - a) ** 2) / 2 + 1j * (a.conj()[:, None] * a).imag)
    triples = np.einsum("ij,ajk,bki->ab", ensemble.states[0], ensemble.states, ensemble.states)
    assert triples == pytest.approx(gram[0][:, None] * gram * gram[:, 0], abs=1e-11)


def test_coherent_states_on_a_circle_and_on_a_grid(cli):
    circle = gw.ensembles.coherent(1j ** np.arange(4))
    for ensemble in (circle, gw.ensembles.qam(4, 1)):
        assert gw.solve(ensemble).value == pytest.approx(1.1370071, abs=1e-7)
    for name in ("qam:4,1", "coherent:1,1j,-1,-1j"):
        assert "1.137007" in cli("solve", name)[1]
    assert "2.133560" in cli("solve", "bb84:4")[1]
    assert cli("solve", "random:4,2j")[0] == cli("solve", "coherent")[0] == 2


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("bb84", (1,), "at least 2"),
        ("bb84", (10**9,), "too many"),
        ("qam", (15, 1), "such as 9 or 16"),
        ("qam", (16, -1), "between 0 and 3,000"),
        ("coherent", ([],), "list of numbers"),
        ("coherent", ([[1, 2]],), "list of numbers"),
        ("coherent", ([1, np.nan],), "finite"),
        ("coherent", (np.arange(5000) / 100,), "limit is 4,096"),
    ],
)
def test_bad_families(name, arguments, message):
    with pytest.raises(gw.InputError, match=message):
        getattr(gw.ensembles, name)(*arguments)


def test_an_exponential_cost(cli):
    assert gw.costs.exponential(3, 0.5).tolist() == [0.5, 0.25, 0.125]
    assert "3.75" in cli("solve", "polygon:2", "--cost", "exponential:3.75")[1]
    for base, message in ((0, "positive"), (1e200, "overflows"), ("a", "finite")):
        with pytest.raises(gw.InputError, match=message):
            gw.costs.exponential(3, base)
