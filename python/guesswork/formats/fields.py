"""Builds an ensemble from named or unnamed arrays, whichever format they came in."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.text import quoted
from .._base.types import Array
from .._input import arrays
from .._input.repair import TOLERANCE
from ..ensemble import Ensemble
from ..errors import InputError, StateError, warn

KINDS = ("bloch", "angles", "kets", "matrices")
SAY_WHICH = "say which with kind= (--kind on the command line)"

_NAMES = {
    "bloch": "bloch blochvectors blochvector vectors",
    "angles": "angles",
    "kets": "kets ket psi statevectors amplitudes",
    "matrices": "matrices densitymatrices densitymatrix rho rhos",
    "states": "states",
    "priors": "prior priors p prob probs probability probabilities weight weights count counts",
    "labels": "label labels name names state",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}


class Options(NamedTuple):
    """The arguments of `load` that the readers need."""

    kind: str | None
    select: str | None
    project: bool


def simplified(name: str) -> str:
    """`name` without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def role_of(name: str) -> str | None:
    """What a field or column of this name holds."""
    return _ROLES.get(simplified(name))


def from_named(arrays: Mapping[str, Any], options: Options) -> Ensemble:
    """The ensemble in a file of named arrays."""
    roles = {name: role_of(name) for name in arrays}
    if options.select is not None:
        if options.select not in arrays:
            raise InputError(f"there is no {quoted(options.select)} among {listed(arrays)}")
        candidates = [options.select]
    else:
        candidates = [name for name, role in roles.items() if role in (*KINDS, "states")]
        candidates = candidates or [name for name, role in roles.items() if role is None]
    if len(candidates) != 1:
        raise InputError(
            f"cannot tell which of the fields ({listed(arrays)}) holds the states: call it "
            "bloch_vectors, kets or density_matrices, or name it with select= (--select on the "
            "command line)"
        )
    [chosen] = candidates
    extras = {}
    for name, role in roles.items():
        if role in ("priors", "labels") and name != chosen:
            if role in extras:
                raise InputError(f"more than one field holds the {role}")
            extras[role] = arrays[name]
    if unused := [n for n, role in roles.items() if n != chosen and role not in extras]:
        warn(f"these fields were not used: {listed(unused)}")
    kind = roles[chosen] if roles[chosen] in KINDS else options.kind
    return build(arrays[chosen], kind, extras.get("priors"), extras.get("labels"), options)


def listed(names: Any) -> str:
    """The first few names, for a message."""
    names = list(names)
    return ", ".join(map(quoted, names[:10])) + (", ..." if len(names) > 10 else "")


def build(states: Any, kind: str | None, priors: Any, labels: Any, options: Options) -> Ensemble:
    """The ensemble of `states`. Without a `kind`, their shape must settle it."""
    if options.kind not in (None, kind):
        raise InputError(f"the file says that it holds {kind}, but kind is '{options.kind}'")
    array, is_bare = arrays.states(_joined_pairs(states, kind), "the states")
    if array.ndim == 1 and kind is not None:
        array = array[None]
    if kind is None and array.size:
        kind = _kind_of(array) if is_bare or array.ndim != 2 else "kets"
    if isinstance(labels, np.ndarray):
        labels = labels.ravel().astype(str).tolist()
    if kind == "angles":
        array, kind = _from_angles(arrays.reals(array, "the angles")), "bloch"
    elif kind == "matrices" and array.ndim == 2 and is_bare:
        array = array[None]
    make: Any = {"bloch": Ensemble.from_bloch, "kets": Ensemble.from_kets}.get(kind or "", Ensemble)
    ensemble: Ensemble = make(array, priors, labels, project=options.project)
    return ensemble


def _joined_pairs(states: Any, kind: str | None) -> Any:
    """Complex numbers, where JSON holds [real, imaginary] one level deeper than `kind` goes."""
    entry = states
    for _ in range({"kets": 2, "matrices": 3}.get(kind or "", 0)):
        entry = entry[0] if isinstance(entry, list) and entry else None
    if entry is states or not (isinstance(entry, list) and len(entry) == 2):
        return states
    return arrays.reals(arrays.raw(states, "the states"), "the states").view(complex)[..., 0]


def _kind_of(array: Array) -> str:
    if array.ndim == 3:
        return "matrices"
    if array.ndim != 2:
        raise InputError(
            f"the states must have shape (N, 3), (N, d) or (N, d, d), not {array.shape}"
        )
    values = arrays.numbers(array, "the states")
    rows, columns = values.shape
    arrays.check_finite(values)
    could_be_kets = bool((abs(np.linalg.norm(values, axis=1) - 1) <= TOLERANCE).all())
    if values.dtype.kind == "c" or (columns != 3 and could_be_kets):
        return "kets"
    if columns != 3:
        raise InputError(
            f"{rows} rows of {columns} real numbers are neither Bloch vectors (rows of 3) nor unit "
            f"kets: name the columns in a header, or {SAY_WHICH}"
        )
    could_be_matrix = (
        rows == 3 and np.allclose(values, values.T) and abs(values.trace() - 1) <= TOLERANCE
    )
    if rows == 3 and (could_be_kets or could_be_matrix):
        raise InputError(
            "3 rows of 3 real numbers are ambiguous: they may be Bloch vectors, qutrit kets or one "
            f"density matrix; {SAY_WHICH}"
        )
    if could_be_kets:
        warn(
            "rows of 3 real numbers were read as Bloch vectors, not as qutrit kets; to be "
            f"sure, {SAY_WHICH}"
        )
    return "bloch"


def _from_angles(table: Array) -> Array:
    """Bloch vectors from rows of theta and phi in radians, and perhaps a length."""
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise InputError(f"angles must be rows of theta and phi, not of shape {table.shape}")
    arrays.check_finite(table)
    theta, phi = table[:, 0], table[:, 1]
    beyond = (abs(theta) > 2 * np.pi + TOLERANCE) | (abs(phi) > 4 * np.pi + TOLERANCE)
    if beyond.any():
        raise StateError(
            beyond.argmax(),
            "has an angle too large for radians: for degrees, name the columns theta_deg and "
            "phi_deg",
        )
    lengths = table[:, 2:] if table.shape[1] == 3 else 1
    directions = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.column_stack(directions) * lengths
