"""The turns of a local measurement, for many starts at once.

A *turn* gives each joint outcome its best numbering. It then improves one party after another,
from the last to the first, with the others held. Party j sees an ordinary problem of its own
dimension: each of its outcomes has an operator, which is R(n) summed over the others' effects.

The effects of one party are held as an array (starts, histories, outcomes, d, d). A *history* is a
sequence of the earlier parties' outcomes. A fixed measurement has one POVM for all of them.
"""

from collections.abc import Callable

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Floats, frozen
from ..._runner.steps import PAUSE, Counting, Steps, each_batch
from ..._values.claims import Local
from ..._values.strategy import Povms
from ...ensemble import weighted_states
from .. import povm
from ..bracket import Problem
from ..sdp.tuning import EMPTY_EFFECT

# For a party and the operators of its outcomes, its better effects.
Improve = Callable[[int, Array], Steps[Array]]


class Turns:
    """Holds the states in real coordinates, with one axis for each party.

    Attributes:
        is_real: Whether the states are.
    """

    def __init__(self, problem: Problem, dims: tuple[int, ...]) -> None:
        self._problem = problem
        self._dims = dims
        self._states: Array | None = None
        self._count = 0
        self.is_real = not problem.ensemble.states.imag.any()

    def take(self, effects: list[Array], improve: Improve | None) -> Steps[Floats]:
        """The value of each start. With `improve`, the effects are then replaced by better ones."""
        self._count += 1
        yield Counting("turns", self._count)
        if self._states is None:
            self._states = yield from self._prepared()

        # Measure the parties in order. What is left is the chance of each outcome and state.
        left: list[Array] = [self._states]
        for own in effects:
            yield PAUSE
            before = left[-1].reshape(*left[-1].shape[:2], own.shape[-1] ** 2, -1)
            after = _coordinates(own) @ before
            left[-1] = before
            left.append(after.reshape(len(after), -1, after.shape[-1]))
        joint = left.pop()
        costs: Array = np.empty_like(joint)
        np.put_along_axis(
            costs, np.argsort(-joint, axis=2), self._problem.sorted_cost.levels, axis=2
        )
        values: Floats = np.einsum("skm,skm->s", costs, joint)
        if improve is None:
            return values

        # Go back through the parties, and carry the costs through each one's new effects.
        for party in reversed(range(len(effects))):
            yield PAUSE
            starts, histories, outcomes, dim, _ = effects[party].shape
            costs = costs.reshape(starts, left[party].shape[1], outcomes, -1)
            prices = costs @ left[party].swapaxes(2, 3)
            if histories == 1:
                prices = prices.sum(axis=1, keepdims=True)
            effects[party] = yield from improve(party, _matrices(prices, dim))
            if party:
                costs = _coordinates(effects[party]).swapaxes(2, 3) @ costs
        return values

    def _prepared(self) -> Steps[Array]:
        size = len(self._dims)
        weighted = weighted_states(self._problem.ensemble).reshape(-1, *self._dims, *self._dims)
        paired = [axis for party in range(1, size + 1) for axis in (party, party + size)]
        states = np.empty((*(weighted.shape[axis] for axis in paired), len(weighted)))

        def convert(some: slice) -> None:
            # This is `_coordinates`, extended to any matrix, on the two axes of each party in turn.
            part = weighted[some].transpose(*paired, 0)
            for axis in range(0, 2 * size, 2):
                part = ((1 - 1j) * part + (1 + 1j) * part.swapaxes(axis, axis + 1)) / 2
            states[..., some] = part.real

        yield from each_batch(convert, len(weighted), 100 * size * weighted[0].size)
        return states.reshape(1, 1, -1)


def as_povms(effects: list[Array], claim: Local) -> Povms:
    """The effects of the first start as true POVMs, without the outcomes that have died out."""
    povms = []
    histories = [0]
    for own in effects:
        rows = [own[0, history % own.shape[1]] for history in histories]
        kept = [np.flatnonzero(linalg.traces(row) > EMPTY_EFFECT) for row in rows]
        povms.append(tuple(frozen(povm.completed(r[k])) for r, k in zip(rows, kept, strict=True)))
        if claim.local == "adaptive":
            count = own.shape[2]
            histories = [
                count * h + k for h, some in zip(histories, kept, strict=True) for k in some
            ]
    return tuple(povms)


def merged(effects: Array) -> Array:
    """One party's effects, with each added to a heavier one that it is nearly a multiple of."""
    effects = effects.copy()
    for own in effects[0]:
        sizes = linalg.norms(own)
        cosines = linalg.overlaps(own, own) / np.maximum(np.outer(sizes, sizes), 1e-100)
        for light in np.argsort(sizes):
            alike = np.flatnonzero((cosines[light] > 0.9999) & (sizes > sizes[light]))
            if len(alike):
                own[alike[0]] += own[light]
                own[light] = 0
    return effects


def products(povms: Povms) -> Array:
    """The joint effects, in the lexicographic order of the parties' outcomes."""
    joint: Array = np.ones((1, 1, 1))
    for own in povms:
        chosen = own * len(joint) if len(own) == 1 else own
        earlier = np.repeat(joint, list(map(len, chosen)), axis=0)
        joint = linalg.kronecker(earlier, np.concatenate(chosen))
    return joint


def _coordinates(matrices: Array) -> Floats:
    """Real vectors whose inner products are the Tr[A B] of these Hermitian matrices."""
    return np.asarray(matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def _matrices(coordinates: Floats, dim: int) -> Array:
    square = coordinates.reshape(*coordinates.shape[:-1], dim, dim)
    return linalg.hermitian((1 + 1j) * square)
