"""Shares the time among the upper bound, the proof, and the weaker bounds that stand in for it."""

import math

from ..._base.run import RunContext
from ..._base.types import Array
from . import cells, proof
from .generation import ColumnGeneration
from .proof import Proof
from .weaker import WeakerBounds

DEFAULT_SECONDS = 60.0

# A proof that takes a core at most this long is tried before anything else.
_QUICK_PROOF_SECONDS = 4.0
# A longer one is worth a dig first, since each numbering that it meets makes it start again.
_DIG_BEFORE_SECONDS = 0.5
# Shares of the time limit: when a first bracket is due, and how long its two bounds may take.
_FIRST_BRACKET_AT, _RELAXATION_SHARE, _FIRST_CAP_SHARE = 0.2, 0.15, 0.03
# When the upper bound stops improving, if no proof can follow and if one may.
_HOPELESS_ROUNDS_UNTIL, _HOPEFUL_ROUNDS_UNTIL = 0.5, 0.75
# A cell search in this many coordinates usually ends within a minute.
_HOPEFUL_COORDINATES = 8
# An estimate is rough, so a proof is tried even if it seems to need this many times what is left.
_OPTIMISM = 1.5
# When everything ends, so that the result can be tidied in time, and when a quick proof does.
_END, _QUICK_UNTIL = 0.97, 0.8
# Of the time after that, the share for the capped cost if margins may follow.
_CAPPED_SHARE = 0.5


class Schedule:
    """Runs a search to a proof, or to the best bracket that the time allows.

    Attributes:
        evaluated: The numberings and cells that proofs scored.
        is_finished: False if more time might have closed the gap.
    """

    def __init__(self, search: ColumnGeneration, run: RunContext) -> None:
        self._search, self._run = search, run
        self._limit = run.remaining() + run.elapsed()
        # Without a limit, the weaker bounds still have to end.
        self._horizon = self._limit if self._limit < math.inf else DEFAULT_SECONDS
        self._proof: Proof | None = None
        self.evaluated, self.is_finished, self._is_blocked = 0, True, False

    def best_dual(self) -> Array:
        """A feasible dual for the priors that the search ends with."""
        search, run = self._search, self._run
        if (
            dual := self._proven(_FIRST_BRACKET_AT * self._horizon, _QUICK_PROOF_SECONDS)
        ) is not None:
            return dual
        weaker = WeakerBounds(search)
        weaker.add_relaxations(self._stage(_RELAXATION_SHARE))
        weaker.add_capped_cost(self._stage(_FIRST_CAP_SHARE))

        slack = search.slack()
        can_scan = proof.scan_seconds(slack) <= run.remaining() * run.threads
        is_hopeful = can_scan or cells.coordinates(slack) <= _HOPEFUL_COORDINATES
        until = _HOPEFUL_ROUNDS_UNTIL if is_hopeful else _HOPELESS_ROUNDS_UNTIL
        if (dual := self._proven(until * self._limit, math.inf)) is not None:
            return dual

        was_cut_short = run.remaining(_HOPELESS_ROUNDS_UNTIL) == 0
        is_too_long = not self._is_blocked and self._proof and self._proof.seconds < math.inf
        self.is_finished = not (was_cut_short or is_too_long)
        if not weaker.is_current():
            weaker = WeakerBounds(search)
            weaker.add_relaxations(self._stage(_RELAXATION_SHARE))
        left = min(run.remaining(_END) / self._horizon, 1.0) if self._horizon else 0.0
        weaker.add_capped_cost(self._stage(left * (_CAPPED_SHARE if cells.applies(slack) else 1)))
        weaker.add_margins(self._stage(1.0))
        return weaker.dual

    def _proven(self, seconds: float, most_core_seconds: float) -> Array | None:
        """Alternate rounds, until `seconds` have passed, with proofs that can be afforded."""
        search, run = self._search, self._run
        while not self._is_blocked and search.settle(seconds):
            if search.is_trivial():
                return 0 * search.best.dual
            self._proof = self._proof or Proof(search, run)
            if self._proof.seconds > _DIG_BEFORE_SECONDS and search.dig():
                self._proof = None
                continue
            affordable = min(most_core_seconds, _OPTIMISM * run.remaining(_END) * run.threads)
            if not (self._proof.seconds <= affordable and self._proof.seconds < math.inf):
                return None
            # A proof that was to be quick, and is not, must leave time for a first bracket.
            attempt = self._proof.attempt(_END if most_core_seconds == math.inf else _QUICK_UNTIL)
            self.evaluated += self._proof.evaluated()
            if attempt.dual is not None:
                return attempt.dual
            self._is_blocked, self._proof = not search.add(attempt.obstacles), None
        return None

    def _stage(self, share: float) -> RunContext:
        return self._run.stage(min(share * self._horizon, self._run.remaining(_END)))
