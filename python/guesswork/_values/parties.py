"""The systems that each state is made of, which can be measured one by one."""

import math
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import Array, frozen
from .._input import arrays
from ..errors import InputError

# More parties are not listed. They would be far too many to measure one by one anyway.
_MOST_LISTED = 1000
# The inner products of so many states show whether stored factors belong to them.
_SAMPLE = 20


class Parties(NamedTuple):
    """How states fall into parties.

    Copies of pure states are *compressed*: written in the smaller space that they span. The full
    states are then the Kronecker products of the factors.

    Attributes:
        dims: The dimension of each party. Empty if they are too many to list.
        factors: For compressed states, (N, d, d) matrices for each factor. Empty if the states are
            not compressed, or the full ones would be too large.
    """

    dims: tuple[int, ...]
    factors: tuple[Array, ...] = ()

    @classmethod
    def of(cls, dims: tuple[int, ...], factors: tuple[Array, ...], dim: int) -> Self:
        """For states that are held in dimension `dim`. Only what can be of use is kept."""
        is_needed = dim < math.prod(dims) <= checks.MOST_DIMENSION
        return cls(dims, tuple(map(frozen, factors)) if is_needed else ())

    def factors_of(self, states: forms.Stack) -> tuple[Array, ...]:
        """Matrices whose products are the full states, if there are any."""
        return (forms.dense(states),) if math.prod(self.dims) == states.shape[1] else self.factors

    def full_states(self) -> Array:
        """The states in the whole space of the parties, for compressed ones.

        Raises:
            InputError: If they are too large.
        """
        if not self.factors:
            raise InputError(
                "the parties of these states have more dimensions together than the limit of "
                f"{checks.MOST_DIMENSION}"
            )
        checks.ensemble_size(len(self.factors[0]), math.prod(self.dims))
        return reduce(linalg.kronecker, self.factors)


def of_pairs(first: Parties, second: Parties, states: tuple[forms.Stack, forms.Stack]) -> Parties:
    """For independent draws from two sets of `states`, with these parties."""
    if not (first.dims and second.dims):
        return Parties(())
    dims = first.dims + second.dims
    left, right = states
    dim = left.shape[1] * right.shape[1]
    if not dim < math.prod(dims) <= checks.MOST_DIMENSION:
        return Parties(dims)
    factors = [np.repeat(factor, len(right), axis=0) for factor in first.factors_of(left)]
    factors += [np.tile(factor, (len(left), 1, 1)) for factor in second.factors_of(right)]
    return Parties.of(dims, tuple(factors), dim)


def of_copies(one: Parties, states: forms.Stack, copies: int, dim: int) -> Parties:
    """For copies of `states`, which are held in dimension `dim`."""
    if len(one.dims) * copies > _MOST_LISTED:
        return Parties(())
    if not dim < math.prod(one.dims) ** copies <= checks.MOST_DIMENSION:
        return Parties(one.dims * copies)
    return Parties.of(one.dims * copies, one.factors_of(states) * copies, dim)


def checked_dims(given: Any) -> tuple[int, ...]:
    """The dimensions that a caller gives as `parties`."""
    if not isinstance(given, list | tuple | np.ndarray) or np.ndim(given) != 1 or not len(given):
        raise InputError("parties must list the dimension of each party, as in (2, 3)")
    return tuple(checks.whole_number(dim, "the dimension of a party", 1) for dim in given)


def from_fields(fields: Any, states: forms.Stack) -> Parties:
    """The parties that were stored with these states.

    Raises:
        ValueError: If they do not fit the states.
    """
    dims = checked_dims(fields["dims"]) if fields["dims"] else ()
    factors = [arrays.numbers(arrays.raw(one, "factors"), "factors") for one in fields["factors"]]
    parties = Parties.of(dims, tuple(one.astype(complex) for one in factors), states.shape[1])
    whole = math.prod(dims)
    if not dims or whole == states.shape[1] or whole > checks.MOST_DIMENSION:
        return parties

    # Compressing states keeps their inner products.
    shapes = [factor.shape for factor in parties.factors]
    is_square = all(len(shape) == 3 and shape[:2] == (len(states), shape[2]) for shape in shapes)
    if not (shapes and is_square and math.prod(shape[1] for shape in shapes) == whole):
        raise ValueError("its parties do not fit its states")
    own, *parts = (forms.chances(one[:_SAMPLE], one) for one in (states, *parties.factors))
    if not np.abs(own - np.prod(parts, axis=0)).max() <= 1e-9:
        raise ValueError("its factors are not those of its states")
    return parties
