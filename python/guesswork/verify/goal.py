"""What a search must show of a solution, and the numberings that refute it."""

import math
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .. import _symmetry
from .._base import forms, linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Floats, Indices
from .._symmetry.blocks import may_split
from .._values.sorted_cost import SortedCost
from ..ensemble import Ensemble, stack_of, weighted_states
from ..measurement import effects_of
from ..solution import Solution
from . import hunt, stated

# The share of the allowed gap by which the eigenvalues of R(n) - Y may fall short of zero in all.
_SHORTFALL = 0.05
# It is at least this, so that even a constant cost leaves a proof some room.
_LEAST_SHORTFALL = 1e-40
# A search for a better measurement also starts from so many of the effects.
_MOST_OWN_STARTS = 32
# Beyond this dimension, or with more entries in its effects, a solution gets no such search.
_MOST_FOR_A_HUNT = 1024
_MOST_EFFECT_ENTRIES = 4_000_000

_NOT_FEASIBLE = "the dual is not below R(n) for the counterexample n"
_IMPROVES = "an outcome for the counterexample would lower the value"


class Refutation(NamedTuple):
    """What is wrong, and the numbering by place that shows it, if one does."""

    fault: str
    numbering: Indices | None


class Goal:
    """That no strategy beats a number. Everything is in the units of `SortedCost`.

    Attributes:
        ensemble: That of the solution, or a few wide kets in the span that it names.
        dual: The stated one. For a wide table it is only the diagonal, and so is the `average`.
        attained: The value of the measurement, by the Born rule.
        value: The stated value.
        bound: The stated lower bound.
        claimed: The highest of those three: the number that no strategy may beat.
        allowed: By how much a strategy may beat that all the same.
        rounding: The rounding in the stated numbers, which is at the size of the cost itself.
        is_of_bound: Whether the number is only the stated lower bound.
    """

    def __init__(self, solution: Solution, sorted_cost: SortedCost, tol: float) -> None:
        self.solution = solution
        self.ensemble = solution.ensemble
        self.sorted_cost = sorted_cost
        self.tol = tol
        unit = sorted_cost.unit
        offset = sorted_cost.offset
        self.attained = solution.claim.attained(self.ensemble, solution.measurement, sorted_cost)
        self.rounding = 32 * EPSILON * abs(offset) + 2 * sorted_cost.imbalance + 1e-300
        self.rounding += 4 * self.ensemble.dim * (math.ulp(0.0) / unit)
        self.ensemble, self._basis, dual, miss = stated.narrowest(solution)
        self.rounding += miss * (abs(offset) + sorted_cost.spread)
        self.average = self._total(self.ensemble.priors)
        dual = linalg.divided(dual, unit) - offset * self.average
        self.dual: Array = linalg.hermitian(dual) if dual.ndim == 2 else dual.real
        self.value = solution.value / unit - offset
        self.bound = solution.lower_bound / unit - offset
        # Nothing can beat a value of zero, so a search for that needs no fine resolution.
        scale = sorted_cost.usual_floor if sorted_cost.is_zero(self.value) else self._scale()
        self.allowed = tol * scale + 64 * EPSILON * sorted_cost.spread
        self.claimed = max(self.attained, max(self.value, self.bound) - self.rounding)
        self.is_of_bound = False

    def _scale(self) -> float:
        return self.sorted_cost.scale(self.attained)

    def trace(self) -> float:
        """That of the dual."""
        return float(forms.traces(forms.single(self.dual))[0])

    def _total(self, weights: Floats) -> Array:
        states = stack_of(self.ensemble)
        total = forms.total(states, weights)
        return np.diag(total) if total.ndim == 1 and forms.fits(states) else total

    def is_met_by_dual(self) -> bool:
        """Whether the trace of the dual is high enough to prove the value."""
        return bool(self.claimed - self.trace() <= self.allowed + self.rounding)

    def gap(self) -> float:
        """How far the trace of the dual falls short of the value, as a cost."""
        return float(self.claimed - self.trace()) * self.sorted_cost.unit

    def of_bound(self) -> Self:
        """The weaker claim that no strategy beats the stated lower bound."""
        weaker = copy(self)
        weaker.claimed = self.bound - self.rounding
        weaker.is_of_bound = True
        return weaker

    def operator(self, numbering: Indices) -> Array:
        """R(n) for a numbering by place."""
        costs = np.zeros(len(numbering))
        costs[numbering] = self.sorted_cost.levels
        return self._total(costs * self.ensemble.priors)


class VectorGoal(Goal):
    """For uniform qubits: no weighted sum of Bloch vectors is longer than the value implies."""

    def _scale(self) -> float:
        # Sums of vectors are rounded far less than matrices, so a small value needs no floor.
        return self.sorted_cost.true_scale(self.attained)

    def as_operators(self) -> "OperatorGoal":
        """The same goal, resting on the dual."""
        goal = OperatorGoal(self.solution, self.sorted_cost, self.tol)
        return goal.of_bound() if self.is_of_bound else goal

    def longest_allowed(self) -> float:
        """The length beyond which a weighted sum refutes the goal."""
        least = self.claimed - self.allowed - self.sorted_cost.imbalance
        return (self.sorted_cost.spread / 2 - least) * len(self.ensemble)

    def beaten_by(self, numbering: Indices, length: float) -> Refutation:
        """The refutation by a numbering whose sum has this length."""
        value = self.sorted_cost.to_cost(self.sorted_cost.spread / 2 - length / len(numbering))
        fault = f"the counterexample and its reverse attain {value:.15g}, which is lower"
        if self.is_of_bound:
            fault += " than the lower bound"
        return Refutation(fault, numbering)

    def hunted(self) -> Refutation | None:
        """A refutation that a local search finds."""
        own = linalg.pauli_vectors(self.solution.measurement.effects[:1])
        found = self._longest(np.zeros(3), np.vstack([own, np.eye(3)]))
        is_beaten = found.score > self.longest_allowed() + self._noise()
        return self.beaten_by(found.numbering, found.score) if is_beaten else None

    def improvement(self) -> Refutation | None:
        """A numbering, found by local search, whose measurement beats the value."""
        return self.hunted()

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


class OperatorGoal(Goal):
    """For any other problem: the dual lies below every R(n), and its trace meets the goal.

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
        block.average = linalg.total(ensemble.states, ensemble.priors)
        block.dual = dual
        block.claimed = float(np.trace(dual).real + self.claimed - np.trace(self.dual).real)
        block.rounding = magnified * (self.rounding + 4 * EPSILON * float(linalg.norms(self.dual)))
        block.shortfall = _SHORTFALL * self.allowed / ensemble.dim + block.rounding
        block._idealised = {}
        vars(block).pop("kets", None)
        return block

    @cached_property
    def kets(self) -> tuple[Array, float] | None:
        """The weighted kets if the states are pure, and how far a state may be from its own."""
        states = stack_of(self.ensemble)
        found = None if isinstance(states, forms.Diagonals) else forms.kets_of(states, forms.PURE)
        return found and (found[0] * np.sqrt(self.ensemble.priors)[:, None], found[1])

    def wide_kets(self) -> Array | None:
        """Those kets, if their dimension is too high for matrices to be worth while."""
        is_wide = self.ensemble.dim > forms.SMALL_DIMENSION or not forms.fits(
            stack_of(self.ensemble)
        )
        return self.kets[0] if is_wide and self.kets else None

    def may_split(self) -> bool:
        """Whether the states could have blocks, and are small enough to look for them."""
        kets = self.wide_kets()
        if kets is None:
            return forms.fits(stack_of(self.ensemble))
        lengths = np.linalg.norm(kets, axis=1, keepdims=True) + 1e-300
        return may_split(forms.Vectors.of_kets(kets / lengths), self.ensemble.priors)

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
        if self.ensemble.dim > _MOST_FOR_A_HUNT:
            return None
        numbering = self._lowest(self.dual, None)
        slack = self.operator(numbering) - self.dual
        noise = 64 * len(slack) * EPSILON * (self.sorted_cost.spread + linalg.norms(self.dual))
        return self.broken_by(numbering) if linalg.lowest(slack) < -self.shortfall - noise else None

    def improvement(self) -> Refutation | None:
        """A numbering, found by local search, for which one more outcome would lower the value.

        It breaks the only dual that could prove the value.
        """
        held = effects_of(self.solution.measurement)
        if self.dual.ndim == 1 or len(held) * self.dual.size > _MOST_EFFECT_ENTRIES:
            return None
        if self._basis is not None:
            held = forms.moved(held, linalg.adjoint(self._basis))
        effects = forms.dense(held)
        rows = self.solution.measurement.numberings
        own = np.array([self.operator(row[self.sorted_cost.order]) for row in rows])
        dim = self.ensemble.dim
        implied = linalg.hermitian((effects @ own).sum(axis=0))
        implied = implied + (self.claimed - self.attained) * np.eye(dim) / dim

        used = np.linalg.eigh(effects[:_MOST_OWN_STARTS])[1][:, :, -1]
        numbering = self._lowest(implied, used)
        ket = np.linalg.eigh(self.operator(numbering) - implied)[1][:, 0]
        price = np.vdot(ket, self.operator(numbering) @ ket).real
        is_better = self.claimed - _with_one_more(effects, own, ket, price) > self.allowed
        return Refutation(_IMPROVES, numbering) if is_better else None

    def _lowest(self, dual: Array, near: Array | None) -> Indices:
        kets = self.wide_kets()
        states = weighted_states(self.ensemble) if kets is None else forms.Vectors.of_kets(kets)
        return hunt.lowest(states, self.sorted_cost.levels, dual, near).numbering


def _with_one_more(effects: Array, operators: Array, ket: Array, price: float) -> float:
    """The least value of a measurement that gains an outcome along `ket`, which has this price.

    With the projector P on the ket, each effect E becomes (1 - sP) E (1 - sP), and the new one is
    (2s - s^2) P.
    """
    moved, priced = effects @ ket, operators @ ket
    across = 2 * np.vdot(moved, priced).real
    along = (moved @ ket.conj()).real @ (priced @ ket.conj()).real
    shares = 0.5 ** np.arange(24)
    changes = shares * (shares * along - across + (2 - shares) * price)
    return float(np.vdot(effects, operators).real + changes.min())
