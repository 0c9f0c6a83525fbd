"""Several copies of each state."""

import math
from functools import reduce

import numpy as np

from ..errors import InputError
from . import checks, forms, linalg
from .types import Array

# A direction this small is rounding.
_ROUNDING = 1e-14
# Among this many states, a squared distance of this for each copy is no rounding.
_SAMPLE = 3000
_PLAINLY_NEW = 1e-12
# The binomial coefficients of this many copies still fit a float.
_MOST_BINOMIAL = 1000
_MOST_PRODUCTS = 2e10
# This many states are quick to square.
_FEW_STATES = 32
_FAR_FROM_DEPENDENT = 1e-4


def kets_of(states: forms.Stack) -> Array | None:
    """A ket for each state, if all are pure."""
    if isinstance(states, forms.Form) and not forms.fits(states):
        found = forms.kets_of(states, 0.0)
    else:
        # Kets and their matrices then give the very same numbers, whatever the phases.
        found = forms.kets_of(forms.dense(states), forms.PURE)
    return None if found is None else found[0]


def of_kets(kets: Array, copies: int) -> Array:
    """Kets with the inner products of the tensor powers, in no more dimensions than they span."""
    if len(kets) > checks.MOST_DIMENSION:
        _refuse_wide_span(kets[:_SAMPLE], copies)
        if kets.shape[1] == 2 and copies <= _MOST_BINOMIAL:
            # Copies of a qubit have one amplitude for each number of ones.
            if len(kets) * (copies + 1) > checks.MOST_ENTRIES:
                raise _too_large(len(kets))
            ones = np.arange(copies + 1)
            sizes = np.sqrt([float(math.comb(copies, count)) for count in range(copies + 1)])
            return _in_their_span(sizes * kets[:, :1] ** ones[::-1] * kets[:, 1:] ** ones)
    elif len(kets) > _FEW_STATES:
        # Copies that are far from dependent can be had from their inner products without loss.
        overlaps = (kets @ kets.conj().T) ** copies
        if np.linalg.eigvalsh(overlaps)[0] > _FAR_FROM_DEPENDENT:
            return _in_their_span(np.linalg.cholesky(overlaps))
    return _by_squaring(kets, copies)


def _refuse_wide_span(kets: Array, copies: int) -> None:
    """Picks the state furthest from those picked so far, from inner products alone."""
    rows = np.zeros((checks.MOST_DIMENSION + 1, len(kets)), complex)
    left = np.ones(len(kets))
    for step in range(len(rows)):
        state = left.argmax()
        if not left[state] > _PLAINLY_NEW * copies:
            return
        overlaps = (kets @ kets[state].conj()) ** copies - rows[:step, state].conj() @ rows[:step]
        rows[step] = overlaps / np.sqrt(left[state])
        left -= np.abs(rows[step]) ** 2
    raise InputError(
        f"{copies:,} copies of these states span more than {checks.MOST_DIMENSION} dimensions, "
        "which is the limit"
    )


def _by_squaring(kets: Array, copies: int) -> Array:
    if copies == 1:
        return kets
    half = _by_squaring(kets, copies // 2)
    doubled = _product(half, half)
    return _product(doubled, kets) if copies % 2 else doubled


def _product(left: Array, right: Array) -> Array:
    count = len(left)
    width = left.shape[1] * right.shape[1]
    if count * width * min(count, width) > _MOST_PRODUCTS or count * width > checks.MOST_ENTRIES:
        raise _too_large(count)
    return _in_their_span((left[:, :, None] * right[:, None]).reshape(count, -1))


def _too_large(count: int) -> InputError:
    return InputError(f"this many copies of {count:,} states are too large to work out")


def _in_their_span(joint: Array) -> Array:
    vectors, sizes, _ = np.linalg.svd(
        joint if joint.imag.any() else joint.real, full_matrices=False
    )
    kets = (vectors * sizes)[:, sizes > _ROUNDING * sizes[0]]
    checks.kets_size(*kets.shape)
    return np.asarray(kets / np.linalg.norm(kets, axis=1, keepdims=True))


def of_matrices(states: Array, copies: int) -> Array:
    """The tensor power of each matrix."""
    count, dim = states.shape[:2]
    checks.ensemble_size(count, dim ** min(copies, 64))
    return reduce(linalg.kronecker, [states] * copies)
