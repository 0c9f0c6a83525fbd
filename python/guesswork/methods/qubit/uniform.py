"""Qubit ensembles with uniform priors and a balanced cost (Corollary 1).

With S the longest sum of weights times Bloch vectors, the guesswork is the mean cost less |S| / N.
The four methods differ only in how Rust finds S.
"""

import math

import numpy as np

from ... import _core
from ..._base.text import duration, factorial_size
from ..._base.types import EPSILON
from ..._runner.steps import Outlook, Steps, native, outlook
from ..._runner.work import Scored
from ..._values.sorted_cost import SortedCost
from ...ensemble import Ensemble, is_uniform
from ...errors import NotApplicableError
from ..bracket import Bracket, Problem
from . import exhaustive, stages, tuning

# With more states, a tree would not reach a single leaf in any sensible time limit.
_MOST_FOR_TREES = 1000
# The sizes that take minutes on a small machine.
_MOST_WITHOUT_TIME_LIMIT = {"exhaustive": 16, "branch_and_bound": 120}
METHODS = ("benevolent", "exhaustive", "branch_and_bound", "direction")


def obstacle(ensemble: Ensemble, sorted_cost: SortedCost) -> str | None:
    """Why Corollary 1 does not cover this problem, if it does not."""
    if ensemble.dim != 2:
        return f"qubit states, but these have dimension {ensemble.dim}"
    if not is_uniform(ensemble):
        return "uniform priors, but these are unequal"
    if not sorted_cost.is_balanced:
        return "a balanced cost, but this one is not symmetric about its mean"
    return None


def solve(problem: Problem, method: str) -> Steps[Bracket]:
    """The bracket of `method`, or of the fastest one for "auto"."""
    vectors = problem.ensemble.bloch_vectors
    sorted_cost = problem.sorted_cost
    count = len(vectors)
    allowed = problem.tol * sorted_cost.least_qubit_scale
    rounding = 32 * EPSILON * sorted_cost.spread
    gap = count * max(tuning.SEARCH_SHARE * allowed - rounding, allowed / 2)
    weights = sorted_cost.weights
    if method in _MOST_WITHOUT_TIME_LIMIT:
        _refuse_hopeless(method, count, (yield from outlook()))
    if method == "exhaustive":
        longest, work_left = yield from exhaustive.searched(vectors, weights)
        return _bracket(sorted_cost, longest, method)._replace(work_left=work_left)
    if method != "benevolent":
        quickest = "branch_and_bound" if count <= tuning.MOST_FOR_AUTO_TREE else "direction"
        candidates = ["benevolent", quickest] if method == "auto" else [method]
        found = yield from stages.longest_sum(candidates, vectors, weights, gap)
        return _bracket(sorted_cost, found, found.method)
    if polygon := (yield from native(_core.longest_sum, [method], vectors, weights, gap)):
        yield Scored(polygon.evaluated)
        return _bracket(sorted_cost, polygon, method)
    raise NotApplicableError(
        "method 'benevolent' needs Bloch vectors that form a regular polygon, or an antiprism no "
        "higher than paper.antiprism_height_bound(N), and these do not: use method 'auto'"
    )


def _refuse_hopeless(method: str, count: int, now: Outlook) -> None:
    if count > _MOST_FOR_TREES:
        raise NotApplicableError(
            f"method '{method}' takes at most {_MOST_FOR_TREES:,} states, and {count:,} "
            f"states have {factorial_size(count)} numberings: use method 'direction' or 'auto'"
        )
    if not now.has_limit and count > _MOST_WITHOUT_TIME_LIMIT[method]:
        job = f"search {factorial_size(count)} numberings"
        if method == "exhaustive" and count <= 100:
            seconds = tuning.exhaustive_seconds(math.factorial(count)) / now.cores
            job += f", about {duration(seconds)}"
        raise NotApplicableError(
            f"method '{method}' would have to {job}: use method 'direction', which proves the same "
            "optimum quickly, or 'branch_and_bound' for up to 100 states, or set a time limit"
        )


def _bracket(
    sorted_cost: SortedCost, found: _core.LongestSum | exhaustive.Longest, method: str
) -> Bracket:
    count = len(sorted_cost.levels)
    mean = sorted_cost.spread / 2
    x, y, z = found.sum
    length = math.hypot(x, y, z)
    # R(n) = mean * average + S(n).sigma / 2N, so mean * average - advantage * I / 2 is feasible
    # if no |S(n)| / N exceeds the advantage. So is zero, since no level is negative.
    bound = max(mean - found.bound / count - 8 * EPSILON * sorted_cost.spread, 0.0)
    centre = found.centre
    share = 1 / max(length, 1e-300)
    # One array holds all four matrices: each call into NumPy shows in the time of a small solve.
    matrices = np.array(
        [
            *_matrix(1, -share, x, y, z),
            *_matrix(1, share, x, y, z),
            *_matrix(1, 1, *centre),
            *_matrix(bound, mean if bound else 0, *centre),
        ],
        dtype=complex,
    ).reshape(4, 2, 2)
    if length > 1e-300:
        # The dear queries lie along S, so this numbering follows the outcome opposite to S.
        numberings = np.array([found.numbering, found.numbering[::-1]])
        effects = matrices[:2]
    else:
        numberings = found.numbering[None]
        effects = np.eye(2, dtype=complex)[None]
    return Bracket(
        numberings=numberings,
        effects=effects,
        value=max(mean - length / count, 0.0),
        bound=bound,
        dual=matrices[3],
        average=matrices[2],
        method=method,
        finished=found.finished,
        imbalance=sorted_cost.imbalance,
    )


def _matrix(trace: float, factor: float, x: float, y: float, z: float) -> tuple[complex, ...]:
    """The entries of (trace I + factor (x, y, z).sigma) / 2."""
    corner = complex(x, y) * (factor / 2)
    return (trace + factor * z) / 2, corner.conjugate(), corner, (trace - factor * z) / 2
