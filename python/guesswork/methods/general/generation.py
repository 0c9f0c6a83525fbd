"""Column generation, with a proof of the lower bound.

The restricted problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Only when it finds none is a proof attempted, and
a proof that fails supplies further numberings.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from .. import operators
from . import povm, restricted
from .columns import Columns
from .proof import Prover

# Shares of the time limit at which each stage must end, which leaves time for weaker bounds.
_COLUMNS_UNTIL, _PROOF_UNTIL = 0.7, 0.8
# Shares of the allowed gap. The proof gets most, and the sum leaves room for `verify`.
_RESTRICTED_GAP, _SEARCH_GAP, _PROOF_GAP = 0.01, 0.02, 0.2
# A restricted problem with a wider relative gap was cut short, and its dual is of no use.
_USABLE_GAP = 0.01


@dataclass
class Strategy:
    """A measurement, and the priors and dual that the restricted problem paired with it."""

    numberings: Indices
    effects: Array
    value: float
    priors: Floats
    dual: Array


class ColumnGeneration:
    """Improves `best` under these priors; None leaves them free, to be made the worst."""

    def __init__(
        self,
        states: Array,
        priors: Floats | None,
        sorted_cost: SortedCost,
        tol: float,
        run: RunContext,
    ) -> None:
        self._states, self._priors, self._sorted_cost = states, priors, sorted_cost
        self._tol, self._run = tol, run
        self.columns = Columns(states, sorted_cost.levels, priors is None, run)
        self.prover = Prover(sorted_cost, run)
        count, dim = states.shape[:2]
        start = np.full(count, 1 / count) if priors is None else priors
        blind = np.argsort(-start, kind="stable")[None]
        identity = np.eye(dim, dtype=states.dtype)[None]
        self.best = Strategy(blind, identity, self._value(blind, identity), start, 0 * identity[0])
        self.columns.start(self._weighted(start), blind)

    def is_finished(self) -> bool:
        """Whether the search ended for another reason than the time limit."""
        return self._run.remaining(_COLUMNS_UNTIL) > 0

    def drop_outcomes(self) -> None:
        """Leave `best` with as few outcomes as keep its value."""
        best, states, levels = self.best, self._states, self._sorted_cost.levels
        costs = restricted.costs_by_outcome(states, levels, best.numberings, best.effects)
        kept, best.effects = povm.fewest_outcomes(
            best.effects,
            costs if self._priors is None else costs @ self._priors[:, None],
            lambda kept, effects: self._value(best.numberings[kept], effects),
            _RESTRICTED_GAP * self._gap(),
            self._run,
        )
        best.numberings = best.numberings[kept]
        best.value = self._value(best.numberings, best.effects)

    def run_to_proof(self) -> Array | None:
        """Add numberings until a proof succeeds or cannot. Returns the proven dual, if any."""
        run, columns, levels = self._run, self.columns, self._sorted_cost.levels
        while run.remaining(_COLUMNS_UNTIL) > 0:
            if self.best.value <= _PROOF_GAP * self._gap():
                return 0 * self.best.dual
            numberings = columns.numberings()
            scale = self._sorted_cost.scale(self.best.value)
            problem = restricted.Problem(self._states, self._priors, levels / scale, numberings)
            solved = restricted.solve(problem, _RESTRICTED_GAP * self._tol, run, _COLUMNS_UNTIL)
            if solved is None:
                return None
            effects, dual, priors = solved.effects, solved.dual * scale, solved.priors
            value = self._value(numberings, effects)
            if value <= self.best.value + _RESTRICTED_GAP * self._gap():
                self.best = replace(self.best, numberings=numberings, effects=effects, value=value)
            if not solved.gap <= _USABLE_GAP:
                return None
            self.best.priors, self.best.dual = priors, dual

            slack = operators.family(-dual, self._weighted(priors), levels)
            columns.retire(effects, slack)
            if columns.search(
                slack, numberings, effects, _SEARCH_GAP * self._gap() / len(dual), _COLUMNS_UNTIL
            ):
                continue
            proven, broken = self.prover.prove(slack, _PROOF_GAP * self._gap(), _PROOF_UNTIL)
            if proven is not None or not columns.add(broken):
                return proven
        return None

    def _gap(self) -> float:
        return self._tol * self._sorted_cost.scale(self.best.value)

    def _weighted(self, priors: Floats) -> Array:
        return self._states * priors[:, None, None]

    def _value(self, numberings: Indices, effects: Array) -> float:
        return restricted.value(
            restricted.Problem(self._states, self._priors, self._sorted_cost.levels, numberings),
            effects,
        )
