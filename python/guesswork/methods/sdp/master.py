"""The guesswork problem restricted to a few numberings: max Tr Y with Y <= R(n) for those n."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import Steps, native
from ..._runner.work import Scored
from ..._symmetry.group import Group
from .. import povm
from . import tuning


class MasterOptimum(NamedTuple):
    """A true POVM, and a dual that lies below the operators that were given."""

    effects: Array
    dual: Array


def solve(operators: Array, group: Group | None, accuracy: float) -> Steps[MasterOptimum | None]:
    """Solve to a gap near `accuracy`, if time and rounding allow. None if no POVM comes of it.

    With a `group`, the dual is invariant, and each operator stands for all its images.
    """
    count, dim = operators.shape[:2]
    if group is None and count <= 2:
        effects, dual = helstrom(operators)
    else:
        effects, dual = yield from _interior_point(operators, group, accuracy)
    yield Scored(0, tuning.master_setup_seconds(count, dim))
    repaired = povm.normalised(effects, group)
    if repaired is None or not np.isfinite(dual).all():
        return None
    return MasterOptimum(repaired, dual)


def helstrom(operators: Array) -> tuple[Array, Array]:
    """Of two outcomes, each takes the space on which it is the cheaper."""
    difference = operators[0] - operators[-1]
    first = linalg.spectral(difference, lambda values: 1.0 * (values <= 0))
    effects = np.array([first, np.eye(len(first)) - first])[: len(operators)]
    return effects, operators[-1] + linalg.spectral(difference, lambda v: np.minimum(v, 0))


def _interior_point(
    operators: Array, group: Group | None, accuracy: float
) -> Steps[tuple[Array, Array]]:
    """`rust/core/src/operator/master` has the method."""
    count, dim = operators.shape[:2]
    invariants = group.invariants if group else operators[:0]
    given = (np.asarray(matrices, dtype=complex) for matrices in (operators, invariants))
    found = yield from native(_core.solve_master, *given, accuracy / 10)
    each = tuning.master_step_seconds(count, dim, len(invariants) or dim**2)
    yield Scored(0, found.steps * each)
    effects = found.effects.reshape(operators.shape)
    dual = found.dual.reshape(dim, dim)
    return (effects, dual) if np.iscomplexobj(operators) else (effects.real, dual.real)
