"""The least favourable priors: a short loop around the solves for fixed priors.

The guesswork is concave in the priors, and the costs that a measurement has given each state are a
linear function above it. So each solve gives a cut for the level method in `cuts`. A mixture of
cuts belongs to the same mixture of measurements, which is the one returned.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, Floats
from ..._runner.steps import (
    PAUSE,
    Keep,
    Search,
    Standing,
    Steps,
    finishes,
    in_any_case,
    outlook,
    recalled,
    within,
)
from ..._symmetry import blocks
from ..._symmetry.blocks import Split
from ...errors import NotApplicableError
from .. import povm
from ..bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged
from ..preparation import prepared, split_of
from ..promise import Promise
from ..sdp import greedy
from ..setting import Setting, Strategy, Written
from . import parts
from .cuts import Cuts, SavedCuts
from .fixed_priors import Answer, SavedSolver, Solver, solver_for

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
# The work after which a first weaker bound is proven.
_FIRST_PROOF_AT = 3.0
# With more states, the steps outlast any sensible time limit.
MOST_STATES = 2000


class _Proof(NamedTuple):
    """A dual that is feasible under these priors."""

    priors: Floats
    dual: Array

    def bound(self) -> float:
        return float(np.trace(self.dual).real)


class _SavedPlanes(NamedTuple):
    """The cuts are this search's pool. For each, `strategies` has one in each block."""

    split: Split | None
    parts: list[parts.SavedPart]
    solvers: list[SavedSolver | None]
    cuts: SavedCuts
    strategies: list[list[Strategy]]
    proof: _Proof


def solve(problem: Problem) -> Steps[Bracket]:
    """The bracket under the priors that maximise the guesswork."""
    count = len(problem.ensemble)
    if count > MOST_STATES:
        raise NotApplicableError(
            f"worst_case_prior takes at most {MOST_STATES:,} states, not {count:,}"
        )
    return within(_solved(problem), default=DEFAULT_SECONDS)


def _solved(problem: Problem) -> Steps[Bracket]:
    search = _CuttingPlanes(problem)
    is_finished = yield from finishes(search.run())
    yield from in_any_case(search.write_out)
    strategy, value = search.promise.kept
    priors, dual = search.proof
    return Bracket(
        numberings=strategy.numberings,
        effects=strategy.effects,
        value=value,
        bound=search.proof.bound(),
        dual=dual,
        average=linalg.total(problem.ensemble.states, priors),
        method="sdp",
        finished=is_finished,
        work_left=search.standing().work_left,
        priors=priors,
    )


class _CuttingPlanes(Search):
    """Works on one weight for each orbit of states, which they share equally.

    That loses nothing: the mean of the images of any priors is at least as unfavourable.

    Attributes:
        promise: Holds the best measurement, and the most that it costs on any one state.
        proof: The best lower bound.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # With a weight of 1 on every state, a strategy's costs are those given each state.
        self._given = given = Setting(problem.ensemble.states, problem.sorted_cost)
        self.promise = Promise(self._scored(given.blind()), problem.tol, given.sorted_cost)
        count = len(given.weighted)
        self.proof = _Proof(np.full(count, 1 / count), np.zeros_like(given.weighted[0]))
        self._cuts: Cuts | None = None
        # For each cut, the strategy in each block.
        self._strategies: list[list[Strategy]] = []
        # The priors of the latest proof in any block, and each block's dual under them.
        self._latest = self.proof.priors
        self._duals: dict[int, Array] = {}
        self._solvers: list[Solver] = []

    def run(self) -> Steps[None]:
        """Go on until the gap is closed, or more time would not help."""
        saved = yield from recalled("worst_case", _SavedPlanes)
        self._cuts = cuts = yield from (self._resumed(saved) if saved else self._set_up())
        yield Keep(self, "worst_case")
        weights: Floats | None = None if saved else cuts.best
        if self._problem.guess and not saved:
            weights = yield from self._begin_from(self._problem.guess)

        prove_at = _FIRST_PROOF_AT
        narrowest = np.inf
        idle_steps = 0
        while cuts.upper() - self.proof.bound() > _CLOSED_GAP * self._allowed_gap():
            yield PAUSE
            gap = cuts.upper() - cuts.lower
            idle_steps = 0 if gap < 0.99 * narrowest else idle_steps + 1
            narrowest = narrowest if idle_steps else gap
            is_stuck = idle_steps > _MOST_IDLE_STEPS
            if gap <= _CUTS_GAP * self._allowed_gap() or is_stuck:
                # Prove the best priors. Only a better measurement there is a reason to go on.
                expected = cuts.lower
                yield from self._prove(cuts.best, None)
                if cuts.lower > expected - 0.01 * self._allowed_gap() or is_stuck:
                    return
                narrowest = np.inf
            elif (yield from outlook()).done > prove_at or self._is_in_a_proof(cuts.best):
                # Now and then, prove a weaker bound for the best priors so far.
                yield from self._prove(cuts.best, prove_at / 4)
                prove_at *= 3
            elif weights is not None:
                # Solve for the weights to try. If all states are equivalent, there are no others.
                needed = _SOLVE_GAP * (gap if len(weights) > 1 else self._allowed_gap())
                yield from self._solve(
                    weights, needed / self._given.sorted_cost.scale(cuts.upper())
                )
                weights = None
            else:
                weights = yield from cuts.step()

    def write_out(self) -> Steps[None]:
        if self._cuts:
            yield from self.promise.renew(self._hoped(), partial(self._written, self._cuts.mixture))

    def standing(self) -> Standing:
        each = [solver.work_left() for solver in self._solvers]
        work_left = None if None in each else sum(filter(None, each))
        return Standing(self._problem.shown(self.proof.bound(), self.promise.ceiling), work_left)

    def saved(self) -> _SavedPlanes:
        assert self._cuts is not None
        cuts = self._cuts.saved()
        return _SavedPlanes(
            split=None if self._split.is_whole() else self._split,
            parts=list(map(parts.SavedPart.of, self._parts)),
            solvers=[solver.saved() for solver in self._solvers],
            cuts=cuts,
            strategies=self._strategies[: len(cuts.cuts)],
            proof=self.proof,
        )

    def _set_up(self) -> Steps[Cuts]:
        given = self._given
        count = len(given.weighted)
        uniform = given._replace(states=given.weighted / count)
        whole = yield from prepared(uniform)
        self._keep(self.proof.priors, whole.lifted_dual((yield from greedy.dual(whole.setting))))

        # Any one state may get all the weight, so a coupling may count N times what it does now.
        tol = self._problem.tol
        ensemble = self._problem.ensemble.with_priors(None)
        split = yield from split_of(replace(self._problem, ensemble=ensemble, tol=tol / count))
        self._split = split or Split.into_one(uniform.weighted)
        affordable = _SYMMETRY_GAP * tol * given.sorted_cost.scale(self.proof.bound())
        found = yield from parts.parts_of(self._split, given, affordable)
        yield from self._take(found, [None] * len(found))

        blind = [part.reduced.setting.blind() for part in self._parts]
        self._strategies.append(blind)
        return Cuts(SavedCuts.first(self._cut_of(blind), self._sizes / count))

    def _resumed(self, saved: _SavedPlanes) -> Steps[Cuts]:
        given = self._given
        self._split = saved.split or Split.into_one(given.weighted / len(given.weighted))
        self.proof = saved.proof
        self._strategies = saved.strategies
        yield from self._take(parts.parts_from(saved.parts, self._split, given), saved.solvers)
        return Cuts(saved.cuts)

    def _take(self, found: list[parts.Part], saved: list[SavedSolver | None]) -> Steps[None]:
        self._parts = found
        self._orbits = parts.orbits_of(found)
        self._sizes = np.bincount(self._orbits)
        tol = _PROOF_GAP * self._problem.tol
        for index, (part, own) in enumerate(zip(found, saved, strict=True)):
            solver = solver_for(part.reduced, tol, partial(self._note, index))
            yield from solver.begin(own)
            self._solvers.append(solver)

    def _begin_from(self, guess: Guess) -> Steps[Floats]:
        """Make a cut of the guess's measurement, and return its priors as weights."""
        weights = np.bincount(self._orbits, guess.priors).astype(float)
        if guess.effects is not None:
            answers = []
            for (block, reduced), solver in zip(self._parts, self._solvers, strict=True):
                inside = Strategy(guess.numberings, block.compressed(forms.dense(guess.effects)))
                strategy = reduced.lowered(inside)
                yield from solver.adopt(strategy)
                answers.append(Answer(strategy, 0.0))
            self._add(weights, answers)
        return weights

    def _solve(self, weights: Floats, accuracy: float) -> Steps[None]:
        """Add the cut for these weights."""
        answers = []
        for solver in self._solvers:
            answers.append((yield from solver.solve(self._priors(weights), min(accuracy, 0.01))))
        self._add(weights, answers)

    def _prove(self, weights: Floats, budget: float | None) -> Steps[None]:
        """Work on each block's proof, the quickest first. Direct solves need none."""
        if all(solver.is_direct for solver in self._solvers):
            return
        answers = []
        for solver in reversed(self._solvers):
            answers.append((yield from solver.prove(self._priors(weights), budget)))
        self._add(weights, answers[::-1])

    def _is_in_a_proof(self, weights: Floats) -> bool:
        return any(solver.is_in_a_proof(self._priors(weights)) for solver in self._solvers)

    def _written(self, shares: Floats, allowance: float) -> Steps[Written]:
        """The mixture of the cuts' strategies with these shares, for the given states."""
        own = []
        for index in range(len(self._parts)):
            own.append((yield from self._mixed(index, shares, allowance / len(self._parts))))
        if len(own) == 1:
            return self._scored(own[0])
        joined = Strategy(*merged(*map(np.concatenate, zip(*own, strict=True))))
        return self._scored((yield from povm.expanded(joined, self._given, allowance, True)))

    def _mixed(self, index: int, shares: Floats, allowance: float) -> Steps[Strategy]:
        """The mixture in one block, as a part of a measurement on the whole space."""
        block, reduced = self._parts[index]
        used = [(s, cut[index]) for s, cut in zip(shares, self._strategies, strict=False) if s > 0]
        numberings = np.concatenate([strategy.numberings for _, strategy in used])
        effects = np.concatenate([share * strategy.matrices for share, strategy in used])
        mixture = Strategy(*merged(numberings, effects))
        strategy = yield from povm.expanded(mixture, reduced.setting, allowance, each_state=True)
        yield PAUSE
        effects = forms.dense((yield from reduced.lifted_effects(strategy.effects)))
        return strategy._replace(effects=block.lifted(effects))

    def _scored(self, strategy: Strategy) -> Written:
        return Written(strategy, float(self._given.costs(strategy).sum(axis=0).max()))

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
        if not self._split.is_whole():
            shift += 2 * blocks.product_rounding(dim) * levels[-1]
        self._keep(priors, sum(self._duals.values()) - shift * np.eye(dim))

    def _keep(self, priors: Floats, dual: Array) -> None:
        if np.isfinite(dual).all() and np.trace(dual).real > self.proof.bound():
            self.proof = _Proof(priors, dual)
