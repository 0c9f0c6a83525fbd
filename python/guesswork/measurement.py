"""Measurements whose outcomes are query orders, and the Born rule on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, cast

import numpy as np

from ._base import checks, forms, linalg
from ._base.types import Complexes, Floats, Indices, ReadOnlyArrays, frozen
from ._input import arrays, povm
from ._values.sorted_cost import Cost, cost_array, sort_cost
from .ensemble import (
    Ensemble,
    check_ensemble,
    contents_of,
    fitted_to,
    refuse_private_basis,
    stack_of,
)
from .errors import InputError

__all__ = ["Measurement", "evaluate"]

# Effects that were computed in single precision pass.
_POVM_TOLERANCE = 1e-6
# A dilation leaves out the eigenvalues of an effect below this, which are a solver's noise.
_LEAST_EIGENVALUE = 1e-9
_MOST_DILATED = 4096
# Another machine rounds the same states of light differently, by far less than this.
_SAME_STATES = 1e-9


class Dilation(NamedTuple):
    """A measurement as a unitary that is followed by a measurement in the standard basis.

    Attributes:
        unitary: It acts on `np.kron(ancilla, state)`, where the ancilla starts in its state 0.
        outcomes: For each basis state of the two together, the outcome that it stands for.
    """

    unitary: Complexes
    outcomes: Indices


@forms.on_demand("effects")
@dataclass(frozen=True, eq=False, init=False)
class Measurement(ReadOnlyArrays):
    """A POVM: on outcome k, query the states in the order `numberings[k]`.

    Attributes:
        numberings: (K, N) integers; `numberings[k, t]` is the state queried at step t.
        effects: (K, d, d) positive matrices that sum to the identity, both to within 1e-6. Faults
            up to 0.005, as from rounding, are repaired with a warning. Large effects that are held
            as vectors are written out when you ask for them, up to 50,000,000 entries.

    Raises:
        InputError: If the arrays do not fit each other, or the effects are no POVM.

    Example:
        >>> gw.Measurement([[0, 1], [1, 0]], [np.diag([1, 0]), np.diag([0, 1])])
        <Measurement: 2 outcomes, 2 states, dimension 2>
    """

    numberings: Indices
    effects: Complexes
    # If its basis is private, the states of light that a solver found it for.
    _light = cast(Ensemble | None, None)

    def __init__(self, numberings: Any, effects: Any) -> None:
        self._set(*checked_shapes(numberings, effects))
        if fault := _numbering_fault(self.numberings):
            raise InputError(fault)
        if fault_of(self, _POVM_TOLERANCE):
            remedy = "use Measurement.from_povm with project=True"
            self._set(self.numberings, povm.repaired(self.effects, False, remedy))

    @classmethod
    def from_povm(
        cls, effects: Any, ensemble: Ensemble, cost: Cost = None, *, project: bool = False
    ) -> Self:
        """These effects, each with its best order of queries: the likeliest state is the cheapest.

        Args:
            effects: Matrices, or QuTiP or Qiskit operators. Kets, such as the rows of a basis,
                stand for their projectors. A `Measurement` stands for its effects.
            ensemble: The states and their priors.
            cost: As in `solve`.
            project: Repair any fault. Without it, only faults up to 0.005 are repaired.

        Returns:
            The measurement, with one outcome for each effect.

        Raises:
            InputError: If the effects are no POVM in the dimension of the states, or these are
                light without a `cutoff` and the effects are not a solution's for them.

        Example:
            >>> gw.Measurement.from_povm([[1, 0], [0, 1]], gw.ensembles.bb84()).numberings
            array([[0, 2, 3, 1],
                   [1, 2, 3, 0]])
        """
        check_ensemble(ensemble)
        sorted_cost = sort_cost(cost, len(ensemble))
        held = effects_of(effects) if isinstance(effects, Measurement) else effects
        is_held = isinstance(held, forms.Form)
        array = held if is_held else povm.numbers(held)
        ensemble = fitted_to(ensemble, array.shape[-1] if array.ndim else 0)
        light = effects._light if isinstance(effects, Measurement) else None
        check_basis(ensemble, light)
        matrices = povm.in_own_form(array, ensemble.dim, project)
        self = cls.__new__(cls)
        self._set(sorted_cost.by_query(best_orders(ensemble, matrices)), matrices)
        vars(self)["_light"] = light
        return self

    def probabilities(self, ensemble: Ensemble) -> Floats:
        """What the detectors should see: the chance of each outcome, given each state.

        Args:
            ensemble: As many states, of the same dimension, as the measurement was made for.

        Returns:
            An (N, K) table with a row for each state, which sums to 1.

        Raises:
            InputError: If the ensemble does not fit.

        Example:
            >>> bb84 = gw.ensembles.bb84()
            >>> gw.Measurement.from_povm([[1, 0], [0, 1]], bb84).probabilities(bb84)[1:3]
            array([[0. , 1. ],
                   [0.5, 0.5]])
        """
        check_use(ensemble, self)
        return np.ascontiguousarray(likelihoods(ensemble, self).T)

    def dilation(self) -> Dilation:
        """The measurement as a unitary on an ancilla and the system, of size up to 4,096.

        The ancilla is as small as the ranks of the effects allow, and is whole qubits if the system
        is. In Qiskit's order, the system has the first qubits and the ancilla the last.

        Returns:
            A named pair. Its `unitary` acts on `np.kron(ancilla, state)`, where the ancilla starts
            in its state 0. Its `outcomes` give the outcome that each basis state then stands for.

        Raises:
            InputError: If the unitary would be too large.

        Example:
            >>> solution = gw.solve(gw.ensembles.bb84())
            >>> solution.measurement.dilation().unitary.shape
            (2, 2)
        """
        if fault := fault_of(self, _POVM_TOLERANCE):
            raise InputError(fault)
        values, vectors = np.linalg.eigh(linalg.hermitian(self.effects))
        owners, places = np.nonzero(values > _LEAST_EIGENVALUE)
        rows = vectors[owners, :, places].conj() * np.sqrt(values[owners, places, None])
        dim = rows.shape[1]
        ancilla = -(-len(rows) // dim)
        size = dim * (1 << (ancilla - 1).bit_length() if dim.bit_count() == 1 else ancilla)
        checks.whole_number(size, "the size of the dilation", 1, _MOST_DILATED)
        unused = size - len(rows)
        # The polar factor is the isometry nearest to the rows, and the other columns complete it.
        unitary, _, turn = np.linalg.svd(np.pad(rows, ((0, unused), (0, 0))))
        unitary[:, :dim] = unitary[:, :dim] @ turn
        return Dilation(frozen(unitary), frozen(np.pad(owners, (0, unused))))

    def _set(self, numberings: Indices, effects: forms.Stack) -> None:
        if isinstance(effects, np.ndarray):
            effects = frozen(effects.astype(complex, copy=False))
        vars(self).update(numberings=frozen(numberings), effects=effects)

    def __len__(self) -> int:
        return len(self.numberings)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Measurement)
            and np.array_equal(self.numberings, other.numberings)
            and forms.are_close(effects_of(self), effects_of(other))
        )

    def __repr__(self) -> str:
        count = self.numberings.shape[1]
        dim = effects_of(self).shape[1]
        return f"<Measurement: {len(self)} outcomes, {count:,} states, dimension {dim}>"


def effects_of(measurement: Measurement) -> forms.Stack:
    """The effects in the form in which they are held."""
    return cast(forms.Stack, vars(measurement)["effects"])


def unchecked_measurement(numberings: Indices, effects: forms.Stack) -> Measurement:
    """A measurement of arrays that are known to be right, or that `verify` is yet to judge."""
    measurement = Measurement.__new__(Measurement)
    measurement._set(numberings, effects)
    return measurement


def found_for(ensemble: Ensemble, measurement: Measurement) -> Measurement:
    """The measurement, as one that a solver has found in the basis of these states."""
    if not contents_of(ensemble).is_basis_private:
        return measurement
    marked = unchecked_measurement(measurement.numberings, effects_of(measurement))
    vars(marked)["_light"] = ensemble
    return marked


def fields_of(measurement: Measurement) -> dict[str, Any]:
    """The stored form of a measurement."""
    return {"numberings": measurement.numberings, "effects": effects_of(measurement)}


def light_of(measurement: Measurement) -> Ensemble | None:
    """The states in whose private basis it is written, if it is."""
    return measurement._light


def check_basis(ensemble: Ensemble, light: Ensemble | None) -> None:
    """Refuse operators in the basis of `light`, or with None in a known one, for other states."""
    if light is None:
        refuse_private_basis(ensemble, "any operators but those of a solution's own .measurement")
    elif not forms.are_close(stack_of(light), stack_of(ensemble), _SAME_STATES):
        raise InputError(
            "this measurement is in the private basis of other states of light, so it would give "
            "a wrong value: make both with the same cutoff= (--cutoff), the number of Fock levels"
        )


def check_use(ensemble: Ensemble, measurement: Measurement) -> None:
    """Refuse a caller's measurement that does not fit the states, or is in another basis."""
    ensemble = _fitted(ensemble, measurement)
    # Not measuring is the same in every basis.
    if len(measurement) > 1:
        check_basis(ensemble, measurement._light)


def fault_of(measurement: Measurement, tolerance: float) -> str | None:
    """Why this is no measurement, if it is none."""
    if fault := _numbering_fault(measurement.numberings):
        return fault
    for problem, amount in povm.faults(effects_of(measurement)).items():
        if not amount <= tolerance:
            return f"the effects are not a POVM: they {problem}, by {amount:.3g}"
    return None


def evaluate(ensemble: Ensemble, measurement: Any, cost: Cost = None) -> float:
    """The mean cost of `measurement`, straight from the Born rule.

    That is the sum over outcomes n and queries t of gamma(t) Tr[pi(n) rho(n(t))].

    Args:
        ensemble: The states and their priors.
        measurement: A `Measurement`, effects as `Measurement.from_povm` takes them, or None for no
            measurement. For `copies`, they may be Kronecker products over the copies.
        cost: As in `guesswork.solve`.

    Returns:
        The mean cost.

    Raises:
        InputError: If the measurement is no POVM, or does not fit the ensemble. Light without a
            `cutoff` has a private basis, and takes only a solution's own measurement.

    Example:
        >>> gw.evaluate(gw.ensembles.bb84(), [[1, 0], [0, 1]])
        1.75
        >>> gw.evaluate(gw.ensembles.bb84(), None)
        2.5
    """
    check_ensemble(ensemble)
    if measurement is None:
        identity = forms.Projectors.identity(ensemble.dim)
        order = sort_cost(cost, len(ensemble)).by_query(best_orders(ensemble, identity))
        measurement = unchecked_measurement(order, identity)
    elif not isinstance(measurement, Measurement) and not hasattr(measurement, "measurement"):
        measurement = Measurement.from_povm(measurement, ensemble, cost)
    check_use(ensemble, measurement)
    return float(query_distribution(ensemble, measurement) @ cost_array(cost, len(ensemble)))


def query_distribution(ensemble: Ensemble, measurement: Measurement) -> Floats:
    """The probability that each query is the right one."""
    ensemble = _fitted(ensemble, measurement)
    result = np.zeros(len(ensemble))
    for some, joint in _joint_chances(ensemble, effects_of(measurement)):
        result += np.take_along_axis(joint, measurement.numberings[some], axis=1).sum(axis=0)
    return result


def outcome_chances(ensemble: Ensemble, measurement: Measurement) -> Floats:
    """The probability of each outcome."""
    batches = _joint_chances(_fitted(ensemble, measurement), effects_of(measurement))
    return np.concatenate([joint.sum(axis=1) for _, joint in batches])


def likelihoods(ensemble: Ensemble, measurement: Measurement) -> Floats:
    """The probability of each outcome given each state, (K, N)."""
    return chances(_fitted(ensemble, measurement), effects_of(measurement))


def _fitted(ensemble: Ensemble, measurement: Measurement) -> Ensemble:
    """The ensemble as the measurement sees it. They must fit together."""
    check_ensemble(ensemble)
    check_measurement(measurement)
    ensemble = fitted_to(ensemble, effects_of(measurement).shape[1])
    check_fit(ensemble, measurement)
    return ensemble


def best_orders(ensemble: Ensemble, effects: forms.Stack) -> Indices:
    """For each effect, the states from the likeliest down: its best numbering by place."""
    batches = _joint_chances(ensemble, effects)
    return np.concatenate([np.argsort(-joint, axis=1, kind="stable") for _, joint in batches])


def chances(ensemble: Ensemble, effects: forms.Stack) -> Floats:
    """`likelihoods` for bare effects."""
    if ensemble.dim == 2:
        effects = forms.dense(effects)
        along = linalg.pauli_vectors(effects) @ ensemble.bloch_vectors.T
        result = (linalg.traces(effects)[:, None] + along) / 2
    else:
        result = forms.chances(effects, stack_of(ensemble))
    return np.maximum(result, 0, out=result)


def _joint_chances(ensemble: Ensemble, effects: forms.Stack) -> Iterator[tuple[slice, Floats]]:
    """The chance of each outcome together with each state, for some outcomes at a time."""
    if ensemble.dim == 2:
        yield slice(None), chances(ensemble, effects) * ensemble.priors
        return
    for some, part in forms.chances_in_batches(effects, stack_of(ensemble)):
        yield some, np.maximum(part, 0) * ensemble.priors


def axis_of(measurement: Measurement) -> Floats | None:
    """The Bloch vector of the first effect, if this is a projective qubit measurement."""
    if effects_of(measurement).shape != (2, 2, 2):
        return None
    vector = linalg.pauli_vectors(measurement.effects[0])
    return vector if abs(np.linalg.norm(vector) - 1) < _POVM_TOLERANCE else None


def basis_of(measurement: Measurement, tolerance: float = _POVM_TOLERANCE) -> Complexes | None:
    """A ket for each outcome, if the effects are the projectors on an orthonormal basis."""
    held = effects_of(measurement)
    dim = held.shape[1]
    if len(held) != dim or not forms.fits(held):
        return None
    effects = measurement.effects
    # Any column of a projector is a multiple of its ket. The longest makes its largest entry real.
    diagonals = np.einsum("kii->ki", effects).real
    longest = (diagonals >= diagonals.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
    outcomes = np.arange(dim)
    kets = (
        effects[outcomes, :, longest]
        / np.sqrt(np.maximum(diagonals[outcomes, longest], 1e-9))[:, None]
    )
    misses = effects - kets[:, :, None] * kets[:, None].conj(), kets @ kets.conj().T - np.eye(dim)
    return kets if all(np.abs(miss).max() <= tolerance for miss in misses) else None


def check_measurement(value: object) -> None:
    """Refuse anything but a `Measurement`."""
    checks.instance_of(value, Measurement, "measurement", "pass a solution's .measurement")


def check_fit(ensemble: Ensemble, measurement: Measurement) -> None:
    """Refuse a measurement that belongs to another ensemble."""
    check_ensemble(ensemble)
    check_measurement(measurement)
    count = measurement.numberings.shape[1]
    dim = effects_of(measurement).shape[1]
    if (count, dim) != (len(ensemble), ensemble.dim):
        raise InputError(
            f"the measurement is for {count} states of dimension {dim}, "
            f"but the ensemble has {len(ensemble)} of dimension {ensemble.dim}"
        )


def checked_shapes(numberings: Any, effects: Any) -> tuple[Indices, forms.Stack]:
    """Copies of the two arrays, which fit together but need not be a measurement."""
    orders = arrays.raw(numberings, "numberings")
    if orders.ndim != 2 or orders.dtype.kind not in "iu" or not orders.size:
        raise InputError("numberings must be a (K, N) array of integers")
    if orders.min() < 0 or orders.max() >= orders.shape[1]:
        raise InputError(f"numberings must hold the states 0 to {orders.shape[1] - 1}")
    if isinstance(effects, forms.Form):
        if len(effects) != len(orders):
            raise InputError(f"there are {len(orders)} numberings, but {len(effects)} effects")
        return orders.astype(np.int64), effects
    matrices = arrays.numbers(arrays.states(effects, "effects")[0], "effects").astype(complex)
    if matrices.ndim != 3 or matrices.shape[:2] != (len(orders), matrices.shape[2]):
        raise InputError(f"effects must have shape ({len(orders)}, d, d), not {matrices.shape}")
    if not (matrices.size and (np.abs(matrices) < 1e100).all()):
        raise InputError("effects must be finite matrices")
    return orders.astype(np.int64), matrices


def checked_numbering(given: Any, count: int, name: str, items: str) -> Indices:
    """`given` as an array that lists 0 to count - 1 once each; an error calls those `items`."""
    order = arrays.raw(given, name)
    if order.shape != (count,) or order.dtype.kind not in "iu" or _numbering_fault(order[None]):
        raise InputError(f"{name} must list each of the {items} 0 to {count - 1} once")
    return order.astype(np.int64)


def _numbering_fault(numberings: Indices) -> str | None:
    """Which row does not list every state once, if any."""
    states = np.arange(numberings.shape[1], dtype=numberings.dtype)
    batches = linalg.batches(len(numberings), 300 * len(states))
    wrong = np.concatenate([(np.sort(numberings[some]) != states).any(axis=1) for some in batches])
    return f"numbering {wrong.argmax()} does not list each state once" if wrong.any() else None
