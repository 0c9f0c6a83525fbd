"""A picture of a key's bracket against its length."""

from typing import Any

import numpy as np

from .._base import blas, checks
from .._base.run import RunContext
from .._runner.driver import driven
from ..key import KeySolution
from ..methods.key.factors import root_table
from ..methods.key.guesses import GuessIntegral, lower_bits
from .canvas import axes_of

_COLOUR = "#31688e"
_MOST_LENGTHS = 30


def key(solution: KeySolution, ax: Any = None) -> Any:
    """The bracket on the bits for each signal, for keys of one signal up to the solution's length.

    Both curves use the solution's own measurement and dual, so nothing is searched again.

    Args:
        solution: From `solve_key` or `load_solution`.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `solution` is not that of a key.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> ax = gw.plot.key(gw.solve_key(gw.ensembles.bb84(), 256))
    """
    checks.instance_of(solution, KeySolution, "solution", "get one from solve_key()")
    ax = axes_of(ax)
    lengths = np.unique(np.geomspace(1, solution.signals, _MOST_LENGTHS).round().astype(int))
    count = int(np.count_nonzero(solution.ensemble.priors))
    table = root_table(solution.blocks, solution.kets)
    lower, upper = [], []
    for length in lengths.tolist():
        integral = GuessIntegral(table, length)
        with blas.limited(1):
            driven(integral.resolve(), RunContext(progress=False))
        upper.append(integral.bits / length)
        lower.append(lower_bits(solution.lower_exponent, count, length) / length)

    ax.fill_between(lengths, lower, upper, color=_COLOUR, alpha=0.2, linewidth=0)
    ax.axhline(solution.exponent, color="grey", linestyle=":", label="attained as the key grows")
    ax.plot(lengths, upper, ".-", color=_COLOUR, label="attained, measuring each signal alone")
    ax.plot(lengths, lower, ".--", color=_COLOUR, label="proven, for every joint measurement")
    ax.set(xscale="log", xlabel="signals in the key", ylabel="log₂ of the mean guesses, per signal")
    ax.legend(loc="best")
    return ax
