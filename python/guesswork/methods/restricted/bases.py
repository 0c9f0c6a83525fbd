"""A local search among the orthonormal bases. Splitting a projector never hurts, so that is all.

In a *turn*, each ket u gets its best order of queries. It is then multiplied by what that order
saves against the dearest query, the sum of (dearest cost - cost of m) rho(m), and the kets are
replaced by the nearest basis. Those matrices are positive, so no plain turn raises the value.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ...ensemble import weighted_states
from ..bracket import Problem
from . import seesaw, tuning


def nearest(effects: Array) -> Array:
    """A basis, in rows, that gives these effects back if they are projectors."""
    numbered = np.tensordot(np.arange(len(effects)), effects, 1)
    return np.asarray(np.linalg.eigh(numbered)[1].T)


def strategy(problem: Problem, basis: Array) -> seesaw.Candidate:
    """The best use of the kets in the rows of `basis`."""
    basis = np.ascontiguousarray(basis, dtype=complex)
    return seesaw.strategy(problem, basis[:, :, None] * basis[:, None].conj())


def strategy_near(problem: Problem, effects: Array, run: RunContext) -> seesaw.Candidate:
    """The best use of the `nearest` basis. If that comes too late, the standard one serves."""
    dim = problem.ensemble.dim
    run = run.grace()
    if dim == 2:
        return strategy(problem, nearest(effects))
    states = problem.ensemble.states
    try:
        run.check()
        basis = np.ascontiguousarray(nearest(effects), dtype=complex)
        batches = run.batches(len(states), 8 * dim**3)
        chances = np.hstack([_images(states[some], basis, run)[1] for some in batches])
        projectors = np.empty((dim, dim, dim), dtype=complex)
        for some in run.batches(dim, 100 * dim**2):
            np.multiply(basis[some, :, None], basis[some, None].conj(), out=projectors[some])
    except OutOfTimeError:
        chances = np.einsum("mii->im", states).real
        projectors = np.zeros((dim, dim, dim), dtype=complex)
        projectors[np.diag_indices(dim, ndim=3)] = 1
    return seesaw.strategy_from(problem, projectors, np.maximum(chances, 0))


def strategies(
    problem: Problem, free: Array, number: int, run: RunContext
) -> Iterator[seesaw.Candidate]:
    """The best of each few turns of a round. Round 0 also starts near the `free` effects."""
    run.check()
    weighted = weighted_states(problem.ensemble)
    levels = problem.sorted_cost.levels
    count, dim = weighted.shape[:2]
    operations = dim * count * (4 * dim * dim + 50) + 30 * dim**3
    # The count of operations leaves out the overhead of tiny matrices, so the starts are capped.
    starts = int(np.clip(tuning.BASIS_OPERATIONS / operations, 2, 3000))
    rng = np.random.default_rng(number)
    bases = linalg.orthonormal(rng.standard_normal((starts, dim, 2 * dim)).view(complex))
    if number == 0:
        bases[0] = nearest(free)
    if number == 0 and problem.guess and problem.guess.effects is not None:
        bases[1] = nearest(problem.guess.effects)
    values = np.zeros(starts)
    turns_made = itertools.count(1 + number * sum(turns for _, turns in tuning.STAGES))
    for share, turns in tuning.STAGES:
        bases = previous = bases[np.argsort(values)[: int(share * starts) + 1]]
        for turn in range(turns):
            run.check()
            run.report("turns", next(turns_made))
            ahead = bases + tuning.MOMENTUM * (bases - previous)
            previous = bases
            bases = linalg.orthonormal(_pulled(weighted, levels, ahead, run))
            run.check()
            if turn % 25 == 24 or turn < 2:
                values = _values(weighted, levels, bases, run)
                run.check()
                yield strategy(problem, bases[values.argmin()])


def _images(weighted: Array, bases: Array, run: RunContext) -> tuple[Array, Floats]:
    """For each ket u and each state: rho u, and the joint chance <u|rho|u>."""
    count, dim = weighted.shape[:2]
    kets = bases.reshape(-1, dim)
    rows = weighted.reshape(-1, dim)
    products = np.empty((len(kets), len(rows)), dtype=complex)
    for some in run.batches(len(rows), 8 * kets.size):
        np.matmul(kets, rows[some].T, out=products[:, some])
    images = products.reshape(-1, count, dim)
    return images, np.einsum("kmi,ki->km", images.view(float), kets.view(float))


def _values(weighted: Array, levels: Floats, bases: Array, run: RunContext) -> Floats:
    joint = np.sort(_images(weighted, bases, run)[1], axis=1)
    return np.asarray((joint @ levels[::-1]).reshape(len(bases), -1).sum(axis=1))


def _pulled(weighted: Array, levels: Floats, bases: Array, run: RunContext) -> Array:
    images, joint = _images(weighted, bases, run)
    savings = np.empty_like(joint)
    np.put_along_axis(savings, np.argsort(-joint, axis=1), levels[-1] - levels, axis=1)
    return np.einsum("km,kmi->ki", savings, images.view(float)).view(complex).reshape(bases.shape)
