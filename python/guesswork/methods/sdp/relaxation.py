"""Lower bounds that need no search over numberings, for when no proof closes the gap."""

import numpy as np

from ... import _linalg
from ..._run import Run
from ..._types import Array, Floats
from .. import families
from . import conic

# Limits that keep one of Clarabel's iterations to well under a second.
_MOST_VARIABLES = 1000
_MOST_BLOCK_ENTRIES = 600_000


def greedy_bound(weighted: Array, levels: Floats) -> Array:
    """A feasible multiple of the average state.

    No outcome raises the posterior of a state above the top eigenvalue of that state relative to
    the average. The cheapest conceivable strategy meets those caps from the first query on.
    """
    average = _linalg.total(weighted)
    padded = average + 1e-6 * np.eye(len(average)) / len(average)
    root = _linalg.spectral(padded, lambda values: values**-0.5)
    caps = np.sort(np.linalg.eigvalsh(root @ weighted @ root)[:, -1])[::-1] * (1 + 1e-7)
    # The first k states sum to at most their caps times `padded`, and also to at most `average`.
    found = np.cumsum(caps)[:-1]
    steps = np.diff(levels) * (found < 1)
    dual = steps.sum() * average - (steps @ found) * padded
    return _made_safe(dual, weighted, levels)


def solve(weighted: Array, levels: Floats, run: Run, until: float) -> Array | None:
    """The relaxation with one effect for each state and place, or None if it is too large.

    If A_m + B_t <= level(t) rho(m) for all m and t, then sum A_m + sum B_t <= R(n) for every n.
    Where the places are too many, neighbours share the lowest of their levels.
    """
    from scipy import sparse

    count, dim = weighted.shape[:2]
    most_groups = min(
        _MOST_VARIABLES // conic.parameter_count(weighted[0]) - count,
        _MOST_BLOCK_ENTRIES // (count * conic.cone_length(weighted[0]) ** 2),
    )
    if most_groups < 2 or dim < 2 or run.remaining(until) == 0:
        return None
    values, sizes = np.unique(levels, return_counts=True)
    if len(values) > most_groups:
        starts = np.arange(most_groups) * len(values) // most_groups
        values, sizes = values[starts], np.add.reduceat(sizes, starts)
    groups, space = len(values), conic.space(dim, np.iscomplexobj(weighted))

    ceilings = values[None, :, None, None] * weighted[:, None]
    unit = levels[-1] / count
    by_state = sparse.kron(sparse.eye(count), np.ones((groups, 1)))
    by_place = sparse.kron(np.ones((count, 1)), sparse.eye(groups))
    # Moving a matrix from every A to every B changes nothing, so the first B is zero.
    a = sparse.kron(
        sparse.hstack([by_state, by_place]).tocsc()[:, np.arange(count + groups) != count],
        space.embedding,
    )
    b = space.embedded(ceilings.reshape(-1, dim, dim) / unit).ravel()
    gains = np.kron(np.append(np.ones(count), sizes[1:]), space.coordinates(np.eye(dim)))
    solved = conic.maximise(gains, a, b, [space.cone()] * (count * groups), 1e-9, run, until)
    if solved is None:
        return None
    matrices = space.matrices(solved[0].reshape(-1, space.size)) * unit
    of_states, of_places = matrices[:count], np.insert(matrices[count:], 0, 0, axis=0)
    room = np.linalg.eigvalsh(ceilings - of_states[:, None] - of_places).min(axis=(1, 2))
    noise = 1e-13 * float(_linalg.norms(of_states).sum() + count * _linalg.norms(of_places).max())
    dual = of_states.sum(axis=0) + np.tensordot(sizes, of_places, 1)
    return _made_safe(dual + (room.sum() - noise) * np.eye(dim), weighted, levels)


def _made_safe(dual: Array, weighted: Array, levels: Floats) -> Array:
    return dual - families.family(dual, weighted, levels).rounding() * np.eye(len(dual))
