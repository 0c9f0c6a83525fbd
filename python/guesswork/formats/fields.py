"""The states among named arrays, whichever format they came in."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.text import quoted
from .._input import arrays
from .._input.layouts import povm_layout, state_layout
from .._input.reading import KINDS, Options, Reading, check_kind, listed
from .._input.tables import columns, dataframes, matrices, priors_or_cost
from .._input.tables.column_names import part_of, role_of
from ..errors import InputError, warn
from . import matrix_files


def from_named(given: Mapping[str, Any], options: Options) -> Reading:
    """The states in a file of named arrays."""
    if options.matrix:
        return matrix_files.from_named(given, options)
    if options.vector:
        return priors_or_cost.from_named(given, options.vector)
    if options.select is None and columns.is_header(given):
        named = [
            (name, np.atleast_1d(np.squeeze(arrays.raw(v, name)))) for name, v in given.items()
        ]
        if all(column.ndim == 1 for _, column in named):
            return dataframes.from_columns(named, options)
    fields = _joined(given)
    if options.effects:
        fields = povm_layout.among(fields, options, options.effects.dim)
    elif options.select is None:
        fields = _stacked(fields)
    roles = {name: role_of(name) for name in fields}
    if options.kind == "counts":
        # Elsewhere, counts and probabilities are names for the priors.
        roles |= {name: "counts" for name in fields if re.match("(?i)count|share|prob", name)}
    chosen = _chosen(roles, options)
    extras = {}
    for name, role in roles.items():
        if role in ("priors", "labels") and name != chosen:
            if role in extras:
                raise InputError(f"more than one field holds the {role}")
            extras[role] = fields[name]
    if unused := [n for n, role in roles.items() if n != chosen and role not in extras]:
        warn(f"these fields were not used: {listed(unused)}")
    labels = extras.get("labels")
    if isinstance(labels, np.ndarray):
        extras["labels"] = labels.ravel().astype(str).tolist()
    reading = from_array(fields[chosen], options, roles[chosen] if roles[chosen] in KINDS else None)
    return reading._replace(**extras).noting(f"the field {quoted(chosen)}")


def from_array(states: Any, options: Options, stated: str | None = None) -> Reading:
    """The states in an array or nested lists, whose kind a name may have `stated`."""
    if options.matrix:
        return matrices.found(states)
    if options.vector:
        return priors_or_cost.from_array(states, options.vector)
    if stated is not None:
        check_kind(stated, options)
    if options.kind == "counts":
        return dataframes.read_counts(states, options)
    if dataframes.is_frame(states):
        return dataframes.read(states, options)
    try:
        array = arrays.raw(states, "the states")
    except InputError:
        # Kets and matrices may be mixed, or one state may be at fault.
        array, _ = arrays.states(states, "the states")
    if array.ndim == 3 and 1 in array.shape[1:] and array.shape[1:] != (1, 1):
        array = array.reshape(len(array), -1)
        stated = stated or options.kind or "kets"
    return state_layout.read(array, options, stated)


def _chosen(roles: Mapping[str, str | None], options: Options) -> str:
    if options.select is not None:
        if options.select not in roles:
            raise InputError(f"there is no {quoted(options.select)} among {listed(roles)}")
        return options.select
    candidates = [name for name, role in roles.items() if role in (*KINDS, "states")]
    candidates = candidates or [name for name, role in roles.items() if role is None]
    if len(candidates) != 1:
        raise InputError(
            f"cannot tell which of the fields ({listed(roles)}) holds the states: call it "
            "bloch_vectors, kets or density_matrices, or name it with select= (--select on the "
            "command line)"
        )
    return candidates[0]


def _stacked(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, with those that each hold one density matrix as one stack with labels."""
    own = [name for name in fields if role_of(name) not in ("priors", "labels")]
    shapes = {getattr(fields[name], "shape", ()) for name in own}
    if len(own) < 2 or len(shapes) > 1 or any(map(role_of, own)):
        return fields
    # MATLAB sorts rho10 before rho2, but priors follow the numbers.
    if len({name.rstrip("0123456789") for name in own}) == 1:
        own.sort(key=lambda name: (len(name), name))
    stack = np.array([fields[name] for name in own])
    is_square = stack.ndim == 3 and stack.shape[1] == stack.shape[2] and stack.dtype.kind in "iufc"
    if not (is_square and np.allclose(np.trace(stack, axis1=1, axis2=2), 1, atol=0.05)):
        return fields
    others = {name: value for name, value in fields.items() if name not in own}
    labels = {} if "labels" in map(role_of, others) else {"labels": own}
    return {"density_matrices": stack, **labels, **others}


def _joined(given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields, with each imaginary part such as rho_imag added to its real part."""
    fields = dict(given)
    for name in given:
        whole, part = part_of(name)
        reals = [other for other in fields if other == whole or part_of(other) == (whole, "re")]
        if part != "im" or len(reals) != 1:
            continue
        real, imag = (arrays.reals(arrays.raw(fields.pop(n), n), n) for n in (reals[0], name))
        if real.shape != imag.shape:
            raise InputError(f"{quoted(reals[0])} and {quoted(name)} differ in shape")
        fields[whole or "states"] = real + 1j * imag
    return fields
