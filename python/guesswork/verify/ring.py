"""Checks the dual of pure states that lie on a ring, or nearly so: see docs/explanation/ring.md.

At a threshold t, let t S - Y = L L*, and let G hold the inner products of the x with L x = v. If G
lies below m times a kernel with the peak p, then t S - m p L L* is feasible. The order around the
ring, the threshold and the kernel are only proposals.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base import linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Floats
from .._symmetry import kernels, ring, turns
from .._symmetry.sectors import waves_of
from .branching import confirmed_by, meets
from .check import Finding, ImmediateCheck
from .goal import OperatorGoal

# The tree is quick for fewer states.
_FEWEST_STATES = 13
# So many thresholds are tried, each if the dual's bound is not this share of the gap above its own.
_MOST_THRESHOLDS = 2
_NEARLY = 0.2


class _Proven(NamedTuple):
    """As `_core.LowerBound`."""

    above_cheapest: float
    mass_error: float


def of(goal: OperatorGoal, run: RunContext) -> "RingCheck | None":
    """None unless the states form a ring, and its bound confirms the goal."""
    if len(goal.ensemble) < _FEWEST_STATES or not goal.sorted_cost.spread > 0 or not goal.kets:
        return None
    kets, miss = goal.kets
    turn = turns.turn_of(kets, run, is_brief=True)
    if turn is None or not turn.is_ring():
        return None
    proposal = _proposal(goal, waves_of(kets.astype(complex, copy=False), turn)[:, 0], run)
    if proposal is None:
        return None
    states, phases = turn.orbits()
    bound = _bound(goal, kets[states[:, 0]] * phases, miss, *proposal, run)
    mass = float(np.vdot(kets, kets).real)
    proven = _Proven(bound, abs(goal.sorted_cost.offset) * (abs(mass - 1) + 4 * EPSILON))
    return RingCheck(goal, proven) if meets(goal, proven) else None


def _proposal(goal: OperatorGoal, waves: Array, run: RunContext) -> tuple[float, Floats] | None:
    """A threshold, and a symbol above that of G whose peak is low enough."""
    levels = goal.sorted_cost.levels
    weights = np.einsum("ki,ki->k", waves, waves.conj()).real

    # The solver's own search mostly gives that symbol again.
    proposals = ring.best_kernels(weights, levels, goal.tol, run)
    for threshold, proposed, _ in proposals[:_MOST_THRESHOLDS]:
        moved = waves @ (threshold * goal.average - goal.dual).T
        room = np.einsum("ki,ki->k", waves.conj(), moved).real / (weights + 1e-300) + goal.shortfall
        if not room.min() > 0:
            continue
        excess = partial(_excess, weights / room + 1e-100)
        symbol = proposed * excess(proposed)[0]
        gains = threshold - levels[levels < threshold]
        highest = 1 + max(goal.allowed / 4 / threshold, 1e-9)
        if (peak := kernels.peak_of(symbol, gains)) <= highest:
            return threshold, symbol
        # On another machine it may have ended elsewhere, and is then fitted to the dual.
        own = threshold * weights.sum() - float((weights / symbol).sum()) * peak
        is_near = goal.claimed - own <= _NEARLY * (goal.value - own)
        for step in kernels.Kernels(weights).search(gains, excess) if is_near else ():
            run.check()
            if step.product <= highest:
                return threshold, step.symbol * excess(step.symbol)[0]
            if step.floor > highest:
                break
    return None


def _excess(needed: Floats, symbol: Floats) -> tuple[float, Floats]:
    """By what factor the symbol falls short of the one that is needed, and the gradient of that."""
    ratios = needed / symbol
    worst = ratios.argmax()
    gradient = np.zeros(len(ratios))
    gradient[worst] = -ratios[worst] / symbol[worst]
    return float(ratios[worst]), gradient


def _bound(
    goal: OperatorGoal, kets: Array, miss: float, threshold: float, symbol: Floats, run: RunContext
) -> float:
    """A lower bound on the guesswork of these weighted `kets`, in their order around the ring."""
    from scipy.linalg import solve_triangular

    count, dim = kets.shape
    try:
        root = np.linalg.cholesky(
            threshold * goal.average - goal.dual + goal.shortfall * np.eye(dim)
        )
    except np.linalg.LinAlgError:
        return -math.inf
    solved = solve_triangular(root, kets.T, lower=True, check_finite=False).T
    transform = 16 * (math.log2(count) + 2) * EPSILON

    # The proof is for the kets L x whose transform is the one computed below. A cost that is cut
    # off changes by at most the threshold times their distance from the states, in the trace norm.
    size, length = float(np.linalg.norm(root)), float(np.linalg.norm(kets))
    moved = float(np.linalg.norm(solved @ root.T - kets)) * (1 + 1e-9) + 8 * EPSILON * length
    moved += (2 * (dim + 8) * EPSILON + transform) * size * float(np.linalg.norm(solved))
    distance = moved * (2 * length + moved) + math.sqrt(dim) * miss
    mass = math.fsum((np.abs(kets) ** 2).sum(axis=1)) * (1 - 64 * EPSILON) - distance

    # G lies below the kernel times the top eigenvalue of this sum over the frequencies.
    run.check()
    terms = np.fft.fft(solved, axis=0, norm="ortho") / np.sqrt(symbol)[:, None]
    multiple = -linalg.lowest(-linalg.projector_sum(terms))
    multiple += 4 * (count + dim) * EPSILON * float(np.vdot(terms, terms).real)

    # Take the size of the kernel at each distance, and then the largest there or beyond.
    envelope = np.abs(np.fft.ifft(symbol))[: count // 2 + 1]
    envelope += transform * float(np.linalg.norm(symbol)) / count**0.5
    envelope[1:] = np.maximum.accumulate(envelope[:0:-1])[::-1]

    # The zigzag has the highest eigenvalue of all numberings.
    levels = goal.sorted_cost.levels
    roots = np.sqrt(threshold - levels[levels < threshold])
    places = np.array([(t + 1) // 2 * (-1) ** t for t in range(len(roots))])
    apart = np.abs(places[:, None] - places)
    peak = -linalg.lowest(-np.outer(roots, roots) * envelope[np.minimum(apart, count - apart)])
    peak *= 1 + 8 * (len(roots) + 8) * EPSILON
    taken = multiple * peak * math.fsum((np.abs(root) ** 2).sum(axis=1)) * (1 + 64 * EPSILON)
    return threshold * (mass - distance) - taken


class RingCheck(ImmediateCheck):
    """A tree with a single branch, the zigzag, which no other numbering beats."""

    method = "tree"
    evaluated = 1

    def __init__(self, goal: OperatorGoal, proven: _Proven) -> None:
        self._goal = goal
        self._proven = proven
        self.reductions = ["states on a ring"]

    def finding(self) -> Finding:
        return confirmed_by(self._goal, self._proven)
