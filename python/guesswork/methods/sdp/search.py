"""The method sdp on one block of states, in turns that can alternate with other blocks'."""

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError
from ..._base.types import Array, Indices
from ..._runner.checkpoint import Fields
from ...errors import NotApplicableError
from .. import povm
from ..bracket import merged
from ..preparation import Reduction, prepared
from ..promise import Promise
from ..qubit import ball
from ..setting import Setting, Strategy, Written
from . import master, tuning
from .generation import Generation
from .loop import Loop, Next
from .meter import Meter
from .optimiser import Optimiser
from .record import Held, Record
from .seesaw import Seesaw

# With more states, one round of column generation outlasts the default limit.
MOST_STATES = 100_000
# An effect with a lower trace than this is rounding.
_ROUNDING = 1e-13


def optimiser_for(setting: Setting, tol: float, meter: Meter) -> Optimiser:
    """Column generation, unless its system in d^2 unknowns would be too large."""
    is_small = setting.weighted.shape[1] <= tuning.MOST_FOR_GENERATION
    return (Generation if is_small else Seesaw)(setting, tol, meter)


class BlockSearch:
    """Both bounds for weighted states whose traces sum to 1."""

    def __init__(self, given: Setting, tol: float, use_symmetry: bool, meter: Meter) -> None:
        self._given = given
        self._tol = tol
        self._use_symmetry = use_symmetry
        self._meter = meter
        self._record = Record(given.weighted.shape[1], lambda _: meter.report())
        self._promise = Promise(self._write, tol, given.sorted_cost, meter)
        # The best strategy that needs no expanding or lifting.
        self._fallback = Written(given.blind(), given.value_of(given.blind()))
        # What a simpler problem may take off the bound.
        self._affordable = np.inf
        self._hints: list[Indices] = []
        self._first: Strategy | None = None
        self._trusted = 0.0
        self._spanned: Reduction | None = None
        self._loop: Loop | None = None
        self._saved_loop: Fields | None = None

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

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {
            "strategy": self.written().strategy,
            "dual": self._record.dual,
            "affordable": self._affordable,
            "use_symmetry": self._use_symmetry,
            "loop": self._loop.saved() if self._loop else self._saved_loop,
        }

    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""
        self._hold(Strategy(**saved["strategy"]))
        self._record.dual = saved["dual"]
        self._affordable = saved["affordable"]
        self._use_symmetry = saved["use_symmetry"]
        self._saved_loop = saved["loop"]

    def seconds_left(self) -> float | None:
        """About what a nominal core needs to close the gap, if that has been estimated."""
        if self._loop:
            return self._loop.seconds_left()
        return self._saved_loop["seconds_left"] if self._saved_loop else None

    def dual(self) -> Array:
        """The best proof so far."""
        return self._record.dual

    def hoped(self) -> float:
        """What the best strategy should cost, once it is written out."""
        return min(self._record.upper(), self._fallback.value)

    def ceiling(self) -> float:
        """An upper bound that progress may show."""
        return self._promise.ceiling(self.hoped())

    def written(self) -> Written:
        """The best strategy so far."""
        return self._promise.written(self.hoped())

    def turn(self, share: float) -> bool:
        """Take one turn of the loop. Returns whether another could help.

        Raises:
            NotApplicableError: If there are too many states.
            OutOfTimeError: If the time runs out first.
        """
        given = self._given
        if len(given.weighted) > MOST_STATES:
            raise NotApplicableError(
                f"method 'sdp' takes at most {MOST_STATES:,} states, not {len(given.weighted):,}"
            )
        if self._loop is None and np.count_nonzero(given.weighted.any(axis=(1, 2))) == 2:
            self._tell_two_apart()
            return False
        self._loop = self._loop or self._new_loop()
        step = self._loop.turn(share)
        if step is Next.TOO_COARSE:
            # The tolerance is relative to the value, which has fallen.
            self._affordable = self._reduced.loss() / 2
        elif (
            step is not Next.ANOTHER_TURN
            and self._reduced.setting.group
            and not self._is_as_hoped()
        ):
            # The group is too rough for the measurement, whose images fall short.
            self._use_symmetry = False
            self._record.held = None
            self._record.offer_strategy(*self._fallback, Reduction.none_of(given))
        else:
            return step is Next.ANOTHER_TURN
        self._loop = None
        return True

    def _new_loop(self) -> Loop:
        """The loop on the simplest problem that the tolerance allows."""
        run = self._meter.run
        record = self._record
        if self._spanned is None:
            first = povm.square_root(self._given, run) or self._fallback
            self._fallback = min(first, self._fallback, key=lambda written: written.value)
            record.offer_strategy(*self._fallback, Reduction.none_of(self._given))
            run.check()
            self._spanned = prepared(self._given, run)
        allowed = self._tol * self._given.sorted_cost.scale(record.upper())
        self._affordable = min(self._affordable, tuning.REDUCTION_GAP * allowed)
        reduced = prepared(self._given, run, self._affordable, self._use_symmetry, self._spanned)
        self._reduced = reduced
        optimiser = optimiser_for(reduced.setting, self._tol, self._meter)
        if self._first:
            optimiser.adopt(reduced.lowered(self._first))
        optimiser.add(self._hints)
        loop = Loop(reduced, optimiser, record, self._meter, self._trusted)
        if self._saved_loop:
            loop.restore(self._saved_loop)
        self._loop, self._saved_loop = loop, None
        return loop

    def _hold(self, strategy: Strategy) -> None:
        """Begin from a strategy for the given states, unless a better one is held already."""
        value = self._given.value_of(strategy)
        if value < self._record.upper():
            self._first = strategy
            self._fallback = min(
                Written(strategy, value), self._fallback, key=lambda one: one.value
            )
            self._record.held = Held(strategy, Reduction.none_of(self._given), value)

    def _is_as_hoped(self) -> bool:
        allowed = self._tol * self._given.sorted_cost.scale(self.hoped())
        if self.written().value <= self.hoped() + (1 - tuning.CLOSED_GAP) * allowed:
            return True
        # It may only have lacked the time to be written out.
        self._meter.run.check()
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

    def _write(self, allowance: float) -> Written:
        held = self._record.held
        if held is None or held.strategy is self._fallback.strategy:
            return self._fallback
        limit = self._promise.limit()
        try:
            numberings, effects = povm.expanded(
                held.strategy, held.reduction.setting, allowance, self._meter.run, limit
            )
            strategy = Strategy(numberings, held.reduction.lifted_effects(effects, limit))
        except OutOfTimeError:
            return self._fallback
        return Written(strategy, self._given.value_of(strategy))


class QubitSearch(BlockSearch):
    """The same for a block of two dimensions, which the qubit method solves in one turn."""

    def turn(self, share: float) -> bool:
        weighted, cost, _ = self._given
        found = ball.from_matrices(
            weighted, cost, tuning.CLOSED_GAP * self._tol, self._meter.limits, self._meter.runner
        )
        self._meter.count(found.evaluated, 0.0)
        unreduced = Reduction.none_of(self._given)
        strategy = Strategy(found.numberings, found.effects)
        self._record.offer_strategy(strategy, self._given.value_of(strategy), unreduced)
        self._record.offer_dual(found.dual, unreduced)
        if not found.finished:
            self._meter.run.check()
        return False
