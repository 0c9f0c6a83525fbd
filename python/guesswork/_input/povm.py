"""Measurements as people hold them, checked and repaired as states are."""

from typing import Any

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import Array, Complexes
from ..errors import InputError, StateError, warn
from . import arrays
from .repair import PROJECT, SILENT, TOLERANCE, refuse_unless

_INCOMPLETE = "miss the identity in sum"
# Large effects that were computed in double precision miss by less than this.
_ROUNDING = 1e-12


def numbers(given: Any) -> Array:
    """The finite numbers of matrices or kets, in whatever shape."""
    try:
        array = arrays.numbers(arrays.states(given, "the effects")[0], "the effects")
        arrays.check_finite(array)
    except StateError as error:
        raise InputError(str(error).replace("state", "effect")) from None
    return array


def in_own_form(given: forms.Stack, dim: int, project: bool) -> forms.Stack:
    """A POVM from `numbers`, or from a form. Wide kets that need no repair stay kets."""
    if isinstance(given, np.ndarray) and given.shape[1:] == (dim,) and dim > forms.SMALL_DIMENSION:
        kets = forms.Vectors.of_kets(given)
        if len(given) and (max(faults(kets).values()) <= _ROUNDING or not forms.fits(kets)):
            given = kets
    if isinstance(given, forms.Form) and given.shape[1] == dim:
        return repaired(given, project)
    return repaired(effects(forms.dense(given), dim, project), project)


def effects(array: Array, dim: int, project: bool) -> Complexes:
    """The (K, d, d) effects from the `numbers` of matrices, or of kets for their projectors."""
    is_shaped = array.shape[1:] in ((dim,), (dim, dim))
    total = 0 if not is_shaped else array.sum(axis=0) if array.ndim == 3 else array.T @ array.conj()
    if array.ndim > 1 and array.size and not abs(total - np.eye(dim)).max() <= TOLERANCE:
        from .layouts.povm_layout import other_reading

        if rival := other_reading(array, dim):
            problem = f"the effects are not a POVM, but the numbers are one as {rival}"
            refuse_unless(project, problem, f"rearrange them into matrices of size {dim}")
    if array.ndim == 2 and array.shape[1] == dim:
        checks.ensemble_size(len(array), dim)
        array = array[:, :, None] * array[:, None].conj()
    if array.shape[1:] != (dim, dim) or not array.size:
        raise InputError(
            f"the effects must be matrices of size {dim}, or kets in rows of {dim}, to fit the "
            f"states, but they have the shape {array.shape}"
        )
    return array.astype(complex)


def faults(effects: forms.Stack) -> dict[str, float]:
    """By how much the effects fail each condition on a POVM, beside the words for that failure."""
    skew = negative = 0.0
    missed: Array
    match effects:
        case forms.Embedded(basis, inner, rest):
            defect = np.abs(linalg.adjoint(basis) @ basis - np.eye(basis.shape[1])).max()
            own = faults(inner)
            return own | {_INCOMPLETE: float(np.max([own[_INCOMPLETE], defect, abs(rest - 1)]))}
        case forms.Projectors(axes, _, dim):
            missed = np.bincount(axes, minlength=dim) - 1
        case forms.Vectors():
            missed = forms.total(effects) - np.eye(effects.shape[1])
        case _:
            parts = forms.dense(effects)
            missed = parts.sum(axis=0) - np.eye(parts.shape[1])
            if (diagonals := linalg.diagonals_of(parts)) is not None:
                # Each entry is then a matrix of its own, which spares much work.
                parts = diagonals.reshape(-1, 1, 1)
            skew = float(np.abs(parts - linalg.adjoint(parts)).max())
            negative = -linalg.lowest(linalg.hermitian(parts))
    incomplete = float(np.abs(missed).max())
    return {"are not Hermitian": skew, "are not positive": negative, _INCOMPLETE: incomplete}


def repaired(given: forms.Stack, project: bool, remedy: str = "") -> forms.Stack:
    """A POVM nearby: negative eigenvalues go, and the rest is scaled to sum to the identity."""
    problem, amount = max(faults(given).items(), key=lambda fault: fault[1])
    stated = f"the effects are not a POVM: they {problem}, by {amount:.3g}"
    if isinstance(given, forms.Form) and amount <= _ROUNDING:
        return given
    if not isinstance(given, forms.Vectors):
        given = linalg.hermitian(forms.dense(given))
        if amount <= _ROUNDING / 100:
            return given
        given = linalg.spectral(given, lambda values: np.maximum(values, 0))
    root = linalg.inverse_root(forms.total(given))
    if root is None:
        raise InputError(f"{stated}, as if an outcome were missing")
    if not (project or amount <= TOLERANCE):
        advice = remedy or f"{PROJECT} to repair them"
        raise InputError(f"{stated}. Faults above {TOLERANCE} are not repaired: {advice}")
    if amount > SILENT:
        warn(f"{stated}, and were replaced by a POVM nearby")
    return forms.moved(given, root)
