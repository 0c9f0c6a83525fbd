"""Improves a measurement in any dimension, with no system in d^2 unknowns.

Each outcome is one vector v, with its best numbering n. The *turns* of `ascent.py` move them all.
At a fixed point, the Hermitian part of the sum of R(n) v v* is the only Y that could prove the
value. A vector that breaks that Y then becomes a new outcome.

The turns work on a cost that is *cut off* at some level. A dual for that lies below the true R(n)
too. The steps are then longer, and the tree proves that dual at a small depth. The cut-off rises as
the gap narrows, and every measurement is scored under the true cost.

If the states have `sectors`, each vector stands for all its images, and Y is invariant.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, before_taking
from ..._runner.work import Scored
from ..._symmetry.sectors import Sectors
from .. import povm
from ..gaps import PROOF_GAP
from ..setting import Setting, Strategy
from ..tuning import MOST_NUMBERING_ENTRIES
from . import tuning
from .ascent import Ascent
from .breaks import Breaks, BreakSearch
from .optimiser import Optimiser
from .savings import Savings, chances_of

# For mixed states the effects are written out to be scored, and may have so many entries in all.
_MOST_EFFECT_ENTRIES = 8_000_000
# The first vectors get this much of random ones, so that they reach every direction.
_PADDING = 1e-18


class Seesaw(Optimiser):
    """The vectors of a measurement, as the rows of a matrix with orthonormal columns."""

    def __init__(self, setting: Setting, tol: float) -> None:
        count, dim = setting.states.shape[:2]
        self._rng = np.random.default_rng(0)
        self._is_complex = setting.states.dtype.kind == "c"
        self._sectors = sectors = setting.sectors or Sectors.one(dim)
        most = MOST_NUMBERING_ENTRIES // (2 * (count + dim))
        if isinstance(setting.states, np.ndarray):
            most = min(most, _MOST_EFFECT_ENTRIES // dim**2)
        fewest = sectors.largest if sectors.largest == 1 else math.ceil(1.25 * sectors.largest)
        self._most_outcomes = max(min(most, 2 * dim**2) // sectors.order, fewest)
        wanted = math.ceil(tuning.OUTCOMES_PER_STATE * max(count, dim) / sectors.order)
        quick = int(tuning.LONGEST_FIRST_TURN / tuning.pull_seconds(dim, count))
        outcomes = min(max(min(wanted, quick), fewest), self._most_outcomes)
        self._vectors = linalg.random_vectors(self._rng, outcomes, dim, self._is_complex)
        self._waiting = self._vectors[:0]
        self._has_begun = False
        self._rounds_since_new = 0
        super().__init__(setting, tol)

    def move_to(self, setting: Setting, accuracy: float) -> Steps[None]:
        yield from super().move_to(setting, accuracy)
        states = setting.states
        rows = states.rows if isinstance(states, forms.Vectors) else None
        rows = (yield from povm.factors_of(setting.weighted)).T if rows is None else rows
        self._savings = Savings(np.ascontiguousarray(rows), np.zeros(len(states)))
        yield from before_taking(tuning.TURNS_TO_END_A_ROUND * self._turn_seconds())
        self._average = setting.average()
        self._breaks = BreakSearch(setting, self._average)
        self._ascent: Ascent | None = None
        self._last_violation = math.inf
        if not self._has_begun:
            self._vectors = self._near_the_square_root()
            self._has_begun = True

    def _near_the_square_root(self) -> Array:
        """Several outcomes for each state, each tilted at random towards the state's neighbours."""
        count = len(self.setting.states)
        outcomes, rows = len(self._vectors), self._savings.rows
        owners = np.arange(len(rows)) // (len(rows) // count)
        firsts = self._sectors.turn.orbits()[0][0] if self._sectors.turn else np.arange(count)
        mixing = linalg.random_vectors(self._rng, outcomes, len(rows), self._is_complex)
        own = mixing * (owners == np.resize(firsts, outcomes)[:, None]) @ rows
        tilts = np.abs(own.conj() @ rows.T) * self._rng.permuted(mixing, axis=1) @ rows
        sizes = np.linalg.norm(own, axis=1) / (np.linalg.norm(tilts, axis=1) + 1e-100)
        tilted = own + tuning.FIRST_TILT * sizes[:, None] * tilts
        return self._sectors.orthonormal(tilted + _PADDING * self._vectors)

    def _raise_the_cut_off(self) -> None:
        """To the lowest level at which it loses only a small share of the gap."""
        levels = self.setting.sorted_cost.levels
        chances = chances_of(self._savings.amplitudes(self._vectors))
        by_place = np.sort(chances, axis=1).sum(axis=0)[::-1]
        later = np.cumsum(by_place[::-1])[::-1][1:]
        losses = np.append(np.cumsum((later * np.diff(levels))[::-1])[::-1], 0.0)
        allowed = min(tuning.CUT_SHARE * self.known_gap, tuning.MOST_CUT * losses[0])
        allowed = max(allowed, PROOF_GAP * self.allowed_gap() / 10)
        level = max(levels[(losses <= allowed).argmax()], levels[(levels > 0).argmax()])
        if level > self._savings.levels[-1]:
            self._savings = self._savings._replace(levels=np.minimum(levels, level))
            self._ascent = None

    def adopt(self, strategy: Strategy) -> Steps[None]:
        """The heaviest parts of the effects become the outcomes. Any that are spare start light."""
        if isinstance(strategy.effects, forms.Form):
            parts = forms.vectors_of(strategy.effects)[0]
        else:
            parts = (yield from povm.factors_of(strategy.effects)).T
        weights = np.linalg.norm(parts, axis=1) ** 2
        if self._sectors.turn:
            # The images of a vector have its sizes, and one of them stands for all.
            marks = np.float32(np.abs(parts) ** 2 @ self._rng.random(parts.shape[1]))
            _, firsts, counts = np.unique(marks, return_index=True, return_counts=True)
            parts, weights = parts[firsts] * np.sqrt(counts)[:, None], weights[firsts] * counts
        else:
            self.offer(strategy)
        heaviest = np.argsort(-weights)[: (weights > tuning.EMPTY_EFFECT).sum()]
        heaviest = heaviest[: self._most_outcomes]
        spare = self._vectors[len(heaviest) :] * np.sqrt(tuning.EMPTY_EFFECT)
        self._restart_from(np.vstack([parts[heaviest], spare]))

    def round(self, is_brief: bool = False) -> Steps[None]:
        """Add the outcomes that wait, take some turns, and search for vectors that break Y."""
        yield from before_taking(tuning.TURNS_TO_END_A_ROUND * self._turn_seconds())
        self._add_outcomes()
        self._raise_the_cut_off()
        each = self._turn_seconds()
        turns = int(np.clip(tuning.first_turn() / each, tuning.FEWEST_TURNS, tuning.MOST_TURNS))
        self._ascent = self._ascent or Ascent(self._vectors, self._savings, self._sectors)
        for _ in range(turns):
            yield PAUSE
            self._ascent.step()
            yield Scored(len(self._vectors), each)
        self._vectors = vectors = self._sectors.orthonormal(self._ascent.vectors)
        numberings = np.argsort(-chances_of(self._savings.amplitudes(vectors)), axis=1)
        self.offer(Strategy(numberings, forms.Vectors.of_kets(vectors)))
        yield PAUSE

        # A dual replaces the last one only if it promises more, since new outcomes upset it.
        cut_off = float(self._savings.levels[-1])
        saved = self._sectors.outer(self._savings.pulls(vectors)[0], vectors)
        dual = cut_off * self._average - linalg.hermitian(saved)
        broken = yield from self._search(dual, tuning.SEARCH_SHARE * turns * each)
        violation = float(broken.depths.max(initial=0.0))
        if np.trace(dual).real - violation >= np.trace(self.dual).real - self.violation:
            self.dual = dual
            self.cut_off = cut_off
            self.violation = violation
        gap = self.value - self.estimate()
        self.is_settled = gap <= PROOF_GAP * self.allowed_gap() / 2
        # While the turns alone halve the violation, new outcomes would only be in their way.
        # Near the end they upset the dual for several rounds, so they come less often.
        self._rounds_since_new += 1
        is_near = violation < tuning.NEAR_THE_END * self.allowed_gap()
        is_due = not is_near or self._rounds_since_new > tuning.ROUNDS_TO_RECOVER
        if is_due and violation > self._last_violation / 2:
            self._waiting = np.vstack([self._waiting, broken.vectors])
            self._rounds_since_new = 0
        self._last_violation = violation

    def multistart(self, seconds: float, again: bool = False) -> Steps[bool]:
        """Each round has searched a little. This is for about these `seconds`."""
        if self.searched == math.inf and not again:
            return False
        seconds = min(max(seconds, tuning.FIRST_BUDGET), tuning.first_turn())
        if not self._take_in((yield from self._search(self.dual, seconds))):
            self.searched = math.inf
        return not self.is_settled

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Let the first few numberings that break the dual wait for an outcome of their own."""
        most = int(tuning.first_turn() / (4e-9 * self.setting.dim**3))
        listed = list(numberings)[:most] if self.dual.any() else []
        return self._take_in(self._breaks.of_numberings(listed, self.dual, self.cut_off))

    def _take_in(self, broken: Breaks) -> bool:
        if not broken.depths.max(initial=0.0) > PROOF_GAP * self.allowed_gap() / 2:
            return False
        self.violation = max(self.violation, float(broken.depths.max()))
        self._waiting = np.vstack([broken.vectors, self._waiting])
        self.is_settled = False
        self.searched = 0.0
        return True

    def _turn_seconds(self) -> float:
        rows = len(self._savings.rows)
        outcomes, dim = self._vectors.shape
        return tuning.seesaw_turn_seconds(outcomes, dim, rows, self._sectors.largest)

    def _search(self, dual: Array, seconds: float) -> Steps[Breaks]:
        """What breaks `dual`, from starts near the vectors in use."""
        each = self._breaks.seconds_each(len(self._savings.gains()))
        count = int(np.clip(seconds / each, 4, tuning.RESTARTS))
        near = self._vectors[self._rng.integers(len(self._vectors), size=count)]
        starts = self._breaks.starts_near(near, self._rng)
        expected = max(
            min(self._last_violation, tuning.MOST_CUT * self.value), self.allowed_gap() / 100
        )
        return self._breaks.from_starts(starts, self._savings, dual, expected)

    def _add_outcomes(self) -> None:
        """Each vector that waits takes the place of a light outcome, or else becomes one more."""
        outcomes, dim = self._vectors.shape
        new = self._waiting[: max(outcomes // 8, 8)]
        self._waiting = self._waiting[:0]
        if not len(new):
            return
        weights = np.linalg.norm(self._vectors, axis=1) ** 2
        light = int((weights < tuning.LIGHT_OUTCOME * weights.mean()).sum())
        dropped = max(min(light, len(new)), outcomes + len(new) - self._most_outcomes)
        dropped = min(dropped, outcomes - self._sectors.largest)
        new = new[: self._most_outcomes - outcomes + dropped]
        # A new outcome has a tenth of the mean weight, and grows if it is of use.
        new = new * np.sqrt(0.1 * dim / outcomes) / np.linalg.norm(new, axis=1)[:, None]
        self._restart_from(np.vstack([self._vectors[np.argsort(weights)[dropped:]], new]))

    def _restart_from(self, vectors: Array) -> None:
        self._vectors = self._sectors.orthonormal(vectors)
        self._ascent = None
