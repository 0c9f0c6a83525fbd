"""A cover as a `Search`."""

from fractions import Fraction
from typing import Any

import numpy as np

from ... import _core
from ..._base.run import Limits, RunContext
from ..branching import Advance, Branching, model_from
from ..claim import OperatorClaim, VectorClaim
from ..search import Watch
from . import sphere, states

Model = sphere.SphereModel | states.StateModel

# An estimate follows as many cells as take about this long, within these limits.
_ESTIMATE_SECONDS = 0.03
_SORTS_PER_FOLLOWED_CELL = 20
_FEWEST_FOLLOWED, _MOST_FOLLOWED = 32, 512


def of(claim: VectorClaim | OperatorClaim, saving: float, run: RunContext) -> Branching | None:
    """The cover that would confirm `claim`, if its dimension allows one.

    It looks for symmetry if that could save some seconds: at most `saving`.
    """
    if isinstance(claim, VectorClaim):
        return _Cover(claim, sphere.model_of(claim, saving > 0))
    model = states.model_of(claim, saving, run)
    return None if model is None else _Cover(claim, model)


def resumed(claim: OperatorClaim, saved: dict[str, Any]) -> Branching:
    """The cover that these fields of a checkpoint hold."""
    search = _Cover(claim, model_from(states.StateModel, saved))
    search.restore(saved)
    return search


def _advance(model: Model, cells: list[str], budget: int, watch: Watch) -> Advance:
    done = _core.advance_cover(model, cells, budget, Limits(watch=watch))
    counterexample = None if done.counterexample is None else done.counterexample.tolist()
    return Advance(done.passed, done.open, counterexample, done.stuck, done.sorts)


class _Cover(Branching):
    method = "cover"
    work = "sorts"
    advance = staticmethod(_advance)

    def _roots(self) -> list[str]:
        return _core.cover_roots(self._model, Limits())

    def _is_whole(self, passed: list[int]) -> bool:
        # A cell at depth k is the share 2^-k of its root.
        return sum(Fraction(n, 2**depth) for depth, n in enumerate(passed)) == len(self._roots())

    def _estimate(self, cells: list[str]) -> tuple[float, float]:
        each = _SORTS_PER_FOLLOWED_CELL * self._model.seconds_per_step()
        followed = int(np.clip(_ESTIMATE_SECONDS / each, _FEWEST_FOLLOWED, _MOST_FOLLOWED))
        left = _core.estimate_cover(self._model, cells, followed, Limits())
        return left, followed * _SORTS_PER_FOLLOWED_CELL
