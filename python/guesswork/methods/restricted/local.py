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

from ..._base import checks, forms, linalg
from ..._base.types import Array, Floats
from ..._runner.steps import PAUSE, Steps, within
from ..._values.claims import Local
from ..._values.sorted_cost import sort_cost
from ..._values.strategy import MOST_OUTCOMES, Povms
from ...ensemble import Ensemble, unchecked_ensemble
from ...errors import NotApplicableError
from .. import choice
from ..bracket import Problem
from ..sdp import master
from ..sdp.tuning import MOST_FOR_GENERATION
from . import bases, parties, seesaw, tuning
from .rounds import Rounds, SavedRounds

# The time for one party's own best measurement, or for a local start to an unrestricted search.
START_SECONDS = 2.0
# A large problem has only as many starts as fit these operations in each turn.
_LOCAL_OPERATIONS = 2e6

# For each party: its outcomes, its dimension, and the rank of its effects.
_Shapes = tuple[tuple[int, int, int], ...]


class _Product(NamedTuple):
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


class LocalSearch(Rounds):
    """With one party it searches among all measurements with few outcomes, from the `starts`."""

    def __init__(
        self,
        problem: Problem,
        claim: Local,
        starts: Sequence[Array] = (),
        saved: SavedRounds | None = None,
    ) -> None:
        super().__init__(problem, saved)
        self._claim = claim
        self._turns = parties.Turns(problem, claim.parties)
        self._winners: dict[_Shapes, list[Array]] = {}
        # The parts' own optima come after the fixed steps, which find simpler tables.
        shapes = _shapes_for(claim)
        self._round = [partial(self._evolve, own, False) for own in shapes]
        self._round.append(partial(self._try_starts, starts))
        if claim.local == "adaptive" and len(claim.parties) > 1:
            self._round += [partial(self._evolve, own, True) for own in shapes]
        self.steps_per_round = len(self._round)

        # The standard basis of each party, with its last kets merged if the outcomes are too few.
        standard = []
        for dim, most in zip(claim.parties, most_outcomes(claim), strict=True):
            diagonals = np.minimum(np.arange(dim), most - 1) == np.arange(min(dim, most))[:, None]
            standard.append((diagonals[:, None] * np.eye(dim, dtype=complex))[None, None])
        first = [starts[0][None, None]] if starts else standard
        povms = tuple(map(tuple, saved.povms)) if saved else parties.as_povms(first, claim)
        self._found = self._scored(povms)

    @property
    def best(self) -> seesaw.Candidate:
        return self._found.joint

    def povms(self) -> Povms:
        return self._found.povms

    def step(self) -> Steps[None]:
        yield PAUSE
        yield from self._round[self.steps % self.steps_per_round]()

    def _evolve(self, shapes: _Shapes, is_adaptive: bool) -> Steps[None]:
        rng = np.random.default_rng(self.rounds())
        roots = self._random(shapes, is_adaptive, rng)
        if is_adaptive and shapes in self._winners:
            for own, fixed in zip(roots, self._winners[shapes], strict=True):
                own[:1] = fixed
        for generation in range(tuning.GENERATIONS):
            if generation:
                roots = [_bred(own, rng) for own in roots]
            values = yield from self._cheap_turns(roots)
            # Copies of one local optimum would crowd out the others, so they rank last.
            _, distinct = np.unique(np.round(values / self._accuracy()), return_index=True)
            ranked = np.concatenate([distinct, np.setdiff1d(range(len(values)), distinct)])
            roots = [own[ranked] for own in roots]
            self._consider([_squared(own[:1]) for own in roots], values.min())

        # Take the winner to its local optimum.
        roots = [own[:1] for own in roots]
        value = math.inf
        for _ in range(tuning.MOST_POLISHING):
            before = value
            (value,) = yield from self._cheap_turns(roots)
            if not value < before - self._accuracy() / 1000:
                break
        if not is_adaptive:
            self._winners[shapes] = roots
        yield from self._exact_turns(list(map(_squared, roots)))

    def _random(self, shapes: _Shapes, is_adaptive: bool, rng: np.random.Generator) -> list[Array]:
        """The roots of the effects, for as many starts as a turn can afford."""
        ensemble = self._problem.ensemble
        counts = [shape[0] for shape in shapes]
        histories = [
            math.prod(counts[:party]) if is_adaptive else 1 for party in range(len(counts))
        ]
        operations = tuning.joint_operations(len(ensemble), ensemble.dim, math.prod(counts))
        for own, (count, dim, _) in zip(histories, shapes, strict=True):
            operations += own * tuning.povm_operations(count, dim)
        starts = int(np.clip(_LOCAL_OPERATIONS / operations, 1, tuning.MOST_LOCAL_STARTS))

        # Every other start on real states is real. It stays so, and gives a simpler table.
        is_complex = (np.arange(starts) + self.rounds()) % 2 | (not self._turns.is_real)
        roots = []
        for own, shape in zip(histories, shapes, strict=True):
            real, imaginary = rng.standard_normal((2, starts, own, *shape))
            roots.append(seesaw.rescaled(real + 1j * (imaginary.T * is_complex).T))
        return roots

    def _cheap_turns(self, roots: list[Array]) -> Steps[Floats]:
        """Improve the roots in place, and return the value of each start."""

        def improve(party: int, operators: Array) -> Steps[Array]:
            yield from ()
            gains = operators.mean(axis=2, keepdims=True) - operators
            roots[party] = seesaw.rescaled(seesaw.pulled(roots[party], gains))
            return _squared(roots[party])

        effects = list(map(_squared, roots))
        for _ in range(tuning.TURNS_PER_GENERATION):
            yield from self._turns.take(effects, improve)
        return (yield from self._turns.take(effects, None))

    def _exact_turns(self, effects: list[Array]) -> Steps[None]:
        """Give each party the best POVM for its operators, by a small SDP, while that helps."""
        settled = self._accuracy() / 1000

        def improve(party: int, operators: Array) -> Steps[Array]:
            better = effects[party].copy()
            if operators.shape[-1] <= MOST_FOR_GENERATION or operators.shape[2] == 2:
                for history, own in enumerate(operators[0]):
                    yield PAUSE
                    own = own if own.imag.any() else own.real
                    if found := (yield from master.solve(own, None, settled)):
                        better[0, history] = found.effects
            return better

        (value,) = yield from self._turns.take(effects, None)
        best = list(effects)
        try:
            for _ in range(0 if self._claim.projective else tuning.MOST_POLISHING):
                yield from self._turns.take(effects, improve)
                (after,) = yield from self._turns.take(effects, None)
                if not after < value - settled:
                    break
                best, value = list(effects), after
        finally:
            self._consider(best, value)

    def _try_starts(self, starts: Sequence[Array]) -> Steps[None]:
        """Start from these, or else from the best measurement for each party's own states."""
        for start in () if self.rounds() else starts:
            yield from self._exact_turns([start.astype(complex)[None, None]])
        if self.rounds() or starts:
            return
        effects = []
        for party, most in enumerate(most_outcomes(self._claim)):
            own = _own_states(self._problem.ensemble, self._claim.parties, party)
            alone = Problem(own, sort_cost(None, len(own)), self._problem.tol)
            aside = within(
                choice.solve(alone, "auto"), most=START_SECONDS, is_shown=False, is_saved=False
            )
            found = forms.dense((yield from aside).effects)
            yield PAUSE
            if self._claim.projective:
                found = _squared(bases.nearest(found)[:, :, None])
            if len(found) > most:
                return
            effects.append(found.astype(complex)[None, None])
        yield from self._exact_turns(effects)

    def _accuracy(self) -> float:
        """The gain that is worth a table with more outcomes. Turns end at a thousandth of it."""
        scale = self._problem.sorted_cost.scale(self.best.value)
        return max(self._problem.tol * scale / 10, 1e-15)

    def _consider(self, effects: list[Array], value: float) -> None:
        if not value < self.best.value:
            return
        # Merging outcomes that are nearly the same may cost a little.
        plain = self._scored(parties.as_povms(effects, self._claim))
        merged = self._scored(parties.as_povms(list(map(parties.merged, effects)), self._claim))
        found = merged if merged.joint.value < plain.joint.value + self._accuracy() else plain
        is_longer = len(found.joint.effects) > len(self.best.effects)
        if found.joint.value < self.best.value - (self._accuracy() if is_longer else 0.0):
            self._found = found

    def _scored(self, povms: Povms) -> _Product:
        return _Product(povms, seesaw.strategy(self._problem, parties.products(povms)))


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
