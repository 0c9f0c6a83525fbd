"""Checks on scalar arguments, and the size limits of an ensemble."""

import operator
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from .text import quoted

MOST_STATES = 10_000_000
MOST_DIMENSION = 256
MOST_ENTRIES = 50_000_000
# Kets and tables are not written out as matrices, so they may be wider.
MOST_KET_DIMENSION = 4096
MOST_TABLE_OUTCOMES = 1_000_000
MOST_SIGNALS = 1_000_000
# The input times the output dimension of a channel that is held as one matrix.
MOST_CHOI_SIZE = 4096


def whole_number(value: Any, name: str, least: int, most: int | None = None) -> int:
    """Return `value` as an integer within the limits."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < least or (most is not None and number > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {quoted(value)}")
    return number


def real_number(value: Any, name: str) -> float:
    """Return `value` as a finite float."""
    try:
        if not isinstance(value, str | bytes) and np.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {quoted(value)}")


def seconds(value: Any, name: str) -> float:
    """Return `value` as a duration, which may be infinite."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number of seconds, 0 or more, not {quoted(value)}")
    return float(value)


def tolerance(tol: Any, default: float) -> float:
    """Return `tol` as a relative gap, or `default` for None."""
    if tol is None:
        return default
    number = real_number(tol, "tol")
    if not 0 < number < 1:
        raise InputError(f"tol must lie between 0 and 1, not {number}")
    return number


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """Return `value` if it is among `options`; otherwise suggest the nearest."""
    if isinstance(value, str) and value in options:
        return value
    from difflib import get_close_matches

    near = get_close_matches(str(value).lower(), list(options), n=1)
    hint = f" (did you mean '{near[0]}'?)" if near else ""
    raise InputError(f"unknown {name} {quoted(value)}{hint}: choose from {', '.join(options)}")


def instance_of(value: Any, kind: type, name: str, remedy: str) -> None:
    """Refuse a `value` of another type."""
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be of type {kind.__name__}, not {type(value).__name__}: {remedy}"
        )


def generator(seed: Any) -> "np.random.Generator":
    """Return NumPy's random generator for `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}") from None


def ensemble_size(count: int, dim: int) -> None:
    """Refuse an ensemble of matrices that is empty or too large."""
    _rows_size(count, dim, MOST_DIMENSION, dim, "matrix entries")


def kets_size(count: int, dim: int) -> None:
    """The same for kets."""
    _rows_size(count, dim, MOST_KET_DIMENSION, 1, "amplitudes")


def table_size(count: int, outcomes: int) -> None:
    """The same for a table of counts, whose states have a dimension for each outcome."""
    _rows_size(count, outcomes, MOST_TABLE_OUTCOMES, 1, "counts")


def _rows_size(count: int, dim: int, most_dim: int, rows_each: int, entries: str) -> None:
    if count == 0 or dim == 0:
        raise InputError("the ensemble is empty: give at least one state")
    if count > MOST_STATES:
        raise InputError(f"{count:,} states are too many: the limit is {MOST_STATES:,}")
    if dim > most_dim:
        raise InputError(f"dimension {dim:,} is too large: the limit is {most_dim:,}")
    if count * rows_each * dim > MOST_ENTRIES:
        raise InputError(
            f"{count:,} states of dimension {dim:,} are too many: "
            f"the limit is {MOST_ENTRIES:,} {entries} in all"
        )


def written_out_size(count: int, dim: int) -> None:
    """Refuse to write out kets, effects or a table as matrices, if those would be too large."""
    if count * dim * dim > MOST_ENTRIES:
        matrices = "a matrix" if count == 1 else f"{count:,} matrices"
        raise InputError(
            f"this needs {matrices} of size {dim:,} written out, and the limit is "
            f"{MOST_ENTRIES:,} matrix entries in all. At this size, solve without a restriction, "
            "verify, evaluate, probabilities and save still work, since they need no matrices"
        )
