"""The loop of the searches that have no proof of their own: for a basis, and party by party."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..._base.types import Complexes
from ..._runner.steps import Search, Standing, Steps, finishes, outlook
from ..._values.strategy import Povms
from ..bracket import DEFAULT_SECONDS, Bracket, Problem
from .seesaw import Candidate


class SavedRounds(NamedTuple):
    """The best measurement, as each party's POVMs. The count of steps seeds the next starts."""

    povms: list[list[Complexes]]
    steps: int = 0


class Rounds(Search, ABC):
    """Holds its best measurement at all times, so that a stop loses nothing.

    A *step* tries some new starts, and a *round* has a step of each kind.

    Attributes:
        steps: How many steps have ended.
        free: The result without the restriction, once there is one. Its bound holds here too.
    """

    steps_per_round = 1

    def __init__(self, problem: Problem, saved: SavedRounds | None) -> None:
        self._problem = problem
        self.steps = saved.steps if saved else 0
        self.free: Bracket | None = None

    @property
    @abstractmethod
    def best(self) -> Candidate:
        """That measurement."""

    @abstractmethod
    def step(self) -> Steps[None]:
        """Try new starts. It may end early once `is_closed`."""

    def povms(self) -> Povms:
        """The best measurement, as that of each party."""
        return ((self.best.effects,),)

    def rounds(self) -> int:
        """How many rounds have ended."""
        return self.steps // self.steps_per_round

    def is_closed(self) -> bool:
        """Whether the best measurement meets the bound."""
        return self.free is not None and self._problem.is_closed_by(self.best.within(self.free))

    def standing(self) -> Standing:
        return Standing(self._problem.shown(self.free.bound if self.free else 0.0, self.best.value))

    def saved(self) -> SavedRounds:
        return SavedRounds(list(map(list, self.povms())), self.steps)


def in_rounds(search: Rounds, free: Bracket, method: str) -> Steps[Bracket]:
    """The best that one round finds, or as many as a time limit allows, with the `free` bound."""
    now = yield from outlook()
    search.free = free

    def rounds() -> Steps[None]:
        while not search.is_closed() and (now.left < math.inf or not search.rounds()):
            yield from search.step()
            search.steps += 1

    has_ended = yield from finishes(rounds(), most=math.inf if now.has_limit else DEFAULT_SECONDS)
    # The proof of the free problem would not close this gap, so no estimate of its work is given.
    finished = free.finished and has_ended
    return search.best.within(free)._replace(method=method, finished=finished, work_left=None)
