"""How much work each turn of the loop may do. It is counted in the seconds of a nominal core.

The budget grows from turn to turn, so that any stop finds bounds that suit the time so far. Under a
deadline, one last bound gets all the time that is left.
"""

import math
from typing import NamedTuple

from ..._runner.steps import Outlook
from . import tuning
from .planner import LONGEST_SECONDS


class Allowance(NamedTuple):
    """The work for a weaker bound, and whether there will be no time for another."""

    seconds: float
    is_final: bool


class Schedule:
    """The budget of a turn, and when the last bound before a deadline is due.

    Attributes:
        budget: The work for the lower bound in this turn.
    """

    def __init__(self, budget: float, now: Outlook) -> None:
        self.budget = budget
        self._spent = 0.0
        self._due_at = _moment(now, 1 - tuning.CAUTION)

    def for_the_measurement(self) -> float:
        """The work for rounds in this turn."""
        return tuning.ROUNDS_BUDGETS * self.budget - self._spent

    def for_the_last_proof(self, reach: float) -> float:
        """The longest last proof that may begin now, if the work in `reach` is all there can be."""
        return min(tuning.BUDGET_GROWTH**tuning.TURNS_AHEAD * self.budget, reach)

    def is_bound_due(self, now: Outlook) -> bool:
        """Whether the best bound that the time limit allows must begin now."""
        return now.elapsed > self._due_at

    def for_a_weaker_bound(self, reach: float, must_be_final: bool) -> Allowance:
        """The budget, or all that is in `reach` if the next turn's budget would not fit too."""
        available = tuning.CAUTION * reach
        is_final = must_be_final or (1 + tuning.BUDGET_GROWTH) * self.budget > available
        return Allowance(available if is_final else self.budget, is_final)

    def postpone(self, now: Outlook) -> None:
        """A bound was due, and begins. Another is due once most of the rest is used."""
        self._due_at = _moment(now, tuning.CAUTION)

    def end_turn(self, work: float, has_settled: bool) -> None:
        """Let the budget grow. A quick proof that only found numberings has not used its turn."""
        self._spent += work
        if has_settled or self._spent > self.budget / 2:
            self.budget = min(self.budget * tuning.BUDGET_GROWTH, 10 * LONGEST_SECONDS)
            self._spent = 0.0


def reach_of(now: Outlook, share: float) -> float:
    """The work that this share of the time allows. With a checkpoint, a later call goes on."""
    return math.inf if now.has_checkpoint else share * now.affordable


def _moment(now: Outlook, share: float) -> float:
    return math.inf if now.has_checkpoint else now.elapsed + share * now.left
