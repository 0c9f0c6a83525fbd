"""The game played one query at a time (Lemma 1)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._base import checks, linalg
from ._base.types import Array, Floats
from ._input import arrays
from ._values.sorted_cost import Cost, cost_array
from .ensemble import Ensemble, check_ensemble, weighted_states
from .errors import InputError
from .measurement import (
    Measurement,
    check_basis,
    check_measurement,
    check_use,
    light_of,
    likelihoods,
)

__all__ = ["evaluate_sequential", "sequential_instruments", "simulate"]

_MOST_ROUNDS = 10_000_000
_MOST_KRAUS_ENTRIES = 50_000_000


class _Instruments(list[dict[int, Array]]):
    """A list that knows in whose private basis its operators are written, if they are."""

    light: Ensemble | None = None


def sequential_instruments(measurement: Measurement) -> list[dict[int, Array]]:
    """N instruments, one for each query, that play exactly as `measurement` does.

    An instrument maps each state that it may query to a stack of Kraus operators. The first one
    measures and stores the outcome in a K-level register; the others read the register.

    Args:
        measurement: Such as a solution's `measurement`.

    Returns:
        A list of N mappings, as `evaluate_sequential` takes them.

    Raises:
        InputError: If `measurement` is no `Measurement`, or the instruments would be too large.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> instruments = gw.sequential_instruments(solution.measurement)
        >>> len(instruments)
        4
    """
    check_measurement(measurement)
    outcomes, count = measurement.numberings.shape
    if count * outcomes**3 > _MOST_KRAUS_ENTRIES:
        raise InputError(
            f"the instruments would exceed the limit of {_MOST_KRAUS_ENTRIES:,} entries"
        )
    roots = linalg.spectral(measurement.effects, lambda values: np.sqrt(np.maximum(values, 0)))
    register = np.eye(outcomes, dtype=complex)
    instruments = _Instruments()
    instruments.light = light_of(measurement)
    for step, queries in enumerate(measurement.numberings.T):
        operators: defaultdict[int, list[Array]] = defaultdict(list)
        for outcome, query in enumerate(queries.tolist()):
            bras = roots[outcome] if step == 0 else register[outcome, None]
            operators[query].extend(np.outer(register[outcome], bra) for bra in bras)
        instruments.append({query: np.array(kraus) for query, kraus in operators.items()})
    return instruments


def evaluate_sequential(
    ensemble: Ensemble, instruments: Sequence[Mapping[int, Any]], cost: Cost = None
) -> float:
    """The mean cost of a sequential strategy.

    Args:
        ensemble: The states to guess.
        instruments: One for each of the N queries: a mapping from the state to query to that
            outcome's Kraus operators, (count, output dimension, input dimension).
        cost: As in `solve`.

    Returns:
        The mean cost.

    Raises:
        InputError: If an instrument does not preserve the trace, or the strategy can end without
            having queried the right state.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> instruments = gw.sequential_instruments(solution.measurement)
        >>> round(gw.evaluate_sequential(solution.ensemble, instruments), 6)
        1.709431
    """
    check_ensemble(ensemble)
    check_basis(ensemble, instruments.light if isinstance(instruments, _Instruments) else None)
    count = len(ensemble)
    prices = cost_array(cost, count)
    if not isinstance(instruments, Sequence) or len(instruments) != count:
        raise InputError(f"instruments must be a list with one for each of the {count} queries")
    # For each state, what is left of the system given that it has not been queried yet.
    unfound: Array = weighted_states(ensemble)
    total = 0.0
    for step, instrument in enumerate(instruments):
        following: Any = 0
        for query, kraus in _checked(instrument, step, count, unfound.shape[1]).items():
            after: Any = sum(operator @ unfound @ operator.conj().T for operator in kraus)
            total += prices[step] * np.trace(after[query]).real
            after[query] = 0
            following = following + after
        unfound = following
    missed = linalg.traces(unfound).sum()
    if missed > 1e-6:
        raise InputError(
            f"with probability {missed:.3g} the strategy never queries the right state"
        )
    return float(total)


def _checked(instrument: Any, step: int, count: int, dim: int) -> dict[int, Array]:
    name = f"instrument {step}"
    checks.instance_of(instrument, Mapping, name, "map each query to its Kraus operators")
    checked = {}
    for query, given in instrument.items():
        kraus = arrays.numbers(arrays.raw(given, name), name)
        kraus = kraus[None] if kraus.ndim == 2 else kraus
        if kraus.ndim != 3 or kraus.shape[2] != dim or not kraus.size:
            raise InputError(f"{name} needs Kraus operators with {dim} columns, not {kraus.shape}")
        checked[checks.whole_number(query, f"a query of {name}", 0, count - 1)] = kraus
    if len({kraus.shape[1] for kraus in checked.values()}) != 1:
        raise InputError(f"the Kraus operators of {name} must all have the same number of rows")
    total = sum((linalg.adjoint(kraus) @ kraus).sum(axis=0) for kraus in checked.values())
    if not np.abs(total - np.eye(dim)).max() <= 1e-6:
        raise InputError(
            f"{name} does not preserve the trace: the sum of K* K must be the identity"
        )
    return checked


def simulate(
    ensemble: Ensemble,
    measurement: Measurement,
    cost: Cost = None,
    *,
    rounds: int = 10_000,
    seed: Any = None,
) -> Floats:
    """Play the game: draw a state, measure it, and query in the outcome's order.

    Args:
        ensemble: The states and their priors.
        measurement: Such as a solution's `measurement`.
        cost: As in `guesswork.solve`.
        rounds: How often to play, up to ten million times.
        seed: An integer or a NumPy generator, to repeat a run.

    Returns:
        The cost of each simulated round.

    Raises:
        InputError: If the measurement does not fit the ensemble, or `rounds` is out of range.

    Example:
        >>> best = gw.solve(gw.ensembles.bb84())
        >>> paid = gw.simulate(best.ensemble, best.measurement, rounds=100_000, seed=1)
        >>> print(f"{paid.mean():.2f} {best.value:.2f}")
        1.71 1.71
    """
    check_use(ensemble, measurement)
    joint = likelihoods(ensemble, measurement) * ensemble.priors
    prices = cost_array(cost, len(ensemble))
    rounds = checks.whole_number(rounds, "rounds", 1, _MOST_ROUNDS)
    drawn = checks.generator(seed).choice(joint.size, rounds, p=joint.ravel() / joint.sum())
    outcomes, states = np.divmod(drawn, len(ensemble))
    paid: Floats = prices[np.argsort(measurement.numberings, axis=1)[outcomes, states]]
    return paid
