"""Turns of work on the measurement and on the lower bound, with a growing budget.

Each step of a turn returns what happens `Next`. Whatever it finds goes to the `Record` at once, so
the deadline or Ctrl-C may end the loop anywhere, by an exception.
"""

import logging
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._runner.checkpoint import Fields
from ..preparation import Reduction
from . import greedy, tuning
from .cell_proof import CellProof
from .collision import CollisionBound
from .meter import Meter
from .optimiser import Optimiser
from .planner import LONGEST_SECONDS, NO_PLAN, OVERRUN, Plan, Planner
from .proof import Proof
from .record import Record
from .tree import TreeProof

# The last proof starts once the budget would reach it in three turns. Weaker bounds cost little.
_PROOF_BUDGETS = tuning.BUDGET_GROWTH**3
_PROOFS: dict[str, type[Proof]] = {kind.name: kind for kind in (TreeProof, CellProof)}
_LOG = logging.getLogger("guesswork")


class Next(Enum):
    """The steps of a turn, and the four ways in which it can end."""

    OPTIMISE = "improve the measurement"
    PLAN = "choose a proof"
    PROVE = "carry out the proof"
    MULTISTART = "search for violated numberings"
    ANOTHER_TURN = "going on"
    CLOSED = "the gap is closed"
    STALLED = "more time would not help"
    TOO_COARSE = "the reduced problem is too coarse"


class _Purpose(NamedTuple):
    """Why a proof was begun, and for which reduction.

    Attributes:
        aim: The trace of the dual, off which it is to take the `loss`.
        is_last: Whether it would close the gap. Any other is for a weaker bound.
    """

    aim: float
    loss: float
    is_last: bool
    most_seconds: float
    basis: Array
    error: float


class Loop:
    """Improves both bounds in `record`. No proof is begun for a bound below the `trusted` one."""

    def __init__(
        self,
        reduction: Reduction,
        optimiser: Optimiser,
        record: Record,
        meter: Meter,
        trusted: float = 0.0,
    ) -> None:
        self._reduction = reduction
        self._setting = reduction.setting
        self._optimiser = optimiser
        self._record = record
        self._meter = meter
        self._trusted = trusted
        self._collision = CollisionBound(self._setting, meter)
        self._planner = Planner(self._setting, optimiser, meter)
        # The plan for the last proof of the present dual, and what the latest such plan foresaw.
        self._last_plan: Plan | None = None
        self._foreseen = 0.0
        self._seconds_left: float | None = None
        self._due_at = self._next_due(1 - tuning.CAUTION)
        # The budget of a turn, the work since it last grew, and the proof that is under way.
        self._budget = tuning.FIRST_BUDGET
        self._spent = 0.0
        self._pending: tuple[Proof, _Purpose] | None = None
        record.offer_dual(greedy.dual(self._setting, meter.run), reduction)

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        pending = self._pending
        return {
            "budget": self._budget,
            "spent": self._spent,
            "foreseen": self._foreseen,
            "seconds_left": self.seconds_left(),
            "pending": pending and {"proof": pending[0].saved(), "errand": pending[1]},
            "planner": self._planner.saved(),
            "states": _fingerprint(self._setting.weighted),
            "optimiser": self._optimiser.saved(),
            "collision": self._collision.saved(),
        }

    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""
        self._budget = saved["budget"]
        self._spent = saved["spent"]
        self._foreseen = saved["foreseen"]
        self._seconds_left = saved["seconds_left"]
        self._planner.restore(saved["planner"])
        if pending := saved["pending"]:
            proof = _PROOFS[pending["proof"]["name"]].resumed(pending["proof"], self._meter)
            self._pending = proof, _Purpose(**pending["errand"])
        # Another machine may have found another basis. Then these two have to start again.
        own = _fingerprint(self._setting.weighted)
        is_alike = (own.shape, own.dtype) == (saved["states"].shape, saved["states"].dtype)
        if is_alike and np.allclose(own, saved["states"], rtol=0, atol=1e-9):
            self._optimiser.restore(saved["optimiser"])
            self._collision.restore(saved["collision"])

    def seconds_left(self) -> float | None:
        """About what a nominal core needs for the last proof, if that has been estimated."""
        pending = self._pending
        return pending[0].seconds_left if pending and pending[1].is_last else self._seconds_left

    def turn(self, share: float = 1.0, budget: float | None = None) -> Next:
        """Take one turn, and plan it for this `share` of the time that is left.

        Raises:
            OutOfTimeError: If the time runs out first.
        """
        self._budget = budget or self._budget
        steps = {
            Next.OPTIMISE: self._optimise,
            Next.PLAN: lambda: self._plan(self._meter.seconds_left(share)),
            Next.PROVE: self._prove,
            Next.MULTISTART: self._multistart,
        }
        began = self._meter.seconds
        proven = None
        self._keep_strategy()
        step = Next.PROVE if self._pending else Next.OPTIMISE
        while step in steps:
            proven = self._pending or proven
            before = self._meter.seconds
            try:
                step = steps[step]()
            finally:
                self._spent += self._meter.seconds - before
            step = self._ending() or step
        self._log(proven, self._meter.seconds - began, step)

        # A quick proof that only found numberings has not used its turn.
        if self._last_plan or self._spent > self._budget / 2:
            self._budget = min(self._budget * tuning.BUDGET_GROWTH, 10 * LONGEST_SECONDS)
            self._spent = 0.0
        return step

    def _optimise(self) -> Next:
        optimiser = self._optimiser
        until = self._meter.seconds + tuning.ROUNDS_BUDGETS * self._budget - self._spent
        while not (optimiser.is_settled or self._meter.seconds > until or self._ending()):
            if self._is_last_bound_due():
                break
            self._last_plan = None
            try:
                optimiser.round()
            finally:
                # A round that is cut short in its search has improved the measurement already.
                self._keep_strategy()
        return Next.PLAN

    def _plan(self, left: float) -> Next:
        """Choose the last proof if it is near, and otherwise a weaker bound."""
        self._meter.run.check()
        near = min(_PROOF_BUDGETS * self._budget, left)
        # A multistart comes before a proof. The plan for the last dual says how long a one.
        if self._foreseen <= near and self._multistart_helps():
            return Next.ANOTHER_TURN
        last = self._plan_for_last_proof()
        if last.seconds > near:
            return self._plan_weaker_bound(last, left)
        if self._multistart_helps():
            return Next.ANOTHER_TURN
        return self._begin(last, OVERRUN * last.seconds + self._budget, 0.0)

    def _plan_weaker_bound(self, last: Plan, left: float) -> Next:
        """Take the best bounds that the budget allows. The last one gets all that is left."""
        optimiser = self._optimiser
        if self._budget > tuning.first_turn() and last.seconds > LONGEST_SECONDS:
            self._foresee()
        available = tuning.CAUTION * left
        is_last = (1 + tuning.BUDGET_GROWTH) * self._budget > available
        if self._is_last_bound_due():
            is_last = is_last or last.seconds > left
            self._due_at = self._next_due(tuning.CAUTION)
        budget = available if is_last else self._budget
        for dual in self._collision.duals(min(budget, left) / 2, self._record):
            self._record.offer_dual(dual, self._reduction)

        # A proof must narrow the gap that is known by some share.
        known = max(self._record.lower(), self._trusted)
        gap = np.trace(optimiser.dual).real - self._reduction.loss() - known
        widest = gap * tuning.NARROWING
        plan = self._planner.narrowest_plan(widest, tuning.CAUTION * budget)
        if plan.seconds <= tuning.CAUTION * budget:
            return self._begin(plan, 2 * budget, widest)
        if optimiser.is_settled and not self._collision.can_improve(self._record):
            # A bound that is only trusted may leave no room for a weaker proof than the last.
            useful = min(plan.seconds, last.seconds if known > self._record.lower() else math.inf)
            if not useful <= LONGEST_SECONDS:
                return Next.ANOTHER_TURN if self._multistart_helps(budget) else Next.STALLED
            if is_last:
                # No bound can end in time, so what is left goes to the measurement.
                optimiser.multistart(0.0, again=True)
        return Next.MULTISTART

    def _begin(self, plan: Plan, most_seconds: float, widest: float) -> Next:
        assert plan.prover is not None
        expected = None if widest else self._seconds_left
        proof = plan.prover.proof(plan.loss, most_seconds, widest, expected)
        aim = float(np.trace(self._optimiser.dual).real)
        _, basis, error, _ = self._reduction
        self._pending = proof, _Purpose(aim, plan.loss, not widest, most_seconds, basis, error)
        return Next.PROVE

    def _prove(self) -> Next:
        """Take the pending proof to its end, and learn from it."""
        assert self._pending is not None
        proof, purpose = self._pending
        attempt = proof.carry_out()
        if attempt.dual is not None:
            reduction = self._reduction._replace(basis=purpose.basis, error=purpose.error)
            self._record.offer_dual(attempt.dual, reduction)
        self._meter.run.check()
        self._pending = None
        going_on = Next.ANOTHER_TURN if purpose.is_last else Next.MULTISTART
        if attempt.dual is None or not purpose.is_last:
            self._planner.learn(proof.name, purpose.loss, proof.seconds_done())
        if self._optimiser.add(attempt.violated):
            self._last_plan = None
            return going_on
        if attempt.dual is None:
            # The proof overran its estimate, or rounding blocked it at numberings that are known.
            self._planner.distrust(proof.name, math.inf if attempt.violated else OVERRUN)
            self._last_plan = None
            return going_on
        if not purpose.is_last:
            return going_on

        # Where the prover's own rounding has left the gap open, the other prover may do better.
        if purpose.aim - float(np.trace(attempt.dual).real) > 2 * purpose.loss:
            self._planner.distrust(proof.name, math.inf)
            self._last_plan = None
            if self._plan_for_last_proof().seconds <= purpose.most_seconds:
                return going_on
        return Next.STALLED

    def _multistart(self) -> Next:
        self._multistart_helps(self._budget)
        return Next.ANOTHER_TURN

    def _ending(self) -> Next | None:
        allowed = self._optimiser.allowed_gap()
        reduction = self._reduction
        if reduction.is_optional and not reduction.loss() <= tuning.REDUCTION_GAP * allowed:
            return Next.TOO_COARSE
        is_closed = self._record.upper() - self._record.lower() <= tuning.CLOSED_GAP * allowed
        return Next.CLOSED if is_closed else None

    def _log(self, proven: tuple[Proof, _Purpose] | None, seconds: float, end: Next) -> None:
        cost = self._setting.sorted_cost
        lower, upper = map(cost.to_cost, (self._record.lower(), self._record.upper()))
        margin, prover = (proven[1].loss * cost.unit, proven[0].name) if proven else (0, "none")
        line = "bounds %.9g to %.9g, margin %.2g, prover %s, work %.3g s: %s"
        _LOG.info(line, lower, upper, margin, prover, seconds, end.value)

    def _is_last_bound_due(self) -> bool:
        """Whether the best bound that the time limit allows must begin now."""
        return self._meter.run.elapsed() > self._due_at and self._optimiser.violation < math.inf

    def _next_due(self, share: float) -> float:
        run = self._meter.run
        return run.elapsed() + share * run.remaining() if self._meter.has_deadline() else math.inf

    def _foresee(self) -> None:
        """Estimate a last proof that is far off, once the dual has nearly settled."""
        optimiser = self._optimiser
        scale = self._setting.sorted_cost.scale(optimiser.value)
        if optimiser.value - optimiser.estimate() <= tuning.LOOSEST_ACCURACY * scale:
            # A small sample misses the rare long branches, so it grows with the run.
            at_stake = tuning.ROUNDS_BUDGETS * self._budget
            seconds = self._planner.plan(self._planner.least_loss(), math.inf, at_stake).seconds
            self._seconds_left = seconds if seconds < math.inf else None

    def _keep_strategy(self) -> None:
        self._record.offer_strategy(self._optimiser.best, self._optimiser.value, self._reduction)
        self._meter.report()

    def _multistart_helps(self, budget: float = math.inf) -> bool:
        is_due = self._optimiser.is_settled and self._foreseen > 0
        # A proof restarts at each numbering that it meets, so a longer one gets more of it first.
        seconds = max(self._foreseen - tuning.first_turn(), 0.0) / tuning.BUDGET_GROWTH
        # After three seconds it finds hardly anything more.
        return is_due and self._optimiser.multistart(min(seconds, 3.0, budget))

    def _plan_for_last_proof(self) -> Plan:
        if not self._optimiser.is_settled:
            return NO_PLAN
        if self._last_plan is None:
            self._last_plan = self._planner.plan(self._planner.least_loss(), LONGEST_SECONDS)
            self._foreseen = self._last_plan.seconds
            if self._foreseen <= LONGEST_SECONDS:
                self._seconds_left = max(self._foreseen, self._planner.longest_known())
        return self._last_plan


def _fingerprint(weighted: Array) -> Array:
    """One matrix that changes with the basis in which the states are written."""
    return np.tensordot(np.sin(np.arange(1.0, len(weighted) + 1)), weighted, 1)
