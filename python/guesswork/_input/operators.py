"""Measurements and channels as people hold them, checked and repaired as states are."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import numpy as np

from .._base import checks, linalg
from .._base.types import Array, Complexes
from ..errors import InputError, StateError, warn
from . import arrays
from .repair import PROJECT, SILENT, TOLERANCE

# A sum further from a multiple of the identity lacks an operator, which no scaling restores.
_LEAST_EVENNESS = 0.01
# A channel that is not given by Kraus operators is decomposed, as a matrix of at most this size.
_MOST_CHOI_SIZE = 4096


def effects(given: Any, dim: int) -> Complexes:
    """The (K, d, d) effects from matrices, or from kets whose projectors they are."""
    try:
        array = arrays.numbers(arrays.states(given, "the effects")[0], "the effects")
        arrays.check_finite(array)
    except StateError as error:
        raise InputError(str(error).replace("state", "effect")) from None
    if array.ndim == 2 and array.shape[1] == dim:
        checks.ensemble_size(len(array), dim)
        array = array[:, :, None] * array[:, None].conj()
    if array.shape[1:] != (dim, dim) or not array.size:
        raise InputError(
            f"the effects must be matrices of size {dim}, or kets in rows of {dim}, to fit the "
            f"states, but they have the shape {array.shape}"
        )
    return array.astype(complex)


def repaired(given: Complexes, project: bool, remedy: str = "") -> Complexes:
    """A POVM nearby: negative eigenvalues go, and the rest is scaled to sum to the identity."""
    matrices, identity = linalg.hermitian(given), np.eye(given.shape[1])
    faults = {
        "are not Hermitian": float(abs(given - matrices).max()),
        "are not positive": -linalg.lowest(matrices),
        "miss the identity in sum": float(abs(matrices.sum(axis=0) - identity).max()),
    }
    problem = max(faults, key=faults.__getitem__)
    stated = f"the effects are not a POVM: they {problem}, by {faults[problem]:.3g}"
    if faults[problem] <= 1e-14:
        return matrices
    matrices = linalg.spectral(matrices, lambda values: np.maximum(values, 0))
    if (root := _inverse_root(matrices.sum(axis=0))) is None:
        raise InputError(f"{stated}, as if an outcome were missing")
    if not (project or faults[problem] <= TOLERANCE):
        advice = remedy or f"{PROJECT} to repair them"
        raise InputError(f"{stated}. Faults above {TOLERANCE} are not repaired: {advice}")
    if faults[problem] > SILENT:
        warn(f"{stated}, and were replaced by a POVM nearby")
    return linalg.hermitian(root @ matrices @ root)


def kraus(channel: Any, dim: int) -> Complexes:
    """The (K, d', d) Kraus operators of a channel on states of dimension `dim`."""
    library = type(channel).__module__.partition(".")[0]
    if library == "qutip" and channel.issuper:
        size = int(np.prod(channel.dims[1][0]))
        channel = _decomposed(import_module("qutip").to_super(channel).full(), size, dim)
    elif library.startswith("qiskit"):
        channel = _from_qiskit(channel, dim)
    elif library == "qutip" or (isinstance(channel, np.ndarray) and channel.ndim == 2):
        channel = [channel]
    if isinstance(channel, str | bytes) or not isinstance(channel, Iterable):
        raise InputError(
            "channel must be a list of Kraus operators, or a QuTiP or Qiskit channel, not "
            f"{type(channel).__name__}"
        )
    listed = [
        item.full() if hasattr(item, "full") else arrays.raw(item, "channel") for item in channel
    ]
    operators = arrays.numbers(arrays.raw(listed, "channel"), "channel").astype(complex)
    operators = operators[None] if operators.ndim == 2 else operators
    if operators.ndim != 3 or operators.shape[2] != dim or not operators.size:
        raise InputError(
            f"Kraus operators must have {dim} columns to fit the states, but these have the shape "
            f"{operators.shape}"
        )
    if not (abs(operators) < 1e100).all():
        raise InputError("the Kraus operators must be finite")
    total = (linalg.adjoint(operators) @ operators).sum(axis=0)
    fault = float(abs(total - np.eye(dim)).max())
    stated = f"the channel does not preserve the trace: the sum of K*K is off by {fault:.3g}"
    if not fault <= TOLERANCE or (root := _inverse_root(total)) is None:
        raise InputError(f"{stated}. To model loss, add a dimension for the lost signal")
    if fault > SILENT:
        warn(f"{stated}, so it was rescaled")
    return operators @ root


def _inverse_root(total: Array) -> Array | None:
    sizes = np.linalg.eigvalsh(total)
    if not sizes[0] > _LEAST_EVENNESS * sizes[-1]:
        return None
    return linalg.spectral(total, lambda values: values**-0.5)


def _from_qiskit(channel: Any, dim: int) -> Any:
    info = import_module("qiskit.quantum_info")
    if isinstance(channel, info.Kraus) and isinstance(channel.data, list):
        return channel.data
    try:
        matrix = info.SuperOp(channel)
    except Exception as error:
        raise InputError(f"Qiskit cannot make a channel of this: {error}") from None
    return _decomposed(matrix.data, matrix.dim[0], dim)


def _decomposed(superoperator: Array, size: int, dim: int) -> Array:
    """Kraus operators from a matrix that acts on states whose columns are stacked."""
    if size != dim:
        raise InputError(f"the channel acts on dimension {size}, but the states have {dim}")
    after = round(len(superoperator) ** 0.5)
    if after * dim > _MOST_CHOI_SIZE:
        raise InputError("a channel of this size must be given by its Kraus operators")
    blocks = superoperator.reshape(after, after, dim, dim).transpose(1, 3, 0, 2)
    choi = blocks.reshape(after * dim, -1)
    fault = max(float(abs(choi - choi.conj().T).max()), -linalg.lowest(linalg.hermitian(choi)))
    if not fault <= TOLERANCE:
        raise InputError(f"this map is no channel: it misses complete positivity by {fault:.3g}")
    if fault > SILENT:
        warn(f"the channel missed complete positivity by {fault:.3g}, and was repaired")
    values, vectors = np.linalg.eigh(linalg.hermitian(choi))
    kept = values > 1e-15 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, after, dim)
