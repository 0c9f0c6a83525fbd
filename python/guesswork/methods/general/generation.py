"""Column generation: improves a measurement and a dual by adding numberings.

The restricted problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Finding none proves nothing.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from ..._symmetry.group import Group
from .. import operators
from . import conic, restricted
from .columns import Columns

# Shares of the allowed gap. The proof gets most, and the sum leaves room for `verify`.
RESTRICTED_GAP, _SEARCH_GAP, PROOF_GAP = 0.01, 0.02, 0.2
# A restricted problem with a wider relative gap was cut short, and its dual is of no use.
_USABLE_GAP = 0.01
# While numberings still break the dual by much, it is solved only to this share of that, and at
# first to the loosest accuracy. That takes fewer steps, and the dual swings less.
_SHARE_OF_BREACH, _LOOSEST = 0.02, 1e-3
# The share of the time limit after which no round goes on, which leaves time to tidy the result.
_LATEST = 0.9


class Setting(NamedTuple):
    """A problem on its states' support. Priors of None are free, to be made the worst."""

    states: Array
    priors: Floats | None
    sorted_cost: SortedCost
    group: Group | None = None

    def restricted_to(self, numberings: Indices, scale: float = 1.0) -> restricted.Problem:
        """The problem over these numberings alone, with the cost in units of `scale`."""
        levels = self.sorted_cost.levels / scale
        return restricted.Problem(self.states, self.priors, levels, numberings, self.group)

    def value_of(self, numberings: Indices, effects: Array) -> float:
        """What a measurement costs."""
        return restricted.value(self.restricted_to(numberings), effects)


@dataclass
class Strategy:
    """A measurement, and the priors and dual that the restricted problem paired with it.

    Under a group, each outcome stands for all its images.
    """

    numberings: Indices
    effects: Array
    value: float
    priors: Floats
    dual: Array


class ColumnGeneration:
    """Improves `best` round by round, and tells `on_value` of each better value.

    Attributes:
        has_failed: The solvers gave up on a restricted problem, for lack of time or of digits.
    """

    def __init__(
        self,
        setting: Setting,
        tol: float,
        run: RunContext,
        on_value: Callable[[float], object] = lambda _: None,
    ) -> None:
        self.setting, self._tol, self._run, self._on_value = setting, tol, run, on_value
        states, priors, sorted_cost, group = setting
        count, dim = states.shape[:2]
        unknowns = len(group.invariants) if group else conic.parameter_count(states[0])
        self.columns = Columns(states, sorted_cost.levels, unknowns + count * (priors is None), run)
        start = np.full(count, 1 / count) if priors is None else priors
        blind = np.argsort(-start, kind="stable")[None]
        identity = np.eye(dim, dtype=states.dtype)[None]
        self.best = Strategy(
            blind, identity, setting.value_of(blind, identity), start, 0 * identity[0]
        )
        self.columns.start(self.weighted(), blind)
        self._accuracy = _LOOSEST
        self.has_failed = self._is_settled = self._is_dug = False

    def allowed_gap(self) -> float:
        """How far apart the bounds may end."""
        return self._tol * self.setting.sorted_cost.scale(self.best.value)

    def is_trivial(self) -> bool:
        """Whether the value is so near the cheapest cost that a dual of zero proves it."""
        return self.best.value <= PROOF_GAP * self.allowed_gap()

    def weighted(self) -> Array:
        """Each state times its prior."""
        return self.setting.states * self.best.priors[:, None, None]

    def slack(self) -> operators.OperatorFamily:
        """The matrices R(n) - Y."""
        return operators.family(-self.best.dual, self.weighted(), self.setting.sorted_cost.levels)

    def settle(self, seconds: float) -> bool:
        """Go on until the local search finds nothing, but start no round after `seconds` in all."""
        while not (self._is_settled or self.has_failed or self.is_trivial()):
            if self._run.elapsed() >= seconds or self._run.remaining(_LATEST) == 0:
                return False
            self._round()
        return not self.has_failed

    def dig(self) -> bool:
        """Search much harder, once for each dual. Returns whether that found numberings."""
        if not self._is_dug:
            self._is_dug = self._is_settled = not self.columns.dig(
                self.slack(), self._threshold(), _LATEST
            )
        return not self._is_settled

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Take in numberings from elsewhere. Returns whether any was new."""
        if is_new := self.columns.add(numberings) > 0:
            self._is_settled = self._is_dug = False
        return is_new

    def _round(self) -> None:
        numberings, final = self.columns.numberings(), RESTRICTED_GAP * self._tol
        scale = self.setting.sorted_cost.scale(self.best.value)
        accuracy = max(self._accuracy, final)
        problem = self.setting.restricted_to(numberings, scale)
        solved = restricted.solve(problem, accuracy, self._run, _LATEST)
        if solved is not None:
            value = self.setting.value_of(numberings, solved.effects)
            if value <= self.best.value + RESTRICTED_GAP * self.allowed_gap():
                self.best = replace(
                    self.best, numberings=numberings, effects=solved.effects, value=value
                )
                self._on_value(value)
        if solved is None or not solved.gap <= _USABLE_GAP:
            self.has_failed = True
            return
        self.best.priors, self.best.dual = solved.priors, solved.dual * scale
        slack = self.slack()
        self.columns.retire(solved.effects, slack, accuracy)
        breach = self.columns.search(slack, numberings, solved.effects, self._threshold(), _LATEST)
        # The accuracy was relative to the scale before this round, which may have been far larger.
        is_accurate = min(
            accuracy, solved.gap
        ) <= final and scale <= 2 * self.setting.sorted_cost.scale(self.best.value)
        self._is_settled = breach == 0 and is_accurate
        self._accuracy = min(self._accuracy, _SHARE_OF_BREACH * breach * len(slack.base) / scale)

    def _threshold(self) -> float:
        return _SEARCH_GAP * self.allowed_gap() / len(self.best.dual)
