"""Qubit ensembles with any priors and cost. `rust/core/src/qubit/ball.rs` has the method."""

from functools import partial

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import EPSILON, Array, Floats
from ..._runner.steps import Counting, Steps
from ..._values.sorted_cost import SortedCost
from ..bracket import Bracket, Problem
from . import stages

# Multiplies [t, x, y, z] into the entries of (t I + x X + y Y + z Z) / 2.
_ENTRIES = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]]) / 2


def solve(problem: Problem) -> Steps[Bracket]:
    """The bracket for qubits."""
    ensemble = problem.ensemble
    yield Counting("directions")
    given = ensemble.bloch_vectors, ensemble.priors, problem.sorted_cost
    return (yield from _from_vectors(*given, problem.tol, True))


def from_matrices(
    weighted: Array, sorted_cost: SortedCost, tol: float, is_saved: bool
) -> Steps[Bracket]:
    """The bracket for 2 x 2 weighted states whose traces sum to about 1.

    A search that is one of many, under changing priors, is not worth being saved or shared out.
    """
    vectors = linalg.pauli_vectors(weighted)
    traces = linalg.traces(weighted)
    # Rounding can leave a faint state a little outside the Bloch ball, which lowers the dual.
    priors = np.maximum(traces, np.linalg.norm(vectors, axis=1) / (1 + 1e-12))
    vectors = vectors / np.maximum(priors, 1e-300)[:, None]
    found = yield from _from_vectors(vectors, priors, sorted_cost, tol, is_saved)
    added = float(np.sort(priors - traces) @ sorted_cost.levels)
    return found._replace(bound=found.bound - added, dual=found.dual - added * np.eye(2) / 2)


def _from_vectors(
    vectors: Floats, priors: Floats, sorted_cost: SortedCost, tol: float, is_saved: bool
) -> Steps[Bracket]:
    search = partial(
        _core.enclosing_ball,
        vectors,
        priors,
        sorted_cost.levels,
        tolerance=tol / 2,
        least_scale=sorted_cost.scale(0.0),
    )
    found = yield from (stages.searched if is_saved else stages.at_once)(search)
    # One array holds all the matrices: each call into NumPy shows in the time of a small solve.
    matrices = (np.array([found.dual, found.average, *found.effects]) @ _ENTRIES).reshape(-1, 2, 2)
    # Under a cost so steep that rounding swamps the value, only their sum is an upper bound.
    value = max(found.value, 0.0)
    rounding = 8 * EPSILON * sorted_cost.spread
    return Bracket(
        numberings=found.numberings,
        effects=matrices[2:],
        value=value + rounding if rounding > tol * sorted_cost.scale(value) else value,
        bound=found.dual[0],
        dual=matrices[0],
        average=matrices[1],
        method="direction",
        finished=found.finished,
    )
