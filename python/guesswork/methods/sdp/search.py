"""The method sdp on one block of states, in turns that can alternate with other blocks'."""

import numpy as np

from ..._base import linalg
from ..._base.types import Array, Indices
from ..._runner.steps import PAUSE, Steps
from ...errors import NotApplicableError
from .. import povm
from ..bracket import merged
from ..gaps import CLOSED_GAP, REDUCTION_GAP
from ..preparation import Reduction, prepared
from ..promise import Promise
from ..qubit import ball
from ..setting import Setting, Strategy, Written
from . import loop, master, tuning
from .generation import Generation
from .loop import Loop, TurnEnd
from .optimiser import Optimiser
from .record import Held, Record
from .saved import SavedBlock
from .seesaw import Seesaw

# With more states, one round of column generation outlasts the default limit.
MOST_STATES = 100_000
# An effect with a lower trace than this is rounding.
_ROUNDING = 1e-13


def optimiser_for(setting: Setting, tol: float) -> Steps[Optimiser]:
    """Column generation, unless its system in d^2 unknowns would be too large."""
    is_small = setting.weighted.shape[1] <= tuning.MOST_FOR_GENERATION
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
        self._record = Record(given.weighted.shape[1])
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
        self._loop: Loop | None = None
        self._saved_loop = saved.loop if saved else None
        if saved:
            self._hold(saved.strategy)
            self._record.dual = saved.dual
            self._use_symmetry &= saved.use_symmetry
            self.has_ended = saved.has_ended

    def begin_from(self, numberings: Indices, effects: Array | None, trusted: float) -> None:
        """Try these numberings first, and these effects, with the numberings that suit them now."""
        self._hints = list(numberings)
        self._trusted = trusted
        if effects is None:
            return
        # The outcomes of the other blocks leave only rounding in this one.
        is_used = linalg.traces(effects) > _ROUNDING
        if not is_used.all():
            self._hints = list(numberings[is_used])
            effects = povm.completed(effects[is_used])
        joint = linalg.overlaps(effects, self._given.weighted)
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
        if len(given.weighted) > MOST_STATES:
            raise NotApplicableError(
                f"method 'sdp' takes at most {MOST_STATES:,} states, not {len(given.weighted):,}"
            )
        if self._loop is None and np.count_nonzero(given.weighted.any(axis=(1, 2))) == 2:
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
        elif self._reduced.setting.group and not (yield from self._is_as_hoped()):
            # The group is too rough for the measurement, whose images fall short.
            self._use_symmetry = False
            self._record.held = None
            self._record.offer_strategy(*self._fallback, Reduction.none_of(given))
            self._loop = None
        else:
            self.has_ended = True

    def _new_loop(self) -> Steps[Loop]:
        """The loop on the simplest problem that the tolerance allows."""
        given = self._given
        record = self._record
        if self._spanned is None:
            self._fall_back_on((yield from povm.square_root(given)) or self._fallback)
            record.offer_strategy(*self._fallback, Reduction.none_of(given))
            yield PAUSE
            self._spanned = yield from prepared(given)
        allowed = self._tol * given.sorted_cost.scale(record.upper())
        self._affordable = min(self._affordable, REDUCTION_GAP * allowed)
        reduced = yield from prepared(given, self._affordable, self._use_symmetry, self._spanned)
        self._reduced = reduced
        optimiser = yield from optimiser_for(reduced.setting, self._tol)
        if self._first:
            yield from optimiser.adopt(reduced.lowered(self._first))
        optimiser.add(self._hints)
        return (yield from loop.begun(reduced, optimiser, record, self._trusted, self._saved_loop))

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
        return Written(strategy, self._given.value_of(strategy))


class QubitSearch(BlockSearch):
    """The same for a block of two dimensions, which the qubit method solves in one turn."""

    def turn(self, share: float) -> Steps[None]:
        weighted, cost, _ = self._given
        found = yield from ball.from_matrices(weighted, cost, CLOSED_GAP * self._tol, True)
        unreduced = Reduction.none_of(self._given)
        strategy = Strategy(found.numberings, found.effects)
        self._record.offer_strategy(strategy, self._given.value_of(strategy), unreduced)
        self._record.offer_dual(found.dual, unreduced)
        if not found.finished:
            yield PAUSE
        self.has_ended = True
