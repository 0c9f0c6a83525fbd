"""SciPy's own heuristics, on a problem that may have a linear term, and under a deadline."""

import sys
import threading
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from ..._base.run import OutOfTimeError
from ..._runner.steps import PAUSE, Steps
from ..instances.reduction import ReducedQap

# Up to this size FAQ takes at most a few tenths of a second. Beyond it, the deadline is looked at.
MOST_UNWATCHED = 256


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


def default_faq(problem: ReducedQap) -> Steps[Any]:
    """The result of SciPy's default call, which is FAQ from the barycentre.

    If a large problem is stopped, SciPy ends its present step in the background.
    """
    # That start draws nothing, but SciPy asks for a generator.
    options = {"rng": np.random.default_rng(0)}
    if problem.whole.size <= MOST_UNWATCHED:
        return call_scipy(problem, "faq", options)
    future: Future[Any] = Future()
    is_abandoned = threading.Event()

    def stop_if_abandoned(*_: object) -> None:
        if is_abandoned.is_set():
            raise OutOfTimeError

    def work() -> None:
        # SciPy takes no callback. A profile function is called between its steps, in this thread.
        try:
            sys.setprofile(stop_if_abandoned)
            future.set_result(call_scipy(problem, "faq", options))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while not wait([future], timeout=0.05).done:
            yield PAUSE
    finally:
        is_abandoned.set()
    return future.result()
