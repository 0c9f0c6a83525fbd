"""The guesswork problem restricted to a few numberings: max Tr Y with Y <= R(n) for those n."""

from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._symmetry.group import Group
from . import conic, newton, povm

# Clarabel factorises a dense block of this order for each numbering. Beyond it, ours is faster.
_LONGEST_CONE = 21
# Free priors couple all the blocks. With more entries, a solve would keep Ctrl-C waiting.
_MOST_COUPLINGS = 40_000


class Problem(NamedTuple):
    """States of trace 1, their priors (None to maximise over them), levels and numberings.

    With a `group` of the weighted states, each numbering stands for all its images.
    """

    states: Array
    priors: Floats | None
    levels: Floats
    numberings: Indices
    group: Group | None = None


class RestrictedOptimum(NamedTuple):
    """A true POVM, and a dual that is feasible for these numberings under `priors`."""

    effects: Array
    dual: Array
    priors: Floats
    gap: float


def costs_by_state(levels: Floats, numberings: Indices) -> Floats:
    """What each state costs under each numbering, (K, N)."""
    costs = np.empty(numberings.shape)
    np.put_along_axis(costs, numberings, levels, axis=1)
    return costs


def operators(weighted: Array, levels: Floats, numberings: Indices) -> Array:
    """R(n) for each numbering."""
    batches = linalg.batches(len(numberings), 4 * weighted.size + 50 * len(levels))
    return np.concatenate(
        [np.tensordot(costs_by_state(levels, numberings[rows]), weighted, 1) for rows in batches]
    )


def costs_by_outcome(states: Array, levels: Floats, numberings: Indices, effects: Array) -> Floats:
    """What each outcome adds to the mean cost of a measurement, given each state: (K, N)."""
    flat, costs = states.reshape(len(states), -1), costs_by_state(levels, numberings)
    for rows in linalg.batches(len(effects), 4 * states.size + 50 * len(levels)):
        costs[rows] *= np.maximum(
            (effects[rows].reshape(-1, flat.shape[1]).conj() @ flat.T).real, 0
        )
    return costs


def value(problem: Problem, effects: Array) -> float:
    """The mean cost under the priors; where they are free, the greatest cost given any state."""
    states, priors, levels, numberings, _ = problem
    given_state = costs_by_outcome(states, levels, numberings, effects).sum(axis=0)
    return float(given_state.max() if priors is None else given_state @ priors)


def solve(
    problem: Problem, accuracy: float, run: RunContext, until: float
) -> RestrictedOptimum | None:
    """Solve to a gap near `accuracy` if possible. None if the solvers return nothing usable."""
    states, priors, levels, numberings, group = problem
    found = [_with_clarabel(problem, accuracy, run, until)] if _suits_clarabel(problem) else []
    if not (found and found[0] and found[0].gap <= 10 * accuracy):
        if priors is None:
            from . import minimax

            costs = costs_by_state(levels, numberings)
            effects, dual, priors = minimax.solve(states, costs, accuracy, run, until)
        else:
            matrices = operators(states * priors[:, None, None], levels, numberings)
            effects, dual = newton.solve(
                matrices, accuracy, run, until, group.invariants if group else None
            )
        found.append(_repaired(problem, effects, dual, priors))
    return min(filter(None, found), key=lambda solved: solved.gap, default=None)


def _suits_clarabel(problem: Problem) -> bool:
    states, priors, _, numberings, group = problem
    length = conic.cone_length(states[0])
    if priors is None:
        return length <= _LONGEST_CONE and length * numberings.size <= _MOST_COUPLINGS
    # `newton` is as fast beyond qubits, needs no imports, and has a closed form for two numberings.
    return group is None and states.shape[1] == 2 and len(numberings) > 2


def _with_clarabel(
    problem: Problem, accuracy: float, run: RunContext, until: float
) -> RestrictedOptimum | None:
    import clarabel
    from scipy import sparse

    states, priors, levels, numberings, _ = problem
    count, dim = states.shape[:2]
    space = conic.space(dim, np.iscomplexobj(states))
    costs, embedded = costs_by_state(levels, numberings), space.embedded(states)
    gains = space.coordinates(np.eye(dim))
    a = sparse.vstack([space.embedding] * len(costs))
    cones = [space.cone()] * len(costs)
    if priors is not None:
        b = ((costs * priors) @ embedded).ravel()
    else:
        # R(n) is linear in the priors, which become variables on the simplex.
        linear = (costs[:, None, :] * embedded.T).reshape(-1, count)
        simplex = np.vstack([-np.eye(count), np.ones(count)])
        a = sparse.bmat([[a, sparse.csc_matrix(-linear)], [None, sparse.csc_matrix(simplex)]])
        b = np.append(np.zeros(len(linear) + count), 1.0)
        gains = np.append(gains, np.zeros(count))
        cones += [clarabel.NonnegativeConeT(count), clarabel.ZeroConeT(1)]
    solved = conic.maximise(gains, a, b, cones, accuracy / 100, run, until)
    if solved is None:
        return None
    x, multipliers = solved
    blocks = multipliers[: len(costs) * embedded.shape[1]].reshape(len(costs), -1)
    effects = space.matrices(np.asarray(blocks @ space.embedding))
    if priors is None:
        priors = np.maximum(x[space.size :], 0)
        if not priors.sum() > 0:
            return None
        priors /= priors.sum()
    return _repaired(problem, effects, space.matrices(x[: space.size]), priors)


def _repaired(
    problem: Problem, effects: Array, dual: Array, priors: Floats
) -> RestrictedOptimum | None:
    normalised = povm.normalised(effects, problem.group)
    if normalised is None:
        return None
    matrices = operators(problem.states * priors[:, None, None], problem.levels, problem.numberings)
    if not np.isfinite(room := linalg.lowest(matrices - dual)):
        return None
    dual = dual + min(0.0, room) * np.eye(len(dual))
    return RestrictedOptimum(
        normalised, dual, priors, value(problem, normalised) - np.trace(dual).real
    )
