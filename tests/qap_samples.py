"""Pairs of matrices of many kinds, and random graphs."""

import numpy as np
from scipy.sparse import coo_array


def matrices(kind, size, rng):
    a, b = rng.integers(-9, 10, (2, size, size))
    weights, points = rng.integers(-5, 6, size), rng.integers(-3, 4, (size, 3))
    centred, gram = size * weights - weights.sum(), points @ points.T
    real_weights, real_points = rng.standard_normal(size), rng.standard_normal((size, 3))
    cells = np.column_stack(np.divmod(np.arange(size), 2 + size % 2))
    steps = (np.arange(size)[:, None] - np.arange(size)) % size
    return {
        "asymmetric": (a, b),
        "symmetric": (abs(a + a.T), abs(b + b.T)),
        "sparse": (a > 5, b * (b > 3)),
        "huge": (a * 10**17 + b, b * 10**17 + a.T),
        "large": (a * 10**10 + b, b * 10**10 + a.T),
        "float": (a * rng.random(a.shape), b * 1e-9 * rng.random(a.shape)),
        "mixed": (a, b / 7),
        "grids": (np.abs(cells[:, None] - cells).sum(axis=2), (a + a.T) * (abs(a + a.T) > 4)),
        "rings": (np.minimum(steps, size - steps), a[0][steps] + 9),
        "twins": (abs(a + a.T)[np.ix_(*[cells[:, 0]] * 2)], b[np.ix_(*[cells[:, 1]] * 2)]),
        "one_symmetric": (np.abs(cells[:, None] - cells).sum(axis=2), b + 9),
        "constant": (np.ones_like(a), b),
        "gram": (np.outer(weights, weights), gram),
        "gram_swapped": (-gram, 3 * np.outer(weights + 5, weights + 5)),
        "gram_skew": (np.outer(centred, centred), points @ np.diag([2, 3, 7]) @ points.T),
        "gram_float": (np.outer(real_weights, real_weights), real_points @ real_points.T),
        "distances": (
            np.outer(centred, centred) + 40,
            ((points[:, None] - points) ** 2).sum(axis=2),
        ),
        "nearly_gram": (np.outer(centred, centred), gram * 10**15 + (a + a.T)),
    }[kind]


KINDS = (
    "asymmetric symmetric sparse huge large float mixed constant gram gram_swapped gram_skew "
    "gram_float distances nearly_gram grids rings twins one_symmetric"
)


def graphs(size, density, correlation, seed):
    """Two correlated Erdos-Renyi graphs, the second shuffled, and the true permutation."""
    rng = np.random.default_rng(seed)
    first = rng.random((size, size)) < density
    second = rng.random((size, size)) < density + correlation * (first - density)
    a, b = (np.triu(edges, 1) + np.triu(edges, 1).T for edges in (1 * first, 1 * second))
    truth = rng.permutation(size)
    back = np.argsort(truth)
    return a, b[np.ix_(back, back)], truth


def scale_free(size, links, kept, seed):
    """A graph of Barabasi and Albert, a shuffled copy with a share of its edges, and the truth."""
    rng = np.random.default_rng(seed)
    ends, edges = list(range(links)), set()
    for new in range(links, size):
        chosen = {ends[k] for k in rng.integers(len(ends), size=links)}
        edges |= {(old, new) for old in chosen}
        ends += [*chosen, *[new] * len(chosen)]
    edges = np.array(sorted(edges))
    truth = rng.permutation(size)
    pairs = edges, truth[edges[rng.random(len(edges)) < kept]]
    a, b = (coo_array((np.ones(len(one), int), one.T), (size, size)) for one in pairs)
    return (a + a.T).tocsr(), (b + b.T).tocsr(), truth
