"""Checks states that fall into blocks by a search in each. `rust/check/src/bound.rs` adds them up.

The split is only a proposal: the checker measures how far it misses the stored states.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import linalg
from .._base.run import Limits, RunContext
from .._base.storage import packed, unpacked
from .._base.types import Array, Floats
from .._runner.checkpoint import Fields
from .._runner.work import Shard
from .._symmetry import blocks
from ..ensemble import unchecked_ensemble, weighted_states
from .branching import TOO_CLOSE, Advance, Branching, confirmed_by, meets
from .check import Check, Finding, Size
from .cover.search import Cover
from .cover.states import StateModel
from .frames import StoredStates, within
from .goal import OperatorGoal, VectorGoal
from .tree.model import FactoredModel
from .tree.search import TreeCheck

# The share of the allowed gap that the coupling between blocks may cost.
_COUPLING = 0.6
# The share that may be lost by leaving out the blocks with hardly any weight.
_LEFT_OUT = 0.01

AnyBranching = Branching[OperatorGoal] | Branching[VectorGoal]
# Plans the search for one block by a method, if that can be done.
Planner = Callable[[OperatorGoal, str], AnyBranching | None]


class _Place(NamedTuple):
    """A basis for each copy of a block. All blocks of one dimension make one that `is_diagonal`."""

    bases: Array
    is_diagonal: bool


class _CheckedBlock(NamedTuple):
    """A block's own goal, the chance of each of its copies, and its search."""

    place: _Place
    goal: OperatorGoal
    weights: Floats
    search: AnyBranching


class BoundedBlock(NamedTuple):
    """A block, and how far its guesswork lies above the cheapest cost at least."""

    own: StoredStates
    weights: list[float]
    bound: float


def of(goal: OperatorGoal, method: str, plan: Planner, run: RunContext) -> Check | None:
    """None if the states do not split, if they commute, or if their blocks could not confirm."""
    ensemble = goal.ensemble
    levels = goal.sorted_cost.levels
    if not (levels[-1] > 0 and goal.may_split()):
        return None
    most_shift = _COUPLING * goal.allowed / ensemble.dim
    split = blocks.first_split(
        ensemble.states,
        ensemble.priors,
        most_shift / levels.sum(),
        lambda split: split.shift(levels) <= most_shift,
        run,
    )
    if split is None or not split.blocks or split.is_one_span():
        return None

    places = [_Place(block.bases, False) for block in split.blocks]
    if split.axes.size:
        places.append(_Place(split.axes[None], True))
    parts = []
    for place in places:
        own, weights = _goal_in(place, goal)
        if weights.sum() * levels[-1] * len(places) <= _LEFT_OUT * goal.allowed:
            continue
        search = plan(own, "cover" if place.is_diagonal else method)
        if search is None:
            return None
        parts.append(_CheckedBlock(place, own, weights, search))
    longest = max(parts, key=lambda part: part.search.total().seconds, default=None)
    whole = longest and Blocks(goal, longest.search.method if method == "auto" else method, parts)
    return whole if whole and whole.could_confirm() else None


def _goal_in(place: _Place, goal: OperatorGoal) -> tuple[OperatorGoal, Floats]:
    """The claim for the sum of a block's copies, scaled to the weight 1, and each copy's weight."""
    copies, _, size = place.bases.shape
    kept = np.eye(size) if place.is_diagonal else np.ones((size, size))

    def inside(matrices: Array) -> Array:
        parts = (within(basis, matrices) for basis in place.bases)
        return linalg.hermitian(sum(parts, np.zeros(1, dtype=complex))) * kept

    weights = np.maximum(linalg.traces(linalg.adjoint(place.bases) @ goal.average @ place.bases), 0)
    weight = max(float(weights.sum()), 1e-100)
    weighted = inside(weighted_states(goal.ensemble)) / weight
    priors = np.maximum(linalg.traces(weighted), linalg.norms(weighted))
    ensemble = unchecked_ensemble(weighted / np.maximum(priors, 1e-300)[:, None, None], priors)
    return goal.in_block(ensemble, inside(goal.dual) / weight, copies / weight), weights


class Blocks(Check):
    """The searches of the blocks, one after another."""

    def __init__(self, goal: OperatorGoal, method: str, parts: list[_CheckedBlock]) -> None:
        self._goal = goal
        self.method = method
        self._adopt(parts)

    def _adopt(self, parts: list[_CheckedBlock]) -> None:
        self._parts = parts
        self._searches = [part.search for part in parts]
        self._bound: _core.LowerBound | None = None
        own = [
            name for part in parts if not part.place.is_diagonal for name in part.search.reductions
        ]
        self.reductions = ["blocks"]
        if any(len(part.weights) > 1 for part in parts):
            self.reductions.append("equal blocks")
        self.reductions += dict.fromkeys(own)

    def _current(self) -> AnyBranching | None:
        """The first search that has not ended, unless an earlier one has failed."""
        for search in self._searches:
            if not search.is_settled():
                return search
            if search.is_blocked():
                break
        return None

    def shard(self, ahead: int) -> Shard | None:
        current = self._current()
        return current.shard(ahead) if current else None

    def absorb(self, result: Advance) -> None:
        current = self._current()
        assert current is not None
        current.absorb(result)

    def is_settled(self) -> bool:
        return self._current() is None

    def finding(self) -> Finding:
        goal = self._goal
        for found in (search.finding() for search in self._searches):
            if found.refutation and found.refutation.numbering is not None:
                refutation = goal.if_broken_by(found.refutation.numbering)
                return Finding(0, goal.allowed, refutation, None if refutation else TOO_CLOSE)
            if found.covered is not None:
                return found
        if not meets(goal, self.bound()):
            return Finding(0, goal.allowed, None, TOO_CLOSE)
        return confirmed_by(goal, self.bound())

    def could_confirm(self) -> bool:
        are_close = all(search.could_confirm() for search in self._searches)
        return are_close and meets(self._goal, self.bound())

    def bound(self) -> _core.LowerBound:
        """What holds for the stored states once every search has ended well."""
        if self._bound is None:
            bounded = [
                BoundedBlock(
                    StoredStates.of(goal, _as_rows(place.bases)),
                    weights.tolist(),
                    search.bound().above_cheapest,
                )
                for place, goal, weights, search in self._parts
            ]
            stored = StoredStates.of(self._goal, np.zeros((0, 0), dtype=complex))
            self._bound = _core.blocks_bound(stored, bounded, Limits())
        return self._bound

    def done(self) -> Size:
        return Size(
            *map(sum, zip(Size(0, 0), *(one.done() for one in self._searches), strict=True))
        )

    def total(self) -> Size:
        return Size(
            *map(sum, zip(Size(0, 0), *(one.total() for one in self._searches), strict=True))
        )

    def identity(self) -> Fields:
        return {"blocks": True}

    def saved(self) -> Fields:
        # Another machine would find other bases, in which the saved models would not fit.
        saved = [
            {
                "bases": packed(place.bases),
                "is_diagonal": place.is_diagonal,
                "method": search.method,
            }
            | search.saved()
            for place, _, _, search in self._parts
        ]
        return {"blocks": saved}

    def restore(self, saved: Fields) -> None:
        parts = []
        for fields in saved["blocks"]:
            place = _Place(unpacked(fields["bases"]), fields["is_diagonal"])
            own, weights = _goal_in(place, self._goal)
            search: AnyBranching
            if fields["method"] == "tree":
                search = TreeCheck.resumed(own, FactoredModel, fields)
            else:
                search = Cover.resumed(own, StateModel, fields)
            parts.append(_CheckedBlock(place, own, weights, search))
        self._adopt(parts)


def _as_rows(bases: Array) -> Array:
    return np.ascontiguousarray(bases, dtype=complex).reshape(-1, bases.shape[2])
