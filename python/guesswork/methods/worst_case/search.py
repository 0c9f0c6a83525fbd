"""The least favourable priors: a short loop around the solves for fixed priors.

The guesswork is concave in the priors, and the costs that a measurement has given each state are a
linear function above it. So each solve gives a cut for the level method in `cuts`. A mixture of
cuts belongs to the same mixture of measurements, which is the one returned.
"""

from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats
from ...errors import NotApplicableError
from .. import general
from ..bracket import Bracket, Problem, merged
from ..general import greedy, povm, reduction
from ..general.meter import Meter
from ..general.record import shown, tidying_allowance
from ..general.setting import Setting, Strategy
from . import tuning
from .cuts import Cuts
from .fixed_priors import Answer, AnyStates, Qubits

# With more states, the steps outlast any sensible time limit.
MOST_STATES = 2000


class _Proof(NamedTuple):
    """A dual that is feasible under these priors."""

    priors: Floats
    dual: Array

    def bound(self) -> float:
        return float(np.trace(self.dual).real)


def solve(problem: Problem, run: RunContext) -> tuple[Bracket, Floats]:
    """The bracket under the priors that maximise the guesswork, and those priors."""
    ensemble = problem.ensemble
    if len(ensemble) > MOST_STATES:
        raise NotApplicableError(
            f"worst_case_prior takes at most {MOST_STATES:,} states, not {len(ensemble):,}"
        )
    # With a weight of 1 on every state, a strategy's costs are those given each state.
    given = Setting(ensemble.states, problem.sorted_cost)
    search = _Search(problem, given, Meter(run.with_default_limit(tuning.DEFAULT_SECONDS)))
    is_finished = False
    with run.until_stopped():
        search.run()
        is_finished = True
    strategy = run.in_any_case(search.strategy)
    priors, dual = search.proof
    bracket = Bracket(
        numberings=strategy.numberings,
        effects=strategy.effects,
        value=float(given.costs(strategy).sum(axis=0).max()),
        bound=search.proof.bound(),
        dual=dual,
        average=linalg.total(ensemble.states, priors),
        evaluated=max(search.meter.evaluated, 1),
        finished=is_finished,
    )
    return bracket, priors


class _Search:
    """Works on one weight for each orbit of states, which they share equally.

    That loses nothing: the mean of the images of any priors is at least as unfavourable.
    """

    def __init__(self, problem: Problem, given: Setting, meter: Meter) -> None:
        self._given = given
        self._problem = problem
        self.meter = meter
        count = len(given.weighted)
        self.proof = _Proof(np.full(count, 1 / count), np.zeros_like(given.weighted[0]))
        self._cuts: Cuts | None = None
        self._strategies: list[Strategy] = []

    def run(self) -> None:
        """Go on until the gap is closed, or more time would not help."""
        cuts, solver = self._set_up()
        weights: Floats | None = cuts.best
        prove_at = tuning.FIRST_PROOF_AFTER
        idle_steps = 0
        narrowest = np.inf
        while cuts.upper() - self.proof.bound() > tuning.CLOSED_GAP * self._allowed_gap():
            self.meter.run.check()
            gap = cuts.upper() - cuts.lower
            idle_steps = 0 if gap < 0.99 * narrowest else idle_steps + 1
            narrowest = narrowest if idle_steps else gap
            if gap <= tuning.LEVEL_GAP * self._allowed_gap() or idle_steps > tuning.MOST_IDLE_STEPS:
                # Prove the best priors. Only a better measurement there is a reason to go on.
                expected = cuts.lower
                self._add(cuts.best, solver.prove(self._priors(cuts.best), None))
                is_as_expected = cuts.lower > expected - 0.01 * self._allowed_gap()
                if is_as_expected or idle_steps > tuning.MOST_IDLE_STEPS:
                    return
                narrowest = np.inf
            elif self.meter.seconds > prove_at:
                self._add(cuts.best, solver.prove(self._priors(cuts.best), prove_at / 4))
                prove_at *= 3
            elif weights is not None:
                # If all states are equivalent, this solve is the only one.
                needed = tuning.SOLVE_GAP * (gap if len(weights) > 1 else self._allowed_gap())
                accuracy = min(needed / self._given.sorted_cost.scale(cuts.upper()), 0.01)
                self._add(weights, solver.solve(self._priors(weights), accuracy))
                weights = None
            else:
                weights = cuts.step()
            self._show()

    def strategy(self) -> Strategy:
        """The mixture of strategies that has the upper bound, for the given states."""
        if self._cuts is None:
            return self._given.blind()
        mixed = zip(self._cuts.mixture, self._strategies, strict=False)
        used = [(share, strategy) for share, strategy in mixed if share > 0]
        numberings = np.concatenate([strategy.numberings for _, strategy in used])
        effects = np.concatenate([share * strategy.effects for share, strategy in used])
        allowance = tidying_allowance(self._cuts.upper(), self._problem)
        strategy = Strategy(*merged(numberings, effects))
        setting = self._reduced.setting
        strategy = povm.spelt_out(strategy, setting, allowance, self.meter.run, each_state=True)
        return strategy._replace(effects=self._reduced.lifted_effects(strategy.effects))

    def _set_up(self) -> tuple[Cuts, Qubits | AnyStates]:
        given = self._given
        run = self.meter.run
        count = len(given.weighted)
        basis = general.span(given.weighted, "worst_case_prior", run)
        reduced = reduction.within(given, basis, run)
        uniform = reduced.setting._replace(weighted=reduced.setting.weighted / count)
        self._keep(self.proof.priors, reduced.lifted_dual(greedy.dual(uniform, run)))

        tol = self._problem.tol
        affordable = tuning.SYMMETRY_GAP * tol * given.sorted_cost.scale(self.proof.bound())
        symmetric = reduction.symmetrised(reduced, run)
        self._reduced = symmetric if symmetric and symmetric.loss() <= affordable else reduced
        setting = self._reduced.setting
        self._orbits = setting.group.orbits() if setting.group else np.arange(count)
        self._sizes = np.bincount(self._orbits)

        self._strategies.append(setting.blind())
        self._cuts = Cuts(self._cut_of(setting.blind()), self._sizes / count)
        if setting.weighted.shape[1] == 2:
            return self._cuts, Qubits(self._reduced, self.meter, self._keep)
        return self._cuts, AnyStates(self._reduced, tuning.PROOF_GAP * tol, self.meter, self._keep)

    def _allowed_gap(self) -> float:
        assert self._cuts is not None
        return self._problem.tol * self._given.sorted_cost.scale(self._cuts.upper())

    def _priors(self, weights: Floats) -> Floats:
        return (weights / self._sizes)[self._orbits]

    def _cut_of(self, strategy: Strategy) -> Floats:
        """The mean cost given a state of each orbit."""
        costs = self._reduced.setting.costs(strategy).sum(axis=0)
        return np.bincount(self._orbits, costs) / self._sizes + self._reduced.loss()

    def _add(self, weights: Floats, answer: Answer | None) -> None:
        if self._cuts and answer:
            # The strategy comes first, so that no mixture can name one that is missing.
            self._strategies.append(answer.strategy)
            self._cuts.add(self._cut_of(answer.strategy), weights, answer.estimate)

    def _keep(self, priors: Floats, dual: Array) -> None:
        if np.isfinite(dual).all() and np.trace(dual).real > self.proof.bound():
            self.proof = _Proof(priors, dual)
        self._show()

    def _show(self) -> None:
        if self._cuts:
            bounds = shown(self.proof.bound(), self._cuts.upper(), self._problem)
            self.meter.run.display.note_bounds(*bounds)
        self.meter.report()
