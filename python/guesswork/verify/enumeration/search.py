"""An enumeration as a `Search`: the reductions that apply, and the verdict on the tally."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from ..._base.text import factorial_size
from ...ensemble import weighted_states
from ...errors import NotApplicableError
from ...methods import operators
from ..claim import Claim, OperatorClaim, Refutation, VectorClaim
from ..search import Finding, Search, Shard
from . import cut, shards, symmetry
from .jobs import Job, OperatorJob, VectorJob
from .shards import Branch, Shards, Tally, run_shard

# Planning alone takes too long beyond this.
_MOST_STATES = 1000


def of(claim: VectorClaim | OperatorClaim, use_symmetry: bool) -> Search:
    """The enumeration that would refute `claim`."""
    if len(claim.ensemble) > _MOST_STATES:
        raise too_large(len(claim.ensemble))
    if isinstance(claim, VectorClaim):
        return _VectorEnumeration(claim, use_symmetry)
    return _OperatorEnumeration(claim, use_symmetry)


def too_large(count: int) -> NotApplicableError:
    """The error for an enumeration that no computer could finish."""
    return NotApplicableError(
        f"verifying takes all {factorial_size(count)} numberings, which no reduction brings within "
        "reach: compare the results of two methods of solve() instead"
    )


class _Enumeration(Search):
    work = "numberings"

    def __init__(self, claim: Claim, job: Job, branches: list[Branch], tolerance: float) -> None:
        self._shards, self._tally, self._tolerance = Shards(job, branches), Tally(), tolerance
        if not self._shards.is_countable:
            raise too_large(len(claim.ensemble))

    @abstractmethod
    def _is_refuted(self) -> bool: ...

    @abstractmethod
    def _refutation(self, numbering: Any) -> Refutation | None:
        """What the numbering with the highest score shows."""

    def shard(self, ahead: int) -> Shard | None:
        if (index := self._tally.shards + ahead) >= self._shards.count:
            return None
        return partial(run_shard, self._shards.job, self._shards.pieces(index))

    def absorb(self, result: Tally) -> None:
        self._tally = self._tally.plus(result)

    def is_settled(self) -> bool:
        return self._tally.shards >= self._shards.count or self._is_refuted()

    def finding(self) -> Finding:
        best = self._tally.numbering
        refutation = None if best is None else self._refutation(np.array(best))
        return Finding(self._tally.covered, self._tolerance, refutation)

    def shards_done(self) -> int:
        return self._tally.shards

    def evaluated(self) -> int:
        return self._tally.evaluated

    def total(self) -> int:
        return self._shards.scored

    def shard_count(self) -> int:
        return self._shards.count

    def nominal_seconds(self) -> float:
        return self._shards.scored * self._shards.job.seconds_each

    def identity(self) -> dict[str, Any]:
        return {"branches": self._shards.branches, "size": self._shards.size}

    def saved(self) -> dict[str, Any]:
        return self._tally._asdict()

    def restore(self, saved: dict[str, Any]) -> None:
        self._tally = Tally(**saved)


class _VectorEnumeration(_Enumeration):
    def __init__(self, claim: VectorClaim, use_symmetry: bool) -> None:
        self._claim, self.reductions = claim, []
        count, weights = len(claim.ensemble), claim.sorted_cost.weights
        vectors = claim.ensemble.bloch_vectors - claim.ensemble.bloch_vectors.mean(axis=0)
        found, opposite, unpaired, branches = symmetry.trivial(count), None, 0.0, [Branch((), 1)]
        if use_symmetry and count <= cut.MOST_STATES_FOR_SYMMETRY:
            found = symmetry.of_vectors(vectors)
            opposite, unpaired = symmetry.antipodes(vectors, found) or (None, 0.0)
            # N! = N!! (N-1)!!, so each mirrored numbering answers for (N-1)!! numberings.
            weight = 1 if opposite is None else math.prod(range(count - 1, 0, -2))
            branches = shards.branches(found, count, weight, True, opposite)
            self.reductions += ["reversal"] * (count > 1)
            self.reductions += ["antipodal pairs"] * (opposite is not None) + found.reductions()
        # A numbering reaches a scored one through at most one symmetry for each pair in a prefix.
        depth = max(len(branch.prefix) for branch in branches) // 2
        moved = (found.merging + depth * found.error + 2 * unpaired) * float(np.abs(weights).mean())
        job = VectorJob(vectors[found.kinds], np.array(weights), opposite)
        super().__init__(claim, job, branches, claim.allowed + moved + claim.sorted_cost.imbalance)

    def _is_refuted(self) -> bool:
        return self._tally.shards > 0 and not self._tally.score <= self._claim.longest_allowed()

    def _refutation(self, numbering: Any) -> Refutation | None:
        if self._is_refuted():
            return self._claim.beaten_by(numbering, self._tally.score)
        return self._claim.dual_refutation(numbering)


class _OperatorEnumeration(_Enumeration):
    def __init__(self, claim: OperatorClaim, use_symmetry: bool) -> None:
        self._claim, states, levels = (
            claim,
            weighted_states(claim.ensemble),
            claim.sorted_cost.levels,
        )
        count, leverage = len(states), float(levels.sum())
        floor = claim.shortfall + operators.family(-claim.proof, states, levels).rounding()
        found, places = symmetry.trivial(count), np.arange(count)
        if use_symmetry and count <= cut.MOST_STATES_FOR_SYMMETRY:
            found = symmetry.of_operators(states, claim.proof, leverage, floor)
        family = operators.family(-claim.proof, states[found.kinds], levels)
        if use_symmetry:
            family, places = operators.without_ties(family)
        self.reductions = found.reductions() + ["tied costs"] * (len(places) < count)
        branches = shards.branches(found, len(places), math.factorial(count - len(places)), False)
        depth = max(len(branch.prefix) for branch in branches)
        moved = leverage * found.merging + depth * found.error
        tolerance = claim.allowed + claim.rounding + claim.ensemble.dim * (2 * floor + moved)
        super().__init__(claim, OperatorJob(family, places, floor), branches, tolerance)

    def _is_refuted(self) -> bool:
        return self._tally.numbering is not None

    def _refutation(self, numbering: Any) -> Refutation | None:
        return self._claim.broken_by(numbering)
