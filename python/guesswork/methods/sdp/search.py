"""The method sdp on one block of states, in turns that can alternate with other blocks'."""

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps, before_taking, interruptible
from ..._symmetry import turns
from ...errors import NotApplicableError
from .. import kets, povm
from ..bracket import merged
from ..gaps import CLOSED_GAP, REDUCTION_GAP
from ..preparation import Reduction, prepared
from ..promise import Promise
from ..qubit import ball
from ..setting import Setting, Strategy, Written
from ..tuning import product_seconds
from . import loop, master, tuning
from .generation import Generation
from .loop import Loop, TurnEnd
from .optimiser import Optimiser
from .record import Held, Record
from .ring import RingBound
from .saved import SavedBlock
from .seesaw import Seesaw

# With more states, one round of column generation outlasts the default limit.
MOST_STATES = 100_000
# An effect with a lower trace than this is rounding.
_ROUNDING = 1e-13
# A reduction that loses this share of the value leaves it right to ten digits. Only then, and only
# to save so many seconds, is a strategy scored without all its images.
_EXACT = 1e-6
_LONGEST_SCORING = 0.2


def optimiser_for(setting: Setting, tol: float) -> Steps[Optimiser]:
    """Column generation, unless its system in d^2 unknowns would be too large."""
    is_small = isinstance(setting.states, np.ndarray) and setting.dim <= tuning.MOST_FOR_GENERATION
    optimiser = (Generation if is_small else Seesaw)(setting, tol)
    yield from optimiser.move_to(setting, np.inf)
    return optimiser


class BlockSearch:
    """Both bounds for weighted states whose traces sum to 1.

    Attributes:
        promise: Holds the best strategy that has been written out.
        has_ended: Whether more turns would not help.
    """

    def __init__(
        self, given: Setting, tol: float, use_symmetry: bool, saved: SavedBlock | None
    ) -> None:
        self._given = given
        self._tol = tol
        self._use_symmetry = use_symmetry
        self._record = Record(given.dim)
        # The best strategy that needs no expanding or lifting.
        self._fallback = Written(given.blind(), given.value_of(given.blind()))
        self.promise = Promise(self._fallback, tol, given.sorted_cost)
        self.has_ended = False
        # What a simpler problem may take off the bound.
        self._affordable = np.inf
        self._hints: list[Indices] = []
        self._first: Strategy | None = None
        self._trusted = 0.0
        self._spanned: Reduction | None = None
        self._is_rough = False
        self._roughest = tuning.ROUGHEST_SYMMETRY
        self._turn: turns.Turn | None = None
        self._loop: Loop | None = None
        self._saved_loop = saved.loop if saved else None
        if saved:
            self._hold(saved.strategy)
            self._record.dual = saved.dual
            self._use_symmetry &= saved.use_symmetry
            self.has_ended = saved.has_ended
        self._ring = RingBound(given, tol, self._use_symmetry)

    def begin_from(self, numberings: Indices, effects: forms.Stack | None, trusted: float) -> None:
        """Try these numberings first, and these effects, with the numberings that suit them now."""
        self._hints = list(numberings)
        self._trusted = trusted
        if effects is None:
            return
        # The outcomes of the other blocks leave only rounding in this one.
        is_used = forms.traces(effects) > _ROUNDING
        if isinstance(effects, np.ndarray) and not is_used.all():
            self._hints = list(numberings[is_used])
            effects = povm.completed(effects[is_used])
        joint = forms.chances(effects, self._given.states)
        self._hold(Strategy(*merged(np.argsort(-joint, axis=1, kind="stable"), effects)))

    def saved(self) -> SavedBlock:
        """What a checkpoint holds of it, once its strategy is written out."""
        own = self._loop.saved() if self._loop else self._saved_loop
        strategy = self.promise.kept.strategy
        return SavedBlock(strategy, self._record.dual, own, self._use_symmetry, self.has_ended)

    def work_left(self) -> float | None:
        """About what a nominal core needs to close the gap, if that has been estimated."""
        if self._loop:
            return self._loop.work_left()
        return self._saved_loop.seconds_left if self._saved_loop else None

    def dual(self) -> Array:
        """The best proof so far."""
        return self._record.dual

    def hoped(self) -> float:
        """What the best strategy should cost, once it is written out."""
        return min(self._record.upper(), self._fallback.value)

    def write_out(self) -> Steps[None]:
        """Bring the `promise` up to date."""
        return self.promise.renew(self.hoped(), self._written)

    def turn(self, share: float) -> Steps[None]:
        """Take one turn of the loop.

        Raises:
            NotApplicableError: If there are too many states.
        """
        given = self._given
        if len(given.states) > MOST_STATES:
            raise NotApplicableError(
                f"method 'sdp' takes at most {MOST_STATES:,} states, not {len(given.states):,}"
            )
        is_small = forms.fits(given.states)
        if self._loop is None and np.count_nonzero(forms.traces(given.states)) == 2 and is_small:
            self._tell_two_apart()
            self.has_ended = True
            return
        self._loop = self._loop or (yield from self._new_loop())
        self._saved_loop = None
        ending = yield from self._loop.turn(share)
        if ending is TurnEnd.GOING_ON:
            return
        if ending is TurnEnd.TOO_COARSE:
            # The tolerance is relative to the value, which has fallen.
            self._affordable = self._reduced.loss() / 2
            self._loop = None
        elif self._is_rough or (
            self._reduced.setting.group and not (yield from self._is_as_hoped())
        ):
            # The symmetry is too rough for the bound, or for the measurement's images.
            yield from self.write_out()
            self._go_on_without_symmetry()
        else:
            self.has_ended = True

    def _go_on_without_symmetry(self) -> None:
        # An exact symmetry may be left once a rough one is given up.
        self._use_symmetry &= self._is_rough
        self._roughest = 0.0
        self._turn = None
        self._first = self.promise.kept.strategy
        self._fall_back_on(self.promise.kept)
        self._record.held = None
        self._record.offer_strategy(*self._fallback, Reduction.none_of(self._given))
        self._loop = None

    def _new_loop(self) -> Steps[Loop]:
        """The loop on the simplest problem that the tolerance allows."""
        record = self._record
        if self._spanned is None:
            record.offer_strategy(*self._fallback, Reduction.none_of(self._given))
            is_pure = isinstance(self._given.states, forms.Vectors)
            self._spanned = yield from (self._open_kets() if is_pure else self._open_matrices())
        scale = self._given.sorted_cost.scale(record.upper())
        self._affordable = min(self._affordable, REDUCTION_GAP * self._tol * scale)
        self._reduced = reduced = yield from self._simplest(self._spanned, scale)

        # A rough symmetry gives a bracket as narrow as its error allows.
        setting = reduced.setting
        has_symmetry = self._turn is not None or setting.group is not None
        self._is_rough = has_symmetry and reduced.loss() > REDUCTION_GAP * self._tol * scale
        tol = 2 * reduced.loss() / (REDUCTION_GAP * scale) if self._is_rough else self._tol
        optimiser = yield from optimiser_for(setting, tol)
        held = record.held
        if held and held.reduction is reduced:
            optimiser.offer(held.strategy)
        if self._first:
            dim = self._given.dim
            yield from before_taking(product_seconds(3 * dim + len(self._first.effects), dim, dim))
            yield from optimiser.adopt(reduced.lowered(self._first))
        optimiser.add(self._hints)
        saved = self._saved_loop
        return (yield from loop.begun(reduced, optimiser, record, self._trusted, saved, self._ring))

    def _open_matrices(self) -> Steps[Reduction]:
        """Begin from the square-root measurement. Returns the problem in the span of the states."""
        self._fall_back_on((yield from povm.square_root(self._given)) or self._fallback)
        self._record.offer_strategy(*self._fallback, Reduction.none_of(self._given))
        yield PAUSE
        spanned = yield from prepared(self._given)
        if all(np.greater(spanned.setting.states.shape[:2], tuning.SMALL_RING)):
            yield from self._ring.improve(self._record)
        return spanned

    def _open_kets(self) -> Steps[Reduction]:
        """The same for kets, which may have a turn. A ring gets both its bounds at once."""
        given = self._given
        assert isinstance(given.states, forms.Vectors)
        if self._use_symmetry:
            self._turn = yield from interruptible(turns.turn_of, given.states.rows)
        floor = given.sorted_cost.usual_floor
        reduction, strategy = yield from kets.reduced(given, self._turn, self._tol, floor)
        if strategy:
            self._record.offer_strategy(strategy, reduction.setting.value_of(strategy), reduction)
        yield from self._ring.improve(self._record, reduction)
        yield from self.write_out()
        return reduction

    def _simplest(self, spanned: Reduction, scale: float) -> Steps[Reduction]:
        """The reduction for the next loop, at this scale of the value."""
        given = self._given
        roughest = self._roughest * scale
        if isinstance(given.states, forms.Vectors):
            had_turn = bool(spanned.setting.sectors and spanned.setting.sectors.turn)
            is_fine = spanned.loss() <= self._affordable and had_turn == bool(self._turn)
            if not is_fine:
                floor = min(scale, self._affordable / self._tol)
                spanned, _ = yield from kets.reduced(given, self._turn, self._tol, floor)
            if self._turn and spanned.loss() > roughest:
                self._turn = None
                spanned, _ = yield from kets.reduced(given, None, self._tol, scale)
            if not (small := kets.as_matrices(spanned)):
                return spanned
            spanned = small
        return (yield from prepared(given, self._affordable, self._use_symmetry, spanned, roughest))

    def _hold(self, strategy: Strategy) -> None:
        """Begin from a strategy for the given states, unless a better one is held already."""
        value = self._given.value_of(strategy)
        if value < self._record.upper():
            self._first = strategy
            self._fall_back_on(Written(strategy, value))
            self._record.held = Held(strategy, Reduction.none_of(self._given), value)

    def _fall_back_on(self, written: Written) -> None:
        if written.value <= self._fallback.value:
            self._fallback = written
            self.promise.offer(written)

    def _is_as_hoped(self) -> Steps[bool]:
        yield from self.write_out()
        allowed = self._tol * self._given.sorted_cost.scale(self.hoped())
        if self.promise.kept.value <= self.hoped() + (1 - CLOSED_GAP) * allowed:
            return True
        # It may only have lacked the time to be written out.
        yield PAUSE
        return False

    def _tell_two_apart(self) -> None:
        """Helstrom's measurement. The states that never occur go last, where they cost nothing."""
        given = self._given
        first = np.argsort(~given.weighted.any(axis=(1, 2)), kind="stable")
        numberings = np.array([first, [first[1], first[0], *first[2:]]])
        operators = given.operators(numberings)
        effects, dual = master.helstrom(operators)
        unreduced = Reduction.none_of(given)
        strategy = Strategy(numberings, effects)
        self._record.offer_strategy(strategy, given.value_of(strategy), unreduced)

        # A later place costs no less, but for what rounding leaves of a state below zero.
        below_zero = -2 * min(linalg.lowest(given.weighted[first[:2]]), 0.0)
        shift = max(-linalg.lowest(operators - dual), 0.0) + below_zero * given.sorted_cost.spread
        shift += given.slack(dual).rounding()
        self._record.offer_dual(dual - shift * np.eye(len(dual)), unreduced)

    def _written(self, allowance: float) -> Steps[Written]:
        held = self._record.held
        if held is None or held.strategy is self._fallback.strategy:
            return self._fallback
        reduction = held.reduction
        numberings, effects = yield from povm.expanded(held.strategy, reduction.setting, allowance)
        strategy = Strategy(numberings, (yield from reduction.lifted_effects(effects)))
        seeds = held.strategy.effects
        is_exact = reduction.loss() <= _EXACT * held.value
        seconds = product_seconds(len(numberings), *self._given.states.shape[:2])
        if isinstance(seeds, forms.Vectors) and is_exact and seconds > _LONGEST_SCORING:
            # Every image of an outcome costs the same, so one of each is enough.
            firsts = Strategy(held.strategy.numberings, forms.moved(seeds, reduction.basis))
            return Written(strategy, self._given.value_of(firsts))
        return Written(strategy, self._given.value_of(strategy))


class QubitSearch(BlockSearch):
    """The same for a block of two dimensions, which the qubit method solves in one turn."""

    def turn(self, share: float) -> Steps[None]:
        weighted, cost = self._given.weighted, self._given.sorted_cost
        found = yield from ball.from_matrices(weighted, cost, CLOSED_GAP * self._tol, True)
        unreduced = Reduction.none_of(self._given)
        strategy = Strategy(found.numberings, found.effects)
        self._record.offer_strategy(strategy, self._given.value_of(strategy), unreduced)
        self._record.offer_dual(found.dual, unreduced)
        if not found.finished:
            yield PAUSE
        self.has_ended = True
