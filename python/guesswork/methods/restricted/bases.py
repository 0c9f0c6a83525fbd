"""A local search among the orthonormal bases. Splitting a projector never hurts, so that is all.

In a *turn*, each ket u gets its best order of queries. It is then multiplied by what that order
saves against the dearest query, the sum of (dearest cost - cost of m) rho(m), and the kets are
replaced by the nearest basis. Those matrices are positive, so no plain turn raises the value.
"""

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Counting, Steps, each_batch, in_overtime
from ...ensemble import weighted_states
from ..bracket import Problem
from . import seesaw, tuning
from .rounds import Rounds, SavedRounds


def nearest(effects: forms.Stack) -> Array:
    """A basis, in rows, that gives these effects back if they are projectors."""
    numbered = forms.total(effects, np.arange(float(len(effects))))
    return np.asarray(np.linalg.eigh(numbered)[1].T)


def strategy(problem: Problem, basis: Array) -> seesaw.Candidate:
    """The best use of the kets in the rows of `basis`."""
    basis = np.ascontiguousarray(basis, dtype=complex)
    return seesaw.strategy(problem, basis[:, :, None] * basis[:, None].conj())


def strategy_near(problem: Problem, effects: forms.Stack) -> Steps[seesaw.Candidate]:
    """The best use of the `nearest` basis. If that comes too late, the standard one serves."""
    dim = problem.ensemble.dim
    if dim == 2:
        return strategy(problem, nearest(effects))
    states = problem.ensemble.states
    if found := (yield from in_overtime(_measured_near(states, effects))):
        projectors, chances = found
    else:
        chances = np.einsum("mii->im", states).real
        projectors = np.zeros((dim, dim, dim), dtype=complex)
        projectors[np.diag_indices(dim, ndim=3)] = 1
    return seesaw.strategy_from(problem, projectors, np.maximum(chances, 0))


def _measured_near(states: Array, effects: forms.Stack) -> Steps[tuple[Array, Floats]]:
    """The projectors of the nearest basis, and the chance of each for each state."""
    dim = states.shape[1]
    yield PAUSE
    basis = np.ascontiguousarray(nearest(effects), dtype=complex)
    chances = []
    for some in linalg.batches(len(states), 8 * dim**3):
        yield PAUSE
        chances.append((yield from _images(states[some], basis))[1])
    projectors = np.empty((dim, dim, dim), dtype=complex)

    def project(some: slice) -> None:
        np.multiply(basis[some, :, None], basis[some, None].conj(), out=projectors[some])

    yield from each_batch(project, dim, 100 * dim**2)
    return projectors, np.hstack(chances)


class BasisSearch(Rounds):
    """A round takes many random bases through a few turns, and the best of them through more."""

    def __init__(
        self, problem: Problem, first: seesaw.Candidate, saved: SavedRounds | None
    ) -> None:
        super().__init__(problem, saved)
        self._best = first
        if saved:
            self._offer(seesaw.strategy(problem, saved.povms[0][0]))

    @property
    def best(self) -> seesaw.Candidate:
        return self._best

    def step(self) -> Steps[None]:
        yield PAUSE
        weighted = weighted_states(self._problem.ensemble)
        levels = self._problem.sorted_cost.levels
        bases = self._starts()
        starts = len(bases)
        values = np.zeros(starts)
        turns_made = self.steps * sum(turns for _, turns in tuning.STAGES)
        for share, turns in tuning.STAGES:
            bases = previous = bases[np.argsort(values)[: int(share * starts) + 1]]
            for turn in range(turns):
                turns_made += 1
                yield Counting("turns", turns_made)
                yield PAUSE
                ahead = bases + tuning.MOMENTUM * (bases - previous)
                previous = bases
                bases = linalg.orthonormal((yield from _pulled(weighted, levels, ahead)))
                # Scoring takes as long as a turn, so only some turns are scored.
                if turn % 25 == 24 or turn < 2:
                    yield PAUSE
                    values = yield from _values(weighted, levels, bases)
                    yield PAUSE
                    self._offer(strategy(self._problem, bases[values.argmin()]))
                    if self.is_closed():
                        return

    def _starts(self) -> Array:
        """Random bases. The first round also starts near the free effects, and near a start's."""
        count, dim = len(self._problem.ensemble), self._problem.ensemble.dim
        # The operations leave out the overhead of tiny matrices, so the starts are capped.
        starts = int(
            np.clip(tuning.BASIS_OPERATIONS / tuning.basis_operations(count, dim), 2, 3000)
        )
        rng = np.random.default_rng(self.steps)
        bases = linalg.orthonormal(rng.standard_normal((starts, dim, 2 * dim)).view(complex))
        guess = self._problem.guess
        if self.steps == 0 and self.free:
            bases[0] = nearest(self.free.effects)
        if self.steps == 0 and guess and guess.effects is not None:
            bases[1] = nearest(guess.effects)
        return bases

    def _offer(self, found: seesaw.Candidate) -> None:
        if found.value < self.best.value:
            self._best = found


def _images(weighted: Array, bases: Array) -> Steps[tuple[Array, Floats]]:
    """For each ket u and each state: rho u, and the joint chance <u|rho|u>."""
    count, dim = weighted.shape[:2]
    kets = bases.reshape(-1, dim)
    rows = weighted.reshape(-1, dim)
    products = np.empty((len(kets), len(rows)), dtype=complex)

    def multiply(some: slice) -> None:
        np.matmul(kets, rows[some].T, out=products[:, some])

    yield from each_batch(multiply, len(rows), 8 * kets.size)
    images = products.reshape(-1, count, dim)
    return images, np.einsum("kmi,ki->km", images.view(float), kets.view(float))


def _values(weighted: Array, levels: Floats, bases: Array) -> Steps[Floats]:
    _, joint = yield from _images(weighted, bases)
    return np.asarray((np.sort(joint, axis=1) @ levels[::-1]).reshape(len(bases), -1).sum(axis=1))


def _pulled(weighted: Array, levels: Floats, bases: Array) -> Steps[Array]:
    images, joint = yield from _images(weighted, bases)
    savings = np.empty_like(joint)
    np.put_along_axis(savings, np.argsort(-joint, axis=1), levels[-1] - levels, axis=1)
    return np.einsum("km,kmi->ki", savings, images.view(float)).view(complex).reshape(bases.shape)
