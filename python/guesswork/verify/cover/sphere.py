"""The model of a claim about uniform qubits."""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import Limits
from ..._base.types import Floats, Indices
from ...ensemble import trace_error
from ..goal import Refutation, VectorGoal

# The share of the allowed gap that lies between a counterexample and a pass.
_ROOM = 0.05
# The share of it that the distance from a regular polygon may cost.
_POLYGON_SHARE = 0.5
# A smaller polygon is covered at once as it is.
_LEAST_POLYGON = 16


class SphereModel(NamedTuple):
    """Vector `order[k]` is near `centre + axes @ points[k]`. See `rust/check/src/sphere.rs`."""

    points: Floats
    weights: Floats
    alarm: float
    limit: float
    wedge: bool
    centre: Floats
    axes: Floats
    order: Indices

    def reductions(self) -> list[str]:
        """What spares part of the sphere."""
        if self.wedge:
            return ["reversal", f"rotations of order {len(self.points):,}"]
        return ["reversal"]

    def seconds_per_step(self) -> float:
        """Roughly what a core needs for one sort."""
        return 1e-6 + 1.2e-8 * len(self.points)

    def lower_bound(self, goal: VectorGoal, limits: Limits) -> _core.LowerBound:
        """What a finished cover proves of the stored problem."""
        stored = StoredQubits(
            vectors=np.ascontiguousarray(goal.ensemble.bloch_vectors),
            trace_error=trace_error(goal.ensemble),
            cost=goal.sorted_cost.given / goal.sorted_cost.unit,
            centre=self.centre.tolist(),
            axes=self.axes.tolist(),
            order=self.order,
        )
        return _core.sphere_bound(stored, self, limits)

    def refutation(self, goal: VectorGoal, numbering: Indices) -> Refutation:
        """What a numbering beyond the alarm shows."""
        numbering = self.order[numbering]
        found = (self.weights * goal.ensemble.bloch_vectors[numbering].T).sum(axis=1)
        return goal.beaten_by(numbering, float(np.linalg.norm(found)))


class StoredQubits(NamedTuple):
    """The problem as it is stored, and where the model lies in it."""

    vectors: Floats
    trace_error: float
    cost: Floats
    centre: list[float]
    axes: list[list[float]]
    order: Indices


def model_of(goal: VectorGoal, use_symmetry: bool) -> SphereModel:
    """The vectors about their mean, along their principal axes."""
    vectors = goal.ensemble.bloch_vectors
    weights = np.array(goal.sorted_cost.weights)
    centre = np.ascontiguousarray(vectors.T).mean(axis=1)
    centred = vectors - centre
    count = len(vectors)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    allowed = _POLYGON_SHARE * goal.allowed / max(2 * float(np.abs(weights).mean()), 1e-300)
    polygon = _as_polygon(centred, axes, allowed) if use_symmetry else None
    # Most sorts are along directions near the measurement's, and run fastest on points in order.
    along = linalg.pauli_vectors(goal.solution.measurement.effects[0])
    axes, order = polygon or (axes, np.argsort(centred @ along))
    alarm = goal.longest_allowed()
    limit = max(alarm, 0.0) + count * (_ROOM * goal.allowed + 1e-300)
    points = np.ascontiguousarray(centred[order] @ axes)
    return SphereModel(points, weights, alarm, limit, polygon is not None, centre, axes, order)


def _as_polygon(vectors: Floats, axes: Floats, allowed: float) -> tuple[Floats, Indices] | None:
    """Axes and an order in which the vectors are a regular polygon or antiprism, if they are."""
    count = len(vectors)
    first = np.linalg.norm(vectors[0])
    if count < _LEAST_POLYGON or abs(np.linalg.norm(vectors[-1]) - first) > 2 * allowed:
        return None
    steps = np.arange(count)
    for normal in (axes[:, 2], axes[:, 0]):
        across = np.cross(normal, vectors[0])
        if not np.linalg.norm(across) > 0:
            continue
        across /= np.linalg.norm(across)
        frame = np.column_stack([np.cross(across, normal), across, normal])
        x, y, z = (vectors @ frame).T
        order = np.argsort((np.arctan2(y, x) + math.pi / count) % (2 * math.pi))
        flat = (x + 1j * y)[order] - x[order[0]] * np.exp(2j * math.pi * steps / count)
        height = z[order] - z[order[0]] * (count % 2 == 0) * (1 - 2 * (steps % 2))
        if np.hypot(np.abs(flat), height).max() <= allowed:
            return frame, order
    return None
