"""The exact solver."""

import hashlib
import math
from dataclasses import replace
from typing import Any

from ... import _core
from ..._base import blas
from ..._base.progress import ProgressOption
from ..._base.run import RunContext
from ..._base.types import EPSILON, FilePath, Indices, frozen
from ..._runner.runner import Runner
from ...errors import InputError, NotApplicableError
from ...solution import Stats, Status
from ..instances import given
from ..instances.reduction import ReducedQap
from ..instances.terms import Matrices, Number, largest
from . import descent, low_rank, rounding
from .branch_and_bound import BranchAndBound
from .low_rank import PermutationAndGap
from .result import Result, fields_of, from_fields, is_sealed, sealed

# Up to this size the tree takes milliseconds, so it closes any gap that a search by direction left.
_MOST_INSTANT = 12
# For floats: well above what rounding them to integers can cost.
_TOLERANCE = 1e-9
_LEAST_PRODUCT = 1e-280


def solve(
    a: Any,
    b: Any,
    *,
    maximize: bool = False,
    linear: Any = None,
    fixed: Any = None,
    padding: str = "naive",
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    start: Any = None,
) -> Result:
    """Minimise, or maximise, the sum of `a[i, j] * b[p[i], p[j]]` over permutations p.

    The matrices may be sparse, asymmetric, negative and have diagonals, up to size 5,000. Those
    with the low-rank structure of `instance` take seconds at size 1,000. Others go to branch and
    bound, which proves optima up to about size 30. To match two graphs, maximise with a time limit.

    Args:
        a: A square matrix of integers or floats, such as the flows between facilities.
        b: Another, such as the distances between locations.
        maximize: Whether to look for the greatest objective.
        linear: A matrix with a row for each of `a` and a column for each of `b`. Its entries
            `linear[i, p[i]]` are added to the objective.
        fixed: Pairs `(i, p[i])` that are given, like SciPy's `partial_match`.
        padding: For matrices of unequal sizes, as in graspologic. "naive" fills up the smaller
            with zeros. "adopted" first replaces both by `2 * matrix - 1`, so that missing edges
            count too. An index in the padding means that its partner is left unmatched.
        time_limit: Seconds after which the best permutation and bound so far are returned. Without
            one or a checkpoint, a proof that would take over an hour is refused. `math.inf` counts.
        threads: As in `guesswork.solve`.
        progress: As in `guesswork.solve`.
        checkpoint: As in `guesswork.solve`.
        executor: As in `guesswork.solve`, for the branch and bound.
        start: An earlier `Result` or a permutation, which is scored afresh and improved. A result
            for the same problem also passes on its bound, unless that has been edited.

    Returns:
        The best permutation found, with a bound that is true whatever the status.

    Raises:
        InputError: If the matrices are not square and finite, `linear` or `fixed` does not fit
            them, or the checkpoint is damaged or of another problem.
        NotApplicableError: If a time limit is needed and none is given.
        KeyboardInterrupt: On Ctrl-C, with the best result so far as its attribute `solution`.
        OSError: If the checkpoint cannot be written or a cluster fails, with that attribute too.

    Example:
        >>> qap.solve([[0, 1], [2, 0]], [[0, 10], [100, 0]]).objective
        120
    """
    run = RunContext(threads, time_limit, progress, keeps_work=True)
    matrices = given.checked_matrices(a, b, linear, padding)
    _refuse_underflow(matrices)
    problem = ReducedQap(matrices, fixed, maximize)
    digest = _digest(matrices, problem)
    first = None if start is None else problem.reduced(start)
    limit = blas.limited_for(matrices.size, 2, run.threads)
    with run, limit, Runner(run, executor, checkpoint) as runner:
        if runner.file:
            runner.begin("qap.solve", digest, "problem")
        saved = runner.saved("result")
        earlier = from_fields(saved, matrices.size) if saved else None
        earlier = earlier and sealed(earlier, digest)
        if earlier and earlier.status == Status.OPTIMAL:
            return earlier
        if runner.file:
            runner.file.check_writable()
        if _is_final(start, problem, digest):
            return replace(start, stats=Stats(0, run.elapsed(), 0.0))
        own = sealed(_searched(problem, first, run, runner), digest)
        for one in (start, earlier):
            own = _with_better_permutation(own, one, problem)
        own = _with_better_bound(own, earlier, problem, digest)
        # The bound of a start is only trusted, so it stays out of the checkpoint.
        run.in_any_case(lambda: runner.conclude(fields_of(own), own.status == Status.OPTIMAL))
    result = _with_better_bound(own, start, problem, digest)
    run.raise_if_interrupted(result)
    return result


def _digest(matrices: Matrices, problem: ReducedQap) -> str:
    kinds = " ".join(matrix.dtype.kind for matrix in matrices.given())
    digest = hashlib.sha256(f"{problem.sign} {kinds}".encode())
    for matrix in matrices.given():
        digest.update(matrix.astype(matrix.dtype.newbyteorder("<"), copy=False).data)
    if problem.fixed is not None:
        digest.update(repr(sorted(problem.fixed.tolist())).encode())
    return digest.hexdigest()


def _searched(
    problem: ReducedQap, first: Indices | None, run: RunContext, runner: Runner
) -> Result:
    whole, inner = problem.whole, problem.inner
    found = None
    if inner.linear is None:
        with run.until_stopped():
            found = low_rank.solve(inner.a, inner.b, run, runner)
    method = "direction"
    if found is None or (
        found.finished
        and inner.size <= _MOST_INSTANT
        and not _is_closed(whole, found.permutation, found.gap)
    ):
        found = _branch_and_bound(problem, first, run, runner)
        method = "branch_and_bound"

    # Go back to the whole problem. Rounding may have moved this objective and the best one alike.
    permutation = problem.lifted(found.permutation)
    is_scored = found.objective is not None and inner is whole
    objective = found.objective if is_scored else whole.score(permutation)
    assert objective is not None
    gap = found.gap
    if problem.error:
        gap += 2 * problem.error + 128 * EPSILON * whole.size_of_terms(permutation)
    if gap > objective >= 0 and all(matrix.min() >= 0 for matrix in whole.given()):
        gap = objective

    if _is_closed(whole, permutation, gap):
        status = Status.OPTIMAL
    else:
        status = Status.UNPROVEN if found.finished else Status.TIME_LIMIT
    remaining = 0.0 if status == Status.OPTIMAL else found.remaining
    return Result(
        permutation=frozen(permutation),
        objective=problem.shown(objective),
        bound=problem.shown_bound(objective - gap),
        status=status,
        method=method,
        stats=Stats(found.evaluated, run.elapsed(), remaining),
    )


def _is_final(start: Any, problem: ReducedQap, digest: str) -> bool:
    """Whether it was optimal for this very problem, and is so with its objective computed anew."""
    if not is_sealed(start, digest):
        return False
    permutation = problem.lifted(problem.reduced(start))
    objective = problem.whole.score(permutation)
    return (
        start.status == Status.OPTIMAL
        and permutation.tolist() == list(start.permutation)
        and problem.shown(objective) == start.objective
        and _is_closed(problem.whole, permutation, objective - problem.sign * start.bound)
    )


def _with_better_permutation(own: Result, start: Any, problem: ReducedQap) -> Result:
    if start is None:
        return own
    permutation = problem.lifted(problem.reduced(start))
    objective = problem.shown(problem.whole.score(permutation))
    if problem.sign * objective < problem.sign * own.objective:
        return replace(own, permutation=frozen(permutation), objective=objective)
    return own


def _with_better_bound(own: Result, start: Any, problem: ReducedQap, digest: str) -> Result:
    """The status stays."""
    sign = problem.sign
    if is_sealed(start, digest) and sign * own.bound < sign * start.bound <= sign * own.objective:
        return sealed(replace(own, bound=start.bound), digest)
    return own


def _refuse_underflow(matrices: Matrices) -> None:
    """Products that round to zero would close any gap."""
    top_a, top_b = largest(matrices.a), largest(matrices.b)
    if top_a and top_b and top_a * top_b < _LEAST_PRODUCT:
        raise InputError("the products of entries of a and b are all below 1e-280: scale one up")


def _is_closed(matrices: Matrices, permutation: Indices, gap: Number) -> bool:
    if matrices.is_integral():
        return gap == 0
    # The sum of the sizes of the terms is slow to find, so a bound on it goes first.
    if not abs(gap) <= _TOLERANCE * matrices.most_size_of_terms():
        return False
    allowed = _TOLERANCE * matrices.size_of_terms(permutation)
    return -allowed <= gap <= allowed < math.inf


def _branch_and_bound(
    problem: ReducedQap, first: Indices | None, run: RunContext, runner: Runner
) -> PermutationAndGap:
    inner = problem.inner
    if inner.size > _core.MOST_FACILITIES:
        if run.time_limit is None and not run.is_interrupted():
            raise NotApplicableError(
                f"there is no proof for general matrices beyond size {_core.MOST_FACILITIES}: "
                "set a time limit to get the best permutation found and a true bound"
            )
        return descent.solve(problem, first, run, runner)
    rounded = rounding.rounded(inner)
    found = BranchAndBound(problem, rounded, first, run, runner).result()
    if inner.is_integral():
        return found
    # Rounding moved every objective by at most its error, this one and the best one alike.
    gap = float(found.gap * rounded.unit) + 2 * rounded.error
    gap += 64 * EPSILON * inner.size_of_terms(found.permutation)
    return found._replace(gap=gap, objective=None)
