"""A first permutation from the relaxation to doubly stochastic matrices, as for matching graphs."""

import itertools
import math
from collections.abc import Iterable

from ..._base.types import Indices
from ..._runner.steps import PAUSE, Steps, finishes, in_overtime, outlook, within
from . import tuning
from .incumbent import Incumbent
from .mirror_descent import MirrorDescent, Path

# This suits matrices that are no copies of each other, such as flows and distances.
_FOR_LAYOUTS = Path(convex=0.3, likeness=0.0, forgetting=0.2)
# Degrees mislead where one graph is a part of the other, and the convex relaxation where they
# have little in common. So the restarts do without each in turn.
_RESTARTS = [
    Path(convex=0.0, likeness=0.0),
    Path(3 * tuning.PATH_STEPS),
    _FOR_LAYOUTS,
    Path(convex=0.0),
    Path(likeness=0.3),
]
# Up to this size the first path takes less than so many seconds.
_MOST_BRIEF = 256
_MOMENT = 0.3


def offer_first(incumbent: Incumbent, is_maximum: bool) -> Steps[int]:
    """Offer what the first paths find by the deadline. Returns their number of steps."""
    steps = _follow([Path()] if is_maximum else [_FOR_LAYOUTS, Path()], incumbent)
    if incumbent.matrices.size <= _MOST_BRIEF:
        # Even the shortest time limit deserves a good permutation, where that takes a moment.
        import scipy.optimize  # noqa: F401 (the moment is not for this)

        return (yield from in_overtime(steps, _MOMENT, least=_MOMENT)) or 0
    return (yield from within(steps, tuning.FIRST_PATH_SHARE))


def offer_restarts(incumbent: Incumbent, share: float) -> Steps[None]:
    """Offer what further paths find in this share of the time, if that has an end."""
    noisy = (path._replace(noise=1.0) for path in itertools.cycle([Path(), *_RESTARTS]))
    if (yield from outlook()).left < math.inf:
        yield from within(_follow(itertools.chain(_RESTARTS, noisy), incumbent), share)


def _follow(paths: Iterable[Path], incumbent: Incumbent) -> Steps[int]:
    def suffices(permutation: Indices) -> bool:
        incumbent.offer(permutation)
        return incumbent.attains_bound()

    def search() -> Steps[None]:
        for seed, path in enumerate(paths, incumbent.searches):
            yield from method.search(path, seed, suffices)
            if incumbent.attains_bound():
                return
            yield PAUSE

    if incumbent.attains_bound() or (yield from outlook()).is_interrupted:
        return 0
    method = MirrorDescent(incumbent.matrices)
    yield from finishes(search())
    return method.steps
