"""A few random images of a strategy under a large group, with weights that make them a POVM.

All images of an outcome cost the same, so the weights may be any that sum to the identity.
"""

import numpy as np

from .._base import linalg
from .._base.types import Array, Floats, Indices
from .._runner.steps import PAUSE, Steps
from .._symmetry.group import Group, Map
from .setting import Strategy

# So many images are drawn for each real parameter of an effect.
_IMAGES_PER_PARAMETER = 4
# Each is picked from this many.
_DRAWS = 8
_MOST_NEWTON_STEPS = 30
# The caller takes out what is left of this miss.
_SETTLED = 1e-9
_ROUNDING = 1e-13


def parameters_of(effects: Array) -> Floats:
    """The real numbers that make up each Hermitian matrix."""
    if np.iscomplexobj(effects):
        return np.asarray((effects.real + effects.imag).reshape(len(effects), -1))
    return effects[:, *np.triu_indices(effects.shape[1])]


def sampled(strategy: Strategy, group: Group) -> Steps[Strategy | None]:
    """The images as a POVM with the same value. None if no weights make them one."""
    outcomes, dim = strategy.matrices.shape[:2]
    count = -(-_IMAGES_PER_PARAMETER * parameters_of(strategy.matrices).shape[1] // outcomes)
    chain = [[one.inverse() for one in link.maps] for link in reversed(group.links)]
    choices = np.hstack([_spread_out(own[:2], chain, count) for own in strategy.numberings])

    # Move each effect by its root, which has few columns.
    sources = np.repeat(np.arange(outcomes), count)
    numberings = strategy.numberings[sources]
    values, vectors = np.linalg.eigh(strategy.matrices)
    rank = max(int((values > _ROUNDING * values.max()).sum(axis=1).max()), 1)
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[sources, :, -rank:]
    for maps, chosen in zip(chain, choices, strict=True):
        yield PAUSE
        for choice, one in enumerate(maps):
            own = chosen == choice
            numberings[own] = one.permutation[numberings[own]]
            roots[own] = one.unitary @ (roots[own].conj() if one.conjugates else roots[own])
    effects = linalg.hermitian(roots @ linalg.adjoint(roots)) / count

    # The images of each outcome keep their total weight, which keeps the value.
    rows = np.hstack([parameters_of(effects), np.eye(outcomes)[sources] / count])
    wanted = np.append(parameters_of(np.eye(dim, dtype=effects.dtype)[None]), np.ones(outcomes))
    weights = yield from _even_weights(rows, wanted)
    return None if weights is None else Strategy(numberings, effects * weights[:, None, None])


def _spread_out(first_two: Indices, chain: list[list[Map]], count: int) -> Indices:
    """So many symmetries, each as its choice of a map, or of none, from each link.

    An effect mostly lies on the first states of its numbering. So the symmetries are picked from
    many random ones, to take those two states to each pair about equally often.
    """
    rng = np.random.default_rng(0)
    choices = np.array([rng.integers(len(maps) + 1, size=_DRAWS * count) for maps in chain])
    pairs = np.tile(first_two, (choices.shape[1], 1))
    for maps, chosen in zip(chain, choices, strict=True):
        tables = np.array([*(one.permutation for one in maps), np.sort(maps[0].permutation)])
        pairs = tables[chosen[:, None], pairs]
    codes = pairs[:, 0] * (pairs.max() + 1) + pairs[:, 1]
    order = np.argsort(codes, kind="stable")
    repeats = np.arange(len(order)) - np.searchsorted(codes[order], codes[order])
    return choices[:, order[np.lexsort((order, repeats))[:count]]]


def _even_weights(rows: Floats, wanted: Floats) -> Steps[Floats | None]:
    """The weights of greatest entropy with `weights @ rows = wanted`, by Newton's method."""
    weights = np.ones(len(rows))
    for _ in range(_MOST_NEWTON_STEPS):
        miss = wanted - weights @ rows
        if np.abs(miss).max() <= _SETTLED:
            return weights
        yield PAUSE
        scaled = rows * np.sqrt(weights)[:, None]
        curvature = scaled.T @ scaled
        curvature += 1e-12 * curvature.diagonal().max() * np.eye(len(curvature))
        change = rows @ np.linalg.solve(curvature, miss)
        weights = weights * np.exp(change / max(change.max() / 2, 1.0))
    return None
