"""Chooses the end from which a tree over the queries fills each place, by estimates of its size.

A steep cost is decided by the least likely states, and noisy states gain from a floor under all
their chances. The choice changes only the size of a tree, and never what it proves.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

# Two-ended nodes cost more, and estimates are rough, so another choice must seem this much better.
_LEAST_GAIN = 1.3
# A single last state is tried after so many first ones.
_BEFORE_THE_FLOOR = (3, 0, 1, 2, 5)
# So many thresholds are tried for it, and then more for as long as that helps.
_FEWEST_SKIPS = 3


class Ends(NamedTuple):
    """By default every place is filled from the front.

    Attributes:
        from_back: For each run of equal costs in turn, whether the last open one is filled.
        skipped: Once both ends have a state, so many open places lie below a node's thresholds.
    """

    from_back: Sequence[bool] = ()
    skipped: int = 0


def search(runs: int, from_the_front: float) -> Generator[Ends, float, Ends]:
    """Yields choices, is sent the work that each seems to need, and returns the best.

    There are so many `runs` of equal costs, and the default needs the work `from_the_front`.
    """
    best, least = Ends(), from_the_front
    if runs < 3:
        return best

    # Every place from the back.
    if _LEAST_GAIN * (work := (yield (backwards := Ends([True] * runs)))) < least:
        best, least = backwards, work

    # One last state, which puts a floor under the others. First find the thresholds that suit it.
    def with_floor(before: int, floors: int, skipped: int) -> Ends:
        return Ends([False] * min(before, runs - 2) + [True] * floors, skipped)

    found: dict[int, float] = {}
    skipped = 1
    while len(found) < _FEWEST_SKIPS or found[skipped - 1] < found[skipped - 2]:
        found[skipped] = yield with_floor(_BEFORE_THE_FLOOR[0], 1, skipped)
        skipped += 1
    skipped = min(found, key=found.__getitem__)
    floor, work = with_floor(_BEFORE_THE_FLOOR[0], 1, skipped), found[skipped]

    # If that is near the best, see when to take it.
    for before in _BEFORE_THE_FLOOR[1:] if work < 3 * least else ():
        if (own := (yield with_floor(before, 1, skipped))) < work:
            floor, work = with_floor(before, 1, skipped), own
    return floor if _LEAST_GAIN * work < least else best
