"""The numberings in the master problem, and the local search that finds new ones."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array, Floats, Indices
from ..._runner.steps import PAUSE, Steps, native
from ..._runner.work import Scored
from ..operators import OperatorFamily
from ..setting import Setting, Strategy
from . import tuning

# With many states, a search is cut down to so many adjacent swaps, keys sorted in one descent, and
# operations for one step from all starts. The proof finds whatever it misses.
_MOST_NEIGHBOURS = 3000
_KEYS_PER_DESCENT = 100_000
_OPERATIONS_PER_SEARCH = 1_000_000

# The least eigenvalue of a matrix R(n) - Y, and its numbering.
Low = tuple[float, Indices]


class Pool:
    """A pool of numberings. Two that give every state the same cost count as one."""

    def __init__(self, setting: Setting) -> None:
        self._levels = setting.sorted_cost.levels
        self._dim = dim = setting.weighted.shape[1]
        self._is_complex = np.iscomplexobj(setting.weighted)
        self._unknowns = dim * dim if self._is_complex else dim * (dim + 1) // 2
        if setting.group:
            self._unknowns = len(setting.group.invariants)
        # A round has so many starts of each kind, and adds at most so many numberings.
        self._per_round = 2 * self._unknowns + 12
        self._rng = np.random.default_rng(0)
        self._pool: dict[bytes, Indices] = {}
        self._idle: dict[bytes, int] = {}
        self._retired: set[bytes] = set()
        self._minima = np.zeros((0, len(self._levels)), dtype=np.int64)

    def numberings(self) -> Indices:
        """The pool, (K, N)."""
        return np.array(list(self._pool.values()))

    def start(self, setting: Setting) -> Steps[None]:
        """Fill the pool with the best numberings for vectors near the whitened states."""
        self.add(setting.blind().numberings)
        average = linalg.total(setting.weighted)
        root = linalg.whitening(average, 1e-12)
        chosen = np.resize(self._rng.permutation(len(self._levels)), 4 * self._dim + 4)
        vectors = np.linalg.eigh(root @ setting.weighted[chosen] @ root)[1][:, :, -1]
        starts = vectors + tuning.NUDGE * self._random_vectors(len(vectors))
        found = yield from self._descend(setting.slack(0 * average), starts, 1)
        self.add(numbering for _, numbering in found)

    def add(self, numberings: Iterable[Indices], most: int | None = None) -> int:
        """Add up to `most` that are new, and return how many that was."""
        added = 0
        costs = np.empty(len(self._levels))
        for numbering in numberings:
            if added == most:
                break
            costs[numbering] = self._levels
            key = blake2b(costs.tobytes(), digest_size=16).digest()
            if key not in self._pool:
                self._pool[key] = numbering
                self._idle[key] = 0
                added += 1
        return added

    def retire(self, effects: Array, slacks: Array, accuracy: float) -> None:
        """Drop numberings that stay unused and far from binding. Each can leave only once."""
        room = linalg.least_eigenvalues(slacks)
        is_spare = np.argsort(np.argsort(room)) >= 2 * self._unknowns
        is_idle = is_spare & (linalg.traces(effects) < max(tuning.EMPTY_EFFECT, accuracy))
        for key, idle in zip(list(self._pool), is_idle.tolist(), strict=True):
            self._idle[key] = self._idle[key] + 1 if idle else 0
            if self._idle[key] >= tuning.IDLE_ROUNDS and key not in self._retired:
                self._retired.add(key)
                del self._pool[key]

    def search(
        self, setting: Setting, dual: Array, strategy: Strategy, threshold: float, is_brief: bool
    ) -> Steps[float]:
        """Add numberings whose R(n) - `dual` has an eigenvalue below -`threshold`.

        Returns how far below zero the lowest is, or 0 if none was added. A search that `is_brief`
        has fewer starts.
        """
        # Try the adjacent swaps in the numberings of the largest effects.
        sizes = linalg.traces(strategy.matrices)
        largest = np.argsort(-sizes)[: (sizes > tuning.EMPTY_EFFECT).sum()]
        in_use = strategy.numberings[largest[: self._unknowns]]
        found = yield from self._neighbours(setting, dual, in_use)

        # Descend from the vectors that the effects use, from nearby ones and from random ones.
        values, vectors = np.linalg.eigh(strategy.matrices[largest[: 4 * self._unknowns]])
        order = np.argsort(-values.ravel())[: max((values > tuning.EMPTY_EFFECT).sum(), 1)]
        used = vectors.swapaxes(1, 2).reshape(-1, self._dim)[order[: 4 * self._unknowns]]
        steps = int(np.clip(_KEYS_PER_DESCENT / len(self._levels), 2, tuning.DESCENT_STEPS))
        affordable = _OPERATIONS_PER_SEARCH // (50 * len(self._levels) + self._dim**3)
        extra = min(self._per_round, max(affordable, 2))
        extra = (extra + 3) // 4 if is_brief else extra
        near = used[self._rng.integers(len(used), size=extra)]
        near = near + tuning.NUDGE * self._random_vectors(extra)
        starts = np.vstack([used, near, self._random_vectors(extra)])
        found += yield from self._descend(setting.slack(dual), starts, steps)
        is_added = self._add_broken(found, threshold, setting)
        return -min(score for score, _ in found) if is_added else 0.0

    def multistart(self, setting: Setting, dual: Array, threshold: float) -> Steps[bool]:
        """One round of a far more patient `search`. Returns whether it added a numbering.

        Each broad minimum holds thousands of shallow ones that stop a descent. So the lowest
        numbering of each broad one is remembered, from one dual to the next, and descents restart
        near it. The furthest restarts reach broad minima that are not known yet.
        """
        known = np.concatenate([self.numberings(), self._minima])
        values, vectors = np.linalg.eigh(setting.operators(known) - dual)
        yield self._work(len(known))
        elite = self._apart(values[:, 0], vectors[:, :, 0], threshold, bool(setting.group))

        near = vectors[self._rng.choice(elite, tuning.RESTARTS), :, 0]
        reach = self._rng.choice(np.geomspace(*tuning.REACH), (tuning.RESTARTS, 1))
        starts = near + reach * self._random_vectors(tuning.RESTARTS)
        found = yield from self._descend(setting.slack(dual), starts, tuning.DESCENT_STEPS)
        found.sort(key=lambda scored: scored[0])
        distinct = list(dict(found).values())[: tuning.RESTARTS // 2]
        self._minima = np.array([*known[elite], *distinct])
        return self._add_broken(found, threshold, setting)

    def _apart(self, scores: Floats, vectors: Array, threshold: float, has_group: bool) -> Indices:
        """The lowest few, leaving out those whose vector is near that of a lower one."""
        order = np.argsort(scores, kind="stable")
        if has_group:
            # Equal scores mostly belong to images of one numbering, of which one is enough.
            order = np.unique((scores / threshold).round(), return_index=True)[1]
        # A matrix product would wake the BLAS threads, which then spin beside our own.
        overlaps = np.einsum("ki,li->kl", vectors[order].conj(), vectors[order])
        is_near = np.abs(overlaps) ** 2 > tuning.SAME_MINIMUM
        kept: Indices = order[~np.tril(is_near, -1).any(axis=1)]
        return kept[: self._per_round]

    def _add_broken(self, found: list[Low], threshold: float, setting: Setting) -> bool:
        broken = sorted((one for one in found if one[0] < -threshold), key=lambda one: one[0])
        if setting.group:
            # The images of a numbering have its score, and add nothing to it.
            broken = list({f"{score:.9e}": (score, n) for score, n in broken}.values())
        return self.add((numbering for _, numbering in broken), self._per_round) > 0

    def _neighbours(self, setting: Setting, dual: Array, used: Indices) -> Steps[list[Low]]:
        """Score each swap of adjacent places in `used`. In high dimension descents miss these."""
        count = len(self._levels)
        is_affordable = 0 < len(used) * (count - 1) <= _MOST_NEIGHBOURS
        if self._dim < tuning.LEAST_DIM_FOR_NEIGHBOURS or not is_affordable:
            return []
        swaps = np.tile(np.arange(count), (count - 1, 1))
        for place, swap in enumerate(swaps):
            swap[[place, place + 1]] = place + 1, place
        nearby = np.unique(used[:, swaps].reshape(-1, count), axis=0)
        yield self._work(len(nearby))
        room = linalg.least_eigenvalues(setting.operators(nearby) - dual)
        return list(zip(room.tolist(), nearby, strict=True))

    def _descend(self, slack: OperatorFamily, starts: Array, steps: int) -> Steps[list[Low]]:
        descents = yield from native(_core.descend, slack, starts.astype(complex), steps)
        yield self._work(descents.evaluated)
        # A search that was cut short must not pass for one that found nothing.
        yield PAUSE
        return [(end.score, end.numbering) for end in descents.found]

    def _work(self, scored: int) -> Scored:
        return Scored(scored, scored * tuning.numbering_seconds(len(self._levels), self._dim))

    def _random_vectors(self, count: int) -> Array:
        return linalg.random_vectors(self._rng, count, self._dim, self._is_complex)
