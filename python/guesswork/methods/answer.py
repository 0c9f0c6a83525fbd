"""What every method returns, and the one place where a result is called optimal."""

import math
from typing import NamedTuple

import numpy as np

from .. import _linalg
from .._levels import Levels
from .._run import Run
from .._types import EPSILON, Array, Indices, frozen
from ..ensemble import Ensemble
from ..measurement import Measurement
from ..solution import Solution, Stats, Status

QUBIT_TOLERANCE = 1e-11
GENERAL_TOLERANCE = 1e-6


class Answer(NamedTuple):
    """A result in the units and places of `Levels`.

    Attributes:
        value: What the measurement attains.
        bound: The trace of `dual`, which is feasible.
        average: The average state.
        finished: False if more time might have closed the gap.
        imbalance: How far the cost that was solved may be from the one that was given.
        rounding: A bound on the rounding in `value`, where the method has a better one than usual.
    """

    numberings: Indices
    effects: Array
    value: float
    bound: float
    dual: Array
    average: Array
    evaluated: int
    finished: bool
    imbalance: float = 0.0
    rounding: float | None = None

    def is_within(self, tol: float, levels: Levels) -> bool:
        """Whether the bounds agree to `tol`."""
        gap, scale = self.value - self.bound, levels.scale(self.value)
        # The value is rounded too, at the size of the dearest query however rarely it is reached.
        rounding = 8 * EPSILON * levels.spread if self.rounding is None else self.rounding
        return self.is_ordered(levels) and gap <= tol * scale - rounding

    def is_ordered(self, levels: Levels) -> bool:
        """Whether both bounds are finite and in order, as they are unless a step has failed."""
        return -1e-12 * levels.spread <= self.value - self.bound < math.inf


def blind_answer(ensemble: Ensemble, levels: Levels, average: Array) -> Answer:
    """No measurement, and the trivial bound: all there is to say if time runs out during set-up."""
    numbering = np.argsort(-ensemble.priors, kind="stable")
    value, identity = float(ensemble.priors[numbering] @ levels.values), np.eye(ensemble.dim)
    return Answer(numbering[None], identity[None], value, 0.0, 0 * identity, average, 1, False)


def to_solution(
    answer: Answer, method: str, ensemble: Ensemble, levels: Levels, tol: float, run: Run
) -> Solution:
    """Return to the caller's cost. The status is settled first, so no shift can change it."""
    if not answer.is_ordered(levels):
        raise FloatingPointError(
            f"method '{method}' failed: it found the value {answer.value} and the lower bound "
            f"{answer.bound}, so neither can be trusted"
        )
    if answer.is_within(tol, levels):
        status = Status.OPTIMAL
    else:
        status = Status.UNPROVEN if answer.finished else Status.TIME_LIMIT
    # Adding a constant to every cost adds that multiple of the average state to every R(n).
    lowering = answer.imbalance + (2 * EPSILON * abs(levels.offset) if levels.spread else 0.0)
    dual = (answer.dual + (levels.offset - lowering) * answer.average) * levels.unit
    value = levels.to_cost(answer.value + answer.imbalance)
    bound = levels.to_cost(min(answer.bound, answer.value) - lowering)
    return Solution(
        value=value,
        lower_bound=math.nextafter(bound, -math.inf) if levels.spread else bound,
        dual=frozen(dual.astype(complex, copy=False)),
        status=status,
        method=method,
        ensemble=ensemble,
        cost=levels.cost,
        measurement=measurement_of(answer.numberings, answer.effects, levels),
        stats=Stats(answer.evaluated, run.elapsed()),
    )


def measurement_of(numberings: Indices, effects: Array, levels: Levels) -> Measurement:
    """The measurement with these numberings by place."""
    return Measurement._unchecked(levels.by_query(numberings), effects.astype(complex, copy=False))


def outcome_groups(numberings: Indices) -> list[list[int]]:
    """The indices of the numberings, with equal ones together."""
    groups: dict[bytes, list[int]] = {}
    for index, numbering in enumerate(numberings):
        groups.setdefault(numbering.tobytes(), []).append(index)
    return list(groups.values())


def merged(numberings: Indices, effects: Array) -> tuple[Indices, Array]:
    """One outcome for each distinct numbering, with the sum of its effects."""
    groups = outcome_groups(numberings)
    sums = np.array([effects[group].sum(axis=0) for group in groups])
    return numberings[[group[0] for group in groups]], _linalg.hermitian(sums)
