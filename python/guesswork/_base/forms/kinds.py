"""The forms in which a stack of matrices can be held, beside a plain (K, d, d) array."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .. import checks, linalg
from ..types import Array, Complexes, Floats, Indices, frozen


class Form(ABC):
    """A stack of Hermitian matrices that is not written out. `stack[some]` picks some of them.

    Attributes:
        name: What a saved file calls it.
    """

    name: ClassVar[str]
    ndim = 3

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int, int]:
        """That of the matrices."""

    @property
    @abstractmethod
    def dtype(self) -> Any:
        """That of its own numbers, which may be real."""

    @abstractmethod
    def __getitem__(self, some: Any) -> Self: ...

    @abstractmethod
    def written_out(self) -> Array:
        """The matrices, however large they are."""

    @cached_property
    def matrices(self) -> Complexes:
        """The matrices, for a user.

        Raises:
            InputError: If they have too many entries.
        """
        checks.written_out_size(*self.shape[:2])
        return frozen(self.written_out().astype(complex, copy=False))

    def parts(self) -> dict[str, Any]:
        """What it is made of, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __len__(self) -> int:
        return self.shape[0]

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached can be made again.
        return type(self), tuple(self.parts().values())


Stack = Array | Form


@dataclass(frozen=True, eq=False)
class Vectors(Form):
    """Matrix k is the sum of |v><v| over the next `ranks[k]` of the `rows` v. No rank is zero."""

    name = "vectors"
    rows: Array
    ranks: Indices

    @classmethod
    def of_kets(cls, kets: Array) -> Self:
        """One matrix for each row."""
        return cls(kets, np.ones(len(kets), dtype=np.int64))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.ranks), self.rows.shape[1], self.rows.shape[1]

    @property
    def dtype(self) -> Any:
        return self.rows.dtype

    def __getitem__(self, some: Any) -> Self:
        if len(self.rows) == len(self.ranks):
            return type(self)(self.rows[some], self.ranks[some])
        return type(self)(self.rows[places_of(self.ranks, some)], self.ranks[some])

    def written_out(self) -> Array:
        matrices = np.empty(self.shape, self.dtype)
        if len(self.rows) == len(self.ranks):
            for some in linalg.batches(len(self), 1000 * self.shape[1] ** 2):
                kets = self.rows[some]
                matrices[some] = linalg.hermitian(kets[:, :, None] * kets[:, None, :].conj())
            return matrices
        for matrix, own in zip(matrices, np.split(self.rows, self.ranks.cumsum()), strict=False):
            matrix[:] = linalg.hermitian(own.T @ own.conj())
        return matrices


@dataclass(frozen=True, eq=False)
class Diagonals(Form):
    """Diagonal matrices, with a row of `entries` for each: a table of chances."""

    name = "diagonals"
    entries: Floats

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.entries), self.entries.shape[1], self.entries.shape[1]

    @property
    def dtype(self) -> Any:
        return self.entries.dtype

    def __getitem__(self, some: Any) -> Self:
        return type(self)(self.entries[some])

    def written_out(self) -> Array:
        matrices = np.zeros(self.shape)
        np.einsum("mii->mi", matrices)[:] = self.entries
        return matrices


@dataclass(frozen=True, eq=False)
class Projectors(Form):
    """Matrix k projects on the next `ranks[k]` of the `axes`, which number vectors of the basis."""

    name = "projectors"
    axes: Indices
    ranks: Indices
    dim: int

    @classmethod
    def identity(cls, dim: int) -> Self:
        """The one effect of not measuring."""
        return cls(np.arange(dim), np.array([dim]), dim)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.ranks), self.dim, self.dim

    @property
    def dtype(self) -> Any:
        return np.dtype(float)

    def __getitem__(self, some: Any) -> Self:
        return type(self)(self.axes[places_of(self.ranks, some)], self.ranks[some], self.dim)

    def written_out(self) -> Array:
        matrices = np.zeros(self.shape)
        np.add.at(matrices, (np.repeat(np.arange(len(self)), self.ranks), self.axes, self.axes), 1)
        return matrices


@dataclass(frozen=True, eq=False)
class Embedded(Form):
    """The `inner` matrices, on the orthonormal columns of `basis`.

    Outside their span the first matrix is `rest` times the identity, and the others are zero. So a
    POVM has the rest 1. Only slices that begin at the first matrix keep it.
    """

    name = "embedded"
    basis: Array
    inner: Stack
    rest: float

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.inner), len(self.basis), len(self.basis)

    @property
    def dtype(self) -> Any:
        return np.result_type(self.basis.dtype, self.inner.dtype)

    def __getitem__(self, some: slice) -> Self:
        return type(self)(self.basis, self.inner[some], 0.0 if some.start else self.rest)

    def written_out(self) -> Array:
        basis, inner = self.basis, self.inner
        if isinstance(inner, Vectors):
            matrices = Vectors(inner.rows @ basis.T, inner.ranks).written_out()
        else:
            inner = inner.written_out() if isinstance(inner, Form) else inner
            matrices = linalg.hermitian(basis @ inner @ linalg.adjoint(basis))
        if self.rest and basis.shape[1] < len(basis):
            outside = np.eye(len(basis)) - linalg.hermitian(basis @ linalg.adjoint(basis))
            matrices[0] += self.rest * outside
        return matrices


def places_of(ranks: Indices, some: Any) -> Indices:
    """Where the parts of some matrices stand, if each matrix has so many parts in a row."""
    own = ranks[some]
    shifts = ranks.cumsum()[some] - own.cumsum()
    return np.repeat(shifts, own) + np.arange(own.sum())


def added_up(parts: Array, ranks: Indices) -> Array:
    """For each matrix, the sum of the rows that belong to its parts."""
    return parts if len(parts) == len(ranks) else np.add.reduceat(parts, ranks.cumsum() - ranks)
