"""`quadratic_assignment`, which stands in for SciPy's function of that name."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.run import RunContext
from ..._base.types import EPSILON, Indices
from ..._runner.driver import driven
from ..._runner.steps import Steps
from ...errors import InputError, InputWarning
from ..instances import given, labels
from ..instances.reduction import ReducedQap
from . import exact, faq, matching, tuning
from .incumbent import Incumbent

# Up to this size the result is proven. The tabu search looks at no more than so many swaps.
_MOST_PROVEN_UNASKED = 10
_MOST_SWAPS_SEEN = 200_000_000
# Up to this size SciPy's FAQ takes a few tenths of a second at most.
_MOST_FOR_FAQ = 256
# A match is clear if it goes this share of the way from the mean objective to the bound.
_CLEAR_SHARE = 0.6
_COMMON_OPTIONS = ("maximize", "partial_match", "rng", "time_limit")
_OWN_OPTIONS = {"faq": ("P0", "shuffle_input", "maxiter", "tol"), "2opt": ("partial_guess",)}


def quadratic_assignment(
    A: Any,
    B: Any,
    method: str = "faq",
    options: dict[str, Any] | None = None,
) -> Any:
    """Like `scipy.optimize.quadratic_assignment`, with a better permutation and a bound.

    "faq" starts by mirror descent. It also runs SciPy's FAQ and takes the better, unless it has
    found a clear match between matrices larger than 256. "2opt" starts from a random permutation.
    Either goes on with a short tabu search, and ends where no swap helps. Up to ten free rows, the
    result is the proven optimum.

    Args:
        A: A square matrix, which may be sparse, of size up to 5,000.
        B: A matrix of the same size.
        method: "faq" or "2opt".
        options: SciPy's `maximize`, `partial_match` and `rng`. For "faq" also `P0`,
            `shuffle_input`, `maxiter` and `tol`, and for "2opt" `partial_guess`. With the further
            option `time_limit`, `solve` then improves the permutation and the bound for so long.

    Returns:
        SciPy's `OptimizeResult`, with the permutation `col_ind`, its objective `fun`, and a `bound`
        that no permutation beats. `nit` counts the steps of SciPy's FAQ if that ran, and otherwise
        those of the mirror descent. For "2opt" it counts the moves that the tabu search was given.

    Raises:
        ValueError: If the matrices are not square, of one size and finite, or an option is bad. An
            unknown option gives SciPy's `OptimizeWarning`.

    Example:
        >>> result = qap.quadratic_assignment([[0, 1], [2, 0]], [[0, 10], [100, 0]])
        >>> print(result.col_ind, result.fun, result.bound)
        [1 0] 120 120
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    method = checks.choice(str(method).lower(), "method", _OWN_OPTIONS)
    options = dict(options or {})
    if unknown := [name for name in options if name not in _COMMON_OPTIONS + _OWN_OPTIONS[method]]:
        names = ", ".join(map(str, unknown))
        warnings.warn(f"Unknown solver options: {names}", OptimizeWarning, stacklevel=2)
    a, b = (labels.squared(matrix, name).values for matrix, name in ((A, "A"), (B, "B")))
    a, b = (matrix if hasattr(matrix, "toarray") else np.atleast_2d(matrix) for matrix in (a, b))
    if a.shape != b.shape:
        raise InputError("A and B must be matrices of equal size: qap.solve pads unequal ones")
    if a.shape == (0, 0):
        return OptimizeResult(col_ind=np.empty(0, int), fun=0, nit=0, bound=0)
    matrices = given.checked_matrices(a, b)
    fixed = given.checked_fixed(options.get("partial_match"), matrices.size, "partial_match")
    maximize = bool(options.get("maximize"))
    problem = ReducedQap(matrices, fixed, maximize)
    # At size 5,000 the matrix that was negated holds 200 MB.
    del matrices
    inner = problem.inner
    time_limit = options.get("time_limit")
    if time_limit is not None:
        checks.seconds(time_limit, "time_limit")

    # Find a start by the method that was asked for, and improve it by swaps.
    drive = partial(driven, run=RunContext(1, progress=False))
    moves = min(tuning.MOVES_PER_ROW * inner.size, _MOST_SWAPS_SEEN // inner.a.size)
    first = _guessed(problem, options) if method == "2opt" else None
    incumbent = Incumbent(inner, first, inner.sorted_bound())
    steps = moves if method == "2opt" else drive(_offer_relaxed(problem, options, incumbent))
    drive(incumbent.improve("tabu", moves))
    drive(incumbent.improve("descent", 1))
    permutation = problem.lifted(np.array(incumbent.best.permutation))

    if time_limit is not None or inner.size <= _MOST_PROVEN_UNASKED:
        # SciPy's own examples have triangular matrices.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = exact.solve(
                a, b, maximize=maximize, fixed=fixed, time_limit=time_limit, start=permutation
            )
        permutation, objective, bound = found.permutation.copy(), found.objective, found.bound
    else:
        objective = problem.shown(problem.whole.score(permutation))
        bound = problem.shown_bound(_sorted_bound(problem, incumbent))
    is_all_fixed = fixed is not None and len(fixed) == problem.whole.size
    steps = 0 if is_all_fixed else steps
    return OptimizeResult(col_ind=permutation, fun=objective, nit=steps, bound=bound)


def _offer_relaxed(
    problem: ReducedQap, options: dict[str, Any], incumbent: Incumbent
) -> Steps[int]:
    """Offer the results of mirror descent and of FAQ. Returns the steps of the last that ran."""
    own = {name: options[name] for name in _OWN_OPTIONS["faq"] if name in options}
    steps = yield from matching.offer_first(incumbent, problem.sign < 0)
    # SciPy is the one to check its own options, so it runs in any case if there are some.
    is_done = incumbent.attains_bound() or (problem.sign < 0 and _is_clear_match(incumbent))
    if own or not is_done:
        rng = _seeded(options.get("rng") if own else 0)
        result = faq.call_scipy(problem, "faq", own | {"rng": rng})
        incumbent.offer(problem.reduced(result))
        steps = result.nit
    return steps


def _is_clear_match(incumbent: Incumbent) -> bool:
    """Whether large matrices have turned out to be so alike that SciPy has nothing to add."""
    mean = incumbent.matrices.mean()
    is_alike = mean - incumbent.best.objective > _CLEAR_SHARE * (mean - incumbent.bound)
    return is_alike and incumbent.matrices.size > _MOST_FOR_FAQ


def _seeded(rng: Any) -> np.random.Generator:
    """The generator for the option `rng`. Without one, `np.random.seed` decides."""
    is_legacy = rng is None or isinstance(rng, np.random.RandomState)
    return checks.generator((rng or np.random).randint(2**31 - 1) if is_legacy else rng)


def _guessed(problem: ReducedQap, options: dict[str, Any]) -> Indices:
    """A random inner permutation that holds the pairs of `partial_guess`, where those are free."""
    size = problem.whole.size
    guess = given.checked_fixed(options.get("partial_guess"), size, "partial_guess")
    rows, columns = np.empty((2, 0), int) if guess is None else guess.T
    permutation = np.empty(size, np.int64)
    permutation[rows] = columns
    others = _seeded(options.get("rng")).permutation(np.setdiff1d(range(size), columns))
    permutation[np.setdiff1d(range(size), rows)] = others
    return problem.reduced(permutation)


def _sorted_bound(problem: ReducedQap, incumbent: Incumbent) -> float:
    """The incumbent's bound for the whole problem, less all rounding."""
    if problem.whole.is_integral():
        return incumbent.bound + problem.constant
    rounding = problem.error + 512 * EPSILON * problem.whole.most_size_of_terms()
    return incumbent.bound + problem.constant - 2 * rounding
