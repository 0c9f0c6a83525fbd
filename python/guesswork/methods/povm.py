"""Turns a solver's output into a true POVM with few outcomes."""

from collections.abc import Callable

import numpy as np

from .._base import forms, linalg
from .._base.run import LATE_SECONDS
from .._base.types import EPSILON, Array, Floats
from .._runner.steps import PAUSE, Needing, Steps, each_batch, in_overtime
from .._symmetry.group import Group
from .._symmetry.sectors import Sectors
from . import images, tuning
from .bracket import merged
from .setting import Setting, Strategy, Written

# The square-root measurement has an outcome for each state.
_MOST_FOR_SQUARE_ROOT = 256
_UNREACHED = 1e-7
# The projector on a vector this short is below rounding.
_NOTHING = 1e-9
# The images of the outcomes under a group are thinned whenever they have so many entries.
_MOST_IMAGE_ENTRIES = 3_000_000
# Each link of a group takes a thinning. With more than this many, a sample of images is quicker.
_MANY_LINKS = 8
# So many shifts are used up one by one, and the others then follow in one matrix product.
_PANEL = 64

# For a strategy, what each outcome adds to each of some costs: (K, C).
Costs = Callable[[Strategy], Floats]


def normalised(effects: Array, group: Group | None = None) -> Array | None:
    """Rescale positive effects to sum to the identity; None if that is far off.

    With a `group`, it is the mean of their images that is rescaled to the identity.
    """
    if not (len(effects) and np.isfinite(effects).all()):
        return None
    total = group.invariant_part(effects.sum(axis=0)) if group else effects.sum(axis=0)
    root = linalg.inverse_root(total)
    return None if root is None else linalg.hermitian(root @ effects @ root)


def conjugated(matrix: Array, effects: Array) -> Steps[Array]:
    """M E M* for each effect E."""

    def some(batch: slice) -> Array:
        return linalg.hermitian(matrix @ effects[batch] @ linalg.adjoint(matrix))

    return np.concatenate((yield from each_batch(some, len(effects), 16 * len(matrix) ** 3)))


def completed(effects: Array) -> Array:
    """Any positive effects as a POVM. The first outcome takes the directions that they miss."""
    total = linalg.hermitian(effects.sum(axis=0))
    root = linalg.spectral(total, lambda values: np.maximum(values, 0.5) ** -0.5)
    effects = linalg.in_batches(lambda part: linalg.hermitian(root @ part @ root), effects)
    effects[0] += linalg.spectral(effects.sum(axis=0), lambda values: (1 - values) * (values < 1))
    return effects


def shortened(rows: Array) -> Array:
    """As few vectors as have the same sum of projectors, which is of the size 1 or nothing."""
    if not np.abs(rows).max() > _NOTHING:
        return rows[:0]
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return np.asarray((sizes[:, None] * directions)[sizes > _NOTHING])


def factors_of(states: Array) -> Steps[Array]:
    """For each state an F with F F* near it, side by side: Cholesky's, the largest pivot first.

    Each has as few columns as the state of the highest rank needs.
    """
    count, dim = states.shape[:2]
    each = np.arange(count)
    left = np.einsum("mii->mi", states).real.copy()
    noise = dim * EPSILON * left.max()
    # Columns that are never written take no memory.
    factors = np.zeros((dim, count, dim), dtype=states.dtype).transpose(1, 2, 0)
    rank = 0
    while rank < dim and (rank == 0 or left.max() > noise):
        yield PAUSE
        pivots = left.argmax(axis=1)
        known = factors[:, :, :rank] @ factors[each, pivots, :rank, None].conj()
        sizes = np.where(left[each, pivots] > noise, left[each, pivots], np.inf)
        factors[:, :, rank] = (states[each, :, pivots] - known[:, :, 0]) / np.sqrt(sizes)[:, None]
        left -= np.abs(factors[:, :, rank]) ** 2
        rank += 1
    return np.hstack(list(factors[:, :, :rank]))


def square_root(setting: Setting) -> Steps[Written | None]:
    """The square-root measurement, which is often near the best. None if it has many outcomes."""
    count, dim = setting.weighted.shape[:2]
    if count > min(dim**2, _MOST_FOR_SQUARE_ROOT):
        return None
    # The states' factors become those of the effects by a polar decomposition. A trace of the
    # identity gives the first outcome the directions that no state reaches.
    columns = yield from factors_of(setting.weighted)
    rows = linalg.orthonormal(np.vstack([columns.T, _UNREACHED * np.eye(dim)]))
    roots = rows[:-dim].reshape(count, -1, dim)
    effects = np.empty_like(setting.weighted)

    def square(some: slice) -> None:
        effects[some] = roots[some].swapaxes(1, 2) @ roots[some].conj()

    yield from each_batch(square, count, (50 + 8 * roots.shape[1]) * dim**2)
    effects[0] += rows[-dim:].T @ rows[-dim:].conj()
    yield PAUSE
    joint = np.maximum(linalg.overlaps(effects, setting.weighted), 0)
    value = float((np.sort(joint)[:, ::-1] @ setting.sorted_cost.levels).sum())
    return Written(Strategy(*merged(np.argsort(-joint, axis=1), effects)), value)


def expanded(
    strategy: Strategy, setting: Setting, allowance: float, each_state: bool = False
) -> Steps[Strategy]:
    """The strategy with every image of every outcome written out, and with few outcomes.

    If the group is exact, its value rises by at most `allowance`. With `each_state`, that holds for
    the cost through each state.
    """
    if isinstance(strategy.effects, forms.Form):
        if setting.sectors and setting.sectors.turn:
            strategy = _turned(strategy, setting.sectors)
        return Strategy(*merged(*strategy))
    group = setting.group
    costs = setting.costs if each_state else setting.prices

    def mean_costs(strategy: Strategy) -> Floats:
        # Once the images are written out, the states of an orbit share their costs equally.
        if not (group and each_state):
            return costs(strategy)
        members = np.eye(group.orbits().max() + 1)[group.orbits()]
        return costs(strategy) @ (members / members.sum(axis=0))

    if group:
        # Each outcome that is dropped now takes all its images with it.
        strategy = yield from _tidied(strategy, group, mean_costs, allowance / 2)
        is_large = len(group.links) > _MANY_LINKS
        some = (yield from images.sampled(strategy, group)) if is_large and not each_state else None
        strategy = some or (yield from _all_images(strategy, group, costs))
        # The group is exact only up to rounding, and so is the sum of the effects.
        strategy = Strategy(strategy.numberings, completed(strategy.matrices))
    return (yield from _tidied(strategy, None, costs, allowance / 2))


def _turned(strategy: Strategy, sectors: Sectors) -> Strategy:
    """The images of each outcome under every power of a turn."""
    assert sectors.turn is not None
    rows, owners = forms.vectors_of(strategy.effects)
    turns = sectors.eigenvalues(np.arange(sectors.order)) / np.sqrt(sectors.order)
    effects = forms.Vectors(
        (turns[:, None] * rows).reshape(-1, rows.shape[1]),
        np.tile(np.bincount(owners), sectors.order),
    )
    numberings = sectors.turn.powers()[:, strategy.numberings]
    return Strategy(numberings.reshape(len(effects), -1), effects)


def _all_images(strategy: Strategy, group: Group, costs: Costs) -> Steps[Strategy]:
    """The mean of the strategy's images under the whole group, link by link."""
    for link in reversed(group.links):
        parts = [strategy]
        for back in (one.inverse() for one in link.maps):
            yield PAUSE
            numberings = back.permutation[strategy.numberings]
            parts.append(Strategy(numberings, back.moved(strategy.matrices)))
            # The images are thinned as they come, so that they never fill the memory.
            if sum(part.matrices.size for part in parts[1:]) > _MOST_IMAGE_ENTRIES:
                parts = [(yield from _thinned(parts, costs))]
        strategy = yield from _thinned(parts, costs)
        strategy = Strategy(strategy.numberings, strategy.matrices / (len(link.maps) + 1))
    return strategy


def _thinned(parts: list[Strategy], costs: Costs) -> Steps[Strategy]:
    """Few outcomes with the same sum as those of all the parts, and no higher costs."""
    joined = Strategy(*merged(*map(np.concatenate, zip(*parts, strict=True))))
    yield PAUSE
    return (yield from _independent(joined, None, costs))


def _tidied(
    strategy: Strategy, group: Group | None, costs: Costs, allowance: float
) -> Steps[Strategy]:
    """Drop outcomes while time lasts and no cost rises by `allowance`. The largest come first."""
    ceilings = costs(strategy).sum(axis=0) + allowance
    order = np.argsort(-linalg.traces(strategy.matrices), kind="stable")
    best = Strategy(strategy.numberings[order], strategy.matrices[order])

    def accept(trial: Strategy) -> bool:
        nonlocal best
        effects = normalised(trial.matrices, group)
        if effects is None:
            return False
        trial = trial._replace(effects=effects)
        if not (costs(trial).sum(axis=0) <= ceilings).all():
            return False
        best = trial
        return True

    def drop_small() -> Steps[None]:
        # The boldest attempt comes first.
        for smallest in 10.0 ** -np.arange(2, 13):
            is_kept = linalg.traces(best.matrices) > smallest
            if is_kept.all() or accept(Strategy(best.numberings[is_kept], best.matrices[is_kept])):
                return
            yield PAUSE

    def tidy() -> Steps[None]:
        yield from drop_small()
        # Without a group, up to d^2 outcomes may all be needed.
        if group or len(best.matrices) > best.matrices[0].size:
            accept((yield from _independent(best, group, costs)))
            yield from drop_small()

    yield from in_overtime(tidy(), LATE_SECONDS / 2, least=LATE_SECONDS / 2)
    return best


def _independent(strategy: Strategy, group: Group | None, costs: Costs) -> Steps[Strategy]:
    """Reduce to at most d^2 + C - 1 outcomes without raising any of C costs (Caratheodory).

    Under a group only the invariant part of the effects counts, which leaves fewer still. Many
    outcomes are reduced as bundles first, so that each round halves their number.
    """
    sizes = np.maximum(linalg.traces(strategy.matrices), 1e-300)
    shapes = strategy.matrices / sizes[:, None, None]
    if group:
        flat = np.tensordot(shapes, group.invariants.conj(), ([1, 2], [1, 2])).real
    else:
        flat = images.parameters_of(shapes)
    # The first cost may fall, and the others keep their distance from it.
    rates = costs(strategy) / sizes[:, None]
    differences = (rates[:, 1:] - rates[:, :1]) / max(rates.max(), 1e-300)
    rows = np.hstack([rates[:, :1], flat, differences])
    weights = linalg.traces(strategy.matrices).copy()
    while len(alive := np.flatnonzero(weights > 0)) >= rows.shape[1]:
        starts = np.unique(np.linspace(0, len(alive), 2 * rows.shape[1], False).astype(int))
        totals = np.add.reduceat(weights[alive], starts)
        means = np.add.reduceat(weights[alive, None] * rows[alive], starts) / totals[:, None]
        factors = (yield from shifted(totals, means[:, 0], means[:, 1:])) / totals
        weights[alive] *= np.repeat(factors, np.diff([*starts, len(alive)]))
    return Strategy(strategy.numberings[alive], shapes[alive] * weights[alive, None, None])


def shifted(weights: Floats, prices: Floats, fixed: Floats) -> Steps[Floats]:
    """Weights with the same `weights @ fixed` at no higher price, and few of them above zero.

    While there are more weights than columns, some shift of them keeps that product. In one of its
    two senses it does not raise the price, and it goes on until a weight vanishes.
    """
    weights = weights.copy()
    yield Needing(tuning.null_space_seconds(*fixed.shape))
    shifts = np.linalg.qr(fixed, mode="complete")[0][:, fixed.shape[1] :].T.copy()
    while len(shifts):
        yield PAUSE
        gone = _use_up(shifts[:_PANEL], weights, prices)
        # The shifts that are left must keep those weights at zero.
        rest = np.linalg.qr(shifts[:, gone], mode="complete")[0][:, len(gone) :]
        shifts = rest.T @ shifts
        shifts[:, gone] = 0
    return weights


def _use_up(shifts: Floats, weights: Floats, prices: Floats) -> list[int]:
    """Make one of the `weights` vanish for each of some orthonormal shifts, and return which."""
    vanished = []
    while len(shifts):
        shift = shifts[0] if shifts[0] @ prices >= 0 else -shifts[0]
        limits = np.where(shift > 1e-14, weights / np.maximum(shift, 1e-14), np.inf)
        gone = int(limits.argmin())
        np.maximum(weights - limits[gone] * shift, 0, out=weights)
        # A reflection leaves the vanished weight in the first shift alone, which is then dropped.
        mirror = shifts[:, gone].copy()
        mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
        shifts = shifts[1:] - np.outer(mirror[1:], 2 * mirror @ shifts / (mirror @ mirror))
        weights[gone] = shifts[:, gone] = 0
        vanished.append(gone)
    return vanished
