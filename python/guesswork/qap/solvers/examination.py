"""What becomes of a large node: the tree searches it, or the relaxation closes or splits it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from time import perf_counter
from typing import NamedTuple

from ..._base import blas
from ..._base.run import Limits
from ..._base.types import Array, Floats
from . import tuning
from .costs import Costs, free_of
from .relaxation import Relaxation, Warm
from .tree import FREE, Node, PermutationTree, Searched, TreeTask

# A shard takes steps for about this long. Before a deadline it leaves the time of so many more.
_SHARD_SECONDS = 1.0
_STEPS_IN_RESERVE = 3


class Large(NamedTuple):
    """A node that may be worth the relaxation.

    Attributes:
        warm: Where the steps of its parent ended, or its own if it has a `history`.
        inherited: The bound that it had before its own steps.
        history: The likely bound at each of their checks, in the units of `Costs`.
        trial: While the Rust tree searches it, the nodes that are open there.
        allowance: The nominal seconds that the tree has left, before the relaxation takes over.
    """

    node: Node
    warm: Warm | None
    inherited: int
    history: Sequence[float] = ()
    trial: Sequence[Node] = ()
    allowance: float = 0.0

    def size(self) -> int:
        """The number of free facilities."""
        return self.node.locations.count(FREE)


class Orders(NamedTuple):
    """How to examine a node.

    Attributes:
        tree_seconds: It is left to the Rust tree if that seems to need no more. May be infinite.
        least_steps: It is not split before so many steps.
    """

    tree_seconds: float
    least_steps: float


class Examined(NamedTuple):
    """The outcome of a shard. A node that is closed leaves nothing.

    Attributes:
        left: Its children, or the node itself if the work on it is to go on.
        bound: What the relaxation has proven for the node, if it took steps.
        seconds: The work in seconds of a nominal core.
        searched: What the Rust tree found, if it ran.
        is_late: Whether the time does not suffice for another step.
    """

    left: list[Large]
    bound: int | None
    seconds: float
    searched: Searched | None = None
    is_late: bool = False


def examine(
    tree: PermutationTree, task: TreeTask, large: Large, orders: Orders, limits: Limits
) -> Examined:
    """Work on a node for about a second at most. The task gives the permutation to beat."""
    most = orders.tree_seconds
    is_new = not (large.history or large.trial)
    if is_new and most > 0 and _seems_short(tree, task, most, limits):
        large = large._replace(trial=[large.node], allowance=most)
    if large.allowance > 0:
        return _searched(tree, task, large, limits)
    if limits.seconds < _STEPS_IN_RESERVE * tuning.step_seconds(large.size()):
        return Examined([large], None, 0.0, is_late=True)
    with blas.limited(1):
        return _relaxed(tree, tree.cutoff(task), large, orders, limits)


def _seems_short(tree: PermutationTree, task: TreeTask, most: float, limits: Limits) -> bool:
    """Going by a sample of four nodes at each depth."""
    return most == math.inf or tree.seconds(task, 4, most, limits) <= most


def _searched(tree: PermutationTree, task: TreeTask, large: Large, limits: Limits) -> Examined:
    seconds = min(large.allowance, _SHARD_SECONDS / 2)
    found = tree.search(task._replace(nodes=list(large.trial)), seconds, limits)
    rest = large._replace(trial=found.open, allowance=large.allowance - found.seconds)
    return Examined([rest] if found.open else [], None, found.seconds, searched=found)


def _relaxed(
    tree: PermutationTree, cutoff: int, large: Large, orders: Orders, limits: Limits
) -> Examined:
    deadline = perf_counter() + limits.seconds
    node = large.node
    size = large.size()
    costs = _costs_of(tree)
    relaxation = Relaxation(costs, node.locations, large.warm)
    target = costs.value(cutoff - 1)
    is_root = size == len(node.locations)
    penalty = tuning.ROOT_PENALTY if is_root else tuning.PENALTY
    leaders = tree.leaders(node)
    patience = tuning.PATIENCE * min(map(len, leaders))
    history = list(large.history)
    seconds = 0.0
    is_late = is_hopeless = False

    # Take steps until the bound passes the cutoff, seems unable to, or the shard has had its time.
    while not (is_late or is_hopeless or seconds > _SHARD_SECONDS):
        for _ in range(tuning.STEPS_PER_CHECK):
            if limits.watch:
                limits.watch(0)
            began = perf_counter()
            relaxation.step(penalty)
            seconds += tuning.step_seconds(size)
            # The next step and the certificate must end in time.
            is_late = perf_counter() + _STEPS_IN_RESERVE * (perf_counter() - began) > deadline
            if is_late:
                break
        likely = relaxation.likely_bounds()
        history.append(float(likely.min()))
        if history[-1] > target:
            bound, _ = _proven(relaxation, likely, costs, node.bound)
            if bound >= cutoff:
                return Examined([], bound, seconds)
        is_hopeless = _is_hopeless(history, target, orders.least_steps, patience)

    bound, shortfall = _proven(relaxation, likely, costs, node.bound)
    if not is_hopeless:
        paused = Large(node._replace(bound=bound), relaxation.warm(), large.inherited, history)
        return Examined([paused], bound, seconds, is_late=is_late)

    # Split the node. Each child has a bound of its own already, which may close it.
    is_open = (likely - shortfall <= target).reshape(size, size)
    rows, columns = free_of(node.locations)
    warm = relaxation.warm().packed()
    children = []
    for row, column in _line(leaders, is_open, relaxation.explained()):
        own = likely[row * size + column]
        own_bound = max(bound, costs.objective(own, shortfall)) if shortfall < math.inf else bound
        locations = list(node.locations)
        locations[rows[row]] = columns[column]
        if own_bound < cutoff:
            children.append(Large(Node(locations, own_bound), warm, own_bound))
    return Examined(children, bound, seconds)


def _proven(relaxation: Relaxation, likely: Floats, costs: Costs, known: int) -> tuple[int, float]:
    """The node's bound, and what was taken off the `likely` ones to prove them."""
    shortfall = relaxation.shortfall()
    if shortfall is None:
        return known, math.inf
    return max(costs.objective(float(likely.min()), shortfall), known), shortfall


def _is_hopeless(history: list[float], target: float, least_steps: float, patience: float) -> bool:
    """Whether the bound rises too slowly to reach the target before a split would."""
    steps = len(history) * tuning.STEPS_PER_CHECK
    recent = history[-4:]
    if steps < least_steps or len(recent) < 2:
        return False
    pace = (recent[-1] - recent[0]) / ((len(recent) - 1) * tuning.STEPS_PER_CHECK)
    # A likely bound that is past the target has failed its certificate.
    return steps >= patience or not 0 < target - history[-1] < (patience - steps) * pace


def _line(leaders: list[list[int]], is_open: Array, explained: Floats) -> list[tuple[int, int]]:
    """The children of one facility, or of one location: one from each orbit.

    Of the lines with the fewest that are open, it is the one that explains most of the objective's
    fall below its mean. Fixing that raises the bound the most.
    """
    rows, columns = leaders
    lines = [([(i, k) for k in columns], explained[i].sum()) for i in rows]
    lines += [([(i, k) for i in rows], explained[:, k].sum()) for k in columns]
    counts = [sum(bool(is_open[place]) for place in line) for line, _ in lines]
    few = [one for one, count in zip(lines, counts, strict=True) if count == min(counts)]
    return min(few, key=lambda one: one[1])[0]


@lru_cache(maxsize=1)
def _costs_of(tree: PermutationTree) -> Costs:
    return Costs(tree.matrices)
