"""A measurement that is made party by party: how it is held, checked and shown."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._base import linalg
from .._base.text import abridged, aligned, entries_of, html_table
from .._base.types import Complexes, Indices, frozen
from .._input import arrays
from ..ensemble import Ensemble, label_of
from ..measurement import Measurement, basis_of, fault_of, likelihoods, unchecked_measurement

KINDS = ("fixed", "adaptive")
MOST_OUTCOMES = 4096
# An effect is shown as a ket if its other eigenvalues are below this.
_RANK_ONE = 1e-6
_MOST_QUERIES_SHOWN = 64

# For each party, its POVMs. That is one if the measurement is fixed. If it is adaptive, there is
# one for each sequence of the earlier parties' outcomes, in lexicographic order.
Povms = tuple[tuple[Complexes, ...], ...]
History = tuple[int, ...]


class _Branch(NamedTuple):
    """The outcomes so far, and the effect that each stands for."""

    history: History
    factors: tuple[Complexes, ...]


class LocalStrategy(Sequence[Any]):
    """How to measure the parties one by one. It prints as a table.

    For a fixed measurement, `strategy[j]` is the POVM of party j, as a (K, d, d) array. For an
    adaptive one, it is a dictionary from the outcomes so far, such as `(0, 1)`, to that POVM.

    Attributes:
        kind: "fixed" or "adaptive".
        outcomes: For each outcome of the joint measurement, the outcome of each party.

    Example:
        >>> pair = gw.ensembles.trine().copies(2)
        >>> strategy = gw.solve(pair, [0, 1, 1], local="adaptive").strategy
        >>> strategy[0][()].shape, list(strategy[1])
        ((3, 2, 2), [(0,), (1,), (2,)])
    """

    def __init__(
        self, kind: str, povms: Povms, ensemble: Ensemble, measurement: Measurement
    ) -> None:
        self.kind = kind
        self._ensemble = ensemble
        self._measurement = measurement
        self._by_history: list[dict[History, Complexes]] = []
        for own, branches in zip(povms, _levels(povms), strict=False):
            histories = [branch.history for branch in branches] if kind == "adaptive" else [()]
            self._by_history.append(dict(zip(histories, own, strict=True)))
        *_, ends = _levels(povms)
        self.outcomes = tuple(branch.history for branch in ends)

    def __len__(self) -> int:
        return len(self._by_history)

    def __getitem__(self, party: Any) -> Any:
        return [dict(own) if self.kind == "adaptive" else own[()] for own in self._by_history][
            party
        ]

    def __repr__(self) -> str:
        return aligned(rows_of(self))

    def _repr_html_(self) -> str:
        return html_table(rows_of(self))


def rows_of(strategy: LocalStrategy) -> list[tuple[str, str]]:
    """Each effect of each party, and then the order of queries for each sequence of outcomes."""
    rows = []
    for party, own in enumerate(strategy._by_history):
        for history, povm in own.items():
            name = f"party {party}, after {_spaced(history)}" if history else f"party {party}"
            for outcome, effect in enumerate(povm):
                rows.append(("" if outcome else name, f"outcome {outcome}: {_described(effect)}"))
    ensemble = strategy._ensemble
    chances = likelihoods(ensemble, strategy._measurement) @ ensemble.priors
    numberings = strategy._measurement.numberings
    for history, chance, numbering in zip(strategy.outcomes, chances, numberings, strict=False):
        order = abridged(numbering, lambda state: label_of(ensemble, state), _MOST_QUERIES_SHOWN)
        rows.append((f"outcomes {_spaced(history)}", f"p = {chance:.3f}, query {order}"))
    return rows


def _spaced(history: History) -> str:
    return " ".join(map(str, history))


def _described(effect: Complexes) -> str:
    weights, kets = np.linalg.eigh(effect)
    if not (weights[:-1] < _RANK_ONE).all():
        return f"the effect {entries_of(effect)}"
    ket = kets[:, -1]
    lead = ket[(abs(ket) > 0.1 / len(ket)).argmax()]
    weight = f", with the weight {weights[-1]:.6f}" if weights[-1] < 1 - _RANK_ONE else ""
    return f"the ket {entries_of(ket * abs(lead) / lead)}{weight}"


def _levels(povms: Povms) -> Iterator[list[_Branch]]:
    """The branches before each party, and after the last."""
    branches = [_Branch((), ())]
    yield branches
    for own in povms:
        chosen = own * len(branches) if len(own) == 1 else own
        branches = [
            _Branch((*history, outcome), (*factors, effect))
            for (history, factors), povm in zip(branches, chosen, strict=True)
            for outcome, effect in enumerate(povm)
        ]
        yield branches


def as_kind(povms: Povms, kind: str, wanted: str) -> Povms:
    """A fixed measurement as an adaptive one, if that is `wanted`. Any other stays as it is."""
    if (kind, wanted) != KINDS or any(len(own) != 1 for own in povms):
        return povms
    return tuple(own * len(before) for own, before in zip(povms, _levels(povms), strict=False))


def misfit(povms: Povms, kind: str, parties: tuple[int, ...]) -> str | None:
    """Why these are not as many POVMs, of the sizes, as the parties need."""
    if len(povms) != len(parties):
        return "the strategy is for another number of parties"
    histories = 1
    for party, (own, dim) in enumerate(zip(povms, parties, strict=True)):
        if len(own) != (histories if kind == "adaptive" else 1):
            return f"party {party} has {len(own)} POVMs, which does not suit a {kind} measurement"
        if not all(povm.shape[1:] == (dim, dim) and len(povm) for povm in own):
            return f"the effects of party {party} are not of its dimension"
        histories = sum(map(len, own)) if kind == "adaptive" else histories * len(own[0])
        if histories > MOST_OUTCOMES:
            return f"the strategy has more than {MOST_OUTCOMES:,} joint outcomes"
    return None


def party_fault(povm: Complexes, most: int | None, is_basis: bool, tolerance: float) -> str | None:
    """Why one party may not measure so, if it may not."""
    numberings: Indices = np.zeros((len(povm), 1), np.int64)
    measurement = unchecked_measurement(numberings, povm)
    if most is not None and len(povm) > most:
        return f"it has more outcomes than the {most} that it may have"
    if is_basis and basis_of(measurement, tolerance) is None:
        return "the effects are not the projectors on an orthonormal basis"
    return fault_of(measurement, tolerance)


def makes(povms: Povms, effects: Complexes, tolerance: float) -> bool:
    """Whether each joint effect is the Kronecker product of the parties' own."""
    *_, ends = _levels(povms)
    products = (reduce(lambda a, b: np.asarray(np.kron(a, b)), branch.factors) for branch in ends)
    return len(ends) == len(effects) and all(
        product.shape == effect.shape and linalg.norms(product - effect) <= tolerance
        for product, effect in zip(products, effects, strict=True)
    )


def from_lists(stored: Any) -> Povms:
    """The POVMs of a saved solution. Their sizes are not checked."""

    def povm(given: Any) -> Complexes:
        matrices = arrays.numbers(arrays.raw(given, "povms"), "povms").astype(complex)
        if not (np.abs(matrices) < 1e100).all():
            raise ValueError("its POVMs are not finite")
        return frozen(matrices)

    return tuple(tuple(map(povm, own)) for own in stored)
