"""Refines a measurement whose value is too small for the usual methods, such as a chance of 1e-12.

They work on matrices, in which such a value is the difference of numbers near 1. Here it is a sum
of squared amplitudes <v|f>, where each effect is a sum of some v v* and each state of some f f*. An
amplitude of 1e-7 still has nine digits. A *turn* is the plain step of `sdp/ascent.py`.
"""

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON, Array, Floats, Indices
from .._runner.steps import PAUSE, Steps, finishes, in_overtime
from .._values.claims import Local, OneBasis
from ..ensemble import stack_of
from .bracket import Bracket, Problem, merged
from .setting import costs_by_state

# The turns end once so many of them have gained less than this share, or there have been too many.
_PATIENCE = 30
_LEAST_GAIN = 1e-5
_LEAST_GAIN_AT_ZERO = 0.5
_MOST_TURNS = 20_000
# Outcomes are split, at most so often, while that gains this share and the effects stay this small.
_MOST_SPLITS = 8
_LEAST_SPLIT_GAIN = 1e-3
_MOST_EFFECT_ENTRIES = 4_000_000
_MOST_OPERATIONS = 2e9
# A part of an effect that is lighter than this is the noise of an interior-point method.
_LIGHTEST_PART = 1e-9
# The turns get this long even after the deadline.
_LEAST_SECONDS = 0.1


def refined(bracket: Bracket, problem: Problem) -> Steps[Bracket]:
    """The bracket of a small value, with a better measurement and an accurate value."""
    # A sum of terms that are each right to their own size needs nothing more.
    if bracket.rounding is not None or not bracket.is_ordered(problem.sorted_cost):
        return bracket
    # One turn on so many wide kets would outlast any deadline.
    if len(problem.ensemble) * problem.ensemble.dim**2 > _MOST_OPERATIONS:
        return bracket
    search = _Amplitudes(bracket, problem)
    if isinstance(problem.claim, Local):
        return bracket._replace(value=search.best()[0])
    has_ended = yield from in_overtime(finishes(search.improve()), least=_LEAST_SECONDS)
    value, numberings, effects = search.best()
    finished = bracket.finished and bool(has_ended)
    return bracket._replace(numberings=numberings, effects=effects, value=value, finished=finished)


class _Amplitudes:
    """The vectors of a measurement in rows, and for each the outcome that *owns* it."""

    def __init__(self, bracket: Bracket, problem: Problem) -> None:
        ensemble, claim = problem.ensemble, problem.claim
        self._claim = claim
        self._levels = problem.sorted_cost.levels
        self._is_zero = problem.sorted_cost.is_zero
        self._factors = forms.factored(stack_of(ensemble)).transpose(2, 0, 1)
        self._priors = ensemble.priors if claim.is_minimum else np.ones(len(ensemble))
        self._priors = self._priors / self._priors.sum()
        # Amplitudes are rounded too, so no value below this has a digit left.
        self._noise = (4 * ensemble.dim * EPSILON) ** 2 * self._levels[-1]

        vectors, owners = forms.vectors_of(self._merged(bracket.numberings, bracket.effects)[1])
        is_heavy = np.linalg.norm(vectors, axis=1) ** 2 > _LIGHTEST_PART
        vectors, owners = vectors[is_heavy], owners[is_heavy]
        if not claim.restriction():
            owners = np.arange(len(vectors))
        self._best: tuple[float, Array, Indices, Indices] = np.inf, vectors, owners, owners
        self._costs(linalg.orthonormal(vectors), np.unique(owners, return_inverse=True)[1], True)

    def best(self) -> tuple[float, Indices, forms.Stack]:
        """The lowest value so far, with its numberings and effects."""
        value, vectors, owners, numberings = self._best
        numberings, effects = self._merged(numberings, forms.Vectors(vectors, np.bincount(owners)))
        effects = forms.dense(effects) if vectors.shape[1] <= forms.SMALL_DIMENSION else effects
        rounded_up = (value**0.5 + self._noise**0.5) ** 2
        return rounded_up if value > self._noise else 0.0, numberings, effects

    def improve(self) -> Steps[None]:
        """Take turns to a local minimum. If more outcomes are allowed, split them and go on."""
        _, vectors, owners, _ = self._best
        yield from self._descend(vectors, owners)
        rng = np.random.default_rng(0)
        idle = 0
        for _ in range(0 if self._claim.restriction() else _MOST_SPLITS):
            value, vectors, _, _ = self._best
            is_too_large = 2 * vectors.size * vectors.shape[1] > _MOST_EFFECT_ENTRIES
            if self._is_zero(value) or is_too_large or idle == 2:
                return
            # Two copies of a vector part by about the size of the amplitudes that the value is
            # made of. That lets them prefer different orders for the later queries.
            count, dim = vectors.shape
            shifts = linalg.random_vectors(rng, count, dim, np.iscomplexobj(self._factors))
            shifts = shifts * np.linalg.norm(vectors, axis=1, keepdims=True)
            shifts *= np.sqrt(value / self._levels[self._levels > 0][0])
            copies = np.vstack([vectors + shifts, vectors - shifts])
            yield from self._descend(linalg.orthonormal(copies), np.arange(len(copies)))
            if self._best[0] < (1 - _LEAST_SPLIT_GAIN) * value:
                idle = 0
            else:
                idle += 1

    def _merged(self, numberings: Indices, effects: forms.Stack) -> tuple[Indices, forms.Stack]:
        """One outcome for all numberings that differ only among places of equal cost."""
        if isinstance(self._claim, Local | OneBasis):
            return numberings, effects
        costs = np.take(self._levels, np.argsort(numberings, axis=1))
        return merged(np.argsort(costs, axis=1, kind="stable"), effects)

    def _descend(self, vectors: Array, owners: Indices) -> Steps[None]:
        """Turns with Nesterov's momentum, which starts afresh whenever the value rises."""
        previous = vectors
        momentum = 0
        values = [np.inf]
        for turn in range(_MOST_TURNS):
            yield PAUSE
            ahead = vectors + momentum / (momentum + 3) * (vectors - previous)
            previous = vectors
            vectors = linalg.orthonormal(self._pulled(ahead, owners))
            value = self._costs(vectors, owners, True)[2]
            momentum = momentum + 1 if value <= values[-1] else 0
            values.append(value)
            if value <= self._noise:
                return
            if turn % _PATIENCE == 0 and turn:
                needed = _LEAST_GAIN_AT_ZERO if self._is_zero(2 * value) else _LEAST_GAIN
                if min(values[-_PATIENCE:]) > (1 - needed) * min(values[:-_PATIENCE]):
                    return

    def _pulled(self, vectors: Array, owners: Indices) -> Array:
        """Each vector times what its numbering saves against the dearest cost."""
        amplitudes, costs, value = self._costs(vectors, owners, False)
        amplitudes *= ((self._levels[-1] - costs[owners]) * self._priors)[:, :, None]
        columns = self._factors.reshape(len(self._factors), -1)
        # The padding holds the directions that the states reach too little to matter.
        padding = 1e-3 * value + self._noise
        return amplitudes.reshape(len(vectors), -1) @ columns.T + padding * vectors

    def _costs(self, vectors: Array, owners: Indices, is_povm: bool) -> tuple[Array, Floats, float]:
        """The amplitudes, what each state costs after each outcome, and the value.

        If the vectors are a POVM and the best so far, they are kept.
        """
        amplitudes = np.tensordot(vectors, self._factors.conj(), 1)
        chances = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=2)
        if owners[-1] < len(owners) - 1:
            chances = np.add.reduceat(chances, np.flatnonzero(np.diff(owners, prepend=-1)))
        numberings = np.argsort(-chances * self._priors, axis=1, kind="stable")
        costs = costs_by_state(self._levels, numberings)
        each = (costs * chances).sum(axis=0)
        value = float(each @ self._priors if self._claim.is_minimum else each.max())
        if is_povm and value < self._best[0]:
            self._best = value, vectors, owners, numberings
        if is_povm and not self._claim.is_minimum and value > 0:
            # For the worst priors, weight moves to the states that cost most.
            self._priors = self._priors * (0.9 + 0.1 * each / value)
            self._priors /= self._priors.sum()
        return amplitudes, costs, value
