"""A cover as a `Check`."""

from fractions import Fraction
from typing import TypeVar

import numpy as np

from ... import _core
from ..._base.run import Limits, RunContext
from ..branching import FEWEST_FOLLOWED, Branching
from ..goal import OperatorGoal, VectorGoal
from . import sphere, states

_Goal = TypeVar("_Goal", VectorGoal, OperatorGoal)

# What an estimate needs for each cell that it follows, and the most that are of use.
_SORTS_PER_FOLLOWED_CELL = 20
_MOST_FOLLOWED = 512


def of(
    goal: VectorGoal | OperatorGoal, saving: float, run: RunContext
) -> "Cover[VectorGoal] | Cover[OperatorGoal] | None":
    """The cover that would confirm `goal`, if its dimension allows one.

    It looks for symmetry if that could save some seconds: at most `saving`.
    """
    if isinstance(goal, VectorGoal):
        return Cover(goal, sphere.model_of(goal, saving > 0))
    model = states.model_of(goal, saving, run)
    return None if model is None else Cover(goal, model)


def roots_filled(passed: list[int]) -> Fraction:
    """What the cells that passed at each depth add up to. One at depth k is 2^-k of its root."""
    return sum((Fraction(n, 2**depth) for depth, n in enumerate(passed)), Fraction(0))


class Cover(Branching[_Goal]):
    """The search on a `SphereModel` or a `StateModel`."""

    method = "cover"
    advance = staticmethod(_core.advance_cover)

    def _roots(self) -> list[str]:
        return _core.cover_roots(self._model, Limits())

    def _is_whole(self, passed: list[int]) -> bool:
        return roots_filled(passed) == len(self._roots())

    def _estimate(self, cells: list[str], steps: float) -> tuple[float, float]:
        followed = int(np.clip(steps / _SORTS_PER_FOLLOWED_CELL, FEWEST_FOLLOWED, _MOST_FOLLOWED))
        left = _core.estimate_cover(self._model, cells, followed, Limits())
        return left, followed * _SORTS_PER_FOLLOWED_CELL
