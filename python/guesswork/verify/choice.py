"""Chooses how to account for all numberings."""

from .._base.run import RunContext
from .claim import OperatorClaim, VectorClaim
from .cover import search as cover
from .enumeration import search as enumeration
from .search import Search

METHODS = ("auto", "enumeration", "cover")

# An enumeration has the simpler argument, so it is preferred if it takes a core at most this long.
_QUICK_SECONDS = 3.0
# About 30,000 core-years.
_MOST_SECONDS = 1e12


def search_for(
    claim: VectorClaim | OperatorClaim, method: str, use_symmetry: bool, run: RunContext
) -> Search | None:
    """None if no method that was allowed is within reach.

    Raises:
        NotApplicableError: If an enumeration that is out of reach was asked for.
    """
    if method == "enumeration" or (method == "auto" and not use_symmetry):
        search = enumeration.of(claim, use_symmetry)
        if search is None or (search.nominal_seconds() > _MOST_SECONDS and not claim.faults):
            raise enumeration.too_large(len(claim.ensemble))
        return search
    # The enumeration of uniform qubits runs the kernel of the method "exhaustive".
    if method == "cover" or (
        isinstance(claim, VectorClaim) and claim.solution.method == "exhaustive"
    ):
        return _within_reach(cover.of(claim, use_symmetry, run), claim)
    least = enumeration.least_seconds(claim)
    listed = enumeration.of(claim, use_symmetry) if least <= _QUICK_SECONDS else None
    if listed and listed.nominal_seconds() <= _QUICK_SECONDS:
        return listed
    covered = _within_reach(cover.of(claim, use_symmetry, run), claim)
    if covered and (least > _MOST_SECONDS or covered.nominal_seconds() <= least):
        return covered
    listed = listed or (enumeration.of(claim, use_symmetry) if least <= _MOST_SECONDS else None)
    searches = [s for s in (listed, covered) if s and s.nominal_seconds() <= _MOST_SECONDS]
    return min(searches, key=lambda search: search.nominal_seconds(), default=None)


def _within_reach(search: Search | None, claim: VectorClaim | OperatorClaim) -> Search | None:
    # A cover of qubits always is, and its estimate takes sorts that a large problem would notice.
    if search and claim.ensemble.dim > 2 and search.nominal_seconds() > _MOST_SECONDS:
        return None
    return search
