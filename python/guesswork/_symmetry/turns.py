"""Finds a symmetry of pure states from their inner products alone, so in any dimension.

A *turn* is one unitary U that permutes the weighted kets, up to a phase for each. Its powers are a
cyclic group, and the search looks for a long one. If U takes one state through all the others, the
states form a *ring*.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.run import RunContext
from .._base.types import Array, Indices

# The search holds all inner products.
MOST_STATES = 4096
# Inner products that agree this well, relative to the largest, may be images of each other.
_ROUGHLY = 1e-4
# One state is tried on so many images, and each later one on so many at a time.
_MOST_TARGETS = 8
_MOST_CANDIDATES = 6
# The search for one image gives up after this many steps for each state.
_STEPS_PER_STATE = 4


class Turn(NamedTuple):
    """U takes ket m to `phases[m]` times ket `permutation[m]`. Its power `order` is 1."""

    permutation: Indices
    phases: Array
    order: int

    def is_ring(self) -> bool:
        """Whether it takes one state through all the others."""
        return self.order == len(self.permutation) and len(self.orbits()[0].T) == 1

    def powers(self) -> Indices:
        """The permutation of each power of U."""
        powers = [np.arange(len(self.permutation))]
        while len(powers) < self.order:
            powers.append(self.permutation[powers[-1]])
        return np.array(powers)

    def orbits(self) -> tuple[Indices, Array]:
        """Power j takes the first state of each cycle c to state [j, c], with phase [j, c]."""
        states = [np.array([cycle[0] for cycle in _cycles(self.permutation)])]
        while len(states) < self.order:
            states.append(self.permutation[states[-1]])
        steps = self.phases[np.roll(states, 1, axis=0)]
        steps[0] = 1
        phases = np.cumprod(steps, axis=0)
        return np.array(states), phases / np.abs(phases)


def turn_of(kets: Array, run: RunContext, is_brief: bool = False) -> Turn | None:
    """The turn of the highest order that is found. A search that `is_brief` looks for a ring only.

    On a ring it takes each state to a nearest neighbour, if that generates the ring.
    """
    count = len(kets)
    if not 2 < count <= MOST_STATES:
        return None
    kets = kets / np.sqrt((np.abs(kets) ** 2).sum(axis=1).max())
    if (in_order := _in_the_given_order(kets)) is not None:
        return in_order

    # Begin from a state that has the most lookalikes. The nearest of those comes first.
    run.check()
    gram = kets.conj() @ kets.T
    sizes = np.abs(gram)
    traits = np.einsum("ab,ab->a", sizes, sizes) ** 0.5 + sizes.diagonal()
    is_alike = np.abs(traits[:, None] - traits) <= _ROUGHLY * traits
    first = int(is_alike.sum(axis=1).argmax())
    if is_brief and not is_alike[first].all():
        return None
    targets = np.flatnonzero(is_alike[first] & (np.arange(count) != first))
    targets = targets[np.argsort(-sizes[first, targets].round(9), kind="stable")]
    if not len(targets):
        return None

    # Keep the longest of the symmetries that take it to one of them.
    search = _Extension(gram, sizes, first)
    best: Turn | None = None
    for target in targets[: 1 if is_brief else _MOST_TARGETS].tolist():
        turn = search.turn_to(target, run)
        if turn and turn.order <= count and turn.order > (best.order if best else 1):
            best = turn
        if best and best.order > len(targets):
            break
    return best


def _in_the_given_order(kets: Array) -> Turn | None:
    """The ring on which each state is followed by the next, if there is one. This is quick."""
    following = np.roll(np.arange(len(kets)), -1)
    from_first = np.abs(kets @ kets[0].conj())
    if not from_first[1] >= from_first[1:].max() - 1e-9:
        return None
    links = np.einsum("mi,mi->m", kets.conj(), kets[following])
    phases = _phase_of(links[0]) / _phase_of(links)

    # The inner products must be the same for the images. One random combination shows that.
    mixing = np.random.default_rng(0).standard_normal(len(kets))
    before = kets @ (mixing @ kets).conj()
    after = phases * (kets @ (np.roll(mixing * phases, 1) @ kets).conj())[following]
    is_kept = np.linalg.norm(before - after) <= _ROUGHLY * np.linalg.norm(before)
    return _closed(following, phases) if is_kept else None


class _Extension:
    """Extends the image of one state to all, along the links of a tree of the largest overlaps."""

    def __init__(self, gram: Array, sizes: Array, first: int) -> None:
        self._gram = gram
        self._sizes = sizes
        count = len(gram)

        # Prim's method: the next state is the one that overlaps most with any so far, its parent.
        order = [first]
        self._parents = np.full(count, first)
        nearest = sizes[first].copy()
        is_left = np.arange(count) != first
        for _ in range(count - 1):
            state = int(np.where(is_left, nearest, -1.0).argmax())
            order.append(state)
            is_left[state] = False
            is_nearer = is_left & (sizes[state] > nearest)
            self._parents[is_nearer] = state
            nearest[is_nearer] = sizes[state, is_nearer]
        self._order = np.array(order)

    def turn_to(self, target: int, run: RunContext) -> Turn | None:
        """A symmetry that takes the first state to `target`, by backtracking."""
        order = self._order
        images = np.full(len(order), -1)
        phases = np.ones(len(order), dtype=complex)
        untried = [[(target, 1 + 0j)]]
        for _ in range(_STEPS_PER_STATE * len(order) + 50):
            state = order[len(untried) - 1]
            if not untried[-1]:
                images[state] = -1
                untried.pop()
                if not untried:
                    return None
                continue
            images[state], phases[state] = untried[-1].pop()
            if len(untried) == len(order):
                return _closed(images, phases)
            run.check()
            untried.append(self._choices(len(untried), images, phases))
        return None

    def _choices(self, known: int, images: Indices, phases: Array) -> list[tuple[int, complex]]:
        """The images that the next state may have, each with its phase. The best comes last."""
        gram, sizes = self._gram, self._sizes
        earlier, state = self._order[:known], self._order[known]
        parent = self._parents[state]

        # Its image is free, and overlaps with the parent's image as it does with the parent.
        misses = np.abs(sizes[images[parent]] - sizes[parent, state])
        misses[images[earlier]] = np.inf
        fitting = np.flatnonzero(misses <= _ROUGHLY)
        fitting = fitting[np.argsort(misses[fitting].round(9), kind="stable")[:_MOST_CANDIDATES]]

        # That fixes its phase. Then all inner products with the states so far must agree.
        own = phases[parent] * _phase_of(gram[parent, state] * gram[fitting, images[parent]])
        moved = gram[fitting[:, None], images[earlier]] * own[:, None].conj() * phases[earlier]
        misses = np.abs(moved - gram[state, earlier]).max(axis=1)
        misses = np.maximum(misses, np.abs(sizes[fitting, fitting] - sizes[state, state]))

        # Among images that fit equally well, one that would close a cycle early is the worst.
        start = state
        if (misses <= _ROUGHLY).sum() > 1:
            sources = dict(zip(images[earlier].tolist(), earlier.tolist(), strict=True))
            while start in sources:
                start = sources[start]
        ranked = np.lexsort((fitting == start, np.floor(misses / (_ROUGHLY / 4))))
        return [(int(fitting[k]), complex(own[k])) for k in ranked[::-1] if misses[k] <= _ROUGHLY]


def _closed(permutation: Indices, phases: Array) -> Turn:
    """The turn, with the common phase that makes the power of its order the identity."""
    cycles = _cycles(permutation)
    order = math.lcm(*map(len, cycles))
    longest = max(cycles, key=len)
    around = np.angle(np.prod(phases[longest]))
    return Turn(permutation.copy(), phases * np.exp(-1j * around / len(longest)), order)


def _cycles(permutation: Indices) -> list[list[int]]:
    images = permutation.tolist()
    cycles: list[list[int]] = []
    seen: set[int] = set()
    for start in range(len(images)):
        if start not in seen:
            cycles.append([start])
            while images[cycles[-1][-1]] != start:
                cycles[-1].append(images[cycles[-1][-1]])
            seen.update(cycles[-1])
    return cycles


def _phase_of(numbers: Array) -> Array:
    """Each number over its size, and 1 for zero."""
    return np.asarray(np.exp(1j * np.angle(numbers)))
