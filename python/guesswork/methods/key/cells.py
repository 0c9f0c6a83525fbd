"""Proves a key dual by cells of pure states. `rust/core/src/operator/tangent.rs` has the test."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import EPSILON, Array
from ..._runner.steps import PAUSE, Steps, native
from ..._runner.work import Scored
from ..._symmetry.group import Group, Link
from ..sdp.cell_proof import whole_charts
from ..sdp.proof import Task
from .factors import states_of

# The cells work where Y, plus this much of the average state, is the identity.
_PADDING = 0.1


class TangentGoal(NamedTuple):
    """The fields of a `Claim` in tangent.rs."""

    factors: Array
    root: Array
    excess: float
    alarm: float
    links: list[Link]
    wall_slack: float


class Covering(NamedTuple):
    """A dual T* T in the coordinates of its proof. A ket z there is `whitening @ z` as given."""

    whitening: Array
    goal: TangentGoal


def covering(factors: Array, dual: Array, margin: float, group: Group | None) -> Covering:
    """The proof of all but a `margin` of a positive dual, for states that sum to the identity."""
    whitening = linalg.spectral(dual, lambda values: (np.maximum(values, 0) + _PADDING) ** -0.5)
    root = linalg.spectral(dual, lambda values: np.sqrt(np.maximum(values, 0) * (1 - margin)))
    factors, root = factors @ whitening, root @ whitening

    # Each term of the test is below the squared size, and rounded about once for each row.
    size = float(linalg.norms(factors).sum() + linalg.norms(root))
    rows = 2 * factors.shape[0] * factors.shape[1]
    excess = 32 * len(root) * (rows + 64) * EPSILON * size**2

    # A map that misses a chance by e may miss its root by the root of e.
    links, wall_slack = [], 0.0
    if group:
        states = states_of(factors)
        miss = (
            sum(group.misses(states)) + 32 * len(group.links) * EPSILON * linalg.norms(states).max()
        )
        shift = len(factors) * miss**0.5
        roughness = shift * (2 + shift) + group.drift(states_of(root))
        if roughness <= margin / 4:
            links, wall_slack = group.links, 4 * miss
            excess += roughness
    factors, root = (np.ascontiguousarray(one, dtype=complex) for one in (factors, root))
    return Covering(
        whitening, TangentGoal(factors, root, excess, 1 + margin / 4, links, wall_slack)
    )


def search(proof: Covering, most_cells: int) -> Steps[tuple[bool, Array]]:
    """Whether cells that pass cover all pure states, and any kets that are in the way."""
    dim = len(proof.whitening)
    task = Task(whole_charts(dim), most_cells)
    found = yield from native(_core.search_tangents, proof.goal, task)
    yield Scored(found.evaluated)
    if found.witnesses is None and not len(found.open):
        return True, np.zeros((0, dim))
    yield PAUSE
    return False, np.reshape(found.witnesses or [], (-1, dim)) @ proof.whitening.T
