"""What the tree and the cells share. A `Proof` holds all that it needs to go on in another run.

Another machine would round its way to another model, for which the closed nodes prove nothing. So
the model, and what follows once no node is left, are saved with the open nodes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._base.run import Limits, RunContext
from ..._base.types import Array, Indices
from ..._runner.checkpoint import Fields
from ..._runner.frontier import Frontier, Stack
from ..._runner.work import Shard
from . import tuning
from .meter import Meter

UNLIMITED = 2**64 - 1


class Attempt(NamedTuple):
    """A feasible dual if there is one, and any numberings that stand in the way of a better one.

    With neither, the budget ran out.
    """

    dual: Array | None
    violated: list[Indices]


class Task(NamedTuple):
    """Some open nodes or cells, one in each row, and how many steps to take below them."""

    start: Array
    most_steps: int = UNLIMITED
    is_serial: bool = False


class Explored(NamedTuple):
    """What a task left open, and what it `found`. It can travel between processes."""

    open: Array
    evaluated: int
    found: Any
    core_seconds: float = 0.0


class NodeCost(NamedTuple):
    """What a kind of proof costs.

    Attributes:
        seconds_each: What a nominal core needs for one node or cell.
        steps_per_path: The nodes or cells that an estimate scores for each one that it follows.
    """

    seconds_each: float
    steps_per_path: int

    def steps(self, seconds: float) -> int:
        """How many a nominal core takes in this time."""
        return int(min(seconds / self.seconds_each, UNLIMITED))

    def followed(self, effort: float) -> int:
        """How many nodes an estimate can follow in `effort` seconds, and at least 16."""
        return max(self.steps(effort) // self.steps_per_path, 16)


class Proof(ABC):
    """Takes the open nodes through the runner.

    Attributes:
        terms: A named tuple with the model, and with what the finished search will show.
        seconds_left: About what a nominal core still needs, if that is being tracked.
    """

    name: ClassVar[str]
    terms: Any

    def __init__(
        self,
        terms: Any,
        nodes: Array,
        pace: NodeCost,
        most_steps: int,
        meter: Meter,
        seconds_left: float | None,
    ) -> None:
        self.terms = terms
        self.seconds_left = seconds_left
        self._frontier = Frontier([Stack(nodes)])
        self._pace = pace
        self._most_steps = most_steps
        self._meter = meter
        self._steps = 0
        self._estimate_at = 0.0

    @classmethod
    def resumed(cls, saved: Fields, meter: Meter) -> Self:
        """The proof whose `saved` fields these are."""
        terms = cls._terms_from(saved["terms"])
        pace = NodeCost(**saved["pace"])
        proof = cls(terms, saved["open"], pace, saved["most_steps"], meter, saved["seconds_left"])
        proof._steps = saved["steps"]
        return proof

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {
            "name": self.name,
            "terms": self.terms,
            "open": self._open(),
            "pace": self._pace,
            "steps": self._steps,
            "most_steps": self._most_steps,
            "seconds_left": self.seconds_left,
        }

    def seconds_done(self) -> float:
        """What a nominal core would have needed so far."""
        return self._steps * self._pace.seconds_each

    @abstractmethod
    def carry_out(self) -> Attempt:
        """Go on to the end.

        Raises:
            OutOfTimeError: If the time runs out first. The proof can then be saved.
        """

    def shard(self, ahead: int) -> Shard | None:
        if not (stack := self._frontier.at(ahead)):
            return None
        runner = self._meter.runner
        steps = self._pace.steps(runner.shard_seconds(self.seconds_done(), is_threaded=True))
        steps = min(steps, max(self._most_steps - self._steps, 0))
        return partial(_timed, self._search(), Task(stack.nodes, steps, runner.has_executor))

    def absorb(self, result: Explored) -> None:
        # What was found comes first. A node must not count as closed before its margin is known.
        self._take(result.found)
        runner = self._meter.runner
        self._frontier.advance(result.open, runner.workers.window if runner.has_executor else 0)
        self._steps += result.evaluated
        seconds = result.evaluated * self._pace.seconds_each
        self._meter.count_proof(result.evaluated, seconds, result.core_seconds)
        if self.seconds_left is not None:
            # A proof that has outrun its estimate is taken to go on for a while yet.
            self.seconds_left = max(self.seconds_left - seconds, min(self.seconds_left, seconds))

    def is_settled(self) -> bool:
        return not self._frontier or self._steps > self._most_steps or self._is_blocked()

    def _explore(self, run: RunContext) -> None:
        """Work until no node is left, the budget is spent, or something blocks the search."""

        def limits() -> Limits:
            return self._meter.limits()._replace(seconds=run.remaining())

        self._meter.runner.finish(self, run, self._pause, limits)

    def _pause(self) -> None:
        """Estimate the rest anew whenever the work has grown by some share."""
        done = self.seconds_done()
        is_due = done >= max(self._estimate_at, tuning.first_turn())
        if self.seconds_left is not None and is_due:
            effort = effort_for(done)
            left = self._steps_left(self._pace.followed(effort)) * self._pace.seconds_each
            self.seconds_left = left if left < math.inf else self.seconds_left
            self._estimate_at = done + max(min(done, self.seconds_left) / 2, 50 * effort)
        self._meter.report()

    def _open(self) -> Array:
        """All open nodes. Rows that are shorter than others are filled up with -1."""
        stacks = [stack.nodes for stack in list(self._frontier.stacks)]
        width = max((nodes.shape[1] for nodes in stacks), default=0)
        filled = [np.pad(n, [(0, 0), (0, width - n.shape[1])], constant_values=-1) for n in stacks]
        return np.concatenate(filled) if filled else np.zeros((0, 0))

    @staticmethod
    @abstractmethod
    def _terms_from(saved: Fields) -> Any:
        """The terms that a checkpoint holds as a dictionary."""

    @abstractmethod
    def _search(self) -> Callable[[Task, Limits], Explored]:
        """The search below some nodes, as a function that can be pickled."""

    @abstractmethod
    def _take(self, found: Any) -> None:
        """Take in what a task found."""

    @abstractmethod
    def _is_blocked(self) -> bool:
        """Whether the search cannot end well."""

    @abstractmethod
    def _steps_left(self, followed: int) -> float:
        """An estimate from so many nodes at each depth. Infinite if there is none."""


class Prover(ABC):
    """Proves Y - M <= R(n) for every n, where M is positive and its trace is the `loss`."""

    name: ClassVar[str]
    pace: NodeCost

    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def seconds(self, loss: float, effort: float, most: float) -> float:
        """Roughly what a nominal core needs, from a sample that takes it `effort` seconds.

        An answer above `most` may be far too low.
        """
        steps = self._estimate(loss, self.pace.followed(effort), self.pace.steps(most))
        self._meter.run.check()
        return steps * self.pace.seconds_each if steps >= 0 else math.inf

    @abstractmethod
    def proof(
        self, loss: float, most_seconds: float, widest: float = 0.0, expected: float | None = None
    ) -> Proof:
        """A proof that may take about `most_seconds`, and then a loss up to the `widest`.

        Given the seconds that are `expected`, it keeps track of those that are left.
        """

    @abstractmethod
    def _estimate(self, loss: float, followed: int, most_steps: int) -> float:
        """About how many nodes or cells a proof takes, from this many at each depth."""


def effort_for(seconds: float, most: float = 0.15) -> float:
    """The seconds that an estimate of so much work is worth: a hundredth, up to the `most`."""
    return min(seconds / 100, most)


def _timed(search: Callable[[Task, Limits], Explored], task: Task, limits: Limits) -> Explored:
    start = perf_counter()
    advance = search(task, limits)
    return advance._replace(core_seconds=(perf_counter() - start) * limits.threads)
