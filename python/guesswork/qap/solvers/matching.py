"""A first permutation from the relaxation to doubly stochastic matrices, as for matching graphs."""

from ..._base.types import Indices
from ..._runner.steps import Steps, finishes, in_overtime, outlook, within
from ..instances.reduction import ReducedQap
from . import faq, tuning
from .incumbent import Incumbent
from .softassign import Softassign


def offer_starts(problem: ReducedQap, incumbent: Incumbent) -> Steps[None]:
    """Offer the result of softassign. Unless that attains the bound, offer SciPy's too."""
    seconds = (yield from outlook()).until(tuning.HEURISTIC_SHARE)
    steps = yield from within(offer_softassign(problem, incumbent), most=seconds)
    # FAQ may take most of the time, and a moment more, lest the noise in a short call make it late.
    now = yield from outlook()
    seconds, late = now.until(0.85), 0.3
    # It takes as long as ten steps of softassign at least, and is of no use if it cannot end. With
    # a linear term SciPy needs matrices of twice the size.
    has_time = max(seconds, 0.0) + late > 10 * now.elapsed / max(steps, 1)
    is_quick = problem.whole.size <= faq.MOST_UNWATCHED
    is_worthwhile = is_quick or (has_time and problem.whole.linear is None)
    if is_worthwhile and not (incumbent.attains_bound() or now.is_interrupted):
        yield from within(offer_faq(problem, incumbent, late), most=seconds)


def offer_softassign(problem: ReducedQap, incumbent: Incumbent) -> Steps[int]:
    """Offer what softassign finds by the deadline. Returns its number of steps."""

    def suffices(permutation: Indices) -> bool:
        incumbent.offer(permutation)
        return incumbent.attains_bound()

    method = Softassign(problem.inner)
    yield from finishes(method.search(suffices))
    return method.steps


def offer_faq(problem: ReducedQap, incumbent: Incumbent, late: float) -> Steps[None]:
    """Offer the result of SciPy's default call, if it ends at most so `late` after the deadline."""
    result = yield from in_overtime(faq.default_faq(problem), late, least=late)
    if result is not None:
        incumbent.offer(problem.reduced(result))
