"""Scores all numberings of uniform qubits, stretch by stretch, so that the work can be shared."""

import math
from functools import partial
from typing import NamedTuple

from ... import _core
from ..._base.run import Limits
from ..._base.types import Floats, Indices
from ..._runner.steps import (
    Counting,
    Keep,
    Search,
    Standing,
    Steps,
    finishes,
    outlook,
    recalled,
    spread,
)
from ..._runner.work import Portion, Scored, Shard
from . import tuning

# No shard is longer than this, so that the pace of the machine is soon known.
_LONGEST_SHARD = 2.0


class Longest(NamedTuple):
    """The fields of `_core.LongestSum` that make a bracket, in a form that can be pickled."""

    numbering: Indices
    sum: list[float]
    bound: float
    centre: list[float]
    finished: bool
    evaluated: int

    def joined(self, other: "Longest") -> "Longest":
        """The result for the numberings of both."""
        longer = max(self, other, key=lambda one: math.hypot(*one.sum))
        return longer._replace(
            bound=max(self.bound, other.bound),
            finished=self.finished and other.finished,
            evaluated=self.evaluated + other.evaluated,
        )


class _Done(NamedTuple):
    """The numberings come in numbered units. The first so many are done, and the rest are not."""

    units: int
    longest: Longest | None


def searched(vectors: Floats, weights: Floats) -> Steps[tuple[Longest, float | None]]:
    """The longest sum of all numberings, or of those before a stop, and then the work left."""
    done = (yield from recalled("exhaustive", _Done)) or _Done(0, None)
    seconds = min((yield from outlook()).longest_shard, _LONGEST_SHARD)
    search = _Exhaustive(vectors, weights, done, seconds)
    yield Keep(search, "exhaustive")
    yield Counting("numberings", search.numberings_done(), math.factorial(len(vectors)))
    yield from finishes(spread(search))
    return search.result(), search.standing().work_left


class _Exhaustive(Search):
    """The stretches of units, as work for the runner. They all have one length."""

    is_threaded = True
    seconds = 0.0
    portion = Portion()

    def __init__(self, vectors: Floats, weights: Floats, done: _Done, seconds: float) -> None:
        self._scan = partial(_scan, vectors, weights)
        self._units = _core.vector_units(len(vectors), signed=False)
        self._total = math.factorial(len(vectors))
        self._stretch = math.ceil(seconds / tuning.exhaustive_seconds(self._units.size))
        self._done = done
        self._cut_short: Longest | None = None

    def numberings_done(self) -> int:
        return min(self._done.units * self._units.size, self._total)

    def result(self) -> Longest:
        units, longest = self._done
        if longest and units >= self._units.count:
            return longest
        # A scan without time returns a good guess, and a bound for all numberings.
        rest = self._cut_short or self._scan(range(self._units.count), Limits(seconds=0))
        return (rest.joined(longest) if longest else rest)._replace(finished=False)

    def standing(self) -> Standing:
        left = self._total - self.numberings_done()
        return Standing(None, tuning.exhaustive_seconds(left) if left < 1e300 else None)

    def saved(self) -> _Done | None:
        return self._done if self._done.longest else None

    def shard(self, ahead: int) -> Shard | None:
        first = self._done.units + ahead * self._stretch
        if first >= self._units.count:
            return None
        return partial(self._scan, range(first, min(first + self._stretch, self._units.count)))

    def absorb(self, result: Longest) -> Scored:
        units, longest = self._done
        if result.finished:
            self._done = _Done(units + self._stretch, longest.joined(result) if longest else result)
        else:
            self._cut_short = result
        return Scored(result.evaluated, tuning.exhaustive_seconds(result.evaluated))

    def is_settled(self) -> bool:
        return self._done.units >= self._units.count or self._cut_short is not None


def _scan(vectors: Floats, weights: Floats, units: range, limits: Limits) -> Longest:
    found = _core.longest_sum(["exhaustive"], vectors, weights, 0.0, limits, units=units)
    assert found is not None
    return Longest(*(getattr(found, name) for name in Longest._fields))
