"""The best measurement and the best proven dual of one block, as the search improves them."""

import numpy as np

from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import Steps, finishes, interruptible
from ..._symmetry import search as symmetry
from ..._symmetry.group import Group
from ..._values.key_block import KeyBlock
from ..sdp.saved import UNLIMITED
from . import cells, kets, polar, tuning
from .factors import Factored, states_of, sums
from .generation import KetPool

# The dual of the search for a measurement need not be positive. It stays above minus this.
_FLOOR = 1e3
# Cells may find kets that the local search has missed. The dual is mended so often.
_MOST_MENDINGS = 10
# Bounds that agree to this share leave nothing to search for.
_CLOSED = 1e-9


class KeyPart:
    """Both bounds on a block's share of Arikan's sum. They hold from the start.

    Attributes:
        kets: The best POVM, in the block's own basis.
        upper: Its sum.
        proof: The best dual that is proven.
        lower: Its trace.
    """

    def __init__(self, block: Factored, signals: int) -> None:
        self.block = block
        self._signals = signals
        self._factors = factors = block.factors
        count, rows, dim = factors.shape
        self._coordinates = (dim - 1) * (1 + np.iscomplexobj(factors))
        # The dual without a search is the best for two states, and for independent pure ones.
        self._is_polar_best = count == 2 or (rows == 1 and count == dim)
        self._pool: KetPool | None = None
        self._is_dual_settled = False
        self.upper, self.lower = np.inf, -np.inf
        for basis in [polar.kets_for_two(factors)] if count == 2 else kets.first_bases(factors):
            self._offer_kets(basis)
        self._contractions = polar.first(factors)
        self._offer_contractions(self._contractions)

    def is_closed(self) -> bool:
        """Whether the bounds meet."""
        return bool(self.upper - self.lower <= _CLOSED * self.upper)

    def is_dual_best(self) -> bool:
        """Whether the search has found the best of all positive duals."""
        return self._is_polar_best or self._is_dual_settled or self.is_closed()

    def find(self) -> Steps[None]:
        """Improve the measurement, and the dual that needs no search."""
        found = [self._contractions]
        if self._coordinates > 2 and not self.is_closed():
            yield from finishes(polar.improved(self._factors, found[0], found), share=0.3)
        self._offer_contractions(found[0])
        if self.is_closed():
            return
        if self._is_small():
            yield from self._generate_kets(self.kets)
        else:
            yield from kets.descend(self._factors, self.kets, self._offer_kets)

    def prove(self) -> Steps[None]:
        """Find the best positive dual, and prove ever more of it by cells."""
        if self.is_closed() or self._is_polar_best or not self._is_small():
            return

        # Work where the states sum to the identity. There Y lies between 0 and N.
        _, sizes, axes = np.linalg.svd(np.concatenate(self._factors), full_matrices=False)
        whitening, colouring = linalg.adjoint(axes) / sizes, linalg.adjoint(axes) * sizes
        factors = self._factors @ whitening
        known = self._pool.kets if self._pool else self.kets
        objective = np.diag(sizes**2) / (sizes**2).sum()
        pool = KetPool(factors, objective, 0.0, known @ colouring.conj())
        yield from pool.settle(tuning.accuracy(self._signals))
        group = yield from self._group_of(factors, objective)

        # A coarse proof comes first, in case the time runs out.
        margins = tuning.QUBIT_MARGINS if self._coordinates <= 2 else tuning.MARGINS
        attempts = [(margin, UNLIMITED) for margin in margins]
        attempts.append((tuning.finest_margin(self._signals), tuning.CELLS_FOR_FINEST))
        missed: list[Array] = []
        for margin, most_cells in attempts:
            while len(missed) <= _MOST_MENDINGS:
                dual = (group.invariant_part(pool.dual) if group else pool.dual) / pool.overshoot
                trace = dual.diagonal().real @ sizes**2
                if not self._is_worth_proving(trace, margin):
                    break
                proof = cells.covering(factors, dual, margin, group)
                is_proven, witnesses = yield from cells.search(proof, most_cells)
                if is_proven:
                    lift = self.block.lift() @ colouring @ np.linalg.inv(proof.whitening)
                    self._offer_proof(KeyBlock(lift, proof.goal.factors, proof.goal.root, None))
                if not len(witnesses):
                    break
                missed.append(witnesses @ whitening.T)
                pool.add(witnesses)
                yield from pool.settle(tuning.accuracy(self._signals), witnesses)

        self._is_dual_settled = pool.is_settled and len(missed) <= _MOST_MENDINGS

        # What the cells have found may also make a better measurement.
        if missed:
            yield from self._generate_kets(np.concatenate([known, *missed]))

    def _is_worth_proving(self, trace: float, margin: float) -> bool:
        """Whether all but a `margin` of this trace would narrow the bracket noticeably."""
        gain = (1 - margin) * trace - self.lower
        return bool(gain > max(tuning.LEAST_GAIN * (self.upper - self.lower), 0))

    def _is_small(self) -> bool:
        return self._coordinates <= tuning.MOST_COORDINATES

    def _generate_kets(self, known: Array) -> Steps[None]:
        dim = self._factors.shape[2]
        factors = self._factors * (dim**0.5 / np.linalg.norm(self._factors))
        pool = KetPool(factors, np.eye(dim) / dim, _FLOOR, known)
        accuracy = tuning.accuracy(self._signals)
        yield from pool.settle(accuracy)
        self._pool = pool
        self._offer_kets((yield from kets.from_weights(factors, pool.kets, pool.weights, accuracy)))

    def _group_of(self, factors: Array, objective: Array) -> Steps[Group | None]:
        is_worthwhile = self._coordinates >= tuning.FEWEST_FOR_SYMMETRY
        if not (is_worthwhile and len(factors) <= tuning.MOST_STATES_FOR_SYMMETRY):
            return None
        states = states_of(factors)
        group = yield from interruptible(symmetry.group_of, states, tuning.SYMMETRY_SECONDS)
        # Whitened states may have symmetries that the given ones lack.
        return group if group and group.drift(objective) <= _CLOSED else None

    def _offer_kets(self, found: Array) -> None:
        value = float(sums(self._factors, found).sum())
        if value < self.upper:
            self.kets, self.upper = found, value

    def _offer_contractions(self, contractions: Array) -> None:
        contractions = contractions * polar.SHRINKING
        root = polar.root_of(contractions, self._factors)
        self._offer_proof(KeyBlock(self.block.lift(), self._factors, root, contractions))

    def _offer_proof(self, proof: KeyBlock) -> None:
        trace = float(np.linalg.norm(proof.lift @ linalg.adjoint(proof.root)) ** 2)
        if trace > self.lower:
            self.proof, self.lower = proof, trace
