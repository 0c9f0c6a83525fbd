"""Any dimension, priors and cost: column generation, with a proof of the lower bound.

The restricted problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Only when it finds none is a proof attempted, and
a proof that fails supplies further numberings.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from ...ensemble import Ensemble
from ...errors import NotApplicableError
from .. import operators
from ..bracket import Bracket, blind_bracket
from . import povm, relaxation, restricted
from .columns import Columns
from .proof import Prover

DEFAULT_SECONDS = 60.0
MOST_STATES = 100_000
MOST_RANK = 32
MOST_FREE_PRIORS = 1000
MOST_RANK_FOR_FREE_PRIORS = 12

# Shares of the time limit at which each stage must end.
_COLUMNS_UNTIL, _PROOF_UNTIL = 0.7, 0.8
# Shares of the allowed gap.
_RESTRICTED_GAP, _SEARCH_GAP, _PROOF_GAP = 0.01, 0.02, 0.2

# A restricted problem with a wider relative gap was cut short, and its dual is of no use.
_USABLE_GAP = 0.01


@dataclass
class _Strategy:
    """A measurement, and the priors and dual that the restricted problem paired with it."""

    numberings: Indices
    effects: Array
    value: float
    priors: Floats
    dual: Array


def solve(
    ensemble: Ensemble, sorted_cost: SortedCost, tol: float, run: RunContext, average: Array
) -> Bracket:
    """The bracket under the ensemble's own priors, whose `average` state is given."""
    try:
        return _solve(ensemble, ensemble.priors, sorted_cost, tol, run, lambda _: average)[0]
    except OutOfTimeError:
        return blind_bracket(ensemble, sorted_cost, average)


def worst_case(
    ensemble: Ensemble, sorted_cost: SortedCost, tol: float, run: RunContext
) -> tuple[Bracket, Floats]:
    """The bracket under the priors that maximise the guesswork, and those priors."""
    average_under = partial(linalg.total, ensemble.states)
    try:
        return _solve(ensemble, None, sorted_cost, tol, run, average_under)
    except OutOfTimeError:
        bracket = blind_bracket(ensemble, sorted_cost, average_under(ensemble.priors))
        return bracket._replace(value=sorted_cost.spread), ensemble.priors


def _solve(
    ensemble: Ensemble,
    priors: Floats | None,
    sorted_cost: SortedCost,
    tol: float,
    run: RunContext,
    average_under: Callable[[Floats], Array],
) -> tuple[Bracket, Floats]:
    run, states = run.with_default_limit(DEFAULT_SECONDS), ensemble.states
    _check_size(len(ensemble), 1, priors is None)
    # A state that never occurs must not widen the support.
    present = states if priors is None or priors.all() else states[priors > 0]
    basis = operators.span(present, run, MOST_RANK if len(states) > 2 else ensemble.dim)
    _check_size(len(ensemble), basis.shape[1], priors is None)
    support = operators.support(states, basis, run)
    search = _Search(support.states, priors, sorted_cost, tol, run)
    best, dual = search.run()

    identity = np.eye(ensemble.dim)
    effects = linalg.hermitian(basis @ best.effects @ linalg.adjoint(basis))
    if basis.shape[1] < ensemble.dim:
        effects[0] += identity - linalg.hermitian(basis @ linalg.adjoint(basis))
    error = float(np.sort(support.errors * best.priors) @ sorted_cost.levels)
    dual = linalg.hermitian(basis @ dual @ linalg.adjoint(basis)) - error * identity
    if not (np.trace(dual).real > 0 and np.isfinite(dual).all()):
        dual = np.zeros_like(dual)
    average, bound = average_under(best.priors), float(np.trace(dual).real)
    evaluated = search.columns.evaluated + search.prover.evaluated
    bracket = Bracket(
        best.numberings, effects, best.value, bound, dual, average, evaluated, search.finished
    )
    return bracket, best.priors


def _check_size(count: int, rank: int, free_priors: bool) -> None:
    task = "worst_case_prior" if free_priors else "method 'sdp'"
    most_states = MOST_FREE_PRIORS if free_priors else MOST_STATES
    most_rank = MOST_RANK_FOR_FREE_PRIORS if free_priors else MOST_RANK
    if count > most_states:
        raise NotApplicableError(f"{task} takes at most {most_states:,} states, not {count:,}")
    if rank > most_rank and (count > 2 or free_priors):
        raise NotApplicableError(
            f"{task} takes states that span at most {most_rank} dimensions, "
            f"and these span {rank} or more"
        )


class _Search:
    def __init__(
        self,
        states: Array,
        priors: Floats | None,
        sorted_cost: SortedCost,
        tol: float,
        run: RunContext,
    ) -> None:
        self._states, self._priors, self._sorted_cost = states, priors, sorted_cost
        self._tol, self._run, self.finished = tol, run, False
        self.columns = Columns(states, sorted_cost.levels, priors is None, run)
        self.prover = Prover(sorted_cost, run)
        count, dim = states.shape[:2]
        start = np.full(count, 1 / count) if priors is None else priors
        blind = np.argsort(-start, kind="stable")[None]
        identity = np.eye(dim, dtype=states.dtype)[None]
        self._best = _Strategy(
            blind, identity, self._value(blind, identity), start, 0 * identity[0]
        )
        self.columns.start(self._weighted(start), blind)

    def run(self) -> tuple[_Strategy, Array]:
        """The best strategy found, and a dual that is feasible for its priors."""
        dual = self._generate()
        best, self.finished = self._best, self._run.remaining(_COLUMNS_UNTIL) > 0
        self._drop_outcomes()
        if dual is None:
            weighted = self._weighted(best.priors)
            bounds = [0 * best.dual, *self._weaker_bounds(weighted)]
            dual = max((y for y in bounds if np.isfinite(y).all()), key=lambda y: np.trace(y).real)
        return best, dual

    def _weaker_bounds(self, weighted: Array) -> Iterator[Array]:
        """Feasible duals for when no proof closes the gap."""
        values = self._sorted_cost.levels
        with suppress(OutOfTimeError):
            yield relaxation.greedy_bound(weighted, values, self._run)
        # A cost that is capped is no higher, so its dual is feasible, and its ties ease the proof.
        stage = self._run.stage(0.5)
        for cap in np.unique(values)[1:-1]:
            capped = SortedCost(np.minimum(values, cap))
            scanned, _ = operators.without_ties(
                operators.family(weighted[0], weighted, capped.levels)
            )
            if not operators.scan_seconds(scanned) < min(stage.remaining(), DEFAULT_SECONDS):
                break
            search = _Search(self._states, self._best.priors, capped, 1e-4, stage.stage(1))
            if (dual := search._generate()) is None:
                break
            yield dual * capped.unit
        if (dual := self.prover.best_effort(weighted, self._best.dual)) is not None:
            yield dual

    def _drop_outcomes(self) -> None:
        best, states, values = self._best, self._states, self._sorted_cost.levels
        costs = restricted.costs_by_outcome(states, values, best.numberings, best.effects)
        kept, best.effects = povm.fewest_outcomes(
            best.effects,
            costs if self._priors is None else costs @ self._priors[:, None],
            lambda kept, effects: self._value(best.numberings[kept], effects),
            _RESTRICTED_GAP * self._gap(),
            self._run,
        )
        best.numberings = best.numberings[kept]
        best.value = self._value(best.numberings, best.effects)

    def _generate(self) -> Array | None:
        """Add numberings until a proof succeeds or cannot. Returns the proven dual, if any."""
        run, columns, values = self._run, self.columns, self._sorted_cost.levels
        while run.remaining(_COLUMNS_UNTIL) > 0:
            if self._best.value <= _PROOF_GAP * self._gap():
                return 0 * self._best.dual
            numberings = columns.numberings()
            scale = self._sorted_cost.scale(self._best.value)
            problem = restricted.Problem(self._states, self._priors, values / scale, numberings)
            solved = restricted.solve(problem, _RESTRICTED_GAP * self._tol, run, _COLUMNS_UNTIL)
            if solved is None:
                return None
            effects, dual, priors = solved.effects, solved.dual * scale, solved.priors
            value = self._value(numberings, effects)
            if value <= self._best.value + _RESTRICTED_GAP * self._gap():
                self._best = replace(
                    self._best, numberings=numberings, effects=effects, value=value
                )
            if not solved.gap <= _USABLE_GAP:
                return None
            self._best.priors, self._best.dual = priors, dual

            slack = operators.family(-dual, self._weighted(priors), values)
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
        return self._tol * self._sorted_cost.scale(self._best.value)

    def _weighted(self, priors: Floats) -> Array:
        return self._states * priors[:, None, None]

    def _value(self, numberings: Indices, effects: Array) -> float:
        return restricted.value(
            restricted.Problem(self._states, self._priors, self._sorted_cost.levels, numberings),
            effects,
        )
