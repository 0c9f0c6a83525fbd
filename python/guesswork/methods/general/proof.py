"""Proves that a matrix Y, lowered a little, lies below R(n) for every numbering n."""

import math

import numpy as np

from ... import _core
from ..._base.run import RunContext
from .. import operators
from ..operators import OperatorFamily
from . import cells
from .cells import CellProof, ProofAttempt
from .generation import PROOF_GAP, ColumnGeneration

# A scan this quick is not worth trying the cells for.
_QUICK_SCAN_SECONDS = 0.05
# A proof that takes a core longer than this is never started.
_LONGEST_SECONDS = 1e8


class Proof:
    """The quicker way to prove the present dual of a search: by every numbering, or by cells.

    Attributes:
        seconds: Roughly what a core needs; infinite if no proof is in reach.
    """

    def __init__(self, search: ColumnGeneration, run: RunContext) -> None:
        self._slack, self._run, self._scanned = search.slack(), run, 0
        self._gap = PROOF_GAP * search.allowed_gap()
        self._scan_seconds = self.seconds = scan_seconds(self._slack)
        self._cells: CellProof | None = None
        if self.seconds > _QUICK_SCAN_SECONDS and cells.applies(self._slack):
            proof = CellProof(self._slack, search.setting.sorted_cost, search.setting.group, run)
            if (seconds := proof.seconds(proof.margin_for(self._gap))) < self.seconds:
                self._cells, self.seconds = proof, seconds
        self.seconds = self.seconds if self.seconds <= _LONGEST_SECONDS else math.inf

    def evaluated(self) -> int:
        """The numberings and cells scored."""
        return self._scanned + (self._cells.evaluated if self._cells else 0)

    def attempt(self, until: float) -> ProofAttempt:
        """A dual within the proof's share of the gap, or else the numberings that prevent it."""
        if self._cells:
            # The estimate misses a continuum of minima, so the cells get half of what a scan needs.
            most = min(self._scan_seconds / 2 / self._cells.seconds_per_cell(), cells.UNLIMITED)
            attempt = self._cells.prove(self._cells.margin_for(self._gap), int(most), until)
            if (
                attempt.dual is not None
                or attempt.obstacles
                or self._scan_seconds > _LONGEST_SECONDS
            ):
                return attempt
        attempt, self._scanned = scan(self._slack, self._run, until)
        if attempt.dual is None:
            return attempt
        loss = -np.trace(self._slack.base + attempt.dual).real
        rounding = 8 * len(attempt.dual) * self._slack.rounding()
        return attempt if loss <= self._gap + rounding else attempt._replace(dual=None)


def scan_seconds(slack: OperatorFamily) -> float:
    """Roughly what a core needs for `scan`."""
    return operators.scan_seconds(operators.without_ties(slack)[0])


def scan(slack: OperatorFamily, run: RunContext, until: float) -> tuple[ProofAttempt, int]:
    """Factorise every R(n) - Y, and lower Y by whatever that takes. Also returns the work."""
    (scanned, places), (count, dim) = operators.without_ties(slack), slack.states.shape[:2]
    rounding = scanned.rounding() + slack.rounding()
    units = _core.operator_units(count, len(places), dim)
    limits = run.limits("numberings", units.count * units.size, until)
    done = _core.lowest_eigenvalues(
        scanned, range(units.count), limits, floor=0.0, resolution=rounding
    )
    lowest = done.found[0].score if done.found else 0.0
    dual = (lowest - 2 * rounding) * np.eye(dim) - slack.base if done.finished else None
    obstacles = [operators.completed(found.numbering, places, count) for found in done.found]
    return ProofAttempt(dual, obstacles), done.evaluated
