"""Column generation: improves a measurement and a dual by adding numberings.

The master problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Finding none proves nothing.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._base.types import Indices
from ..._runner.steps import PAUSE, Steps, outlook
from ..gaps import MASTER_GAP
from ..setting import Setting, Strategy
from . import master, tuning
from .optimiser import Optimiser
from .pool import Pool


class Generation(Optimiser):
    """The pool of numberings, and what the last round made of it. Its dual holds for the pool."""

    def __init__(self, setting: Setting, tol: float) -> None:
        super().__init__(setting, tol)
        self._pool = Pool(setting)

    def move_to(self, setting: Setting, accuracy: float) -> Steps[None]:
        yield from super().move_to(setting, accuracy)
        self._accuracy = min(accuracy, tuning.LOOSEST_ACCURACY)
        if not len(self.pool()):
            yield from self._pool.start(setting)

    def pool(self) -> Indices:
        return self._pool.numberings()

    def adopt(self, strategy: Strategy) -> Steps[None]:
        yield from ()
        self._pool.add(strategy.numberings)
        # They are mostly the right ones, so rough solves would be wasted.
        self._accuracy = 0.0
        self.offer(strategy)

    def round(self, is_brief: bool = False) -> Steps[None]:
        """Solve over the pool, and search for numberings that break the new dual."""
        numberings = self._pool.numberings()
        final = MASTER_GAP * self._tol
        accuracy = max(self._accuracy, final)
        scale = self._scale()
        operators = self.setting.operators(numberings)
        solved = yield from master.solve(operators / scale, self.setting.group, accuracy)
        value = math.inf
        if solved is not None:
            strategy = Strategy(numberings, solved.effects)
            value = self.offer(strategy)
        yield PAUSE
        if solved is None or not value / scale - np.trace(solved.dual).real <= 0.01:
            # Rounding has defeated the solver, so the last dual is the best that there will be.
            self.is_settled = True
            self.violation = 0.0
            return

        self.dual = solved.dual * scale
        self._pool.retire(solved.effects, operators - self.dual, accuracy)
        threshold = self._threshold()
        depth = yield from self._pool.search(self.setting, self.dual, strategy, threshold, is_brief)
        self.violation = depth * len(self.dual)
        # The accuracy was relative to the scale before this round, which may have been far larger.
        is_exact = value - np.trace(self.dual).real <= final * self._scale()
        is_accurate = is_exact or (accuracy <= final and scale <= 2 * self._scale())
        self.is_settled = self.violation == 0 and is_accurate
        self.searched = 0.0 if self.violation else self.searched
        self._accuracy = min(self._accuracy, tuning.SHARE_OF_VIOLATION * self.violation / scale)

    def multistart(self, seconds: float, again: bool = False) -> Steps[bool]:
        """Search for about these nominal `seconds`, and for one round at least."""
        if self.searched == math.inf and not again:
            return False
        began = (yield from outlook()).done - (0.0 if again else self.searched)
        while not (yield from self._pool.multistart(self.setting, self.dual, self._threshold())):
            self.searched = (yield from outlook()).done - began
            if self.searched >= seconds:
                self.searched = math.inf
                return False
        self.is_settled = False
        self.searched = 0.0
        return True

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Take in numberings from elsewhere. Returns whether any was new."""
        is_new = self._pool.add(numberings) > 0
        if is_new:
            self.is_settled = False
            self.searched = 0.0
        return is_new

    def _threshold(self) -> float:
        # Numberings that break the dual by little more than the master problem's gap are ignored.
        return 2 * MASTER_GAP * self.allowed_gap() / len(self.dual)
