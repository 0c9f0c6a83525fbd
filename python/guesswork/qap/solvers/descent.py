"""Beyond the size of the tree: local search, and the bound from pairing the sorted entries.

At size 5,000 each of those takes seconds to set up, and that cannot be cut short. So a step for
which the time does not suffice is left out.
"""

import math

import numpy as np

from ... import _core
from ..._base.types import Indices
from ..._runner.steps import Keep, Steps, finishes, outlook, recalled, within
from ...errors import NotApplicableError
from ..instances.reduction import ReducedQap
from . import matching, tuning
from .incumbent import Incumbent, SavedIncumbent
from .low_rank import PermutationAndGap


def solve(problem: ReducedQap, first: Indices | None) -> Steps[PermutationAndGap]:
    """The best inner permutation that the time allows. More time would not close its gap.

    Raises:
        NotApplicableError: Without a time limit.
    """
    now = yield from outlook()
    if not (now.has_limit or now.is_interrupted):
        raise NotApplicableError(
            f"there is no proof for general matrices beyond size {_core.MOST_FACILITIES}: "
            "set a time limit to get the best permutation found and a true bound"
        )
    matrices = problem.inner
    saved = yield from recalled("descent", SavedIncumbent)
    incumbent = Incumbent(matrices, first, matrices.corner_bound(), saved)
    yield Keep(incumbent, "descent")
    setup_seconds = tuning.setup_seconds(matrices.a.size)
    has_searched = False

    def improve(name: str, moves: int) -> Steps[None]:
        nonlocal has_searched
        # The last tenth of the time is left for scoring the result.
        seconds = (yield from outlook()).until(0.9)
        if seconds > setup_seconds:
            yield from within(incumbent.improve(name, moves), most=seconds)
            has_searched = True

    def search() -> Steps[None]:
        if (yield from outlook()).left > setup_seconds:
            incumbent.bound = matrices.sorted_bound()
        if not incumbent.searches and (yield from outlook()).left > setup_seconds / 3:
            yield from matching.offer_first(incumbent, problem.sign < 0)
        yield from improve("descent", 1)
        if now.left < math.inf:
            # Graphs gain most from other paths, and layouts from the tabu search.
            if problem.sign < 0 and (yield from outlook()).left > setup_seconds:
                yield from matching.offer_restarts(incumbent, 0.7)
            yield from improve("tabu", 2**63)

    yield from finishes(search())
    is_finished = has_searched and not (yield from outlook()).is_interrupted
    objective, permutation = incumbent.best
    gap = objective - incumbent.bound + incumbent.rounding
    return PermutationAndGap(np.array(permutation), gap, is_finished, objective=objective)
