"""Lower bounds for when no proof closes the gap."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ..._input.cost import SortedCost
from .. import operators
from . import relaxation
from .generation import ColumnGeneration, Strategy
from .proof import Prover

# A bound that is per cents short of the value gains nothing from being solved more closely.
_CAPPED_TOLERANCE = 1e-4
# The capped costs get this share of the time left, and the cell search the rest.
_CAPPED_SHARE = 0.5
# Without a time limit, the caps would otherwise rise for ever.
_LONGEST_SCAN_SECONDS = 60.0


def best_bound(
    states: Array, best: Strategy, prover: Prover, sorted_cost: SortedCost, run: RunContext
) -> Array:
    """The feasible dual of greatest trace that the time left can find, for the priors of `best`."""
    weighted, duals = states * best.priors[:, None, None], [0 * best.dual]
    with suppress(OutOfTimeError):
        duals.append(relaxation.greedy_bound(weighted, sorted_cost.levels, run))
    duals += _capped(states, best.priors, sorted_cost.levels, run.stage(_CAPPED_SHARE))
    if (with_margin := prover.best_effort(weighted, best.dual)) is not None:
        duals.append(with_margin)
    return max((y for y in duals if np.isfinite(y).all()), key=lambda y: np.trace(y).real)


def _capped(states: Array, priors: Floats, levels: Floats, run: RunContext) -> Iterator[Array]:
    """A cost that is capped is no higher, so its dual is feasible, and its ties ease the proof."""
    for cap in np.unique(levels)[1:-1]:
        capped = SortedCost(np.minimum(levels, cap))
        scanned, _ = operators.without_ties(operators.family(states[0], states, capped.levels))
        if not operators.scan_seconds(scanned) < min(run.remaining(), _LONGEST_SCAN_SECONDS):
            return
        search = ColumnGeneration(states, priors, capped, _CAPPED_TOLERANCE, run.stage(1))
        if (dual := search.run_to_proof()) is None:
            return
        yield dual * capped.unit
