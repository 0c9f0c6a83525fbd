"""The model of any other goal: the matrices R(n) - Y on the space that the states span."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import forms, linalg
from ..._base.run import Limits, RunContext
from ..._base.types import Array, Complexes, Floats, Indices
from ..._symmetry.group import Group, Link, Map
from ...ensemble import weighted_states
from .. import hunt
from ..frames import Frame, StoredStates, frame_of, symmetric_frame, within
from ..goal import OperatorGoal, Refutation

# The most dimensions in which a chart of real states has few enough coordinates.
_MOST_RANK = _core.MOST_COVER_COORDINATES + 1
# Whitening stretches no direction more than this beyond the others. It also stretches the errors of
# a group, which allows far less.
_MOST_PLAIN_STRETCH = 1e12
_MOST_STRETCH = 1e4
# The ceiling lies this far above the highest eigenvalue found, so that its own cover is quick.
_CEILING_ROOM = 1.2
# The margin between a counterexample and a pass costs this many shortfalls in each dimension.
_MARGIN = 2.0
# With more states, checking their Gram matrix in every shard takes longer than it saves.
_MOST_FOR_MOMENTS = 256


class StateModel(NamedTuple):
    """Weighted state m is near `lift @ states[m] @ lift*`. See `rust/check/src/states.rs`."""

    dim: int
    states: Floats
    weights: Floats
    dual: Floats
    low: float
    high: float | None
    gram: float
    lift: Complexes
    walls: list[list[int]]
    wall_slack: float
    symmetry_error: float

    def reductions(self) -> list[str]:
        """What spares part of the pure states."""
        found = {
            f"a span of dimension {self.dim}": self.dim < len(self.lift),
            "commuting states": self.dim > 1 and len(self.dual) == self.dim,
            "real states": self.dim < len(self.dual) < self.dim**2,
            "symmetry": bool(self.walls),
        }
        return [name for name, is_used in found.items() if is_used]

    def seconds_per_step(self) -> float:
        """Roughly what a core needs for one sort."""
        return 2e-7 + len(self.states) * (1e-8 + 8e-10 * len(self.dual))

    def lower_bound(self, goal: OperatorGoal, limits: Limits) -> _core.LowerBound:
        """What a finished cover proves of the stored problem."""
        return _core.states_bound(StoredStates.of(goal, self.lift), self, limits)

    def refutation(self, goal: OperatorGoal, numbering: Indices) -> Refutation | None:
        """What a numbering with a negative eigenvalue in the model shows of the claim itself."""
        return goal.if_broken_by(numbering)


def model_of(goal: OperatorGoal, saving: float, run: RunContext) -> StateModel | None:
    """None if the pure states have too many coordinates for a cover."""
    kets = goal.wide_kets()
    if kets is not None and not goal.may_split():
        is_small = forms.fits(forms.Vectors.of_kets(kets))
        if not (
            is_small and np.linalg.matrix_rank(kets[:: len(kets) // 256 + 1], 1e-9) <= _MOST_RANK
        ):
            return None
    states = weighted_states(goal.ensemble)
    levels = np.array(goal.sorted_cost.levels)
    dual = goal.dual - goal.shortfall * np.eye(goal.ensemble.dim)
    basis = _common_eigenbasis(states, dual, goal)
    if basis is not None:
        rows = [np.einsum("ji,...ji->...i", basis.conj(), m @ basis).real for m in (states, dual)]
        diagonals, prices = (np.ascontiguousarray(row) for row in rows)
        low = -_MARGIN * goal.shortfall
        lift = np.ascontiguousarray(basis, dtype=complex)
        return StateModel(len(basis), diagonals, levels, prices, low, 0.0, 0.0, lift, [], 0.0, 0.0)

    plain = frame_of(goal, _MOST_RANK, run)
    if plain.basis.shape[1] > _MOST_RANK:
        return None
    symmetric = symmetric_frame(goal, plain, saving, run)
    return (symmetric and _symmetric_model(goal, symmetric)) or _whitened_model(goal, plain)


def _symmetric_model(goal: OperatorGoal, frame: Frame) -> StateModel | None:
    """The model with walls, if the checker finds that the group holds well enough."""
    model = _whitened_model(goal, frame)
    group = frame.group
    if model is None or group is None:
        return model
    checked = _core.check_symmetry(model, links_for_rust(group), Limits())
    if not 4 * checked.error <= -model.low:
        return None
    return model._replace(
        walls=checked.walls, wall_slack=checked.slack, symmetry_error=checked.error
    )


def links_for_rust(group: Group) -> list[Link]:
    """The links of a group, with their arrays as the checker takes them."""
    return [link._replace(maps=[_for_rust(one) for one in link.maps]) for link in group.links]


def _for_rust(one: Map) -> Map:
    return one._replace(unitary=np.ascontiguousarray(one.unitary, dtype=complex))


def _whitened_model(goal: OperatorGoal, frame: Frame) -> StateModel | None:
    basis, states, dual, group = frame
    rank = len(dual)
    levels = np.array(goal.sorted_cost.levels)
    if (rank - 1) * (1 + np.iscomplexobj(states)) > _core.MOST_COVER_COORDINATES:
        return None
    # A cover is quickest where the mean of all R(n) - Y is the identity.
    metric = levels.mean() * linalg.total(states) - dual
    sizes, axes = np.linalg.eigh(group.invariant_part(metric) if group else metric)
    least = np.abs(sizes).max() / (_MOST_STRETCH if group else _MOST_PLAIN_STRETCH)
    sizes = np.maximum(sizes, least + goal.shortfall)
    # Scaling along the axes is exact to each entry's own size, however far it stretches.
    scale = np.sqrt(np.outer(sizes, sizes))
    states, dual = (within(linalg.adjoint(axes), within(axes, m) / scale) for m in (states, dual))
    high = None
    gram = 0.0
    if goal.sorted_cost.is_balanced and rank > 2 and len(states) <= _MOST_FOR_MOMENTS:
        gram = linalg.traceless_gram_norm(states) * (1 + 1e-6)
    if not goal.sorted_cost.is_balanced:
        high = _CEILING_ROOM * max(-hunt.lowest(-states, levels, -dual).score, 1.0)
    low = -_MARGIN * goal.shortfall * goal.ensemble.dim / float(sizes.sum())
    lift = np.ascontiguousarray(
        basis @ (axes * np.sqrt(sizes)) @ linalg.adjoint(axes), dtype=complex
    )
    return StateModel(rank, _rows(states), levels, _rows(dual), low, high, gram, lift, [], 0.0, 0.0)


def _common_eigenbasis(states: Array, dual: Array, goal: OperatorGoal) -> Array | None:
    """A basis in which the states and the dual are diagonal, to within the claim's shortfall."""
    dim = len(dual)
    mixture = linalg.total(states, np.random.default_rng(0).standard_normal(len(states)))
    # The dual settles the basis where the states leave it open.
    mixture = mixture + dual * (
        linalg.norms(mixture) / max(float(linalg.norms(dual)), goal.shortfall)
    )
    basis = np.linalg.eigh(mixture)[1]
    others = 1 - np.eye(dim)
    if not linalg.norms(within(basis, dual) * others) <= goal.shortfall:
        return None
    coherence = np.sort(linalg.norms(within(basis, states) * others)) @ goal.sorted_cost.levels
    return basis if coherence <= goal.shortfall else None


def _rows(matrices: Array) -> Floats:
    """Each matrix as its diagonal, the real parts below that, and any imaginary parts."""
    below = matrices[(..., *np.tril_indices(matrices.shape[-1], -1))]
    parts = [np.einsum("...ii->...i", matrices).real, below.real]
    if np.iscomplexobj(below):
        parts.append(below.imag)
    return np.concatenate(parts, -1)
