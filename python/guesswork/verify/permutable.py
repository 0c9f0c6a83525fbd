"""Checks states of which every permutation is a symmetry, such as pulse positions.

Any permutation is a product of at most 2N swaps with the first state. If a unitary carries out each
swap and keeps the dual, all R(n) - Y have the eigenvalues of one, up to 2N times a swap's error.
"""

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Array
from .._symmetry import fitting
from ..ensemble import stack_of, weighted_states
from .branching import TOO_CLOSE
from .check import Finding, ImmediateCheck
from .goal import OperatorGoal

# The tree is quick for fewer states.
_FEWEST_STATES = 13
_SAME_OVERLAP = 1e-9
# The swaps may miss by this many shortfalls in all. It counts twice towards the tolerance.
_MOST_SHORTFALLS = 8


def of(goal: OperatorGoal) -> "PermutableCheck | None":
    """None unless all swaps are symmetries, closely enough to decide."""
    count = len(goal.ensemble)
    # So many states with equal overlaps need nearly as many real dimensions.
    if not _FEWEST_STATES <= count <= goal.ensemble.dim**2 or not forms.fits(
        stack_of(goal.ensemble)
    ):
        return None
    # Wide kets have the ring, which needs no matrices.
    if goal.wide_kets() is not None:
        return None
    # With one guess there are only N operators.
    if goal.sorted_cost.levels[1] == goal.sorted_cost.spread:
        return None
    overlaps = linalg.overlaps(goal.ensemble.states[:1], goal.ensemble.states[1:])
    if not np.ptp(overlaps) + np.ptp(goal.ensemble.priors) <= _SAME_OVERLAP:
        return None

    states = weighted_states(goal.ensemble)
    whitened = fitting.whitened(states)
    worst = 0.0
    for other in range(1, count):
        swap = np.arange(count)
        swap[[0, other]] = other, 0
        unitary = fitting.unitary_for(whitened, swap, False)
        if unitary is None:
            return None
        error = _error_of(unitary, states, states[swap], goal)
        if not 2 * count * error <= _MOST_SHORTFALLS * goal.shortfall:
            return None
        worst = max(worst, error)
    return PermutableCheck(goal, 2 * count * worst)


def _error_of(unitary: Array, states: Array, images: Array, goal: OperatorGoal) -> float:
    """How far the exact unitary nearest to this one misses the image of any R(n) - Y."""
    back = linalg.adjoint(unitary)
    levels = goal.sorted_cost.levels
    missed = np.sort(linalg.norms(unitary @ states @ back - images)) @ levels
    missed += linalg.norms(unitary @ goal.dual @ back - goal.dual)
    defect = linalg.norms(back @ unitary - np.eye(len(back)))
    size = linalg.norms(states).max() * levels.sum() + linalg.norms(goal.dual)
    return float(missed + size * (3 * defect + (4 * len(back) + 16) * EPSILON))


class PermutableCheck(ImmediateCheck):
    """A tree with a single branch. The other branches are within `error` of its images."""

    method = "tree"
    evaluated = 1

    def __init__(self, goal: OperatorGoal, error: float) -> None:
        self._goal = goal
        self._error = error
        self.reductions = ["all permutations are symmetries"]

    def finding(self) -> Finding:
        goal = self._goal
        numbering = np.arange(len(goal.ensemble))
        least = linalg.lowest(goal.operator(numbering) - goal.dual)
        if not least >= -goal.shortfall:
            return Finding(0, goal.allowed, goal.broken_by(numbering))
        # The error allows for far more rounding than one eigenvalue has.
        dim = goal.ensemble.dim
        short = goal.claimed - np.trace(goal.dual).real + dim * (2 * self._error - min(least, 0.0))
        if not short <= 2 * goal.allowed + (2 * _MOST_SHORTFALLS + 2) * dim * goal.rounding:
            return Finding(0, goal.allowed, None, TOO_CLOSE)
        return Finding(None, max(short, 0.0) + 2 * goal.rounding, None)
