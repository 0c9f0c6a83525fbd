"""Any dimension, priors and cost: column generation, with a proof of the lower bound.

The restricted problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Only when it finds none is a proof attempted, and
a proof that fails supplies further numberings.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import _linalg
from ..._levels import Levels
from ..._run import Run
from ..._types import Array, Floats, Indices
from ...ensemble import Ensemble
from ...errors import NotApplicableError
from .. import families
from ..answer import Answer
from . import povm, relaxation, restricted
from .columns import Columns
from .proof import Prover

DEFAULT_SECONDS = 60.0
MOST_STATES = 100_000
MOST_RANK = 32
MOST_FREE_PRIORS = 1000
MOST_RANK_FOR_FREE_PRIORS = 12

# Shares of the time limit at which each stage must end.
_COLUMNS_UNTIL, _PROOF_UNTIL, _RELAXATION_UNTIL = 0.7, 0.8, 0.88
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
    ensemble: Ensemble, levels: Levels, tol: float, run: Run, free_priors: bool = False
) -> tuple[Answer, Floats]:
    """Return the answer and its priors: with `free_priors`, those that maximise the guesswork."""
    if run.time_limit is None:
        run.time_limit = DEFAULT_SECONDS
    _check_size(len(ensemble), 1, free_priors)
    # A state that never occurs must not widen the support.
    present = np.ones(len(ensemble)) if free_priors else ensemble.priors > 0
    support = families.support(ensemble.states * present[:, None, None])
    _check_size(len(ensemble), support.basis.shape[1], free_priors)
    search = _Search(support.states, None if free_priors else ensemble.priors, levels, tol, run)
    best, dual = search.run()

    basis, identity = support.basis, np.eye(ensemble.dim)
    effects = _linalg.hermitian(basis @ best.effects @ _linalg.adjoint(basis))
    if basis.shape[1] < ensemble.dim:
        effects[0] += identity - _linalg.hermitian(basis @ _linalg.adjoint(basis))
    error = float(np.sort(support.errors * best.priors) @ levels.values)
    dual = _linalg.hermitian(basis @ dual @ _linalg.adjoint(basis)) - error * identity
    if np.trace(dual).real <= 0:
        dual = np.zeros_like(dual)
    average = _linalg.total(ensemble.states * best.priors[:, None, None])
    bound = float(np.trace(dual).real)
    evaluated = search.columns.evaluated + search.prover.evaluated
    finished = run.remaining(_COLUMNS_UNTIL) > 0
    answer = Answer(best.numberings, effects, best.value, bound, dual, average, evaluated, finished)
    return answer, best.priors


def _check_size(count: int, rank: int, free_priors: bool) -> None:
    task = "worst_case_prior" if free_priors else "method 'sdp'"
    most_states = MOST_FREE_PRIORS if free_priors else MOST_STATES
    most_rank = MOST_RANK_FOR_FREE_PRIORS if free_priors else MOST_RANK
    if count > most_states:
        raise NotApplicableError(f"{task} takes at most {most_states:,} states, not {count:,}")
    if rank > most_rank and (count > 2 or free_priors):
        raise NotApplicableError(
            f"{task} takes states that span at most {most_rank} dimensions, and these span {rank}"
        )


class _Search:
    def __init__(
        self, states: Array, priors: Floats | None, levels: Levels, tol: float, run: Run
    ) -> None:
        self._states, self._priors, self._levels = states, priors, levels
        self._tol, self._run = tol, run
        self.columns = Columns(states, levels.values, priors is None, run)
        self.prover = Prover(levels, run)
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
        best = self._best
        weighted = self._weighted(best.priors)
        if dual is None:
            bounds: list[Array | None] = [relaxation.greedy_bound(weighted, self._levels.values)]
            bounds.append(
                relaxation.solve(weighted, self._levels.values, self._run, _RELAXATION_UNTIL)
            )
            bounds.append(self.prover.best_effort(weighted, best.dual))
            dual = max((y for y in bounds if y is not None), key=lambda y: np.trace(y).real)
        self._drop_outcomes(self._value)
        best.value = self._value(best.numberings, best.effects)
        if len(best.effects) > len(dual) ** 2:
            # Holding under every prior can take more outcomes than holding under the worst one.
            self._drop_outcomes(partial(self._value, priors=best.priors))
            best.value = max(best.value, self._value(best.numberings, best.effects, best.priors))
        return best, dual

    def _drop_outcomes(self, value: Callable[[Indices, Array], float]) -> None:
        best = self._best
        kept, best.effects = povm.fewest_outcomes(
            best.effects,
            restricted.operators(self._weighted(best.priors), self._levels.values, best.numberings),
            lambda kept, effects: value(best.numberings[kept], effects),
            _RESTRICTED_GAP * self._gap(),
        )
        best.numberings = best.numberings[kept]

    def _generate(self) -> Array | None:
        """Add numberings until a proof succeeds or cannot. Returns the proven dual, if any."""
        run, columns, values = self._run, self.columns, self._levels.values
        while run.remaining(_COLUMNS_UNTIL) > 0:
            if self._best.value <= _PROOF_GAP * self._gap():
                return 0 * self._best.dual
            numberings = columns.numberings()
            scale = self._levels.scale(self._best.value)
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
            if solved.gap > _USABLE_GAP:
                return None
            self._best.priors, self._best.dual = priors, dual

            slack = families.family(-dual, self._weighted(priors), values)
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
        return self._tol * self._levels.scale(self._best.value)

    def _weighted(self, priors: Floats) -> Array:
        return self._states * priors[:, None, None]

    def _value(self, numberings: Indices, effects: Array, priors: Floats | None = None) -> float:
        """The mean cost under `priors` or the fixed ones; else under the least favourable."""
        priors = self._priors if priors is None else priors
        given_state = restricted.conditional_costs(
            self._states, self._levels.values, numberings, effects
        )
        return float(given_state.max() if priors is None else given_state @ priors)
