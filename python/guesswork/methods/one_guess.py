"""One guess at pure states, which needs no tree.

With the weighted kets v(x), the best chance of success is the maximum over weights w >= 0 of
2 Tr R - sum of w, where R is the root of the sum of w(x) v(x) v(x)*. That is smooth and concave.
The effects are those of the square-root measurement for these weights, and a multiple of R lies
above every state.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import EPSILON, Array, Floats
from .._runner.steps import PAUSE, Counting, Steps, before_taking, finishes, interruptible
from .._runner.work import Scored
from .._symmetry import turns
from ..ensemble import stack_of
from . import povm, tuning
from .bracket import Bracket, Problem
from .gaps import CLOSED_GAP

# Fewer states are proven sooner than SciPy loads.
_FEWEST_STATES = 40
# Each state may get an outcome, with a numbering of them all.
_MOST_STATES = 7000
# A state that is this close to a projector is taken as one. The distance is taken off the bound.
_PURE = 1e-12
# Directions that the states reach less than this share of the largest are left to the rounding.
_FAINTEST = 1e-15
_MOST_STEPS = 1000
_ROUND_SECONDS = 2.0
_STEPS_PER_ROUND = 25
# A weight stays above this, so that the root keeps its rank.
_LEAST_WEIGHT = 1e-14


class _Point(NamedTuple):
    """Some weights, R as its eigenvalues and eigenvectors, and each <v|R^-1|v>."""

    weights: Floats
    roots: Floats
    axes: Array
    ratios: Floats

    def chances(self) -> tuple[float, float]:
        """The chance of success that the measurement attains, and a bound on the best."""
        return float(self.weights @ self.ratios**2), float(self.roots.sum() * self.ratios.max())


def solve(problem: Problem) -> Steps[Bracket | None]:
    """The bracket. None for another cost, for other states, or if time is up at once."""
    ensemble, levels = problem.ensemble, problem.sorted_cost.levels
    # With more than d^2 states, column generation is quick, and needs fewer outcomes.
    most = _MOST_STATES if ensemble.dim > forms.SMALL_DIMENSION else ensemble.dim**2
    if not (_FEWEST_STATES <= len(ensemble) <= most and 0 < levels[1] == levels[-1]):
        return None
    pure = forms.kets_of(stack_of(ensemble), _PURE)
    if pure is None:
        return None
    kets, miss = pure
    kets = kets * np.sqrt(ensemble.priors)[:, None]
    if ensemble.dim > checks.MOST_DIMENSION:
        # A ring has a closed form, which the method sdp begins from.
        turn = yield from interruptible(partial(turns.turn_of, kets, is_brief=True))
        if turn and turn.is_ring():
            return None

    best: list[_Point] = []
    is_finished = yield from finishes(_ascend(kets, problem, best))
    if not best:
        return None
    error = (miss + 8 * EPSILON) * float(ensemble.priors.max())
    return _bracket(problem, kets, best[0], error)._replace(finished=is_finished)


def _point(kets: Array, weights: Floats) -> _Point:
    values, axes = np.linalg.eigh(kets.T * weights @ kets.conj())
    roots = np.sqrt(np.maximum(values, _FAINTEST * values[-1]))
    return _Point(weights, roots, axes, np.abs(kets @ axes.conj()) ** 2 @ (1 / roots))


def _ascend(kets: Array, problem: Problem, best: list[_Point]) -> Steps[None]:
    """Raise the concave function by L-BFGS. The one entry of `best` has the least gap so far."""
    from scipy.optimize import minimize

    cost = problem.sorted_cost

    def gap(point: _Point) -> float:
        attained, bound = point.chances()
        return (bound - attained) * cost.spread / cost.scale((1 - attained) * cost.spread)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        point = _point(kets, scaled / len(kets))
        if not best or gap(point) < gap(best[0]):
            best[:] = [point]
        if gap(point) <= CLOSED_GAP * problem.tol / 2:
            raise StopIteration
        return float(scaled.sum() - 2 * point.roots.sum() * len(kets)), 1 - point.ratios

    # Begin from the square-root measurement, at its best scale.
    yield Counting("steps")
    # A round cannot be cut short, and neither can the measurement that is made at the end.
    each = tuning.svd_seconds(*kets.shape) / 3
    steps = int(np.clip(_ROUND_SECONDS / each, 2, _STEPS_PER_ROUND))
    yield from before_taking(5 * each)
    scaled = np.full(len(kets), _point(kets, np.ones(len(kets))).roots.sum() ** 2 / len(kets))
    options = {"ftol": 0, "gtol": 0, "maxiter": steps, "maxcor": _STEPS_PER_ROUND}
    bounds = [(_LEAST_WEIGHT, None)] * len(kets)
    for _ in range(_MOST_STEPS // steps):
        yield PAUSE
        yield from before_taking((steps + 4) * each * bool(best))
        try:
            found = minimize(
                loss, scaled, method="L-BFGS-B", jac=True, bounds=bounds, options=options
            )
        except StopIteration:
            return
        yield Scored(found.nfev)
        scaled = found.x
        if found.nit < steps:
            return


def _bracket(problem: Problem, kets: Array, point: _Point, miss: float) -> Bracket:
    """The result at a point, for weighted states that are within `miss` of these projectors."""
    count, dim = kets.shape
    spread = problem.sorted_cost.spread

    # The polar factor is a POVM. The first outcome takes the directions that no state reaches.
    used = np.flatnonzero(point.weights > 10 * _LEAST_WEIGHT)
    weighted = kets[used] * np.sqrt(point.weights[used])[:, None]
    rows = linalg.orthonormal(np.vstack([weighted, EPSILON * np.eye(dim)]))
    vectors, rest = rows[:-dim], rows[-dim:]
    rest = povm.shortened(rest)
    ranks = 1 + len(rest) * (np.arange(len(used)) == 0)
    effects = forms.Vectors(np.vstack([rest, vectors]), ranks)
    numberings = np.tile(np.arange(count), (len(used), 1))
    numberings[np.arange(len(used)), used] = 0
    numberings[:, 0] = used
    success = float((np.abs((vectors.conj() * kets[used]).sum(axis=1)) ** 2).sum())
    success += float((np.abs(rest.conj() @ kets[used[0]]) ** 2).sum())

    # Scaled by the greatest ratio, R lies above each projector. The shift covers the rounding in
    # the eigenvectors, the ratios and the sums, and the distance from the given states.
    roots = point.roots * point.ratios.max()
    ceiling = linalg.hermitian(point.axes * roots @ linalg.adjoint(point.axes))
    defect = float(linalg.norms(linalg.adjoint(point.axes) @ point.axes - np.eye(dim)))
    size = roots.sum() + dim**0.5 * float(problem.ensemble.priors.max())
    shift = miss + (4 * defect + (8 * dim + 64) * EPSILON) * size
    shift += 8 * EPSILON * np.log2(count)
    dual = spread * (problem.average - ceiling - shift * np.eye(dim))
    if not np.trace(dual).real > 0:
        dual = np.zeros_like(dual)
    value = spread * max(float(linalg.traces(problem.average)) - success, 0.0)
    return Bracket(
        numberings, effects, value, float(np.trace(dual).real), dual, problem.average, "sdp"
    )
