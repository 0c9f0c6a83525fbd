"""Column generation: improves a measurement and a dual by adding numberings.

The master problem, over a few numberings, gives a measurement and a matrix Y. A local search
then looks for numberings n that break Y <= R(n). Finding none proves nothing.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._base.types import Indices
from ..._runner.checkpoint import Fields
from ..setting import Setting, Strategy
from . import master, tuning
from .meter import Meter
from .optimiser import Optimiser
from .pool import Pool


class Generation(Optimiser):
    """The pool of numberings, and what the last round made of it. Its dual holds for the pool."""

    def __init__(self, setting: Setting, tol: float, meter: Meter) -> None:
        self._columns = Pool(setting, meter)
        self._columns.start(setting)
        super().__init__(setting, tol, meter)

    def move_to(self, setting: Setting, accuracy: float) -> None:
        super().move_to(setting, accuracy)
        # The nominal seconds of multistart at the present dual, or infinity once it has ended.
        self._multistart_seconds = 0.0
        self._accuracy = min(accuracy, tuning.LOOSEST_ACCURACY)

    def saved(self) -> Fields:
        own = {
            "columns": self._columns.saved(),
            "dug": self._multistart_seconds,
            "accuracy": self._accuracy,
        }
        return super().saved() | own

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._columns.restore(saved["columns"])
        self._multistart_seconds = saved["dug"]
        self._accuracy = saved["accuracy"]

    def adopt(self, strategy: Strategy) -> None:
        self._columns.add(strategy.numberings)
        # They are mostly the right ones, so rough solves would be wasted.
        self._accuracy = 0.0
        self._offer(strategy)

    def round(self, is_brief: bool = False) -> None:
        """Solve over the pool, and search for numberings that break the new dual."""
        numberings = self._columns.numberings()
        final = tuning.MASTER_GAP * self._tol
        accuracy = max(self._accuracy, final)
        scale = self._scale()
        operators = self.setting.operators(numberings)
        solved = master.solve(operators / scale, self.setting.group, accuracy, self._meter)
        value = math.inf
        if solved is not None:
            strategy = Strategy(numberings, solved.effects)
            value = self._offer(strategy)
        self._meter.run.check()
        if solved is None or not value / scale - np.trace(solved.dual).real <= 0.01:
            # Rounding has defeated the solver, so the last dual is the best that there will be.
            self.is_settled = True
            self.violation = 0.0
            return

        self.dual = solved.dual * scale
        self._columns.retire(solved.effects, operators - self.dual, accuracy)
        depth = self._columns.search(self.setting, self.dual, strategy, self._threshold(), is_brief)
        self.violation = depth * len(self.dual)
        # The accuracy was relative to the scale before this round, which may have been far larger.
        is_exact = value - np.trace(self.dual).real <= final * self._scale()
        is_accurate = is_exact or (accuracy <= final and scale <= 2 * self._scale())
        self.is_settled = self.violation == 0 and is_accurate
        self._multistart_seconds = 0.0
        self._accuracy = min(self._accuracy, tuning.SHARE_OF_VIOLATION * self.violation / scale)

    def multistart(self, seconds: float, again: bool = False) -> bool:
        """Search for about these nominal `seconds`, and for one round at least."""
        if self._multistart_seconds == math.inf and not again:
            return False
        began = self._meter.seconds - (0.0 if again else self._multistart_seconds)
        while not self._columns.multistart(self.setting, self.dual, self._threshold()):
            self._multistart_seconds = self._meter.seconds - began
            if self._multistart_seconds >= seconds:
                self._multistart_seconds = math.inf
                return False
        self.is_settled = False
        return True

    def add(self, numberings: Iterable[Indices]) -> bool:
        """Take in numberings from elsewhere. Returns whether any was new."""
        is_new = self._columns.add(numberings) > 0
        self.is_settled = self.is_settled and not is_new
        return is_new

    def _threshold(self) -> float:
        # Numberings that break the dual by little more than the master problem's gap are ignored.
        return 2 * tuning.MASTER_GAP * self.allowed_gap() / len(self.dual)
