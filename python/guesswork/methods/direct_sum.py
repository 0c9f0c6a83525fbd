"""States that fall into blocks. Finding the block disturbs nothing, so their guessworks add up.

A block of one dimension needs a sort, one of two the qubit method, and any other the method sdp.
The effects and the duals are direct sums. States that do not split are the case of a single block,
and commuting states are the case where every block is a line.
"""

from typing import NamedTuple

import numpy as np

from .._base import forms, linalg
from .._base.types import EPSILON
from .._runner.steps import (
    PAUSE,
    Counting,
    Keep,
    Search,
    Standing,
    Steps,
    finishes,
    in_any_case,
    outlook,
    recalled,
    within,
)
from .._symmetry import blocks
from .._symmetry.blocks import Block, Split
from .bracket import DEFAULT_SECONDS, Bracket, Guess, Problem, merged, outcome_groups
from .gaps import CLOSED_GAP
from .sdp import tuning
from .sdp.saved import SavedBlock
from .setting import Setting, Strategy
from .table import SUM_ROUNDING, Lines, lines_of


def method_for(split: Split) -> str:
    """The name of the method that the largest block needs."""
    largest = max((block.states.shape[1] for block in split.blocks), default=1)
    return {1: "classical", 2: "direction"}.get(largest, "sdp")


def solve(problem: Problem, split: Split, method: str) -> Steps[Bracket]:
    """The bracket from those of the blocks. Its bound is true however rough the split."""
    section = "whole" if split.is_whole() else "blocks"
    saved = yield from recalled(section, _SavedSum)
    # Another machine would find other bases, in which the saved proofs would not hold.
    split = saved.split if saved and saved.split else split
    lines = yield from lines_of(split.chances, problem.sorted_cost.levels)
    direct_sum = _DirectSum(problem, split, lines, saved.parts if saved else None)
    if split.blocks:
        yield Keep(direct_sum, section)

    def searched() -> Steps[Bracket]:
        is_finished = yield from finishes(direct_sum.search())
        return (yield from in_any_case(lambda: direct_sum.bracket(method, is_finished)))

    has_no_end = method_for(split) == "sdp" or split.is_whole()
    return (yield from within(searched(), default=DEFAULT_SECONDS if has_no_end else np.inf))


class _SavedSum(NamedTuple):
    split: Split | None
    parts: list[SavedBlock]


class _Summand:
    """A block, and the search for its states once their traces sum to 1.

    Attributes:
        weight: The chance of the block.
        seconds: The nominal time that it has had.
    """

    def __init__(
        self, block: Block, is_whole: bool, problem: Problem, saved: SavedBlock | None
    ) -> None:
        # Commuting states never come here, and the import takes longer than solving them.
        from .sdp.search import BlockSearch, QubitSearch

        self.block = block
        self.weight = 1.0 if is_whole else max(float(linalg.traces(block.states).sum()), 1e-100)
        states = block.states if is_whole else block.states / self.weight
        kind = QubitSearch if states.shape[1] == 2 and not is_whole else BlockSearch
        given = Setting(states, problem.sorted_cost)
        self.search = kind(given, problem.tol, problem.use_symmetry, saved)
        self.seconds = 0.0
        if problem.guess:
            self._begin_from(problem.guess)

    def _begin_from(self, guess: Guess) -> None:
        block = self.block
        effects = guess.effects
        if effects is not None and not block.is_whole():
            effects = block.compressed(forms.dense(effects))
        trusted = 0.0
        if guess.dual is not None:
            parts = [guess.dual] if block.is_whole() else block.in_copies(guess.dual)
            trusted = sum(float(np.trace(part).real) for part in parts) / self.weight
        self.search.begin_from(guess.numberings, effects, trusted)

    def lower(self) -> float:
        return self.weight * float(np.trace(self.search.dual()).real)

    def gap(self) -> float:
        return max(self.weight * self.search.hoped() - self.lower(), 0.0)


class _DirectSum(Search):
    """Gives the blocks their turns, and adds up what they find."""

    def __init__(
        self, problem: Problem, split: Split, lines: Lines, saved: list[SavedBlock] | None
    ) -> None:
        self._problem = problem
        # This takes a while for large states, and is better not left until after the deadline.
        self._average = problem.average
        self._is_whole = split.is_whole()
        self._split = split
        self._lines = lines
        self._parts = [
            _Summand(block, self._is_whole, problem, saved[index] if saved else None)
            for index, block in enumerate(split.blocks)
        ]

        # Y is lowered by the coupling, and by the rounding in scaling a block and turning it back.
        # The eigenvalues of a block's Y sum to at most twice the dearest cost in size.
        weights = 0.0 if self._is_whole else sum(part.weight for part in self._parts)
        size = self._lines.size + 2 * problem.sorted_cost.spread * weights
        rounding = blocks.product_rounding(len(split.axes))
        self._is_unrounded = split.is_exact and not weights
        self._shift = split.shift(problem.sorted_cost.levels)
        if not self._is_unrounded:
            self._shift += rounding * size

    def search(self) -> Steps[None]:
        """Work until the sum of the gaps is closed, or no block can do more."""
        yield Counting("steps")
        while waiting := [part for part in self._parts if not part.search.has_ended]:
            # A block with little weight may never need a turn.
            if not self._is_whole and self._is_closed():
                break
            # The time goes to the blocks in proportion to their gaps.
            part = max(waiting, key=lambda one: one.gap() / (one.seconds + tuning.FIRST_BUDGET))
            gaps = sum(one.gap() for one in waiting)
            before = (yield from outlook()).done
            yield from part.search.turn(part.gap() / gaps if gaps > 0 else 1.0)
            part.seconds += (yield from outlook()).done - before
            if not part.search.has_ended:
                yield PAUSE

    def write_out(self) -> Steps[None]:
        for part in self._parts:
            yield from part.search.write_out()

    def standing(self) -> Standing:
        upper = self._lines.value
        upper += sum(part.weight * part.search.promise.ceiling for part in self._parts)
        return Standing(self._problem.shown(self._lower(), upper), self._work_left())

    def saved(self) -> _SavedSum:
        parts = [part.search.saved() for part in self._parts]
        return _SavedSum(None if self._is_whole else self._split, parts)

    def bracket(self, method: str, is_finished: bool) -> Steps[Bracket]:
        """The direct sum of the best that each block has."""
        yield from self.write_out()
        axes = self._split.axes
        lines = self._lines
        dual = linalg.hermitian(axes * lines.prices @ linalg.adjoint(axes))
        value = lines.value
        for part in self._parts:
            value += part.weight * part.search.promise.kept.value
            dual = dual + part.weight * part.block.lifted(part.search.dual(), is_shared_out=True)
        dual[np.diag_indices_from(dual)] -= self._shift
        if not np.trace(dual).real > 0:
            dual = np.zeros_like(dual)
        return Bracket(
            *self._strategy(),
            value=value,
            bound=float(np.trace(dual).real),
            dual=dual,
            average=self._average,
            method=method,
            finished=is_finished,
            # On lines of the given basis each rounding is relative to its own term, however steep
            # the cost.
            rounding=SUM_ROUNDING * lines.size if self._is_unrounded and not self._parts else None,
            work_left=self._work_left(),
        )

    def _strategy(self) -> Strategy:
        """The outcomes of all blocks and lines. Those with the same numbering become one."""
        kept = [part.search.promise.kept.strategy for part in self._parts]
        if self._is_whole:
            return kept[0]
        numberings = [strategy.numberings for strategy in kept]
        effects = [
            part.block.lifted(forms.dense(strategy.effects))
            for part, strategy in zip(self._parts, kept, strict=True)
        ]

        # A line that no state reaches needs no outcome of its own.
        axes, own = self._split.axes, self._lines.numberings
        if self._parts:
            is_empty = np.abs(self._split.chances).sum(axis=1) <= EPSILON
            own = np.where(is_empty[:, None], numberings[0][0], own)
        for group in outcome_groups(own):
            numberings.append(own[group[:1]])
            effects.append(linalg.hermitian(axes[:, group] @ linalg.adjoint(axes[:, group]))[None])
        joined = np.concatenate(numberings), np.concatenate(effects)
        return Strategy(*(merged(*joined) if self._parts else joined))

    def _work_left(self) -> float | None:
        """The work for the blocks whose gaps are open, if each of those has an estimate."""
        cost = self._problem.sorted_cost
        total = 0.0
        for part in self._parts:
            if part.gap() > part.weight * self._problem.tol * cost.scale(part.search.hoped()):
                seconds = part.search.work_left()
                if seconds is None and part.seconds > 0:
                    return None
                total += seconds or 0.0
        return total or None

    def _lower(self) -> float:
        blocks_sum = float(self._lines.prices.sum()) + sum(part.lower() for part in self._parts)
        return max(blocks_sum - self._shift * len(self._split.axes), 0.0)

    def _is_closed(self) -> bool:
        hoped = self._lines.value + sum(part.weight * part.search.hoped() for part in self._parts)
        allowed = self._problem.tol * self._problem.sorted_cost.scale(hoped)
        return hoped - self._lower() <= CLOSED_GAP * allowed
