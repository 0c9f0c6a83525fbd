"""Prepares the states for every solver: their blocks, and in each a simpler problem.

That has only the dimensions that matter, is real if some basis makes it so, and has exactly the
symmetry that the given one has up to rounding or noise. The difference is taken off the bound.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from .. import _symmetry
from .._base import forms, linalg, subspace
from .._base.types import EPSILON, Array
from .._runner.steps import Steps, each_batch, interruptible
from .._symmetry import blocks, fitting
from .._symmetry.blocks import Split
from ..solution import GENERAL_TOLERANCE
from .bracket import ROUNDING_GAP, Problem
from .povm import conjugated
from .sdp import tuning
from .setting import Setting, Strategy

# The coupling between blocks may cost this share of the gap, on top of what each block takes.
_COUPLING_GAP = 0.25
# States commute if each is this close to diagonal in the basis found.
_COMMUTING = 1e-8
# A split that misses each state by no more than this is as good as rounding lets any be.
_EXACT = 1e-12


class Reduction(NamedTuple):
    """Each R(n) of the given problem is within `error` of `basis @ R(n) @ basis*` of `setting`.

    For kets, it is only known not to lie further below that.

    Attributes:
        is_optional: Whether there is a more faithful one to fall back on.
    """

    setting: Setting
    basis: Array
    error: float
    is_optional: bool = False

    @classmethod
    def none_of(cls, given: Setting) -> Self:
        """The given problem itself."""
        return cls(given, np.eye(given.dim), 0.0)

    def loss(self) -> float:
        """The most by which a value or a bound here differs from one of the given problem."""
        return self.error * len(self.basis)

    def lifted_dual(self, dual: Array) -> Array:
        """A dual that is feasible here as one that is feasible there."""
        basis = self.basis
        turned = linalg.hermitian(dual if self._keeps_basis() else basis @ dual @ basis.T.conj())
        turned[np.diag_indices_from(turned)] -= self.error
        return turned

    def lifted_effects(self, effects: forms.Stack) -> Steps[forms.Stack]:
        """A POVM here as one there. The first outcome takes the rest of the space."""
        basis = self.basis
        if self._keeps_basis():
            return effects
        if len(basis) > forms.SMALL_DIMENSION:
            return forms.embedded(basis, effects, 1.0)
        lifted = yield from conjugated(basis, forms.dense(effects))
        if basis.shape[1] < len(basis):
            lifted[0] += np.eye(len(basis)) - linalg.hermitian(basis @ linalg.adjoint(basis))
        return lifted

    def lowered(self, strategy: Strategy) -> Strategy:
        """A strategy there as one here."""
        effects = forms.moved(strategy.effects, linalg.adjoint(self.basis))
        is_complex = self.setting.states.dtype.kind == "c"
        if isinstance(effects, forms.Vectors) and self.setting.dim > forms.SMALL_DIMENSION:
            # The real part of |v><v| is the sum of the projectors on the two parts of v.
            parts = np.stack([effects.rows.real, effects.rows.imag], axis=1)
            real = forms.Vectors(parts.reshape(-1, self.setting.dim), 2 * effects.ranks)
            is_kept = is_complex or effects.dtype.kind != "c"
            return strategy._replace(effects=effects if is_kept else real)
        matrices = forms.dense(effects)
        return strategy._replace(effects=matrices.astype(complex) if is_complex else matrices.real)

    def _keeps_basis(self) -> bool:
        dim, rank = self.basis.shape
        return dim == rank == np.count_nonzero(self.basis) == (self.basis.diagonal() == 1).sum()


def split_of(problem: Problem) -> Steps[Split | None]:
    """The finest split whose coupling the tolerance allows, if there is one."""
    ensemble = problem.ensemble
    cost = problem.sorted_cost
    dim = ensemble.dim
    priors = ensemble.priors
    tol = max(problem.tol, ROUNDING_GAP)
    most_error = tol * cost.spread / (dim * cost.levels.sum()) if cost.spread else np.inf
    most_error = max(most_error, _COMMUTING * priors.max())

    def is_affordable(split: Split) -> bool:
        commute = not split.blocks and (split.errors <= _COMMUTING * priors).all()
        if commute or is_faithful(split, problem):
            return True
        # The tolerance is relative to the value, which is at most that of the split's own basis.
        chances = [split.chances, *(np.einsum("mii->im", b.states).real for b in split.blocks)]
        value = float((-np.sort(-np.vstack(chances), axis=1) @ cost.levels).sum())
        affordable = _COUPLING_GAP * tol if split.blocks else min(tol, GENERAL_TOLERANCE)
        return dim * split.shift(cost.levels) <= affordable * cost.scale(value)

    arguments = ensemble.states, priors, most_error, is_affordable
    return (yield from interruptible(blocks.first_split, *arguments))


def is_faithful(split: Split, problem: Problem) -> bool:
    """Whether it misses the states by rounding alone, so that none would do better unsplit."""
    return bool((split.errors <= _EXACT * problem.ensemble.priors).all())


def prepared(
    given: Setting,
    affordable: float = 0.0,
    use_symmetry: bool = False,
    spanned: Reduction | None = None,
    for_symmetry: float = 0.0,
) -> Steps[Reduction]:
    """The simplest problem that loses no more than is `affordable`.

    `spanned` is the result for nothing affordable, if the caller has that already. A
    larger symmetry that is only rough may lose as much as `for_symmetry`.
    """
    reduced = spanned or (yield from _on_support(given))
    if affordable and isinstance(given.states, np.ndarray):
        reduced = yield from _without_leakage(given, reduced, affordable)
    if not use_symmetry:
        return reduced
    exact = yield from _symmetrised(reduced, fitting.ROUGHLY)
    exact = exact if exact and exact.loss() < affordable else reduced
    if not (for_symmetry and _symmetry.may_be_rough(reduced.setting.weighted)):
        return exact
    rough = yield from _symmetrised(reduced, fitting.VERY_ROUGHLY)
    if not (rough and rough.setting.group and rough.loss() < for_symmetry):
        return exact
    known = exact.setting.group.order() if exact.setting.group else 1
    return rough if rough.setting.group.order() > known else exact


def _on_support(given: Setting) -> Steps[Reduction]:
    """The problem in the space that its states span."""
    count, dim = given.weighted.shape[:2]
    largest = max(linalg.traces(given.weighted).max(), 1e-100)
    if dim <= tuning.MOST_FOR_GENERATION:
        samples = given.weighted / largest
    else:
        # Four random combinations span the same space, and are far quicker to decompose.
        mixing = np.random.default_rng(0).standard_normal((4, count))
        mixing /= np.sqrt(count) * largest

        def mixed(some: slice) -> Array:
            return np.tensordot(mixing[:, some], given.weighted[some], 1)

        samples = sum((yield from each_batch(mixed, count, 32 * dim**2)), np.zeros(1))
    basis = yield from interruptible(subspace.span, samples, dim)
    return (yield from _within(given, basis))


def _within(given: Setting, basis: Array) -> Steps[Reduction]:
    """The problem in the span of an orthonormal `basis`."""
    states = given.weighted
    dim, rank = basis.shape
    if np.iscomplexobj(basis) and np.array_equal(basis, np.eye(dim)):
        return Reduction(given, basis, 0.0)
    reduced = np.empty((len(states), rank, rank), basis.dtype)
    errors = np.empty(len(states))

    def project(batch: slice) -> None:
        part = states[batch]
        working = part if np.iscomplexobj(basis) else part.real
        reduced[batch] = linalg.hermitian(linalg.adjoint(basis) @ working @ basis)
        errors[batch] = linalg.norms(part - basis @ reduced[batch] @ linalg.adjoint(basis))
        if rank < dim:
            errors[batch] += 4 * dim * EPSILON * linalg.norms(part)

    yield from each_batch(project, len(states), linalg.operations(dim))
    error = float(np.sort(errors) @ given.sorted_cost.levels)
    return Reduction(Setting(reduced, given.sorted_cost), basis, error)


def _without_leakage(given: Setting, whole: Reduction, affordable: float) -> Steps[Reduction]:
    """`whole` without the directions that the states reach least, as far as is `affordable`."""
    weighted = whole.setting.weighted
    values, vectors = np.linalg.eigh(linalg.total(weighted))
    # A direction with the weight w has coherences of up to the root of w, and usually that large.
    most = min(int((values <= affordable).sum()), len(values) - 1)
    if most <= 0:
        return whole

    # Dropping some columns of a state, and the same rows, misses it by about their norm times √2.
    def sizes_of(some: slice) -> Array:
        return np.asarray(np.linalg.norm(weighted[some] @ vectors[:, :most], axis=1) ** 2)

    sizes = yield from each_batch(sizes_of, len(weighted), linalg.operations(len(values)) / 4)
    misses = np.sort(np.sqrt(2 * np.concatenate(sizes).cumsum(axis=1)), axis=0)
    losses = (whole.error + given.sorted_cost.levels @ misses) * len(whole.basis)
    dropped = int((losses <= affordable).sum())
    if not dropped:
        return whole
    reduction = yield from _within(given, whole.basis @ vectors[:, dropped:])
    return reduction._replace(is_optional=True) if reduction.loss() <= affordable else whole


def _symmetrised(plain: Reduction, roughly: float) -> Steps[Reduction | None]:
    """None if the problem has no symmetry, and no basis that makes it real."""
    weighted, sorted_cost = plain.setting.weighted, plain.setting.sorted_cost
    ideal = yield from interruptible(partial(_symmetry.idealised, weighted, roughly=roughly))
    if ideal is None:
        return None
    if ideal.group and not ideal.group.is_closed(linalg.total(ideal.states)):
        ideal = ideal._replace(group=None)
    misses = weighted - ideal.basis @ ideal.states @ linalg.adjoint(ideal.basis)
    errors = -np.minimum(linalg.least_eigenvalues(misses), linalg.least_eigenvalues(-misses))
    errors = errors * (1 + 1e-9) + 16 * len(plain.basis) * EPSILON * linalg.norms(weighted)
    error = plain.error + float(np.sort(errors) @ sorted_cost.levels)
    setting = Setting(ideal.states, sorted_cost, ideal.group)
    return Reduction(setting, plain.basis @ ideal.basis, error, is_optional=True)
