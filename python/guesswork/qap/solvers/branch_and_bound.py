"""The search for integer matrices of no special form: a heuristic, and then a branch and bound.

The Rust tree starts alone. If a sample says that it will take long, it gives way to a tree that
relaxes its large nodes.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.text import duration
from ..._base.types import Indices
from ..._runner.checkpoint import rebuilt
from ..._runner.steps import (
    PAUSE,
    Counting,
    Keep,
    Outlook,
    Search,
    Standing,
    Steps,
    finishes,
    native,
    outlook,
    recalled,
    spread,
    within,
)
from ..._runner.work import Scored
from ...errors import NotApplicableError
from ..instances.reduction import ReducedQap
from . import matching, tuning
from .incumbent import Incumbent, SavedIncumbent
from .low_rank import PermutationAndGap
from .plain_proof import LONGEST_ESTIMATE, NodeStack, PlainProof
from .rounding import Rounded
from .tree import PermutationTree

if TYPE_CHECKING:
    from .relaxed_proof import RelaxedProof

# A problem up to this size is never refused: programs rely on that. A larger one is, if its proof
# would take this long and the caller has asked for no long run.
_MOST_SMALL = 22
_LONGEST_UNASKED = 3600.0
# Up to this size the root is relaxed first, for a forecast. A run that has lasted is not refused.
_MOST_FORECAST = 42
_LATEST_REFUSAL = 180.0
# A thread needs about 1.3 GB to relax a root of this size.
_MOST_RELAXED = 64
# A brief step gets this share of the time that is left, and a trial of the tree this much work.
_BRIEF_SHARE = 0.1
_TRIAL_SECONDS = 0.3


class _SavedSearch(NamedTuple):
    """The open nodes are either `plain` or `relaxed`. The `bound` holds beside theirs."""

    plain: list[NodeStack] | None
    relaxed: Any
    incumbent: SavedIncumbent
    bound: int
    plain_seconds: float = math.inf


def solve(problem: ReducedQap, rounded: Rounded, first: Indices | None) -> Steps[PermutationAndGap]:
    """Search the `rounded` form of the inner problem, until the gap closes or the run ends.

    Raises:
        NotApplicableError: If there is no time limit, and the proof would take too long.
    """
    search = BranchAndBound(problem, rounded, first, (yield from recalled("search", _SavedSearch)))
    yield Keep(search, "search")
    yield from finishes(search.run())
    # A small problem is usually proven in less time than SciPy takes to import.
    is_small = problem.inner.size <= _MOST_SMALL
    if is_small and not (search.is_closed() or (yield from outlook()).is_interrupted):
        yield from finishes(matching.offer_first(search.incumbent, problem.sign < 0))
    objective, permutation = search.incumbent.best
    gap = objective - search.lower()
    return PermutationAndGap(np.array(permutation), gap, gap == 0, search.work_left, objective)


class BranchAndBound(Search):
    """Holds the best permutation and the best bound at all times, so that a stop loses neither.

    Attributes:
        work_left: What a nominal core needs for the rest of the proof, if that is known.
    """

    def __init__(
        self,
        problem: ReducedQap,
        rounded: Rounded,
        first: Indices | None,
        saved: _SavedSearch | None,
    ) -> None:
        self._problem = problem
        self._size = problem.inner.size
        self._unit = float(rounded.unit)
        self._tree = PermutationTree(rounded.integers)
        bound = int(rounded.integers.sorted_bound())
        self.incumbent = Incumbent(
            rounded.integers, first, bound, saved.incumbent if saved else None
        )
        # A bound beside those of the open nodes, and the estimate for the rest of the plain proof.
        self._bound = saved.bound if saved else bound
        self._plain_seconds = saved.plain_seconds if saved else math.inf
        self._may_relax = tuning.LEAST_RELAXED <= self._size <= _MOST_RELAXED
        self.work_left: float | None = None
        self._proof: PlainProof | RelaxedProof
        self._proof = PlainProof(self._tree, self.incumbent, bound, saved.plain if saved else None)
        if saved and saved.relaxed:
            self._begin_relaxing(True, saved.relaxed)

    def run(self) -> Steps[None]:
        """Go on until the gap closes."""
        if not self.incumbent.searches:
            if self._size > _MOST_SMALL:
                yield from matching.offer_first(self.incumbent, self._problem.sign < 0)
            tabu = self.incumbent.improve("tabu", tuning.first_tabu_moves(self._size))
            yield from within(tabu, _BRIEF_SHARE, self._patience((yield from outlook())))
        if isinstance(self._proof, PlainProof):
            yield from self._try_plain(self._proof)
            yield from self._prepare_for_a_long_search()
        yield from self._work(self._refuse_if_forecast_says_so)

    def lower(self) -> int:
        """The proven bound."""
        return min(max(self._bound, self._proof.bound()), int(self.incumbent.best.objective))

    def is_closed(self) -> bool:
        """Whether the best permutation is proven."""
        return self.lower() == self.incumbent.best.objective

    def write_out(self) -> Steps[None]:
        return self.incumbent.write_out()

    def standing(self) -> Standing:
        """The bounds are on the caller's objective."""
        problem = self._problem
        inner = (self.lower(), self.incumbent.best.objective)
        ends = [problem.sign * (problem.constant + self._unit * value) for value in inner]
        return Standing((min(ends), max(ends)), self.work_left)

    def saved(self) -> _SavedSearch:
        # The nodes come first, since a later permutation can only be a better one.
        proof = self._proof
        plain = relaxed = None
        if isinstance(proof, PlainProof):
            plain = [NodeStack(*stack) for stack in proof.open_stacks()]
        else:
            relaxed = proof.saved()
        return _SavedSearch(
            plain, relaxed, self.incumbent.saved(), self._bound, self._plain_seconds
        )

    def _work(self, decide: Callable[[Outlook], None]) -> Steps[None]:
        """Go on with the proof. After each new estimate, `decide` may end that."""

        def between() -> Steps[None]:
            yield from self._estimate()
            decide((yield from outlook()))

        if not self.is_closed():
            yield Counting("nodes")
            self._note_reach((yield from outlook()))
            yield from spread(self._proof, between)

    def _try_plain(self, plain: PlainProof) -> Steps[None]:
        """Search the plain tree until it ends, or turns out to be too slow."""

        def suspend_if_slow(now: Outlook) -> None:
            is_slow = self._is_worth_relaxing(now) or self._is_out_of_reach(now)
            plain.is_suspended = (is_slow or self._must_refuse(now)) and self._is_trial_over(now)

        yield from self._work(suspend_if_slow)
        plain.is_suspended = False

    def _prepare_for_a_long_search(self) -> Steps[None]:
        """Improve the permutation, since it decides the size of the tree, and choose the bound."""
        if self.is_closed():
            return
        now = yield from outlook()
        if self._must_refuse(now) and not (self._may_relax and self._size <= _MOST_FORECAST):
            self._refuse(self._plain_seconds, now.cores)
        if self._problem.sign < 0 and self._size > _MOST_FORECAST:
            yield from matching.offer_restarts(self.incumbent, tuning.HEURISTIC_SHARE)
        memetic = self.incumbent.improve("memetic", tuning.memetic_moves(self._size), now.threads)
        yield from within(memetic, tuning.HEURISTIC_SHARE)

        now = yield from outlook()
        is_relaxing = self._is_worth_relaxing(now)
        if self._is_out_of_reach(now):
            # Until a depth-first proof ends, it hardly raises the bound.
            brief = min(_BRIEF_SHARE * now.left, _TRIAL_SECONDS)
            yield from within(self._raise_bound(), most=brief if is_relaxing else math.inf)
        if is_relaxing:
            self._begin_relaxing(now.has_checkpoint, None)
        if self._may_relax:
            # The relaxation may make the proof far shorter than the sample of the tree says.
            self.work_left = None
        yield PAUSE

    def _begin_relaxing(self, is_saved: bool, saved: Any) -> None:
        """The plain tree is given up, and only its bound stays."""
        # This imports SciPy, which takes longer than most small proofs.
        from .relaxed_proof import RelaxedProof, SavedRelaxed

        self._bound = self.lower()
        nodes = rebuilt(SavedRelaxed, saved)
        self._proof = RelaxedProof(self._tree, self.incumbent, self._bound, is_saved, nodes)

    def _raise_bound(self) -> Steps[None]:
        yield Counting("nodes")
        raised = yield from native(self._tree.raised, self._proof.task([self._proof.root]))
        self.incumbent.offer(raised.best)
        yield Scored(raised.evaluated, raised.seconds)
        reached = raised.open[0].bound if raised.open else int(self.incumbent.best.objective)
        self._bound = max(self._bound, reached)

    def _estimate(self) -> Steps[None]:
        proof = self._proof
        now = yield from outlook()
        self._note_reach(now)
        is_plain = isinstance(proof, PlainProof)
        if is_plain and not self._is_trial_over(now):
            return
        # With a checkpoint the choice outlasts this run, so it may take all the time that is left.
        share = 1.0 if now.has_checkpoint else _BRIEF_SHARE
        seconds = yield from within(proof.work_left(), share, self._patience(now))
        if is_plain:
            # A sample misses rare large subtrees, so a long search is taken to go on as long again.
            self._plain_seconds = max(seconds, proof.seconds)
            if seconds == math.inf and self._size <= _MOST_SMALL:
                # The sample was cut short. A small tree may well end sooner than it would have.
                self._plain_seconds = proof.seconds
        self.work_left = seconds if seconds < math.inf else None

    def _patience(self, now: Outlook) -> float:
        """The seconds for a step before the tree. A size that is likely to be refused gets few."""
        may_be_refused = not (now.has_limit or now.has_checkpoint)
        return _TRIAL_SECONDS if may_be_refused and self._size > _MOST_FORECAST else math.inf

    def _note_reach(self, now: Outlook) -> None:
        if not (isinstance(self._proof, PlainProof) or now.has_checkpoint):
            self._proof.reach = now.left * now.cores

    def _is_trial_over(self, now: Outlook) -> bool:
        """Whether the tree has run for long enough to be worth an estimate."""
        return self._proof.seconds >= _TRIAL_SECONDS or now.until(2 * _BRIEF_SHARE) < 0

    def _is_worth_relaxing(self, now: Outlook) -> bool:
        """Only one core can work on the root, so all of them together must need far longer."""
        root = tuning.root_seconds(self._size)
        is_slow = self._plain_seconds > tuning.WORTH_RELAXING * root * now.cores
        has_time = now.left > tuning.LEAST_STEPS * tuning.step_seconds(self._size)
        return self._may_relax and has_time and (is_slow or self._is_out_of_reach(now))

    def _is_out_of_reach(self, now: Outlook) -> bool:
        """Whether the plain proof would not end before a deadline, after which it is lost."""
        # The estimate may be three times too high.
        return not now.has_checkpoint and self._plain_seconds > 3 * now.left * now.cores

    def _must_refuse(self, now: Outlook, seconds: float = math.inf) -> bool:
        """Whether the caller has asked for no long run, and both estimates say that it is one."""
        is_long = min(seconds, self._plain_seconds) > _LONGEST_UNASKED * now.cores
        return is_long and self._size > _MOST_SMALL and not (now.has_limit or now.has_checkpoint)

    def _refuse_if_forecast_says_so(self, now: Outlook) -> None:
        if isinstance(self._proof, PlainProof):
            return
        if self.work_left and now.elapsed < _LATEST_REFUSAL:
            # The forecast may be 1,000 times too high at first, and twice after 30 samples.
            doubt = max(1000 * 0.81 ** len(self._proof.samples), 2)
            seconds = self.work_left * now.slowness
            if self._must_refuse(now, seconds / doubt):
                self._refuse(min(seconds, self._plain_seconds), now.cores)

    def _refuse(self, seconds: float, cores: int) -> None:
        known = seconds < LONGEST_ESTIMATE
        time = duration(min(seconds, LONGEST_ESTIMATE) / cores)
        raise NotApplicableError(
            f"a proof for these matrices of size {self._size} would take "
            f"{'about' if known else 'over'} {time} on {cores} cores: give a checkpoint, "
            "or a time limit to get the best permutation found and a true bound (inf has no end)"
        )
