"""Chooses between the tree and the cells, and chooses their margin, by estimates of their work."""

import math
from typing import NamedTuple

from ..._base.types import Array
from . import cells, tree, tuning
from .meter import Meter
from .optimiser import Optimiser
from .prover import Prover
from .setting import Setting


class Plan(NamedTuple):
    """A prover, what it is to take off the trace of the dual, and the work that it expects."""

    prover: Prover | None
    loss: float
    seconds: float


NO_PLAN = Plan(None, 0.0, math.inf)


class Planner:
    """Makes plans for the dual that `optimiser` has at the time."""

    def __init__(self, setting: Setting, optimiser: Optimiser, meter: Meter) -> None:
        self._setting = setting
        self._optimiser = optimiser
        self._meter = meter
        self._kinds: list[type[Prover]] = []
        self._kinds += [tree.TreeProver] * tree.applies(setting)
        self._kinds += [cells.CellProver] * cells.applies(setting)
        self._distrust = dict.fromkeys(self._kinds, 1.0)
        self._tree: tree.Tree | None = None
        # The provers that are set up, and the dual that they are for.
        self._provers: dict[type[Prover], Prover] = {}
        self._dual: Array | None = None

    def least_loss(self) -> float:
        """The loss of the last proof, which closes the gap."""
        return tuning.PROOF_GAP * self._optimiser.allowed_gap()

    def distrust(self, plan: Plan, factor: float) -> None:
        """Take this kind of prover to be so many times slower than it says, from now on."""
        assert plan.prover is not None
        self._distrust[type(plan.prover)] *= factor

    def plan(self, loss: float, most: float) -> Plan:
        """The quicker prover for this loss. Work above `most` is known only roughly."""

        def estimated(kind: type[Prover], effort: float) -> Plan:
            efforts[kind] = effort
            prover = self._prover(kind)
            return Plan(prover, loss, self._distrust[kind] * prover.seconds(loss, effort, most))

        # Take a small sample for each.
        efforts: dict[type[Prover], float] = {}
        plans: dict[type[Prover], Plan] = {}
        for kind in self._kinds:
            is_needed = all(plan.seconds > tuning.QUICK_SECONDS for plan in plans.values())
            if is_needed and self._distrust[kind] < math.inf:
                plans[kind] = estimated(kind, tuning.QUICKEST_ESTIMATE)

        # The one that seems quickest gets a sample that suits its length, and may then lose.
        while plans:
            kind = min(plans, key=lambda kind: plans[kind].seconds)
            wanted = min(tuning.ESTIMATING_SHARE * plans[kind].seconds, tuning.SLOWEST_ESTIMATE)
            if plans[kind].seconds > most or wanted <= 2 * efforts[kind]:
                return plans[kind]
            plans[kind] = estimated(kind, wanted)
        return NO_PLAN

    def narrowest_plan(self, widest: float, budget: float) -> Plan:
        """The least loss that fits the budget. If none does, the plan for the `widest`."""
        narrowest = max(self.least_loss(), self._optimiser.breach)
        if not narrowest < widest:
            return NO_PLAN
        best = self.plan(widest, budget)
        if best.seconds > budget and self._optimiser.is_settled:
            return self.plan(widest, tuning.LONGEST_SECONDS)
        # Halve the range of losses, on a scale of logarithms.
        while best.seconds <= budget and narrowest < tuning.LAST_NARROWING * best.loss:
            trial = self.plan(math.sqrt(narrowest * best.loss), budget)
            if trial.seconds <= budget:
                best = trial
            else:
                narrowest = trial.loss
        return best

    def _prover(self, kind: type[Prover]) -> Prover:
        if self._dual is not self._optimiser.dual:
            self._dual = self._optimiser.dual
            self._provers = {}
        if kind is tree.TreeProver and kind not in self._provers:
            self._tree = self._tree or tree.Tree(self._setting, self.least_loss())
            self._provers[kind] = tree.TreeProver(self._tree, self._dual, self._meter)
        elif kind not in self._provers:
            loss = self.least_loss()
            self._provers[kind] = cells.CellProver(self._setting, self._dual, loss, self._meter)
        return self._provers[kind]
