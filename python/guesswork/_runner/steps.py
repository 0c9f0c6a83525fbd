"""How an algorithm lets the driver run it, without holding a clock, a file or an executor.

A long algorithm is a generator, of the type `Steps`. Wherever it may be stopped, it says
`yield PAUSE`. The driver then shows progress, saves if that is due, and either lets it go on or
never resumes it. So whatever should outlast a stop must be in an object before the pause:

    def improve(self) -> Steps[None]:
        while not self.is_settled:
            self.best = better_than(self.best)
            yield Scored(1)
            yield PAUSE

One such algorithm calls another with `yield from`, and so it calls the functions here. Nothing may
be yielded in a `finally` block, since a stopped algorithm is closed.
"""

import math
from collections.abc import Callable, Generator, Sequence
from enum import Enum
from functools import partial
from typing import Any, NamedTuple, TypeVar

from .._base import linalg
from .._base.run import LATE_SECONDS, Limits
from .work import ElasticWork

Result = TypeVar("Result")
Steps = Generator[Any, Any, Result]


class Signal(Enum):
    """The requests and answers that hold no data."""

    PAUSE = "the algorithm may be stopped here"
    LOOK = "the algorithm asks for the `Outlook`"
    ALONE = "the algorithm asks whether the call has neither checkpoint nor executor"
    STOPPED = "the stage was stopped before its end"


PAUSE = Signal.PAUSE


class Needing(NamedTuple):
    """A pause before a step that cannot be cut short. It stops if so many seconds are not left."""

    seconds: float


class Counting(NamedTuple):
    """Yield this to say what progress counts from now on, and from which number."""

    task: str
    done: int | None = None
    total: int | None = None


class Outlook(NamedTuple):
    """What a planner may know of the run. *Work* is counted in the seconds of a nominal core.

    Attributes:
        done: The work so far.
        affordable: The work on proofs that all cores can do in the time that is `left`.
        elapsed: The seconds since the call began.
        left: The seconds until the deadline of this stage.
        cores: Those that work on shards, beside the local `threads`.
        has_limit: Whether the caller gave a time limit, even an infinite one.
        has_checkpoint: Whether work that is unfinished at the deadline is saved for a later call.
        longest_shard: The work for a shard that has all threads to itself.
        slowness: The real core-seconds for each nominal one.
    """

    done: float
    affordable: float
    elapsed: float
    left: float
    cores: int
    threads: int
    has_limit: bool
    has_checkpoint: bool
    has_executor: bool
    is_interrupted: bool
    longest_shard: float
    slowness: float

    def until(self, share: float) -> float:
        """The seconds from now until this share of the whole time is used up."""
        return min(share * (self.elapsed + self.left) - self.elapsed, self.left)


class Standing(NamedTuple):
    """The bounds that progress may show, and the work that the full proof still needs."""

    bounds: tuple[float, float] | None = None
    work_left: float | None = None


class Search:
    """What the driver asks of a search that it shows and saves, at any pause."""

    def write_out(self) -> Steps[None]:
        """Bring the result up to date. That may be slow, so the driver decides how often."""
        yield from ()

    def standing(self) -> Standing:
        """How far it has come, going by what is written out."""
        return Standing()

    def saved(self) -> Any:
        """Its section of a checkpoint: named tuples, lists, arrays and plain data."""


class Call(NamedTuple):
    """Asks for a function to be called with `Limits`, or else with the keyword `run`."""

    function: Callable[..., Any]
    takes_limits: bool


class Stage(NamedTuple):
    """Asks for some steps to be taken under a deadline of their own. See the functions below."""

    steps: Steps[Any]
    absorbs_stop: bool = False
    share: float = 1.0
    most: float = math.inf
    default: float = math.inf
    overtime: tuple[float, float] | None = None
    is_writing: bool = False
    is_shown: bool = True
    is_saved: bool = True


class Spread(NamedTuple):
    """Asks for the shards of some work to be done."""

    work: ElasticWork
    between: Callable[[], Steps[None]] | None


class SideBySide(NamedTuple):
    """Asks for some searches to run at once, each on one local thread."""

    searches: Sequence[Callable[[Limits], Any]]


class Recall(NamedTuple):
    """Asks for a section of the checkpoint."""

    section: str
    kind: type


class Keep(NamedTuple):
    """Yield this to have a search shown from now on, and saved as this section if there is one."""

    search: Search
    section: str | None = None


def native(search: Callable[..., Result], *arguments: Any) -> Steps[Result]:
    """Call a Rust search, whose last argument is its limits. At a stop it returns what it has."""
    return (yield Call(partial(search, *arguments), True))


def interruptible(function: Callable[..., Result], *arguments: Any) -> Steps[Result]:
    """Call a function that the verifier shares, and that looks at its keyword `run` for a stop."""
    return (yield Call(partial(function, *arguments), False))


def before_taking(seconds: float) -> Steps[None]:
    """A pause before a step that cannot be cut short, but may end a little late."""
    if seconds > LATE_SECONDS / 100:
        yield Needing(seconds - LATE_SECONDS) if seconds > LATE_SECONDS else PAUSE


def each_batch(
    function: Callable[[slice], Result], count: int, operations_each: float
) -> Steps[list[Result]]:
    """The function of each of the `linalg.batches`, with a pause between one and the next."""
    results: list[Result] = []
    for batch in linalg.batches(count, operations_each):
        if results:
            yield PAUSE
        results.append(function(batch))
    return results


def spread(work: ElasticWork, between: Callable[[], Steps[None]] | None = None) -> Steps[None]:
    """Go on until the work is settled. The steps of `between` are taken several times a second."""
    yield Spread(work, between)


def side_by_side(searches: Sequence[Callable[[Limits], Result]]) -> Steps[list[Result]]:
    """The results of short Rust searches, which end at the deadline by themselves."""
    return (yield SideBySide(searches))


def outlook() -> Steps[Outlook]:
    """How things stand, for a decision on what to do next."""
    return (yield Signal.LOOK)


def is_alone() -> Steps[bool]:
    """Whether there is neither checkpoint nor executor. It is far quicker than `outlook`."""
    return (yield Signal.ALONE)


def recalled(section: str, kind: type[Result]) -> Steps[Result | None]:
    """The named tuple that an earlier call has saved as this section, if one has."""
    return (yield Recall(section, kind))


def within(
    steps: Steps[Result],
    share: float = 1.0,
    most: float = math.inf,
    default: float = math.inf,
    is_shown: bool = True,
    is_saved: bool = True,
) -> Steps[Result]:
    """Take steps that have a result whenever they are stopped, under an earlier deadline.

    Args:
        steps: What to do.
        share: Of the time that is left.
        most: The most seconds from now.
        default: The time limit of the whole call, if the caller gave none.
        is_shown: False if their bounds are not those of the caller's problem.
        is_saved: False if they are no part of the checkpoint, and are to use no executor.
    """
    return (yield Stage(steps, False, share, most, default, is_shown=is_shown, is_saved=is_saved))


def finishes(steps: Steps[Any], share: float = 1.0, most: float = math.inf) -> Steps[bool]:
    """Take the steps until they end or are stopped, and say which. The caller goes on anyway."""
    return (yield Stage(steps, True, share, most)) is not Signal.STOPPED


def in_overtime(
    steps: Steps[Result], seconds: float = LATE_SECONDS, least: float = 0.0
) -> Steps[Result | None]:
    """Their result, if they end within so many `seconds` after the deadline, or the `least`."""
    result = yield Stage(steps, True, overtime=(seconds, least))
    return None if result is Signal.STOPPED else result


def as_writing(steps: Steps[Result]) -> Steps[Result | None]:
    """The same for steps that write a result out, during which nothing is shown or saved."""
    result = yield Stage(steps, True, overtime=(LATE_SECONDS, LATE_SECONDS / 4), is_writing=True)
    return None if result is Signal.STOPPED else result


def in_any_case(last_steps: Callable[[], Steps[Result]]) -> Steps[Result]:
    """Take the steps that make a result, and take them again if the first Ctrl-C lands there."""
    result = yield Stage(last_steps(), True)
    return (yield from last_steps()) if result is Signal.STOPPED else result
