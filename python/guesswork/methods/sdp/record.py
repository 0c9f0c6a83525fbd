"""The best measurement and the best proof so far, which a run can return at any moment."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..preparation import Reduction
from ..setting import Strategy


class Held(NamedTuple):
    """A strategy for a reduction, and what it costs at most in the given problem."""

    strategy: Strategy
    reduction: Reduction
    value: float


class Record:
    """Keeps whatever it is offered that improves a bound, and passes each such dual to `on_dual`.

    Each bound is replaced in one assignment, so that Ctrl-C finds it whole.

    Attributes:
        held: The best strategy, once there is one.
        dual: The best proof, for the given problem.
    """

    def __init__(self, dim: int, on_dual: Callable[[Array], object] = lambda _: None) -> None:
        self._on_dual = on_dual
        self.held: Held | None = None
        # No level is negative, so zero is feasible.
        self.dual: Array = np.zeros((dim, dim))

    def lower(self) -> float:
        """The proven bound."""
        return float(np.trace(self.dual).real)

    def upper(self) -> float:
        """What the best strategy costs at most."""
        return self.held.value if self.held else math.inf

    def offer_strategy(self, strategy: Strategy, value: float, reduction: Reduction) -> None:
        """Offer a strategy that has this `value` in the reduction."""
        if value + reduction.loss() < self.upper():
            self.held = Held(strategy, reduction, value + reduction.loss())

    def offer_dual(self, dual: Array, reduction: Reduction) -> None:
        """Offer a dual that is feasible in the reduction."""
        # Lifting cannot raise the trace, and may take long.
        if not np.trace(dual).real > self.lower():
            return
        lifted = reduction.lifted_dual(dual)
        if np.isfinite(lifted).all() and np.trace(lifted).real > self.lower():
            self.dual = lifted
            self._on_dual(lifted)
