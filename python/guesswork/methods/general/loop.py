"""The one loop: turns of work on the measurement and on the lower bound, with a growing budget.

Whatever a step finds goes to the `Record` at once. So the loop needs no plan for its time, and the
deadline or Ctrl-C may end it anywhere, by an exception.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._runner.checkpoint import Fields
from . import greedy, tuning
from .cell_proof import CellProof
from .collision import CollisionBound
from .meter import Meter
from .optimiser import Optimiser
from .planner import NO_PLAN, Plan, Planner
from .proof import Proof
from .record import Record
from .reduction import Reduction
from .tree import TreeProof

_PROOFS: dict[str, type[Proof]] = {kind.name: kind for kind in (TreeProof, CellProof)}


class _Errand(NamedTuple):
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
    """Improves both bounds in `record`, by working on one reduction of the problem."""

    def __init__(
        self, reduction: Reduction, optimiser: Optimiser, record: Record, meter: Meter
    ) -> None:
        self._reduction = reduction
        self._setting = reduction.setting
        self._optimiser = optimiser
        self._record = record
        self._meter = meter
        self._collision = CollisionBound(self._setting, meter)
        self._planner = Planner(self._setting, optimiser, meter)
        # The plan for the last proof of the present dual, and what the latest such plan foresaw.
        self._last_plan: Plan | None = None
        self._foreseen = 0.0
        self._seconds_left: float | None = None
        self._due_at = self._next_due(tuning.LAST_BOUND_AFTER)
        self._budget = tuning.FIRST_BUDGET
        # When the present turn began on the meter, if it has, and the proof that it is at.
        self._began: float | None = None
        self._pending: tuple[Proof, _Errand] | None = None
        record.offer_dual(greedy.dual(self._setting, meter.run), reduction)

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        pending = self._pending
        return {
            "budget": self._budget,
            "spent": 0.0 if self._began is None else self._meter.seconds - self._began,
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
        self._began = self._meter.seconds - saved["spent"]
        self._foreseen = saved["foreseen"]
        self._seconds_left = saved["seconds_left"]
        self._planner.restore(saved["planner"])
        if pending := saved["pending"]:
            proof = _PROOFS[pending["proof"]["name"]].resumed(pending["proof"], self._meter)
            self._pending = proof, _Errand(**pending["errand"])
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

    def turns(self) -> Iterator[None]:
        """Go on until the gap is closed, more time would not help, or the reduction is too rough.

        It pauses after each turn.

        Raises:
            OutOfTimeError: If the time runs out first.
        """
        used = 0.0
        while True:
            began = self._meter.seconds if self._began is None else self._began
            if not self.turn(self._budget):
                return
            used += self._meter.seconds - began
            # A quick proof that only found numberings has not used its turn.
            if self._last_plan or used > self._budget / 2:
                self._budget = min(self._budget * tuning.BUDGET_GROWTH, 10 * tuning.LONGEST_SECONDS)
                used = 0.0
            yield

    def turn(self, budget: float) -> bool:
        """Work on the measurement, and then on the lower bound. Returns whether to go on."""
        self._began = self._meter.seconds if self._began is None else self._began
        self._keep_strategy()
        if self._pending:
            goes_on = self._carry_out()
        else:
            self._improve_strategy(self._began + tuning.ROUNDS_BUDGETS * budget)
            goes_on = not self._is_over() and self._improve_bound(budget)
        self._began = None
        return goes_on and not self._is_over()

    def _improve_strategy(self, until: float) -> None:
        optimiser = self._optimiser
        while not (optimiser.is_settled or self._meter.seconds > until or self._is_over()):
            if self._is_last_bound_due():
                break
            self._last_plan = None
            try:
                optimiser.round()
            finally:
                # A round that is cut short in its search has improved the measurement already.
                self._keep_strategy()

    def is_too_rough(self) -> bool:
        """Whether the reduction takes more off the bound than the tolerance can spare."""
        affordable = tuning.REDUCTION_GAP * self._optimiser.allowed_gap()
        return self._reduction.is_optional and not self._reduction.loss() <= affordable

    def _improve_bound(self, budget: float) -> bool:
        """Returns False if no further turn could improve either bound."""
        optimiser = self._optimiser
        self._meter.run.check()
        left = self._meter.seconds_left()
        near = min(tuning.PROOF_BUDGETS * budget, tuning.PROOF_OPTIMISM * left)

        # A proof is worth a dig first. The plan for the last dual says how long a one.
        if self._foreseen <= near and self._digs_with_success():
            return True
        last = self._plan_for_last_proof()
        if last.seconds <= near:
            most = tuning.OVERRUN * last.seconds + budget
            return self._digs_with_success() or self._attempt(last, most, 0.0)

        if budget >= tuning.FIRST_ESTIMATE_AFTER and not last.seconds <= tuning.LONGEST_SECONDS:
            self._foresee(budget)

        # Otherwise take the best bounds that the budget buys. The last one gets all that is left.
        available = tuning.LAST_BOUND_SHARE * left
        is_last = (1 + tuning.BUDGET_GROWTH) * budget > available
        if self._is_last_bound_due():
            is_last = is_last or last.seconds > tuning.PROOF_OPTIMISM * left
            self._due_at = self._next_due(tuning.LAST_BOUND_SHARE)
        budget = available if is_last else budget
        for dual in self._collision.duals(min(budget, left) / 2, self._record):
            self._record.offer_dual(dual, self._reduction)
        known = max(self._record.lower(), self._record.trusted)
        gap = np.trace(optimiser.dual).real - self._reduction.loss() - known
        narrowing = tuning.LAST_NARROWING if is_last else tuning.NARROWING
        plan = self._planner.narrowest_plan(narrowing * gap, tuning.CAUTION * budget)
        if plan.seconds <= tuning.CAUTION * budget:
            self._attempt(plan, 2 * budget, narrowing * gap)
        elif optimiser.is_settled and not self._collision.can_improve(self._record):
            # A bound that is only trusted may leave no room for a weaker proof than the last.
            useful = min(plan.seconds, last.seconds if known > self._record.lower() else math.inf)
            if not useful <= tuning.LONGEST_SECONDS:
                return self._digs_with_success(budget)
            if is_last:
                # No bound can end in time, so what is left goes to the measurement.
                optimiser.dig(0.0, again=True)
        self._digs_with_success(budget)
        return True

    def _is_last_bound_due(self) -> bool:
        """Whether the best bound that the time limit allows must begin now."""
        return self._meter.run.elapsed() > self._due_at and self._optimiser.breach < math.inf

    def _next_due(self, share: float) -> float:
        run = self._meter.run
        return run.elapsed() + share * run.remaining() if self._meter.has_deadline() else math.inf

    def _foresee(self, budget: float) -> None:
        """Estimate a last proof that is far off, once the dual has nearly settled."""
        optimiser = self._optimiser
        scale = self._setting.sorted_cost.scale(optimiser.value)
        if optimiser.value - optimiser.estimate() <= tuning.NEARLY_SETTLED * scale:
            # A small sample misses the rare long branches, so it grows with the run.
            at_stake = tuning.ROUNDS_BUDGETS * budget
            seconds = self._planner.plan(self._planner.least_loss(), math.inf, at_stake).seconds
            self._seconds_left = seconds if seconds < math.inf else None

    def _keep_strategy(self) -> None:
        self._record.offer_strategy(self._optimiser.best, self._optimiser.value, self._reduction)
        self._meter.report()

    def _is_over(self) -> bool:
        gap = self._record.upper() - self._record.lower()
        return gap <= tuning.CLOSED_GAP * self._optimiser.allowed_gap() or self.is_too_rough()

    def _digs_with_success(self, budget: float = math.inf) -> bool:
        is_due = self._optimiser.is_settled and self._foreseen > 0
        seconds = tuning.DIG_SHARE * max(self._foreseen - tuning.SHORT_PROOF, 0.0)
        seconds = min(seconds, tuning.LONGEST_DIG, budget)
        return is_due and self._optimiser.dig(seconds)

    def _attempt(self, plan: Plan, most_seconds: float, widest: float) -> bool:
        """Carry out a plan. Returns False if doing so again could not change the outcome."""
        assert plan.prover is not None
        proof = plan.prover.proof(plan.loss, most_seconds, widest)
        proof.seconds_left = None if widest else self._seconds_left
        aim = float(np.trace(self._optimiser.dual).real)
        _, basis, error, _ = self._reduction
        self._pending = proof, _Errand(aim, plan.loss, not widest, most_seconds, basis, error)
        return self._carry_out()

    def _carry_out(self) -> bool:
        """Take the pending proof to its end, and learn from it."""
        assert self._pending is not None
        proof, errand = self._pending
        attempt = proof.carry_out()
        if attempt.dual is not None:
            reduction = self._reduction._replace(basis=errand.basis, error=errand.error)
            self._record.offer_dual(attempt.dual, reduction)
        self._meter.run.check()
        self._pending = None
        if attempt.dual is None or not errand.is_last:
            self._planner.learn(proof.name, errand.loss, proof.seconds_done())
        if self._optimiser.add(attempt.obstacles):
            self._last_plan = None
            return True
        if attempt.dual is None:
            # The proof overran its estimate, or rounding blocked it at numberings that are known.
            self._planner.distrust(proof.name, math.inf if attempt.obstacles else tuning.OVERRUN)
            self._last_plan = None
            return True
        # Where the prover's own rounding has left the gap open, the other prover may do better.
        lost = errand.aim - float(np.trace(attempt.dual).real)
        if not (errand.is_last and lost > 2 * errand.loss):
            return not errand.is_last
        self._planner.distrust(proof.name, math.inf)
        self._last_plan = None
        return self._plan_for_last_proof().seconds <= errand.most_seconds

    def _plan_for_last_proof(self) -> Plan:
        if not self._optimiser.is_settled:
            return NO_PLAN
        if self._last_plan is None:
            self._last_plan = self._planner.plan(self._planner.least_loss(), tuning.LONGEST_SECONDS)
            self._foreseen = self._last_plan.seconds
            if self._foreseen <= tuning.LONGEST_SECONDS:
                self._seconds_left = max(self._foreseen, self._planner.longest_known())
        return self._last_plan


def _fingerprint(weighted: Array) -> Array:
    """One matrix that changes with the basis in which the states are written."""
    return np.tensordot(np.sin(np.arange(1.0, len(weighted) + 1)), weighted, 1)
