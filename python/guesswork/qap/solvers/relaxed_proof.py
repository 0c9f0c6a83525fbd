"""A branch and bound that relaxes its large nodes, and leaves the small ones to the Rust tree."""

import math
from functools import partial

from ..._base.run import Limits, RunContext
from ..._runner.checkpoint import Fields
from ..._runner.frontier import Stack
from ..._runner.runner import Runner
from ..._runner.work import Shard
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


class RelaxedProof(PermutationProof):
    """Large nodes wait in a pool. One that is taken up joins the frontier as its own stack.

    Attributes:
        samples: The relaxed nodes that its forecast has learnt from.
    """

    def __init__(
        self,
        tree: PermutationTree,
        incumbent: Incumbent,
        bound: int,
        runner: Runner,
        run: RunContext,
    ) -> None:
        super().__init__(tree, incumbent, bound, runner)
        self._run = run
        self._pool = [Large(self.root, None, bound)]
        self._forecast: Forecast | None = None
        self._root_bound: int | None = None
        self._is_late = False
        self.samples: list[Sample] = []

    def saved(self) -> Fields:
        """The fields for a checkpoint. Siblings share their warm start, which is saved once."""
        large = self._large()
        warm = {id(one.warm): one.warm for one in large if one.warm}
        places = {key: place for place, key in enumerate(warm)}
        return {
            "large": [one._asdict() | {"warm": places.get(id(one.warm))} for one in large],
            "warm": [one.packed() for one in warm.values()],
            "samples": self.samples[-MOST_SAMPLES:],
            "root_bound": self._root_bound,
        }

    def restore(self, saved: Fields) -> None:
        """Go on from those fields."""
        warm = dict(enumerate(Warm(**one) for one in saved["warm"]))
        self._pool = [
            Large(**one)._replace(
                node=Node(**one["node"]),
                warm=warm.get(one["warm"]),
                trial=[Node(**node) for node in one["trial"]],
            )
            for one in saved["large"]
        ]
        self.samples += [Sample(**one) for one in saved["samples"]]
        if saved["root_bound"] is not None:
            self._note_root(saved["root_bound"])

    def seconds_left(self, limits: Limits) -> float:
        if self._forecast is None:
            return math.inf
        cutoff = self._cutoff()
        large = [one for one in self._large() if one.node.bound < cutoff]
        gaps = [float(cutoff - one.inherited) for one in large]
        return self._forecast.seconds([one.size() for one in large], gaps)

    def shard(self, ahead: int) -> Shard | None:
        while ahead == len(self._frontier) and self._pool:
            self._take_up()
        if not (stack := self._frontier.at(ahead)):
            return None
        (large,) = stack.nodes
        return partial(examine, self._tree, self.task([large.node]), large, self._orders(large))

    def absorb(self, result: Examined) -> None:
        (large,) = self._frontier.stacks[0].nodes
        # The permutation comes first, since it has closed some of the nodes.
        if result.searched:
            self._incumbent.offer(result.searched.best)
            self.evaluated += result.searched.evaluated
        self._count(result.seconds, result.core_seconds)
        self._is_late = result.is_late
        if result.left and result.left[0].size() == large.size():
            self._frontier.advance(result.left)
            return
        if result.bound is not None:
            self.evaluated += 1
            self._learn(large, result.bound, result)
        # The children come before the node is dropped, so that Ctrl-C cannot lose them.
        self._pool += result.left
        self._frontier.advance([])

    def is_settled(self) -> bool:
        return self._is_late or not (self._frontier or self._pool)

    def _take_up(self) -> None:
        """Take the lowest bound first, which raises the whole. If memory is short, the deepest."""
        kept = {id(one.warm): one.warm.entries.nbytes * 2 for one in self._pool if one.warm}
        most = _MOST_SAVED_BYTES if self._runner.file else _MOST_KEPT_BYTES
        is_short = sum(kept.values()) > most
        pool = self._pool
        place = min(
            range(len(pool)), key=lambda k: (is_short and pool[k].size(), pool[k].node.bound)
        )
        if pool[place].node.bound < self._cutoff():
            self._frontier.stacks.append(Stack([pool[place]]))
        del pool[place]

    def _orders(self, large: Large) -> Orders:
        size = large.size()
        cost = tuning.USUAL_STEPS * tuning.step_seconds(size)
        if size == self._tree.matrices.size:
            # Children raise the bound only once all are done. Without the time, the root goes on.
            left = math.inf if self._runner.file else self._run.remaining() * self._runner.cores()
            children = min(map(len, self._tree.leaders(large.node)))
            may_split = children * cost < left and size - 1 <= _MOST_RELAXED_CHILD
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
        return [stack.nodes[0] for stack in list(self._frontier.stacks)] + self._pool

    def _bounds(self) -> list[int]:
        return [one.node.bound for one in self._large()]
