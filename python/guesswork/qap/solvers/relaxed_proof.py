"""A branch and bound that relaxes its large nodes, and leaves the small ones to the Rust tree."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..._runner.frontier import Stack
from ..._runner.steps import Steps
from ..._runner.work import Scored, Shard
from . import tuning
from .examination import Examined, Large, Orders, examine
from .forecast import MOST_SAMPLES, Forecast, Sample
from .incumbent import Incumbent
from .proof import PermutationProof
from .relaxation import Warm
from .tree import Node, PermutationTree

# A thread needs about 0.4 GB to relax a child of this size.
_MOST_RELAXED_CHILD = 48
# Once the warm starts of the open nodes take this much, the search goes depth first.
_MOST_KEPT_BYTES = 400e6
_MOST_SAVED_BYTES = 12e6


class _SavedLarge(NamedTuple):
    """A `Large`, with the place of its warm start among those that are saved."""

    node: Node
    warm: int | None
    inherited: int
    history: Sequence[float] = ()
    trial: Sequence[Node] = ()
    allowance: float = 0.0


class SavedRelaxed(NamedTuple):
    """The open nodes. Warm starts and samples are caches; siblings share their warm start."""

    large: list[_SavedLarge]
    root_bound: int | None
    warm: Sequence[Warm] = ()
    samples: Sequence[Sample] = ()


class RelaxedProof(PermutationProof):
    """Large nodes wait in a pool. One that is taken up joins the frontier as its own stack.

    Attributes:
        samples: The relaxed nodes that its forecast has learnt from.
        reach: The work that can still be done. The root is not split into children beyond it.
    """

    def __init__(
        self,
        tree: PermutationTree,
        incumbent: Incumbent,
        bound: int,
        is_saved: bool,
        saved: SavedRelaxed | None,
    ) -> None:
        super().__init__(tree, incumbent, bound)
        self._most_bytes = _MOST_SAVED_BYTES if is_saved else _MOST_KEPT_BYTES
        self._pool = [Large(self.root, None, bound)]
        self._forecast: Forecast | None = None
        self._root_bound: int | None = None
        self._is_late = False
        self.samples = list(saved.samples) if saved else []
        self.reach = math.inf
        if saved:
            warm: dict[int | None, Warm] = dict(enumerate(saved.warm))
            self._pool = [Large(one.node, warm.get(one.warm), *one[2:]) for one in saved.large]
            if saved.root_bound is not None:
                self._note_root(saved.root_bound)

    def saved(self) -> SavedRelaxed:
        """What a checkpoint holds of it."""
        large = self._large()
        warm = {id(one.warm): one.warm for one in large if one.warm}
        places = {key: place for place, key in enumerate(warm)}
        return SavedRelaxed(
            [_SavedLarge(one.node, places.get(id(one.warm)), *one[2:]) for one in large],
            self._root_bound,
            [one.packed() for one in warm.values()],
            self.samples[-MOST_SAMPLES:],
        )

    def work_left(self) -> Steps[float]:
        yield from ()
        if self._forecast is None:
            return math.inf
        cutoff = self._cutoff()
        large = [one for one in self._large() if one.node.bound < cutoff]
        gaps = [float(cutoff - one.inherited) for one in large]
        return self._forecast.seconds([one.size() for one in large], gaps)

    def shard(self, ahead: int) -> Shard | None:
        while ahead == len(self._stacks) and self._pool:
            self._take_up()
        return super().shard(ahead)

    def is_settled(self) -> bool:
        return self._is_late or (self.is_exhausted() and not self._pool)

    def _search(self, stack: Stack) -> Shard:
        (large,) = stack.nodes
        return partial(examine, self._tree, self.task([large.node]), large, self._orders(large))

    def _take(self, result: Examined) -> tuple[list[Large], Scored]:
        (large,) = self._stacks[0].nodes
        evaluated = 0
        if result.searched:
            self._incumbent.offer(result.searched.best)
            evaluated = result.searched.evaluated
        self._is_late = result.is_late
        # A node whose work is to go on keeps a place in the queue. Children wait in the pool.
        if result.left and result.left[0].size() == large.size():
            return result.left, Scored(evaluated, result.seconds)
        if result.bound is not None:
            evaluated += 1
            self._learn(large, result.bound, result)
        self._pool += result.left
        return [], Scored(evaluated, result.seconds)

    def _take_up(self) -> None:
        """Take the lowest bound first, which raises the whole. If memory is short, the deepest."""
        kept = {id(one.warm): one.warm.entries.nbytes * 2 for one in self._pool if one.warm}
        is_short = sum(kept.values()) > self._most_bytes
        pool = self._pool
        place = min(
            range(len(pool)), key=lambda k: (is_short and pool[k].size(), pool[k].node.bound)
        )
        if pool[place].node.bound < self._cutoff():
            self._stacks.append(Stack([pool[place]]))
        del pool[place]

    def _orders(self, large: Large) -> Orders:
        size = large.size()
        cost = tuning.USUAL_STEPS * tuning.step_seconds(size)
        if size == self._tree.matrices.size:
            # Children raise the bound only once all are done. Without the time, the root goes on.
            children = min(map(len, self._tree.leaders(large.node)))
            may_split = children * cost < self.reach and size - 1 <= _MOST_RELAXED_CHILD
            return Orders(0.0, 2 * tuning.LEAST_STEPS if may_split else math.inf)
        if not tuning.LEAST_RELAXED <= size <= _MOST_RELAXED_CHILD:
            return Orders(math.inf, 0)
        # The relaxation is tried if it is likely to save its cost, or costs less than one child.
        assert self._forecast is not None
        chance = self._forecast.chance_to_close(self._cutoff() - large.inherited)
        return Orders(cost / max(chance, 1 / size), tuning.LEAST_STEPS)

    def _learn(self, large: Large, bound: int, result: Examined) -> None:
        if large.size() == self._tree.matrices.size:
            self._note_root(bound)
            return
        steps = len(large.history) * tuning.STEPS_PER_CHECK + round(
            result.seconds / tuning.step_seconds(large.size())
        )
        gain = float(bound - large.inherited)
        self.samples.append(Sample(gain, not result.left, steps, len(result.left) / large.size()))

    def _note_root(self, bound: int) -> None:
        """A facility gains about an equal share of how far the bound is below the mean."""
        matrices = self._tree.matrices
        typical = max(matrices.mean() - bound, 1.0) / matrices.size
        self._forecast = Forecast(typical, self.samples)
        self._root_bound = bound

    def _cutoff(self) -> int:
        return int(self._incumbent.best.objective) - self._granularity + 1

    def _large(self) -> list[Large]:
        return [stack.nodes[0] for stack in self.open_stacks()] + self._pool

    def _bounds(self) -> list[int]:
        return [one.node.bound for one in self._large()]
