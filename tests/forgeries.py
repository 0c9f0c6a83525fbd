"""Solutions that are consistent in themselves, but not optimal."""

from dataclasses import replace

import numpy as np

import guesswork as gw
from guesswork.measurement import found_for

import oracles


def with_numbering(solution, numbering):
    """A consistent solution that claims the two-outcome measurement for `numbering` is optimal."""
    ensemble, cost = solution.ensemble, solution.cost
    values, vectors = np.linalg.eigh(gw.paper.effective_operator(ensemble, numbering, cost))
    first = vectors * (values < 0) @ vectors.conj().T
    reverse = numbering[gw.paper.balancing_permutation(cost)]
    measurement = gw.Measurement([numbering, reverse], [first, np.eye(ensemble.dim) - first])
    value = gw.evaluate(ensemble, measurement, cost)
    dual = solution.dual + (value - solution.lower_bound) * np.eye(ensemble.dim) / ensemble.dim
    return replace(solution, measurement=measurement, value=value, lower_bound=value, dual=dual)


def along(solution, direction):
    """The same for the uniform qubit numbering that a local search from `direction` ends at."""
    vectors, weights = solution.ensemble.bloch_vectors, solution.cost - solution.cost.mean()
    numbering = None
    while not np.array_equal(numbering, (numbering := np.argsort(vectors @ direction))):
        direction = weights @ vectors[numbering]
    return with_numbering(solution, numbering)


def blurred(solution, loss):
    """Claims a value that is `loss` too high, and attains it with a partly blind measurement."""
    ensemble, effects, dim = solution.ensemble, solution.measurement.effects, solution.ensemble.dim
    blind = np.einsum("kii->k", effects)[:, None, None] * np.eye(dim) / dim
    numberings = solution.measurement.numberings
    worst = gw.evaluate(
        ensemble, found_for(ensemble, gw.Measurement(numberings, blind)), solution.cost
    )
    if worst - solution.value <= loss:
        return None
    share = loss / (worst - solution.value)
    measurement = gw.Measurement(numberings, (1 - share) * effects + share * blind)
    return replace(
        solution,
        measurement=measurement,
        value=solution.value + loss,
        lower_bound=solution.lower_bound + loss,
        dual=solution.dual + loss * np.eye(dim) / dim,
    )


def tilted(solution, size, rng):
    """Moves the dual by a traceless matrix of this size."""
    dim = solution.ensemble.dim
    tilt = rng.standard_normal((dim, 2 * dim)).view(complex)
    tilt = tilt + tilt.conj().T - 2 * np.trace(tilt).real * np.eye(dim) / dim
    return replace(solution, dual=solution.dual + size * tilt / np.linalg.norm(tilt))


def tilted_to(solution, depth, rng):
    """A tilt that gives some R(n) - Y an eigenvalue of -`depth` or less, and keeps the trace."""
    operators = oracles.operators(solution.ensemble, solution.cost)
    tilt = tilted(solution, 1.0, rng).dual - solution.dual
    # The tilt goes where the dual touches, so that it cannot miss.
    values, vectors = np.linalg.eigh(operators - solution.dual)
    touching = vectors[values[:, 0].argmin(), :, 0]
    projector = np.outer(touching, touching.conj())
    tilt = projector - np.eye(len(tilt)) / len(tilt) + 0.1 * tilt
    size = (depth + values.min()) / np.vdot(projector, tilt).real
    return replace(solution, dual=solution.dual + size * tilt)
