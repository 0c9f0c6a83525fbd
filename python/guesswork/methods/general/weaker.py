"""Lower bounds that improve with time, for as long as no proof closes the gap."""

from contextlib import suppress

import numpy as np

from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array
from ..._input.cost import SortedCost
from . import cells, collision, greedy, proof
from .cells import CellProof
from .generation import ColumnGeneration, Setting

# A bound that is per cents short of the value gains nothing from being solved more closely. The
# rounds end a fiftieth of this short, and a scan that loses a tenth of it is final.
_CAPPED_TOLERANCE = 0.05
# One scan of a capped cost may take this share of its time, since it may have to be repeated.
_SCAN_SHARE = 0.3
# The rounds for a capped cost must end after this share of the time, so that a scan can follow.
_CAPPED_ROUNDS_SHARE = 0.6
# Each margin that is tried closes this share of the gap that the one before leaves.
_MARGIN_STEP, _MOST_MARGINS = 0.3, 40
# Estimates tend to be low, so a margin must seem to need at most this share of the time.
_MARGIN_SHARE = 0.5


class WeakerBounds:
    """Keeps in `dual` the best feasible dual so far, for the priors that `search` has now."""

    def __init__(self, search: ColumnGeneration) -> None:
        self._search, self._priors, self._weighted = search, search.best.priors, search.weighted()
        self._cost = search.setting.sorted_cost
        self.dual: Array = np.zeros_like(search.best.dual)
        self._highest_cap = 0.0

    def is_current(self) -> bool:
        """Whether the search still has the priors that the dual is for. Free ones move."""
        return np.array_equal(self._priors, self._search.best.priors)

    def add_relaxations(self, run: RunContext) -> None:
        """The bounds that need no search over numberings."""
        with suppress(OutOfTimeError):
            self._offer(greedy.dual(self._weighted, self._cost.levels, run), run)
            if 1 < len(self.dual) <= collision.MOST_DIMENSION and self._cost.spread > 0:
                for dual in collision.duals(self._weighted, self._cost.levels, run):
                    self._offer(dual, run)

    def add_capped_cost(self, run: RunContext) -> None:
        """A capped cost is no higher, so its dual is feasible, and its scan is shorter."""
        best, (states, _, _, group) = self._search.best, self._search.setting
        if (cap := self._affordable_cap(_SCAN_SHARE * run.remaining() * run.threads)) is None:
            return
        capped = SortedCost(np.minimum(self._cost.levels, cap))
        setting = Setting(states, self._priors, capped, group)
        if setting.value_of(best.numberings, best.effects) * capped.unit <= self._bound():
            return
        search = ColumnGeneration(setting, _CAPPED_TOLERANCE, run)
        search.add(best.numberings)
        while run.remaining() > 0:
            is_settled = search.settle(run.elapsed() + _CAPPED_ROUNDS_SHARE * run.remaining())
            attempt, _ = proof.scan(search.slack(), run, 1.0)
            if attempt.dual is None:
                return
            self._offer(attempt.dual * capped.unit, run)
            gap = search.best.value - np.trace(attempt.dual).real
            if gap <= search.allowed_gap() / 10 or search.has_failed:
                self._highest_cap = cap
                return
            if not search.add(attempt.obstacles) and is_settled:
                return

    def add_margins(self, run: RunContext) -> None:
        """The cell search, with a margin as narrow as the time allows."""
        slack = self._search.slack()
        if not (self.is_current() and cells.applies(slack)):
            return
        search = CellProof(slack, self._cost, self._search.setting.group, run)
        while run.remaining() > 0:
            loss, margin = -np.trace(slack.base).real - self._bound(), None
            for _ in range(_MOST_MARGINS):
                loss *= 1 - _MARGIN_STEP
                if not loss > self._search.allowed_gap():
                    break
                seconds = search.seconds(search.margin_for(loss))
                if not seconds <= _MARGIN_SHARE * run.remaining() * run.threads:
                    break
                margin = search.margin_for(loss)
                # A first bound is secured early, in case the estimates are far too low.
                if seconds > run.elapsed() * run.threads + 1:
                    break
            if margin is None or (dual := search.prove(margin, cells.UNLIMITED, 1.0).dual) is None:
                return
            self._offer(dual, run)

    def _affordable_cap(self, core_seconds: float) -> float | None:
        slack, chosen = self._search.slack(), None
        for cap in np.unique(self._cost.levels)[1:]:
            capped = slack._replace(weights=np.minimum(slack.weights, cap))
            if not proof.scan_seconds(capped) <= core_seconds:
                break
            chosen = float(cap)
        return chosen if chosen is not None and chosen > self._highest_cap else None

    def _bound(self) -> float:
        return float(np.trace(self.dual).real)

    def _offer(self, dual: Array, run: RunContext) -> None:
        if np.isfinite(dual).all() and np.trace(dual).real > self._bound():
            self.dual = dual
            run.display.note_bounds(lower=self._cost.to_cost(self._bound()))
