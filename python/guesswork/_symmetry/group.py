"""A group as a chain of stabilisers, so that it need not be listed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.types import Array, Indices
from . import fitting

# A matrix that the generators move by less than about the root of this is invariant.
_INVARIANT = 1e-9


class Map(NamedTuple):
    """Takes state m to state `permutation[m]`, by `unitary`, after conjugating if `conjugates`."""

    permutation: Indices
    unitary: Array
    conjugates: bool

    def moved(self, matrices: Array) -> Array:
        """The image of each matrix."""
        sources = matrices.conj() if self.conjugates else matrices
        return np.asarray(self.unitary @ sources @ linalg.adjoint(self.unitary))

    def after(self, first: "Map") -> "Map":
        """Both maps in turn."""
        unitary = self.unitary @ (first.unitary.conj() if self.conjugates else first.unitary)
        return Map(
            self.permutation[first.permutation], unitary, self.conjugates != first.conjugates
        )

    def inverse(self) -> "Map":
        """The map back."""
        unitary = self.unitary.T if self.conjugates else linalg.adjoint(self.unitary)
        return Map(np.argsort(self.permutation), unitary, self.conjugates)


class Link(NamedTuple):
    """For each rival, a map that fixes the earlier leaders and takes it to the `leader`."""

    leader: int
    rivals: list[int]
    maps: list[Map]


class Generators(NamedTuple):
    """The arguments of `Group`."""

    generators: list[Map]
    leaders: list[int]


class Group:
    """The `generators` that fix the first k `leaders` generate their stabiliser."""

    def __init__(self, generators: list[Map], leaders: list[int]) -> None:
        self._generators = generators
        self._leaders = leaders
        self.links: list[Link] = []
        for leader in leaders:
            reached = orbit(leader, generators)
            if rivals := [state for state in reached if state != leader]:
                self.links.append(Link(leader, rivals, [reached[r].inverse() for r in rivals]))
            generators = [one for one in generators if one.permutation[leader] == leader]

    def generated_by(self) -> Generators:
        """What the group is made from."""
        return Generators(self._generators, self._leaders)

    def order(self) -> int:
        """The number of permutations."""
        return math.prod(len(link.rivals) + 1 for link in self.links)

    def permutations(self, most: int) -> Indices:
        """The permutations in the largest stabiliser of the chain that has at most `most`."""
        listed = np.arange(len(self._generators[0].permutation))[None]
        for link in reversed(self.links):
            if len(listed) * (len(link.maps) + 1) > most:
                break
            # Each symmetry fixes the leader, or does so once one of the link's maps is undone.
            undone = (np.argsort(one.permutation)[listed] for one in link.maps)
            listed = np.concatenate([listed, *undone])
        return listed

    def orbits(self) -> Indices:
        """For each state, the number of its orbit."""
        labels = np.arange(len(self._generators[0].permutation))
        while True:
            lowered = np.min([labels, *(labels[g.permutation] for g in self._generators)], axis=0)
            if np.array_equal(lowered, labels):
                return np.unique(labels, return_inverse=True)[1]
            labels = lowered

    def misses(self, states: Array, check: Callable[[], object] = lambda: None) -> list[float]:
        """For each link, how far any of its maps misses the image of any state.

        `check` is called for each map, and may raise to end a long run.
        """

        def miss(one: Map) -> float:
            check()
            return float(linalg.norms(one.moved(states) - states[one.permutation]).max())

        return [max(map(miss, link.maps)) for link in self.links]

    def drift(self, matrix: Array) -> float:
        """A bound on how far any symmetry moves the matrix: the sum of that for each link."""
        return sum(
            max(float(linalg.norms(one.moved(matrix) - matrix)) for one in link.maps)
            for link in self.links
        )

    def is_closed(self, average: Array) -> bool:
        """Whether the maps multiply as their permutations do, where the `average` state lies.

        They need not if the states have blocks, since each block then leaves a phase open.
        """
        mean = np.random.default_rng(0).standard_normal(average.shape)
        mean = mean + mean.T + 1j * (mean - mean.T) * np.iscomplexobj(average)
        for link in reversed(self.links):
            mean = (mean + sum(one.inverse().moved(mean) for one in link.maps)) / (
                len(link.maps) + 1
            )
        moves = [linalg.norms((one.moved(mean) - mean) @ average) for one in self._generators]
        return bool(max(moves) <= fitting.ROUGHLY * linalg.norms(average))

    def symmetrised(self, states: Array, check: Callable[[], object]) -> Array:
        """The mean of the ensemble's images under the whole group, link by link."""
        for link in self.links:
            total = states.copy()
            for one in link.maps:
                check()
                total[one.permutation] += one.moved(states)
            states = linalg.hermitian(total / (len(link.maps) + 1))
        return states

    def refitted(self, states: Array, roughly: float = fitting.ROUGHLY) -> "Group | None":
        """The same permutations, with their unitaries fitted to these states."""
        states = fitting.whitened(states)
        generators = []
        for one in self._generators:
            unitary = fitting.unitary_for(states, one.permutation, one.conjugates, roughly)
            if unitary is None:
                return None
            generators.append(one._replace(unitary=unitary))
        return Group(generators, self._leaders)

    @cached_property
    def invariants(self) -> Array:
        """An orthonormal basis of the Hermitian matrices that every map leaves alone."""
        dim = len(self._generators[0].unitary)
        is_complex = np.iscomplexobj(self._generators[0].unitary)
        units = np.eye(dim * dim).reshape(-1, dim, dim)
        # A Hermitian matrix has the coordinates real + imag, and a real one no antisymmetric part.
        skew = (units - units.swapaxes(1, 2)) / 2
        basis = units - skew + 1j * skew if is_complex else units
        moved = 0.0 if is_complex else skew.reshape(dim * dim, -1)
        for one in self._generators:
            change = one.moved(basis) - basis
            flat = (change.real + change.imag).reshape(dim * dim, -1)
            moved = moved + flat @ flat.T
        sizes, vectors = np.linalg.eigh(moved)
        return linalg.hermitian(np.tensordot(vectors[:, sizes < _INVARIANT].T, basis, 1))

    def invariant_part(self, matrix: Array) -> Array:
        """The mean of a Hermitian matrix's images under the whole group."""
        return np.tensordot(
            np.tensordot(self.invariants.conj(), matrix, 2).real, self.invariants, 1
        )


def orbit(start: int, generators: list[Map]) -> dict[int, Map]:
    """Each state that the generators can take `start` to, with a map that does."""
    if not generators:
        return {}
    count = len(generators[0].permutation)
    like = generators[0].unitary
    reached = {start: Map(np.arange(count), np.eye(len(like), dtype=like.dtype), False)}
    waiting = [start]
    for state in waiting:
        for one in generators:
            image = int(one.permutation[state])
            if image not in reached:
                reached[image] = one.after(reached[state])
                waiting.append(image)
    return reached
