"""Improves a measurement in any dimension, with no system in d^2 unknowns.

Each outcome is one vector v. A *turn* gives each its best numbering by a sort, and then moves all
of them by the iteration of Jezek, Rehacek and Fiurasek (2002), here with Nesterov's momentum. At a
fixed point, the Hermitian part of the sum of R(n) v v* is the only Y that could prove the value.
A vector that breaks that Y then takes the place of the lightest outcome.

The turns work on a cost that is *cut off* at some level. A dual for that lies below the true R(n)
too. The steps are then longer, and the tree proves that dual at a small depth. The cut-off rises as
the gap narrows, and every measurement is scored under the true cost.
"""

import math
from collections.abc import Iterable

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, each_batch, native
from ..._runner.work import Scored
from .. import povm
from ..bracket import outcome_groups
from ..gaps import PROOF_GAP
from ..operators import family
from ..setting import Setting, Strategy, costs_by_state
from . import tree_model, tuning
from .optimiser import Optimiser

# The entries of all effects together.
_MOST_EFFECT_ENTRIES = 8_000_000
# The average state is padded by this much, which bounds the steps in its faintest directions.
_PADDING = 1e-9


class Seesaw(Optimiser):
    """The vectors of a measurement, as the rows of a matrix with orthonormal columns."""

    def __init__(self, setting: Setting, tol: float) -> None:
        count, dim = setting.weighted.shape[:2]
        self._rng = np.random.default_rng(0)
        self._is_complex = np.iscomplexobj(setting.weighted)
        most = max(_MOST_EFFECT_ENTRIES // dim**2, math.ceil(1.25 * dim))
        outcomes = min(tuning.OUTCOMES_PER_STATE * max(count, dim), most)
        self._vectors = linalg.orthonormal(
            linalg.random_vectors(self._rng, outcomes, dim, self._is_complex)
        )
        self._waiting: list[Indices] = []
        self._has_begun = False
        self._rounds_since_new = 0
        super().__init__(setting, tol)

    def move_to(self, setting: Setting, accuracy: float) -> Steps[None]:
        yield from super().move_to(setting, accuracy)
        yield PAUSE
        self._average = linalg.total(setting.weighted)
        self._whitening = linalg.whitening(tree_model.metric_of(self._average))
        self._whitened = yield from povm.conjugated(self._whitening, setting.weighted)
        self._columns = yield from povm.factors_of(setting.weighted)
        self._momentum = 0
        self._previous = self._vectors
        self._last_violation = math.inf
        self._levels = np.zeros(len(setting.weighted))
        if not self._has_begun:
            self._previous = self._vectors = self._near_the_square_root()
            self._has_begun = True

    def _near_the_square_root(self) -> Array:
        """Several outcomes for each state, each tilted at random towards the state's neighbours."""
        count = len(self.setting.weighted)
        outcomes, columns = len(self._vectors), self._columns
        owners = np.arange(columns.shape[1]) // (columns.shape[1] // count)
        mixing = linalg.random_vectors(self._rng, outcomes, len(owners), self._is_complex)
        own = mixing * (owners == np.arange(outcomes)[:, None] % count) @ columns.T
        tilts = own.conj() @ columns
        tilts = np.abs(tilts) * self._rng.permuted(mixing, axis=1) @ columns.T
        sizes = np.linalg.norm(own, axis=1) / (np.linalg.norm(tilts, axis=1) + 1e-100)
        tilted = own + tuning.FIRST_TILT * sizes[:, None] * tilts
        return linalg.orthonormal(tilted + _PADDING * self._vectors)

    def _raise_the_cut_off(self) -> None:
        """To the lowest level at which it loses only a small share of the gap."""
        levels = self.setting.sorted_cost.levels
        chances = np.abs(self._vectors.conj() @ self._columns) ** 2
        chances = chances.reshape(len(chances), len(levels), -1).sum(axis=2)
        by_place = np.sort(chances, axis=1).sum(axis=0)[::-1]
        later = np.cumsum(by_place[::-1])[::-1][1:]
        losses = np.append(np.cumsum((later * np.diff(levels))[::-1])[::-1], 0.0)
        allowed = min(tuning.CUT_SHARE * self.known_gap, tuning.MOST_CUT * losses[0])
        allowed = max(allowed, PROOF_GAP * self.allowed_gap() / 10)
        level = max(levels[(losses <= allowed).argmax()], levels[(levels > 0).argmax()])
        if level > self._levels[-1]:
            self._levels = np.minimum(levels, level)
            self._momentum = 0

    def adopt(self, strategy: Strategy) -> Steps[None]:
        """The heaviest parts of the effects become the outcomes. Any that are spare start light."""
        self._offer(strategy)
        outcomes = len(self._vectors)
        parts = (yield from povm.factors_of(strategy.effects)).T
        weights = np.linalg.norm(parts, axis=1) ** 2
        heaviest = np.argsort(-weights)[: min((weights > tuning.EMPTY_EFFECT).sum(), outcomes)]
        vectors = self._vectors * np.sqrt(tuning.EMPTY_EFFECT)
        vectors[: len(heaviest)] = parts[heaviest]
        self._previous = self._vectors = linalg.orthonormal(vectors)

    def round(self, is_brief: bool = False) -> Steps[None]:
        """Add the outcomes that wait, take some turns, and search for vectors that break Y."""
        self._add_outcomes()
        self._raise_the_cut_off()
        outcomes, dim = self._vectors.shape
        each = tuning.seesaw_turn_seconds(outcomes, dim, self._columns.shape[1])
        turns = int(np.clip(tuning.first_turn() / each, 10, tuning.MOST_TURNS))
        for _ in range(turns):
            yield PAUSE
            yield from self._turn()
            yield Scored(outcomes, each)

        numberings, pulls = yield from self._pulls(self._vectors)
        groups = outcome_groups(numberings)
        effects = np.empty((len(groups), dim, dim), dtype=self._vectors.dtype)
        for effect, group in zip(effects, groups, strict=True):
            effect[:] = linalg.hermitian(self._vectors[group].T @ self._vectors[group].conj())
        self._offer(Strategy(numberings[[group[0] for group in groups]], effects))

        # A dual replaces the last one only if it promises more, since new outcomes upset it.
        dual = linalg.hermitian(pulls.T @ self._vectors.conj())
        broken, violation = yield from self._search(dual, turns * each)
        if np.trace(dual).real - violation >= np.trace(self.dual).real - self.violation:
            self.dual = dual
            self.cut_off = float(self._levels[-1])
            self.violation = violation
        gap = self.value - self.estimate()
        self.is_settled = gap <= PROOF_GAP * self.allowed_gap() / 2
        # While the turns alone halve the violation, new outcomes would only be in their way.
        # Near the end they upset the dual for several rounds, so they come less often.
        self._rounds_since_new += 1
        is_near = violation < tuning.NEAR_THE_END * self.allowed_gap()
        is_due = not is_near or self._rounds_since_new > tuning.ROUNDS_TO_RECOVER
        if is_due and violation > self._last_violation / 2:
            self._waiting += broken
            self._rounds_since_new = 0
        self._last_violation = violation

    def multistart(self, seconds: float, again: bool = False) -> Steps[bool]:
        """Each round has searched already, so only a call `again` searches more."""
        return again and self.add((yield from self._search(self.dual, tuning.first_turn()))[0])

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Let the numberings that break the dual wait for an outcome of their own."""
        numberings = list(numberings)
        if not numberings:
            return False
        depths = -linalg.least_eigenvalues(self._slacks(numberings))
        if not depths.max() > PROOF_GAP * self.allowed_gap() / 2:
            return False
        self.violation = max(self.violation, float(depths.max()))
        self._waiting = numberings + self._waiting
        self.is_settled = False
        return True

    def _turn(self) -> Steps[None]:
        weight = self._momentum / (self._momentum + 3)
        ahead = self._vectors + weight * (self._vectors - self._previous)
        # Each vector is multiplied by what its numbering saves against the dearest cost.
        dim = len(self._average)
        ceiling = self._levels[-1] * (self._average + _PADDING * np.eye(dim))
        _, pulls = yield from self._pulls(ahead)
        moved = linalg.orthonormal(ahead @ ceiling.T - pulls)
        # The momentum starts afresh once the step turns against it.
        is_against = np.vdot((ahead - moved) @ ceiling.T, moved - self._vectors).real > 0
        self._momentum = 0 if is_against else self._momentum + 1
        self._previous = self._vectors
        self._vectors = moved

    def _pulls(self, vectors: Array) -> Steps[tuple[Indices, Array]]:
        """For each vector v, its best numbering n, and R(n) v."""
        levels = self._levels
        numberings = np.empty((len(vectors), len(levels)), dtype=np.int64)
        pulls = np.empty_like(vectors)

        def pull(rows: slice) -> None:
            amplitudes = (vectors[rows].conj() @ self._columns).conj()
            amplitudes = amplitudes.reshape(len(amplitudes), len(levels), -1)
            chances = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=2)
            numberings[rows] = np.argsort(-chances, axis=1)
            amplitudes *= costs_by_state(levels, numberings[rows])[:, :, None]
            pulls[rows] = amplitudes.reshape(len(amplitudes), -1) @ self._columns.T

        yield from each_batch(pull, len(vectors), self._columns.size)
        return numberings, pulls

    def _search(self, dual: Array, seconds: float) -> Steps[tuple[list[Indices], float]]:
        """Numberings that break `dual`, the worst first, and what the tree must take off for it."""
        levels = self._levels
        dim = len(dual)
        each = tuning.seesaw_descent_seconds(len(levels), dim)
        # A descent takes about five steps.
        count = int(np.clip(seconds / each / 5, 4, len(self._vectors)))

        # Start at random, and near the vectors in use, in the coordinates of the tree.
        used = np.linalg.solve(self._whitening, self._rng.permutation(self._vectors)[:count].T).T
        used /= np.maximum(np.linalg.norm(used, axis=1, keepdims=True), 1e-100)
        reach = self._rng.choice(np.geomspace(*tuning.REACH), (count, 1))
        starts = used + reach * linalg.random_vectors(self._rng, count, dim, self._is_complex)
        slack = family(-self._whiten(dual), self._whitened, levels)
        steps = tuning.DESCENT_STEPS
        descents = yield from native(_core.descend, slack, starts.astype(complex), steps)
        yield Scored(descents.evaluated, descents.evaluated * each)
        yield PAUSE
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
        operators = self.setting.operators(np.array(numberings), self.cut_off)
        return linalg.in_batches(self._whiten, operators - self.dual)

    def _whiten(self, matrices: Array) -> Array:
        return linalg.hermitian(self._whitening @ matrices @ self._whitening)
