"""What a way of accounting for all numberings must offer, to be run in shards and resumed."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from .._runner.checkpoint import Fields
from .._runner.work import Shard, Work
from .goal import Refutation


class Finding(NamedTuple):
    """How a search ended.

    Attributes:
        covered: The numberings accounted for. None stands for all of them.
        tolerance: If that is all of them, how far below the value the minimum could lie.
        doubt: Why the search could not account for all, if no refutation stopped it.
    """

    covered: int | None
    tolerance: float
    refutation: Refutation | None
    doubt: str | None = None

    def holds(self) -> bool:
        """Whether every numbering was accounted for, and none refutes the goal."""
        return self.covered is None and self.refutation is None


class Size(NamedTuple):
    """An amount of work. The `seconds` are those of one nominal core."""

    shards: int
    evaluated: int
    seconds: float = 0.0


class Check(Work, ABC):
    """A sequence of shards that depends on the problem alone, and a tally of those that are done.

    What a shard returns has its work in a field called `evaluated`.

    Attributes:
        method: Its name in `verify`.
        reductions: What makes the search shorter than it might be.
    """

    method: str
    reductions: list[str]

    @abstractmethod
    def finding(self) -> Finding:
        """What the shards so far have shown."""

    def could_confirm(self) -> bool:
        """Whether enough of the bound would be left, once all errors are taken off."""
        return True

    @abstractmethod
    def done(self) -> Size:
        """The work so far."""

    @abstractmethod
    def total(self) -> Size:
        """The work in all, as far as that can be foreseen."""

    def identity(self) -> Fields:
        """What, beside the solution, a checkpoint must have in common with this search."""
        return {}

    def saved(self) -> Fields:
        """The fields that a checkpoint stores: its tally, and whatever that rests on."""
        return {}

    def restore(self, saved: Fields) -> None:
        """Go on from the fields of a checkpoint."""


class ImmediateCheck(Check):
    """A check that is done as soon as it is made, so it has no shards and nothing to save."""

    evaluated: int

    def shard(self, ahead: int) -> Shard | None:
        return None

    def absorb(self, result: Any) -> None:
        raise AssertionError("this check has no shards")

    def is_settled(self) -> bool:
        return True

    def done(self) -> Size:
        return Size(0, self.evaluated)

    def total(self) -> Size:
        return self.done()
