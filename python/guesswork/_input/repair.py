"""Checks states and priors, and repairs the small faults of measured data.

A fault up to `_ROUNDING` is left alone, so that a checked value passes again unchanged. One up to
`SILENT` (single precision) is repaired without a word, and one up to `TOLERANCE` with a warning.
"""

from typing import Any

import numpy as np

from .._base import checks, linalg
from .._base.types import Array, Complexes, Floats
from ..errors import InputError, PriorError, StateError, warn
from . import arrays

TOLERANCE = 5e-3
SILENT = 1e-6
_ROUNDING = 1e-14
# Measured data is off by no more than this. A layout that is further off is likelier wrong.
NEAR = 0.1
PROJECT = "pass project=True (--project on the command line)"


class Repairs:
    """Repairs the parts of one ensemble and reports them in one warning."""

    def __init__(self, project: bool) -> None:
        self._tolerance = np.inf if project else TOLERANCE
        self._notes: list[str] = []
        self.changed_states = False

    def report(self) -> None:
        """Warn of whatever was changed noticeably."""
        if self._notes:
            warn("; ".join(self._notes))

    def bloch_vectors(self, vectors: Floats) -> Floats:
        """Pull `vectors` into the unit ball, in place."""
        # For a few vectors, plain floats are quicker than the calls into NumPy.
        if len(vectors) <= 16 and all(
            x * x + y * y + z * z <= 1 + _ROUNDING for x, y, z in vectors.tolist()
        ):
            return vectors
        squares = np.einsum("ij,ij->i", vectors, vectors)
        if squares.max() <= 1 + _ROUNDING:
            return vectors
        arrays.check_finite(vectors)
        lengths = np.where(squares > 1 + _ROUNDING, np.sqrt(squares), 1.0)
        self._refuse(lengths - 1, lengths, "is outside the Bloch ball: its length is {:.6g}")
        self._note(lengths - 1)
        vectors /= lengths[:, None]
        return vectors

    def kets(self, kets: Array, exact: bool = False) -> Complexes:
        """The kets, normalised. Those that were stored are `exact`, and pass as they are."""
        arrays.check_finite(kets)
        lengths = np.linalg.norm(kets, axis=1)
        if not lengths.all():
            raise StateError(lengths.argmin(), "is the zero vector, which is no ket")
        self._refuse(abs(lengths - 1), lengths, "is not normalised: the ket's norm is {:.6g}")
        self._note(abs(lengths - 1))
        if exact:
            lengths[abs(lengths - 1) <= _ROUNDING] = 1.0
        return kets.astype(complex, copy=False) / lengths[:, None]

    def table(self, shares: Floats) -> Floats:
        """Check rows of chances that were stored."""
        faults = np.maximum(abs(shares.sum(axis=1) - 1), -shares.min(axis=1))
        if not faults.max() <= 10 * _ROUNDING:
            raise StateError(faults.argmax(), "has chances that are negative or do not sum to 1")
        return shares

    def matrices(self, given: Array, may_hold_priors: bool) -> tuple[Complexes, Floats | None]:
        """Density matrices, and the priors if the traces of `given` sum to 1."""
        arrays.check_finite(given)

        # Refuse what is far from Hermitian or positive.
        matrices = linalg.hermitian(given.astype(complex, copy=False))
        skew = np.abs(given - matrices).max(axis=(1, 2))
        self._refuse(skew, 2 * skew, "is not Hermitian: it differs from its adjoint by {:.3g}")
        least = _least_eigenvalues(matrices)
        self._refuse(-least, least, "is not positive semidefinite: it has the eigenvalue {:.3g}")

        # Either the traces sum to 1, and are the priors, or each of them is 1.
        traces = linalg.traces(matrices)
        count = len(matrices)
        if count > 1 and abs(traces.sum() - 1) <= allowed_prior_error(count):
            if not may_hold_priors:
                raise InputError(
                    "the traces of the matrices sum to 1, so they are the priors already: "
                    "leave out priors, or give matrices of trace 1"
                )
            priors = np.maximum(traces, 0)
            fault = np.maximum(skew, -least)
            absent = traces < 1e-150
            matrices[absent] = np.eye(matrices.shape[1])
            matrices /= linalg.traces(matrices)[:, None, None]
            broken = _least_eigenvalues(matrices) < -_ROUNDING
        else:
            advice = "has trace {:.6g}, but each trace, or else their sum, must be 1"
            self._refuse(abs(traces - 1), traces, advice)
            priors = None
            fault = np.maximum(np.maximum(skew, -least), abs(traces - 1))
            broken = (least < -_ROUNDING) | (abs(traces - 1) > _ROUNDING)

        # Replace the slightly broken ones by the nearest states.
        matrices[broken] = linalg.spectral(matrices[broken], linalg.onto_simplex)
        self._note(fault)
        return matrices, priors

    def priors(self, given: Any, count: int, noise: float = _ROUNDING) -> Floats | None:
        """Normalised priors, or None if they are equal to within the relative `noise`."""
        if given is None:
            return None
        priors = arrays.vector(given, "priors", count)
        if priors.min() < 0:
            raise PriorError(priors.argmin(), f"has the negative prior {priors.min():.6g}")
        if not 0 < priors.max() < 1e300:
            raise InputError("priors must not all be zero, and each must be below 1e300")
        total = float(priors.sum())
        if abs(total - 1) > SILENT:
            near = min(abs(total - 1), abs(total / 100 - 1)) <= allowed_prior_error(count)
            if not (near or (priors == priors.round()).all() or self._tolerance > TOLERANCE):
                raise InputError(
                    f"the priors sum to {total:.6g}: give probabilities, percentages or whole "
                    f"counts, or {PROJECT} to divide them by their sum"
                )
            self._notes.append(f"the priors summed to {total:.7g} and were normalised")
        if priors.max() - priors.min() <= noise * priors.max():
            return None
        return priors if abs(total - 1) <= _ROUNDING else priors / total

    def _refuse(self, faults: Floats, shown: Floats, problem: str) -> None:
        if faults.max() > self._tolerance:
            index = int((faults > self._tolerance).argmax())
            remedy = (
                f". Faults above {TOLERANCE} are not repaired: {PROJECT} to use the nearest state"
            )
            raise StateError(index, problem.format(shown[index]) + remedy)

    def _note(self, faults: Floats) -> None:
        worst = float(faults.max())
        self.changed_states |= worst > _ROUNDING
        if worst > SILENT:
            self._notes.append(
                f"{int((faults > SILENT).sum())} of {len(faults)} states were replaced by the "
                f"nearest valid state; the largest fault was {worst:.2g}, in state "
                f"{faults.argmax()}"
            )


def refuse_unless(is_allowed: bool, problem: str, remedy: str) -> None:
    """Raise an error for a doubtful input, or only warn of it."""
    if not is_allowed:
        raise InputError(f"{problem}: {remedy}")
    warn(f"{problem}: {remedy}")


def allowed_prior_error(count: int) -> float:
    """Priors whose sum is further from 1 are more likely incomplete than rounded."""
    return min(count * TOLERANCE, 0.05)


def _least_eigenvalues(matrices: Complexes) -> Array:
    if matrices.shape[1] != 2:
        return linalg.least_eigenvalues(matrices)
    lengths: Floats = np.linalg.norm(linalg.pauli_vectors(matrices), axis=1)
    return (linalg.traces(matrices) - lengths) / 2


def are_bases(matrices: Array) -> bool:
    """Whether an array of three axes is a stack of unitaries, which are not all the identity."""
    dim = matrices.shape[1]
    if not 1 < dim == matrices.shape[2] <= checks.MOST_DIMENSION:
        return False
    with np.errstate(all="ignore"):
        misses = (part @ linalg.adjoint(part) - np.eye(dim) for part in (matrices[:1], matrices))
        are_unitary = all(abs(miss).max() <= TOLERANCE for miss in misses)
    return are_unitary and bool(abs(matrices - np.eye(dim)).max() > TOLERANCE)
