"""The coordinates for a tree of wide kets, which are never written out as matrices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.run import RunContext
from ..._base.types import Array
from ..._symmetry import turns
from ..._symmetry.group import Map
from ..._symmetry.sectors import InSectors, Sectors, in_sectors
from ..frames import within
from ..goal import OperatorGoal

# An amplitude this small is rounding.
_NEGLIGIBLE = 1e-14


class FactoredFrame(NamedTuple):
    """A `Frame` in which weighted state m is `shared + F F*`, where F is `factors[m]`.

    Attributes:
        links: Each symmetry is a product of at most one map from each.
    """

    basis: Array
    factors: Array
    shared: Array
    dual: Array
    links: list[list[Map]]


def frames_of_kets(
    goal: OperatorGoal, kets: Array, use_symmetry: bool, run: RunContext
) -> Iterator[FactoredFrame]:
    """The frames to try: with a turn that the dual shares, and then without."""
    dual = goal.dual - goal.shortfall * np.eye(len(goal.dual))
    turn = turns.turn_of(kets, run) if use_symmetry else None
    if turn and _holds_dual(goal, (turned := in_sectors(kets, turn, _NEGLIGIBLE)).basis):
        own = within(turned.basis, dual)
        invariant = turned.sectors.invariant_part(own)
        if linalg.norms(own - invariant) <= goal.shortfall / 2:
            yield _frame(turned, invariant, _doublings(turned.sectors))

    # The given basis spares the checker much work, and is kept unless the span is far smaller.
    plain = in_sectors(kets, None, _NEGLIGIBLE) if len(kets) < 2 * len(dual) else None
    if (
        plain is None
        or plain.basis.shape[1] > 0.8 * len(dual)
        or not _holds_dual(goal, plain.basis)
    ):
        plain = InSectors(kets, np.eye(len(dual)), Sectors.one(len(dual)))
    yield _frame(plain, within(plain.basis, dual), [])


def _holds_dual(goal: OperatorGoal, basis: Array) -> bool:
    """Whether the dual is not positive beyond the span of the basis."""
    beyond = goal.dual - basis @ within(basis, goal.dual) @ linalg.adjoint(basis)
    return linalg.lowest(-beyond) >= -goal.shortfall / 2


def _doublings(sectors: Sectors) -> list[list[Map]]:
    """The powers 1, 2, 4 and so on of the turn. Their products are all its powers."""
    assert sectors.turn is not None
    powers = 2 ** np.arange((sectors.order - 1).bit_length())
    maps = zip(sectors.turn.powers()[powers], sectors.eigenvalues(powers), strict=True)
    return [[Map(permutation, np.diag(diagonal), False)] for permutation, diagonal in maps]


def _frame(spanned: InSectors, dual: Array, links: list[list[Map]]) -> FactoredFrame:
    # Kets that differ by a phase and by rounding are made equal.
    kets = (
        spanned.kets
        * np.exp(-1j * np.angle(spanned.kets @ np.sin(np.arange(1, len(dual) + 1))))[:, None]
    )
    rounded = np.round(kets / (10 * _NEGLIGIBLE * np.abs(kets).max())) + 0.0
    firsts: dict[bytes, int] = {}
    twins = [firsts.setdefault(row.tobytes(), state) for state, row in enumerate(rounded)]
    return FactoredFrame(spanned.basis, kets[twins, :, None], np.zeros(dual.shape), dual, links)
