"""Chooses how to account for all numberings."""

import math

from .._base.run import RunContext
from .._runner.checkpoint import Checkpoint
from . import blocks, permutable, resuming, ring, table
from .check import Check
from .cover import search as cover
from .enumeration import search as enumeration
from .goal import OperatorGoal, VectorGoal
from .tree import search as tree

METHODS = ("auto", "enumeration", "cover", "tree")

# An enumeration has the simplest argument, so it is taken if a core needs at most this long. For
# uniform qubits that is with all reductions, and otherwise without any.
_QUICK_FOR_VECTORS = 3.0
_QUICK_FOR_OPERATORS = 0.3
# A search this quick is not worth weighing against another, or looking for symmetry for.
_QUICK_SECONDS = 0.1
# Planning an enumeration may itself take about this long.
_PLANNING_SECONDS = 2.0
# Up to this dimension, the bound for a ring is tried only if other checks need longer than it does.
_SMALL_FOR_A_RING = 16
_RING_SECONDS = 1.0
# About 30,000 core-years.
_MOST_SECONDS = 1e12

Goal = VectorGoal | OperatorGoal


def search_for(
    goal: Goal,
    method: str,
    use_symmetry: bool,
    file: Checkpoint | None,
    has_faults: bool,
    run: RunContext,
) -> Check | None:
    """None if no method that was allowed is within reach. A `file` that exists sets the plan.

    A solution that `has_faults` gets only a few shards, so no enumeration is too long for it.

    Raises:
        NotApplicableError: If an enumeration that is out of reach was asked for.
    """
    if isinstance(goal, OperatorGoal) and goal.dual.ndim == 1:
        # No other method can take a table this wide.
        return table.of(goal)
    if resuming.has_blocks(file) and isinstance(goal, OperatorGoal):
        return blocks.Blocks(goal, method, [])
    if method == "enumeration" or (method == "auto" and not use_symmetry):
        search = enumeration.of(goal, use_symmetry)
        if search is None or (search.total().seconds > _MOST_SECONDS and not has_faults):
            raise enumeration.too_large(len(goal.ensemble))
        return search
    if isinstance(goal, VectorGoal) and method != "tree":
        return _for_vectors(goal, method, use_symmetry, run)
    if method != "tree" and isinstance(goal, OperatorGoal) and (sorts := table.of(goal)):
        return sorts
    may_permute = use_symmetry and method != "cover"
    if may_permute and isinstance(goal, OperatorGoal) and (single := permutable.of(goal)):
        return single

    def on_a_ring() -> Check | None:
        may_try = may_permute and not resuming.has_tally(file)
        return ring.of(goal, run) if may_try and isinstance(goal, OperatorGoal) else None

    is_small = goal.ensemble.dim <= _SMALL_FOR_A_RING
    if not is_small and (around := on_a_ring()):
        return around
    if method == "auto" and enumeration.plain_seconds(goal) <= _QUICK_FOR_OPERATORS:
        return enumeration.of(goal, use_symmetry, is_brief=file is None)

    def branching(goal: Goal, method: str) -> blocks.AnyBranching | None:
        return _branching(goal, method, use_symmetry, run)

    best: Check | None = None
    if not resuming.method_in(file) and isinstance(goal, OperatorGoal):
        best = blocks.of(goal, method, branching, run)
    best = best or branching(goal, method)
    if is_small and _seconds(best) > _RING_SECONDS and (around := on_a_ring()):
        return around
    if method == "auto":
        best = _or_enumeration(best, goal, use_symmetry)
    return best if _is_within_reach(best, goal) else None


def _branching(
    goal: Goal, method: str, use_symmetry: bool, run: RunContext
) -> blocks.AnyBranching | None:
    """The quicker of the tree and the cover, or the one that `method` names."""
    modules = {"auto": [tree, cover], "tree": [tree], "cover": [cover]}[method]
    # Plan without symmetry first. That shows how much the search for one could save.
    best = None
    trees = []
    for is_symmetric in (False, True) if use_symmetry else (False,):
        saving = _seconds(best) if is_symmetric else 0.0
        for module in modules:
            if _seconds(best) > _QUICK_SECONDS:
                planned = module.of(goal, saving, run)
                trees += [planned] if isinstance(planned, tree.TreeCheck) else []
                best = min(best, planned, key=_seconds)
    # Choosing the tree's ends takes many samples, so that comes last.
    if trees:
        best = min(best, min(trees, key=_seconds).with_best_ends(_seconds(best), run), key=_seconds)
    return best


def _is_within_reach(search: Check | None, goal: Goal) -> bool:
    # A cover of qubits is always within reach, whatever its estimate.
    is_qubit_cover = search is not None and search.method == "cover" and goal.ensemble.dim == 2
    return is_qubit_cover or _seconds(search) <= _MOST_SECONDS


def _for_vectors(
    goal: VectorGoal, method: str, use_symmetry: bool, run: RunContext
) -> Check | None:
    # The enumeration of uniform qubits runs the kernel of the method "exhaustive".
    may_enumerate = method == "auto" and goal.solution.method != "exhaustive"
    if may_enumerate and enumeration.least_seconds(goal) <= _QUICK_FOR_VECTORS:
        listed = enumeration.of(goal, use_symmetry)
        if _seconds(listed) <= _QUICK_FOR_VECTORS:
            return listed
    return cover.of(goal, math.inf if use_symmetry else 0.0, run)


def _or_enumeration(best: Check | None, goal: Goal, use_symmetry: bool) -> Check | None:
    """The enumeration, where it is the quicker, or where rounding would defeat the `best`."""
    least = enumeration.least_seconds(goal)
    if least > _MOST_SECONDS:
        return best
    if best and not best.could_confirm():
        best = None
    if _seconds(best) <= least + _PLANNING_SECONDS:
        return best
    return min(best, enumeration.of(goal, use_symmetry), key=_seconds)


def _seconds(search: Check | None) -> float:
    return search.total().seconds if search else math.inf
