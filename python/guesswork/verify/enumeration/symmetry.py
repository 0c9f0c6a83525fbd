"""Finds the permutations of an ensemble that leave every score unchanged.

Inner products only suggest a permutation. It is accepted once a rotation, reflection, unitary or
antiunitary is found that carries it out, and the measured error of that map goes into the report's
tolerance. So a symmetry that holds only roughly is either rejected or allowed for.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Indices
from . import cut


class Symmetry(NamedTuple):
    """Symmetries of the distinct states.

    Attributes:
        kinds: For each state, the first state equal to it.
        elements: Permutations, (G, N), that map each such first state to another.
        merging: How far any state is from the first of its kind.
        error: How far any element moves a score, in the units of the `error_of` function.
    """

    kinds: Indices
    elements: Indices
    merging: float
    error: float

    def reductions(self) -> list[str]:
        """What a report calls these symmetries."""
        found = {
            f"symmetry group of order {len(self.elements)}": len(self.elements) > 1,
            "repeated states": len(set(self.kinds.tolist())) < len(self.kinds),
        }
        return [name for name, is_used in found.items() if is_used]


def trivial(count: int) -> Symmetry:
    """No symmetry: every state stands alone."""
    return Symmetry(np.arange(count), np.arange(count)[None], 0.0, 0.0)


def of_vectors(vectors: Array) -> Symmetry:
    """The rotations and reflections that permute centred `vectors`. Errors are distances."""

    def error_of(points: Array, images: Array) -> float:
        left, _, right = np.linalg.svd(points.T @ images)
        return float(np.linalg.norm(points @ left @ right - images, axis=1).max())

    def products(points: Array) -> tuple[Array, None]:
        return points @ points.T, None

    return _find(vectors, products, error_of, cut.SAME_STATE, cut.MOST_MATCHING_STEPS)


def of_operators(
    states: Array, dual: Array, leverage: float, allowed: float, most_steps: int
) -> Symmetry:
    """The unitaries and antiunitaries that permute `states` and fix `dual`.

    An error is the change in the dual plus `leverage` times the largest change in a state.
    """
    dim = len(dual)
    identity = np.eye(dim)
    generic = np.random.default_rng(0).standard_normal(2 * dim**2).view(complex)

    def products(points: Array) -> tuple[Array, Array]:
        flat = points.reshape(len(points), -1)
        triples = (points[:, None] @ points).reshape(len(points), len(points), -1) @ flat.conj().T
        return (flat @ flat.conj().T).real, triples.real

    def error_of(points: Array, images: Array) -> float:
        # A symmetry keeps the spectrum of any mixture, which rules out most candidates cheaply.
        weights = np.sqrt(np.arange(len(points)) / len(points))
        before, after = np.linalg.eigvalsh(np.tensordot(weights, [points, images], (0, 1)))
        if leverage * (np.abs(before - after).max() - 1e-12) > len(points) * allowed:
            return np.inf

        errors = [np.inf]
        for source, fixed in ((points, dual), (points.conj(), dual.conj())):
            if dim <= cut.MOST_DIMENSION_FOR_SYMMETRY and min(errors) > allowed:
                # X source = image X is linear in X, and the unitary part of a solution solves it.
                maps = np.einsum("ac,mdb->mabcd", identity, source) - np.einsum(
                    "mac,bd->mabcd", images, identity
                )
                stacked = maps.reshape(-1, dim * dim)
                sizes, vectors = np.linalg.eigh(linalg.adjoint(stacked) @ stacked)
                null = vectors[:, sizes <= max(sizes[0], 1e-12 * sizes[-1])]
                left, _, right = np.linalg.svd((null @ generic[: null.shape[1]]).reshape(dim, dim))
                unitary = left @ right
                inverse = linalg.adjoint(unitary)
                moved = float(linalg.norms(unitary @ source @ inverse - images).max())
                errors.append(
                    leverage * moved + float(linalg.norms(unitary @ fixed @ inverse - dual))
                )
        return min(errors)

    return _find(states, products, error_of, allowed, most_steps)


def antipodes(vectors: Array, symmetry: Symmetry) -> tuple[Indices, float] | None:
    """For each state its opposite, and the largest error; None unless all states pair up."""
    kinds = symmetry.kinds
    sums = np.linalg.norm(vectors[kinds][:, None] + vectors[kinds], axis=2)
    opposite = np.full(len(vectors), -1)
    for state in range(len(vectors)):
        if opposite[state] < 0:
            free = np.flatnonzero(
                (sums[state] <= cut.SAME_STATE) & (opposite < 0) & (kinds != kinds[state])
            )
            if not len(free):
                return None
            opposite[state] = free[0]
            opposite[free[0]] = state
    # The pairing must respect the kinds and the symmetries, which near-equal states could prevent.
    firsts = np.unique(kinds)
    facing = kinds[opposite]
    images = symmetry.elements[:, firsts]
    if (facing != facing[kinds]).any() or (
        facing[images] != symmetry.elements[:, facing[firsts]]
    ).any():
        return None
    return opposite, float(sums[np.arange(len(vectors)), opposite].max())


def _find(
    points: Array,
    products: Callable[[Array], tuple[Array, Array | None]],
    error_of: Callable[[Array, Array], float],
    allowed: float,
    most_steps: int,
) -> Symmetry:
    flat = points.reshape(len(points), -1)
    distances = np.array([np.linalg.norm(flat - point, axis=1) for point in flat])
    kinds = np.arange(len(points))
    for state in range(len(points)):
        is_first = kinds == np.arange(len(points))
        kinds[state] = (is_first & (distances[state] <= cut.SAME_STATE / len(points))).argmax()
    firsts, counts = np.unique(kinds, return_counts=True)
    distinct = points[firsts]
    size = max(float(np.linalg.norm(flat, axis=1).max()), 1e-300)

    elements = [np.arange(len(points))]
    worst = 0.0
    for images in _matchings(counts, *products(distinct / size), most_steps):
        if (images != np.arange(len(images))).any() and (
            error := error_of(distinct, distinct[images])
        ) <= allowed:
            elements.append(np.arange(len(points)))
            elements[-1][firsts] = firsts[images]
            worst = max(worst, error)
        if len(elements) == cut.MOST_ELEMENTS:
            break
    merging = float(distances[np.arange(len(points)), kinds].max())
    return Symmetry(kinds, np.array(elements), merging, worst)


def _matchings(
    counts: Array, gram: Array, triples: Array | None, most_steps: int
) -> Iterator[Indices]:
    """Permutations that keep the counts, the inner products and any triple products."""
    steps = 0

    def extend(images: list[int], possible: Array) -> Iterator[Indices]:
        nonlocal steps
        point = len(images)
        if point == len(gram):
            yield np.array(images)
            return
        for image in np.flatnonzero(possible[point]).tolist():
            steps += 1
            if steps > most_steps:
                return
            narrowed = possible & _alike(gram[point], gram[image])
            if triples is not None:
                narrowed &= _alike(triples[point, :point], triples[image, images]).all(axis=0)
            narrowed[:, image] = False
            if narrowed[point + 1 :].any(axis=1).all():
                yield from extend([*images, image], narrowed)

    return extend([], _alike(counts, counts) & _alike(gram.diagonal(), gram.diagonal()))


def _alike(left: Array, right: Array) -> Array:
    """Which entries of each row of `left` equal which of the same row of `right`."""
    return np.abs(left[..., :, None] - right[..., None, :]) < cut.SAME_PRODUCT
