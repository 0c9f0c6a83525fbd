"""The first step: the effects are a POVM of the claimed kind, and attain the stated value."""

from typing import NamedTuple

import numpy as np

from .._base import checks, forms
from .._values.sorted_cost import SortedCost, cost_array
from ..ensemble import is_uniform
from ..errors import InputError
from ..measurement import check_fit, effects_of, fault_of
from ..solution import GENERAL_TOLERANCE, QUBIT_TOLERANCE, Solution, Status, dual_of
from .goal import Goal, OperatorGoal, VectorGoal

# The solvers' effects are a POVM to a few roundings.
_POVM_TOLERANCE = 1e-12
# Below this multiple of the dearest cost, no sum or square in a check overflows.
_ABSURD = 1e20
# Two computations of one number agree to these shares of the scale and of the spread.
_SAME_IN_SCALE = 1e-9
_SAME_IN_SPREAD = 1e-13
# For a value near zero that would be too wide, and the Born rule has no large terms to round.
_SAME_IF_SMALL = 5e-15


class Value(NamedTuple):
    """What is wrong with a solution's own numbers, and what is left for a search to show.

    There is no `goal` if a number is NaN or far out of range.
    """

    faults: list[str]
    goal: VectorGoal | OperatorGoal | None


def check_value(solution: Solution, tol: float | None) -> Value:
    """The checks that need no search. Without a `tol`, an optimal solution is held to its own."""
    if absurdity := _absurdity(solution):
        return Value([absurdity], None)
    ensemble = solution.ensemble
    cost = SortedCost(cost_array(solution.cost, len(ensemble)))
    is_vectors = ensemble.dim == 2 and is_uniform(ensemble) and cost.is_balanced
    is_vectors = is_vectors and solution.claim.is_minimum
    is_tight = is_vectors and solution.method not in ("sdp", "classical")
    own = solution.tol if solution.status == Status.OPTIMAL else None
    own = checks.tolerance(own, QUBIT_TOLERANCE if is_tight else GENERAL_TOLERANCE)
    goal = (VectorGoal if is_vectors else OperatorGoal)(solution, cost, checks.tolerance(tol, own))
    return Value(_faults(goal), goal)


def _absurdity(solution: Solution) -> str | None:
    check_fit(solution.ensemble, solution.measurement)
    if dual_of(solution).shape != (1, solution.ensemble.dim, solution.ensemble.dim):
        raise InputError("the dual is not a matrix of the states' dimension")
    unit = max(float(np.abs(cost_array(solution.cost, len(solution.ensemble))).max()), 1e-300)
    for name, numbers, size in (
        ("the value is", solution.value, unit),
        ("the lower bound is", solution.lower_bound, unit),
        ("an entry of the dual is", _largest(dual_of(solution), unit), unit),
        ("an entry of an effect is", _largest(effects_of(solution.measurement), 1.0), 1.0),
    ):
        if not float(np.abs(numbers).max()) / _ABSURD <= size:
            return f"{name} not finite, or far larger than any solution's"
    return None


def _largest(stack: forms.Stack, unit: float) -> float:
    """The size of its largest number. Those of a basis count in the `unit` of the matrices."""
    if isinstance(stack, forms.Embedded):
        parts = [_largest(stack.inner, unit), abs(stack.rest), unit * _largest(stack.basis, 1.0)]
        return float(np.max(parts))
    return float(np.abs(forms.numbers_of(stack)[0]).max())


def _faults(goal: Goal) -> list[str]:
    cost = goal.sorted_cost
    claim = goal.solution.claim
    measurement = goal.solution.measurement
    faults = [fault_of(measurement, _POVM_TOLERANCE), claim.fault_of(measurement, _POVM_TOLERANCE)]
    faults.append(claim.strategy_fault(goal.solution.povms, measurement, _POVM_TOLERANCE))
    same = _SAME_IN_SCALE * cost.scale(goal.attained) + _SAME_IN_SPREAD * cost.spread
    if cost.is_small(goal.attained):
        same = _SAME_IF_SMALL * cost.spread
    close = min(goal.allowed, same) + goal.rounding
    if not -close <= goal.value - goal.attained <= goal.allowed + goal.rounding:
        faults.append(f"{claim.attaining(cost.to_cost(goal.attained))}, not the stated value")
    # The dual holds for any measurement, so it may fall short of a restricted bound.
    excess = goal.trace() - goal.bound
    if not (excess if claim.restriction() else abs(excess)) <= close:
        faults.append("the trace of the dual is not the stated lower bound")
    if not goal.bound <= goal.value + close:
        faults.append("the stated lower bound is above the stated value")
    return list(filter(None, faults))
