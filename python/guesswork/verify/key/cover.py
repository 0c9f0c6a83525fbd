"""The cells that show one block's dual to be feasible. See `rust/check/src/key.rs`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base import linalg
from ..._base.run import Limits, RunContext
from ..._base.types import Complexes
from ..._runner.frontier import Frontier, Stack
from ..._runner.work import Scored, Shard
from ..._symmetry import search
from ..._symmetry.group import Link
from ..._values.key_block import KeyBlock
from ..branching import Advance, advanced
from ..cover.search import roots_filled
from ..cover.states import links_for_rust

# The solver's cells take no more real coordinates, and symmetry pays from the second number on.
MOST_COORDINATES = 6
_FEWEST_FOR_SYMMETRY = 5
_MOST_STATES_FOR_SYMMETRY = 512
_SYMMETRY_SECONDS = 0.5
# A group that misses by more would use up the dual's margin.
_MOST_MISS = 1e-12
# The first shard applies so many entries of the factors. The later ones double up to the second.
_FIRST_ENTRIES = 1e6
_MOST_ENTRIES = 5e7


class KeyModel(NamedTuple):
    """A block's factors and root, and symmetries that the checker will measure."""

    factors: Complexes
    root: Complexes
    links: list[Link]


def coordinates_of(block: KeyBlock) -> int:
    """The real parameters of a pure state in the block."""
    is_complex = bool(block.factors.imag.any() or block.root.imag.any())
    return (len(block.root) - 1) * (1 + is_complex)


def links_of(block: KeyBlock, run: RunContext) -> list[Link]:
    """The symmetries of the block and its dual, where they are worth seeking."""
    is_large = coordinates_of(block) >= _FEWEST_FOR_SYMMETRY
    if not (is_large and 2 < len(block.factors) <= _MOST_STATES_FOR_SYMMETRY):
        return []
    states, dual = (linalg.adjoint(one) @ one for one in (block.factors, block.root))
    states = states if states.imag.any() else states.real
    group = search.group_of(states, _SYMMETRY_SECONDS, run)
    if group and sum(group.misses(states)) + group.drift(dual) <= _MOST_MISS:
        return links_for_rust(group)
    return []


class KeyCover(Frontier):
    """The open cells, and a `tally` of the others."""

    def __init__(self, block: KeyBlock, links: list[Link]) -> None:
        factors, root = (np.ascontiguousarray(one, complex) for one in (block.factors, block.root))
        self._model = KeyModel(factors, root, links)
        self._roots = _core.cover_roots(self._model, Limits())
        super().__init__(Stack([name]) for name in self._roots)
        self.tally = Advance([], [], None, False, 0)

    def _search(self, stack: Stack) -> Shard:
        entries = min(_FIRST_ENTRIES * 2 ** min(stack.generation, 32), _MOST_ENTRIES)
        budget = int(entries / (self._model.factors.size + 50)) + 100
        return partial(advanced, partial(_core.advance_cover, self._model, stack.nodes, budget))

    def _take(self, result: Advance) -> tuple[list[str], Scored]:
        self.tally = result.after(self.tally)
        return result.open, Scored(result.evaluated)

    def is_blocked(self) -> bool:
        return self.tally.stuck or self.tally.counterexample is not None

    def is_covered(self) -> bool:
        """Whether the cells that passed add up to all pure states."""
        return roots_filled(self.tally.passed) == len(self._roots) and not self.is_blocked()
