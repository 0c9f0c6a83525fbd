"""The numberings in the restricted problem, and the local search that finds new ones."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from .. import operators
from . import restricted

# An interior-point method leaves unused outcomes with effects below this size.
_EMPTY_EFFECT = 1e-6
# Adjacent swaps cost an eigenvalue each, and in lower dimensions the descents find them anyway.
_MOST_NEIGHBOURS, _LEAST_DIM_FOR_NEIGHBOURS = 3000, 5
# A numbering leaves after this many idle rounds, but only so often, or the search could cycle.
_IDLE_ROUNDS, _MOST_RETURNS = 2, 2
# A descent settles within 30 steps. With many states, it gets only as many as sort this many keys.
_FEWEST_STEPS, _MOST_STEPS, _KEYS_PER_DESCENT = 2, 30, 100_000
# The operations for one step from all starts. The proof finds whatever the starts miss.
_OPERATIONS_PER_SEARCH = 200_000
# A search that finds nothing is repeated with this many times the starts, before a costly proof.
_EFFORTS = (1, 8)
# How far a start is moved from a vector in use: enough to reach the next local minimum.
_NUDGE = 0.15
# Starts, and numberings added, in each round beyond two for each unknown of the dual.
_SPARE_STARTS, _SPARE_NUMBERINGS = 16, 8
# A dig restarts this often in each round, from the best few vectors, for this many rounds.
_RESTARTS, _ELITE, _QUIET_ROUNDS = 512, 24, 8
# Its starts range from the next shallow minimum to the next broad one.
_NEAREST, _FURTHEST = 0.02, 1.0


class Columns:
    """A pool of numberings. Two that give every state the same cost count as one."""

    def __init__(self, states: Array, levels: Floats, unknowns: int, run: RunContext) -> None:
        self._levels, self._run = levels, run
        self._dim, self._is_complex = states.shape[1], np.iscomplexobj(states)
        self._parameters = unknowns
        self._rng = np.random.default_rng(0)
        self._pool: dict[int, Indices] = {}
        self._idle: dict[int, int] = {}
        self._retired: dict[int, int] = {}
        self.evaluated = 0

    def numberings(self) -> Indices:
        """The pool, (K, N)."""
        return np.array(list(self._pool.values()))

    def start(self, weighted: Array, blind: Indices) -> None:
        """Fill the pool with `blind` and the best numberings for some random outcomes."""
        self.add(blind)
        slack = operators.family(np.zeros_like(weighted[0]), weighted, self._levels)
        found = self._descend(slack, self._random_vectors(2 * self._dim + 4), 1, 1.0)
        self.add(numbering for _, numbering in found)

    def add(self, numberings: Iterable[Indices], most: int | None = None) -> int:
        """Add up to `most` that are new, and return how many that was."""
        added = 0
        for numbering in numberings:
            key = self._key(numbering)
            if key not in self._pool and added != most:
                self._pool[key], self._idle[key] = numbering, 0
                added += 1
        return added

    def retire(self, effects: Array, slack: operators.OperatorFamily, accuracy: float) -> None:
        """Drop numberings that stay unused and far from binding. Each can leave only so often."""
        room = _room(slack, self.numberings())
        is_spare = np.argsort(np.argsort(room)) >= 2 * self._parameters
        is_idle = is_spare & (linalg.traces(effects) < max(_EMPTY_EFFECT, accuracy))
        for key, idle in zip(list(self._pool), is_idle.tolist(), strict=True):
            self._idle[key] = self._idle[key] + 1 if idle else 0
            if self._idle[key] >= _IDLE_ROUNDS and self._retired.get(key, 0) < _MOST_RETURNS:
                self._retired[key] = self._retired.get(key, 0) + 1
                del self._pool[key]

    def search(
        self,
        slack: operators.OperatorFamily,
        numberings: Indices,
        effects: Array,
        threshold: float,
        until: float,
    ) -> float:
        """Add numberings whose `slack` has an eigenvalue below -`threshold`.

        Returns how far below zero the lowest is, or 0 if none was added.
        """
        sizes, vectors = np.linalg.eigh(effects)
        steps = int(np.clip(_KEYS_PER_DESCENT // len(self._levels), _FEWEST_STEPS, _MOST_STEPS))
        largest = np.argsort(-sizes[:, -1])[
            : min((sizes[:, -1] > _EMPTY_EFFECT).sum(), self._parameters)
        ]
        found = self._neighbours(slack, numberings[largest])
        used = vectors.swapaxes(1, 2)[sizes > _EMPTY_EFFECT]
        used = used[np.argsort(-sizes[sizes > _EMPTY_EFFECT])[: 4 * self._parameters]]
        affordable = _OPERATIONS_PER_SEARCH // (10 * len(self._levels) + self._dim**3)
        for effort in _EFFORTS:
            extra = effort * min(_SPARE_STARTS + 2 * self._parameters, max(affordable, 2))
            near = used[self._rng.integers(len(used), size=extra)]
            near = near + _NUDGE * self._random_vectors(extra)
            starts = np.vstack([used, near, self._random_vectors(extra)])
            found += self._descend(slack, starts, steps, until)
            found.sort(key=lambda scored: scored[0])
            broken = (numbering for score, numbering in found if score < -threshold)
            if self.add(broken, _SPARE_NUMBERINGS + 2 * self._parameters):
                return -found[0][0]
        return 0.0

    def dig(self, slack: operators.OperatorFamily, threshold: float, until: float) -> int:
        """Like `search`, with far more patience: it restarts near its best vectors, round by round.

        With many states, each broad minimum holds thousands of shallow ones that stop a descent.
        """
        best = self.numberings()
        for _ in range(_QUIET_ROUNDS):
            matrices = restricted.operators(slack.states, slack.weights, best) + slack.base
            values, vectors = np.linalg.eigh(matrices if self._is_complex else matrices.real)
            # Equal eigenvalues mostly belong to images of one numbering, of which one is enough.
            _, distinct = np.unique((values[:, 0] / threshold).round(), return_index=True)
            elite = distinct[: _ELITE + self._parameters]
            near = vectors[self._rng.choice(elite, _RESTARTS), :, 0]
            reach = np.exp(self._rng.uniform(np.log(_NEAREST), np.log(_FURTHEST), (_RESTARTS, 1)))
            ends = self._descend(
                slack, near + reach * self._random_vectors(_RESTARTS), _MOST_STEPS, until
            )
            ends.sort(key=lambda scored: scored[0])
            best = np.array([*best[elite], *(numbering for _, numbering in ends[: _RESTARTS // 4])])
            broken = (numbering for score, numbering in ends if score < -threshold)
            if added := self.add(broken, _SPARE_NUMBERINGS + 2 * self._parameters):
                return added
            if self._run.remaining(until) == 0:
                break
        return 0

    def _neighbours(
        self, slack: operators.OperatorFamily, used: Indices
    ) -> list[tuple[float, Indices]]:
        """Score each swap of adjacent places in `used`. In high dimension descents miss these."""
        count = len(self._levels)
        if (
            self._dim < _LEAST_DIM_FOR_NEIGHBOURS
            or not 0 < len(used) * (count - 1) <= _MOST_NEIGHBOURS
        ):
            return []
        swaps = np.tile(np.arange(count), (count - 1, 1))
        for place, swap in enumerate(swaps):
            swap[[place, place + 1]] = place + 1, place
        nearby = np.unique(used[:, swaps].reshape(-1, count), axis=0)
        self.evaluated += len(nearby)
        return list(zip(_room(slack, nearby).tolist(), nearby, strict=True))

    def _descend(
        self, slack: operators.OperatorFamily, starts: Array, steps: int, until: float
    ) -> list[tuple[float, Indices]]:
        limits = self._run.limits("numberings", share=until)
        descents = _core.descend(slack, starts.ravel().tolist(), steps, limits)
        self.evaluated += descents.evaluated
        return [(end.score, end.numbering) for end in descents.found]

    def _random_vectors(self, count: int) -> Array:
        real, imaginary = self._rng.standard_normal((2, count, self._dim))
        vectors = real + 1j * imaginary if self._is_complex else real
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    def _key(self, numbering: Indices) -> int:
        costs = restricted.costs_by_state(self._levels, numbering[None])
        return int.from_bytes(blake2b(costs.tobytes(), digest_size=16).digest())


def _room(slack: operators.OperatorFamily, numberings: Indices) -> Array:
    """The least eigenvalue of R(n) - Y for each numbering."""
    operators = restricted.operators(slack.states, slack.weights, numberings)
    return linalg.least_eigenvalues(operators + slack.base)
