"""SciPy's own heuristics, on a problem that may have a linear term."""

from typing import Any

import numpy as np

from ..instances.reduction import ReducedQap


def call_scipy(problem: ReducedQap, method: str, options: dict[str, Any]) -> Any:
    """The result of `quadratic_assignment`, with a `col_ind` for the whole problem.

    Without a linear term, this is the very call that a user of SciPy would make.
    """
    from scipy.optimize import quadratic_assignment

    a, b, linear = problem.whole.as_floats()
    size = len(a)
    fixed = np.empty((0, 2), int) if problem.fixed is None else problem.fixed
    if method == "2opt":
        # SciPy's 2-opt mixes up the pairs unless they are in the order of their rows.
        fixed = fixed[fixed[:, 0].argsort()]
    if linear is not None:
        # SciPy has no linear term. So each location k gets a fixed twin, to which facility i has
        # the flow linear[i, k]. Only from location k is there any distance to it.
        nothing = np.zeros((size, 2 * size))
        a = np.block([[a, linear], [nothing]])
        b = np.block([[b, np.eye(size)], [nothing]])
        twins = np.arange(size, 2 * size)
        fixed = np.vstack([fixed, np.column_stack([twins, twins])])
    result = quadratic_assignment(a, b, method, options | {"partial_match": fixed})
    result.col_ind = result.col_ind[:size].astype(np.int64)
    return result
