"""Checks states that are diagonal as they are stored, such as a table of counts.

Each R(n) is then diagonal too. Its entry for one outcome is least if the states are queried from
the likeliest down, so one sort for each outcome accounts for all numberings.
"""

import math

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Floats
from ..ensemble import stack_of
from .branching import TOO_CLOSE
from .check import Finding, ImmediateCheck
from .goal import OperatorGoal

# A term has the roundings of a level and of two products, and NumPy adds the terms pairwise.
_ROUNDING = 32 * EPSILON


def of(goal: OperatorGoal) -> "TableCheck | None":
    """None unless the states and the dual are all diagonal."""
    states = stack_of(goal.ensemble)
    if isinstance(states, forms.Vectors):
        return None
    table = (
        states.entries
        if isinstance(states, forms.Diagonals)
        else linalg.diagonals_of(forms.dense(states))
    )
    prices = goal.dual if goal.dual.ndim == 1 else linalg.diagonals_of(goal.dual[None])
    if table is None or prices is None:
        return None
    return TableCheck(goal, table.real.T, prices.real.ravel())


class TableCheck(ImmediateCheck):
    """The least entry of any R(n) for each outcome."""

    method = "cover"

    def __init__(self, goal: OperatorGoal, chances: Floats, prices: Floats) -> None:
        self._goal = goal
        self._chances = chances
        self._prices = prices
        self.reductions = ["commuting states"]
        self.evaluated = len(chances)
        self._least = np.empty(len(chances))
        self._rounding = 0.0
        for some in linalg.batches(len(chances), 2000 * chances.shape[1]):
            joint = np.multiply(chances[some], goal.ensemble.priors, order="C")
            terms = np.sort(joint, axis=1) * goal.sorted_cost.levels[::-1]
            self._least[some] = terms.sum(axis=1)
            self._rounding += _ROUNDING * float(np.abs(terms).sum())

    def finding(self) -> Finding:
        goal = self._goal
        room = self._least - self._prices
        if not room.min() >= -goal.shortfall:
            joint = self._chances[room.argmin()] * goal.ensemble.priors
            return Finding(0, goal.allowed, goal.broken_by(np.argsort(-joint, kind="stable")))
        short = goal.claimed - (math.fsum(self._least) - self._rounding)
        if not short <= 2 * goal.allowed + len(room) * goal.shortfall:
            return Finding(0, goal.allowed, None, TOO_CLOSE)
        return Finding(None, max(short, 0.0) + 2 * goal.rounding, None)
