"""Finds generators of the symmetry group, by backtracking over the images of a few states.

Traces of products of two, three and four states narrow down where each other state can go. Once one
place is left for each, a unitary is fitted to that permutation.
"""

from collections.abc import Iterator

import numpy as np

from .._base.run import RunContext
from .._base.types import Array, Indices
from . import fitting
from .group import Group, Map, orbit

# A core makes this many comparisons in a second.
_COMPARISONS_PER_SECOND = 2e8
# What a step and a fit count for, beyond their comparisons.
_STEP_COST = 2e4
_FIT_COST = 4e5


def group_of(
    states: Array, seconds: float, run: RunContext, roughly: float = fitting.ROUGHLY
) -> Group | None:
    """The symmetries of these weighted states, if they have any that hold so `roughly`.

    After about the work of `seconds`, it makes do with the subgroup that it has.
    """
    search = _Backtracking(
        fitting.whitened(states), seconds * _COMPARISONS_PER_SECOND, roughly, run
    )
    leaders = search.leaders()
    generators = list[Map]()
    # Deeper stabilisers come first, so that most of each orbit is known before it is searched.
    for depth in reversed(range(len(leaders))):
        if search.is_exhausted():
            break
        fixed = leaders[:depth]
        known = orbit(leaders[depth], generators).keys() | {leaders[depth]}
        for image in search.candidates(fixed, leaders[depth]):
            if image not in known and not search.is_exhausted():
                if found := search.map_for(leaders, [*fixed, image]):
                    generators.append(found)
                known |= {image, *orbit(leaders[depth], generators)}
    return Group(generators, leaders) if generators else None


class _Backtracking:
    """Works on the first of each set of equal states, since swapping equal ones gains nothing."""

    def __init__(self, states: Array, most_work: float, roughly: float, run: RunContext) -> None:
        self._roughly = roughly
        self._most_work = most_work
        self._states = states
        self._run = run
        self._work = 0.0
        self._flat = states.reshape(len(states), -1)
        self._gram = (self._flat @ self._flat.conj().T).real
        squares = self._gram.diagonal()
        is_equal = squares + squares[:, None] - 2 * self._gram <= self._roughly**2
        self._first = is_equal.argmax(axis=1)
        self._is_first = self._first == np.arange(len(states))
        rows = np.sort(self._gram, axis=1)
        traits = [
            squares,
            is_equal.sum(axis=1),
            rows.mean(axis=1),
            (rows**3).mean(axis=1),
            rows[:, 0],
        ]
        self._alike = np.outer(self._is_first, self._is_first)
        for trait in traits:
            self._alike &= self._agree(trait, trait)

    def is_exhausted(self) -> bool:
        """Whether the work that was allowed is done."""
        return self._work > self._most_work

    def leaders(self) -> list[int]:
        """States that only the identity fixes all of. Each is a near neighbour of those before."""
        leaders: list[int] = []
        possible = self._alike
        while (movable := np.flatnonzero(possible.sum(axis=1) > 1)).size:
            if self.is_exhausted():
                return []
            closeness = self._gram[leaders][:, movable].sum(axis=0)
            closeness += self._roughly * possible[movable].sum(axis=1)
            leaders.append(
                int(movable[(closeness >= closeness.max() - self._roughly / 2).argmax()])
            )
            possible = self._narrowed(possible, leaders, leaders, None)
        return leaders

    def candidates(self, fixed: list[int], state: int) -> list[int]:
        """Where a symmetry that keeps the `fixed` states might take `state`."""
        return np.flatnonzero(self._possible(fixed, fixed, None)[state]).tolist()

    def map_for(self, leaders: list[int], images: list[int]) -> Map | None:
        """A symmetry that takes the first leaders to `images`."""
        for conjugates in (False, True)[: 1 + np.iscomplexobj(self._states)]:
            possible = self._possible(leaders[: len(images)], images, conjugates)
            for permutation in self._completions(possible, leaders, images, conjugates):
                self._work += _FIT_COST
                unitary = fitting.unitary_for(self._states, permutation, conjugates, self._roughly)
                if unitary is not None:
                    return Map(permutation, unitary, conjugates)
        return None

    def _completions(
        self, possible: Array, leaders: list[int], images: list[int], conjugates: bool
    ) -> Iterator[Indices]:
        if self.is_exhausted() or not possible[self._is_first].any(axis=1).all():
            return
        if len(images) == len(leaders):
            # Equal states go along with their first, in order.
            permutation = np.empty(len(possible), dtype=np.int64)
            targets = possible.argmax(axis=1)[self._first]
            if np.array_equal(np.sort(targets), np.sort(self._first)):
                permutation[np.argsort(targets, kind="stable")] = np.argsort(
                    self._first, kind="stable"
                )
                yield permutation
            return
        for image in np.flatnonzero(possible[leaders[len(images)]]).tolist():
            chosen = [*images, image]
            narrowed = self._narrowed(possible, leaders[: len(chosen)], chosen, conjugates)
            yield from self._completions(narrowed, leaders, chosen, conjugates)

    def _possible(self, sources: list[int], images: list[int], conjugates: bool | None) -> Array:
        possible = self._alike
        for known in range(1, len(sources) + 1):
            possible = self._narrowed(possible, sources[:known], images[:known], conjugates)
        return possible

    def _narrowed(
        self, possible: Array, sources: list[int], images: list[int], conjugates: bool | None
    ) -> Array:
        """Which state may go where, once the last of the `sources` goes to the last image."""
        self._run.check()
        if self.is_exhausted() and conjugates is not None:
            return np.zeros_like(possible)
        self._work += 2 * len(sources) * possible.size + _STEP_COST
        possible = possible & self._agree(self._gram[sources[-1]], self._gram[images[-1]])
        before, after = self._products(sources), self._products(images)
        for old, new in zip(before, after, strict=True):
            possible &= self._agree(old.real, new.real)
            if np.iscomplexobj(old) and conjugates is not None:
                possible &= self._agree(old.imag, -new.imag if conjugates else new.imag)
            elif np.iscomplexobj(old):
                possible &= self._agree(np.abs(old.imag), np.abs(new.imag))
        possible[sources[-1]] &= np.arange(len(possible)) == images[-1]
        possible[np.arange(len(possible)) != sources[-1], images[-1]] = False
        return possible

    def _products(self, chosen: list[int]) -> Array:
        """Rows of Tr[A s m], for the last chosen state s and every state m.

        A is each earlier state, and then a product of two mixtures of them. Two bases need that,
        since any three of their states include two that are orthogonal.
        """
        earlier = self._states[chosen[:-1]]
        if len(earlier) > 1:
            weights = np.cos(np.outer([1.0, 2.3], np.arange(1, len(earlier) + 1) ** 2))
            first, second = np.tensordot(weights / np.sqrt(len(earlier)), earlier, 1)
            earlier = np.concatenate([earlier, [first @ second]])
        products = (earlier @ self._states[chosen[-1]]).reshape(-1, self._flat.shape[1])
        return products @ self._flat.conj().T

    def _agree(self, left: Array, right: Array) -> Array:
        """Which entries of `left` roughly equal which of `right`."""
        return np.asarray(np.abs(left[:, None] - right) <= self._roughly)
