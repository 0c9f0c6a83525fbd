"""What an `Ensemble` holds, made of what the caller gave, and checked on the way in."""

from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import Array, Floats
from .._input import arrays
from .._input.layouts import constructor_check
from .._input.reading import Options, Reading
from .._input.repair import Repairs
from ..errors import InputError, StateError
from .parties import Parties


class ExactStates(NamedTuple):
    """The states as exact text; `kind` is "bloch", "kets" or "matrices"."""

    kind: str
    entries: Array


class Contents(NamedTuple):
    """The `data` are Bloch vectors or a stack. None stands for equal priors, or plain labels.

    The states are kept as `exact` text if they were given so, and their priors are exactly equal.
    """

    data: forms.Stack
    priors: Floats | None
    labels: tuple[str, ...] | None = None
    exact: ExactStates | None = None
    is_basis_private: bool = False
    parties: Parties | None = None


def of_any(states: Any, priors: Any, labels: Any, project: bool) -> Contents:
    """For whatever `Ensemble` takes."""
    if _is_from_a_table(states, priors, labels):
        reading = tabulated(states, Options(None, project=project), priors, labels)
        if reading.how:
            return of_reading(reading, project)
        priors = reading.priors
        labels = reading.labels
    given, is_bare = arrays.states(states, "density_matrices")
    if given.ndim == 2 and is_bare:
        constructor_check.check_rows(given, project)
    elif given.ndim == 3:
        constructor_check.check(given, project)
    return of_states(given, priors, labels, project)


def of_kets(kets: Any, priors: Any, labels: Any, project: bool) -> Contents:
    """For `Ensemble.from_kets`."""
    kets, priors, labels = _as_arrays("kets", kets, priors, labels, project)
    given, _ = arrays.states(kets, "kets")
    if given.ndim != 2 and given.size:
        raise InputError(
            f"kets must have shape (N, d), not {given.shape}: give density matrices to "
            f"Ensemble(), and {arrays.FLATTEN}"
        )
    constructor_check.check(given, project)
    return of_states(given, priors, labels, project)


def of_bloch(vectors: Any, priors: Any, labels: Any, project: bool) -> Contents:
    """For `Ensemble.from_bloch`."""
    vectors, priors, labels = _as_arrays("bloch", vectors, priors, labels, project)
    given = arrays.raw(vectors, "vectors")
    if given.size and (given.ndim != 2 or given.shape[1] != 3):
        rivals = constructor_check.rivals_of(given, "bloch")
        hint = f": these numbers are {rivals}" if rivals else ""
        raise InputError(f"Bloch vectors must have shape (N, 3), not {given.shape}{hint}")
    checks.ensemble_size(given.size // 3, 2)
    repairs = Repairs(project)
    data = repairs.bloch_vectors(arrays.reals(given, "vectors", arrays.IMAGINARY_NOISE))
    checked = repairs.priors(priors, len(data))
    names = None if labels is None else checked_labels(labels, len(data))
    repairs.report()
    return Contents(data, checked, names, _exact("bloch", given, priors, repairs))


def of_reading(reading: Reading, project: bool) -> Contents:
    """For states whose layout is settled."""
    kind, states, priors, labels, *_ = reading
    if kind == "coherent":
        raise InputError("these columns hold amplitudes: use ensembles.coherent(I + 1j * Q)")
    if kind == "counts":
        return of_form(forms.Diagonals(states), priors, labels)
    try:
        return (of_bloch if kind == "bloch" else of_states)(states, priors, labels, project)
    except StateError as error:
        raise (reading.locate(error) if reading.locate else error) from None


def with_priors(contents: Contents, priors: Any) -> Contents:
    """For `Ensemble.with_priors`."""
    if _is_from_a_table(priors):
        from .._input.tables import dataframes

        priors = dataframes.aligned(priors, "priors", None, contents.labels)
    repairs = Repairs(project=False)
    exact = contents.exact if contents.priors is None and not _differ(priors) else None
    checked = repairs.priors(priors, len(contents.data))
    repairs.report()
    return contents._replace(priors=checked, exact=exact)


def tabulated(given: Any, options: Options, priors: Any, labels: Any) -> Reading:
    """The states, priors and labels, where any of them may be a table."""
    from .._input.tables import dataframes

    return dataframes.with_extras(given, options, priors, labels)


def checked_labels(labels: Any, count: int, name: str = "labels") -> tuple[str, ...]:
    """One name for each state."""
    if isinstance(labels, str | bytes | Mapping | Set) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a sequence of names, not {type(labels).__name__}")
    names = tuple(map(str, labels))
    if len(names) != count:
        raise InputError(f"{name} has length {len(names)}, but there are {count} states")
    return names


def _as_arrays(kind: str, given: Any, priors: Any, labels: Any, project: bool) -> tuple[Any, ...]:
    if not _is_from_a_table(given, priors, labels):
        return given, priors, labels
    return tabulated(given, Options(kind, project=project), priors, labels)[1:4]


def of_states(given: Array, priors: Any, labels: Any, project: bool) -> Contents:
    """For kets in rows, or a stack of matrices."""
    if given.size and (given.ndim not in (2, 3) or given.shape[1] != given.shape[-1]):
        raise InputError(
            f"density matrices must have shape (N, d, d), not {given.shape}: {arrays.FLATTEN}"
        )
    check_size = checks.kets_size if given.ndim == 2 else checks.ensemble_size
    check_size(len(given) if given.size else 0, given.shape[-1])
    repairs = Repairs(project)
    values = arrays.numbers(given, "states")
    data: forms.Stack
    if given.ndim == 2:
        kind = "kets"
        data = forms.Vectors.of_kets(repairs.kets(values))
        traces = None
    else:
        kind = "matrices"
        data, traces = repairs.matrices(values, priors is None)
        if data.shape[1] > 2 and (diagonals := linalg.diagonals_of(data)) is not None:
            data = forms.Diagonals(diagonals.real.copy())
    if traces is None:
        checked = repairs.priors(priors, len(data))
    else:
        noise = np.finfo(given.dtype if given.dtype.kind in "fc" else float).eps
        checked = repairs.priors(traces, len(data), 8 * max(float(noise), 1e-15))
    names = None if labels is None else checked_labels(labels, len(data))
    repairs.report()
    return Contents(data, checked, names, _exact(kind, given, priors, repairs))


def of_form(states: forms.Stack, priors: Any, labels: Any) -> Contents:
    """For kets or a table that were made or stored here, whose numbers stay as they are."""
    repairs = Repairs(project=False)
    if isinstance(states, forms.Diagonals):
        checks.table_size(*states.entries.shape)
        repairs.table(states.entries)
    elif isinstance(states, forms.Vectors) and len(states.rows) == len(states):
        checks.kets_size(*states.rows.shape)
        states = forms.Vectors.of_kets(repairs.kets(states.rows, exact=True))
    else:
        raise InputError("states are held as kets, as a table or as matrices")
    checked = repairs.priors(priors, len(states))
    names = None if labels is None else checked_labels(labels, len(states))
    repairs.report()
    return Contents(states, checked, names)


def stack_of(contents: Contents) -> forms.Stack:
    """The states in their own form. Bloch vectors become matrices."""
    data = contents.data
    return linalg.qubit_matrices(data) if is_bloch(data) else data


def is_bloch(data: forms.Stack) -> TypeGuard[Floats]:
    """Whether the data of an ensemble are Bloch vectors."""
    return data.ndim == 2


def _exact(kind: str, given: Array, priors: Any, repairs: Repairs) -> ExactStates | None:
    entries = None if repairs.changed_states else arrays.exact_text(given)
    return None if entries is None or _differ(priors) else ExactStates(kind, entries)


def _differ(priors: Any) -> bool:
    """Whether the priors as given are unequal, by however little."""
    return priors is not None and len(set(arrays.raw(priors, "priors").flat)) > 1


def _is_from_a_table(*given: Any) -> bool:
    """Whether any of these may be a DataFrame or a Series, or has named fields."""
    for item in given:
        if isinstance(item, np.ndarray):
            if item.dtype.names:
                return True
        elif item is not None and hasattr(item, "to_numpy"):
            return True
    return False
