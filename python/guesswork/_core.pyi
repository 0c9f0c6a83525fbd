"""The Rust searches. Arrays are C-ordered, weights ascend, and numberings go by place."""

from collections.abc import Sequence
from typing import Any, TypeAlias, final

from ._base.run import Limits
from ._base.types import Array, Complexes, Floats, Indices

VERSION: str
MOST_COORDINATES: int
MOST_COVER_COORDINATES: int
MOST_FACILITIES: int

def available_cores() -> int:
    """The cores that this process may run on, but no more than its container has time for."""

def instruction_sets() -> list[str]:
    """Those that this processor has, the widest last."""

@final
class Units:
    """How a scan is cut up: `count` units of `size` numberings each."""

    count: int
    size: int

# Vectors in space.

# A budget of work, tables of cells and tables of leads: see rust/core/src/qubit/stage.rs.
_Stage: TypeAlias = tuple[int, list[Floats], list[Floats]]
# What a stage leaves: its open cells, its closed cells and its leads.
_Left: TypeAlias = tuple[Floats, Floats, Floats] | None

@final
class Cap:
    """The directions within `radius` radians of `centre`."""

    centre: list[float]
    radius: float

@final
class LongestSum:
    method: str
    numbering: Indices
    sum: list[float]
    bound: float
    """No numbering has a longer sum."""
    centre: list[float]
    """The mean of the vectors, if the weights are balanced."""
    finished: bool
    evaluated: int
    caps: list[Cap]
    """From the direction search: between them, they hold every best direction."""
    left: _Left

@final
class LongestPlacement:
    """For each weight, the vector that it multiplies, and whether that is negated."""

    length: float
    items: list[int]
    negated: list[bool]
    evaluated: int

def longest_sum(
    methods: list[str],
    vectors: Floats,
    weights: Floats,
    gap: float,
    limits: Limits,
    *,
    units: range | None = None,
    stage: _Stage | None = None,
) -> LongestSum | None:
    """Maximise |sum_t weights[t] vectors[n[t]]| by the first method that applies, if any.

    "exhaustive" can be kept to some `units`. A finished result then speaks only of those.
    """

@final
class BallBracket:
    """Each matrix is [t, x, y, z] for (t I + x X + y Y + z Z) / 2."""

    numberings: Indices
    effects: list[list[float]]
    value: float
    dual: list[float]
    average: list[float]
    finished: bool
    evaluated: int
    left: _Left

def enclosing_ball(
    vectors: Floats,
    priors: Floats,
    levels: Floats,
    limits: Limits,
    *,
    tolerance: float,
    least_scale: float,
    stage: _Stage | None = None,
) -> BallBracket:
    """The guesswork of any qubits, to `tolerance` times the greater of itself and `least_scale`."""

@final
class BestAxis:
    axis: list[float]
    bound: float
    finished: bool
    evaluated: int
    left: _Left

def best_axis(
    vectors: Floats,
    priors: Floats,
    levels: Floats,
    limits: Limits,
    *,
    tolerance: float,
    least_scale: float,
    stage: _Stage | None = None,
) -> BestAxis:
    """The best qubit measurement with two outcomes, to the same tolerance."""

def are_collinear(vectors: Floats) -> bool: ...
def baseline(vectors: Floats, weights: Floats) -> float:
    """The same maximum from a scalar loop, to compare with."""

def vector_units(count: int, *, signed: bool) -> Units: ...
def scan_vectors(
    vectors: Floats,
    weights: Floats,
    units: range,
    limits: Limits,
    *,
    offset: Sequence[float],
    signed: bool,
) -> LongestPlacement | None:
    """The longest of the sums in `units`, each with `offset` added. None if stopped."""

def antiprism_height_bound(count: int) -> float: ...
def benevolent_numbering(count: int) -> Indices: ...

# Hermitian matrices. A family is an `OperatorFamily`: base + sum_t weights[t] states[n[t]].

@final
class ScoredNumbering:
    score: float
    numbering: Indices

@final
class NumberingSearch:
    found: list[ScoredNumbering]
    evaluated: int

@final
class CellSearch:
    open: Array
    """A row for each cell: its chart, its depth, and its centre."""
    witnesses: list[complex] | None
    """If the search was blocked, the amplitudes of the vectors that did it, one after another."""
    evaluated: int

def descend(family: object, starts: Complexes, steps: int, limits: Limits) -> NumberingSearch:
    """Low eigenvalues, by local search from the start vectors."""

def search_cells(family: object, goal: object, task: object, limits: Limits) -> CellSearch:
    """Try to cover the start of a `Task` with cells that pass for a `CellGoal`."""

def search_tangents(goal: object, task: object, limits: Limits) -> CellSearch:
    """The same for a `TangentGoal`, which shows that a key dual is feasible."""

def descend_roots(family: object, starts: Complexes, steps: int, limits: Limits) -> Complexes:
    """From each ket, a descent on the squared sum of the chances' roots, plus the base."""

def estimate_cells(
    family: object, goal: object, task: object, population: int, limits: Limits
) -> float:
    """About how many sorts `search_cells` would take, from a sample of each generation."""

@final
class TreeSearch:
    margin: float
    """The nodes that are not left open are closed with this margin."""
    open: Array
    """A row for each node: the states in its first places, and then -1."""
    broken: list[ScoredNumbering]
    evaluated: int

def search_tree(model: object, margin: float, task: object, limits: Limits) -> TreeSearch:
    """Do a `Task` for a `TreeModel`. The margin widens to take in broken numberings."""

def estimate_tree(
    model: object, margin: float, task: object, population: int, limits: Limits
) -> float:
    """About how many nodes that would test, or some number above its limit."""

@final
class MasterOptimum:
    """The entries of the matrices, one after another."""

    effects: Complexes
    dual: Complexes
    steps: int

def solve_master(
    operators: Complexes, invariants: Complexes, accuracy: float, limits: Limits
) -> MasterOptimum:
    """Maximise Tr Y below all `operators`, within the span of the `invariants` if there are any."""

# The checker. Models and stored problems are the named tuples of `verify.cover`. A cell is named by
# its root and the halves chosen since, as in "2:0110".

@final
class LowerBound:
    """The guesswork is at least the cheapest cost + `above_cheapest` - `mass_error`."""

    above_cheapest: float
    mass_error: float

@final
class CheckedSymmetry:
    walls: list[list[int]]
    slack: float
    error: float

@final
class Factorisations:
    failure: Indices | None
    """The first numbering whose matrix could not be factorised."""
    evaluated: int

def cover_roots(model: object, limits: Limits) -> list[str]: ...
def advance_cover(
    model: object, cells: Sequence[str], budget: int, limits: Limits
) -> dict[str, Any]:
    """Examine and halve `cells` for about `budget` sorts. Returns the fields of an `Advance`."""

def estimate_cover(model: object, cells: Sequence[str], population: int, limits: Limits) -> float:
    """About how many sorts `cells` will take, by following `population` of them at each depth."""

def sphere_bound(stored: object, model: object, limits: Limits) -> LowerBound:
    """What holds for the stored qubits once the model is covered."""

def states_bound(stored: object, model: object, limits: Limits) -> LowerBound:
    """What holds for the stored states once the model is covered."""

def blocks_bound(stored: object, blocks: Sequence[object], limits: Limits) -> LowerBound:
    """What holds for the stored states once each of their blocks has its bound."""

def check_symmetry(model: object, links: Sequence[object], limits: Limits) -> CheckedSymmetry: ...
def advance_checked_tree(
    model: object, open: Sequence[str], budget: int, limits: Limits
) -> dict[str, Any]:
    """The same for nodes, each named by its multiplicity and its states, as in "16:0,5,3"."""

def estimate_checked_tree(
    model: object, open: Sequence[str], population: int, most: float, limits: Limits
) -> float:
    """About how many nodes that will take, or some number above `most`."""

def checked_tree_factorials(model: object, limits: Limits) -> list[list[int]]:
    """For each depth, the numbers whose factorials multiply to the numberings below one node."""

def checked_tree_bound(stored: object, model: object, limits: Limits) -> LowerBound:
    """What holds for the stored states once the tree has closed. It measures the symmetries."""

def factorisation_units(states: int, places: int, dim: int) -> Units: ...
def factorise_all(family: object, units: range, limits: Limits, *, shift: float) -> Factorisations:
    """Show each matrix in `units` to be positive once `shift` is added to its diagonal."""

# Quadratic assignment.

@final
class QapSearch:
    best: list[int]
    open: list[tuple[list[int], str, bool, float | None]]
    """The fields of each `Node` that is left, with its bound in decimal."""
    work: int
    """A Gilmore-Lawler bound counts as the square of its size."""
    evaluated: int

@final
class QapTree:
    """Branch and bound in integers. `linear` may be empty. Each task is a `TreeTask`."""

    def __new__(cls, a: Indices, b: Indices, linear: Sequence[int]) -> QapTree: ...
    def search(self, task: object, most_work: int, limits: Limits) -> QapSearch:
        """Depth first, on one thread."""

    def raise_bound(self, task: object, limits: Limits) -> QapSearch:
        """Prove ever higher bounds for one node, on all threads."""

    def estimate(self, task: object, population: int, most_work: float, limits: Limits) -> float:
        """About how much work a search takes, or some number above `most_work`."""

    def leaders(self, locations: Sequence[int]) -> list[list[int]]:
        """Among the free facilities, and the free locations, the place of one from each orbit."""

@final
class PositivePart:
    shift: float
    """What was taken off every eigenvalue."""
    factors: Array
    """Vectors f, one after another, whose matrices f f^T sum to the positive part."""

def positive_part(
    diagonal: Array, beside: Array, trace: float, limits: Limits
) -> PositivePart | None:
    """The nearest positive matrix with this trace to a tridiagonal one, in single precision."""

def bounds_by_assignment(matrix: Array, size: int, limits: Limits) -> Floats | None:
    """For each entry of a permutation matrix x, a bound on x^T M x if it is 1. M is of float32."""

def qap_heuristic(name: str, matrices: object, settings: object, limits: Limits) -> Indices:
    """The best permutation that a heuristic finds for `Matrices` of floats, with its `Settings`."""
