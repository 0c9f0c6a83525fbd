"""States that fall into blocks. Finding the block disturbs nothing, so their guessworks add up.

A block of one dimension needs a sort, one of two the qubit method, and any other the method sdp.
The effects and the duals are direct sums. States that do not split are the case of a single block,
and commuting states are the case where every block is a line.
"""

from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Floats, Indices
from .._runner.checkpoint import Fields
from .._symmetry import blocks
from .._symmetry.blocks import Block, Split
from .bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged, outcome_groups
from .sdp import tuning
from .sdp.meter import Meter
from .setting import Setting

# The relative rounding of a sum of products that NumPy adds pairwise.
_SUM_ROUNDING = 32 * EPSILON


def method_for(split: Split) -> str:
    """The name of the method that the largest block needs."""
    largest = max((block.states.shape[1] for block in split.blocks), default=1)
    return {1: "classical", 2: "direction"}.get(largest, "sdp")


def solve(problem: Problem, split: Split, run: RunContext) -> Bracket:
    """The bracket from those of the blocks. Its bound is true however rough the split."""
    direct_sum = _DirectSum(problem, split, run)
    is_finished = False
    with run.until_stopped():
        direct_sum.search()
        is_finished = True
    return run.in_any_case(lambda: direct_sum.bracket(is_finished))


class _Lines(NamedTuple):
    """The blocks of one dimension. Each queries by falling posterior, which sets its Y."""

    numberings: Indices
    prices: Floats
    value: float
    size: float


def _sorted(chances: Floats, levels: Floats, run: RunContext) -> _Lines:
    numberings = np.empty(chances.shape, dtype=np.int64)
    terms = np.empty(chances.shape)
    for rows in run.batches(len(chances), 500 * len(levels)):
        numberings[rows] = np.argsort(-chances[rows], axis=1, kind="stable")
        terms[rows] = np.take_along_axis(chances[rows], numberings[rows], axis=1) * levels
    sizes = np.abs(terms).sum(axis=1)
    prices = terms.sum(axis=1) - _SUM_ROUNDING * sizes
    return _Lines(numberings, prices, float(np.maximum(terms, 0).sum()), float(sizes.sum()))


class _Summand:
    """A block, and the search for its states once their traces sum to 1.

    Attributes:
        weight: The chance of the block.
        has_ended: Whether more turns would not help.
        seconds: The nominal time that it has had.
    """

    def __init__(self, block: Block, is_whole: bool, problem: Problem, meter: Meter) -> None:
        # Commuting states never come here, and the import takes longer than solving them.
        from .sdp.search import BlockSearch, QubitSearch

        self.block = block
        self.weight = 1.0 if is_whole else max(float(linalg.traces(block.states).sum()), 1e-100)
        states = block.states if is_whole else block.states / self.weight
        kind = QubitSearch if states.shape[1] == 2 and not is_whole else BlockSearch
        given = Setting(states, problem.sorted_cost)
        self.search = kind(given, problem.tol, problem.use_symmetry, meter)
        self.has_ended = False
        self.seconds = 0.0

    def begin_from(self, guess: Guess) -> None:
        block = self.block
        effects = None if guess.effects is None else block.compressed(guess.effects)
        trusted = 0.0
        if guess.dual is not None:
            inside = linalg.adjoint(block.bases) @ guess.dual @ block.bases
            trusted = float(linalg.traces(inside).sum()) / self.weight
        self.search.begin_from(guess.numberings, effects, trusted)

    def saved(self) -> Fields:
        return {"search": self.search.saved(), "seconds": self.seconds, "ended": self.has_ended}

    def restore(self, saved: Fields) -> None:
        self.search.restore(saved["search"])
        self.seconds = saved["seconds"]
        self.has_ended = saved["ended"]

    def lower(self) -> float:
        return self.weight * float(np.trace(self.search.dual()).real)

    def gap(self) -> float:
        return max(self.weight * self.search.hoped() - self.lower(), 0.0)


class _DirectSum:
    """Gives the blocks their turns, and adds up what they find."""

    def __init__(self, problem: Problem, split: Split, run: RunContext) -> None:
        self._problem = problem
        # This takes a while for large states, and is better not left until after the deadline.
        self._average = problem.average
        self._is_whole = split.is_whole()
        runner = problem.runner
        section = "whole" if self._is_whole else "blocks"
        saved = runner.saved(section)
        # Another machine would find other bases, in which the saved proofs would not hold.
        split = Split.from_fields(saved["split"]) if saved and saved["split"] else split
        self._split = split
        levels = problem.sorted_cost.levels
        self._lines = _sorted(split.chances, levels, run)
        if method_for(split) == "sdp" or self._is_whole:
            run = run.with_default_limit(DEFAULT_SECONDS)
        self._meter = Meter(run, self._note_bounds, runner)
        self._parts = [
            _Summand(block, self._is_whole, problem, self._meter) for block in split.blocks
        ]
        for index, part in enumerate(self._parts):
            if saved:
                part.restore(saved["parts"][index])
            if problem.guess:
                part.begin_from(problem.guess)
        if self._parts:
            runner.keep(section, self._saved)

        # Y is lowered by the coupling, and by the rounding in scaling a block and turning it back.
        # The eigenvalues of a block's Y sum to at most twice the dearest cost in size.
        weights = sum(part.weight for part in self._parts) * (not self._is_whole)
        size = self._lines.size + 2 * problem.sorted_cost.spread * weights
        rounding = blocks.product_rounding(len(split.axes))
        self._is_unrounded = split.is_exact and not weights
        self._shift = split.shift(levels) + (not self._is_unrounded) * rounding * size

    def search(self) -> None:
        """Work until the sum of the gaps is closed, or no block can do more."""
        meter = self._meter
        while waiting := [part for part in self._parts if not part.has_ended]:
            # A block with little weight may never need a turn.
            if not self._is_whole and self._is_closed():
                break
            # The time goes to the blocks in proportion to their gaps.
            part = max(waiting, key=lambda one: one.gap() / (one.seconds + tuning.FIRST_BUDGET))
            gaps = sum(one.gap() for one in waiting)
            share = part.gap() / gaps if gaps > 0 else 1.0
            before = meter.seconds
            part.has_ended = not part.search.turn(share)
            part.seconds += meter.seconds - before
            meter.report()

    def bracket(self, is_finished: bool) -> Bracket:
        """The direct sum of the best that each block has."""
        axes = self._split.axes
        lines = self._lines
        dual = linalg.hermitian(axes * lines.prices @ linalg.adjoint(axes))
        value = lines.value
        numberings, effects = [], []
        for part in self._parts:
            strategy, own_value = part.search.written()
            value += part.weight * own_value
            dual = dual + part.weight * part.block.lifted(part.search.dual(), is_shared_out=True)
            numberings.append(strategy.numberings)
            effects.append(part.block.lifted(strategy.effects))
        dual = dual - self._shift * np.eye(len(dual))
        if not np.trace(dual).real > 0:
            dual = np.zeros_like(dual)

        # Lines with the same numbering share one outcome. A line that no state reaches needs none.
        own = lines.numberings
        if self._parts:
            is_empty = np.abs(self._split.chances).sum(axis=1) <= EPSILON
            own = np.where(is_empty[:, None], numberings[0][0], own)
        for group in outcome_groups(own):
            numberings.append(own[group[:1]])
            effects.append(linalg.hermitian(axes[:, group] @ linalg.adjoint(axes[:, group]))[None])
        joined = np.concatenate(numberings), np.concatenate(effects) if effects[1:] else effects[0]
        return Bracket(
            *(merged(*joined) if self._parts and not self._is_whole else joined),
            value=value,
            bound=float(np.trace(dual).real),
            dual=dual,
            average=self._average,
            evaluated=max(self._meter.evaluated + len(lines.prices), 1),
            finished=is_finished,
            # On lines of the given basis each rounding is relative to its own term, however steep
            # the cost.
            rounding=_SUM_ROUNDING * lines.size if self._is_unrounded and not self._parts else None,
            remaining=self._remaining(),
        )

    def _saved(self) -> Fields:
        parts = [part.saved() for part in self._parts]
        return {"split": None if self._is_whole else self._split, "parts": parts}

    def _remaining(self) -> float | None:
        """The core-seconds for the blocks whose gaps are open, if each of those has an estimate."""
        cost = self._problem.sorted_cost
        total = 0.0
        for part in self._parts:
            if part.gap() > part.weight * self._problem.tol * cost.scale(part.search.hoped()):
                seconds = part.search.seconds_left()
                if seconds is None and part.seconds > 0:
                    return None
                total += seconds or 0.0
        return self._meter.core_seconds(total) or None

    def _lower(self) -> float:
        blocks_sum = float(self._lines.prices.sum()) + sum(part.lower() for part in self._parts)
        return max(blocks_sum - self._shift * len(self._split.axes), 0.0)

    def _is_closed(self) -> bool:
        hoped = self._lines.value + sum(part.weight * part.search.hoped() for part in self._parts)
        allowed = self._problem.tol * self._problem.sorted_cost.scale(hoped)
        return hoped - self._lower() <= tuning.CLOSED_GAP * allowed

    def _note_bounds(self) -> None:
        upper = self._lines.value + sum(part.weight * part.search.ceiling() for part in self._parts)
        self._meter.run.display.note_bounds(*self._problem.shown(self._lower(), upper))
        self._meter.run.display.note_remaining(self._remaining())
