"""The exact solver."""

from typing import Any

import numpy as np

from ..._base.progress import ProgressOption
from ..._base.run import RunContext
from ..._base.types import Array, FilePath
from ..._runner import sitting
from ...errors import InputError, warn
from ..instances import given
from ..instances.reduction import ReducedQap
from ..instances.terms import Matrices, largest
from .job import AssignmentJob
from .result import Result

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
        a: A square matrix of integers or floats, such as the flows between facilities. The
            columns of a DataFrame are aligned with its rows by label. A networkx graph stands for
            its adjacency matrix, with the attribute "weight" where an edge has it.
        b: Another, such as the distances between locations.
        maximize: Whether to look for the greatest objective.
        linear: A matrix with a row for each of `a` and a column for each of `b`. Its entries
            `linear[i, p[i]]` are added to the objective. A DataFrame is aligned by label.
        fixed: Pairs `(i, p[i])` that are given, like SciPy's `partial_match`; or a mapping, a
            Series, or a tuple of two arrays, the rows of `a` and those of `b`. They are labels
            where a matrix has those.
        padding: For matrices of unequal sizes, as in graspologic. "naive" fills up the smaller
            with zeros. "adopted" first replaces it by `2 * matrix - 1`, so that missing edges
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
        InputError: If the matrices are not square and finite, labels, `linear` or `fixed` do not
            fit them, or the checkpoint is damaged or of another problem.
        NotApplicableError: If a time limit is needed and none is given.
        KeyboardInterrupt: On Ctrl-C, with the best result so far as its attribute `solution`.
        OSError: If the checkpoint cannot be written or a cluster fails, with that attribute too.

    Example:
        >>> qap.solve([[0, 1], [2, 0]], [[0, 10], [100, 0]]).objective
        120
    """
    run = RunContext(threads, time_limit, progress, keeps_work=True)
    matrices, pairs, labels = given.checked_problem(a, b, linear, fixed, padding)
    _refuse_underflow(matrices)
    if all(map(_is_triangular, (matrices.a, matrices.b))):
        warn(
            "both matrices are triangular, so an entry counts only where the two triangles meet: "
            "if each stands for a symmetric matrix, add its transpose (--layout undirected)"
        )
    job = AssignmentJob(matrices, ReducedQap(matrices, pairs, maximize), labels)
    # At size 5,000 a matrix that was negated holds 200 MB.
    del matrices
    return sitting.solved(job, start, run, executor, checkpoint)


def _is_triangular(matrix: Array) -> bool:
    """Whether one side of the diagonal is all zero, and the other is not."""
    above = any(row[place + 1 :].any() for place, row in enumerate(matrix))
    below = any(row[:place].any() for place, row in enumerate(matrix))
    # A few entries may lie on one side by chance.
    least = 3 if len(matrix) <= 3 else 6
    return bool(above != below and np.count_nonzero(matrix) >= least)


def _refuse_underflow(matrices: Matrices) -> None:
    """Products that round to zero would close any gap."""
    top_a, top_b = largest(matrices.a), largest(matrices.b)
    if top_a and top_b and top_a * top_b < _LEAST_PRODUCT:
        raise InputError("the products of entries of a and b are all below 1e-280: scale one up")
