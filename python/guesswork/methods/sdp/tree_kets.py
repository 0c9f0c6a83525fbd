"""Kets as the tree over the first queries needs them, with no matrix for each."""

import numpy as np

from ..._base import forms, linalg
from ..._base.ends import Ends
from ..._base.types import EPSILON, Array
from ..._symmetry.sectors import Sectors
from .. import operators
from ..setting import Setting
from .tree_model import TreeModel, first_twins, metric_of


class TreeKets:
    """Like `TreeStates`, for a setting whose states are kets."""

    is_pure = True

    def __init__(self, setting: Setting, loss: float) -> None:
        assert isinstance(setting.states, forms.Vectors)
        self._setting = setting
        self._sectors = sectors = setting.sectors or Sectors.one(setting.dim)
        given = setting.states.rows
        self.metric = metric_of(setting.average())
        self._whitening = sectors.spectral(self.metric, lambda values: values**-0.5)
        whitened = sectors.applied(self._whitening, given).astype(complex)

        # Kets that differ by a phase and by rounding are made equal, so as not to be ordered twice.
        phases = np.exp(-1j * np.angle(whitened @ np.cos(np.arange(setting.dim) ** 2)))
        aligned = whitened * phases[:, None]
        kets = aligned[first_twins(aligned, 1e-13 * float(np.abs(aligned).max()))]
        sizes = np.linalg.norm(sectors.applied(np.abs(self._whitening), np.abs(given)), axis=1)
        misses = np.linalg.norm(kets - aligned, axis=1) + (sectors.largest + 8) * EPSILON * sizes
        # Two projectors differ by at most the distance of their kets times the sum of the lengths.
        self._errors = np.sort(misses * (2 * sizes + misses))

        # States that never occur go last, where they add nothing.
        is_kept = np.asarray(kets.any(axis=1))
        self.order = np.argsort(~is_kept, kind="stable")
        self._kets = kets[is_kept]
        self._symmetries = np.empty((0, len(self._kets)), np.uint32)
        self._miss = 0.0
        if sectors.turn and is_kept.all():
            self._symmetries = np.ascontiguousarray(sectors.turn.powers(), np.uint32)
            self._miss = self._miss_of_turns(kets)

    def __len__(self) -> int:
        return len(self._kets)

    def _miss_of_turns(self, kets: Array) -> float:
        """How far any power of the turn misses the image of any state."""
        assert self._sectors.turn is not None
        # Each state is measured against the image of the first state of its cycle, and so any two
        # are within twice the greatest of those distances.
        images = self._sectors.turn.orbits()[0]
        turned = self._sectors.eigenvalues(np.arange(len(images)))[:, None] * kets[images[0]]
        phases = np.angle(np.einsum("jci,jci->jc", turned.conj(), kets[images]))
        distances = np.linalg.norm(turned * np.exp(1j * phases)[:, :, None] - kets[images], axis=2)
        longest = float(np.linalg.norm(kets, axis=1).max())
        return 4 * longest * (float(distances.max()) + 32 * EPSILON * longest)

    def model_for(self, dual: Array, cut_off: float = np.inf) -> tuple[TreeModel, float]:
        """The model of the matrices R(n) - `dual`, and what it adds to a margin."""
        levels = np.minimum(self._setting.sorted_cost.levels, cut_off)
        root = self._whitening
        base = -linalg.hermitian(root @ dual @ root)
        size = float(linalg.norms(np.abs(root) @ np.abs(dual) @ np.abs(root)))
        error = float(self._errors @ levels) + 2 * (self._sectors.largest + 8) * EPSILON * size
        # A closed node weighs each state by no more than the dearest cost, and the last twice.
        error += 2 * len(levels) * levels[-1] * self._miss
        if len(self._symmetries):
            error += 2 * float(linalg.norms(base - self._sectors.invariant_part(base)))
        family = operators.family(base, np.empty((0, *base.shape)), levels[: len(self._kets)])
        return TreeModel(family, self._kets, self._symmetries, Ends()), error * (1 + 1e-9)
