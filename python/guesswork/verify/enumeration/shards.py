"""Chooses the prefixes that stand for all numberings, and cuts their work into shards.

The cut depends on the problem alone. Checkpoints rely on that, so a change here needs a new
checkpoint version.
"""

import math
from bisect import bisect_right
from collections import deque
from itertools import accumulate, permutations
from typing import NamedTuple

from ..._base.run import Limits
from ..._base.types import Indices
from . import cut
from .jobs import HighestScore, Job, Prefix
from .symmetry import Symmetry


class Branch(NamedTuple):
    """A prefix, and how many numberings each of its scored completions stands for."""

    prefix: Prefix
    weight: int


class Piece(NamedTuple):
    """A range of units below one prefix."""

    branch: Branch
    units: range


class Tally(NamedTuple):
    """What a run of consecutive shards found."""

    shards: int = 0
    evaluated: int = 0
    covered: int = 0
    score: float = -1.0
    numbering: list[int] | None = None

    def plus(self, later: "Tally") -> "Tally":
        """Both runs together. Of equal scores, the earlier stands."""
        best = later if later.score > self.score else self
        sums = (
            self.shards + later.shards,
            self.evaluated + later.evaluated,
            self.covered + later.covered,
        )
        return Tally(*sums, best.score, best.numbering)


def branches(
    symmetry: Symmetry, places: int, weight: int, mirrored: bool, opposite: Indices | None = None
) -> list[Branch]:
    """One prefix from each orbit, lengthened for as long as some symmetry still fixes it.

    Args:
        symmetry: The symmetries of the states.
        places: How many places there are to fill.
        weight: How many numberings a scored one stands for to begin with.
        mirrored: Fill mirrored places in pairs, and count reversal among the symmetries.
        opposite: If given, the second state of each pair is the opposite of the first.
    """
    kinds = symmetry.kinds.tolist()
    step = 1 + mirrored
    flips = (1, -1) if mirrored else (1,)
    moves = [(element, flip) for element in symmetry.elements.tolist() for flip in flips]
    waiting = deque([(Branch((), weight), moves)])
    done: list[Branch] = []
    while waiting:
        branch, moves = waiting.popleft()
        free = [state for state in range(len(kinds)) if state not in branch.prefix]

        # List the ways to lengthen this prefix, with those that differ by equal states together.
        choices: dict[Prefix, list[Prefix]] = {}
        has_room = (
            len(branch.prefix) + step <= places and len(done) + len(waiting) < cut.MOST_PREFIXES
        )
        if has_room and (len(moves) > 1 or len({kinds[state] for state in free}) < len(free)):
            pairs = [] if opposite is None else [(state, int(opposite[state])) for state in free]
            for choice in pairs or permutations(free, step):
                choices.setdefault(tuple(kinds[state] for state in choice), []).append(choice)

        # Keep one way from each orbit, weighted by the orbit's size.
        total = sum(map(len, choices.values()))
        children = []
        for key in sorted(choices):
            if key in choices:
                images = [tuple(element[kind] for kind in key)[::flip] for element, flip in moves]
                prefix = branch.prefix + choices[key][0]
                count = sum(len(choices.pop(image, [])) for image in images)
                fixing = [move for move, image in zip(moves, images, strict=True) if image == key]
                children.append((Branch(prefix, branch.weight * count), fixing))

        # Go deeper only where that saved something.
        if len(children) < total:
            waiting.extend(children)
        else:
            done.append(branch)
    return done


class Shards:
    """The work below all branches, laid end to end and cut at equal numbers of numberings."""

    def __init__(self, job: Job, branches: list[Branch]) -> None:
        self.job = job
        self.branches = branches
        self._units = [job.units(len(branch.prefix)) for branch in branches]
        self._starts = [0, *accumulate(units.count * units.size for units in self._units)]
        self.scored = self._starts[-1]
        self.is_countable = max(units.count for units in self._units) < 2**64 - 1
        self.size = cut.shard_size(self.scored, job.work_each)
        self.count = -(-self.scored // self.size)

    def pieces(self, index: int) -> list[Piece]:
        """The units that start within shard `index`."""
        low, high = index * self.size, (index + 1) * self.size
        pieces = []
        for position in range(bisect_right(self._starts, low) - 1, len(self.branches)):
            start = self._starts[position]
            units = self._units[position]
            count = units.count
            size = units.size
            if start >= high:
                break
            first, last = (min(max(-((start - edge) // size), 0), count) for edge in (low, high))
            if first < last:
                pieces.append(Piece(self.branches[position], range(first, last)))
        return pieces


def run_shard(job: Job, pieces: list[Piece], limits: Limits) -> Tally:
    """Score one shard on one thread. The watch of its `limits` may raise to abandon it."""
    tally = Tally(shards=1)
    for (prefix, weight), units in pieces:
        if limits.watch:
            limits.watch(0)
        scan: HighestScore = job.scan(prefix, units, limits)
        if not 0 <= scan.score < math.inf:
            raise FloatingPointError(f"a shard came back with the score {scan.score}")
        tally = tally.plus(
            Tally(0, scan.evaluated, weight * scan.evaluated, scan.score, scan.numbering)
        )
    return tally
