"""Beyond the size of the tree: swap descent, and the bound from pairing the sorted entries.

At size 5,000 each of those takes seconds to set up, and that cannot be cut short. So a step for
which the time does not suffice is left out.
"""

import math

import numpy as np

from ..._base.run import RunContext
from ..._base.types import EPSILON, Array, Indices
from ..._runner.runner import Runner
from ..instances import scoring
from . import tuning
from .incumbent import Incumbent
from .low_rank import PermutationAndGap


def solve(
    a: Array, b: Array, first: Indices | None, run: RunContext, runner: Runner
) -> PermutationAndGap:
    """The best permutation that the time allows. More time would not close its gap."""
    saved = runner.saved("descent")
    incumbent = Incumbent(a, b, first)
    if saved:
        incumbent.restore(saved)
    runner.keep("descent", incumbent.saved)
    bound = scoring.corner_bound(a, b)
    is_finished = False

    def pause() -> None:
        run.report("moves", 0)
        runner.save_if_due()

    with run.until_stopped():
        if run.remaining() > tuning.SORTING_SECONDS * a.size:
            bound = scoring.sorted_bound(a, b)
        stage = run.part(tuning.DESCENT_SHARE)
        if stage.remaining() > tuning.SETUP_SECONDS * a.size:
            descents = 1 if run.time_limit == math.inf else 2**63
            incumbent.improve("descent", descents, 1, stage, pause)
            is_finished = not run.is_interrupted()
    objective, permutation = incumbent.best
    gap = objective - bound
    if not scoring.is_integral(a, b):
        # NumPy sums each row in pairs, and the sum of the rows is exact.
        gap += 128 * EPSILON * a.size * scoring.largest(a) * scoring.largest(b)
        gap = min(gap, objective) if a.min() >= 0 and b.min() >= 0 else gap
    return PermutationAndGap(np.array(permutation), gap, is_finished, 0, objective=objective)
