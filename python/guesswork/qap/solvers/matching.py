"""A first permutation from the relaxation to doubly stochastic matrices, as for matching graphs."""

from contextlib import suppress

from ..._base.run import OutOfTimeError, RunContext
from ..instances.reduction import ReducedQap
from . import faq, tuning
from .incumbent import Incumbent
from .softassign import Softassign


def offer_starts(problem: ReducedQap, incumbent: Incumbent, run: RunContext) -> None:
    """Offer the result of softassign. Unless that attains the bound, offer SciPy's too."""
    steps = offer_softassign(problem, incumbent, run.part(tuning.HEURISTIC_SHARE))
    # FAQ may take most of the time, and a moment more, lest the noise in a short call make it late.
    stage = run.part(0.85).overtime(0.3)
    # It takes as long as ten steps of softassign at least, and is of no use if it cannot end. With
    # a linear term SciPy needs matrices of twice the size.
    has_time = stage.remaining() > 10 * run.elapsed() / max(steps, 1)
    is_quick = problem.whole.size <= faq.MOST_UNWATCHED
    is_worthwhile = is_quick or (has_time and problem.whole.linear is None)
    if is_worthwhile and not incumbent.attains_bound():
        offer_faq(problem, incumbent, stage)


def offer_softassign(problem: ReducedQap, incumbent: Incumbent, run: RunContext) -> int:
    """Offer what softassign finds by the deadline. Returns its number of steps."""
    method = None
    with suppress(OutOfTimeError):
        run.check()
        method = Softassign(problem.inner, run)
        for permutation in method.permutations():
            incumbent.offer(permutation)
            if incumbent.attains_bound():
                break
    return method.steps if method else 0


def offer_faq(problem: ReducedQap, incumbent: Incumbent, run: RunContext) -> None:
    """Offer the result of SciPy's default call, if it ends by the deadline."""
    with suppress(OutOfTimeError):
        incumbent.offer(problem.reduced(faq.default_faq(problem, run)))
