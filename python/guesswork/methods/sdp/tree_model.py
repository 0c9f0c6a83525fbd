"""The states as the tree over the first queries needs them."""

from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.ends import Ends
from ..._base.types import EPSILON, Array, Complexes, Floats, Indices
from .. import operators
from ..setting import Setting

# The group is listed as far as this many entries of permutations.
_MOST_GROUP_ENTRIES = 4_000_000


class TreeModel(NamedTuple):
    """Positive states, their vectors if they are pure, and the permutations of a group.

    Where the vectors are given, the family's stack of states may be empty.
    """

    family: operators.OperatorFamily
    kets: Complexes
    symmetries: Array
    ends: Ends


def metric_of(average: Array) -> Array:
    """The matrix of trace 1 whose multiples the tree takes off a dual.

    The average state puts the margin where the states are. The identity keeps the whitening mild,
    and covers the directions that the states hardly reach.
    """
    metric = average + np.eye(len(average)) / len(average)
    return np.asarray(metric / np.trace(metric).real)


class TreeStates:
    """The states as the tree needs them: whitened, positive, and without what they all share.

    A *margin* is how far below zero a whitened eigenvalue may lie. It costs that multiple of
    `metric`, which has the trace 1.

    Attributes:
        error: Each whitened R(n) is within this of the one that is made of the model's states.
        order: The states that the model has, and then those that it leaves out.
    """

    def __init__(self, setting: Setting, loss: float) -> None:
        self._setting = setting
        levels = setting.sorted_cost.levels
        count, dim = setting.weighted.shape[:2]
        average = linalg.total(setting.weighted)
        self.metric = metric_of(average)
        self._whitening = linalg.whitening(self.metric)
        whitened = self._whitened(setting.weighted)

        # A part that all states share costs the same in every numbering, so it joins the dual.
        self._shared = self._whitened(_shared_part(setting.weighted, average))
        own = whitened - self._shared
        # Taking states to be pure, or to be equal, may cost a tenth of the loss.
        factors = _factors(own, 0.1 * loss / max(levels.sum(), EPSILON))
        states = linalg.hermitian(factors @ linalg.adjoint(factors))

        # However the factors were found, what counts is how far they miss.
        self._rounding = (8 * dim**2 + 32) * EPSILON
        sizes = dim * linalg.norms(setting.weighted) + linalg.norms(self._shared)
        errors = linalg.norms(own - states) * (1 + 1e-9) + self._rounding * sizes
        self.error = float(np.sort(errors) @ levels)

        # States with nothing of their own go last, where they add nothing.
        is_kept = np.asarray(states.any(axis=(1, 2)))
        is_kept[0] |= not is_kept.any()
        self.order: Indices = np.argsort(~is_kept, kind="stable")
        self.states = states[is_kept]
        self.is_pure = factors.shape[2] == 1
        self._kets = np.ascontiguousarray(factors[is_kept, :, 0], dtype=complex)
        self._symmetries = np.empty((0, len(self.states)), np.uint32)
        if setting.group:
            images = setting.group.permutations(_MOST_GROUP_ENTRIES // count)[:, is_kept]
            # A closed node weighs each state by no more than the dearest cost, and the last twice.
            miss = 2 * count * levels[-1] * sum(setting.group.misses(states)) * (1 + 1e-9)
            self._miss = miss + self._rounding * len(setting.group.links) * levels[-1] * dim
            if is_kept[images].all() and self._miss <= loss:
                self._symmetries = np.ascontiguousarray((is_kept.cumsum() - 1)[images], np.uint32)

    def __len__(self) -> int:
        return len(self.states)

    def model_for(self, dual: Array, cut_off: float = np.inf) -> tuple[TreeModel, float]:
        """The model of the matrices R(n) - `dual`, and what it adds to a margin.

        The model's states are positive, so cutting its cost off can only lower its matrices.
        """
        levels = np.minimum(self._setting.sorted_cost.levels, cut_off)
        base = levels.sum() * self._shared - self._whitened(dual)
        size = len(dual) * linalg.norms(dual) + levels.sum() * linalg.norms(self._shared)
        error = self.error + (self._rounding + len(levels) * EPSILON) * float(size)
        if self._setting.group and len(self._symmetries):
            # A symmetry is a product of one map from each link, and so misses by their sum.
            error += self._miss + self._setting.group.drift(base) * (1 + 1e-9)
            error += self._rounding * len(self._setting.group.links) * float(size)
        family = operators.family(base, self.states, levels[: len(self.states)])
        kets = self._kets if self.is_pure else self._kets[:0]
        return TreeModel(family, kets, self._symmetries, Ends()), error

    def _whitened(self, matrices: Array) -> Array:
        return linalg.hermitian(self._whitening @ matrices @ self._whitening)


def _shared_part(weighted: Array, average: Array) -> Array:
    """The largest multiple of the identity, or of the average state, that every state contains."""
    best: Array = max(linalg.lowest(weighted), 0.0) * np.eye(len(average))
    sizes = np.linalg.eigvalsh(average)
    if sizes[0] > 1e-6 * sizes[-1]:
        root = linalg.whitening(average)
        other = linalg.lowest(root @ weighted @ root) * average
        best = other if np.trace(other).real > 1.001 * np.trace(best).real else best
    # Rounding alone leaves a little, which would keep pure states with zero priors from being zero.
    return best if np.trace(best).real > 1e-12 / len(weighted) else 0 * best


def _factors(states: Array, negligible: float) -> Array:
    """For each state an F with F F* near it: one column each if that is within `negligible`."""
    parts = [
        np.linalg.eigh(states[batch])
        for batch in linalg.batches(len(states), linalg.operations(states.shape[1]))
    ]
    values: Floats = np.maximum(np.concatenate([part[0] for part in parts]), 0)
    factors = np.concatenate([part[1] for part in parts]) * np.sqrt(values)[:, None]
    noise = max(negligible, 16 * EPSILON * values.max())
    if np.linalg.norm(values[:, :-1], axis=1).max() <= noise:
        factors = factors[:, :, -1:]

    # States that round to the same entries are made equal, so that they are not ordered twice.
    step = max(noise / len(values[0]), 1e-300)
    entries = (states.real + states.imag).reshape(len(states), -1)
    is_kept = np.abs(entries).max(axis=1) > step / 2
    return np.asarray(factors[first_twins(entries, step)] * is_kept[:, None, None])


def first_twins(rows: Array, step: float) -> list[int]:
    """For each row, the first that rounds to the same multiples of `step`."""
    first: dict[bytes, int] = {}
    rounded = np.round(rows / step) + 0.0
    return [first.setdefault(row.tobytes(), index) for index, row in enumerate(rounded)]
