"""The guesswork problem restricted to a few numberings: max Tr Y with Y <= R(n) for those n."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array
from ..._symmetry.group import Group
from .. import povm
from .meter import Meter


class MasterOptimum(NamedTuple):
    """A true POVM, and a dual that lies below the operators that were given."""

    effects: Array
    dual: Array


def solve(
    operators: Array, group: Group | None, accuracy: float, meter: Meter
) -> MasterOptimum | None:
    """Solve to a gap near `accuracy`, if time and rounding allow. None if no POVM comes of it.

    With a `group`, the dual is invariant, and each operator stands for all its images.
    """
    count, dim = operators.shape[:2]
    if group is None and count <= 2:
        effects, dual = helstrom(operators)
    else:
        effects, dual = _interior_point(operators, group, accuracy, meter)
    meter.count(0, 3e-4 + 5e-9 * count * dim**3)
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
    operators: Array, group: Group | None, accuracy: float, meter: Meter
) -> tuple[Array, Array]:
    """`rust/core/src/operator/master` has the method."""
    count, dim = operators.shape[:2]
    invariants = group.invariants if group else operators[:0]
    found = _core.solve_master(
        np.ascontiguousarray(operators, dtype=complex),
        np.ascontiguousarray(invariants, dtype=complex),
        accuracy / 10,
        meter.limits(),
    )
    # A step multiplies matrices for each operator, and builds and factorises one system.
    unknowns = len(invariants) or dim**2
    step = count * (3e-9 * dim**3 + 1e-10 * dim**4) + 1e-8 * dim**4 + 5e-11 * unknowns**3
    meter.count(0, found.steps * step)
    effects = found.effects.reshape(operators.shape)
    dual = found.dual.reshape(dim, dim)
    return (effects, dual) if np.iscomplexobj(operators) else (effects.real, dual.real)
