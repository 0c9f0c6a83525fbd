"""Local searches for vectors at which some R(n) - Y is negative. Finding none proves nothing."""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Steps, native
from ..._runner.work import Scored
from ..._symmetry.sectors import Sectors
from .. import povm
from ..operators import family
from ..setting import Setting
from . import tuning
from .savings import Savings
from .tree_model import metric_of


class Breaks(NamedTuple):
    """Vectors, the worst first, and the multiple of the tree's metric by which each breaks Y."""

    vectors: Array
    depths: Floats


class BreakSearch:
    """Searches in the coordinates of the tree, whose metric is the identity there."""

    def __init__(self, setting: Setting, average: Array) -> None:
        self._setting = setting
        self._average = average
        self._sectors = sectors = setting.sectors or Sectors.one(setting.dim)
        self._metric = metric_of(average)
        self._whitening = sectors.spectral(self._metric, lambda values: values**-0.5)
        self._colouring = sectors.spectral(self._metric, np.sqrt)
        self._whitened: Array | None = None

    def starts_near(self, vectors: Array, rng: "np.random.Generator") -> Array:
        """A start for each vector, at any distance from it."""
        used = self._sectors.applied(self._colouring, vectors)
        used /= np.maximum(np.linalg.norm(used, axis=1, keepdims=True), 1e-100)
        reach = rng.choice(np.geomspace(*tuning.REACH), (len(used), 1))
        count, dim = used.shape
        return used + reach * linalg.random_vectors(rng, count, dim, np.iscomplexobj(used))

    def seconds_each(self, depth: int) -> float:
        """What a nominal core needs for one start, if so many places save something."""
        count, dim = self._setting.states.shape[:2]
        if isinstance(self._setting.states, np.ndarray):
            # A descent takes about five steps.
            return 5 * tuning.seesaw_descent_seconds(count, dim)
        exact = tuning.exact_step_seconds(depth, dim) * (depth <= tuning.DEEPEST_EXACT_STEP)
        pull = tuning.pull_seconds(dim, count)
        return 2 * (tuning.CLIMBING_STEPS * pull + tuning.EXACT_STEPS * (pull + exact))

    def from_starts(
        self, starts: Array, savings: Savings, dual: Array, expected: float
    ) -> Steps[Breaks]:
        """What breaks `dual` under the cost of `savings`. The `expected` depth is a guide."""
        if isinstance(self._setting.states, np.ndarray):
            ends = yield from self._descend(starts, savings.levels, dual)
            return self.of_numberings(ends, dual, savings.levels[-1])
        ceiling = savings.levels[-1] * self._average - dual
        vectors = self._sectors.applied(self._whitening, starts)
        # The first climb shows how deep the breaks are, and the second suits that depth.
        for _ in range(2):
            yield PAUSE
            vectors = climbed(vectors, savings, ceiling + expected * self._metric, self._sectors)
            depths = savings.pulls(vectors)[1] - self._expectations(ceiling, vectors)
            depths /= self._expectations(self._metric, vectors) + 1e-300
            expected = max(float(depths.max()), expected / 10)
        yield Scored(len(starts), len(starts) * self.seconds_each(len(savings.gains())))
        return _worst_first(vectors, depths)

    def of_numberings(self, numberings: list[Array], dual: Array, cut_off: float) -> Breaks:
        """The lowest vector of each numbering that breaks `dual`."""
        vectors, depths = np.zeros((0, len(dual))), np.zeros(0)
        for some in linalg.batches(len(numberings), linalg.operations(len(dual))):
            slacks = self._setting.operators(np.array(numberings[some]), cut_off) - dual
            values, axes = np.linalg.eigh(self._whitening @ slacks @ self._whitening)
            vectors = np.vstack([vectors, axes[:, :, 0] @ self._whitening.T])
            depths = np.append(depths, -values[:, 0])
        return _worst_first(vectors, depths)

    def _descend(self, starts: Array, levels: Floats, dual: Array) -> Steps[list[Array]]:
        """For mixed states: numberings that break the dual, by sorts and eigenvectors in turn."""
        root = self._whitening
        if self._whitened is None:
            self._whitened = yield from povm.conjugated(root, self._setting.weighted)
        slack = family(-linalg.hermitian(root @ dual @ root), self._whitened, levels)
        descents = yield from native(
            _core.descend, slack, starts.astype(complex), tuning.DESCENT_STEPS
        )
        each = tuning.seesaw_descent_seconds(len(levels), len(dual))
        yield Scored(descents.evaluated, descents.evaluated * each)
        yield PAUSE
        broken = (end.numbering for end in descents.found if end.score < 0)
        return list({numbering.tobytes(): numbering for numbering in broken}.values())

    def _expectations(self, matrix: Array, vectors: Array) -> Floats:
        moved = self._sectors.applied(matrix, vectors)
        return np.asarray(np.einsum("ki,ki->k", vectors.conj(), moved).real)


def climbed(vectors: Array, savings: Savings, ceiling: Array, sectors: Sectors) -> Array:
    """Raise what each vector saves, relative to the `ceiling`, by sorts and steps in turn."""
    floor = 1e-14 * float(ceiling.diagonal().real.max()) + 1e-100
    root = sectors.spectral(ceiling, lambda values: np.maximum(np.abs(values), floor) ** -0.5)
    whitened = savings._replace(rows=sectors.applied(root, savings.rows))
    roots = np.sqrt(savings.gains())[:, None]

    # Most steps are those of a power iteration.
    vectors = sectors.applied(root, savings.pulls(vectors)[0])
    for _ in range(tuning.CLIMBING_STEPS):
        vectors = whitened.pulls(vectors / _lengths(vectors))[0]

    # That is slow for states that are nearly orthogonal, so the last ones take eigenvectors.
    for _ in range(tuning.EXACT_STEPS * (len(roots) <= tuning.DEEPEST_EXACT_STEP)):
        rows = roots * whitened.rows[whitened.likeliest(whitened.amplitudes(vectors))]
        shares = np.linalg.eigh(rows.conj() @ rows.swapaxes(1, 2))[1][:, :, -1:]
        vectors = (shares * rows).sum(axis=1)
    return sectors.applied(root, vectors / _lengths(vectors))


def _lengths(vectors: Array) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)


def lowest_found(kets: Array, levels: Floats, dual: Array, starts: Array) -> float:
    """The lowest value of any R(n) - `dual` that a climb from these vectors finds."""
    savings = Savings(kets.astype(complex), levels)
    ceiling = levels[-1] * kets.T @ kets.conj() - dual
    if not levels[-1] > 0:
        return linalg.lowest(ceiling)
    ends = climbed(starts.astype(complex), savings, ceiling, Sectors.one(len(dual)))
    ends /= _lengths(ends)
    room = np.einsum("ki,ki->k", ends.conj(), ends @ ceiling.T).real - savings.pulls(ends)[1]
    return min(float(room.min()), linalg.lowest(ceiling))


def _worst_first(vectors: Array, depths: Floats) -> Breaks:
    """Those that break the dual. Equal depths mostly belong to one numbering or its images."""
    _, firsts = np.unique(np.float32(-depths), return_index=True)
    kept = firsts[depths[firsts] > 0]
    return Breaks(vectors[kept], depths[kept])
