"""Chooses how to account for all numberings."""

import math

from .._base.run import RunContext
from . import blocks
from .branching import Branching
from .checkpoint import Checkpoint
from .claim import OperatorClaim, VectorClaim
from .cover import search as cover
from .enumeration import search as enumeration
from .search import Search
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
# About 30,000 core-years.
_MOST_SECONDS = 1e12

Claim = VectorClaim | OperatorClaim


def search_for(
    claim: Claim, method: str, use_symmetry: bool, file: Checkpoint | None, run: RunContext
) -> Search | None:
    """None if no method that was allowed is within reach. A `file` that exists sets the plan.

    Raises:
        NotApplicableError: If an enumeration that is out of reach was asked for.
    """
    if file and file.has_blocks() and isinstance(claim, OperatorClaim):
        return blocks.Blocks(claim, method, [])
    if method == "enumeration" or (method == "auto" and not use_symmetry):
        search = enumeration.of(claim, use_symmetry)
        if search is None or (search.nominal_seconds() > _MOST_SECONDS and not claim.faults):
            raise enumeration.too_large(len(claim.ensemble))
        return search
    if isinstance(claim, VectorClaim) and method != "tree":
        return _for_vectors(claim, method, use_symmetry, run)
    if method == "auto" and enumeration.plain_seconds(claim) <= _QUICK_FOR_OPERATORS:
        return enumeration.of(claim, use_symmetry, is_brief=file is None)

    def branching(claim: Claim, method: str) -> Branching | None:
        return _branching(claim, method, use_symmetry, run)

    best: Search | None = None
    if not (file and file.method()) and isinstance(claim, OperatorClaim):
        best = blocks.of(claim, method, branching, run)
    best = best or branching(claim, method)
    if method == "auto":
        best = _or_enumeration(best, claim, use_symmetry)
    return best if _is_within_reach(best, claim) else None


def _branching(claim: Claim, method: str, use_symmetry: bool, run: RunContext) -> Branching | None:
    """The quicker of the tree and the cover, or the one that `method` names."""
    planners = {"auto": [tree.of, cover.of], "tree": [tree.of], "cover": [cover.of]}[method]
    # Plan without symmetry first. That shows how much the search for one could save.
    best = None
    for is_symmetric in (False, True)[: 1 + use_symmetry]:
        saving = _seconds(best) if is_symmetric else 0.0
        for planner in planners:
            if _seconds(best) > _QUICK_SECONDS:
                best = min(best, planner(claim, saving, run), key=_seconds)
    return best


def _is_within_reach(search: Search | None, claim: Claim) -> bool:
    # A cover of qubits is always within reach, whatever its estimate.
    is_qubit_cover = search is not None and search.method == "cover" and claim.ensemble.dim == 2
    return is_qubit_cover or _seconds(search) <= _MOST_SECONDS


def _for_vectors(
    claim: VectorClaim, method: str, use_symmetry: bool, run: RunContext
) -> Search | None:
    # The enumeration of uniform qubits runs the kernel of the method "exhaustive".
    may_enumerate = method == "auto" and claim.solution.method != "exhaustive"
    if may_enumerate and enumeration.least_seconds(claim) <= _QUICK_FOR_VECTORS:
        listed = enumeration.of(claim, use_symmetry)
        if _seconds(listed) <= _QUICK_FOR_VECTORS:
            return listed
    return cover.of(claim, math.inf if use_symmetry else 0.0, run)


def _or_enumeration(best: Search | None, claim: Claim, use_symmetry: bool) -> Search | None:
    """The enumeration, where it is the quicker, or where rounding would defeat the `best`."""
    least = enumeration.least_seconds(claim)
    if least > _MOST_SECONDS:
        return best
    if best and not best.could_confirm():
        best = None
    if _seconds(best) <= least + _PLANNING_SECONDS:
        return best
    return min(best, enumeration.of(claim, use_symmetry), key=_seconds)


def _seconds(search: Search | None) -> float:
    return search.nominal_seconds() if search else math.inf
