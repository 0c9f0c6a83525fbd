"""What a solution claims, and the faults in it that need no search."""

import math
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from .. import _symmetry
from .._base import checks, linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Indices
from .._input.cost import cost_array
from .._sorted_cost import SortedCost
from ..ensemble import Ensemble, is_uniform, weighted_states
from ..errors import InputError
from ..measurement import basis_of, check_fit, fault_of, query_distribution
from ..solution import GENERAL_TOLERANCE, QUBIT_TOLERANCE, Solution, restriction_of
from . import hunt

# The solvers' effects are a POVM to a few roundings.
_POVM_TOLERANCE = 1e-12
# Below this multiple of the dearest cost, no sum or square in a check overflows.
_ABSURD = 1e20
# Two computations of one number agree to these shares of the scale and of the spread.
_SAME_IN_SCALE = 1e-9
_SAME_IN_SPREAD = 1e-13
# The share of the allowed gap by which the eigenvalues of R(n) - Y may fall short of zero in all.
_SHORTFALL = 0.05
# It is at least this, so that even a constant cost leaves a proof some room.
_LEAST_SHORTFALL = 1e-40
# A search for a better measurement also starts from so many of the effects.
_MOST_OWN_STARTS = 32

_NOT_FEASIBLE = "the dual is not below R(n) for the counterexample n"
_IMPROVES = "an outcome for the counterexample would lower the value"


class Refutation(NamedTuple):
    """What is wrong, and the numbering by place that shows it."""

    fault: str
    numbering: Indices


def absurdity(solution: Solution) -> str | None:
    """A fault that leaves nothing to compute with: a number that is NaN or far out of range."""
    check_fit(solution.ensemble, solution.measurement)
    if np.shape(solution.dual) != (solution.ensemble.dim,) * 2:
        raise InputError("the dual is not a matrix of the states' dimension")
    unit = max(float(np.abs(cost_array(solution.cost, len(solution.ensemble))).max()), 1e-300)
    for name, numbers, size in (
        ("the value is", solution.value, unit),
        ("the lower bound is", solution.lower_bound, unit),
        ("an entry of the dual is", solution.dual, unit),
        ("an entry of an effect is", solution.measurement.effects, 1.0),
    ):
        if not float(np.abs(numbers).max()) / _ABSURD <= size:
            return f"{name} not finite, or far larger than any solution's"
    return None


def claim_of(solution: Solution, tol: float | None) -> "VectorClaim | OperatorClaim":
    """The kind of claim that suits the solution's problem. It must have no `absurdity`."""
    ensemble = solution.ensemble
    sorted_cost = SortedCost(cost_array(solution.cost, len(ensemble)))
    if not (ensemble.dim == 2 and is_uniform(ensemble) and sorted_cost.is_balanced):
        return OperatorClaim(solution, sorted_cost, checks.tolerance(tol, GENERAL_TOLERANCE))
    default = GENERAL_TOLERANCE if solution.method in ("sdp", "classical") else QUBIT_TOLERANCE
    return VectorClaim(solution, sorted_cost, checks.tolerance(tol, default))


class Claim:
    """A solution's numbers in the units of `SortedCost`.

    Attributes:
        attained: The mean cost of the measurement, by the Born rule.
        claimed: The highest number that the solution says no strategy can beat.
        allowed: By how much a strategy may beat that all the same.
        rounding: The rounding in the stated numbers, which is at the size of the cost itself.
        faults: What is wrong already.
        is_of_bound: Whether this is only the claim that the stated lower bound holds.
    """

    def __init__(self, solution: Solution, sorted_cost: SortedCost, tol: float) -> None:
        self.solution = solution
        self.ensemble = solution.ensemble
        self.sorted_cost = sorted_cost
        self.tol = tol
        unit = sorted_cost.unit
        offset = sorted_cost.offset
        chances = query_distribution(self.ensemble, solution.measurement)
        self.attained = float(chances[sorted_cost.order] @ sorted_cost.levels)
        self.allowed = tol * sorted_cost.scale(self.attained) + 64 * EPSILON * sorted_cost.spread
        self.rounding = 32 * EPSILON * abs(offset) + 2 * sorted_cost.imbalance + 1e-300
        self.rounding += 4 * self.ensemble.dim * (math.ulp(0.0) / unit)
        self.average = linalg.total(self.ensemble.states, self.ensemble.priors)
        self.dual = linalg.hermitian(linalg.divided(solution.dual, unit) - offset * self.average)
        value, bound = (x / unit - offset for x in (solution.value, solution.lower_bound))
        self.claimed = max(self.attained, value - self.rounding, bound - self.rounding)
        self.faults = self._inconsistencies(value, bound)
        self.is_of_bound = False
        self._bound = bound

    def _inconsistencies(self, value: float, bound: float) -> list[str]:
        cost = self.sorted_cost
        faults = []
        if fault := fault_of(self.solution.measurement, _POVM_TOLERANCE):
            faults.append(fault)
        same = _SAME_IN_SCALE * cost.scale(self.attained) + _SAME_IN_SPREAD * cost.spread
        close = min(self.allowed, same) + self.rounding
        if not -close <= value - self.attained <= self.allowed + self.rounding:
            attained = cost.to_cost(self.attained)
            faults.append(f"the measurement attains {attained:.15g}, not the stated value")
        excess = np.trace(self.dual).real - bound
        limit = self.solution.outcomes
        if limit is not None and not len(self.solution.measurement) <= limit:
            faults.append(f"the measurement has more outcomes than the {limit} that it may have")
        if (
            self.solution.projective
            and basis_of(self.solution.measurement, _POVM_TOLERANCE) is None
        ):
            faults.append("the effects are not the projectors on an orthonormal basis")
        # The dual holds for any measurement, so it may fall short of a restricted bound.
        if not (excess if restriction_of(self.solution) else abs(excess)) <= close:
            faults.append("the trace of the dual is not the stated lower bound")
        if not bound <= value + close:
            faults.append("the stated lower bound is above the stated value")
        return faults

    def is_met_by_dual(self) -> bool:
        """Whether the trace of the dual is high enough to prove the value."""
        return bool(self.claimed - np.trace(self.dual).real <= self.allowed + self.rounding)

    def gap(self) -> float:
        """How far the trace of the dual falls short of the value, as a cost."""
        return float(self.claimed - np.trace(self.dual).real) * self.sorted_cost.unit

    def of_bound(self) -> Self:
        """The weaker claim that no strategy beats the stated lower bound."""
        weaker = copy(self)
        weaker.claimed = self._bound - self.rounding
        weaker.is_of_bound = True
        return weaker

    def operator(self, numbering: Indices) -> Array:
        """R(n) for a numbering by place."""
        costs = np.zeros(len(numbering))
        costs[numbering] = self.sorted_cost.levels
        return linalg.total(self.ensemble.states, costs * self.ensemble.priors)


class VectorClaim(Claim):
    """For uniform qubits: no weighted sum of Bloch vectors is longer than the value implies."""

    def as_operators(self) -> "OperatorClaim":
        """The same claim, resting on the dual."""
        claim = OperatorClaim(self.solution, self.sorted_cost, self.tol)
        return claim.of_bound() if self.is_of_bound else claim

    def longest_allowed(self) -> float:
        """The length beyond which a weighted sum refutes the claim."""
        least = self.claimed - self.allowed - self.sorted_cost.imbalance
        return (self.sorted_cost.spread / 2 - least) * len(self.ensemble)

    def beaten_by(self, numbering: Indices, length: float) -> Refutation:
        """The refutation by a numbering whose sum has this length."""
        value = self.sorted_cost.to_cost(self.sorted_cost.spread / 2 - length / len(numbering))
        fault = f"the counterexample and its reverse attain {value:.15g}, which is lower"
        fault += " than the lower bound" * self.is_of_bound
        return Refutation(fault, numbering)

    def hunted(self) -> Refutation | None:
        """A refutation that a local search finds."""
        own = linalg.pauli_vectors(self.solution.measurement.effects[:1])
        found = self._longest(np.zeros(3), np.vstack([own, np.eye(3)]))
        is_beaten = found.score > self.longest_allowed() + self._noise()
        return self.beaten_by(found.numbering, found.score) if is_beaten else None

    def dual_refutation(self) -> Refutation | None:
        """A numbering that breaks the dual, if a local search finds one."""
        count = len(self.ensemble)
        spread = self.sorted_cost.spread
        # R(n) - Y has the Pauli vector (S + tilt) / N, where S is the weighted sum.
        tilt = count * linalg.pauli_vectors(spread / 2 * self.average - self.dual)
        own = linalg.pauli_vectors(self.solution.measurement.effects[0])
        numbering = self._longest(tilt, np.array([tilt, own, -own])).numbering
        if linalg.lowest(self.operator(numbering) - self.dual) >= -self.allowed - self.rounding:
            return None
        return Refutation(_NOT_FEASIBLE, numbering)

    def _longest(self, offset: Array, starts: Array) -> hunt.Extreme:
        return hunt.longest(self.ensemble.bloch_vectors, self.sorted_cost.weights, offset, starts)

    def _noise(self) -> float:
        return 64 * EPSILON * self.sorted_cost.spread * len(self.ensemble)


class OperatorClaim(Claim):
    """For any other problem: the dual lies below every R(n), and its trace meets the claim.

    Attributes:
        shortfall: How far below zero an eigenvalue of R(n) less the dual may lie, rounding aside.
    """

    def __init__(self, solution: Solution, sorted_cost: SortedCost, tol: float) -> None:
        super().__init__(solution, sorted_cost, tol)
        self.shortfall = _SHORTFALL * self.allowed / self.ensemble.dim + self.rounding
        self.shortfall = max(self.shortfall, _LEAST_SHORTFALL)
        self._idealised: dict[bytes, _symmetry.Idealised | None] = {}

    def in_block(self, ensemble: Ensemble, dual: Array, magnified: float) -> Self:
        """The same claim for one block, whose rounding is `magnified` by scaling it up."""
        block = copy(self)
        block.ensemble = ensemble
        block.dual = dual
        block.claimed = float(np.trace(dual).real + self.claimed - np.trace(self.dual).real)
        block.rounding = magnified * (self.rounding + 4 * EPSILON * float(linalg.norms(self.dual)))
        block.shortfall = _SHORTFALL * self.allowed / ensemble.dim + block.rounding
        block._idealised = {}
        return block

    def idealised(
        self, states: Array, seconds: float, run: RunContext
    ) -> _symmetry.Idealised | None:
        """The symmetry of its weighted states. The cover and the tree share one search for it."""
        key = states.tobytes()
        if key not in self._idealised:
            self._idealised[key] = _symmetry.idealised(states, run, seconds)
        return self._idealised[key]

    def broken_by(self, numbering: Indices) -> Refutation:
        """The refutation by a numbering whose R(n) is not above the dual."""
        return Refutation(_NOT_FEASIBLE, numbering)

    def if_broken_by(self, numbering: Indices) -> Refutation | None:
        """The same, if that is so by more than half the shortfall."""
        is_broken = linalg.lowest(self.operator(numbering) - self.dual) < -self.shortfall / 2
        return self.broken_by(numbering) if is_broken else None

    def hunted(self) -> Refutation | None:
        """A refutation of the dual that a local search finds."""
        numbering = self._lowest(self.dual, None)
        slack = self.operator(numbering) - self.dual
        noise = 64 * len(slack) * EPSILON * (self.sorted_cost.spread + linalg.norms(self.dual))
        return self.broken_by(numbering) if linalg.lowest(slack) < -self.shortfall - noise else None

    def improvement(self) -> Refutation | None:
        """A numbering, found by local search, for which one more outcome would lower the value.

        It breaks the only dual that could prove the value.
        """
        implied = self._implied_dual()
        used = np.linalg.eigh(self.solution.measurement.effects[:_MOST_OWN_STARTS])[1][:, :, -1]
        numbering = self._lowest(implied, used)
        ket = np.linalg.eigh(self.operator(numbering) - implied)[1][:, 0]
        is_better = self._best_gain(numbering, ket) > self.allowed
        return Refutation(_IMPROVES, numbering) if is_better else None

    def _lowest(self, dual: Array, near: Array | None) -> Indices:
        levels = self.sorted_cost.levels
        return hunt.lowest(weighted_states(self.ensemble), levels, dual, near).numbering

    def _own_operators(self) -> Array:
        rows = self.solution.measurement.numberings
        return np.array([self.operator(row[self.sorted_cost.order]) for row in rows])

    def _implied_dual(self) -> Array:
        effects = self.solution.measurement.effects
        dim = self.ensemble.dim
        implied = linalg.hermitian((effects @ self._own_operators()).sum(axis=0))
        return implied + (self.claimed - self.attained) * np.eye(dim) / dim

    def _best_gain(self, numbering: Indices, ket: Array) -> float:
        """How far below `claimed` the measurement gets if it gains an outcome for `numbering`.

        With the projector P on `ket`, each effect E becomes (1 - sP) E (1 - sP), and the new one is
        (2s - s^2) P.
        """
        effects = self.solution.measurement.effects
        own = self._own_operators()
        projector = np.outer(ket, ket.conj())
        price = np.vdot(projector, self.operator(numbering)).real

        def value(share: float) -> float:
            rest = np.eye(len(ket)) - share * projector
            return float(np.vdot(rest @ effects @ rest, own).real + (2 - share) * share * price)

        return self.claimed - min(value(0.5**halvings) for halvings in range(24))
