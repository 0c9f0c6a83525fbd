"""Channels in the forms that libraries give them, against their Kraus operators by hand."""

from functools import partial

import cirq
import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit, quantum_info
from qiskit.circuit.library import HGate
from scipy import sparse
from scipy.stats import unitary_group

import guesswork as gw

STATES = gw.ensembles.random(5, seed=0)
KRAUS = unitary_group.rvs(6, random_state=0)[:, :2].reshape(3, 2, 2)
SUPER = qutip.kraus_to_super(list(map(qutip.Qobj, KRAUS)))
HADAMARD = np.array([[[1, 1], [1, -1]]]) / np.sqrt(2)


def by_hand(operators, ensemble=STATES):
    return np.einsum("kai,mij,kbj->mab", operators, ensemble.states, np.conj(operators))


def choi_of(operators):
    return np.einsum("kai,kbj->iajb", operators, operators.conj()).reshape(operators[0].size, -1)


class Mixer(QuantumCircuit):
    def __init__(self):
        super().__init__(1)
        self.h(0)


@pytest.mark.parametrize(
    "channel",
    [
        [SUPER],
        qutip.to_choi(SUPER),
        qutip.to_superpauli(SUPER),
        [quantum_info.SuperOp(quantum_info.Kraus(list(KRAUS)))],
        quantum_info.PTM(quantum_info.Kraus(list(KRAUS))),
        list(map(quantum_info.Operator, KRAUS)),
        list(map(sparse.csr_array, KRAUS)),
        cirq.KrausChannel(list(KRAUS)),
        [cirq.KrausChannel(list(KRAUS)).on(cirq.LineQubit(0))],
        [[k, k] for k in KRAUS],
        [[k] for k in KRAUS],
    ],
    ids=lambda channel: type(channel).__name__,
)
def test_every_form_of_one_channel(channel):
    assert STATES.through(channel).states == pytest.approx(by_hand(KRAUS))


@pytest.mark.parametrize(
    "unitary", [HGate(), [HGate()], Mixer(), cirq.H, sparse.csr_matrix(HADAMARD[0])]
)
def test_every_form_of_one_unitary(unitary):
    assert STATES.through(unitary).states == pytest.approx(by_hand(HADAMARD))


def test_the_pauli_form_on_two_qubits():
    ensemble, unitary = gw.ensembles.random(3, 4, seed=0), unitary_group.rvs(4, random_state=0)
    channel = qutip.to_superpauli(qutip.Qobj(unitary, dims=[[2, 2], [2, 2]]))
    assert ensemble.through(channel).states == pytest.approx(by_hand([unitary], ensemble))


def test_a_wide_circuit_needs_no_superoperator():
    circuit, ensemble = QuantumCircuit(7), gw.ensembles.random(2, 128, seed=0)
    circuit.x(0)
    flip = np.kron(np.eye(64), [[0, 1], [1, 0]])
    assert np.allclose(ensemble.through(circuit).states, flip @ ensemble.states @ flip)


def test_a_circuit_that_is_not_unitary():
    circuit = QuantumCircuit(1)
    circuit.reset(0)
    assert STATES.through(circuit).bloch_vectors == pytest.approx(np.array([[0, 0, 1]] * 5))


@pytest.mark.parametrize("after", [2, 3])
def test_a_bare_choi_matrix_is_taken_on_request(after):
    operators = unitary_group.rvs(2 * after, random_state=1)[:, :2].reshape(2, after, 2)
    assert STATES.through(choi_of(operators), choi=True).states == pytest.approx(by_hand(operators))
    with pytest.raises(gw.InputError, match="choi=True"):
        STATES.through(choi_of(operators))
    with pytest.raises(gw.InputError, match="first factor"):
        STATES.through(choi_of(operators) / 2, choi=True)


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        ([SUPER, SUPER], "in turn"),
        ([quantum_info.Kraus(list(KRAUS))] * 2, "in turn"),
        (qutip.QobjEvo([qutip.sigmax(), lambda t: t]), "QobjEvo"),
        ([qutip.QobjEvo(qutip.sigmax())], "QobjEvo"),
        ([cirq.H, cirq.X], "in turn"),
        (cirq.IdentityGate(30), "acts on dimension"),
        ([[k, 2 * k] for k in KRAUS], "pairs of Kraus operators differ"),
        (QuantumCircuit(30), "acts on dimension"),
        (qutip.to_super(qutip.qeye(3)), "acts on dimension 3"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_refusals(channel, words):
    with pytest.raises(gw.InputError, match=words):
        STATES.through(channel)


@pytest.mark.parametrize("after", [2, 3])
def test_the_factors_of_a_choi_matrix_come_in_either_order(after):
    operators = unitary_group.rvs(2 * after, random_state=1)[:, :2].reshape(2, after, 2)
    from_cirq = cirq.kraus_to_choi(list(operators))
    for choi, order in ((choi_of(operators), "input_first"), (from_cirq, "output_first")):
        assert STATES.through(choi, choi=order).states == pytest.approx(by_hand(operators))
    with pytest.raises(gw.InputError, match="choi='output_first'"):
        STATES.through(from_cirq, choi=True)
    with pytest.raises(gw.InputError, match="unknown choi"):
        STATES.through(from_cirq, choi="first")


def test_a_choi_matrix_that_is_two_channels_gets_a_warning():
    turn = unitary_group.rvs(2, random_state=2)[None]
    with pytest.warns(gw.InputWarning, match="output_first"):
        assert STATES.through(choi_of(turn), choi=True).states == pytest.approx(by_hand(turn))
    # Here the two readings agree.
    assert STATES.through(choi_of(HADAMARD), choi=True).states == pytest.approx(by_hand(HADAMARD))


def test_a_noisy_circuit_of_cirq_against_its_simulator():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H(b), cirq.amplitude_damp(0.3)(b), cirq.CNOT(b, a), cirq.S(a))
    ensemble = gw.ensembles.random(3, 4, seed=0)
    simulate = partial(cirq.DensityMatrixSimulator(dtype=np.complex128).simulate, circuit)
    expected = [simulate(initial_state=rho.copy()).final_density_matrix for rho in ensemble.states]
    assert ensemble.through(circuit).states == pytest.approx(np.array(expected))


def test_a_channel_with_the_interface_of_pennylane():
    members = {"__module__": "pennylane.ops", "wires": [0], "kraus_matrices": lambda _: list(KRAUS)}
    assert STATES.through(type("Channel", (), members)()).states == pytest.approx(by_hand(KRAUS))


def test_a_measurement_in_a_cirq_circuit_acts_on_the_states():
    qubit = cirq.LineQubit(0)
    measuring = cirq.Circuit(cirq.measure(qubit))
    nested = cirq.Circuit(cirq.CircuitOperation(measuring.freeze()))
    for given in (
        measuring,
        nested,
        cirq.measure(qubit),
        measuring[0],
        cirq.MeasurementGate(1, "m"),
    ):
        assert gw.solve(gw.ensembles.bb84().through(given)).value == pytest.approx(1.75)
    turned = cirq.Circuit(cirq.H(qubit), cirq.measure(qubit))
    projectors = np.eye(2)[:, None] * np.eye(2)[:, :, None]
    assert STATES.through(turned).states == pytest.approx(by_hand(projectors @ HADAMARD))


def test_the_lowest_qubit_is_the_first_factor():
    def pennylane(wires, matrix):
        members = {"__module__": "pennylane.ops", "wires": wires, "matrix": lambda _: matrix}
        return type("Gate", (), members)()

    pairs = gw.ensembles.random(5, 4, seed=0)
    low, high = cirq.LineQubit.range(2)
    cnot, reversed_cnot = np.eye(4)[[0, 1, 3, 2]], np.eye(4)[[0, 3, 2, 1]]
    for given, matrix in (
        (cirq.CNOT(low, high), cnot),
        (cirq.CNOT(high, low), reversed_cnot),
        (cirq.Circuit(cirq.CNOT(high, low)), reversed_cnot),
        (cirq.Moment(cirq.CNOT(high, low)), reversed_cnot),
        (cirq.X(high) * cirq.Z(low), np.kron(np.diag([1, -1]), np.eye(2)[::-1])),
        (pennylane([0, 1], cnot), cnot),
        (pennylane([1, 0], cnot), reversed_cnot),
    ):
        assert pairs.through(given).states == pytest.approx(by_hand(matrix[None], pairs))
    half = np.array([np.eye(4), reversed_cnot]) / np.sqrt(2)
    noisy = cirq.CNOT(high, low).with_probability(0.5)
    assert pairs.through(noisy).states == pytest.approx(by_hand(half, pairs))

    # A cycle of three wires differs from its inverse.
    triples, qubits = gw.ensembles.random(3, 8, seed=0), cirq.LineQubit.range(3)
    unitary = unitary_group.rvs(8, random_state=0)
    circuit = cirq.Circuit(cirq.MatrixGate(unitary).on(*(qubits[k] for k in (1, 2, 0))))
    expected = by_hand(circuit.unitary()[None], triples)
    assert triples.through(pennylane([1, 2, 0], unitary)).states == pytest.approx(expected)
    with pytest.raises(gw.InputError, match="cannot be sorted"):
        pairs.through(pennylane(["a", 0], cnot))


def test_a_rectangular_channel_that_qutip_mislabels():
    operators = unitary_group.rvs(6, random_state=1)[:, :2].reshape(2, 3, 2)
    objects = list(map(qutip.Qobj, operators))
    assert STATES.through(objects).states == pytest.approx(by_hand(operators))
    for convert in (qutip.kraus_to_super, qutip.kraus_to_choi):
        with pytest.raises(gw.InputError, match="give the Kraus operators"):
            STATES.through(convert(objects))


def test_the_messages_for_two_modes():
    kets = unitary_group.rvs(9, random_state=0)[:2].reshape(2, 3, 3)
    matrices = np.einsum("mab,mcd->macbd", kets, kets.conj())
    for make, states in (
        (gw.Ensemble, kets),
        (gw.Ensemble.from_kets, kets),
        (gw.Ensemble, matrices),
    ):
        with pytest.raises(gw.InputError, match="several modes") as caught:
            make(states)
        assert "project" not in str(caught.value)
    with pytest.raises(gw.InputError, match="tensor product with the identity"):
        gw.Ensemble.from_kets(kets.reshape(2, 9)).through(np.eye(3))


def test_a_superoperator_in_a_list_is_no_kraus_operator():
    with pytest.raises(gw.InputError, match="acts on dimension 2"):
        gw.ensembles.bb84(4).through([qutip.to_super(qutip.sigmax())])


def test_many_operators_on_many_states():
    ensemble = gw.ensembles.random(20_000, seed=0)
    many = np.tile(KRAUS, (500, 1, 1)) / np.sqrt(500)
    assert np.allclose(ensemble.through(many).states, by_hand(KRAUS, ensemble))


@pytest.mark.parametrize(("count", "dim", "copies"), [(300, 2, 40), (300, 3, 5), (40, 3, 12)])
def test_copies_of_many_states_keep_their_overlaps(count, dim, copies):
    ensemble = gw.ensembles.random(count, dim, seed=0)
    before, after = (e.states[:20] for e in (ensemble, ensemble.copies(copies)))
    expected = np.einsum("aij,bji->ab", before, before).real ** copies
    assert np.einsum("aij,bji->ab", after, after).real == pytest.approx(expected, abs=1e-11)


def test_copies_that_span_too_much_are_refused():
    with pytest.raises(gw.InputError, match="more than 256 dimensions"):
        gw.ensembles.random(3000, seed=0).copies(10_000)
