"""Turns of work on the measurement and on the lower bound, with a growing budget.

Whatever a step finds goes to the `Record` at once, so the loop may be stopped at any pause.
"""

import logging
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._runner.steps import PAUSE, Outlook, Steps, outlook
from ..gaps import CLOSED_GAP, REDUCTION_GAP
from ..preparation import Reduction
from . import greedy, permutable, tuning
from .collision import CollisionBound
from .optimiser import Optimiser
from .planner import LONGEST_SECONDS, OVERRUN, Plan, Planner, resumed
from .proof import Proof
from .record import Record
from .ring import RingBound
from .saved import Purpose, SavedLoop, SavedPending
from .schedule import Schedule, reach_of

_LOG = logging.getLogger("guesswork")


class TurnEnd(Enum):
    """How a turn ends."""

    GOING_ON = "going on"
    CLOSED = "the gap is closed"
    STALLED = "more time would not help"
    TOO_COARSE = "the reduced problem is too coarse"


class _Pending(NamedTuple):
    proof: Proof
    purpose: Purpose


def begun(
    reduction: Reduction,
    optimiser: Optimiser,
    record: Record,
    trusted: float = 0.0,
    saved: SavedLoop | None = None,
    ring: RingBound | None = None,
) -> Steps["Loop"]:
    """A loop with its first bound, which goes on from what is `saved`."""
    record.offer_dual((yield from greedy.dual(reduction.setting)), reduction)
    if (best := (yield from permutable.dual(reduction.setting))) is not None:
        record.offer_dual(best, reduction)
    saved = saved or SavedLoop(optimiser.pool(), None)
    optimiser.add(saved.pool)
    optimiser.searched = max(optimiser.searched, saved.searched)
    schedule = Schedule(saved.budget, (yield from outlook()))
    return Loop(reduction, optimiser, record, schedule, trusted, saved, ring)


class Loop:
    """Improves both bounds in `record`. No proof is begun for a bound below the `trusted` one."""

    def __init__(
        self,
        reduction: Reduction,
        optimiser: Optimiser,
        record: Record,
        schedule: Schedule,
        trusted: float,
        saved: SavedLoop,
        ring: RingBound | None,
    ) -> None:
        self._reduction = reduction
        self._optimiser = optimiser
        self._record = record
        self._schedule = schedule
        self._trusted = trusted
        self._ring = ring
        self._collision = CollisionBound(reduction)
        self._planner = Planner(reduction.setting, optimiser)
        self._planner.work_left = saved.seconds_left
        self._is_dual_broken = False
        self._has_proven = False
        self._pending: _Pending | None = None
        if saved.pending:
            self._pending = _Pending(resumed(saved.pending.proof), saved.pending.purpose)

    def saved(self) -> SavedLoop:
        """What a checkpoint holds of it."""
        pending = self._pending
        return SavedLoop(
            pool=self._optimiser.pool(),
            pending=SavedPending(pending.proof.saved(), pending.purpose) if pending else None,
            budget=self._schedule.budget,
            searched=self._optimiser.searched,
            seconds_left=self.work_left(),
        )

    def work_left(self) -> float | None:
        """About what a nominal core needs for the last proof, if that has been estimated."""
        if self._pending and self._pending.purpose.is_last:
            return self._pending.proof.seconds_left
        return self._planner.work_left

    def turn(self, share: float = 1.0, budget: float | None = None) -> Steps[TurnEnd]:
        """Take one turn, and plan it for this `share` of the time that is left."""
        self._schedule.budget = budget or self._schedule.budget
        began = (yield from outlook()).done
        self._keep_strategy()
        can_go_on = True

        # Improve the measurement, and then choose a proof, unless one is under way already.
        if not self._pending:
            yield from self._improve_measurement()
        if not (self._pending or self._ending()):
            can_go_on = yield from self._choose_proof(share)

        # Carry out that proof.
        proven = None if self._ending() else self._pending
        if proven:
            can_go_on = yield from self._prove(*proven)

        ending = self._ending() or (TurnEnd.GOING_ON if can_go_on else TurnEnd.STALLED)
        work = (yield from outlook()).done - began
        self._log(proven, work, ending)
        self._schedule.end_turn(work, has_settled=self._planner.last is not None)
        return ending

    def _improve_measurement(self) -> Steps[None]:
        now = yield from outlook()
        until = now.done + self._schedule.for_the_measurement()
        while not (self._optimiser.is_settled or self._ending()):
            # Without a round, a proof would only meet the numberings that broke the last one.
            if (now.done > until or self._is_bound_due(now)) and not self._is_dual_broken:
                break
            self._is_dual_broken = False
            self._planner.last = None
            self._optimiser.known_gap = self._record.upper() - self._record.lower()
            try:
                yield from self._optimiser.round()
            finally:
                # A round that is stopped in its search has improved the measurement already.
                self._keep_strategy()
            now = yield from outlook()

    def _choose_proof(self, share: float) -> Steps[bool]:
        """Begin the last proof if it is near, or else a weaker one. False if time would not help.

        A proof restarts at each numbering that breaks its dual, so a multistart looks for those
        first. If it finds one, the turn ends without a proof.
        """
        yield PAUSE
        now = yield from outlook()
        reach = reach_of(now, share)
        near = self._schedule.for_the_last_proof(reach)
        # Planning takes time too. The plan for the dual before this one says if a proof is near.
        # With many states a multistart may help for ever, so a bound that is due does not wait.
        may_wait = self._has_proven or not self._is_bound_due(now)
        if may_wait and self._planner.foreseen <= near and (yield from self._multistart_helps()):
            return True
        last = yield from self._planner.last_plan()
        if last.seconds > near:
            return (yield from self._choose_weaker_proof(last, reach))

        # A last proof that fails leaves no bound. If there is time for only a few, get one first.
        is_risky = last.seconds > tuning.RISKY_SHARE * reach
        if is_risky and not self._has_proven:
            self._has_proven = True
            budget = tuning.RISKY_SHARE * last.seconds
            widest = self._widest_loss()
            plan = yield from self._planner.narrowest_plan(widest, budget)
            if plan.seconds <= budget:
                yield from self._begin(plan, 2 * budget, widest)
                return True
        if not (may_wait and (yield from self._multistart_helps())):
            most = OVERRUN * last.seconds + self._schedule.budget
            yield from self._begin(last, most, self._widest_loss() if is_risky else 0.0)
        return True

    def _choose_weaker_proof(self, last: Plan, reach: float) -> Steps[bool]:
        """Begin the best proof that the budget allows, if there is one."""
        schedule = self._schedule
        if self._ring:
            yield from self._ring.improve(self._record)
            self._ring = None
            if self._ending():
                return True
        # A small sample misses the rare long branches, so the one for the user grows with the run.
        if schedule.budget > tuning.first_turn() and last.seconds > LONGEST_SECONDS:
            yield from self._planner.foresee(tuning.ROUNDS_BUDGETS * schedule.budget)

        # Settle how much work there may be, and give the collision bound its part.
        now = yield from outlook()
        is_due = self._is_bound_due(now)
        budget, is_final = schedule.for_a_weaker_bound(reach, is_due and last.seconds > reach)
        if is_due:
            schedule.postpone(now)
        yield from self._collision.improve(min(budget, reach) / 2, self._record)

        widest = self._widest_loss()
        plan = yield from self._planner.narrowest_plan(widest, tuning.CAUTION * budget)
        if plan.seconds <= tuning.CAUTION * budget:
            yield from self._begin(plan, 2 * budget, widest)
            return True

        # None fits. A bound that is only trusted may leave room for no proof but the last.
        is_trusting = self._trusted > self._record.lower()
        soonest = min(plan.seconds, last.seconds if is_trusting else math.inf)
        return (yield from self._search_instead(soonest, budget, is_final))

    def _widest_loss(self) -> float:
        """A proof must narrow the gap that is known by some share."""
        known = max(self._record.lower(), self._trusted)
        gap = float(np.trace(self._optimiser.dual).real) - self._reduction.loss() - known
        return gap * tuning.NARROWING

    def _search_instead(self, soonest: float, budget: float, is_final: bool) -> Steps[bool]:
        """Give the turn to the measurement, since the `soonest` useful proof takes too long."""
        if self._optimiser.is_settled and not self._collision.can_improve(self._record):
            if not soonest <= LONGEST_SECONDS:
                return (yield from self._multistart_helps(budget))
            if is_final:
                yield from self._optimiser.multistart(0.0, again=True)
        if not self._ending():
            yield from self._multistart_helps(self._schedule.budget)
        return True

    def _begin(self, plan: Plan, most_seconds: float, widest: float) -> Steps[None]:
        assert plan.prover is not None
        expected = self._planner.work_left if plan is self._planner.last else None
        proof = yield from plan.prover.proof(plan.loss, most_seconds, widest, expected)
        aim = float(np.trace(self._optimiser.dual).real)
        _, basis, error, _ = self._reduction
        purpose = Purpose(aim, plan.loss, not widest, most_seconds, basis, error)
        self._pending = _Pending(proof, purpose)

    def _prove(self, proof: Proof, purpose: Purpose) -> Steps[bool]:
        """Take the proof to its end, and learn from it. False if more time would not help."""
        planner = self._planner
        attempt = yield from proof.carry_out()
        if attempt.dual is not None:
            reduction = self._reduction._replace(basis=purpose.basis, error=purpose.error)
            self._record.offer_dual(attempt.dual, reduction)
        yield PAUSE
        self._pending = None
        if attempt.dual is None or not purpose.is_last:
            planner.learn(proof.name, purpose.loss, proof.seconds)

        self._has_proven |= attempt.dual is not None
        if self._optimiser.add(attempt.violated):
            self._is_dual_broken = True
            planner.last = None
        elif attempt.dual is None:
            # The proof overran its estimate, or rounding blocked it at numberings that are known.
            planner.distrust(proof.name, math.inf if attempt.violated else OVERRUN)
        elif purpose.is_last:
            # Where the prover's own rounding has left the gap open, another prover may do better.
            if purpose.aim - float(np.trace(attempt.dual).real) <= 2 * purpose.loss:
                return False
            planner.distrust(proof.name, math.inf)
            return (yield from planner.last_plan()).seconds <= purpose.most_seconds
        if not (purpose.is_last or self._ending()):
            yield from self._multistart_helps(self._schedule.budget)
        return True

    def _multistart_helps(self, most: float = math.inf) -> Steps[bool]:
        """Search for violated numberings: the longer the proof that is foreseen, the harder."""
        foreseen = self._planner.foreseen
        if not (self._optimiser.is_settled and foreseen > 0):
            return False
        seconds = max(foreseen - tuning.first_turn(), 0.0) / tuning.BUDGET_GROWTH
        return (
            yield from self._optimiser.multistart(min(seconds, tuning.LONGEST_MULTISTART, most))
        )

    def _ending(self) -> TurnEnd | None:
        allowed = self._optimiser.allowed_gap(self._record.upper())
        reduction = self._reduction
        if reduction.is_optional and not reduction.loss() <= REDUCTION_GAP * allowed:
            return TurnEnd.TOO_COARSE
        is_closed = self._record.upper() - self._record.lower() <= CLOSED_GAP * allowed
        return TurnEnd.CLOSED if is_closed else None

    def _is_bound_due(self, now: Outlook) -> bool:
        """The first round comes before any bound, since there is no dual without it."""
        return self._schedule.is_bound_due(now) and self._optimiser.violation < math.inf

    def _keep_strategy(self) -> None:
        self._record.offer_strategy(self._optimiser.best, self._optimiser.value, self._reduction)

    def _log(self, proven: _Pending | None, work: float, ending: TurnEnd) -> None:
        cost = self._reduction.setting.sorted_cost
        lower, upper = map(cost.to_cost, (self._record.lower(), self._record.upper()))
        margin = proven.purpose.loss * cost.unit if proven else 0
        prover = proven.proof.name if proven else "none"
        line = "bounds %.9g to %.9g, margin %.2g, prover %s, work %.3g s: %s"
        _LOG.info(line, lower, upper, margin, prover, work, ending.value)
