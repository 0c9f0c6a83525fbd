"""An enumeration as a `Check`: the reductions that apply, and the verdict on the tally."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from ..._base import checks, forms
from ..._base.text import factorial_size
from ..._runner.work import Shard
from ...ensemble import stack_of, weighted_states
from ...errors import NotApplicableError
from ..check import Check, Finding, Size
from ..goal import Goal, OperatorGoal, Refutation, VectorGoal
from . import cut, shards, symmetry
from .jobs import Job, OperatorJob, VectorJob, seconds_per_matrix
from .matrices import SlackMatrices
from .shards import Branch, Shards, Tally, run_shard

# Planning alone takes too long beyond this.
_MOST_STATES = 1000


def of(goal: VectorGoal | OperatorGoal, use_symmetry: bool, is_brief: bool = False) -> Check | None:
    """The enumeration that would confirm `goal`, unless its numberings are too many to count.

    With `is_brief`, it merges equal states but looks for no group. No checkpoint resumes that plan.
    """
    if len(goal.ensemble) > _MOST_STATES:
        return None
    search: _Enumeration
    if isinstance(goal, VectorGoal):
        search = _VectorEnumeration(goal, use_symmetry)
    else:
        steps = 0 if is_brief else cut.MOST_MATCHING_STEPS
        search = _OperatorEnumeration(goal, use_symmetry, steps)
    return search if search.is_countable() else None


def least_seconds(goal: VectorGoal | OperatorGoal) -> float:
    """A nominal time that no reductions can beat, which is known without planning them."""
    count = len(goal.ensemble)
    if count > _MOST_STATES or not forms.fits(stack_of(goal.ensemble)):
        return math.inf
    savings = 0.0
    if count <= cut.MOST_STATES_FOR_SYMMETRY:
        numbers = forms.numbers_of(stack_of(goal.ensemble))[0]
        repeats = np.unique(numbers.round(10).reshape(count, -1), axis=0, return_counts=True)[1]
        savings = math.log(2 * cut.MOST_ELEMENTS) + sum(math.lgamma(n + 1) for n in repeats)
    if isinstance(goal, VectorGoal):
        savings += sum(map(math.log, range(count - 1, 0, -2)))
    else:
        savings += math.lgamma(np.unique(goal.sorted_cost.levels, return_counts=True)[1].max() + 1)
    return math.exp(min(math.lgamma(count + 1) - savings, 600)) * VectorJob.seconds_each


def plain_seconds(goal: VectorGoal | OperatorGoal) -> float:
    """The nominal time for operators, with no reduction but that of tied costs."""
    count = len(goal.ensemble)
    ties = np.unique(goal.sorted_cost.levels, return_counts=True)[1].max()
    size = math.exp(min(math.lgamma(count + 1) - math.lgamma(ties + 1), 600))
    return (
        size * seconds_per_matrix(goal.ensemble.dim)
        if count <= _MOST_STATES and goal.ensemble.dim <= checks.MOST_DIMENSION
        else math.inf
    )


def too_large(count: int) -> NotApplicableError:
    """The error for an enumeration that no computer could finish."""
    return NotApplicableError(
        f"an enumeration takes all {factorial_size(count)} numberings, which no reduction brings "
        "within reach: use method 'auto'"
    )


class _Enumeration(Check):
    method = "enumeration"

    def __init__(self, goal: Goal, job: Job, branches: list[Branch], tolerance: float) -> None:
        self._shards = Shards(job, branches)
        self._tally = Tally()
        self._tolerance = tolerance
        self._count = len(goal.ensemble)

    def is_countable(self) -> bool:
        return self._shards.is_countable

    @abstractmethod
    def _is_refuted(self) -> bool: ...

    @abstractmethod
    def _refutation(self, numbering: Any) -> Refutation:
        """What the numbering with the highest score shows."""

    def shard(self, ahead: int) -> Shard | None:
        index = self._tally.shards + ahead
        if index >= self._shards.count:
            return None
        return partial(run_shard, self._shards.job, self._shards.pieces(index))

    def absorb(self, result: Tally) -> None:
        self._tally = self._tally.plus(result)

    def is_settled(self) -> bool:
        return self._tally.shards >= self._shards.count or self._is_refuted()

    def finding(self) -> Finding:
        tally = self._tally
        refutation = self._refutation(np.array(tally.numbering)) if self._is_refuted() else None
        is_whole = tally.covered == math.factorial(self._count)
        return Finding(None if is_whole else tally.covered, self._tolerance, refutation)

    def done(self) -> Size:
        return Size(self._tally.shards, self._tally.evaluated)

    def total(self) -> Size:
        scored = self._shards.scored
        return Size(self._shards.count, scored, scored * self._shards.job.seconds_each)

    def identity(self) -> dict[str, Any]:
        return {"branches": self._shards.branches, "size": self._shards.size}

    def saved(self) -> dict[str, Any]:
        return {"tally": self._tally._asdict()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._tally = Tally(**saved["tally"])


class _VectorEnumeration(_Enumeration):
    def __init__(self, goal: VectorGoal, use_symmetry: bool) -> None:
        self._goal = goal
        self.reductions = []
        count = len(goal.ensemble)
        weights = goal.sorted_cost.weights
        vectors = goal.ensemble.bloch_vectors - goal.ensemble.bloch_vectors.mean(axis=0)
        found = symmetry.trivial(count)
        opposite = None
        unpaired = 0.0
        branches = [Branch((), 1)]
        if use_symmetry and count <= cut.MOST_STATES_FOR_SYMMETRY:
            found = symmetry.of_vectors(vectors)
            opposite, unpaired = symmetry.antipodes(vectors, found) or (None, 0.0)
            # N! = N!! (N-1)!!, so each mirrored numbering answers for (N-1)!! numberings.
            weight = 1 if opposite is None else math.prod(range(count - 1, 0, -2))
            branches = shards.branches(found, count, weight, True, opposite)
            if count > 1:
                self.reductions.append("reversal")
            if opposite is not None:
                self.reductions.append("antipodal pairs")
            self.reductions += found.reductions()
        # A numbering reaches a scored one through at most one symmetry for each pair in a prefix.
        depth = max(len(branch.prefix) for branch in branches) // 2
        moved = (found.merging + depth * found.error + 2 * unpaired) * float(np.abs(weights).mean())
        job = VectorJob(vectors[found.kinds], np.array(weights), opposite)
        super().__init__(goal, job, branches, goal.allowed + moved + goal.sorted_cost.imbalance)

    def _is_refuted(self) -> bool:
        return self._tally.shards > 0 and not self._tally.score <= self._goal.longest_allowed()

    def _refutation(self, numbering: Any) -> Refutation:
        return self._goal.beaten_by(numbering, self._tally.score)


class _OperatorEnumeration(_Enumeration):
    def __init__(self, goal: OperatorGoal, use_symmetry: bool, most_steps: int) -> None:
        self._goal = goal
        states = weighted_states(goal.ensemble)
        levels = goal.sorted_cost.levels
        base, states = (np.ascontiguousarray(m) for m in (-goal.dual, states))
        count = len(states)
        leverage = float(levels.sum())
        matrices = SlackMatrices(base, states, np.array(levels), np.arange(count))
        shift = goal.shortfall + matrices.rounding()
        found = symmetry.trivial(count)
        if use_symmetry and count <= cut.MOST_STATES_FOR_SYMMETRY:
            found = symmetry.of_operators(states, goal.dual, leverage, shift, most_steps)
        if use_symmetry:
            matrices = matrices._replace(states=states[found.kinds]).without_ties()
        places = len(matrices.places)
        self.reductions = found.reductions()
        if places < count:
            self.reductions.append("tied costs")
        branches = shards.branches(found, places, math.factorial(count - places), False)
        depth = max(len(branch.prefix) for branch in branches)
        moved = leverage * found.merging + depth * found.error
        tolerance = goal.allowed + goal.rounding + goal.ensemble.dim * (2 * shift + moved)
        super().__init__(goal, OperatorJob(matrices, shift), branches, tolerance)

    def _is_refuted(self) -> bool:
        return self._tally.numbering is not None

    def _refutation(self, numbering: Any) -> Refutation:
        return self._goal.broken_by(numbering)
