"""What is scored: all completions of a *prefix*, the states in the first few places to be filled.

A job is plain data, so it can travel to another process.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.run import Limits
from ..._base.types import Floats, Indices
from . import cut
from .matrices import SlackMatrices

Prefix = tuple[int, ...]


class HighestScore(NamedTuple):
    """The highest score met, a numbering by place that has it, and the numberings scored."""

    score: float
    numbering: list[int] | None
    evaluated: int


def _others(count: int, prefix: Prefix) -> Indices:
    # A job may have thousands of small prefixes, where NumPy's set routines are too slow.
    return np.array([state for state in range(count) if state not in prefix], dtype=np.int64)


def seconds_per_matrix(dim: int) -> float:
    """Roughly what a core needs to factorise one."""
    return 1e-9 * (2 + dim**3 / 10)


@dataclass(frozen=True)
class VectorJob:
    """Scores the length of the weighted sum. A prefix fills places 0, N-1, 1, N-2, and so on.

    With `opposite`, only numberings with each state's opposite in the mirrored place are scored.
    """

    vectors: Floats
    weights: Floats
    opposite: Indices | None

    work_each = cut.VECTOR_WORK
    # Roughly what a core needs for one numbering.
    seconds_each = 1.5e-10

    def units(self, depth: int) -> _core.Units:
        """The units below a prefix of this length."""
        rest = len(self.vectors) - depth
        is_signed = self.opposite is not None
        return _core.vector_units(rest // 2 if is_signed else rest, signed=is_signed)

    def scan(self, prefix: Prefix, units: range, limits: Limits) -> HighestScore:
        """Score these units."""
        count = len(self.vectors)
        filled = len(prefix) // 2
        ends = [place for k in range(filled) for place in (k, count - 1 - k)]
        offset = self.weights.take(ends) @ self.vectors.take(prefix, axis=0)
        rest = _others(count, prefix)
        if self.opposite is None:
            places = slice(filled, count - filled)
            vectors = self.vectors.take(rest, axis=0)
        else:
            places = slice(count // 2, count - filled)
            rest = rest[rest < self.opposite[rest]]
            vectors = self.vectors[rest] - self.vectors[self.opposite[rest]]
        signed = self.opposite is not None
        found = _core.scan_vectors(
            vectors, self.weights[places], units, limits, offset=offset.tolist(), signed=signed
        )
        assert found is not None
        middle = rest.take(found.items)
        if self.opposite is not None:
            upper = np.where(found.negated, self.opposite[middle], middle)
            middle = np.concatenate([self.opposite[upper[::-1]], upper])
        numbering = [*prefix[::2], *middle.tolist(), *prefix[::-2]]
        return HighestScore(found.length, numbering, found.evaluated)


@dataclass(frozen=True)
class OperatorJob:
    """Scores 1 for a numbering whose matrix is not positive once `shift` is added, and else 0.

    A prefix fills the first of the places that carry a weight.
    """

    matrices: SlackMatrices
    shift: float

    @property
    def work_each(self) -> float:
        """What one numbering counts for in the cut into shards."""
        return cut.operator_work(len(self.matrices.base))

    @property
    def seconds_each(self) -> float:
        """Roughly what a core needs for one numbering."""
        return seconds_per_matrix(len(self.matrices.base))

    def units(self, depth: int) -> _core.Units:
        """The units below a prefix of this length."""
        count, dim = self.matrices.states.shape[:2]
        return _core.factorisation_units(count - depth, len(self.matrices.places) - depth, dim)

    def scan(self, prefix: Prefix, units: range, limits: Limits) -> HighestScore:
        """Score these units, as far as the first numbering that scores."""
        rest = _others(len(self.matrices.states), prefix)
        below = self.matrices.below(list(prefix), rest)
        done = _core.factorise_all(below, units, limits, shift=self.shift)
        if done.failure is None:
            return HighestScore(0.0, None, done.evaluated)
        numbering = self.matrices.completed([*prefix, *rest[done.failure].tolist()])
        return HighestScore(1.0, numbering, done.evaluated + 1)


Job = VectorJob | OperatorJob
