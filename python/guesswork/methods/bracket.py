"""What every method takes, a `Problem`, and what it returns, a `Bracket`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._base import forms
from .._base.types import EPSILON, Array, Floats, Indices
from .._values.claims import AnyMeasurement
from .._values.sorted_cost import SortedCost
from .._values.strategy import Povms
from ..ensemble import Ensemble, stack_of
from ..measurement import Measurement, unchecked_measurement

# Bounds that cross by less than this share of the spread do so by rounding.
_CROSSING = 1e-12
# A relative gap this narrow is rounding, whatever the tolerance.
ROUNDING_GAP = 1e-10
# The time limit of a search that may not end by itself, if the caller sets none.
DEFAULT_SECONDS = 60.0

_Effects = TypeVar("_Effects", Array, forms.Stack)


class Guess(NamedTuple):
    """What an earlier solution suggests, in the units and places of `SortedCost`.

    Attributes:
        effects: A POVM with an effect for each numbering, if the dimension is the same.
        dual: If the problem is the same, the earlier proof. It is not checked.
    """

    numberings: Indices
    effects: forms.Stack | None
    dual: Array | None
    priors: Floats


@dataclass
class Problem:
    """What to solve, the relative gap that counts as optimal, and what may help.

    Attributes:
        claim: Which measurements count. The methods for any measurement pay no heed to it.
        near_zero_tol: A wider gap that counts, where a value near zero cannot meet `tol`.
    """

    ensemble: Ensemble
    sorted_cost: SortedCost
    tol: float
    claim: AnyMeasurement = field(default_factory=AnyMeasurement)
    use_symmetry: bool = True
    guess: Guess | None = None
    near_zero_tol: float | None = None

    @cached_property
    def average(self) -> Array:
        """The average state. For a table it is only the diagonal, and so is the dual."""
        return forms.total(stack_of(self.ensemble), self.ensemble.priors)

    def is_closed_by(self, bracket: "Bracket") -> bool:
        """Whether its bounds agree to the tolerance."""
        return bracket.is_within(self.tol, self.sorted_cost)

    def shown(self, lower: float, upper: float) -> tuple[float, float]:
        """Bounds as costs for progress, moved outwards by the rounding that is still to come."""
        cost = self.sorted_cost
        rounding = 8 * EPSILON * abs(cost.offset) + _CROSSING * cost.spread
        return cost.to_cost(max(lower - rounding, 0.0)), cost.to_cost(upper + rounding)

    def blind_bracket(self, method: str) -> "Bracket":
        """No measurement, and the trivial bound: all there is to say if time runs out at once."""
        numbering = np.argsort(-self.ensemble.priors, kind="stable")
        value = float(self.ensemble.priors[numbering] @ self.sorted_cost.levels)
        dim = self.ensemble.dim
        is_small = dim <= forms.SMALL_DIMENSION
        effects = np.eye(dim)[None] if is_small else forms.Projectors.identity(dim)
        return Bracket(numbering[None], effects, value, 0.0, 0 * self.average, self.average, method)


class Bracket(NamedTuple):
    """A result in the units and places of `SortedCost`.

    Attributes:
        value: What the measurement attains.
        bound: The trace of `dual`, which is feasible.
        average: The average state.
        method: The method that found it.
        finished: False if more time might have closed the gap.
        imbalance: How far the cost that was solved may be from the one that was given.
        rounding: A bound on the rounding in `value`, where the method has a better one than usual.
        work_left: About what a nominal core needs to close the gap, if that is known.
        povms: For a local measurement, each party's.
        priors: Those for which the bound holds, if they are not the problem's.
    """

    numberings: Indices
    effects: forms.Stack
    value: float
    bound: float
    dual: Array
    average: Array
    method: str
    finished: bool = False
    imbalance: float = 0.0
    rounding: float | None = None
    work_left: float | None = None
    povms: Povms | None = None
    priors: Floats | None = None

    def for_the_given_cost(self) -> "Bracket":
        """Widened by the imbalance, so that it can be compared with any other strategy's value."""
        return self._replace(
            value=self.value + self.imbalance,
            bound=self.bound - self.imbalance,
            dual=self.dual - self.imbalance * self.average,
            imbalance=0.0,
            rounding=None,
        )

    def is_within(self, tol: float, sorted_cost: SortedCost) -> bool:
        """Whether the bounds agree to `tol`, or as closely as a search resolves a small value."""
        return self._is_narrower(tol * sorted_cost.scale(self.value), sorted_cost)

    def is_optimal(self, tol: float, sorted_cost: SortedCost) -> bool:
        """Whether the bounds agree to `tol`, however small the value, or that is zero."""
        if self.is_ordered(sorted_cost) and sorted_cost.is_zero(self.value):
            return True
        return self._is_narrower(tol * sorted_cost.true_scale(self.value), sorted_cost)

    def _is_narrower(self, allowed: float, sorted_cost: SortedCost) -> bool:
        gap = self.value - self.bound
        # The value is rounded too, at the size of the dearest query however rarely it is reached.
        rounding = 8 * EPSILON * sorted_cost.spread if self.rounding is None else self.rounding
        return self.is_ordered(sorted_cost) and gap <= allowed - rounding

    def is_ordered(self, sorted_cost: SortedCost) -> bool:
        """Whether both bounds are finite and in order, as they are unless a step has failed."""
        return -_CROSSING * sorted_cost.spread <= self.value - self.bound < math.inf


def measurement_of(
    numberings: Indices, effects: forms.Stack, sorted_cost: SortedCost
) -> Measurement:
    """The measurement with these numberings by place."""
    return unchecked_measurement(sorted_cost.by_query(numberings), effects)


def outcome_groups(numberings: Indices) -> list[list[int]]:
    """The indices of the numberings, with equal ones together."""
    groups: dict[bytes, list[int]] = {}
    for index, numbering in enumerate(numberings):
        key = numbering.tobytes()
        # Long keys would take as much memory again as the numberings.
        groups.setdefault(blake2b(key).digest() if len(key) > 256 else key, []).append(index)
    return list(groups.values())


def merged(numberings: Indices, effects: _Effects) -> tuple[Indices, _Effects]:
    """One outcome for each distinct numbering, with the sum of its effects."""
    groups = outcome_groups(numberings)
    if len(groups) == len(numberings) and isinstance(effects, forms.Form):
        return numberings, effects
    return numberings[[group[0] for group in groups]], cast(Any, forms.summed(effects, groups))
