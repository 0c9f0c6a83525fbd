"""One block of a signal's states, with its part of a key dual."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._base.types import Array
from .._input import arrays


class KeyBlock(NamedTuple):
    """The weighted states that occur are the sum of B S* S B* over all blocks and their copies.

    The block's part of the dual is the sum of B T* T B*, which is positive by its very form.

    Attributes:
        lift: The matrix B for each copy, (C, d, r).
        factors: The matrix S for each state, (N, k, r).
        root: The matrix T, (r, r).
        contractions: If T is the sum of U S, each U, (N, r, k). None if cells prove the dual.
    """

    lift: Array
    factors: Array
    root: Array
    contractions: Array | None

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """The block that a file holds."""
        lift, factors, root = (stored_array(fields[name], name) for name in cls._fields[:3])
        given = fields["contractions"]
        contractions = None if given is None else stored_array(given, "contractions")
        return cls(lift, factors, root, contractions)

    def fits(self, count: int, dim: int) -> bool:
        """Whether its arrays are finite, and shaped for so many states of this dimension."""
        if not (self.lift.ndim == self.factors.ndim == 3 and self.lift.size and self.factors.size):
            return False
        rows, rank = self.factors.shape[1:]
        shapes = [
            (len(self.lift), dim, rank),
            (count, rows, rank),
            (rank, rank),
            (count, rank, rows),
        ]
        return all(
            array is None or (array.shape == shape and np.isfinite(array).all())
            for array, shape in zip(self, shapes, strict=True)
        )


def stored_array(field: Any, name: str) -> Array:
    """The real or complex numbers in a field of a file."""
    return arrays.numbers(arrays.raw(field, name), name)
