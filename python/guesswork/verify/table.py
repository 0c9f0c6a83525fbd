"""Checks states that are diagonal as they are stored, such as a table of counts.

Each R(n) is then diagonal too. Its entry for one outcome is least if the states are queried from
the likeliest down, so one sort for each outcome accounts for all numberings.
"""

import math

import numpy as np

from .._base import linalg
from .._base.types import EPSILON, Floats
from .branching import TOO_CLOSE
from .check import Finding, ImmediateCheck
from .goal import OperatorGoal

# A term has the roundings of a level and of two products. `math.fsum` adds only one more.
_ROUNDING = 8 * EPSILON


def of(goal: OperatorGoal) -> "TableCheck | None":
    """None unless the states and the dual are all diagonal."""
    diagonals = linalg.diagonals_of(goal.ensemble.states)
    if diagonals is None or linalg.diagonals_of(goal.dual[None]) is None:
        return None
    return TableCheck(goal, diagonals.real.T * goal.ensemble.priors)


class TableCheck(ImmediateCheck):
    """The least entry of any R(n) for each outcome."""

    method = "cover"

    def __init__(self, goal: OperatorGoal, joint: Floats) -> None:
        self._goal = goal
        self.reductions = ["commuting states"]
        self._numberings = np.argsort(-joint, axis=1, kind="stable")
        terms = np.take_along_axis(joint, self._numberings, axis=1) * goal.sorted_cost.levels
        self._least = np.array([math.fsum(row) for row in terms])
        self.evaluated = len(joint)
        self._rounding = _ROUNDING * float(np.abs(terms).sum())

    def finding(self) -> Finding:
        goal = self._goal
        room = self._least - goal.dual.diagonal().real
        if not room.min() >= -goal.shortfall:
            return Finding(0, goal.allowed, goal.broken_by(self._numberings[room.argmin()]))
        short = goal.claimed - (math.fsum(self._least) - self._rounding)
        if not short <= 2 * goal.allowed + len(room) * goal.shortfall:
            return Finding(0, goal.allowed, None, TOO_CLOSE)
        return Finding(None, max(short, 0.0) + 2 * goal.rounding, None)
