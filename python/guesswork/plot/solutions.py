"""Pictures of a solution."""

from typing import Any

import numpy as np

from .._base import checks, linalg
from .._base.text import bounds_text, short_label
from .._base.types import Floats
from ..ensemble import label_of
from ..errors import InputError, require
from ..solution import Solution, Status, check_solution
from . import labels
from .canvas import axes_of

# Beyond these, a picture is unreadable or takes many seconds.
_MOST_LABELLED = 24
_MOST_ROWS_LABELLED = 32
_MOST_POINTS = 5000
_MOST_BARS = 60
MOST_FOR_DIRECTIONS = 20_000
_ACCENT = "#c2185b"


def bloch(solution: Solution, ax: Any = None, *, outcome: int = 0) -> Any:
    """The Bloch sphere, with the states coloured by their query after `outcome`.

    The arrows are the effects; the thick one is `outcome`. Of more than 5,000 states, every k-th in
    query order is drawn. `ax` must be a 3D axes. Up to 24 states get labels, which are placed for
    the view as it is when this is called.

    Args:
        solution: From `solve` or `load_solution`.
        ax: The axes to draw on; by default those of a new figure.
        outcome: The outcome whose order of queries is shown, counted from 0.

    Returns:
        The axes.

    Raises:
        InputError: If the states are not qubits, `outcome` is out of range, or `ax` is flat.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> ax = gw.plot.bloch(solution)
    """
    check_solution(solution)
    vectors = solution.ensemble.bloch_vectors
    measurement = solution.measurement
    outcome = checks.whole_number(outcome, "outcome", 0, len(measurement) - 1)
    ax = axes_of(ax, projection="3d")
    if ax.name != "3d":
        raise InputError("the Bloch sphere needs a 3D axes: make one with projection='3d'")
    # Otherwise the wire frame is drawn over the states.
    ax.computed_zorder = False
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    sphere = np.moveaxis(_on_sphere(down, around), -1, 0)
    ax.plot_wireframe(*sphere, rstride=4, cstride=4, color="0.82", linewidth=0.5)
    for name, tip in zip("xyz", np.eye(3), strict=True):
        ax.plot(*np.array([-tip, tip]).T, color="0.6", linewidth=0.6)
        ax.text(*(1.25 * tip), name, color="0.4", ha="center", va="center")

    steps = np.arange(0, len(vectors), -(-len(vectors) // _MOST_POINTS))
    shown = measurement.numberings[outcome, steps]
    size = float(np.clip(3000 / len(shown), 3, 70))
    dots = ax.scatter(
        *vectors[shown].T, c=steps + 1, s=size, cmap="viridis", depthshade=False, zorder=3
    )
    for index, effect in enumerate(measurement.effects):
        tip = linalg.pauli_vectors(effect) / linalg.traces(effect)
        width = 2.5 if index == outcome else 1
        ax.quiver(0, 0, 0, *tip, color=_ACCENT, linewidth=width, arrow_length_ratio=0.12)
    ticks = require("matplotlib.ticker", "plot").MaxNLocator(integer=True)
    ax.figure.colorbar(
        dots, ax=ax, shrink=0.65, pad=0.02, ticks=ticks, label=f"query after outcome {outcome}"
    )
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    _entitle(ax, "States and measurement", solution)
    ax.set_box_aspect((1, 1, 1), zoom=1.3)
    ax.set_axis_off()
    if len(shown) <= _MOST_LABELLED:
        names = [short_label(label_of(solution.ensemble, state)) for state in shown.tolist()]
        labels.place(ax, vectors[shown], names)
    return ax


def queries(solution: Solution, ax: Any = None) -> Any:
    """The distribution of the number of queries.

    Args:
        solution: From `solve` or `load_solution`.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `solution` is no `Solution`.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> ax = gw.plot.queries(solution)
    """
    check_solution(solution)
    ax = axes_of(ax)
    chances = solution.query_distribution
    counts = np.arange(1, len(chances) + 1)
    if len(chances) <= _MOST_BARS:
        ax.bar(counts, chances, color="#31688e")
    else:
        every = -(-len(chances) // _MOST_POINTS)
        ax.fill_between(counts[::every], chances[::every], color="#31688e")
    mean = float(counts @ chances)
    # The line ends below the room that is left for the legend.
    ax.vlines(mean, 0, 1.02 * chances.max(), color=_ACCENT, label=f"mean number {mean:.6g}")
    ax.set(xlabel="queries needed", ylabel="probability", ylim=(0, 1.25 * chances.max()))
    _entitle(ax, "Number of queries", solution)
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.legend(loc="upper right", framealpha=1)
    return ax


def probabilities(solution: Solution, ax: Any = None) -> Any:
    """A heat map of what the detectors should see: the chance of each outcome, given each state.

    Args:
        solution: Of more than 5,000 states, every k-th is drawn. Up to 32 get labels.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `solution` is no `Solution`.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> ax = gw.plot.probabilities(solution)
    """
    check_solution(solution)
    ax = axes_of(ax)
    table = solution.measurement.probabilities(solution.ensemble)
    count, outcomes = table.shape
    image = ax.imshow(
        table[:: -(-count // _MOST_POINTS)],
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        extent=(-0.5, outcomes - 0.5, count - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax, label="probability")
    ax.locator_params(integer=True, min_n_ticks=1)
    if count <= _MOST_ROWS_LABELLED:
        names = [short_label(label_of(solution.ensemble, state)) for state in range(count)]
        size = 9 if count <= 20 else 7
        ax.set_yticks(range(count), names, parse_math=False, usetex=False, fontsize=size)
    ax.set(xlabel="outcome", ylabel="state sent")
    _entitle(ax, "Outcomes of each state", solution)
    return ax


def directions(solution: Solution, ax: Any = None) -> Any:
    """The guesswork of a projective qubit measurement along each direction, up to 20,000 states.

    Args:
        solution: From `solve` or `load_solution`.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the states are not qubits, or are too many.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> ax = gw.plot.directions(solution)
    """
    check_solution(solution)
    vectors = solution.ensemble.bloch_vectors
    priors = solution.ensemble.priors
    checks.whole_number(
        len(vectors), "the number of states in this picture", 1, MOST_FOR_DIRECTIONS
    )
    ax = axes_of(ax)

    # Along each direction of a grid, both outcomes query their likeliest states first.
    rows = 91 if len(vectors) <= 1000 else 31
    down = np.linspace(0, 180, rows)
    around = np.linspace(-180, 180, 2 * rows - 1)
    dearest_first = np.sort(solution.cost)[::-1]
    values = np.zeros((len(down), len(around)))
    for row, polar in zip(values, down, strict=True):
        along = _on_sphere(np.radians(polar), np.radians(around)) @ vectors.T
        row += sum(np.sort(priors * (1 + side * along) / 2) @ dearest_first for side in (1, -1))
    image = ax.pcolormesh(around, down, values, cmap="viridis", shading="gouraud", rasterized=True)
    ax.figure.colorbar(image, ax=ax, label="guesswork").formatter.set_useOffset(False)

    # Mark the two ends of the solution's own axis.
    axis = solution.axis
    if axis is not None:
        x, y, z = np.array([axis, -axis]).T
        angles = np.degrees([np.arctan2(y, x), np.arccos(np.clip(z, -1, 1))])
        ax.plot(
            *angles,
            "*",
            color="white",
            mec=_ACCENT,
            markersize=14,
            clip_on=False,
            label="measurement axis",
        )
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, -0.3), frameon=False)
    ax.set(xlabel="phi (degrees)", ylabel="theta (degrees)")
    _entitle(ax, "Guesswork by direction", solution)
    ax.set(xticks=range(-180, 181, 90), yticks=range(0, 181, 45), ylim=(180, 0))
    return ax


def _entitle(ax: Any, subject: str, solution: Solution) -> None:
    """The gap below the title leaves room for a marker on the edge."""
    value = f"guesswork {solution.value:.7g}"
    if solution.status != Status.OPTIMAL:
        value = "guesswork between " + " and ".join(
            bounds_text(solution.lower_bound, solution.value, 7)
        )
    if words := solution.claim.restriction():
        value += f"\nrestricted {words}"
    ax.set_title(f"{subject}\n{value}", fontsize=11, pad=12)


def _on_sphere(polar: Any, azimuth: Any) -> Floats:
    parts = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
