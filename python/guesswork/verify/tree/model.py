"""Proposes the model of a tree. The checker trusts none of it: see `rust/check/src/tree`."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import checks, linalg
from ..._base.run import Limits, RunContext
from ..._base.types import EPSILON, Array, Complexes, Floats, Indices
from ..._symmetry.group import Map
from ..frames import Frame, StoredStates, frame_of, symmetric_frame
from ..goal import OperatorGoal, Refutation
from .kets import FactoredFrame, frames_of_kets

# Following one branch to its end takes the states times the distinct costs, and at most this.
_MOST_FOR_A_BRANCH = 20_000_000
# A model of matrices takes a dozen copies of their entries.
_MOST_ENTRIES = 20_000_000
# Each shard on kets begins with their inner products, which may take so many multiplications.
_MOST_FOR_KETS = 2_000_000_000
# Above this dimension the checker works on the inner products of kets.
_MOST_WITHOUT_PRODUCTS = 16
# The model's dual lies this many shortfalls below the claim's: one is allowed, and the others
# separate a counterexample from a pass.
_SHORTFALLS = 3.0
# Multiplicities have 128 bits, which this many orders of equal states leave room in.
_MOST_ORDERS_OF_TWINS = 2**70


class FactoredModel(NamedTuple):
    """Weighted state m is near `lift @ (shared + F F*) @ lift*`, where F is `factors[m]`.

    Four fields list the maps of a group, link by link, and the last two are those of `Ends`.
    """

    factors: Complexes
    shared: Complexes
    dual: Complexes
    weights: Floats
    lowest_level: float
    lift: Complexes
    link_sizes: list[int]
    permutations: list[list[int]]
    unitaries: Complexes
    conjugates: list[bool]
    from_back: Sequence[bool] = ()
    skipped: int = 0

    def reductions(self) -> list[str]:
        """What spares part of the tree."""
        searched = self.factors[self.factors.any(axis=(1, 2))]
        inner = self.weights[self.weights < self.weights[-1]]
        found = {
            f"a span of dimension {len(self.dual)}": len(self.dual) < len(self.lift),
            "shared noise": bool(self.shared.any()),
            "symmetry": bool(self.link_sizes),
            "two ends": any(self.from_back),
            "repeated states": len(_twins(searched)) < len(searched),
            "tied costs": len(set(inner.tolist())) < len(self.weights) - 1,
        }
        return [name for name, applies in found.items() if applies]

    def seconds_per_step(self) -> float:
        """Roughly what a core needs for one node."""
        dim, rank = self.factors.shape[1:]
        is_pure = rank == 1 and not any(self.from_back)
        if is_pure and dim > _MOST_WITHOUT_PRODUCTS:
            return 1e-7
        return 4e-8 + 2e-9 * dim**2 * (1 if is_pure else 1 + dim / 3)

    def setup_seconds(self) -> float:
        """Roughly what a core needs for the inner products, before the first node of a shard."""
        count, dim, rank = self.factors.shape
        has_products = rank == 1 and dim > _MOST_WITHOUT_PRODUCTS
        return 5e-9 * has_products * count * dim * (dim + min(count, 500))

    def lower_bound(self, goal: OperatorGoal, limits: Limits) -> _core.LowerBound:
        """What a closed tree proves of the stored problem."""
        return _core.checked_tree_bound(StoredStates.of(goal, self.lift), self, limits)

    def refutation(self, goal: OperatorGoal, numbering: Indices) -> Refutation | None:
        """What a numbering with a negative eigenvalue in the model shows of the claim itself."""
        return goal.if_broken_by(numbering)


def models_of(goal: OperatorGoal, saving: float, run: RunContext) -> Iterator[FactoredModel]:
    """The models to try: with the symmetry that `saving` seconds of search find, then without."""
    levels = goal.sorted_cost.levels
    if len(levels) * np.count_nonzero(np.diff(levels)) > _MOST_FOR_A_BRANCH:
        return
    if (kets := goal.wide_kets()) is not None:
        if kets.shape[1] * sum(kets.shape) ** 2 > _MOST_FOR_KETS and levels[1] < levels[-1]:
            return
        for frame in frames_of_kets(goal, kets, saving > 0, run):
            if model := _model_of(frame, goal):
                yield model
        return
    plain = frame_of(goal, checks.MOST_DIMENSION, run)
    if plain.states.size > _MOST_ENTRIES and np.count_nonzero(np.diff(levels)) > 1:
        return
    symmetric = symmetric_frame(goal, plain, saving, run)
    for matrices in filter(None, (symmetric, plain)):
        if model := _model_of(_factored(matrices, goal), goal):
            yield model


def _factored(frame: Frame, goal: OperatorGoal) -> FactoredFrame:
    negligible = goal.shortfall / max(goal.sorted_cost.levels.sum(), EPSILON)
    negligible = max(negligible, 16 * EPSILON / len(frame.states))
    shared = _shared_noise(frame.states, negligible)
    factors = _factors(frame.states - shared, negligible)
    links = [link.maps for link in frame.group.links] if frame.group else []
    return FactoredFrame(frame.basis, factors, shared, frame.dual, links)


def _model_of(frame: FactoredFrame, goal: OperatorGoal) -> FactoredModel | None:
    levels = np.array(goal.sorted_cost.levels)
    _, factors, shared, _, links = frame
    dim = factors.shape[1]
    searched = factors[factors.any(axis=(1, 2))]
    if not (len(searched) and levels[0] < levels[len(searched) - 1]):
        # Then no order matters. A trace of something gives the tree one numbering to factorise.
        factors[:, 0, 0] += 1e-60
        searched = factors
    orders = math.prod(map(math.factorial, _twins(searched).values()))
    if not levels[-1] > 0 or orders > _MOST_ORDERS_OF_TWINS:
        return None

    # A threshold is of no use unless the matrix with all states at that cost is positive.
    dual = frame.dual - (_SHORTFALLS - 1) * goal.shortfall * np.eye(dim)
    distinct = np.unique(levels)
    columns = factors.swapaxes(0, 1).reshape(dim, -1)
    total, base = columns @ linalg.adjoint(columns), levels.sum() * shared - dual
    lowest = bisect_left(distinct[:-1], True, key=lambda one: linalg.lowest(one * total + base) > 0)

    links = links if _keeps_twins(links, factors) else []
    maps = [one for link in links for one in link]
    return FactoredModel(
        factors=np.ascontiguousarray(factors, dtype=complex),
        shared=np.ascontiguousarray(shared, dtype=complex),
        dual=np.ascontiguousarray(dual, dtype=complex),
        weights=levels,
        lowest_level=float(distinct[lowest]),
        lift=np.ascontiguousarray(frame.basis, dtype=complex),
        link_sizes=[len(link) for link in links],
        permutations=[one.permutation.tolist() for one in maps],
        unitaries=np.array([one.unitary for one in maps], dtype=complex).reshape(-1, dim, dim),
        conjugates=[one.conjugates for one in maps],
    )


def _shared_noise(states: Array, negligible: float) -> Array:
    """As much of white noise, or of the mean state, as can be taken off every state."""
    dim = states.shape[1]
    options = [np.zeros((dim, dim))]
    for noise in (np.eye(dim), linalg.total(states)):
        sizes = np.linalg.eigvalsh(noise)
        if sizes[0] > 1e-6 * sizes[-1]:
            root = linalg.spectral(noise, lambda values: values**-0.5)
            share = linalg.lowest(root @ states @ root)
            if share * sizes.sum() > np.trace(options[-1]).real * 1.001 + dim * negligible:
                options.append(share * noise)
    return options[-1]


def _factors(states: Array, negligible: float) -> Array:
    """Each state as F F*, with one column where that is close enough, and twins made equal."""
    values, vectors = np.linalg.eigh(states)
    values = np.where(values > negligible / len(values[0]), values, 0.0)
    factors = vectors * np.sqrt(values)[:, None]
    if np.linalg.norm(values[:, :-1], axis=1).max() <= negligible:
        factors = factors[:, :, -1:]
    rounded = np.round((states.real + states.imag) * (len(values[0]) / negligible)) + 0.0
    _, firsts, kinds = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return np.asarray(factors[firsts[kinds.ravel()]])


def _twins(factors: Array) -> Counter[bytes]:
    """How often each factor occurs."""
    return Counter(factor.tobytes() for factor in factors)


def _keeps_twins(links: list[list[Map]], factors: Array) -> bool:
    """Whether the group maps equal factors to equal ones and zeros to zeros, as the tree needs."""
    names = [factor.tobytes() for factor in factors]
    is_zero = np.asarray(~factors.any(axis=(1, 2)))
    for one in (one for link in links for one in link):
        pairs = {(name, names[image]) for name, image in zip(names, one.permutation, strict=True)}
        if len(pairs) > len(set(names)) or not np.array_equal(is_zero, is_zero[one.permutation]):
            return False
    return True
