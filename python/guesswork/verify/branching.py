"""What the cover and the tree have in common: cells or nodes that pass, or else branch.

A shard works on some cells for a fixed number of steps. The cells that it leaves open are dealt
into two new shards at the end of the queue, so the sequence of shards depends on the model alone.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from .. import _core
from .._base.run import Limits
from .._base.storage import packed, unpacked
from .._base.types import Indices
from .._runner.checkpoint import Fields
from .._runner.frontier import Frontier, Stack
from .._runner.work import Scored, Shard
from .check import Check, Finding, Size
from .goal import Goal, Refutation

# The first shards are short, so that workers soon have one each. They double up to the longest.
_SHORTEST_SECONDS = 0.01
_LONGEST_SECONDS = 0.3
# Each shard sets the model up afresh and shares no corners with others, which costs some steps.
_FEWEST_STEPS = 128
_FEWEST_STEPS_OF_THE_LONGEST = 1024
# Estimates improve as the search goes on, and may take this share of its time.
_ESTIMATING_SHARE = 0.2
# A full estimate takes about this long. The smallest follows so many cells at each depth.
_ESTIMATE_SECONDS = 0.03
FEWEST_FOLLOWED = 32
# A model may be this many allowed gaps, and roundings, short of the claim before it is of no use.
_MOST_GAPS = 1.75
_MOST_ROUNDINGS = 8
# For a bracket it may be so many allowed gaps short, if that is only this share of its own gap.
_MOST_BESIDE_A_GAP = 100
_SHARE_OF_GAP = 1e-3


class Advance(NamedTuple):
    """What became of some cells.

    Attributes:
        passed: How many passed at each depth. A node of the tree counts with its multiplicity.
        stuck: Whether one could neither pass nor branch.
    """

    passed: list[int]
    open: list[str]
    counterexample: list[int] | None
    stuck: bool
    evaluated: int

    def after(self, earlier: Self) -> Self:
        """The tally of both, without the open cells."""
        passed = [a + b for a, b in zip_longest(earlier.passed, self.passed, fillvalue=0)]
        return self._replace(passed=passed, open=[], evaluated=earlier.evaluated + self.evaluated)


_Goal_contra = TypeVar("_Goal_contra", bound=Goal, contravariant=True)
_Goal = TypeVar("_Goal", bound=Goal)


class Model(Protocol[_Goal_contra]):
    """A goal in convenient coordinates, as a named tuple of plain data and arrays."""

    def _asdict(self) -> Fields: ...

    def reductions(self) -> list[str]:
        """What spares part of the search."""

    def seconds_per_step(self) -> float:
        """Roughly what a core needs for one step."""

    def lower_bound(self, goal: _Goal_contra, limits: Limits) -> _core.LowerBound:
        """What a finished search proves of the stored problem."""

    def refutation(self, goal: _Goal_contra, numbering: Indices) -> Refutation | None:
        """What a counterexample in the model shows of the goal itself."""


class Branching(Frontier, Check, Generic[_Goal]):
    """A search on a model.

    Attributes:
        advance: Works on some cells of a model for a number of steps, in any process.
    """

    advance: Callable[[object, list[str], int, Limits], Fields]

    def __init__(self, goal: _Goal, model: Model[_Goal]) -> None:
        self._goal = goal
        self._adopt(model)
        super().__init__(Stack([root]) for root in self._roots())
        self._shards = 0
        self._tally = Advance([], [], None, False, 0)

    @classmethod
    def resumed(cls, goal: _Goal, kind: Callable[..., Model[_Goal]], saved: Fields) -> Self:
        """The search on a model of this kind that some fields of a checkpoint hold."""
        search = cls(goal, _model_from(kind, saved))
        search.restore(saved)
        return search

    @abstractmethod
    def _roots(self) -> list[str]:
        """The cells that the search starts from."""

    @abstractmethod
    def _is_whole(self, passed: list[int]) -> bool:
        """Whether what passed at each depth adds up to everything, so that nothing was lost."""

    @abstractmethod
    def _estimate(self, cells: list[str], steps: float) -> tuple[float, float]:
        """About how many steps these cells will take, and how many of its `steps` that took."""

    def _setup_seconds(self) -> float:
        """What each shard needs before its first step, where that matters."""
        return 0.0

    def _adopt(self, model: Model[_Goal]) -> None:
        self._model = model
        self.reductions = model.reductions()
        self._packed: Fields | None = None
        self._bound: _core.LowerBound | None = None
        self._foreseen = self._foresee_again_at = 0

    def _search(self, stack: Stack) -> Shard:
        budget = self._budget(stack.generation)
        return partial(advanced, partial(self.advance, self._model, stack.nodes, budget))

    def _budget(self, generation: float) -> int:
        rate = 1 / self._model.seconds_per_step()
        setup = self._setup_seconds()
        first = max(max(_SHORTEST_SECONDS, setup) * rate, _FEWEST_STEPS)
        longest = max(max(_LONGEST_SECONDS, 10 * setup) * rate, _FEWEST_STEPS_OF_THE_LONGEST)
        return round(min(first * 2 ** min(generation, 32), longest))

    def _take(self, result: Advance) -> tuple[list[str], Scored]:
        self._tally = result.after(self._tally)
        self._shards += 1
        return result.open, Scored(
            result.evaluated, result.evaluated * self._model.seconds_per_step()
        )

    def is_blocked(self) -> bool:
        """Whether a cell has turned up that can neither pass nor branch."""
        return self._tally.stuck or self._tally.counterexample is not None

    def finding(self) -> Finding:
        goal = self._goal
        tally = self._tally
        if tally.counterexample is not None:
            refutation = self._model.refutation(goal, np.array(tally.counterexample))
            return Finding(0, goal.allowed, refutation, None if refutation else TOO_CLOSE)
        if not self._is_whole(tally.passed):
            return Finding(0, goal.allowed, None, TOO_CLOSE if tally.stuck else None)
        if not self.could_confirm():
            return Finding(0, goal.allowed, None, TOO_CLOSE)
        return confirmed_by(goal, self.bound())

    def could_confirm(self) -> bool:
        return meets(self._goal, self.bound())

    def bound(self) -> _core.LowerBound:
        """What holds for the claim's ensemble once every cell has passed."""
        self._bound = self._bound or self._model.lower_bound(self._goal, Limits())
        return self._bound

    def done(self) -> Size:
        return Size(self._shards, self._tally.evaluated)

    def total(self) -> Size:
        done = self._tally.evaluated
        stacks = self.open_stacks()
        if stacks and done >= self._foresee_again_at:
            cells = [cell for stack in stacks for cell in stack.nodes]
            full = _ESTIMATE_SECONDS / self._model.seconds_per_step()
            # The smallest sample serves if the search is over before a full one would be.
            left, spent = self._estimate(cells, 0)
            if left > full > spent:
                left, spent = self._estimate(cells, full)
            self._foreseen = done + math.ceil(left)
            wait = max(min(left / 3, done), spent / _ESTIMATING_SHARE)
            self._foresee_again_at = done + round(wait)
        total = max(self._foreseen if stacks else 0, done + len(stacks) * _FEWEST_STEPS)
        shards = self._shards + max((total - done) // self._budget(math.inf), len(stacks))
        return Size(shards, total, total * self._model.seconds_per_step())

    def saved(self) -> Fields:
        # Another machine would round its way to another model, for which the cells prove nothing.
        self._packed = self._packed or {k: packed(v) for k, v in self._model._asdict().items()}
        tally = self._tally._asdict() | {"shards": self._shards, "open": self.open_stacks()}
        return {"tally": tally, "model": self._packed}

    def restore(self, saved: Fields) -> None:
        self._adopt(_model_from(type(self._model), saved))
        tally = dict(saved["tally"])
        self._shards = tally.pop("shards")
        self.reopen(Stack(*stack) for stack in tally["open"])
        self._tally = Advance(**tally)._replace(open=[])


TOO_CLOSE = "the search could not tell the claim from a false one within its rounding"


def advanced(advance: Callable[[Limits], Fields], limits: Limits) -> Advance:
    return Advance(**advance(limits))


def _model_from(kind: Callable[..., Model[_Goal]], saved: Fields) -> Model[_Goal]:
    """The model of this kind in the fields of a checkpoint."""
    return kind(**{name: unpacked(field) for name, field in saved["model"].items()})


class Proven(Protocol):
    """The guesswork is at least the cheapest cost plus `above_cheapest`, less `mass_error`."""

    @property
    def above_cheapest(self) -> float: ...

    @property
    def mass_error(self) -> float: ...


def meets(goal: Goal, bound: Proven) -> bool:
    """Whether a proven bound is high enough to confirm the goal."""
    roundings = _MOST_ROUNDINGS * goal.ensemble.dim * (goal.rounding + 1e-40)
    allowed = _MOST_GAPS * goal.allowed
    if goal.is_of_bound:
        # In a high dimension rounding may cost more. That is no loss beside the gap of a bracket.
        allowed = max(
            allowed,
            min(_SHARE_OF_GAP * (goal.value - goal.bound), _MOST_BESIDE_A_GAP * goal.allowed),
        )
    return bool(goal.claimed - bound.above_cheapest <= allowed + roundings)


def confirmed_by(goal: Goal, bound: Proven) -> Finding:
    """The finding of a search that has accounted for all numberings, and proven this bound."""
    short = max(goal.claimed - bound.above_cheapest, 0.0)
    return Finding(None, short + bound.mass_error + 2 * goal.rounding, None)
