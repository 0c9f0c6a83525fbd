"""Beyond the size of the tree: local search, and the bound from pairing the sorted entries.

At size 5,000 each of those takes seconds to set up, and that cannot be cut short. So a step for
which the time does not suffice is left out.
"""

import math

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Indices
from ..._runner.runner import Runner
from ..instances.reduction import ReducedQap
from . import matching
from .incumbent import SECONDS_PER_ENTRY, Incumbent
from .low_rank import PermutationAndGap


def solve(
    problem: ReducedQap, first: Indices | None, run: RunContext, runner: Runner
) -> PermutationAndGap:
    """The best inner permutation that the time allows. More time would not close its gap."""
    matrices = problem.inner
    setup_seconds = SECONDS_PER_ENTRY * matrices.a.size
    saved = runner.saved("descent")
    incumbent = Incumbent(matrices, first, matrices.corner_bound())
    if saved:
        incumbent.restore(saved)
    runner.keep("descent", incumbent.saved)
    is_finished = False

    def pause() -> None:
        run.report("moves", 0)
        runner.save_if_due()

    with run.until_stopped():
        if run.remaining() > setup_seconds:
            incumbent.bound = matrices.sorted_bound()
        if not incumbent.searches and run.remaining() > setup_seconds:
            matching.offer_starts(problem, incumbent, run)
        # The last tenth of the time is left for scoring the result.
        stage = run.part(0.9)
        endless = [] if run.time_limit == math.inf else [("tabu", 2**63)]
        for name, iterations in [("descent", 1), *endless]:
            if stage.remaining() > setup_seconds:
                incumbent.improve(name, iterations, 1, stage, pause)
                is_finished = not run.is_interrupted()
    objective, permutation = incumbent.best
    gap = objective - incumbent.bound + incumbent.rounding
    return PermutationAndGap(np.array(permutation), gap, is_finished, 0, objective=objective)
