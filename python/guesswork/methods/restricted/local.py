"""A search among the measurements that take the parties one by one.

A *step* takes a population of random starts through cheap turns, in which the best replace the
worst. Its winner then takes exact turns. A *round* has a step for each number of outcomes, the
fewest first. An adaptive round begins with the fixed one, and so is never worse.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import checks, linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats
from ..._runner.checkpoint import Fields
from ..._runner.runner import Runner
from ..._values.claims import Local
from ..._values.sorted_cost import sort_cost
from ..._values.strategy import MOST_OUTCOMES, Povms
from ...ensemble import Ensemble, unchecked_ensemble
from ...errors import NotApplicableError
from .. import choice
from ..bracket import Problem
from ..sdp import master
from ..sdp.meter import Meter
from ..sdp.tuning import MOST_FOR_GENERATION
from . import bases, parties, seesaw, tuning

# The time for one party's own best measurement, or for a local start to an unrestricted search.
START_SECONDS = 2.0
# A large problem has only as many starts as fit these operations in each turn.
_LOCAL_OPERATIONS = 2e6

# For each party: its outcomes, its dimension, and the rank of its effects.
_Shapes = tuple[tuple[int, int, int], ...]


class Found(NamedTuple):
    """Each party's POVMs, and the best use of their products."""

    povms: Povms
    joint: seesaw.Candidate


def most_outcomes(claim: Local) -> list[int]:
    """The outcomes that each party can have a use for. No POVM needs more than d^2."""
    pairs = zip(claim.parties, claim.limits(), strict=True)
    return [d if claim.projective else min(limit or d * d, d * d) for d, limit in pairs]


def refuse_if_too_large(claim: Local, ensemble: Ensemble) -> None:
    """Raise `NotApplicableError` if the joint measurement could be too large to hold."""
    outcomes = math.prod(most_outcomes(claim))
    limit = min(MOST_OUTCOMES, checks.MOST_ENTRIES // max(ensemble.dim**2, len(ensemble)))
    if outcomes > limit:
        raise NotApplicableError(
            f"these parties can have {outcomes:,} joint outcomes, and the limit here is {limit:,}: "
            "allow each fewer, with projective=True or outcomes= (--projective, --outcomes)"
        )


class LocalSearch:
    """Holds the best local measurement at all times, so that a stop loses nothing.

    With one party it searches among all measurements with few outcomes, first from the `starts`.

    Attributes:
        best: That measurement.
        steps: How many steps have ended.
    """

    def __init__(self, problem: Problem, claim: Local, starts: Sequence[Array] = ()) -> None:
        self._problem = problem
        self._claim = claim
        self._turns = parties.Turns(problem, claim.parties)
        self._winners: dict[_Shapes, list[Array]] = {}
        self.steps = 0
        # The parts' own optima come after the fixed steps, which find simpler tables.
        shapes = _shapes_for(claim)
        self._round = [partial(self._evolve, own, False) for own in shapes]
        self._round.append(partial(self._try_starts, starts))
        if claim.local == "adaptive" and len(claim.parties) > 1:
            self._round += [partial(self._evolve, own, True) for own in shapes]

        # The standard basis of each party, with its last kets merged if the outcomes are too few.
        standard = []
        for dim, most in zip(claim.parties, most_outcomes(claim), strict=True):
            diagonals = np.minimum(np.arange(dim), most - 1) == np.arange(min(dim, most))[:, None]
            standard.append((diagonals[:, None] * np.eye(dim, dtype=complex))[None, None])
        first = [starts[0][None, None]] if starts else standard
        self.best = self._scored(parties.as_povms(first, claim))

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {"steps": self.steps, "povms": self.best.povms}

    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""
        self.steps = saved["steps"]
        self.best = self._scored(tuple(map(tuple, saved["povms"])))

    def rounds(self) -> int:
        """How many rounds have ended."""
        return self.steps // len(self._round)

    def step(self, run: RunContext) -> None:
        """Try new starts.

        Raises:
            OutOfTimeError: If the time runs out first.
        """
        run.check()
        self._round[self.steps % len(self._round)](run)
        self.steps += 1

    def _evolve(self, shapes: _Shapes, is_adaptive: bool, run: RunContext) -> None:
        rng = np.random.default_rng(self.rounds())
        roots = self._random(shapes, is_adaptive, rng)
        if is_adaptive and shapes in self._winners:
            for own, fixed in zip(roots, self._winners[shapes], strict=True):
                own[:1] = fixed
        for generation in range(tuning.GENERATIONS):
            if generation:
                roots = [_bred(own, rng) for own in roots]
            values = self._cheap_turns(roots, run)
            # Copies of one local optimum would crowd out the others, so they rank last.
            _, distinct = np.unique(np.round(values / self._accuracy()), return_index=True)
            ranked = np.concatenate([distinct, np.setdiff1d(range(len(values)), distinct)])
            roots = [own[ranked] for own in roots]
            self._consider([_squared(own[:1]) for own in roots], values.min())

        # Take the winner to its local optimum.
        roots = [own[:1] for own in roots]
        value = math.inf
        for _ in range(tuning.MOST_POLISHING):
            before, (value,) = value, self._cheap_turns(roots, run)
            if not value < before - self._accuracy() / 1000:
                break
        if not is_adaptive:
            self._winners[shapes] = roots
        self._exact_turns(list(map(_squared, roots)), run)

    def _random(self, shapes: _Shapes, is_adaptive: bool, rng: np.random.Generator) -> list[Array]:
        """The roots of the effects, for as many starts as a turn can afford."""
        ensemble = self._problem.ensemble
        counts = [shape[0] for shape in shapes]
        histories = [
            math.prod(counts[:party]) if is_adaptive else 1 for party in range(len(counts))
        ]
        operations = len(ensemble) * (20 * math.prod(counts) + 4 * ensemble.dim**2)
        for own, (count, dim, _) in zip(histories, shapes, strict=True):
            operations += own * (1000 + 50 * count * dim**2)
        starts = int(np.clip(_LOCAL_OPERATIONS / operations, 1, tuning.MOST_LOCAL_STARTS))

        # Every other start on real states is real. It stays so, and gives a simpler table.
        is_complex = (np.arange(starts) + self.rounds()) % 2 | (not self._turns.is_real)
        roots = []
        for own, shape in zip(histories, shapes, strict=True):
            real, imaginary = rng.standard_normal((2, starts, own, *shape))
            roots.append(seesaw.rescaled(real + 1j * (imaginary.T * is_complex).T))
        return roots

    def _cheap_turns(self, roots: list[Array], run: RunContext) -> Floats:
        """Improve the roots in place, and return the value of each start."""

        def improve(party: int, operators: Array) -> Array:
            gains = operators.mean(axis=2, keepdims=True) - operators
            roots[party] = seesaw.rescaled(seesaw.pulled(roots[party], gains))
            return _squared(roots[party])

        effects = list(map(_squared, roots))
        for _ in range(tuning.TURNS_PER_GENERATION):
            self._turns.take(effects, improve, run)
        return self._turns.take(effects, None, run)

    def _exact_turns(self, effects: list[Array], run: RunContext) -> None:
        """Give each party the best POVM for its operators, by a small SDP, while that helps."""
        settled = self._accuracy() / 1000

        def improve(party: int, operators: Array) -> Array:
            better = effects[party].copy()
            if operators.shape[-1] <= MOST_FOR_GENERATION or operators.shape[2] == 2:
                for history, own in enumerate(operators[0]):
                    run.check()
                    own = own if own.imag.any() else own.real
                    if found := master.solve(own, None, settled, Meter(run)):
                        better[0, history] = found.effects
            return better

        (value,) = self._turns.take(effects, None, run)
        best = list(effects)
        try:
            for _ in range(tuning.MOST_POLISHING * (not self._claim.projective)):
                self._turns.take(effects, improve, run)
                (after,) = self._turns.take(effects, None, run)
                if not after < value - settled:
                    break
                best, value = list(effects), after
        finally:
            self._consider(best, value)

    def _try_starts(self, starts: Sequence[Array], run: RunContext) -> None:
        """Start from these, or else from the best measurement for each party's own states."""
        for start in () if self.rounds() else starts:
            self._exact_turns([start.astype(complex)[None, None]], run)
        if self.rounds() or starts:
            return
        effects = []
        for party, most in enumerate(most_outcomes(self._claim)):
            own = _own_states(self._problem.ensemble, self._claim.parties, party)
            alone = Problem(own, sort_cost(None, len(own)), self._problem.tol, Runner(run))
            with run.display.without_bounds():
                stage = run.stage(min(START_SECONDS, run.remaining()))
                found = choice.solve(alone, "auto", stage).bracket.effects
            run.check()
            if self._claim.projective:
                found = _squared(bases.nearest(found)[:, :, None])
            if len(found) > most:
                return
            effects.append(found.astype(complex)[None, None])
        self._exact_turns(effects, run)

    def _accuracy(self) -> float:
        """The gain that is worth a table with more outcomes. Turns end at a thousandth of it."""
        scale = self._problem.sorted_cost.scale(self.best.joint.value)
        return max(self._problem.tol * scale / 10, 1e-15)

    def _consider(self, effects: list[Array], value: float) -> None:
        if not value < self.best.joint.value:
            return
        # Merging outcomes that are nearly the same may cost a little.
        plain = self._scored(parties.as_povms(effects, self._claim))
        merged = self._scored(parties.as_povms(list(map(parties.merged, effects)), self._claim))
        found = merged if merged.joint.value < plain.joint.value + self._accuracy() else plain
        is_longer = len(found.joint.effects) > len(self.best.joint.effects)
        if found.joint.value < self.best.joint.value - is_longer * self._accuracy():
            self.best = found

    def _scored(self, povms: Povms) -> Found:
        return Found(povms, seesaw.strategy(self._problem, parties.products(povms)))


def _shapes_for(claim: Local) -> list[_Shapes]:
    """The kinds of start: bases, one outcome more, and all that are allowed."""
    kinds = []
    for extra in (0, 1, MOST_OUTCOMES):
        shapes = []
        for dim, most in zip(claim.parties, most_outcomes(claim), strict=True):
            # Splitting an effect never hurts, so a higher rank helps only where outcomes are few.
            has_too_few = dim > 2 and most < dim**2 and not claim.projective
            is_mixed = most < dim or (has_too_few and extra == MOST_OUTCOMES)
            shapes.append((min(dim + extra, most), dim, dim if is_mixed else 1))
        kinds.append(tuple(shapes))
    return list(dict.fromkeys(kinds))


def _squared(roots: Array) -> Array:
    return np.asarray(roots @ linalg.adjoint(roots))


def _bred(roots: Array, rng: np.random.Generator) -> Array:
    """The first 15% of the starts, and shaken copies of them in place of the others."""
    starts, histories = roots.shape[:2]
    parents = math.ceil(0.15 * starts)
    bred = roots[np.arange(starts) % parents]
    real, imaginary = rng.standard_normal((2, *roots.shape))
    is_complex = bred.imag.any(axis=(1, 2, 3, 4), keepdims=True)
    # Many POVMs stay as they are, so that a child keeps much of what its parent has found.
    sizes = rng.choice(tuning.SHAKES, (starts, histories, 1, 1, 1))
    sizes[:parents] = 0
    return seesaw.rescaled(bred + sizes * (real + 1j * imaginary * is_complex))


def _own_states(ensemble: Ensemble, dims: tuple[int, ...], party: int) -> Ensemble:
    """What one party holds: the distinct partial traces, each with the sum of its priors."""
    split = (math.prod(dims[:party]), dims[party], math.prod(dims[party + 1 :]))
    reduced = np.einsum("maibajb->mij", ensemble.states.reshape(-1, *split, *split))
    keys = np.round(reduced.reshape(len(reduced), -1), 12) + 0.0
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    priors = np.bincount(groups.ravel(), ensemble.priors).astype(float)
    return unchecked_ensemble(reduced[firsts], priors)
