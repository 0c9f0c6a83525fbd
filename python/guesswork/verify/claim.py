"""What a solution claims, and the faults in it that need no search."""

import math
from typing import NamedTuple

import numpy as np

from .._base import checks, linalg
from .._base.types import EPSILON, Array, Indices
from .._input.cost import SortedCost, cost_array
from ..ensemble import is_uniform, weighted_states
from ..errors import InputError
from ..measurement import check_fit, fault_of, query_distribution
from ..solution import GENERAL_TOLERANCE, QUBIT_TOLERANCE, Solution
from . import hunt

# The solvers' effects are a POVM to a few roundings.
_POVM_TOLERANCE = 1e-12
# Below this multiple of the dearest cost, no sum or square in a check overflows.
_ABSURD = 1e20
# Two computations of one number agree to these shares of the scale and of the spread.
_SAME_IN_SCALE, _SAME_IN_SPREAD = 1e-9, 1e-13
# The share of the allowed gap by which the eigenvalues of R(n) - Y may fall short of zero in all.
_SHORTFALL = 0.05
# It is at least this, so that even a constant cost leaves a proof some room.
_LEAST_SHORTFALL = 1e-40

_NOT_FEASIBLE = "the dual is not below R(n) for the counterexample n"
_IMPROVES = "an outcome for the counterexample would lower the value"


class Refutation(NamedTuple):
    """What is wrong, the numbering by place that shows it, and whether it exceeds the tolerance."""

    fault: str
    numbering: Indices
    is_decisive: bool = True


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
        doubts: What keeps the claim from being confirmed, without making it false.
    """

    def __init__(self, solution: Solution, sorted_cost: SortedCost, tol: float) -> None:
        self.solution, self.ensemble, self.sorted_cost = solution, solution.ensemble, sorted_cost
        self.tol, unit, offset = tol, sorted_cost.unit, sorted_cost.offset
        chances = query_distribution(self.ensemble, solution.measurement)
        self.attained = float(chances[sorted_cost.order] @ sorted_cost.levels)
        self.allowed = tol * sorted_cost.scale(self.attained) + 64 * EPSILON * sorted_cost.spread
        self.rounding = 32 * EPSILON * abs(offset) + 2 * sorted_cost.imbalance + 1e-300
        self.rounding += 4 * self.ensemble.dim * (math.ulp(0.0) / unit)
        self.average = linalg.total(self.ensemble.states, self.ensemble.priors)
        self.dual = linalg.hermitian(linalg.divided(solution.dual, unit) - offset * self.average)
        value, bound = (x / unit - offset for x in (solution.value, solution.lower_bound))
        self.claimed = max(self.attained, value - self.rounding, bound - self.rounding)
        self.faults, self.doubts = self._inconsistencies(value, bound), list[str]()

    def _inconsistencies(self, value: float, bound: float) -> list[str]:
        cost, faults = self.sorted_cost, []
        if fault := fault_of(self.solution.measurement, _POVM_TOLERANCE):
            faults.append(fault)
        same = _SAME_IN_SCALE * cost.scale(self.attained) + _SAME_IN_SPREAD * cost.spread
        close = min(self.allowed, same) + self.rounding
        if not -close <= value - self.attained <= self.allowed + self.rounding:
            attained = cost.to_cost(self.attained)
            faults.append(f"the measurement attains {attained:.15g}, not the stated value")
        excess, limit = np.trace(self.dual).real - bound, self.solution.outcomes
        if limit is not None and not len(self.solution.measurement) <= limit:
            faults.append(f"the measurement has more outcomes than the {limit} that it may have")
        # The dual holds for any number of outcomes, so it may fall short of a restricted bound.
        if not (abs(excess) if limit is None else excess) <= close:
            faults.append("the trace of the dual is not the stated lower bound")
        if not bound <= value + close:
            faults.append("the stated lower bound is above the stated value")
        return faults

    def is_met_by_dual(self) -> bool:
        """Whether the trace of the dual is high enough to prove the value."""
        return bool(self.claimed - np.trace(self.dual).real <= self.allowed + self.rounding)

    def operator(self, numbering: Indices) -> Array:
        """R(n) for a numbering by place."""
        costs = np.zeros(len(numbering))
        costs[numbering] = self.sorted_cost.levels
        return linalg.total(self.ensemble.states, costs * self.ensemble.priors)


class VectorClaim(Claim):
    """For uniform qubits: no weighted sum of Bloch vectors is longer than the value implies."""

    def longest_allowed(self) -> float:
        """The length beyond which a weighted sum refutes the claim."""
        least = self.claimed - self.allowed - self.sorted_cost.imbalance
        return (self.sorted_cost.spread / 2 - least) * len(self.ensemble)

    def beaten_by(self, numbering: Indices, length: float) -> Refutation:
        """The refutation by a numbering whose sum has this length."""
        value = self.sorted_cost.to_cost(self.sorted_cost.spread / 2 - length / len(numbering))
        fault = f"the counterexample and its reverse attain {value:.15g}, which is lower"
        return Refutation(fault, numbering)

    def hunted(self) -> Refutation | None:
        """A refutation that a local search finds."""
        own = linalg.pauli_vectors(self.solution.measurement.effects[:1])
        found = self._longest(np.zeros(3), np.vstack([own, np.eye(3)]))
        is_beaten = found.score > self.longest_allowed() + self._noise()
        return self.beaten_by(found.numbering, found.score) if is_beaten else None

    def dual_refutation(self) -> Refutation | None:
        """A numbering that breaks the dual, if a local search finds one."""
        count, spread = len(self.ensemble), self.sorted_cost.spread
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
    """For any other problem: `proof` lies below every R(n), and its trace meets the value.

    Attributes:
        proof: The dual. If its trace falls short, the only one that could prove the value.
        shortfall: How far below zero an eigenvalue of R(n) - `proof` may lie, rounding aside.
    """

    def __init__(self, solution: Solution, sorted_cost: SortedCost, tol: float) -> None:
        super().__init__(solution, sorted_cost, tol)
        self.proof = self.dual
        self.shortfall = _SHORTFALL * self.allowed / self.ensemble.dim + self.rounding
        self.shortfall = max(self.shortfall, _LEAST_SHORTFALL)
        if not self.is_met_by_dual():
            gap = (self.claimed - np.trace(self.dual).real) * sorted_cost.unit
            self.doubts.append(
                f"the dual leaves a gap of {gap:.3g}, so it does not prove the value"
            )
            self.proof = self._implied_dual()

    def broken_by(self, numbering: Indices) -> Refutation:
        """The refutation by a numbering whose R(n) is not above `proof`."""
        if not self.doubts:
            return Refutation(_NOT_FEASIBLE, numbering)
        numbering = self._lowest(self._weakest(numbering)[None]).numbering
        return Refutation(_IMPROVES, numbering, self._best_gain(numbering) > self.allowed)

    def hunted(self) -> Refutation | None:
        """A refutation that a local search finds."""
        numbering = self._lowest(None).numbering
        slack = self.operator(numbering) - self.proof
        noise = 64 * len(slack) * EPSILON * (self.sorted_cost.spread + linalg.norms(self.proof))
        return self.broken_by(numbering) if linalg.lowest(slack) < -self.shortfall - noise else None

    def _lowest(self, near: Array | None) -> hunt.Extreme:
        return hunt.lowest(
            weighted_states(self.ensemble), self.sorted_cost.levels, self.proof, near
        )

    def _weakest(self, numbering: Indices) -> Array:
        """The eigenvector for the least eigenvalue of R(n) - `proof`."""
        return np.linalg.eigh(self.operator(numbering) - self.proof)[1][:, 0]

    def _own_operators(self) -> Array:
        rows = self.solution.measurement.numberings
        return np.array([self.operator(row[self.sorted_cost.order]) for row in rows])

    def _implied_dual(self) -> Array:
        effects, dim = self.solution.measurement.effects, self.ensemble.dim
        implied = linalg.hermitian((effects @ self._own_operators()).sum(axis=0))
        return implied + (self.claimed - self.attained) * np.eye(dim) / dim

    def _best_gain(self, numbering: Indices) -> float:
        """How far below `claimed` the measurement gets if it gains an outcome for `numbering`.

        For a projector P, each effect E becomes (1 - sP) E (1 - sP). The new one is (2s - s^2) P.
        """
        ket, effects = self._weakest(numbering), self.solution.measurement.effects
        own, projector = self._own_operators(), np.outer(ket, ket.conj())
        price = np.vdot(projector, self.operator(numbering)).real

        def value(share: float) -> float:
            rest = np.eye(len(ket)) - share * projector
            return float(np.vdot(rest @ effects @ rest, own).real + (2 - share) * share * price)

        return self.claimed - min(value(0.5**halvings) for halvings in range(24))
