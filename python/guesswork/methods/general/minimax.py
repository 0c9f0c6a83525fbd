"""The interior-point method of `newton`, with the priors p among the unknowns.

It maximises Tr Y subject to Y <= sum_m p_m c_km rho_m for each outcome k, where c_km is the cost of
state m under that outcome. The effects then minimise the greatest cost given any one state, and a
state's *margin* is how far its cost stays below that.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from . import newton

# A solve that takes more has stalled.
_MOST_STEPS = 120
# Solving again for what a step leaves over regains the digits that a steep cost loses.
_REFINEMENTS = 2


class _Point(NamedTuple):
    """An iterate, or the change from one to the next."""

    effects: Array
    margins: Floats
    dual: Array
    priors: Floats

    def moved(self, change: "_Point", length: float, dual_length: float) -> "_Point":
        return _Point(
            self.effects + length * change.effects,
            self.margins + length * change.margins,
            self.dual + dual_length * change.dual,
            self.priors + dual_length * change.priors,
        )


class _Game(NamedTuple):
    states: Array
    costs: Floats

    def slacks(self, point: _Point) -> Array:
        return np.tensordot(self.costs * point.priors, self.states, 1) - point.dual

    def given_state(self, effects: Array) -> Floats:
        """The mean cost given each state."""
        return (_coordinates(effects) @ _coordinates(self.states).T * self.costs).sum(axis=0)

    def gap(self, point: _Point) -> float:
        return float(np.vdot(point.effects, self.slacks(point)).real + point.margins @ point.priors)


def solve(
    states: Array, costs: Floats, accuracy: float, run: RunContext, until: float
) -> tuple[Array, Array, Floats]:
    """Return the effects, which sum to the identity only roughly, Y, and the priors."""
    game, (outcomes, count), dim = _Game(states, costs), costs.shape, states.shape[1]
    identity, size = np.eye(dim, dtype=states.dtype), float(costs.max()) or 1.0
    effects = np.repeat(identity[None] / outcomes, outcomes, axis=0)
    margins = 2 * size - game.given_state(effects)
    best = point = _Point(effects, margins, -size / dim * identity, np.full(count, 1 / count))
    least_gap = np.inf
    for step in range(_MOST_STEPS):
        # Rounding ends the progress at some step, after which the iterates may get worse.
        gap = game.given_state(point.effects).max() - np.trace(point.dual).real
        gap += size * np.abs(point.effects.sum(axis=0) - identity).max()
        if gap < least_gap:
            best, least_gap = point, gap
        if not min(gap, 100 * game.gap(point)) > accuracy / 10 or run.remaining(until) == 0:
            break
        run.report("Newton steps", step)
        try:
            point = _Step(game, point, run, until).following()
        except (np.linalg.LinAlgError, OutOfTimeError):
            break
    return best.effects, best.dual, best.priors / best.priors.sum()


class _Step:
    """The linearised conditions at one point, in the changes of Y and p and the greatest cost."""

    def __init__(self, game: _Game, point: _Point, run: RunContext, until: float) -> None:
        self._game, self._point = game, point
        self._effect_roots = newton.inverse_roots(point.effects)
        self._slack_roots = newton.inverse_roots(game.slacks(point))
        self._inverses = inverses = linalg.adjoint(self._slack_roots) @ self._slack_roots
        states, costs = game
        count, dim = states.shape[:2]
        coupling, curvature = np.zeros_like(states), np.diag(point.margins / point.priors)
        each = count * (count * dim**2 + linalg.operations(dim) // 4)
        for rows in run.batches(len(costs), each, until):
            weighted = costs[rows, :, None, None] * states
            moved = linalg.hermitian(point.effects[rows, None] @ weighted @ inverses[rows, None])
            coupling += moved.sum(axis=0)
            curvature += np.tensordot(_coordinates(weighted), _coordinates(moved), ([0, 2], [0, 2]))
        flat, ones = coupling.reshape(count, -1), np.ones((count, 1))
        system = np.block(
            [
                [newton.response(point.effects, inverses), -flat.T, np.zeros((dim**2, 1))],
                [-flat.conj(), curvature, ones],
                [np.zeros((1, dim**2)), ones.T, np.zeros((1, 1))],
            ]
        )
        self._scale = np.append(np.abs(system.diagonal()[:-1]) ** -0.5, 1.0)
        self._scale[-1] = 1 / self._scale[dim**2 : -1].max()
        with warnings.catch_warnings(action="ignore"):  # A singular system shows in its solution.
            self._factors = lu_factor(
                system * self._scale * self._scale[:, None], check_finite=False
            )

    def following(self) -> _Point:
        """The next point, by Mehrotra's predictor and corrector."""
        game, point = self._game, self._point
        first = self._direction(0 * point.effects, 0 * point.margins)
        gap, predicted = game.gap(point), game.gap(point.moved(first, *self._lengths(first)))
        degree = point.effects.shape[0] * len(point.dual) + len(point.priors)
        centring = min(max((predicted / gap) ** 2, newton.LEAST_CENTRING), 1) * gap / degree
        correction = linalg.hermitian(first.effects @ game.slacks(first) @ self._inverses)
        change = self._direction(
            centring * self._inverses - correction,
            (centring - first.margins * first.priors) / point.priors,
        )
        return point.moved(change, *self._lengths(change))

    def _direction(self, effects: Array, margins: Floats) -> _Point:
        """The change that reaches these effects and margins if Y and p stay, and is feasible."""
        game, point, dim = self._game, self._point, len(self._point.dual)
        total = _Point(effects, margins, 0 * point.dual, 0 * point.priors)
        for _ in range(1 + _REFINEMENTS):
            totals = game.given_state(total.effects) + total.margins
            missing = np.eye(dim) - total.effects.sum(axis=0)
            right = np.concatenate([missing.ravel(), totals - totals @ point.priors, [0]])
            solved = self._scale * lu_solve(self._factors, self._scale * right, check_finite=False)
            if not np.isfinite(solved).all():
                raise np.linalg.LinAlgError("the system is singular")
            dual = linalg.hermitian(solved[: dim**2].reshape(dim, dim))
            change = total._replace(dual=dual, priors=solved[dim**2 : -1].real)
            change = change._replace(
                effects=-linalg.hermitian(point.effects @ game.slacks(change) @ self._inverses),
                margins=-point.margins * change.priors / point.priors,
            )
            total = total.moved(change, 1, 1)
        return total.moved(point, -1, 0)

    def _lengths(self, change: _Point) -> tuple[float, float]:
        """How much of `change` keeps the effects and margins, and Y and p, strictly feasible."""
        point = self._point
        margins, priors = (
            newton.STEP_SHARE / max(-(step / now).min(), newton.STEP_SHARE)
            for step, now in ((change.margins, point.margins), (change.priors, point.priors))
        )
        return (
            min(margins, newton.reach(self._effect_roots, change.effects)),
            min(priors, newton.reach(self._slack_roots, self._game.slacks(change))),
        )


def _coordinates(matrices: Array) -> Floats:
    """Real vectors whose inner products are Tr[A B] of these Hermitian matrices."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)
