"""Costs: entry t is the price of being right at query t + 1."""

import numpy as np

from ._base import checks
from ._base.types import Floats
from ._input import arrays
from ._values.sorted_cost import SortedCost
from .errors import InputError

__all__ = ["exponential", "is_balanced", "limited", "linear", "power", "within"]


def linear(n: int) -> Floats:
    """The number of queries: 1, 2, ..., n.

    Args:
        n: The number of states.

    Returns:
        The cost of each of the n queries.

    Raises:
        InputError: If `n` is not a positive whole number.

    Example:
        >>> gw.costs.linear(3)
        array([1., 2., 3.])
    """
    return np.arange(1.0, checks.whole_number(n, "n", 1, checks.MOST_STATES) + 1)


def power(n: int, exponent: float) -> Floats:
    """A moment of the number of queries: t ** exponent.

    Args:
        n: The number of states.
        exponent: The power, such as 2 for the mean square.

    Returns:
        The cost of each of the n queries.

    Raises:
        InputError: For a bad argument, or if the costs overflow.

    Example:
        >>> gw.costs.power(4, 2)
        array([ 1.,  4.,  9., 16.])
    """
    with np.errstate(over="ignore"):
        cost: Floats = linear(n) ** checks.real_number(exponent, "exponent")
    if not np.isfinite(cost[-1]):
        raise InputError(f"{n} ** {exponent} overflows: use a smaller exponent")
    return cost


def exponential(n: int, base: float) -> Floats:
    """A price that grows by a factor with each query, as against brute force: base ** t.

    Args:
        n: The number of states.
        base: The factor, such as 2 for a price that doubles. It must be positive.

    Returns:
        The cost of each of the n queries.

    Raises:
        InputError: For a bad argument, or if the costs overflow.

    Example:
        >>> gw.costs.exponential(4, 2)
        array([ 2.,  4.,  8., 16.])
    """
    if not (factor := checks.real_number(base, "base")) > 0:
        raise InputError(f"base must be positive, not {base}")
    with np.errstate(over="ignore", under="ignore"):
        cost: Floats = factor ** linear(n)
    if not np.isfinite(cost[-1]):
        raise InputError(f"{base} ** {n} overflows: use a smaller base")
    return cost


def limited(n: int, guesses: int, penalty: float) -> Floats:
    """The number of queries up to `guesses`, and `penalty` if those all fail.

    Args:
        n: The number of states.
        guesses: How many queries are allowed.
        penalty: What it costs if they all fail.

    Returns:
        The cost of each of the n queries.

    Raises:
        InputError: For a bad argument.

    Example:
        >>> gw.costs.limited(5, guesses=2, penalty=10)
        array([ 1.,  2., 10., 10., 10.])
    """
    cost = linear(n)
    cost[checks.whole_number(guesses, "guesses", 0) :] = checks.real_number(penalty, "penalty")
    return cost


def within(n: int, k: int) -> Floats:
    """Nothing for the first `k` queries, and 1 after: the value is the chance that those all fail.

    With k = 1, this is minimum-error discrimination.

    Args:
        n: The number of states.
        k: How many queries are allowed.

    Returns:
        The cost of each of the n queries.

    Raises:
        InputError: For a bad argument.

    Example:
        >>> gw.costs.within(4, 2)
        array([0., 0., 1., 1.])
    """
    cost = np.ones_like(linear(n))
    cost[: checks.whole_number(k, "k", 0)] = 0
    return cost


def is_balanced(cost: object) -> bool:
    """Whether the values, in any order, are symmetric about their mean, up to rounding.

    Args:
        cost: The cost of each query.

    Returns:
        True for a balanced cost, which the quickest qubit methods need.

    Raises:
        InputError: If `cost` is not a list of finite numbers.

    Example:
        >>> gw.costs.is_balanced([3, 1, 2]), gw.costs.is_balanced([1, 4, 9])
        (True, False)
    """
    values = arrays.vector(cost, "cost", None)
    if not len(values):
        raise InputError("cost is empty: give one number for each state")
    return SortedCost(values).is_balanced
