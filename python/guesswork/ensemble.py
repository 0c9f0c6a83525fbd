"""A set of quantum states with their priors and labels."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ._base import atomic, checks, forms, linalg, powers, products, storage
from ._base.kraus import after_channel
from ._base.types import EPSILON, Complexes, FilePath, Floats, frozen
from ._input import channels
from ._input.reading import Options, words_of
from ._values import contents as _contents
from ._values import grouping
from ._values import parties as _parties
from ._values.contents import Contents
from ._values.ensemble_record import to_record
from ._values.parties import Parties
from .errors import InputError

__all__ = ["Ensemble"]

# Each copy adds its rounding to the inner products.
_MOST_COPIES = 1_000_000


class Ensemble:
    """N states of dimension d, each with a prior and a label. Immutable.

    Args:
        density_matrices: An (N, d, d) array, or a list of matrices, kets, (d, 1) columns, and
            QuTiP or Qiskit states. If the traces sum to 1, as in the paper, they are the priors.
        priors: N probabilities, percentages or counts. Equal by default.
        labels: N names. "0", "1", ... by default.
        project: Replace any invalid state by the nearest valid one. Without it, only faults up to
            0.005 are repaired. Either way one `InputWarning` says how much changed.

    Raises:
        InputError: If the states, priors or labels are not valid. The message names the first
            fault.

    Example:
        >>> gw.Ensemble([[[1, 0], [0, 0]], [[0.5, 0.5], [0.5, 0.5]]], priors=[0.75, 0.25])
        <Ensemble: 2 states, dimension 2, unequal priors>
    """

    _held: Contents

    def __init__(
        self,
        density_matrices: Any,
        priors: Any = None,
        labels: Iterable[object] | None = None,
        *,
        project: bool = False,
    ) -> None:
        self._set(_contents.of_any(density_matrices, priors, labels, project))

    @classmethod
    def from_kets(
        cls,
        kets: Any,
        priors: Any = None,
        labels: Iterable[object] | None = None,
        *,
        project: bool = False,
    ) -> Self:
        """Pure states.

        Args:
            kets: An (N, d) array of unit kets, or a list of QuTiP or Qiskit kets. They may have up
                to 4,096 dimensions.
            priors: As in `Ensemble`.
            labels: As in `Ensemble`.
            project: As in `Ensemble`.

        Returns:
            The ensemble.

        Raises:
            InputError: If the states, priors or labels are not valid. The message names the first
                fault.

        Example:
            >>> gw.Ensemble.from_kets([[1, 0], [0.6, 0.8j]])
            <Ensemble: 2 states, dimension 2, uniform priors>
        """
        return holding(_contents.of_kets(kets, priors, labels, project), cls)

    @classmethod
    def from_bloch(
        cls,
        vectors: Any,
        priors: Any = None,
        labels: Iterable[object] | None = None,
        *,
        project: bool = False,
    ) -> Self:
        """Qubit states (I + v.sigma) / 2.

        Args:
            vectors: An (N, 3) array of vectors v in the unit ball. Integers, fractions, SymPy
                numbers and text such as "sqrt(2)/2" are kept for `exact`.
            priors: As in `Ensemble`.
            labels: As in `Ensemble`.
            project: As in `Ensemble`.

        Returns:
            The ensemble.

        Raises:
            InputError: If the states, priors or labels are not valid. The message names the first
                fault.

        Example:
            >>> gw.Ensemble.from_bloch([[0, 0, 1], [1, 0, 0]], labels=["0", "+"]).labels
            ('0', '+')
        """
        return holding(_contents.of_bloch(vectors, priors, labels, project), cls)

    @classmethod
    def from_counts(
        cls,
        table: Any,
        priors: Any = None,
        labels: Iterable[object] | None = None,
        *,
        columns: str | Iterable[object] | None = None,
        layout: str | None = None,
    ) -> Self:
        """What an apparatus saw. Its guesswork is the one that the apparatus achieved.

        Args:
            table: Counts or shares of up to a million outcomes. An array or a DataFrame has a row
                for each state that was sent, or for each state and outcome. A mapping leads from
                each state to its counts by outcome, and may also be a list of those. Totals are
                left out, and each state's counts are divided by their sum.
            priors: As in `Ensemble`. They are equal by default, however many counts each row has.
            labels: As in `Ensemble`. A DataFrame's index serves if it holds names.
            columns: The names of the columns that hold counts; in an array, their positions.
            layout: "columns" if the states are the columns, "long" for rows of state, outcome and
                count, or "plain" to keep a row that sums the others.

        Returns:
            Diagonal states, with one dimension for each detector.

        Raises:
            InputError: For a negative count, a row without counts, or a column that plainly
                holds something else.

        Example:
            >>> gw.Ensemble.from_counts([[90, 10], [20, 80]]).states[1].diagonal().real
            array([0.2, 0.8])
        """
        options = Options(
            "counts", layout=words_of(layout, "layout"), columns=words_of(columns, "columns")
        )
        reading = _contents.tabulated(table, options, priors, labels)
        return holding(_contents.of_reading(reading, False), cls)

    def _set(self, contents: Contents) -> None:
        vars(self)["_held"] = contents
        if _contents.is_bloch(contents.data):
            vars(self)["bloch_vectors"] = frozen(contents.data)

    @cached_property
    def states(self) -> Complexes:
        """The density matrices, (N, d, d), each of trace 1. Kets and tables are written out.

        Raises:
            InputError: If they would have more than 50,000,000 entries.
        """
        return frozen(forms.dense(_contents.stack_of(self._held)))

    @cached_property
    def bloch_vectors(self) -> Floats:
        """The Bloch vectors Tr[rho sigma_k] of qubit states, (N, 3)."""
        if self.dim != 2:
            raise InputError(
                f"only qubits have Bloch vectors; these states have dimension {self.dim}"
            )
        return frozen(linalg.pauli_vectors(self.states))

    @cached_property
    def priors(self) -> Floats:
        """The probability of each state."""
        given = self._held.priors
        return frozen(np.full(len(self), 1 / len(self)) if given is None else given)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The name of each state."""
        return self._held.labels or tuple(map(str, range(len(self))))

    @property
    def dim(self) -> int:
        """The dimension d of the states."""
        return 2 if self._held.data.ndim == 2 else int(self._held.data.shape[1])

    @property
    def parties(self) -> tuple[int, ...] | None:
        """The dimension of each system, after `tensor` or up to 1,000 `copies`; otherwise None."""
        return (self._held.parties.dims or None) if self._held.parties else None

    def __len__(self) -> int:
        return len(self._held.data)

    def with_priors(self, priors: Any) -> Self:
        """The same states with other priors.

        Args:
            priors: As in `Ensemble`. None means equal ones.

        Returns:
            A new ensemble.

        Raises:
            InputError: If the priors are not valid.

        Example:
            >>> gw.ensembles.trine().with_priors([0.5, 0.25, 0.25]).priors
            array([0.5 , 0.25, 0.25])
        """
        return holding(_contents.with_priors(self._held, priors), type(self))

    def tensor(self, other: "Ensemble") -> "Ensemble":
        """Independently drawn pairs of states.

        Args:
            other: The ensemble of the second state.

        Returns:
            A new ensemble, in which state `i * len(other) + j` is the pair (i, j). It knows its
            `parties`.

        Raises:
            InputError: If `other` is no ensemble, or the result would be too large. `solve_key`
                takes up to a million signals.

        Example:
            >>> gw.ensembles.bb84().tensor(gw.ensembles.trine())
            <Ensemble: 12 states, dimension 4, uniform priors>
        """
        check_ensemble(other, "other")
        factors = stack_of(self), stack_of(other)
        try:
            states = products.of_pairs(*factors)
        except InputError as error:
            advice = "for many signals from one ensemble, use solve_key (guesswork key)"
            raise InputError(f"{error}; {advice}") from None
        labels = [f"{a}\u2297{b}" for a in self.labels for b in other.labels]
        pairs = derived(states, np.outer(self.priors, other.priors).ravel(), labels)
        parties = _parties.of_pairs(_split(self), _split(other), factors)
        return _marked(pairs, self._held.is_basis_private or other._held.is_basis_private, parties)

    def copies(self, k: int) -> "Ensemble":
        """Each state sent k times, up to a million: the same priors and labels, and one secret.

        Pure states are rewritten in the space that their copies span, which has at most N
        dimensions. Mixed ones take d^k dimensions. Either way, `evaluate` takes a measurement in
        d^k dimensions, and `solve` can measure the copies one by one.

        Args:
            k: The number of copies.

        Returns:
            The ensemble of the k copies together.

        Raises:
            InputError: If `k` is out of range, or the result would be too large.

        Example:
            >>> gw.Ensemble.from_bloch([[0, 0, 1], [1, 0, 0], [0, 1, 0]]).copies(100)
            <Ensemble: 3 states, dimension 3, uniform priors>
        """
        k = checks.whole_number(k, "the number of copies", 1, _MOST_COPIES)
        if k == 1:
            return self
        kets = powers.kets_of(stack_of(self))
        held = self._held
        if kets is not None:
            copied = derived(powers.of_kets(kets, k), held.priors, held.labels)
        else:
            copied = derived(powers.of_matrices(self.states, k), held.priors, held.labels)
        parties = _parties.of_copies(_split(self), stack_of(self), k, copied.dim)
        return _marked(copied, held.is_basis_private, parties)

    def grouped(self, secrets: Any, known: Any = None) -> "Ensemble":
        """The ensemble of a secret that several states share, such as a key bit.

        Args:
            secrets: A label for each state, in order or as a mapping from the states' labels.
            known: In the same form, a label that the guesser is told before the measurement, such
                as the basis. Each state then comes with a flag for it: a first system, whose basis
                states are the labels in the order in which they first appear.

        Returns:
            One state for each secret, in the order in which they first appear. Its prior is the sum
            of its members' priors, and it is their mixture.

        Raises:
            InputError: If there is not one label for each state, or the result would be too large.

        Example:
            >>> bit = gw.ensembles.bb84().grouped([0, 1, 0, 1])
            >>> bit.labels, round(gw.solve(bit, gw.costs.within(2, 1)).value, 4)
            (('0', '1'), 0.1464)
            >>> gw.ensembles.bb84().grouped([0, 1, 0, 1], known=["Z", "Z", "X", "X"])
            <Ensemble: 2 states, dimension 4, uniform priors>
        """
        names, groups = grouping.numbered(secrets, self.labels, "secrets")
        priors = np.bincount(groups, self.priors)

        # A secret that never occurs mixes its states equally.
        weights = np.where(priors[groups] > 0, self.priors, 1.0)
        weights /= np.bincount(groups, weights)[groups]
        # A mixture of products has no factors, so compressed copies are first written out.
        try:
            whole = in_full(self)
            parties = whole._held.parties
        except InputError:
            whole = self
            parties = Parties(())
        flags = 0 * groups if known is None else grouping.numbered(known, self.labels, "known")[1]
        states = grouping.mixtures(stack_of(whole), weights, groups, flags)
        if flags.any():
            dims = (parties or Parties((whole.dim,))).dims
            parties = Parties(dims and (int(flags.max()) + 1, *dims))
        mixed = derived(states, priors / priors.sum(), names)
        return _marked(mixed, self._held.is_basis_private, parties)

    def through(self, channel: Any, *, choi: bool | str = False) -> "Ensemble":
        """The states after a channel, with the same priors and labels.

        The qubits of a Cirq or PennyLane object are sorted, and the lowest is the first factor of
        `np.kron`. In Qiskit, qubit 0 is the last factor. A measurement in a Cirq circuit acts on
        the states, and its outcome is not kept.

        Args:
            channel: Kraus operators, also in toqito's equal pairs, or one unitary, or a channel or
                gate from Qiskit, Cirq, PennyLane or QuTiP, or a circuit from Qiskit or Cirq. It may
                change the dimension, and must preserve the trace to within 0.005.
            choi: For a bare Choi matrix, of trace d, the order of its factors. "input_first" is the
                sum over i and j of the Kronecker product of `|i><j|` and its image, and
                "output_first" is Cirq's order. True means the former, with a warning if the latter
                would be another channel.

        Returns:
            A new ensemble.

        Raises:
            InputError: If it is no channel on these states, or applying it would take too long.
                Also for states of light that were made without a `cutoff`, whose basis is private.

        Example:
            >>> dephasing = [[[1, 0], [0, 0]], [[0, 0], [0, 1]]]
            >>> gw.Ensemble.from_bloch([[0.6, 0, 0.8]]).through(dephasing).bloch_vectors
            array([[0. , 0. , 0.8]])
        """
        refuse_private_basis(self, "a channel")
        states = after_channel(channels.kraus(channel, self.dim, choi), stack_of(self))
        keeps_parties = states.shape[1] == self.dim == math.prod(self.parties or ())
        after = derived(states, self._held.priors, self._held.labels)
        return _marked(after, False, self._held.parties if keeps_parties else None)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, which `load` reads back exactly.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> gw.ensembles.trine().save("trine.json")
            >>> gw.load("trine.json") == gw.ensembles.trine()
            True
        """
        atomic.write_text(path, storage.to_json(to_record(self._held)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an Ensemble is immutable: build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached can be made again.
        return holding, (self._held, type(self))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Ensemble)
            and forms.are_close(stack_of(self), stack_of(other))
            and np.array_equal(self.priors, other.priors)
            and self.labels == other.labels
        )

    def __hash__(self) -> int:
        return hash((len(self), self.dim, label_of(self, 0)))

    def __repr__(self) -> str:
        return f"<Ensemble: {summary_of(self)}>"


_Kind = TypeVar("_Kind", bound=Ensemble)


def holding(contents: Contents, kind: type[_Kind]) -> _Kind:
    """A new ensemble of this class."""
    ensemble = kind.__new__(kind)
    ensemble._set(contents)
    return ensemble


def derived(states: forms.Stack, priors: Any = None, labels: Any = None) -> Ensemble:
    """The ensemble of states that were computed here. Kets may be given as plain rows."""
    if isinstance(states, forms.Form):
        return holding(_contents.of_form(states, priors, labels), Ensemble)
    return holding(_contents.of_states(states, priors, labels, False), Ensemble)


def contents_of(ensemble: Ensemble) -> Contents:
    """All that it holds."""
    return ensemble._held


def stack_of(ensemble: Ensemble) -> forms.Stack:
    """The states in the form in which to work on them: as matrices if those are small."""
    data = ensemble._held.data
    is_small = ensemble.dim <= forms.SMALL_DIMENSION and forms.fits(data)
    if data.ndim == 2 or (is_small and not isinstance(data, forms.Diagonals)):
        return ensemble.states
    return data


def is_uniform(ensemble: Ensemble) -> bool:
    """Whether all priors are equal."""
    return ensemble._held.priors is None


def weighted_states(ensemble: Ensemble) -> Complexes:
    """Each state times its prior: the paper's rho(m)."""
    return ensemble.states * ensemble.priors[:, None, None]


def in_private_basis(ensemble: Ensemble) -> Ensemble:
    """The same states, marked as light in a basis of our own choice."""
    return _marked(ensemble, True, ensemble._held.parties)


def refuse_private_basis(ensemble: Ensemble, operators: str) -> None:
    """Raise if the caller cannot have written these `operators` in the basis of the states."""
    if ensemble._held.is_basis_private:
        raise InputError(
            f"these states of light are in a private basis, and not in the Fock basis, so "
            f"{operators} would give a wrong value: make them with cutoff= (--cutoff), the number "
            "of Fock levels"
        )


def _marked(ensemble: Ensemble, is_private: bool, parties: Parties | None) -> Ensemble:
    return holding(ensemble._held._replace(is_basis_private=is_private, parties=parties), Ensemble)


def _split(ensemble: Ensemble) -> Parties:
    """Its parties. An ensemble that knows of none is one party."""
    return ensemble._held.parties or Parties((ensemble.dim,))


def in_full(ensemble: Ensemble) -> Ensemble:
    """The ensemble in the whole space of its parties, where `copies` has compressed it.

    Raises:
        InputError: If that is too large.
    """
    parties = _split(ensemble)
    if parties.dims and math.prod(parties.dims) == ensemble.dim:
        return ensemble
    full = derived(parties.full_states(), ensemble._held.priors, ensemble._held.labels)
    return _marked(full, ensemble._held.is_basis_private, Parties(parties.dims))


def fitted_to(ensemble: Ensemble, dim: int) -> Ensemble:
    """The ensemble as a measurement of this dimension sees it: compressed, or in full."""
    is_for_parties = dim != ensemble.dim and dim == math.prod(ensemble.parties or [0])
    return in_full(ensemble) if is_for_parties else ensemble


def unchecked_ensemble(
    states: forms.Stack, priors: Floats, like: Ensemble | None = None
) -> Ensemble:
    """The ensemble of exactly these numbers, with no check and no repair.

    It has the parties of the one that it is `like`, if that has its dimension.
    """
    parties = like._held.parties if like and like.dim == states.shape[1] else None
    return holding(Contents(states, priors, parties=parties), Ensemble)


def trace_error(ensemble: Ensemble) -> float:
    """A bound on how far the trace of any stored qubit state is from 1."""
    if ensemble._held.data.ndim == 2:
        return 0.0
    return float(np.abs(linalg.traces(ensemble.states) - 1).max()) + EPSILON


def label_of(ensemble: Ensemble, index: int) -> str:
    """One label, without building those of a million other states."""
    return str(index) if ensemble._held.labels is None else ensemble._held.labels[index]


def summary_of(ensemble: Ensemble) -> str:
    """The size and kind of the ensemble, in a few words."""
    states = "1 state" if len(ensemble) == 1 else f"{len(ensemble):,} states"
    priors = "uniform" if is_uniform(ensemble) else "unequal"
    return f"{states}, dimension {ensemble.dim}, {priors} priors"


def check_ensemble(value: object, name: str = "ensemble") -> None:
    """Refuse anything but an `Ensemble`."""
    remedy = "build one with Ensemble(), Ensemble.from_bloch(), Ensemble.from_kets() or load()"
    checks.instance_of(value, Ensemble, name, remedy)
