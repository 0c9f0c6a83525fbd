"""The least favourable priors: a short loop around the solves for fixed priors.

The guesswork is concave in the priors, and the costs that a measurement has given each state are a
linear function above it. So each solve gives a cut for the level method in `cuts`. A mixture of
cuts belongs to the same mixture of measurements, which is the one returned.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ..._runner.checkpoint import Fields
from ..._symmetry import blocks
from ...errors import NotApplicableError
from .. import povm
from ..bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged
from ..preparation import prepared, split_of
from ..promise import Promise
from ..sdp import greedy
from ..sdp.meter import Meter
from ..setting import Setting, Strategy, Written
from . import parts
from .cuts import Cuts
from .fixed_priors import Answer, Solver, solver_for

# Shares of the allowed gap: what the cuts may leave, what the proof aims at, what an exact symmetry
# may cost, and what all of them together must come to.
_CUTS_GAP = 0.3
_PROOF_GAP = 0.5
_SYMMETRY_GAP = 0.05
_CLOSED_GAP = 0.9
# A solve on the way need only be right to this share of the gap that the cuts still leave.
_SOLVE_GAP = 0.2
# If so many steps do not narrow the gap by a hundredth, rounding has ended the progress.
_MOST_IDLE_STEPS = 300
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
    search = _CuttingPlanes(problem, given, run.with_default_limit(DEFAULT_SECONDS))
    is_finished = False
    with run.until_stopped():
        search.run()
        is_finished = True
    strategy, value = run.in_any_case(search.written)
    priors, dual = search.proof
    bracket = Bracket(
        numberings=strategy.numberings,
        effects=strategy.effects,
        value=value,
        bound=search.proof.bound(),
        dual=dual,
        average=linalg.total(ensemble.states, priors),
        evaluated=max(search.meter.evaluated, 1),
        finished=is_finished,
        remaining=search.remaining(),
    )
    return bracket, priors


class _CuttingPlanes:
    """Works on one weight for each orbit of states, which they share equally.

    That loses nothing: the mean of the images of any priors is at least as unfavourable.
    """

    def __init__(self, problem: Problem, given: Setting, run: RunContext) -> None:
        self._given = given
        self._problem = problem
        self.meter = Meter(run, self._note_bounds, problem.runner)
        self._promise = Promise(self._write, problem.tol, given.sorted_cost, self.meter)
        count = len(given.weighted)
        self.proof = _Proof(np.full(count, 1 / count), np.zeros_like(given.weighted[0]))
        self._cuts: Cuts | None = None
        # For each cut, the strategy in each block.
        self._strategies: list[list[Strategy]] = []
        # The priors of the latest proof in any block, and each block's dual under them.
        self._latest = self.proof.priors
        self._duals: dict[int, Array] = {}
        self._solvers: list[Solver] = []
        # The nominal seconds after which a turn of proving is due, and how the steps get on.
        self._prove_at = 3.0
        self._idle_steps = 0
        self._narrowest = np.inf

    def run(self) -> None:
        """Go on until the gap is closed, or more time would not help."""
        runner = self.meter.runner
        saved = runner.saved("worst_case")
        cuts = self._restored(saved) if saved else self._set_up()
        runner.keep("worst_case", self._saved)
        weights: Floats | None = None if saved else cuts.best
        if self._problem.guess and not saved:
            weights = self._begin_from(self._problem.guess)
        while cuts.upper() - self.proof.bound() > _CLOSED_GAP * self._allowed_gap():
            self.meter.run.check()
            gap = cuts.upper() - cuts.lower
            self._idle_steps = 0 if gap < 0.99 * self._narrowest else self._idle_steps + 1
            self._narrowest = self._narrowest if self._idle_steps else gap
            is_stuck = self._idle_steps > _MOST_IDLE_STEPS
            if gap <= _CUTS_GAP * self._allowed_gap() or is_stuck:
                # Prove the best priors. Only a better measurement there is a reason to go on.
                expected = cuts.lower
                self._add(cuts.best, self._proven(self._priors(cuts.best), None))
                is_as_expected = cuts.lower > expected - 0.01 * self._allowed_gap()
                if is_as_expected or is_stuck:
                    return
                self._narrowest = np.inf
            elif self.meter.seconds > self._prove_at:
                self._add(cuts.best, self._proven(self._priors(cuts.best), self._prove_at / 4))
                self._prove_at *= 3
            elif weights is not None:
                # If all states are equivalent, this solve is the only one.
                needed = _SOLVE_GAP * (gap if len(weights) > 1 else self._allowed_gap())
                accuracy = min(needed / self._given.sorted_cost.scale(cuts.upper()), 0.01)
                priors = self._priors(weights)
                self._add(weights, [solver.solve(priors, accuracy) for solver in self._solvers])
                weights = None
            else:
                weights = cuts.step(self.meter.run)
            self.meter.report()

    def written(self) -> Written:
        """The best measurement, and the most that it costs on any one of the given states."""
        return self._promise.written(self._hoped())

    def remaining(self) -> float | None:
        """The core-seconds for the last proof, if each block has an estimate."""
        each = [solver.seconds_left() for solver in self._solvers]
        return None if None in each else self.meter.core_seconds(sum(filter(None, each))) or None

    def _set_up(self) -> Cuts:
        given = self._given
        run = self.meter.run
        cost = given.sorted_cost
        count = len(given.weighted)
        uniform = given._replace(weighted=given.weighted / count)
        whole = prepared(uniform, run)
        self._keep(self.proof.priors, whole.lifted_dual(greedy.dual(whole.setting, run)))

        # Any one state may get all the weight, so a coupling may count N times what it does now.
        tol = self._problem.tol
        ensemble = self._problem.ensemble.with_priors(None)
        split = split_of(replace(self._problem, ensemble=ensemble, tol=tol / count), run)
        self._split = split or blocks.Split.into_one(uniform.weighted)
        affordable = _SYMMETRY_GAP * tol * cost.scale(self.proof.bound())
        self._take(parts.parts_of(self._split, given, affordable, run))

        blind = [part.reduced.setting.blind() for part in self._parts]
        self._strategies.append(blind)
        self._cuts = Cuts(self._cut_of(blind), self._sizes / count)
        return self._cuts

    def _take(self, found: list[parts.Part]) -> None:
        self._parts = found
        self._orbits = parts.orbits_of(found)
        self._sizes = np.bincount(self._orbits)
        tol = _PROOF_GAP * self._problem.tol
        self._solvers = [
            solver_for(part.reduced, tol, self.meter, partial(self._note, index))
            for index, part in enumerate(found)
        ]

    def _begin_from(self, guess: Guess) -> Floats:
        """Make a cut of the guess's measurement, and return its priors as weights."""
        weights = np.bincount(self._orbits, guess.priors).astype(float)
        if guess.effects is not None:
            answers = []
            for (block, reduced), solver in zip(self._parts, self._solvers, strict=True):
                strategy = reduced.lowered(
                    Strategy(guess.numberings, block.compressed(guess.effects))
                )
                solver.adopt(strategy)
                answers.append(Answer(strategy, 0.0))
            self._add(weights, answers)
        return weights

    def _saved(self) -> Fields:
        assert self._cuts is not None
        cuts = self._cuts.saved()
        return {
            "split": None if self._split.is_whole() else self._split,
            "parts": parts.saved(self._parts),
            "solvers": [solver.saved() for solver in self._solvers],
            "cuts": cuts,
            "strategies": self._strategies[: len(cuts["cuts"])],
            "proof": self.proof,
            "pace": [self.meter.seconds, self._prove_at, self._idle_steps, self._narrowest],
        }

    def _restored(self, saved: Fields) -> Cuts:
        given = self._given
        whole = blocks.Split.into_one(given.weighted / len(given.weighted))
        self._split = blocks.Split.from_fields(saved["split"]) if saved["split"] else whole
        self.proof = _Proof(**saved["proof"])
        self._take(parts.restored(saved["parts"], self._split, given))
        for solver, fields in zip(self._solvers, saved["solvers"], strict=True):
            solver.restore(fields)
        self._strategies = [[Strategy(**one) for one in cut] for cut in saved["strategies"]]
        self.meter.seconds, self._prove_at, self._idle_steps, self._narrowest = saved["pace"]
        cuts = Cuts(self._cut_of(self._strategies[0]), self._sizes / len(given.weighted))
        cuts.restore(saved["cuts"])
        self._cuts = cuts
        return cuts

    def _proven(self, priors: Floats, budget: float | None) -> list[Answer]:
        """Work on each block's proof, the quickest first. Direct solves need none."""
        if all(solver.is_direct for solver in self._solvers):
            return []
        return [solver.prove(priors, budget) for solver in reversed(self._solvers)][::-1]

    def _write(self, allowance: float) -> Written:
        """The mixture of strategies that has the upper bound, for the given states."""
        strategy = self._given.blind()
        limit = self._promise.limit()
        with suppress(OutOfTimeError):
            if self._cuts:
                shares = self._cuts.mixture
                own = [
                    self._mixed(index, shares, allowance, limit)
                    for index in range(len(self._parts))
                ]
                strategy = own[0] if len(own) == 1 else self._joined(own, allowance, limit)
        return Written(strategy, float(self._given.costs(strategy).sum(axis=0).max()))

    def _joined(self, own: list[Strategy], allowance: float, limit: RunContext) -> Strategy:
        """The blocks' strategies as one, with few outcomes."""
        strategy = Strategy(*merged(*map(np.concatenate, zip(*own, strict=True))))
        run = self.meter.run
        return povm.expanded(strategy, self._given, allowance, run, limit, each_state=True)

    def _mixed(self, index: int, shares: Floats, allowance: float, limit: RunContext) -> Strategy:
        """The mixture in one block, as a part of a measurement on the whole space."""
        block, reduced = self._parts[index]
        used = [(s, cut[index]) for s, cut in zip(shares, self._strategies, strict=False) if s > 0]
        numberings = np.concatenate([strategy.numberings for _, strategy in used])
        effects = np.concatenate([share * strategy.effects for share, strategy in used])
        strategy = povm.expanded(
            Strategy(*merged(numberings, effects)),
            reduced.setting,
            allowance / len(self._parts),
            self.meter.run,
            limit,
            each_state=True,
        )
        limit.check()
        effects = reduced.lifted_effects(strategy.effects, limit)
        return strategy._replace(effects=block.lifted(effects))

    def _hoped(self) -> float:
        return self._cuts.upper() if self._cuts else self._given.sorted_cost.spread

    def _allowed_gap(self) -> float:
        return self._problem.tol * self._given.sorted_cost.scale(self._hoped())

    def _priors(self, weights: Floats) -> Floats:
        return (weights / self._sizes)[self._orbits]

    def _cut_of(self, strategies: list[Strategy]) -> Floats:
        """The mean cost given a state of each orbit."""
        cut = np.zeros(len(self._sizes))
        for (_, reduced), strategy in zip(self._parts, strategies, strict=True):
            costs = reduced.setting.costs(strategy).sum(axis=0)
            cut += np.bincount(self._orbits, costs) / self._sizes + reduced.loss()
        return cut

    def _add(self, weights: Floats, answers: list[Answer]) -> None:
        if self._cuts and answers:
            # The strategies come first, so that no mixture can name one that is missing.
            self._strategies.append([answer.strategy for answer in answers])
            estimate = sum(answer.estimate for answer in answers)
            self._cuts.add(self._cut_of(self._strategies[-1]), weights, estimate)

    def _note(self, index: int, priors: Floats, dual: Array) -> None:
        """Take one block's dual. Once each has one for these priors, their sum is a proof."""
        if not np.array_equal(priors, self._latest):
            self._latest = priors
            self._duals = {}
        self._duals[index] = self._parts[index].block.lifted(dual, is_shared_out=True)
        if len(self._duals) < len(self._parts):
            return
        levels = self._given.sorted_cost.levels
        dim = len(self._split.axes)
        shift = float(np.sort(len(priors) * priors * self._split.errors) @ levels)
        shift += (not self._split.is_whole()) * 2 * blocks.product_rounding(dim) * levels[-1]
        self._keep(priors, sum(self._duals.values()) - shift * np.eye(dim))

    def _keep(self, priors: Floats, dual: Array) -> None:
        if np.isfinite(dual).all() and np.trace(dual).real > self.proof.bound():
            self.proof = _Proof(priors, dual)
        self.meter.report()

    def _note_bounds(self) -> None:
        if self._cuts:
            upper = self._promise.ceiling(self._hoped())
            self.meter.run.display.note_bounds(*self._problem.shown(self.proof.bound(), upper))
            self.meter.run.display.note_remaining(self.remaining())
