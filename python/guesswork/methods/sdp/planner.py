"""Chooses a prover and its margin, by estimates of their work."""

import math
from typing import NamedTuple

from ..._base import forms
from ..._base.types import Array
from ..._runner.checkpoint import rebuilt
from ..._runner.steps import Steps, before_taking
from ..gaps import PROOF_GAP
from ..setting import Setting
from . import tuning
from .cells import CellProver
from .optimiser import Optimiser
from .proof import Proof, Prover, effort_for
from .saved import SavedProof
from .tree import TreeProver

PROVERS: tuple[type[Prover], ...] = (TreeProver, CellProver)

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


def resumed(saved: SavedProof) -> Proof:
    """The proof that a checkpoint holds."""
    [kind] = (prover.proof_kind for prover in PROVERS if prover.name == saved.name)
    return kind(saved._replace(terms=rebuilt(kind.terms_kind, saved.terms)))


class Planner:
    """Makes plans for the dual that `optimiser` has at the time.

    The *last* proof is the one that closes the gap. Any other is for a *weaker* bound.

    Attributes:
        last: The plan for the last proof of the present dual, once it has been made.
        foreseen: The work that the latest such plan expected, perhaps for an earlier dual.
        work_left: The best estimate for the last proof that a user can be given.
    """

    def __init__(self, setting: Setting, optimiser: Optimiser) -> None:
        self._setting = setting
        self._optimiser = optimiser
        self._provers = [prover for kind in PROVERS if (prover := kind(setting)).applies()]
        self._distrust = {kind.name: 1.0 for kind in PROVERS}
        # For each prover, the losses at which a proof is known to have taken so long.
        self._known: dict[str, list[tuple[float, float]]] = {kind.name: [] for kind in PROVERS}
        # For each prover, the dual that it is set up for.
        self._aims: dict[str, Array] = {}
        self.last: Plan | None = None
        self.foreseen = 0.0
        self.work_left: float | None = None

    def distrust(self, name: str, factor: float) -> None:
        """Take this kind of prover to be so many times slower than it says, from now on."""
        self._distrust[name] *= factor
        self.last = None

    def learn(self, name: str, loss: float, seconds: float) -> None:
        """Note that a proof took this long, or more. No narrower one is taken to be quicker."""
        self._known[name].append((loss, seconds))

    def last_plan(self) -> Steps[Plan]:
        """The plan for the last proof. There is none until the dual has settled."""
        if not self._optimiser.is_settled:
            return NO_PLAN
        if self.last is None:
            self.last = yield from self._plan(self._least_loss(), LONGEST_SECONDS)
            self.foreseen = self.last.seconds
            if self.foreseen <= LONGEST_SECONDS:
                known = (took for proofs in self._known.values() for _, took in proofs)
                self.work_left = max([self.foreseen, *known])
        return self.last

    def foresee(self, at_stake: float) -> Steps[None]:
        """Estimate a last proof that is far off, if the dual has nearly settled."""
        optimiser = self._optimiser
        scale = self._setting.sorted_cost.scale(optimiser.value)
        if optimiser.value - optimiser.estimate() <= tuning.LOOSEST_ACCURACY * scale:
            plan = yield from self._plan(self._least_loss(), math.inf, at_stake)
            self.work_left = plan.seconds if plan.seconds < math.inf else None

    def narrowest_plan(self, widest: float, budget: float) -> Steps[Plan]:
        """The least loss that fits the budget. If none does, the plan for the `widest`."""
        narrowest = max(self._least_loss(), self._optimiser.violation)
        if not narrowest < widest:
            return NO_PLAN
        best = yield from self._plan(widest, budget, budget)
        if best.seconds > budget and self._optimiser.is_settled:
            return (yield from self._plan(widest, LONGEST_SECONDS, budget))
        # Halve the range of losses, on a scale of logarithms.
        while best.seconds <= budget and narrowest < tuning.NARROWING * best.loss:
            trial = yield from self._plan(math.sqrt(narrowest * best.loss), budget, budget)
            if trial.seconds <= budget:
                best = trial
            else:
                narrowest = trial.loss
        return best

    def _least_loss(self) -> float:
        return PROOF_GAP * self._optimiser.allowed_gap()

    def _plan(self, loss: float, most: float, at_stake: float = 0.0) -> Steps[Plan]:
        """The quickest prover for this loss. Work far above `most` is known only roughly.

        A small sample mostly misses the few long branches. So it suits the seconds `at_stake` too.
        """
        far = OVERRUN * most
        efforts: dict[Prover, float] = {}
        plans: dict[Prover, Plan] = {}

        def estimate(prover: Prover, effort: float) -> Steps[None]:
            yield from self._aim(prover)
            seconds = self._distrust[prover.name] * (yield from prover.seconds(loss, effort, far))
            known = [took for wider, took in self._known[prover.name] if wider >= loss and at_stake]
            efforts[prover] = effort
            plans[prover] = Plan(prover, loss, max([seconds, *known]))

        # Take a small sample for each, unless one proof is so quick that no other is worth it.
        for prover in self._provers:
            is_needed = all(plan.seconds > 10 * tuning.QUICKEST_ESTIMATE for plan in plans.values())
            if is_needed and self._distrust[prover.name] < math.inf:
                yield from estimate(prover, tuning.QUICKEST_ESTIMATE)

        # For a long proof, each may look for a quicker way.
        least = min((plan.seconds for plan in plans.values()), default=0.0)
        to_beat = least if least <= far else LONGEST_SECONDS
        for prover in list(plans) if least > tuning.LONG_FOR_TUNING else ():
            effort = effort_for(min(least, far)) / tuning.CHOICES_OF_ENDS
            if (yield from prover.tune(loss, effort, min(to_beat, LONGEST_SECONDS))):
                yield from estimate(prover, tuning.QUICKEST_ESTIMATE)

        # The one that seems quickest gets a sample that suits its length, and may then lose.
        while plans:
            prover = min(plans, key=lambda one: plans[one].seconds)
            wanted = max(effort_for(plans[prover].seconds), effort_for(at_stake, most=2.0))
            if plans[prover].seconds > far or wanted <= 2 * efforts[prover]:
                return plans[prover]
            yield from estimate(prover, wanted)
        return NO_PLAN

    def _aim(self, prover: Prover) -> Steps[None]:
        dual = self._optimiser.dual
        if prover.name not in self._aims:
            states = self._setting.states
            are_kets = isinstance(states, forms.Vectors)
            setup = tuning.prover_setup_seconds(len(states), self._setting.dim, are_kets)
            yield from before_taking(setup)
        if self._aims.get(prover.name) is not dual:
            prover.aim_at(dual, self._least_loss(), self._optimiser.cut_off)
            self._aims[prover.name] = dual
