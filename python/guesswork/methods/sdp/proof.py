"""What every prover offers. A `Proof` holds all that it needs to go on in another run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._base.run import Limits
from ..._base.types import Array, Indices
from ..._runner.frontier import Frontier, Stack
from ..._runner.steps import PAUSE, Outlook, Steps, finishes, outlook, spread
from ..._runner.work import Scored, Shard
from ..setting import Setting
from . import tuning
from .saved import UNLIMITED, NodeCost, SavedProof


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


class Proof(Frontier):
    """The open nodes of one proof. A new one is made from what a checkpoint would hold.

    Attributes:
        terms: A named tuple with the model, and with what the finished search will show. It has
            the `margin`, and the `wider` ones for an overrun, which get `extra_steps` each.
        seconds_left: About what a nominal core still needs, if that is being tracked.
    """

    is_threaded = True
    # The type of the terms.
    terms_kind: ClassVar[type]

    def __init__(self, start: SavedProof) -> None:
        super().__init__(start.open)
        self.name = start.name
        self.terms = start.terms
        self.seconds_left = start.seconds_left
        self.evaluated = start.steps
        self.seconds = start.steps * start.cost.seconds_each
        self._cost = start.cost
        self._most_steps = start.most_steps
        self._estimate_at = tuning.first_turn()

    def saved(self) -> SavedProof:
        """The proof as it stands."""
        progress = self._most_steps, self.evaluated, self.seconds_left
        return SavedProof(self.name, self.terms, self.open_stacks(), self._cost, *progress)

    @abstractmethod
    def carry_out(self) -> Steps[Attempt]:
        """Go on to the end."""

    @abstractmethod
    def _at_margin(self, margin: float) -> Any:
        """The terms for this wider margin, under which all closed nodes stay closed."""

    @abstractmethod
    def _searcher(self) -> Callable[[Task, Limits], Explored]:
        """The search below some nodes, as a function that can be pickled."""

    @abstractmethod
    def _note(self, found: Any) -> None:
        """Take in what a task found."""

    @abstractmethod
    def _has_failed(self) -> bool:
        """Whether the search cannot end well."""

    @abstractmethod
    def _steps_left(self, followed: int) -> Steps[float]:
        """An estimate from so many nodes at each depth. Infinite if there is none."""

    def is_blocked(self) -> bool:
        return self.evaluated > self._most_steps or self._has_failed()

    def _explore(self) -> Steps[None]:
        """Work until no node is left, the budget is spent, or something blocks the search."""
        yield from spread(self, self._estimate_anew)

    def _explore_widening(self) -> Steps[None]:
        """The same. A search that overruns goes on with wider margins, and still yields a bound."""
        yield from self._explore_in_time(tuning.CAUTION)
        while self.terms.wider and not (self.is_exhausted() or self._has_failed()):
            margin, *wider = self.terms.wider
            self._most_steps = self.evaluated + self.terms.extra_steps
            self.terms = self._at_margin(max(margin, self.terms.margin))._replace(wider=wider)
            # A proof that keeps track of its work gives a margin up as soon as that is hopeless.
            self._estimate_at = 0.0
            yield from self._estimate_anew()
            is_tracked = self.seconds_left is not None
            yield from self._explore_in_time(
                tuning.TRACKED_SHARE if is_tracked else 1 / (len(wider) + 1)
            )

    def _explore_in_time(self, share: float) -> Steps[None]:
        """Search at the present margin. If a wider one can follow, for a `share` of the time."""
        is_shared = self.terms.wider and not (yield from outlook()).has_checkpoint
        yield from finishes(self._explore(), share if is_shared else 1.0)
        if not self.is_exhausted():
            yield PAUSE

    def _search(self, stack: Stack) -> Shard:
        steps = min(self._cost.steps(self.portion.seconds), self._most_steps - self.evaluated)
        return partial(self._searcher(), Task(stack.nodes, max(steps, 0), self.portion.is_serial))

    def _take(self, result: Explored) -> tuple[Array, Scored]:
        self._note(result.found)
        seconds = result.evaluated * self._cost.seconds_each
        if self.seconds_left is not None:
            # A proof that has outrun its estimate is taken to go on for a while yet.
            self.seconds_left = max(self.seconds_left - seconds, min(self.seconds_left, seconds))
        return result.open, Scored(result.evaluated, seconds)

    def _estimate_anew(self) -> Steps[None]:
        """Estimate the rest whenever the work has grown by some share."""
        done = self.seconds
        if self.seconds_left is not None and done >= self._estimate_at:
            effort = effort_for(done)
            steps = yield from self._steps_left(self._cost.followed(effort))
            if steps < math.inf:
                self.seconds_left = steps * self._cost.seconds_each
                if self.terms.wider and self._is_hopeless((yield from outlook())):
                    self._most_steps = self.evaluated - 1
            self._estimate_at = done + max(min(done, self.seconds_left) / 2, 50 * effort)

    def _is_hopeless(self, now: Outlook) -> bool:
        """Whether it will miss the deadline. Early estimates are too rough to say so."""
        is_informed = self.seconds > tuning.RISKY_SHARE * now.affordable
        is_late = (self.seconds_left or 0.0) > now.affordable
        return is_informed and is_late and not now.has_checkpoint

    def _open_rows(self) -> Array:
        """All open nodes. Rows that are shorter than others are filled up with -1."""
        stacks = [stack.nodes for stack in self.open_stacks()]
        width = max(nodes.shape[1] for nodes in stacks)
        filled = [np.pad(n, [(0, 0), (0, width - n.shape[1])], constant_values=-1) for n in stacks]
        return np.concatenate(filled)


class Prover(ABC):
    """Proves Y - M <= R(n) for every n, where M is positive and its trace is the `loss`.

    To add one, subclass this and `Proof`, and list it in `PROVERS` in `planner.py`.

    Attributes:
        cost: That of one of its nodes, once it is aimed.
    """

    name: ClassVar[str]
    proof_kind: ClassVar[type[Proof]]
    cost: NodeCost

    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    @abstractmethod
    def applies(self) -> bool:
        """Whether it can take the setting at all."""

    @abstractmethod
    def aim_at(self, dual: Array, least_loss: float, cut_off: float = math.inf) -> None:
        """Prepare for this Y, and for no loss below the least.

        Y was found for the cost with all levels above `cut_off` lowered to that, which may help.
        """

    @abstractmethod
    def _start(self, loss: float, most_steps: int, widest: float) -> Steps[tuple[Any, Array]]:
        """The terms and the first nodes of a proof."""

    @abstractmethod
    def _estimate(self, loss: float, followed: int, most_steps: int) -> Steps[float]:
        """About how many nodes or cells a proof takes, from this many at each depth."""

    def tune(self, loss: float, effort: float, most: float) -> Steps[bool]:
        """Look for a quicker way, by samples of this `effort`. Returns whether it has changed.

        A way that takes much more than `most` seconds is of no interest.
        """
        yield from ()
        return False

    def seconds(self, loss: float, effort: float, most: float) -> Steps[float]:
        """Roughly what a nominal core needs, from a sample that takes it `effort` seconds.

        An answer above `most` may be far too low.
        """
        steps = yield from self._estimate(loss, self.cost.followed(effort), self.cost.steps(most))
        # A sample that was cut short says nothing.
        yield PAUSE
        return steps * self.cost.seconds_each if steps >= 0 else math.inf

    def proof(
        self, loss: float, most_seconds: float, widest: float = 0.0, expected: float | None = None
    ) -> Steps[Proof]:
        """A proof that may take about `most_seconds`, and then a loss up to the `widest`.

        Given the seconds that are `expected`, it keeps track of those that are left.
        """
        steps = self.cost.steps(most_seconds)
        terms, roots = yield from self._start(loss, steps, widest)
        start = SavedProof(self.name, terms, [Stack(roots)], self.cost, steps, 0, expected)
        return self.proof_kind(start)


def fallbacks(loss: float, widest: float, most_steps: int) -> tuple[list[float], int]:
    """The wider losses for a proof that overruns, and the steps that each may take."""
    # A margin far below the widest saves hardly any work.
    is_narrow = loss < widest / 32
    if not widest > loss:
        return [], most_steps + 1
    wider = np.geomspace(widest / 32 if is_narrow else loss, widest, 8 if is_narrow else 5)[1:]
    return wider.tolist(), most_steps // len(wider) + 1


def effort_for(seconds: float, most: float = 0.15) -> float:
    """The seconds that an estimate of so much work is worth: a hundredth, up to the `most`."""
    return min(seconds / 100, most)
