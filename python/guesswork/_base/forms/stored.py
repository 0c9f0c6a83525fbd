"""Forms in saved files, and in the attributes that users read as matrices."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..types import Array, Indices, frozen
from .kinds import Diagonals, Embedded, Form, Projectors, Stack, Vectors

_Class = TypeVar("_Class", bound=type)


def on_demand(name: str, is_single: bool = False) -> Callable[[_Class], _Class]:
    """Lets a field of a dataclass be given a `Form`, which is read as its matrices.

    The form itself stays in `vars` of the instance.
    """

    def read(instance: Any) -> Any:
        held = vars(instance)[name]
        if not isinstance(held, Form):
            return held
        return held.matrices[0] if is_single else held.matrices

    def write(instance: Any, value: Any) -> None:
        vars(instance)[name] = value

    def decorated(kind: _Class) -> _Class:
        setattr(kind, name, property(read, write))
        return kind

    return decorated


def from_fields(stored: Any) -> Stack:
    """The stack that was stored as an array, or as the `parts` of a form with its name in `form`.

    Raises:
        ValueError: If the parts are not finite numbers, or do not fit together.
    """
    if not isinstance(stored, dict):
        matrices = _numbers(stored, 3)
        _require(matrices.shape[1] == matrices.shape[2])
        return matrices
    match stored["form"]:
        case Vectors.name:
            rows = _numbers(stored["rows"], 2)
            return Vectors(rows, _ranks(stored["ranks"], len(rows)))
        case Diagonals.name:
            entries = _numbers(stored["entries"], 2)
            _require(not np.iscomplexobj(entries))
            return Diagonals(entries)
        case Projectors.name:
            axes, dim = _counts(stored["axes"]), int(_counts([stored["dim"]])[0])
            _require(axes.max() < dim)
            return Projectors(axes, _ranks(stored["ranks"], len(axes)), dim)
        case Embedded.name:
            basis, inner = _numbers(stored["basis"], 2), from_fields(stored["inner"])
            _require(inner.shape[1] == basis.shape[1] <= len(basis))
            _require(not isinstance(inner, Embedded))
            return Embedded(basis, inner, float(_numbers([stored["rest"]], 1)[0]))
    raise ValueError("some of its matrices are in an unknown form")


def _numbers(stored: Any, axes: int) -> Array:
    given = np.asarray(stored)
    _require(given.dtype.kind in "iufc" and given.ndim == axes and given.size > 0)
    _require(bool((np.abs(given) < np.inf).all()))
    return frozen(np.ascontiguousarray(given, complex if given.dtype.kind == "c" else float))


def _counts(stored: Any) -> Indices:
    given = np.asarray(stored)
    _require(given.dtype.kind == "i" and given.ndim == 1 and given.min() >= 0)
    return frozen(given.astype(np.int64))


def _ranks(stored: Any, parts: int) -> Indices:
    ranks = _counts(stored)
    _require(1 <= ranks.min() <= ranks.max() <= parts == ranks.sum())
    return ranks


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError("the parts of its matrices are not finite, or do not fit together")
