"""The one loop: turns of work on the measurement and on the lower bound, with a growing budget.

Whatever a step finds goes to the `Record` at once. So the loop needs no plan for its time, and the
deadline or Ctrl-C may end it anywhere, by an exception.
"""

import math
from collections.abc import Iterator

import numpy as np

from . import greedy, tuning
from .collision import CollisionBound
from .meter import Meter
from .optimiser import Optimiser
from .planner import NO_PLAN, Plan, Planner
from .record import Record
from .reduction import Reduction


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
        self._due_at = self._next_due(tuning.LAST_BOUND_AFTER)
        record.offer_dual(greedy.dual(self._setting, meter.run), reduction)

    def turns(self) -> Iterator[None]:
        """Go on until the gap is closed, more time would not help, or the reduction is too rough.

        It pauses after each turn.

        Raises:
            OutOfTimeError: If the time runs out first.
        """
        budget = tuning.FIRST_BUDGET
        used = 0.0
        while True:
            before = self._meter.seconds
            if not self.turn(budget):
                return
            used += self._meter.seconds - before
            # A quick proof that only found numberings has not used its turn.
            if self._last_plan or used > budget / 2:
                budget = min(budget * tuning.BUDGET_GROWTH, 10 * tuning.LONGEST_SECONDS)
                used = 0.0
            yield

    def turn(self, budget: float) -> bool:
        """Work on the measurement, and then on the lower bound. Returns whether to go on."""
        optimiser = self._optimiser
        until = self._meter.seconds + tuning.ROUNDS_BUDGETS * budget
        self._keep_strategy()
        while not (optimiser.is_settled or self._meter.seconds > until or self._is_over()):
            if self._is_last_bound_due():
                break
            self._last_plan = None
            try:
                optimiser.round()
            finally:
                # A round that is cut short in its search has improved the measurement already.
                self._keep_strategy()
        return not self._is_over() and self._improve_bound(budget) and not self._is_over()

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

        # Otherwise take the best bounds that the budget buys. The last one gets all that is left.
        available = tuning.LAST_BOUND_SHARE * left
        is_last = (1 + tuning.BUDGET_GROWTH) * budget > available
        if self._is_last_bound_due():
            is_last = is_last or last.seconds > tuning.PROOF_OPTIMISM * left
            self._due_at = self._next_due(tuning.LAST_BOUND_SHARE)
        budget = available if is_last else budget
        for dual in self._collision.duals(min(budget, left) / 2, self._record):
            self._record.offer_dual(dual, self._reduction)
        gap = np.trace(optimiser.dual).real - self._reduction.loss() - self._record.lower()
        narrowing = tuning.LAST_NARROWING if is_last else tuning.NARROWING
        plan = self._planner.narrowest_plan(narrowing * gap, tuning.CAUTION * budget)
        if plan.seconds <= tuning.CAUTION * budget:
            before = self._meter.seconds
            self._attempt(plan, 2 * budget, narrowing * gap)
            self._planner.learn(plan, self._meter.seconds - before)
        elif optimiser.is_settled and not self._collision.can_improve(self._record):
            if not plan.seconds <= tuning.LONGEST_SECONDS:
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
        return self._meter.run.elapsed() + share * self._meter.run.remaining()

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
        attempt = plan.prover.prove(plan.loss, most_seconds, widest)
        if attempt.dual is not None:
            self._record.offer_dual(attempt.dual, self._reduction)
        self._meter.run.check()
        if self._optimiser.add(attempt.obstacles):
            self._last_plan = None
            return True
        if attempt.dual is None:
            # The proof overran its estimate, or rounding blocked it at numberings that are known.
            self._planner.distrust(plan, math.inf if attempt.obstacles else tuning.OVERRUN)
            self._last_plan = None
            return True
        # Where the prover's own rounding has left the gap open, the other prover may do better.
        lost = float(np.trace(self._optimiser.dual - attempt.dual).real)
        if widest or not lost > 2 * plan.loss:
            return False
        self._planner.distrust(plan, math.inf)
        self._last_plan = None
        return self._plan_for_last_proof().seconds <= most_seconds

    def _plan_for_last_proof(self) -> Plan:
        if not self._optimiser.is_settled:
            return NO_PLAN
        if self._last_plan is None:
            self._last_plan = self._planner.plan(self._planner.least_loss(), tuning.LONGEST_SECONDS)
            self._foreseen = self._last_plan.seconds
        return self._last_plan
