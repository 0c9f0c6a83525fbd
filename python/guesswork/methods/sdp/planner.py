"""Chooses between the tree and the cells, and chooses their margin, by estimates of their work."""

import math
from typing import NamedTuple

from ..._base.types import Array
from ..._runner.checkpoint import Fields
from ..setting import Setting
from . import cells, tree, tree_model, tuning
from .meter import Meter
from .optimiser import Optimiser
from .proof import Prover, effort_for

# More time is said not to help if the next bound takes longer: four months of one core.
LONGEST_SECONDS = 1e7
# A proof is given up once it has taken this many times its estimate.
OVERRUN = 10.0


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
        self._kinds += [tree.TreeProver] * tree_model.applies(setting)
        self._kinds += [cells.CellProver] * cells.applies(setting)
        self._distrust = {kind.name: 1.0 for kind in self._kinds}
        self._tree: tree_model.TreeStates | None = None
        # For each prover, the losses at which a proof is known to have taken so long.
        self._known: dict[str, list[tuple[float, float]]] = {name: [] for name in self._distrust}
        # The provers that are set up, and the dual that they are for.
        self._provers: dict[type[Prover], Prover] = {}
        self._dual: Array | None = None

    def least_loss(self) -> float:
        """The loss of the last proof, which closes the gap."""
        return tuning.PROOF_GAP * self._optimiser.allowed_gap()

    def distrust(self, name: str, factor: float) -> None:
        """Take this kind of prover to be so many times slower than it says, from now on."""
        self._distrust[name] = factor * self._distrust.get(name, 1.0)

    def learn(self, name: str, loss: float, seconds: float) -> None:
        """Note that a proof took this long, or more. No narrower one is taken to be quicker."""
        self._known.setdefault(name, []).append((loss, seconds))

    def longest_known(self) -> float:
        """The most that any of those took."""
        return max((took for known in self._known.values() for _, took in known), default=0.0)

    def saved(self) -> Fields:
        """What it has learnt, for a checkpoint."""
        return {"distrust": self._distrust, "known": self._known}

    def restore(self, saved: Fields) -> None:
        """Take that back."""
        self._distrust |= saved["distrust"]
        self._known |= saved["known"]

    def plan(self, loss: float, most: float, at_stake: float = 0.0) -> Plan:
        """The quicker prover for this loss. Work far above `most` is known only roughly.

        A small sample mostly misses the few long branches. So it suits the seconds `at_stake` too.
        """

        far = OVERRUN * most

        def estimated(kind: type[Prover], effort: float) -> Plan:
            efforts[kind] = effort
            prover = self._prover(kind)
            seconds = self._distrust[kind.name] * prover.seconds(loss, effort, far)
            known = [took for wider, took in self._known[kind.name] if wider >= loss and at_stake]
            return Plan(prover, loss, max([seconds, *known]))

        # Take a small sample for each, unless one proof is so quick that no other is worth it.
        efforts: dict[type[Prover], float] = {}
        plans: dict[type[Prover], Plan] = {}
        for kind in self._kinds:
            is_needed = all(plan.seconds > 10 * tuning.QUICKEST_ESTIMATE for plan in plans.values())
            if is_needed and self._distrust[kind.name] < math.inf:
                plans[kind] = estimated(kind, tuning.QUICKEST_ESTIMATE)

        # The one that seems quickest gets a sample that suits its length, and may then lose.
        while plans:
            kind = min(plans, key=lambda kind: plans[kind].seconds)
            wanted = max(effort_for(plans[kind].seconds), effort_for(at_stake, most=2.0))
            if plans[kind].seconds > far or wanted <= 2 * efforts[kind]:
                return plans[kind]
            plans[kind] = estimated(kind, wanted)
        return NO_PLAN

    def narrowest_plan(self, widest: float, budget: float) -> Plan:
        """The least loss that fits the budget. If none does, the plan for the `widest`."""
        narrowest = max(self.least_loss(), self._optimiser.violation)
        if not narrowest < widest:
            return NO_PLAN
        best = self.plan(widest, budget, budget)
        if best.seconds > budget and self._optimiser.is_settled:
            return self.plan(widest, LONGEST_SECONDS, budget)
        # Halve the range of losses, on a scale of logarithms.
        while best.seconds <= budget and narrowest < tuning.NARROWING * best.loss:
            trial = self.plan(math.sqrt(narrowest * best.loss), budget, budget)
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
            self._tree = self._tree or tree_model.TreeStates(self._setting, self.least_loss())
            self._provers[kind] = tree.TreeProver(self._tree, self._dual, self._meter)
        elif kind not in self._provers:
            loss = self.least_loss()
            self._provers[kind] = cells.CellProver(self._setting, self._dual, loss, self._meter)
        return self._provers[kind]
