"""For a product of independent signals, the best measurement of each signal alone."""

from functools import reduce

import numpy as np

from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import PAUSE, Steps, within
from ...ensemble import Ensemble, unchecked_ensemble
from ..bracket import Problem, merged
from ..key.search import KeySearch
from . import seesaw

# Each kind of signal is searched for so many seconds at most.
_SIGNAL_SECONDS = 2.0
# The effects of the product may have so many entries in all, and so may its table of chances.
_MOST_ENTRIES = 20_000_000
# A few states show whether all are products. The measurement is scored on all in any case.
_SAMPLE = 16
_SAME = 1e-9


def one_by_one(problem: Problem) -> Steps[seesaw.Candidate | None]:
    """The better of the products that `solve_key` tries. None for states that are no product."""
    ensemble = problem.ensemble
    signals = _signals_of(ensemble)
    if len(signals) == 1:
        return None

    # Equal signals share one search.
    found: list[list[Array]] = []
    for signal in signals:
        twins = [own for other, own in zip(signals, found, strict=False) if _is_same(signal, other)]
        steps = KeySearch(signal, len(signals)).measurements()
        limited = within(steps, most=_SIGNAL_SECONDS, is_shown=False, is_saved=False)
        found.append(twins[0] if twins else (yield from limited))

    # Choose between the kets for long and for short keys by the products of their tables.
    def value(choice: list[Array]) -> float:
        tables = (
            np.einsum("ki,mij,kj->km", kets.conj(), signal.states, kets).real * signal.priors
            for signal, kets in zip(signals, choice, strict=True)
        )
        return float((-np.sort(-reduce(np.kron, tables)) @ problem.sorted_cost.levels).sum())

    most = _MOST_ENTRIES / max(ensemble.dim**2, len(ensemble))
    choices = [[own[which] for own in found] for which in (0, -1)]
    choices = [choice for choice in choices if np.prod(list(map(len, choice)), dtype=float) <= most]
    if not choices:
        return None
    yield PAUSE
    kets = reduce(np.kron, min(choices, key=value)).astype(complex)
    best = seesaw.strategy(problem, kets[:, :, None] * kets[:, None].conj())
    return seesaw.Candidate(best.value, *merged(best.numberings, best.effects))


def _signals_of(ensemble: Ensemble) -> list[Ensemble]:
    """The smallest ensembles whose `tensor` this is."""
    count, dim = len(ensemble), ensemble.dim
    for first_dim in (k for k in range(2, dim) if dim % k == 0):
        for first_count in (k for k in range(1, count + 1) if count % k == 0):
            if pair := _factored(ensemble, first_count, first_dim):
                return [pair[0], *_signals_of(pair[1])]
    return [ensemble]


def _factored(ensemble: Ensemble, count: int, dim: int) -> tuple[Ensemble, Ensemble] | None:
    """The two factors, if the first has so many states of this dimension."""
    priors = ensemble.priors.reshape(count, -1)
    if not np.allclose(priors, np.outer(priors.sum(axis=1), priors.sum(axis=0)), _SAME, 0):
        return None
    rest = ensemble.dim // dim
    states = ensemble.states.reshape(count, -1, dim, rest, dim, rest)
    first = np.einsum("miaja->mij", states[:, 0])
    second = np.einsum("maiaj->mij", states[0])
    rng = np.random.default_rng(0)
    for i, j in rng.integers(priors.shape, size=(_SAMPLE, 2)):
        miss = np.kron(first[i], second[j]) - ensemble.states[i * len(second) + j]
        if not linalg.norms(miss) <= _SAME:
            return None
    return unchecked_ensemble(first, priors.sum(axis=1)), unchecked_ensemble(
        second, priors.sum(axis=0)
    )


def _is_same(first: Ensemble, second: Ensemble) -> bool:
    pairs = (first.states, second.states), (first.priors, second.priors)
    return all(a.shape == b.shape and np.allclose(a, b, 0, _SAME) for a, b in pairs)
