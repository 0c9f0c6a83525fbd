"""A picture of several solutions side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.text import short_label
from ..errors import InputError
from ..solution import Solution, Status, check_solution
from .canvas import axes_of

_COLOUR = "#31688e"
_MOST_LABELS = 30


def sweep(solutions: Mapping[Any, Solution], ax: Any = None) -> Any:
    """The value of each solution, and for one that is not optimal, the range down to its bound.

    Args:
        solutions: By name, or by the value of a parameter, which then becomes the axis.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `solutions` is empty, or no mapping to solutions.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> ax = gw.plot.sweep({n: gw.solve(gw.ensembles.polygon(n)) for n in (3, 4, 5)})
    """
    checks.instance_of(solutions, Mapping, "solutions", "give a dictionary of solutions")
    if not solutions:
        raise InputError("solutions is empty")
    for solution in solutions.values():
        check_solution(solution)
    ax = axes_of(ax)
    is_numeric = all(isinstance(key, int | float | np.integer | np.floating) for key in solutions)
    places = np.array(list(solutions) if is_numeric else range(len(solutions)))
    values = np.array([solution.value for solution in solutions.values()])
    bounds = np.array([solution.lower_bound for solution in solutions.values()])
    is_proven = np.array([solution.status == Status.OPTIMAL for solution in solutions.values()])
    if is_proven.any():
        ax.plot(places[is_proven], values[is_proven], "o", color=_COLOUR, label="optimal")
    if (is_open := ~is_proven).any():
        ax.vlines(places[is_open], bounds[is_open], values[is_open], color=_COLOUR)
        ax.plot(places[is_open], values[is_open], "o", color=_COLOUR, mfc="w", label="upper bound")
        ax.plot(places[is_open], bounds[is_open], "_", color=_COLOUR, ms=12, label="lower bound")
    if not is_numeric:
        every = -(-len(places) // _MOST_LABELS)
        names = [short_label(str(key)) for key in solutions][::every]
        ax.set_xticks(
            places[::every], names, rotation=30, ha="right", parse_math=False, usetex=False
        )
    ax.set(ylabel="guesswork")
    ax.legend()
    return ax
