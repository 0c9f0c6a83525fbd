"""Runs a search over directions in stages, so that it can be saved and shared out.

`rust/core/src/qubit/stage.rs` says what cells and leads are. Workers each take some of the open
cells. Only a stage that has all cells gives a bound, so the last one always runs here.
"""

import math
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from ... import _core
from ..._base.run import Limits
from ..._base.types import Floats
from ..._runner.checkpoint import digest_of
from ..._runner.frontier import Frontier, Stack
from ..._runner.steps import (
    PAUSE,
    Counting,
    Keep,
    Search,
    Steps,
    finishes,
    in_any_case,
    is_alone,
    native,
    outlook,
    recalled,
    spread,
)
from ..._runner.work import Scored, Shard
from . import tuning

Found = TypeVar("Found", _core.LongestSum, _core.BallBracket, _core.BestAxis)


class _Left(NamedTuple):
    open: Floats
    closed: Floats
    leads: Floats
    evaluated: int


class _SavedCells(NamedTuple):
    open: list[Stack]
    leads: list[Floats]


def at_once(search: "partial[Found]") -> Steps[Found]:
    """The result of `search`, a function of `_core` that lacks only its limits."""
    found = yield from native(search)
    yield Scored(found.evaluated)
    return found


def searched(search: "partial[Found]") -> Steps[Found]:
    """The same, but in stages if there is a checkpoint or an executor."""
    if (yield from is_alone()):
        return (yield from at_once(search))
    now = yield from outlook()
    # The cells hold only for these very numbers, which another machine may round differently.
    arrays = [one for one in search.args if isinstance(one, np.ndarray)]
    others = [one for one in search.args if not isinstance(one, np.ndarray)]
    section = f"{search.func.__name__} {digest_of({'given': others, **search.keywords}, *arrays)}"
    saved = yield from recalled(section, _SavedCells)
    stages = _Stages(search, saved or _SavedCells([], []), tuning.sort_seconds(len(arrays[0])))
    yield Keep(stages, section)

    # With an executor, a stage here only makes the first cells, and draws the conclusion.
    here = partial(stages.with_all_cells, 0.0 if now.has_executor else now.longest_shard)
    found = yield from in_any_case(here)
    while not found.finished and (yield from finishes(stages.on_workers(now.has_executor))):
        found = yield from in_any_case(here)
    if now.has_executor and not found.finished:
        found = yield from in_any_case(here)
    return found


def longest_sum(
    methods: list[str], vectors: Floats, weights: Floats, gap: float
) -> Steps[_core.LongestSum]:
    """The same for `_core.longest_sum`, with `methods` of which the last always applies."""
    yield Counting("directions" if methods[-1] == "direction" else "nodes")
    search = partial(_core.longest_sum, methods, vectors, weights, gap)
    return (yield from searched(cast("partial[_core.LongestSum]", search)))


class _Stages(Frontier, Search, Generic[Found]):
    """The open cells, the closed ones that the bound still needs, and the leads."""

    is_threaded = True

    def __init__(self, search: "partial[Found]", saved: _SavedCells, sort_seconds: float) -> None:
        super().__init__(saved.open)
        self._function: partial[Found] = search
        self._sort_seconds = sort_seconds
        self._closed: list[Floats] = []
        self._leads = saved.leads

    def saved(self) -> _SavedCells | None:
        return _SavedCells(self._all_cells(), self._leads) if self._leads else None

    def with_all_cells(self, seconds: float) -> Steps[Found]:
        """One stage of about this much work, which gives a bound."""
        stage = self._sorts_in(seconds), [one.nodes for one in self._all_cells()], self._leads
        found = yield from at_once(partial(self._function, stage=stage))
        if found.left and len(found.left[2]):
            still_open, closed, leads = found.left
            # Ctrl-C may land anywhere, so the new leads come before the cells that they rule out
            # are dropped, and no cell is missing at any moment.
            self._leads = [leads]
            self._closed.append(closed)
            self.reopen([Stack(still_open)])
            self._closed = [closed]
        return found

    def on_workers(self, has_executor: bool) -> Steps[None]:
        """Pause, and let any workers close the open cells."""
        yield PAUSE
        if has_executor:
            yield from spread(self)

    def _search(self, stack: Stack) -> Shard:
        stage = self._sorts_in(self.portion.seconds), [stack.nodes], self._leads
        return partial(_stage, self._function, stage)

    def _take(self, result: _Left) -> tuple[Floats, Scored]:
        # The leads go first, since the shard has dropped the cells that they rule out.
        if not np.array_equal(result.leads, self._leads[0]):
            both = [*self._leads, result.leads]
            self._leads = [_stage(self._function, (0, [], both), Limits(seconds=0)).leads]
        self._closed.append(result.closed)
        return result.open, Scored(result.evaluated, result.evaluated * self._sort_seconds)

    def _sorts_in(self, seconds: float) -> int:
        return max(math.ceil(seconds / self._sort_seconds), tuning.FEWEST_SORTS_PER_STAGE)

    def _all_cells(self) -> list[Stack]:
        return [*self.open_stacks(), *map(Stack, self._closed)]


def _stage(search: "partial[Any]", stage: tuple[Any, ...], limits: Limits) -> _Left:
    found = search(limits, stage=stage)
    return _Left(*found.left, found.evaluated)  # type: ignore[call-arg]
