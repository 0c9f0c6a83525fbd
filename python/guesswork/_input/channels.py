"""Channels as people and their libraries hold them, made into Kraus operators."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np

from .._base import checks, linalg
from .._base.storage import parsing
from .._base.text import quoted
from .._base.types import Array, Complexes
from ..errors import InputError, warn
from . import arrays
from .repair import SILENT, TOLERANCE

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def kraus(channel: Any, dim: int, choi: bool | str) -> Complexes:
    """The (K, d', d) Kraus operators of a channel on states of dimension `dim`."""
    # A library's channel knows its own form, and may stand alone in a list.
    is_alone = isinstance(channel, list | tuple) and len(channel) == 1
    whole = channel[0] if is_alone and _reader_of(channel[0]) else channel
    if read := _reader_of(whole):
        given = read(whole, dim)
    elif choi:
        given = _from_choi(_numbers(_matrix(channel)), dim, choi)
    elif len(getattr(channel, "shape", ())) == 2 or not isinstance(channel, Iterable):
        given = _matrix(channel)
    else:
        given = [_matrix(item) for item in channel]
    return _checked(_numbers(given), dim)


def _reader_of(value: Any) -> Any:
    """The function that reads a library's channel, gate or circuit. None for a plain matrix."""
    # A user's subclass has another module, and Qiskit's standard gates have none.
    libraries = {str(kind.__module__).partition(".")[0] for kind in type(value).__mro__}
    is_matrix = hasattr(value, "__array__") and not hasattr(value, "is_cptp")
    if "qiskit" in libraries and not (is_matrix and (value.num_qubits or 0) <= 12):
        return _from_qiskit
    if "qutip" in libraries and getattr(value, "issuper", False) and hasattr(value, "full"):
        return _from_qutip
    if "pennylane" in libraries and hasattr(value, "wires"):
        return _from_pennylane
    return _from_cirq if "cirq" in libraries else None


def _matrix(item: Any) -> Array:
    """One matrix, dense, or toqito's list of them."""
    if _reader_of(item):
        raise InputError("a list holds Kraus operators: apply channels in turn, by through")
    if hasattr(item, "toarray") or hasattr(item, "full"):
        _check_sizes(1, max(item.shape), 1)
        item = item.toarray() if hasattr(item, "toarray") else item.full()
    array = arrays.raw(item, "channel")
    if not array.ndim:
        raise InputError(f"give Kraus operators or a channel, not a {type(item).__name__}")
    return array


def _numbers(given: Any) -> Complexes:
    values = arrays.numbers(arrays.raw(given, "channel"), "channel").astype(complex)
    if not (abs(values) < 1e100).all():
        raise InputError("the entries of a channel must be finite")
    return values


def _checked(operators: Complexes, dim: int) -> Complexes:
    """The operators, rescaled to preserve the trace exactly."""
    if operators.ndim == 4 and operators.shape[1] == 2:
        # toqito pairs the operator on the left of the state with the one on its right.
        if not np.allclose(operators[:, 0], operators[:, 1], rtol=0, atol=SILENT):
            raise InputError("these pairs of Kraus operators differ, and a channel's are equal")
        operators = operators[:, 0]
    if operators.ndim < 2 or not operators.size:
        raise InputError(f"Kraus operators are matrices, not of the shape {operators.shape}")
    rows, columns = operators.shape[-2:]
    may_be_choi = operators.size == rows * columns == columns**2 and columns % dim == 0
    hint = ". If this is a Choi matrix, say choi=True" if may_be_choi else ""
    _check_sizes(columns, 0, dim, hint)
    stacked = operators.reshape(-1, dim)
    total = stacked.conj().T @ stacked
    fault = float(abs(total - np.eye(dim)).max())
    stated = f"the channel does not preserve the trace: the sum of K*K is off by {fault:.3g}"
    if not fault <= TOLERANCE or (root := linalg.inverse_root(total)) is None:
        raise InputError(f"{stated}. To model loss, add a dimension for the lost signal")
    if fault > SILENT:
        warn(f"{stated}, so it was rescaled")
    return np.asarray(stacked @ root).reshape(-1, rows, dim)


def _check_sizes(before: int, after: int, dim: int, hint: str = "") -> None:
    if before != dim:
        on_a_part = ". For one of several modes, take the tensor product with the identity"
        hint = on_a_part if dim % before == 0 else hint
        raise InputError(f"the channel acts on dimension {before}, but the states have {dim}{hint}")
    if after * dim > checks.MOST_CHOI_SIZE:
        raise InputError("a channel of this size must be given by its Kraus operators")


def _from_qutip(channel: Any, dim: int) -> Array:
    qutip = import_module("qutip")
    if channel.superrep != "pauli":
        before, after = int(np.prod(channel.dims[1][0])), int(np.prod(channel.dims[0][1]))
        if after == dim != before:
            raise InputError(
                f"QuTiP says that this channel goes from dimension {before} to {dim}. If it came "
                "from kraus_to_super or kraus_to_choi, which swap the two, give the Kraus operators"
            )
        _check_sizes(before, after, dim)
        return _from_superoperator(qutip.to_super(channel).full(), dim)

    # A phase gate takes X to Y, which shows the sign that QuTiP gives Y.
    _check_sizes(round(channel.shape[1] ** 0.5), round(channel.shape[0] ** 0.5), dim)
    sign = np.sign(qutip.to_superpauli(qutip.Qobj(np.diag([1, 1j]))).full()[2, 1].real)
    paulis = _PAULIS * np.array([1, 1, sign, 1])[:, None, None]
    stacked = reduce(np.kron, [paulis] * (dim.bit_length() - 1)).swapaxes(1, 2).reshape(dim**2, -1)
    return _from_superoperator(stacked.T @ channel.full() @ stacked.conj() / dim, dim)


def _from_qiskit(channel: Any, dim: int) -> Any:
    info = import_module("qiskit.quantum_info")
    if isinstance(channel, info.Kraus) and isinstance(channel.data, list):
        return channel.data
    # Compare the sizes before any matrix is built.
    size = 2**channel.num_qubits if getattr(channel, "num_qubits", None) else dim
    before, after = channel.dim if hasattr(channel, "is_cptp") else (size, size)
    _check_sizes(before, 1, dim)
    # A unitary is its own Kraus operator. Qiskit's errors are of many classes.
    if not hasattr(channel, "is_cptp"):
        with suppress(Exception):
            return info.Operator(channel).data
    _check_sizes(before, after, dim)
    with parsing("Qiskit channel"):
        return _from_superoperator(info.SuperOp(channel).data, dim)


def _from_cirq(channel: Any, dim: int) -> Any:
    """The qubits are sorted, as in Cirq's own matrices: the lowest is the first factor."""
    cirq = import_module("cirq")
    with parsing("Cirq channel"):
        if isinstance(channel, cirq.Operation | cirq.Moment):
            channel = cirq.Circuit(channel)
        _check_sizes(math.prod(cirq.qid_shape(channel)), 1, dim)
        if not isinstance(channel, cirq.AbstractCircuit):
            return cirq.kraus(channel)
        circuit = cirq.unroll_circuit_op(channel, deep=True, tags_to_check=None)
        qubits = sorted(channel.all_qubits())
        # Cirq's own unitary of a circuit would leave out the measurements at its end.
        if all(map(cirq.has_unitary, circuit.all_operations())):
            return circuit.unitary(qubit_order=qubits)
        # Any other circuit has no Kraus operators of its own, but each of its moments has.
        steps = [np.array(cirq.kraus(moment.expand_to(qubits))) for moment in circuit if moment]
        if len(steps) == 1:
            return steps[0]
        _check_sizes(dim, dim, dim)
        matrices = (np.sum([np.kron(k.conj(), k) for k in step], axis=0) for step in steps)
        return _from_superoperator(reduce(lambda first, then: then @ first, matrices), dim)


def _from_pennylane(channel: Any, dim: int) -> Any:
    """The wires are sorted, as on a device with numbered wires: the lowest is the first factor."""
    wires = list(channel.wires)
    _check_sizes(2 ** len(wires), 1, dim)
    try:
        order = np.array(sorted(range(len(wires)), key=wires.__getitem__))
    except TypeError:
        raise InputError(
            f"the wires {quoted(wires)} cannot be sorted, so their order is unclear: number them"
        ) from None
    with parsing("PennyLane channel"):
        own = channel.kraus_matrices() if hasattr(channel, "kraus_matrices") else [channel.matrix()]
        # Its own matrices have the factors in the order in which its wires are listed.
        factors = np.reshape(own, (len(own), *(2,) * (2 * len(wires))))
        return factors.transpose(0, *(1 + order), *(1 + len(wires) + order)).reshape(-1, dim, dim)


def _from_choi(choi: Array, dim: int, order: bool | str) -> Array:
    """From the sum over i and j of |i><j| times its image, with the two factors in this order."""
    after = len(choi) // dim
    if choi.shape != (after * dim,) * 2 or not choi.size:
        raise InputError(
            f"a Choi matrix here is square, with a multiple of {dim} rows, not {choi.shape}"
        )
    _check_sizes(dim, after, dim)
    readings = {
        "input_first": choi.reshape(dim, after, dim, after).transpose(1, 0, 3, 2),
        "output_first": choi.reshape(after, dim, after, dim),
    }
    name = checks.choice(order, "choi", readings) if isinstance(order, str) else "input_first"
    [other] = readings.keys() - {name}
    fits = {
        n: abs(np.einsum("aiaj->ij", b) - np.eye(dim)).max() <= TOLERANCE
        for n, b in readings.items()
    }
    if not fits[name]:
        advice = f"say choi='{other}'" if fits[other] else f"it must have the trace {dim}"
        raise InputError(
            f"with this first factor, the Choi matrix does not preserve the trace: {advice}"
        )
    if fits[other] and name != order and abs(readings[name] - readings[other]).max() > SILENT:
        warn(
            "this Choi matrix is a channel with either factor first, and was read with the input "
            "first: to be sure, say choi='input_first', or for Cirq's, choi='output_first'"
        )
    return _decomposed(readings[name])


def _from_superoperator(matrix: Array, dim: int) -> Array:
    """From a matrix that acts on states whose columns are stacked."""
    after = round(len(matrix) ** 0.5)
    return _decomposed(matrix.reshape(after, after, dim, dim).transpose(1, 3, 0, 2))


def _decomposed(blocks: Array) -> Array:
    """The Kraus operators K from the sum of K[a, i] times the conjugate of K[b, j]."""
    after, dim = blocks.shape[:2]
    choi = _numbers(blocks).reshape(after * dim, -1)
    values, vectors = np.linalg.eigh(linalg.hermitian(choi))
    fault = max(float(abs(choi - choi.conj().T).max()), -float(values[0]))
    if not fault <= TOLERANCE:
        raise InputError(f"this map is no channel: it misses complete positivity by {fault:.3g}")
    if fault > SILENT:
        warn(f"the channel missed complete positivity by {fault:.3g}, and was repaired")
    kept = values > 1e-15 * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, after, dim)
