"""Improves a measurement in any dimension, with no system in d^2 unknowns.

Each outcome is one vector v. A *turn* gives each its best numbering by a sort, and then moves all
of them by the iteration of Jezek, Rehacek and Fiurasek (2002), here with Nesterov's momentum. At a
fixed point, the Hermitian part of the sum of R(n) v v* is the only Y that could prove the value.
A vector that breaks that Y then takes the place of the lightest outcome.
"""

import math
from collections.abc import Iterable

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import EPSILON, Array, Indices
from ..._runner.checkpoint import Fields
from ..bracket import outcome_groups
from ..operators import family
from ..setting import Setting, Strategy, costs_by_state
from . import tree_model, tuning
from .meter import Meter
from .optimiser import Optimiser

# The entries of all effects together.
_MOST_EFFECT_ENTRIES = 8_000_000
# The average state is padded by this much, which bounds the steps in its faintest directions.
_PADDING = 1e-9


class Seesaw(Optimiser):
    """The vectors of a measurement, as the rows of a matrix with orthonormal columns."""

    def __init__(self, setting: Setting, tol: float, meter: Meter) -> None:
        count, dim = setting.weighted.shape[:2]
        self._rng = np.random.default_rng(0)
        self._is_complex = np.iscomplexobj(setting.weighted)
        most = max(_MOST_EFFECT_ENTRIES // dim**2, math.ceil(1.25 * dim))
        outcomes = min(tuning.OUTCOMES_PER_STATE * max(count, dim), most)
        self._vectors = linalg.orthonormal(
            linalg.random_vectors(self._rng, outcomes, dim, self._is_complex)
        )
        self._waiting: list[Indices] = []
        super().__init__(setting, tol, meter)

    def move_to(self, setting: Setting, accuracy: float) -> None:
        super().move_to(setting, accuracy)
        self._meter.run.check()
        self._average = linalg.total(setting.weighted)
        self._whitening = linalg.whitening(tree_model.metric_of(self._average))
        batches = self._meter.run.batches(len(setting.weighted), linalg.operations(len(self.dual)))
        self._whitened = np.concatenate([self._whiten(setting.weighted[b]) for b in batches])
        self._columns = _factors(setting.weighted, self._meter.run)
        self._momentum = 0
        self._previous = self._vectors
        self._last_violation = math.inf

    def saved(self) -> Fields:
        return super().saved() | {"vectors": self._vectors, "random": self._rng.bit_generator.state}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._previous = self._vectors = saved["vectors"]
        self._rng.bit_generator.state = saved["random"]

    def adopt(self, strategy: Strategy) -> None:
        """The heaviest parts of the effects become the outcomes. Any that are spare start light."""
        self._offer(strategy)
        outcomes = len(self._vectors)
        parts = _factors(strategy.effects, self._meter.run).T
        weights = np.linalg.norm(parts, axis=1) ** 2
        heaviest = np.argsort(-weights)[: min((weights > tuning.EMPTY_EFFECT).sum(), outcomes)]
        vectors = self._vectors * np.sqrt(tuning.EMPTY_EFFECT)
        vectors[: len(heaviest)] = parts[heaviest]
        self._previous = self._vectors = linalg.orthonormal(vectors)

    def round(self, is_brief: bool = False) -> None:
        """Add the outcomes that wait, take some turns, and search for vectors that break Y."""
        self._add_outcomes()
        outcomes, dim = self._vectors.shape
        each = 2e-4 + outcomes * (1.5e-9 * dim**2 + (4e-10 * dim + 3e-8) * self._columns.shape[1])
        turns = int(np.clip(tuning.first_turn() / each, 10, tuning.MOST_TURNS))
        for _ in range(turns):
            self._meter.run.check()
            self._turn()
            self._meter.count(outcomes, each)
            self._meter.report()

        numberings, pulls = self._pulls(self._vectors)
        groups = outcome_groups(numberings)
        effects = np.empty((len(groups), dim, dim), dtype=self._vectors.dtype)
        for effect, group in zip(effects, groups, strict=True):
            effect[:] = linalg.hermitian(self._vectors[group].T @ self._vectors[group].conj())
        self._offer(Strategy(numberings[[group[0] for group in groups]], effects))

        # A dual replaces the last one only if it promises more, since new outcomes upset it.
        dual = linalg.hermitian(pulls.T @ self._vectors.conj())
        broken, violation = self._search(dual, turns * each)
        if np.trace(dual).real - violation >= np.trace(self.dual).real - self.violation:
            self.dual = dual
            self.violation = violation
        gap = self.value - self.estimate()
        self.is_settled = gap <= tuning.PROOF_GAP * self.allowed_gap() / 2
        # While the turns alone halve the violation, new outcomes would only be in their way.
        if violation > self._last_violation / 2:
            self._waiting += broken
        self._last_violation = violation

    def multistart(self, seconds: float, again: bool = False) -> bool:
        """Each round has searched already, so only a call `again` searches more."""
        return again and self.add(self._search(self.dual, tuning.first_turn())[0])

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Let the numberings that break the dual wait for an outcome of their own."""
        numberings = list(numberings)
        if not numberings:
            return False
        depths = -linalg.least_eigenvalues(self._slacks(numberings))
        if not depths.max() > tuning.PROOF_GAP * self.allowed_gap() / 2:
            return False
        self.violation = max(self.violation, float(depths.max()))
        self._waiting = numberings + self._waiting
        self.is_settled = False
        return True

    def _turn(self) -> None:
        weight = self._momentum / (self._momentum + 3)
        ahead = self._vectors + weight * (self._vectors - self._previous)
        # Each vector is multiplied by what its numbering saves against the dearest cost.
        dim = len(self._average)
        ceiling = self.setting.sorted_cost.spread * (self._average + _PADDING * np.eye(dim))
        moved = linalg.orthonormal(ahead @ ceiling.T - self._pulls(ahead)[1])
        # The momentum starts afresh once the step turns against it.
        is_against = np.vdot((ahead - moved) @ ceiling.T, moved - self._vectors).real > 0
        self._momentum = 0 if is_against else self._momentum + 1
        self._previous = self._vectors
        self._vectors = moved

    def _pulls(self, vectors: Array) -> tuple[Indices, Array]:
        """For each vector v, its best numbering n, and R(n) v."""
        levels = self.setting.sorted_cost.levels
        numberings = np.empty((len(vectors), len(levels)), dtype=np.int64)
        pulls = np.empty_like(vectors)
        for rows in self._meter.run.batches(len(vectors), self._columns.size):
            amplitudes = (vectors[rows].conj() @ self._columns).conj()
            amplitudes = amplitudes.reshape(len(amplitudes), len(levels), -1)
            chances = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=2)
            numberings[rows] = np.argsort(-chances, axis=1)
            amplitudes *= costs_by_state(levels, numberings[rows])[:, :, None]
            pulls[rows] = amplitudes.reshape(len(amplitudes), -1) @ self._columns.T
        return numberings, pulls

    def _search(self, dual: Array, seconds: float) -> tuple[list[Indices], float]:
        """Numberings that break `dual`, the worst first, and what the tree must take off for it."""
        levels = self.setting.sorted_cost.levels
        dim = len(dual)
        each = 1e-9 * dim**2 * (2 * dim + len(levels))
        # A descent takes about five steps.
        count = int(np.clip(seconds / each / 5, 4, len(self._vectors)))

        # Start at random, and near the vectors in use, in the coordinates of the tree.
        used = np.linalg.solve(self._whitening, self._rng.permutation(self._vectors)[:count].T).T
        used /= np.maximum(np.linalg.norm(used, axis=1, keepdims=True), 1e-100)
        reach = self._rng.choice(np.geomspace(*tuning.REACH), (count, 1))
        starts = used + reach * linalg.random_vectors(self._rng, count, dim, self._is_complex)
        descents = _core.descend(
            family(-self._whiten(dual), self._whitened, levels),
            np.ascontiguousarray(starts, dtype=complex),
            tuning.DESCENT_STEPS,
            self._meter.limits(),
        )
        self._meter.count(descents.evaluated, descents.evaluated * each)
        self._meter.run.check()
        broken = sorted((end for end in descents.found if end.score < 0), key=lambda e: e.score)
        distinct = {end.numbering.tobytes(): end.numbering for end in broken}
        return list(distinct.values()), -broken[0].score if broken else 0.0

    def _add_outcomes(self) -> None:
        """The lowest vector of each numbering that waits replaces one of the lightest eighth."""
        outcomes, dim = self._vectors.shape
        waiting = self._waiting[: min(outcomes - dim, outcomes // 8)]
        self._waiting = []
        if not waiting:
            return
        lowest = linalg.in_batches(lambda part: np.linalg.eigh(part)[1], self._slacks(waiting))
        new = lowest[:, :, 0] @ self._whitening.T
        # A new outcome has a tenth of the mean weight, and grows if it is of use.
        new *= np.sqrt(0.1 * dim / outcomes) / np.linalg.norm(new, axis=1)[:, None]
        vectors = self._vectors.copy()
        vectors[np.argsort(np.linalg.norm(vectors, axis=1))[: len(new)]] = new
        self._previous = self._vectors = linalg.orthonormal(vectors)
        self._momentum = 0

    def _slacks(self, numberings: list[Indices]) -> Array:
        operators = self.setting.operators(np.array(numberings))
        return linalg.in_batches(self._whiten, operators - self.dual)

    def _whiten(self, matrices: Array) -> Array:
        return linalg.hermitian(self._whitening @ matrices @ self._whitening)


def _factors(states: Array, run: RunContext) -> Array:
    """For each state an F with F F* near it, side by side: Cholesky's, the largest pivot first.

    Each has as few columns as the state of the highest rank needs.
    """
    count, dim = states.shape[:2]
    each = np.arange(count)
    left = np.einsum("mii->mi", states).real.copy()
    noise = dim * EPSILON * left.max()
    factors = np.zeros((count, dim, dim), dtype=states.dtype)
    rank = 0
    while rank < dim and (rank == 0 or left.max() > noise):
        run.check()
        pivots = left.argmax(axis=1)
        known = factors[:, :, :rank] @ factors[each, pivots, :rank, None].conj()
        sizes = np.where(left[each, pivots] > noise, left[each, pivots], np.inf)
        factors[:, :, rank] = (states[each, :, pivots] - known[:, :, 0]) / np.sqrt(sizes)[:, None]
        left -= np.abs(factors[:, :, rank]) ** 2
        rank += 1
    return np.hstack(list(factors[:, :, :rank]))
