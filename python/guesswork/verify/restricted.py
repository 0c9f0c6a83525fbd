"""Checks a restricted solution whose dual, which holds for any measurement, falls short.

For qubits and two outcomes, let G(s, u) be half the sum of the least costs of the states weighted
by s + u.v and by s - u.v: two sorts. The axis u costs G(1, u). G is concave and homogeneous, so if
G(u.c, u) >= M u.c at the corners u of a square around the unit vector c, that holds across it. Once
G(1, 0) >= M is checked, G(s, u) - M s rises with s, and G(|u|, u) >= M |u| follows.
"""

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Floats, Indices
from .check import Finding
from .goal import Goal, Refutation

# Smaller squares, or more of them at once, mean that rounding is in the way.
_MOST_HALVINGS = 40
_MOST_SQUARES = 1 << 20
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def search(goal: Goal, has_faults: bool, run: RunContext) -> tuple[Finding, int]:
    """What can be shown of the measurements within the restriction, and the sorts that it took."""
    claim = goal.solution.claim
    # For qubits, the best measurement with two outcomes is projective.
    outcomes = claim.most_outcomes(goal.ensemble.dim)
    cover = _Cover(goal, run)

    # Not measuring is always allowed. Two outcomes on a qubit also need every axis.
    lowest = cover.costs(np.ones(1), np.zeros((1, 3)))[0]
    is_shown = outcomes == 1 or outcomes == goal.ensemble.dim == 2
    is_shown = is_shown and lowest - cover.rounding >= cover.floor and not has_faults
    if is_shown and outcomes == 2:
        is_shown, lowest = cover.all_axes()
    refutation = None
    if lowest + cover.rounding < cover.floor:
        value = goal.sorted_cost.to_cost(lowest)
        fault = f"a strategy within the restriction attains {value:.15g}, which is lower"
        if goal.is_of_bound:
            fault += " than the lower bound"
        refutation = Refutation(fault, None)
    doubt = f"the dual leaves a gap, and nothing proves a restriction {claim.restriction()} here"
    return Finding(None if is_shown else 0, goal.allowed, refutation, doubt), cover.sorts


class _Cover:
    """Everything is in the units of `SortedCost`.

    Attributes:
        floor: No strategy may cost less.
        rounding: More than the error of a cost at a corner, whose length is at most sqrt(3).
    """

    def __init__(self, goal: Goal, run: RunContext) -> None:
        ensemble = goal.ensemble
        self._run = run
        self.sorts = 0
        self._priors = ensemble.priors
        self._levels = goal.sorted_cost.levels[::-1]
        self._vectors = (
            ensemble.bloch_vectors if ensemble.dim == 2 else np.zeros((len(ensemble), 3))
        )
        self.floor = goal.claimed - goal.allowed
        dearest = float(np.sort(self._priors) @ goal.sorted_cost.levels)
        self.rounding = 60 * EPSILON * dearest

    def costs(self, firsts: Floats, directions: Floats) -> Floats:
        """G for each pair of s and u."""
        found = np.zeros(len(firsts))
        for batch in linalg.batches(len(firsts), 200 * len(self._priors)):
            along = directions[batch] @ self._vectors.T
            for keys in (firsts[batch, None] + along, firsts[batch, None] - along):
                found[batch] += (np.sort(keys * self._priors) * self._levels).sum(axis=1) / 2
            self._run.check()
            self.sorts += 2 * len(along)
            self._run.report("sorts", self.sorts)
        return found

    def all_axes(self) -> tuple[bool, float]:
        """Whether every axis is shown to cost at least `floor`, and the lowest cost met."""
        faces = np.arange(3)
        middles = np.zeros((3, 2))
        lowest = np.inf
        for halvings in range(_MOST_HALVINGS):
            half = 0.5**halvings
            centres = _on_cube(faces, middles)
            centres /= np.linalg.norm(centres, axis=1, keepdims=True)
            corners = np.stack([_on_cube(faces, middles + half * c) for c in _CORNERS], axis=1)
            firsts = np.einsum("ijk,ik->ij", corners, centres)
            costs = self.costs(firsts.ravel(), corners.reshape(-1, 3)).reshape(-1, 4)
            is_open = ~(costs - self.rounding >= self.floor * firsts).all(axis=1)
            if not is_open.any():
                return True, lowest
            lowest = min(lowest, self.costs(np.ones(is_open.sum()), centres[is_open]).min())
            if lowest + self.rounding < self.floor or is_open.sum() > _MOST_SQUARES:
                break
            faces = np.repeat(faces[is_open], 4)
            middles = (middles[is_open, None] + half / 2 * _CORNERS).reshape(-1, 2)
        return False, lowest


def _on_cube(faces: Indices, points: Floats) -> Floats:
    """An axis and its opposite are the same measurement, so three faces are enough."""
    coordinates = np.column_stack([np.ones(len(points)), points])
    return np.take_along_axis(coordinates, (np.arange(3) + faces[:, None]) % 3, axis=1)
