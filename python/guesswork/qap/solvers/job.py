"""A QAP as a job for `_runner/sitting.py`, and the one place where its result is called optimal."""

import hashlib
import math
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

from ... import _core
from ..._base import blas
from ..._base.types import EPSILON, Indices, frozen
from ..._input.tables.matrices import Labels
from ..._runner.checkpoint import Fields
from ..._runner.sitting import Effort
from ..._runner.steps import Steps, in_any_case
from ...solution import Stats, Status
from ..instances.reduction import ReducedQap
from ..instances.terms import Matrices, Number
from . import branch_and_bound, descent, low_rank, rounding
from .low_rank import PermutationAndGap
from .result import Result, fields_of, from_fields, seal_of

# Up to this size the tree takes milliseconds, so it closes any gap that a search by direction left.
_MOST_INSTANT = 12
# For floats: well above what rounding them to integers can cost.
_TOLERANCE = 1e-9


class _Offer(NamedTuple):
    """An inner permutation, and the result that it came in if that has a bound which counts."""

    inner: Indices
    proven: Result | None


class AssignmentJob:
    """The `problem` that the given `matrices` were reduced to. See `Job` for each method here."""

    name = "qap.solve"
    kinds = "problem"

    def __init__(
        self, matrices: Matrices, problem: ReducedQap, labels: tuple[Labels, Labels]
    ) -> None:
        self._problem = problem
        self._labels = labels
        kinds = " ".join(matrix.dtype.kind for matrix in matrices.given())
        digest = hashlib.sha256(f"{problem.sign} {kinds}".encode())
        for matrix in matrices.given():
            digest.update(matrix.astype(matrix.dtype.newbyteorder("<"), copy=False).data)
        if problem.fixed is not None:
            digest.update(repr(sorted(problem.fixed.tolist())).encode())
        self._digest = digest.hexdigest()

    def digest(self) -> str:
        return self._digest

    def blas_limit(self, threads: int) -> AbstractContextManager[None]:
        return blas.limited_for(self._problem.whole.size, 2, threads)

    def stored(self, result: Result) -> Fields:
        return fields_of(result)

    def loaded(self, fields: Fields) -> Result:
        return replace(from_fields(fields, self._problem.whole.size), labels=self._labels)

    def is_optimal(self, result: Result) -> bool:
        return result.status == Status.OPTIMAL

    def is_exhausted(self, result: Result) -> bool:
        # More time always buys more local search.
        return False

    def offer_of(self, start: Any, is_trusted: bool) -> _Offer:
        is_same = isinstance(start, Result) and start.problem == self._digest
        is_proven = is_same and (is_trusted or start.seal == seal_of(self._digest, start.bound))
        return _Offer(self._problem.reduced(start), start if is_proven else None)

    def without_bound(self, offer: _Offer) -> _Offer:
        return offer._replace(proven=None)

    def answered_by(self, offer: _Offer, effort: Effort) -> Result | None:
        problem, start = self._problem, offer.proven
        if start is None or start.status != Status.OPTIMAL:
            return None
        permutation = problem.lifted(offer.inner)
        objective = problem.whole.score(permutation)
        if not _is_closed(problem.whole, permutation, objective - problem.sign * start.bound):
            return None
        ends = permutation, problem.shown(objective), start.bound
        return self._built(*ends, Status.OPTIMAL, start.method, Stats(0, effort.seconds, 0.0))

    def search(self, offers: list[_Offer]) -> Steps[tuple[PermutationAndGap, str]]:
        whole, inner = self._problem.whole, self._problem.inner
        found = None
        if inner.linear is None:
            found = yield from in_any_case(lambda: low_rank.solve(inner.a, inner.b))
        if found is not None:
            is_instant = found.finished and inner.size <= _MOST_INSTANT
            if not is_instant or _is_closed(whole, found.permutation, found.gap):
                return found, "direction"
        first = offers[0].inner if offers else None
        return (yield from self._general(first)), "branch_and_bound"

    def result(
        self, found: tuple[PermutationAndGap, str], offers: list[_Offer], effort: Effort
    ) -> Result:
        problem, (own, method) = self._problem, found
        whole = problem.whole

        # Go back to the whole problem. Rounding may have moved this objective and the best alike.
        permutation = problem.lifted(own.permutation)
        is_scored = own.objective is not None and problem.inner is whole
        objective = own.objective if is_scored else whole.score(permutation)
        assert objective is not None
        gap = own.gap
        if problem.error:
            gap += 2 * problem.error + 128 * EPSILON * whole.size_of_terms(permutation)
        if gap > objective >= 0 and all(matrix.min() >= 0 for matrix in whole.given()):
            gap = objective
        bound = problem.shown_bound(objective - gap)
        remaining: float | None
        if _is_closed(whole, permutation, gap):
            status, remaining = Status.OPTIMAL, 0.0
        else:
            status = Status.UNPROVEN if own.finished else Status.TIME_LIMIT
            remaining = None if own.work_left is None else own.work_left * effort.slowness

        # Take each end of an offer that is better. The status stays.
        for offer in offers:
            other = problem.lifted(offer.inner)
            if (score := whole.score(other)) < objective:
                permutation, objective = other, score
        sign = problem.sign
        for _, start in offers:
            if start and sign * bound < sign * start.bound <= objective:
                bound = start.bound
        stats = Stats(effort.evaluated, effort.seconds, remaining)
        return self._built(permutation, problem.shown(objective), bound, status, method, stats)

    def _built(
        self,
        permutation: Indices,
        objective: Number,
        bound: Number,
        status: Status,
        method: str,
        stats: Stats,
    ) -> Result:
        marks = self._digest, seal_of(self._digest, bound), self._labels
        return Result(frozen(permutation), objective, bound, status, method, stats, *marks)

    def _general(self, first: Indices | None) -> Steps[PermutationAndGap]:
        """The search for matrices of no special form."""
        inner = self._problem.inner
        if inner.size > _core.MOST_FACILITIES:
            return (yield from descent.solve(self._problem, first))
        rounded = rounding.rounded(inner)
        found = yield from branch_and_bound.solve(self._problem, rounded, first)
        if inner.is_integral():
            return found
        # Rounding moved every objective by at most its error, this one and the best one alike.
        gap = float(found.gap * rounded.unit) + 2 * rounded.error
        gap += 64 * EPSILON * inner.size_of_terms(found.permutation)
        return found._replace(gap=gap, objective=None)


def _is_closed(matrices: Matrices, permutation: Indices, gap: Number) -> bool:
    if matrices.is_integral():
        return gap == 0
    # The sum of the sizes of the terms is slow to find, so a bound on it goes first.
    if not abs(gap) <= _TOLERANCE * matrices.most_size_of_terms():
        return False
    allowed = _TOLERANCE * matrices.size_of_terms(permutation)
    return -allowed <= gap <= allowed < math.inf
