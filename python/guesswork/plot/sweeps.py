"""A picture of several solutions side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.text import short_label
from ..errors import require
from ..solution import Solution, Status
from ..tables import check_solutions
from .canvas import axes_of

_MOST_LABELS = 30


def sweep(
    solutions: Mapping[Any, Solution], ax: Any = None, *, label: str | None = None, **style: Any
) -> Any:
    """The value of each solution, and for one that is not optimal, the range down to its bound.

    Args:
        solutions: By name, or by the value of a parameter, which then becomes the axis.
        ax: The axes to draw on; by default those of a new figure.
        label: The name of this series in the legend. Without one, the legend explains the markers.
        style: Keywords of Matplotlib's `plot`, such as `color`, `marker` or `linestyle`. The
            colour is by default the next of the axes' cycle.

    Returns:
        The axes.

    Raises:
        InputError: If `solutions` is empty, or no mapping to solutions.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> ax = gw.plot.sweep({n: gw.solve(gw.ensembles.polygon(n)) for n in (3, 4, 5)})
    """
    check_solutions(solutions)
    ax = axes_of(ax)
    is_numeric = all(isinstance(key, int | float | np.integer | np.floating) for key in solutions)
    places = np.array(list(solutions) if is_numeric else range(len(solutions)))
    values = np.array([solution.value for solution in solutions.values()])
    bounds = np.array([solution.lower_bound for solution in solutions.values()])
    is_proven = np.array([solution.status == Status.OPTIMAL for solution in solutions.values()])

    # The series takes its colour from the cycle, and the markers take their look from the series.
    line = require("matplotlib.lines", "plot").Line2D
    style = require("matplotlib.cbook", "plot").normalize_kwargs(style, line)
    style = {"marker": "o", "linestyle": "none"} | style
    name = short_label(str(label)).replace("$", r"\$") if label is not None else None
    [series] = ax.plot(places, values, markevery=list(is_proven), label=name, **style)
    look = style | {"color": series.get_color(), "linestyle": "none"}
    explained = ax.get_legend_handles_labels()[1]

    def explaining(text: str) -> str | None:
        return text if label is None and text not in explained else None

    if is_proven.any() and label is None:
        series.set_label(explaining("optimal"))
    if (is_open := ~is_proven).any():
        # Unlike a collection of lines, one broken line is clipped at zero on a logarithmic axis.
        ends = np.stack([bounds, values, np.nan * values], axis=1)[is_open]
        ax.plot(
            np.repeat(places[is_open], 3),
            ends.ravel(),
            color=series.get_color(),
            alpha=series.get_alpha(),
        )
        hollow = look | {"markerfacecolor": "white"}
        ax.plot(places[is_open], values[is_open], label=explaining("upper bound"), **hollow)
        dash = look | {"marker": "_", "markersize": 2 * series.get_markersize()}
        ax.plot(places[is_open], bounds[is_open], label=explaining("lower bound"), **dash)
    if not is_numeric:
        every = -(-len(places) // _MOST_LABELS)
        names = [short_label(str(key)) for key in solutions][::every]
        ax.set_xticks(
            places[::every], names, rotation=30, ha="right", parse_math=False, usetex=False
        )
    ax.set(ylabel="guesswork")
    ax.legend()
    return ax
