"""The Rust searches. Arrays are C-ordered, weights ascend, and numberings go by place.

`limits` is (threads, seconds, function that receives the work done, instruction set).
"""

from collections.abc import Sequence
from typing import TypeAlias, final

from ._base.run import Limits
from ._base.types import Complexes, Floats, Indices

__all__ = [
    "MOST_COORDINATES",
    "MOST_FACILITIES",
    "VERSION",
    "Outcome",
    "antiprism_height_bound",
    "baseline",
    "benevolent_numbering",
    "cover",
    "descend",
    "greatest_trace_norm",
    "instruction_sets",
    "longest_sum",
    "lowest_eigenvalues",
    "operator_units",
    "qap_exact",
    "qap_heuristic",
    "scan_vectors",
    "vector_units",
]

# The base, states and weights of the matrices base + sum_t weights[t] states[n[t]].
_Family: TypeAlias = tuple[Complexes, Complexes, Floats]
_Scored: TypeAlias = list[tuple[float, Indices]]

VERSION: str
MOST_COORDINATES: int
MOST_FACILITIES: int

@final
class Outcome:
    @property
    def numbering(self) -> Indices: ...
    @property
    def sum(self) -> list[float]: ...
    @property
    def bound(self) -> float:
        """No numbering has a longer sum."""

    @property
    def centre(self) -> list[float]:
        """The mean of the vectors, if the weights are balanced."""

    @property
    def finished(self) -> bool: ...
    @property
    def evaluated(self) -> int: ...
    @property
    def caps(self) -> list[tuple[list[float], float]]:
        """From the direction search: centres and radii that hold every best direction."""

def instruction_sets() -> list[str]:
    """Those that this processor has, the widest last."""

def longest_sum(
    method: str, vectors: Floats, weights: Floats, gap: float, limits: Limits
) -> Outcome | None:
    """Maximise |sum_t weights[t] vectors[n[t]]|. None if `method` does not apply."""

def baseline(vectors: Floats, weights: Floats) -> float:
    """The same maximum from a scalar loop, to compare with."""

def vector_units(count: int, signed: bool) -> tuple[int, int]:
    """The number of units in `scan_vectors`, and the numberings in each."""

def scan_vectors(
    vectors: Floats,
    weights: Floats,
    offset: Sequence[float],
    signed: bool,
    units: tuple[int, int],
    limits: Limits,
) -> tuple[float, list[tuple[int, bool]], int] | None:
    """The greatest length, its (vector, negated) for each weight, and the work. None if stopped."""

def antiprism_height_bound(count: int) -> float: ...
def benevolent_numbering(count: int) -> Indices: ...
def descend(
    family: _Family, starts: Sequence[complex], steps: int, limits: Limits
) -> tuple[_Scored, int]:
    """Low eigenvalues found by local search from the start vectors, and the work."""

def cover(
    family: _Family, interval: Sequence[float], alarm: float, most_cells: int, limits: Limits
) -> tuple[bool, list[complex], int]:
    """Whether cells that pass cover all pure states, vectors that prevent it, and the work."""

def operator_units(items: int, positions: int, dim: int) -> tuple[int, int]:
    """The number of units in `lowest_eigenvalues`, and the numberings in each."""

def lowest_eigenvalues(
    family: _Family, floor: float, resolution: float, units: tuple[int, int], limits: Limits
) -> tuple[bool, _Scored, int]:
    """Whether the scan finished, the lowest eigenvalues below `floor`, and the work."""

def greatest_trace_norm(family: _Family, limits: Limits) -> _Scored:
    """The best numbering, or nothing if the scan was stopped or an eigenvalue was not found."""

def qap_exact(
    matrices: Sequence[Indices], start: Sequence[int], limits: Limits
) -> tuple[Indices, str | None, int]:
    """The best permutation, a lower bound in decimal, and the nodes scored."""

def qap_heuristic(
    name: str, matrices: Sequence[Floats], seed: int, iterations: int, target: float, limits: Limits
) -> Indices: ...
