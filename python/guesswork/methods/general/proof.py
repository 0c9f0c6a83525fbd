"""Proves that a matrix Y, lowered a little, lies below R(n) for every numbering n."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array, Floats, Indices
from ..._input.cost import SortedCost
from .. import operators
from ..operators import OperatorFamily
from . import restricted

# A scan this quick is not worth trying the cells for, and one this long is never started.
_QUICK_SCAN_SECONDS, _LONGEST_SCAN_SECONDS = 0.3, 1e8
# A scan is tried if it needs at most this many cores for the length of the time limit.
_NOMINAL_CORES = 4
_CELL_SECONDS = 5e-8
_UNLIMITED = 2**64 - 1
# The ceiling lies this far above the highest eigenvalue found, so that its own proof is quick.
_CEILING_ROOM = 1.25
# Whitened margins to try in turn when there is no proof. Each costs several times the one before.
_MARGINS = 0.5 * 0.6 ** np.arange(32)
# A descent from a witness nearly always settles in fewer steps.
_DESCENT_STEPS = 50
# The outcomes that a typical numbering is averaged over.
_TYPICAL_OUTCOMES = 64
# Whitening stretches no direction more than this beyond the others, which limits its rounding.
_MOST_STRETCH = 1e4


class ProofAttempt(NamedTuple):
    """The proven dual if there is one, and otherwise any numberings that stand in its way."""

    dual: Array | None = None
    obstacles: Sequence[Indices] = ()


class Prover:
    """Checks every numbering where they are few, and searches the pure states where not."""

    def __init__(self, sorted_cost: SortedCost, run: RunContext) -> None:
        self._sorted_cost, self._run = sorted_cost, run
        self.evaluated = 0

    def prove(self, slack: OperatorFamily, gap: float, until: float) -> ProofAttempt:
        """Prove a dual whose trace is at most `gap` below that of Y, where `slack` is R(n) - Y."""
        scanned, places = operators.without_ties(slack)
        seconds = operators.scan_seconds(scanned)
        # The choice depends on the limit, but not on the clock or the threads.
        can_scan = seconds <= min(
            _NOMINAL_CORES * (self._run.time_limit or 0), _LONGEST_SCAN_SECONDS
        )
        if seconds > _QUICK_SCAN_SECONDS and _has_cells(slack):
            most_cells = int(seconds / 2 / _CELL_SECONDS) if can_scan else _UNLIMITED
            whitened = _Whitened(slack, self._sorted_cost)
            attempt = self._cover(whitened, gap / whitened.trace, most_cells, until)
            if attempt.dual is not None or attempt.obstacles:
                return attempt
        if not (can_scan or seconds <= _QUICK_SCAN_SECONDS):
            return ProofAttempt()
        return self._scan(slack, scanned, places, gap, until)

    def _scan(
        self,
        slack: OperatorFamily,
        scanned: OperatorFamily,
        places: Indices,
        gap: float,
        until: float,
    ) -> ProofAttempt:
        count, dim = slack.states.shape[:2]
        rounding = scanned.rounding() + slack.rounding()
        units = _core.operator_units(count, len(places), dim)
        limits = self._run.limits("numberings", units.count * units.size, until)
        scan = _core.lowest_eigenvalues(
            scanned, range(units.count), limits, floor=0.0, resolution=rounding
        )
        self.evaluated += scan.evaluated
        lowest = scan.found[0].score if scan.found else 0.0
        if scan.finished and lowest >= -gap / dim - 2 * rounding:
            return ProofAttempt((lowest - 2 * rounding) * np.eye(dim) - slack.base)
        return ProofAttempt(
            obstacles=[operators.completed(found.numbering, places, count) for found in scan.found]
        )

    def best_effort(self, weighted: Array, dual: Array) -> Array | None:
        """The best dual that can be proven in the time left, by ever smaller margins."""
        slack = operators.family(-dual, weighted, self._sorted_cost.levels)
        # Without a deadline, nothing would end the last and hardest attempt.
        if not (_has_cells(slack) and 0 < self._run.remaining() < math.inf):
            return None
        whitened, best = _Whitened(slack, self._sorted_cost), None
        for margin in _MARGINS:
            proven = self._cover(whitened, margin, _UNLIMITED, 1.0).dual
            if proven is None:
                break
            best = proven
        return best

    def _cover(
        self, whitened: "_Whitened", margin: float, most_cells: int, until: float
    ) -> ProofAttempt:
        """Prove that every whitened eigenvalue lies between -`margin` and some ceiling."""
        family, ceiling = whitened.family, self._ceiling(whitened, margin, most_cells, until)
        if ceiling is None:
            return ProofAttempt()
        limits = self._run.limits("cells", share=until)
        search = _core.search_cells(
            family, limits, low=-margin, high=ceiling, alarm=-margin / 2, most_cells=most_cells
        )
        self.evaluated += search.evaluated
        if search.verdict == _core.CellVerdict.COVERED:
            return ProofAttempt(whitened.lowered(margin))
        ends = self._descend(family, search.witnesses, until)
        return ProofAttempt(obstacles=[end.numbering for end in ends])

    def _ceiling(
        self, whitened: "_Whitened", margin: float, most_cells: int, until: float
    ) -> float | None:
        """A bound on the whitened eigenvalues, which holds if none is below -`margin`."""
        if self._sorted_cost.is_balanced:
            # The matrices of a numbering and of its reverse sum to twice the mean one, so the
            # search for the ceiling would be the mirror image of the search for the floor.
            return whitened.twice_the_mean + margin
        family = whitened.family
        negated = operators.family(-family.base, -family.states, family.weights)
        ceiling, starts = 1.0, np.eye(len(family.base), dtype=complex).ravel().tolist()
        while starts:
            peaks = [-end.score for end in self._descend(negated, starts, until)]
            ceiling = _CEILING_ROOM * max([ceiling, *peaks])
            search = _core.search_cells(
                negated,
                self._run.limits("cells", share=until),
                low=-ceiling,
                high=margin,
                alarm=-ceiling * (1 + 1 / _CEILING_ROOM) / 2,
                most_cells=most_cells,
            )
            self.evaluated += search.evaluated
            starts = search.witnesses
        return ceiling if search.verdict == _core.CellVerdict.COVERED else None

    def _descend(
        self, family: OperatorFamily, starts: list[complex], until: float
    ) -> list[_core.ScoredNumbering]:
        limits = self._run.limits("numberings", share=until)
        descents = _core.descend(family, starts, _DESCENT_STEPS, limits)
        self.evaluated += descents.evaluated
        return descents.found


def _has_cells(slack: OperatorFamily) -> bool:
    return 1 <= (len(slack.base) - 1) * (1 + slack.is_complex()) <= _core.MOST_COORDINATES


def _typical_levels(states: Array, levels: Floats) -> Floats:
    """What each state costs, on average over the numberings that are best for random outcomes."""
    kets = (
        np.random.default_rng(0)
        .standard_normal((_TYPICAL_OUTCOMES, 2 * states.shape[1]))
        .view(complex)
    )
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
        least = float(linalg.norms(mean)) / _MOST_STRETCH + 1e-12 * sorted_cost.spread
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
