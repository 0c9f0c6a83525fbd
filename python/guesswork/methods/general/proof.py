"""Proves that a matrix Y, lowered a little, lies below R(n) for every numbering n."""

import math

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from .. import operators
from ..operators import OperatorFamily
from . import restricted

_QUICK_SCAN_SECONDS = 0.3
_LONGEST_SCAN_SECONDS = 1e8
_CELL_SECONDS = 5e-8
_UNLIMITED = 2**64 - 1

# The proven dual if there is one, and otherwise any numberings that stand in its way.
Verdict = tuple[Array | None, list[Indices]]


class Prover:
    """Checks every numbering where they are few, and searches the pure states where not."""

    def __init__(self, sorted_cost: SortedCost, run: RunContext) -> None:
        self._sorted_cost, self._run = sorted_cost, run
        self.evaluated = 0

    def prove(self, slack: OperatorFamily, gap: float, until: float) -> Verdict:
        """Prove a dual whose trace is at most `gap` below that of Y, where `slack` is R(n) - Y."""
        scanned, places = operators.without_ties(slack)
        seconds = operators.scan_seconds(scanned)
        # The choice depends on the limit, but not on the clock or the threads.
        can_scan = seconds <= min(4 * (self._run.time_limit or 0), _LONGEST_SCAN_SECONDS)
        if seconds > _QUICK_SCAN_SECONDS and _has_cells(slack):
            most_cells = int(seconds / 2 / _CELL_SECONDS) if can_scan else _UNLIMITED
            whitened = _Whitened(slack, self._sorted_cost)
            proven, broken = self._cover(whitened, gap / whitened.trace, most_cells, until)
            if proven is not None or broken:
                return proven, broken
        if not (can_scan or seconds <= _QUICK_SCAN_SECONDS):
            return None, []
        return self._scan(slack, scanned, places, gap, until)

    def _scan(
        self,
        slack: OperatorFamily,
        scanned: OperatorFamily,
        places: Indices,
        gap: float,
        until: float,
    ) -> Verdict:
        count, dim = slack.states.shape[:2]
        rounding = scanned.rounding() + slack.rounding()
        units, size = _core.operator_units(count, len(places), dim)
        limits = self._run.limits("numberings", units * size, until)
        finished, found, work = _core.lowest_eigenvalues(scanned, 0.0, rounding, (0, units), limits)
        self.evaluated += work
        lowest = found[0][0] if found else 0.0
        if finished and lowest >= -gap / dim - 2 * rounding:
            return (lowest - 2 * rounding) * np.eye(dim) - slack.base, []
        return None, [operators.completed(partial, places, count) for _, partial in found]

    def best_effort(self, weighted: Array, dual: Array) -> Array | None:
        """The best dual that can be proven in the time left, by ever smaller margins."""
        slack = operators.family(-dual, weighted, self._sorted_cost.levels)
        # Without a deadline, nothing would end the last and hardest attempt.
        if not (_has_cells(slack) and 0 < self._run.remaining() < math.inf):
            return None
        whitened, best = _Whitened(slack, self._sorted_cost), None
        for margin in 0.5 * 0.6 ** np.arange(32):
            proven, _ = self._cover(whitened, margin, _UNLIMITED, 1.0)
            if proven is None:
                break
            best = proven
        return best

    def _cover(
        self, whitened: "_Whitened", margin: float, most_cells: int, until: float
    ) -> Verdict:
        """Prove that every whitened eigenvalue lies between -`margin` and some ceiling."""
        family, sorted_cost = whitened.family, self._sorted_cost
        if sorted_cost.is_balanced:
            # The matrices of a numbering and of its reverse sum to twice the mean one, so the
            # search for the ceiling would be the mirror image of the search for the floor.
            ceiling = whitened.twice_the_mean + margin
        else:
            negated = operators.family(-family.base, -family.states, family.weights)
            ceiling, starts = 1.0, np.eye(len(family.base), dtype=complex).ravel().tolist()
            while starts:
                peaks = [-score for score, _ in self._descend(negated, starts, until)]
                ceiling = 1.25 * max([ceiling, *peaks])
                covered, starts = self._cells(
                    negated, -ceiling, margin, -0.9 * ceiling, most_cells, until
                )
            if not covered:
                return None, []
        covered, starts = self._cells(family, -margin, ceiling, -margin / 2, most_cells, until)
        if covered:
            return whitened.lowered(margin), []
        return None, [numbering for _, numbering in self._descend(family, starts, until)]

    def _cells(
        self,
        family: OperatorFamily,
        low: float,
        high: float,
        alarm: float,
        most_cells: int,
        until: float,
    ) -> tuple[bool, list[complex]]:
        limits = self._run.limits("cells", share=until)
        covered, witnesses, work = _core.cover(family, (low, high), alarm, most_cells, limits)
        self.evaluated += work
        return covered, witnesses

    def _descend(
        self, family: OperatorFamily, starts: list[complex], until: float
    ) -> list[tuple[float, Indices]]:
        found, work = _core.descend(family, starts, 50, self._run.limits("numberings", share=until))
        self.evaluated += work
        return found


def _has_cells(slack: OperatorFamily) -> bool:
    return 1 <= (len(slack.base) - 1) * (1 + slack.is_complex()) <= _core.MOST_COORDINATES


def _typical_levels(states: Array, levels: Floats) -> Floats:
    """What each state costs, on average over the numberings that are best for random outcomes."""
    kets = np.random.default_rng(0).standard_normal((64, 2 * states.shape[1])).view(complex)
    chances = np.einsum("ki,mij,kj->km", kets.conj(), states, kets, optimize=True).real
    return restricted.costs_by_state(levels, np.argsort(-chances)).mean(axis=0)


class _Whitened:
    """The family T (R(n) - Y) T, with T chosen to make a typical member nearly the identity.

    Congruence keeps positivity, and the cell search is fastest when no direction stands out.
    """

    def __init__(self, slack: OperatorFamily, sorted_cost: SortedCost) -> None:
        base: Array = slack.base
        states: Array = slack.states
        if not slack.is_complex():
            base, states = base.real, states.real
        average = linalg.total(states)
        if sorted_cost.is_balanced:
            mean = base + sorted_cost.spread / 2 * average
        else:
            mean = base + np.tensordot(_typical_levels(states, sorted_cost.levels), states, 1)
        least = 1e-4 * float(linalg.norms(mean)) + 1e-12 * sorted_cost.spread
        transform = linalg.spectral(mean, lambda values: np.maximum(values, least) ** -0.5)
        self._metric = linalg.spectral(mean, lambda values: np.maximum(values, least))
        self._dual = -base
        self.trace = float(np.trace(self._metric).real)
        self.family = operators.family(
            linalg.hermitian(transform @ base @ transform),
            linalg.hermitian(transform @ states @ transform),
            slack.weights,
        )
        stretch = 1 / linalg.lowest(self._metric)
        # In whitened units: the error of the congruence, and that of the search, which
        # counts five times; `lowered` doubles both.
        self._rounding = stretch * slack.rounding() + 3 * self.family.rounding()
        uneven = sorted_cost.imbalance * float(linalg.norms(transform @ average @ transform))
        self.twice_the_mean = 2 * (1 + uneven + self._rounding + 1e-10)

    def lowered(self, margin: float) -> Array:
        """The dual that is feasible if no whitened eigenvalue is below -`margin`."""
        return self._dual - (margin * (1 + 1e-9) + 2 * self._rounding) * self._metric
