"""The search for integer matrices of no special form: a heuristic, and then a branch and bound.

The Rust tree starts alone. If a sample says that it will take long, it gives way to a tree that
relaxes its large nodes.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._base.run import RunContext
from ..._base.text import duration
from ..._base.types import Indices
from ..._runner.checkpoint import Fields
from ..._runner.runner import Runner
from ...errors import NotApplicableError
from ..instances.reduction import ReducedQap
from . import matching, tuning
from .incumbent import Incumbent
from .low_rank import PermutationAndGap
from .plain_proof import LONGEST_ESTIMATE, PlainProof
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


class BranchAndBound:
    """Holds the best permutation and the best bound at all times, so that Ctrl-C loses neither.

    It solves the `rounded` form of the inner problem. Progress shows the caller's objective.
    """

    def __init__(
        self,
        problem: ReducedQap,
        rounded: Rounded,
        first: Indices | None,
        run: RunContext,
        runner: Runner,
    ) -> None:
        self._problem = problem
        self._size = problem.inner.size
        self._unit = float(rounded.unit)
        self._run = run
        self._runner = runner
        self._tree = PermutationTree(rounded.integers)
        # A bound beside those of the open nodes, and the nodes of searches that were given up.
        self._bound = int(rounded.integers.sorted_bound())
        self._incumbent = Incumbent(rounded.integers, first, self._bound)
        self._evaluated = 0
        self._proof: PlainProof | RelaxedProof
        self._proof = PlainProof(self._tree, self._incumbent, self._bound, runner)
        self._may_relax = tuning.LEAST_RELAXED <= self._size <= _MOST_RELAXED
        # What a nominal core needs for the rest of the plain proof, and real ones for the chosen.
        self._plain_seconds = math.inf
        self._remaining: float | None = None
        if saved := runner.saved("search"):
            self._restore(saved)
        runner.keep("search", self._saved)

    def result(self) -> PermutationAndGap:
        """Search until the gap closes or the run ends.

        Raises:
            NotApplicableError: If there is no time limit, and the proof would take too long.
        """
        with self._run.until_stopped():
            self._search()
        # A small problem is usually proven in less time than SciPy takes to import.
        is_small = self._size <= _MOST_SMALL
        if is_small and not (self._is_closed() or self._run.is_interrupted()):
            with self._run.until_stopped():
                matching.offer_faq(self._problem, self._incumbent, self._run.overtime(1.0))
        objective, permutation = self._incumbent.best
        gap = objective - self._lower()
        return PermutationAndGap(
            np.array(permutation), gap, gap == 0, self._nodes(), self._remaining, objective
        )

    def _search(self) -> None:
        size = self._size
        if not self._incumbent.searches:
            if size > _MOST_SMALL:
                matching.offer_starts(self._problem, self._incumbent, self._run)
            # A short tree needs only a brief search.
            brief = max(size**8 // 1_000_000, size)
            moves = brief if size <= tuning.MOST_FOR_BRIEF else 100 * size**2
            self._improve("tabu", moves, 1, _BRIEF_SHARE)
        if isinstance(self._proof, PlainProof):
            self._try_plain(self._proof)
            self._prepare_for_a_long_search()
        self._work(self._refuse_if_forecast_says_so)

    def _work(self, decide: Callable[[], None]) -> None:
        """Go on with the proof. After each new estimate, `decide` may end that."""

        def pause() -> None:
            self._estimate()
            self._pause("nodes")
            decide()

        if not self._is_closed():
            self._runner.finish(self._proof, self._run, pause)

    def _is_plain(self) -> bool:
        return isinstance(self._proof, PlainProof)

    def _try_plain(self, plain: PlainProof) -> None:
        """Search the plain tree until it ends, or turns out to be too slow."""

        def suspend_if_slow() -> None:
            is_slow = self._is_worth_relaxing() or self._is_out_of_reach() or self._must_refuse()
            plain.is_suspended = is_slow and self._is_trial_over()

        self._work(suspend_if_slow)
        plain.is_suspended = False

    def _prepare_for_a_long_search(self) -> None:
        """Improve the permutation, since it decides the size of the tree, and choose the bound."""
        if self._is_closed():
            return
        run = self._run
        size = self._size
        if self._must_refuse() and not (self._may_relax and size <= _MOST_FORECAST):
            self._refuse(self._plain_seconds)
        self._improve("memetic", size**6 // 500, run.threads, tuning.HEURISTIC_SHARE)

        is_relaxing = self._is_worth_relaxing()
        if self._is_out_of_reach():
            # Until a depth-first proof ends, it hardly raises the bound.
            brief = min(_BRIEF_SHARE * run.remaining(), _TRIAL_SECONDS)
            self._raise_bound(brief if is_relaxing else run.remaining())
        if is_relaxing:
            self._begin_relaxing()
        if self._may_relax:
            # The relaxation may make the proof far shorter than the sample of the tree says.
            self._remaining = None
        run.check()

    def _begin_relaxing(self) -> None:
        """The plain tree is given up, and only its bound stays."""
        # This imports SciPy, which takes longer than most small proofs.
        from .relaxed_proof import RelaxedProof

        self._bound = self._lower()
        relaxed = RelaxedProof(self._tree, self._incumbent, self._bound, self._runner, self._run)
        self._evaluated += self._proof.evaluated
        self._proof = relaxed

    def _raise_bound(self, seconds: float) -> None:
        limits = self._run.stage(seconds).limits("nodes")
        limits = limits._replace(watch=lambda done: self._pause("nodes", done))
        raised = self._tree.raised(self._proof.task([self._proof.root]), limits)
        self._incumbent.offer(raised.best)
        self._evaluated += raised.evaluated
        reached = raised.open[0].bound if raised.open else int(self._incumbent.best.objective)
        self._bound = max(self._bound, reached)

    def _improve(self, name: str, moves: int, count: int, share: float) -> None:
        stage = self._run.stage(share * self._run.remaining())
        self._incumbent.improve(name, moves, count, stage, lambda: self._pause("moves"))

    def _is_trial_over(self) -> bool:
        """Whether the tree has run for long enough to be worth an estimate."""
        is_late = self._run.elapsed() > 2 * _BRIEF_SHARE * (self._run.time_limit or math.inf)
        return self._proof.seconds >= _TRIAL_SECONDS or is_late

    def _estimate(self) -> None:
        proof = self._proof
        if self._is_plain() and not self._is_trial_over():
            return
        # With a checkpoint the choice outlasts this run, so it may take all the time that is left.
        share = 1.0 if self._runner.file else _BRIEF_SHARE
        limits = self._run.stage(share * self._run.remaining()).limits("nodes")
        seconds = proof.seconds_left(limits._replace(watch=None))
        if self._is_plain():
            # A sample misses rare large subtrees, so a long search is taken to go on as long again.
            self._plain_seconds = max(seconds, proof.seconds)
            if seconds == math.inf and self._size <= _MOST_SMALL:
                # The sample was cut short. A small tree may well end sooner than it would have.
                self._plain_seconds = proof.seconds
        self._remaining = seconds * proof.slowness() if seconds < math.inf else None

    def _is_worth_relaxing(self) -> bool:
        """Only one core can work on the root, so all of them together must need far longer."""
        step = tuning.step_seconds(self._size)
        root = tuning.IMPORT_SECONDS + 2 * tuning.LEAST_STEPS * step
        is_slow = self._plain_seconds > tuning.WORTH_RELAXING * root * self._cores()
        has_time = self._run.remaining() > tuning.LEAST_STEPS * step
        return self._may_relax and has_time and (is_slow or self._is_out_of_reach())

    def _is_out_of_reach(self) -> bool:
        """Whether the plain proof would not end before a deadline, after which it is lost."""
        # The estimate may be three times too high.
        reach = 3 * self._run.remaining() * self._cores()
        return not self._runner.file and self._plain_seconds > reach

    def _must_refuse(self, seconds: float = math.inf) -> bool:
        """Whether the caller has asked for no long run, and both estimates say that it is one."""
        is_casual = self._run.time_limit is None and not self._runner.file
        is_long = min(seconds, self._plain_seconds) > _LONGEST_UNASKED * self._cores()
        return is_casual and is_long and self._size > _MOST_SMALL

    def _refuse_if_forecast_says_so(self) -> None:
        if isinstance(self._proof, PlainProof):
            return
        if self._remaining and self._run.elapsed() < _LATEST_REFUSAL:
            # The forecast may be 30 times too high at first, and twice once it has its samples.
            doubt = max(30 - len(self._proof.samples), 2)
            if self._must_refuse(self._remaining / doubt):
                self._refuse(min(self._remaining, self._plain_seconds))

    def _refuse(self, seconds: float) -> None:
        known = seconds < LONGEST_ESTIMATE
        time = duration(min(seconds, LONGEST_ESTIMATE) / self._cores())
        raise NotApplicableError(
            f"a proof for these matrices of size {self._size} would take "
            f"{'about' if known else 'over'} {time} on {self._cores()} cores: give a checkpoint, "
            "or a time limit to get the best permutation found and a true bound (inf has no end)"
        )

    def _cores(self) -> int:
        return self._runner.cores()

    def _nodes(self) -> int:
        return self._evaluated + self._proof.evaluated

    def _lower(self) -> int:
        bound = max(self._bound, self._proof.bound())
        return min(bound, int(self._incumbent.best.objective))

    def _is_closed(self) -> bool:
        return self._lower() == self._incumbent.best.objective

    def _pause(self, task: str, pending: int = 0) -> None:
        """Show progress, and save it if that is due."""
        display = self._run.display
        if display.is_wanted():
            problem = self._problem
            inner = (self._lower(), self._incumbent.best.objective)
            ends = [problem.sign * (problem.constant + self._unit * value) for value in inner]
            display.note_bounds(min(ends), max(ends))
            display.note_remaining(self._remaining)
        self._run.report(task, self._nodes() + pending)
        self._runner.save_if_due()

    def _saved(self) -> Fields:
        # The nodes come first, since a later permutation can only be a better one.
        nodes = self._proof.saved()
        return {
            "plain": nodes if self._is_plain() else None,
            "relaxed": None if self._is_plain() else nodes,
            "incumbent": self._incumbent.saved(),
            "bound": self._bound,
            "plain_seconds": self._plain_seconds,
        }

    def _restore(self, saved: Fields) -> None:
        self._incumbent.restore(saved["incumbent"])
        self._bound = saved["bound"]
        self._plain_seconds = saved["plain_seconds"]
        if saved["relaxed"]:
            self._begin_relaxing()
        self._proof.restore(saved["relaxed"] or saved["plain"])
