"""Instances with proven optima: of low rank, by the direction search, or planted."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import paper
from ..._base import checks
from ..._base.run import RunContext
from ..._base.types import Floats
from ..._runner.driver import driven
from ..._values.sorted_cost import Cost, sort_cost
from ...ensemble import Ensemble, check_ensemble
from ...errors import InputError, NotApplicableError
from ...methods.qubit import refine, uniform
from ...solve import solve
from . import given, planted, terms
from .problem import Instance, matrices_of

_LARGEST_RADIUS = 1000


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _sphere(n: int, rng: np.random.Generator) -> Floats:
    return _unit(rng.standard_normal((n, 3)))


def _ball(n: int, rng: np.random.Generator) -> Floats:
    return _sphere(n, rng) * rng.random((n, 1)) ** (1 / 3)


def _clustered(n: int, rng: np.random.Generator) -> Floats:
    return _unit(_sphere(6, rng)[rng.integers(6, size=n)] + 0.1 * rng.standard_normal((n, 3)))


def _isotropic(n: int, rng: np.random.Generator) -> Floats:
    """A Fibonacci lattice, disturbed by a twentieth of its spacing."""
    steps = np.arange(n) + 0.5
    heights = 1 - 2 * steps / n
    angles = np.pi * (1 + math.sqrt(5)) * steps
    radii = np.sqrt(1 - heights**2)
    lattice = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return _unit(lattice + 0.05 * math.sqrt(4 * math.pi / n) * rng.standard_normal((n, 3)))


def _polygon(n: int, rng: np.random.Generator) -> Floats:
    angles = 2 * np.pi * np.arange(n) / n
    corners = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(n)])
    return _unit(corners + 0.02 * rng.standard_normal((n, 3)))


_POINTS: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "sphere": _sphere,
    "ball": _ball,
    "clustered": _clustered,
    "isotropic": _isotropic,
    "polygon": _polygon,
}
_PLANTED = {"cuts": planted.cuts, "grid": planted.grid}
HARD_FAMILIES = tuple(_PLANTED)
# A family's place in this list is part of its seed.
FAMILIES: tuple[str, ...] = (*_POINTS, *_PLANTED)
"""The kinds of instance that `instance` draws."""


def instance(n: int, family: str = "sphere", seed: int = 0, *, int32: bool = False) -> Instance:
    """A shuffled instance of non-negative integers, up to size 5,000, with its exact optimum.

    The families "cuts" and "grid" are hard for heuristics. The others have matrices of rank at most
    2 and 4, and are no stand-in for general instances. Floats hold every objective exactly.

    Args:
        n: The size.
        family: One of `FAMILIES`.
        seed: The same seed gives the same instance. For the families of low rank, that rests on
            NumPy's normal distribution keeping its stream.
        int32: Keep every objective below 2^31, for programs that compute in 32 bits. The families
            of low rank then have coarser entries, and another name.

    Returns:
        The instance, with its optimum and a permutation that attains it.

    Raises:
        InputError: For a bad argument, or if a hard family cannot fit 32 bits at this size.

    Example:
        >>> qap.instance(100, "clustered", seed=3)
        <Instance clustered-100-3: size 100, optimum ...>
    """
    n = checks.whole_number(n, "n", 1, given.MOST_SIZE)
    family = checks.choice(family, "family", FAMILIES)
    entropy = [checks.whole_number(seed, "seed", 0), n, FAMILIES.index(family)]
    name = f"{family}-{n}-{seed}"
    if family not in _PLANTED:
        ceiling = terms.INT32_LIMIT - 1 if int32 else 2**53
        name += "-int32" if int32 else ""
        return _low_rank(n, family, np.random.default_rng(entropy), name, ceiling)
    problem = _planted(n, family, planted.Draws(entropy), name)
    if int32 and matrices_of(problem).may_pass_int32():
        raise InputError(f"the family {family} passes 2^31 at size {n}: take another, such as grid")
    return problem


def _planted(n: int, family: str, draws: planted.Draws, name: str) -> Instance:
    a, b, bound = _PLANTED[family](n, draws)
    facilities, locations = draws.permutation(n), draws.permutation(n)
    a, b = a[np.ix_(facilities, facilities)], b[np.ix_(locations, locations)]
    # `Instance` checks in integers that the permutation attains the bound.
    return Instance(a, b, bound, np.argsort(locations)[facilities], name, proven=True)


def _low_rank(n: int, family: str, rng: np.random.Generator, name: str, ceiling: int) -> Instance:
    """a = w w^T + constant and b = constant - v v^T, for points v and weights w of sum zero."""
    # An objective is at most n^2 (2 top^2) (2 radius^2).
    room = math.isqrt(ceiling) // (2 * n)
    top = min(n - 1, math.isqrt(room))
    radius = min(_LARGEST_RADIUS, room // max(top, 1) - 1)

    # Draw whole weights and points, and find their longest sum exactly.
    weights = np.rint(top * (2 * np.arange(n) - (n - 1)) / max(n - 1, 1)).astype(np.int64)
    points = np.rint(radius * rng.permutation(_POINTS[family](n, rng))).astype(np.int64)
    with RunContext() as run:
        search = refine.best_numberings(points.tolist(), weights.tolist(), 0)
        numberings = driven(search, run).numberings

    # Shuffle the weights, and shift both matrices so that no entry is negative.
    places = rng.permutation(n)
    a = np.outer(weights[places], weights[places]) + top**2
    gram = points @ points.T
    b = gram.max() - gram
    permutation = min(numberings, key=lambda n: n.tolist())[places]
    optimum = terms.Matrices(a, b).score(permutation)
    return Instance(a, b, optimum, permutation, name, proven=True)


def from_ensemble(ensemble: Ensemble, cost: Cost = None) -> Instance:
    """The QAP of a uniform qubit ensemble under a balanced cost (Corollary 1), in floats.

    Its permutations are numberings, and the guesswork is the mean cost less sqrt(-optimum).

    Args:
        ensemble: The states and their priors.
        cost: As in `guesswork.solve`.

    Returns:
        The instance, with its optimum.

    Raises:
        InputError: If there are more than 5,000 states.
        NotApplicableError: If the ensemble or the cost is not of that kind.

    Example:
        >>> round(qap.from_ensemble(gw.ensembles.bb84()).optimum, 9)
        -0.625
    """
    check_ensemble(ensemble)
    checks.whole_number(len(ensemble), "the number of states", 1, given.MOST_SIZE)
    if obstacle := uniform.obstacle(ensemble, sort_cost(cost, len(ensemble))):
        raise NotApplicableError(f"the conversion to a QAP needs {obstacle}")
    solution = solve(ensemble, cost)
    a = paper.cost_gram(solution.cost)
    b = -paper.state_gram(ensemble)
    permutation: Any = solution.measurement.numberings[0]
    optimum = terms.Matrices(a, b).score(permutation)
    return Instance(a, b, optimum, permutation, "ensemble", proven=solution.status == "optimal")
