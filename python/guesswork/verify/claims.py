"""What a solution claims, and the search that would refute it."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._base import linalg
from .._base.text import factorial_size
from .._base.types import EPSILON, Array, Indices
from .._input.cost import SortedCost, cost_array
from ..ensemble import weighted_states
from ..errors import InputError, NotApplicableError
from ..measurement import check_fit, fault_of, query_distribution
from ..methods import operators
from ..methods.bracket import GENERAL_TOLERANCE, QUBIT_TOLERANCE
from ..methods.qubit import uniform
from ..solution import Solution
from .enumeration import shards, symmetry
from .enumeration.jobs import Job, OperatorJob, VectorJob
from .enumeration.shards import Branch, Tally

_MOST_STATES = 1000
_MOST_STATES_FOR_SYMMETRY = 64
_POVM_TOLERANCE = 1e-12
# Below this multiple of the dearest cost, no sum or square in a check overflows.
_ABSURD = 1e20


def claim_of(solution: Solution, use_symmetry: bool) -> "Claim":
    """The kind of claim that suits the solution's problem."""
    count = len(solution.ensemble)
    if count > _MOST_STATES:
        raise too_large(count)
    sorted_cost = SortedCost(cost_array(solution.cost, count))
    kind = OperatorClaim if uniform.obstacle(solution.ensemble, sorted_cost) else VectorClaim
    return kind(solution, sorted_cost, use_symmetry)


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


def too_large(count: int) -> NotApplicableError:
    """The error for a check that no computer could finish."""
    return NotApplicableError(
        f"verifying takes all {factorial_size(count)} numberings, which no reduction brings within "
        "reach: compare the results of two methods of solve() instead"
    )


class Claim(ABC):
    """A solution's numbers in the units of `SortedCost`, with the faults that need no search.

    Attributes:
        tolerance: If no fault is found, the minimum is within this of the solution's value.
        job, branches: The search.
    """

    job: Job
    branches: list[Branch]

    def __init__(
        self, solution: Solution, sorted_cost: SortedCost, use_symmetry: bool, tol: float
    ) -> None:
        self.sorted_cost, self.faults, self.reductions = sorted_cost, list[str](), list[str]()
        self._count = len(solution.ensemble)
        self._finds_symmetry = use_symmetry and self._count <= _MOST_STATES_FOR_SYMMETRY
        self._states = weighted_states(solution.ensemble)
        chances = query_distribution(solution.ensemble, solution.measurement)
        self._born = float(chances[sorted_cost.order] @ sorted_cost.levels)
        self._allowed = tol * sorted_cost.scale(self._born) + 64 * EPSILON * sorted_cost.spread
        # The stated numbers are rounded at the size of the cost itself, not of its spread.
        self._rounding = 32 * EPSILON * abs(sorted_cost.offset) + 2 * sorted_cost.imbalance + 1e-300
        self._rounding += 4 * solution.ensemble.dim * (math.ulp(0.0) / sorted_cost.unit)
        self._dual = linalg.hermitian(
            linalg.divided(solution.dual, sorted_cost.unit)
            - sorted_cost.offset * linalg.total(self._states)
        )
        value, bound = (
            x / sorted_cost.unit - sorted_cost.offset
            for x in (solution.value, solution.lower_bound)
        )
        self._claimed = max(self._born, value - self._rounding, bound - self._rounding)
        self.tolerance = self._allowed

        if fault := fault_of(solution.measurement, _POVM_TOLERANCE):
            self.faults.append(fault)
        close = (
            min(self._allowed, 1e-9 * sorted_cost.scale(self._born) + 1e-13 * sorted_cost.spread)
            + self._rounding
        )
        if not -close <= value - self._born <= self._allowed + self._rounding:
            self.faults.append(
                f"the measurement attains {sorted_cost.to_cost(self._born):.15g}, not the stated value"
            )
        if not abs(np.trace(self._dual).real - bound) <= close:
            self.faults.append("the trace of the dual is not the stated lower bound")
        if not bound <= value + close:
            self.faults.append("the stated lower bound is above the stated value")

    @abstractmethod
    def is_refuted(self, tally: Tally) -> bool:
        """Whether the search has met a numbering that settles the matter."""

    @abstractmethod
    def refutation(self, tally: Tally) -> tuple[str, Indices] | None:
        """What is wrong, and the numbering by place that shows it."""

    def _note(self, found: symmetry.Symmetry) -> None:
        if len(found.elements) > 1:
            self.reductions.append(f"symmetry group of order {len(found.elements)}")
        if len(set(found.kinds.tolist())) < self._count:
            self.reductions.append("repeated states")


class VectorClaim(Claim):
    """No numbering has a longer weighted sum of Bloch vectors than the value implies."""

    def __init__(self, solution: Solution, sorted_cost: SortedCost, use_symmetry: bool) -> None:
        is_general = solution.method in ("sdp", "classical")
        super().__init__(
            solution,
            sorted_cost,
            use_symmetry,
            GENERAL_TOLERANCE if is_general else QUBIT_TOLERANCE,
        )
        count, vectors = self._count, solution.ensemble.bloch_vectors
        vectors = vectors - vectors.mean(axis=0)
        found = symmetry.of_vectors(vectors) if self._finds_symmetry else symmetry.trivial(count)
        pairing = symmetry.antipodes(vectors, found) if self._finds_symmetry else None
        opposite, unpaired = pairing or (None, 0.0)
        self.job = VectorJob(vectors[found.kinds], np.array(sorted_cost.weights), opposite)
        self.branches = [Branch((), 1)]
        if self._finds_symmetry:
            # N! = N!! (N-1)!!, so each mirrored numbering answers for (N-1)!! numberings.
            weight = math.prod(range(count - 1, 0, -2)) if pairing else 1
            self.branches = shards.branches(found, count, weight, True, opposite)
            self.reductions += ["reversal"] * (count > 1) + ["antipodal pairs"] * bool(pairing)
            self._note(found)
        # A numbering reaches a scored one through at most one symmetry for each pair in a prefix.
        depth = max(len(branch.prefix) for branch in self.branches) // 2
        moved = found.merging + depth * found.error + 2 * unpaired
        self.tolerance += moved * float(np.abs(sorted_cost.weights).mean()) + sorted_cost.imbalance

    def is_refuted(self, tally: Tally) -> bool:
        return (
            not self._attained(tally) >= self._claimed - self._allowed - self.sorted_cost.imbalance
        )

    def refutation(self, tally: Tally) -> tuple[str, Indices] | None:
        if tally.numbering is None:
            return None
        best = np.array(tally.numbering)
        if self.is_refuted(tally):
            value = self.sorted_cost.to_cost(self._attained(tally))
            return f"the counterexample and its reverse attain {value:.15g}, which is lower", best
        for numbering in (best, best[::-1]):
            matrix = np.tensordot(self.sorted_cost.levels, self._states[numbering], 1) - self._dual
            if not linalg.lowest(matrix) >= -self._allowed - self._rounding:
                return _NOT_FEASIBLE, numbering
        return None

    def _attained(self, tally: Tally) -> float:
        return self.sorted_cost.spread / 2 - tally.score / self._count if tally.shards else math.inf


class OperatorClaim(Claim):
    """The dual lies below every R(n), and its trace meets the value."""

    def __init__(self, solution: Solution, sorted_cost: SortedCost, use_symmetry: bool) -> None:
        super().__init__(solution, sorted_cost, use_symmetry, GENERAL_TOLERANCE)
        count, dim, dual = self._count, solution.ensemble.dim, self._dual
        self._shown = _NOT_FEASIBLE
        if not (gap := self._claimed - np.trace(dual).real) <= self._allowed + self._rounding:
            self.faults.append(
                f"the dual leaves a gap of {gap * sorted_cost.unit:.3g}, so it does not prove the value"
            )
            dual, self._shown = self._implied_dual(solution), _IMPROVES
        family, places = operators.family(-dual, self._states, sorted_cost.levels), np.arange(count)
        # Each eigenvalue may fall short by this much.
        self._floor = 0.05 * self._allowed / dim + family.rounding() + self._rounding
        found = symmetry.trivial(count)
        leverage = float(sorted_cost.levels.sum())
        if self._finds_symmetry:
            found = symmetry.of_operators(self._states, dual, leverage, self._floor)
            family = operators.family(-dual, self._states[found.kinds], sorted_cost.levels)
            self._note(found)
        if use_symmetry:
            family, places = operators.without_ties(family)
        if len(places) < count:
            self.reductions.append("tied costs")
        self.job = OperatorJob(family, places, self._floor)
        self.branches = shards.branches(
            found, len(places), math.factorial(count - len(places)), False
        )
        depth = max(len(branch.prefix) for branch in self.branches)
        moved = leverage * found.merging + depth * found.error
        self.tolerance += dim * (2 * self._floor + moved) + self._rounding

    def is_refuted(self, tally: Tally) -> bool:
        return tally.numbering is not None

    def refutation(self, tally: Tally) -> tuple[str, Indices] | None:
        return None if tally.numbering is None else (self._shown, np.array(tally.numbering))

    def _implied_dual(self, solution: Solution) -> Array:
        """The only dual that could prove this measurement optimal, with the claimed trace."""
        by_place = solution.measurement.numberings[:, self.sorted_cost.order]
        operators = np.einsum("t,ktij->kij", self.sorted_cost.levels, self._states[by_place])
        implied = linalg.hermitian((solution.measurement.effects @ operators).sum(axis=0))
        return implied + (self._claimed - self._born) * np.eye(len(implied)) / len(implied)


_NOT_FEASIBLE = "the dual is not below R(n) for the counterexample n"
_IMPROVES = "an outcome for the counterexample would lower the value"
