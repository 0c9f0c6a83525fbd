"""Qubit ensembles with uniform priors and a balanced cost (Corollary 1).

With S the longest sum of weights times Bloch vectors, the guesswork is the mean cost less |S| / N.
The four methods differ only in how Rust finds S.
"""

import math

import numpy as np

from .. import _core
from .._levels import Levels
from .._run import Run
from .._text import duration, factorial_size
from .._types import EPSILON, Array
from ..ensemble import Ensemble
from ..errors import NotApplicableError
from .answer import Answer

_WORK = {
    "benevolent": "numberings",
    "exhaustive": "numberings",
    "branch_and_bound": "nodes",
    "direction": "directions",
}
METHODS = tuple(_WORK)
NUMBERINGS_PER_CORE_SECOND = 1.5e10

_MOST_FOR_TREES = 1000
_MOST_WITHOUT_TIME_LIMIT = {"exhaustive": 16, "branch_and_bound": 120}
_MOST_FOR_AUTO_EXHAUSTIVE = 7


def obstacle(ensemble: Ensemble, levels: Levels) -> str | None:
    """Why Corollary 1 does not cover this problem, if it does not."""
    if ensemble.dim != 2:
        return f"qubit states, but these have dimension {ensemble.dim}"
    if ensemble._priors is not None:
        return "uniform priors, but these are unequal"
    if not levels.is_balanced:
        return "a balanced cost, but this one is not symmetric about its mean"
    return None


def solve(
    ensemble: Ensemble, levels: Levels, method: str, tol: float, run: Run
) -> tuple[Answer, str]:
    """Return the answer of `method`, or of the fastest one for "auto", and that method's name."""
    vectors, count = ensemble.bloch_vectors, len(ensemble)
    # Half the tolerance goes to the search, which leaves the rest for rounding.
    gap = 0.5 * tol * levels.least_qubit_scale * count
    if method == "auto":
        candidates = [
            "benevolent",
            "exhaustive" if count <= _MOST_FOR_AUTO_EXHAUSTIVE else "direction",
        ]
    else:
        _refuse_hopeless(method, count, run)
        candidates = [method]
    for name in candidates:
        total = math.factorial(count) if name == "exhaustive" else None
        found = _core.longest_sum(
            name, vectors, levels.weights, gap, run.limits(_WORK[name], total)
        )
        if found is not None:
            return _answer(ensemble, levels, found), name
    raise NotApplicableError(
        "method 'benevolent' needs Bloch vectors that form a regular polygon, or an antiprism no "
        "higher than paper.antiprism_height_bound(N), and these do not: use method 'auto'"
    )


def _refuse_hopeless(method: str, count: int, run: Run) -> None:
    if method not in _MOST_WITHOUT_TIME_LIMIT:
        return
    if count > _MOST_FOR_TREES:
        raise NotApplicableError(
            f"method '{method}' takes at most {_MOST_FOR_TREES:,} states, and {count:,} "
            "states have "
            f"{factorial_size(count)} numberings: use method 'direction' or 'auto'"
        )
    if run.time_limit is None and count > _MOST_WITHOUT_TIME_LIMIT[method]:
        job = f"search {factorial_size(count)} numberings"
        if method == "exhaustive" and count <= 100:
            rate = NUMBERINGS_PER_CORE_SECOND * run.threads
            job += f", about {duration(math.factorial(count) / rate)}"
        raise NotApplicableError(
            f"method '{method}' would have to {job}: use method 'direction', which proves the same "
            "optimum quickly, or 'branch_and_bound' for up to 100 states, or set a time limit"
        )


def _answer(ensemble: Ensemble, levels: Levels, found: _core.Outcome) -> Answer:
    count, mean = len(ensemble), levels.spread / 2
    x, y, z = found.sum
    length = math.hypot(x, y, z)
    if length > 1e-300:
        # The dear queries lie along S, so this numbering follows the outcome opposite to S.
        x, y, z = x / length, y / length, z / length
        numberings = np.array([found.numbering, found.numbering[::-1]])
        effects = np.array([_matrix(-x, -y, -z), _matrix(x, y, z)])
    else:
        numberings, effects = found.numbering[None], np.eye(2)[None]
    # R(n) = mean * average + S(n).sigma / 2N, so this dual is feasible if no |S(n)| / N is larger.
    advantage = found.bound / count + 8 * EPSILON * levels.spread
    centre = np.ascontiguousarray(ensemble.bloch_vectors.T).sum(axis=1) / count
    average: Array = np.array(_matrix(*centre.tolist()))
    if advantage < mean:
        bound, dual = mean - advantage, mean * average - _HALF_IDENTITY * advantage
    else:
        bound, dual = 0.0, np.zeros((2, 2))
    value = max(mean - length / count, 0.0)
    return Answer(
        numberings,
        effects,
        value,
        bound,
        dual,
        average,
        found.evaluated,
        found.finished,
        levels.imbalance,
    )


_HALF_IDENTITY = np.eye(2) / 2


def _matrix(x: float, y: float, z: float) -> list[list[complex]]:
    """(I + v.sigma) / 2 without array operations, which would dominate a small solve."""
    return [[(1 + z) / 2, complex(x, -y) / 2], [complex(x, y) / 2, (1 - z) / 2]]
