"""Pictures. Each takes an optional Matplotlib axes and returns it. Needs the extra `plot`."""

import os
from collections.abc import Mapping
from typing import Any

from .._base import atomic, checks, storage
from .._base.types import FilePath
from ..errors import require
from ..key import KeySolution
from ..qap import Benchmark
from ..solution import Solution, check_solution
from .benchmarks import benchmark, convergence, running_time, time_to_target
from .keys import key
from .solutions import MOST_FOR_DIRECTIONS, bloch, directions, probabilities, queries
from .sweeps import sweep

__all__ = [
    "benchmark",
    "bloch",
    "convergence",
    "directions",
    "key",
    "probabilities",
    "queries",
    "running_time",
    "save",
    "sweep",
    "time_to_target",
]

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")


def save(
    result: Solution | KeySolution | Benchmark | Mapping[Any, Solution], path: FilePath
) -> None:
    """Write every picture that applies to `result`, side by side, as PNG, PDF, SVG, EPS or JPEG.

    Args:
        result: A `Solution`, a `KeySolution`, a `Benchmark`, or solutions as `sweep` takes them.
        path: The file, whose ending chooses the format.

    Raises:
        InputError: If the file's ending is none of those.
        ImportError: If Matplotlib is not installed.
        OSError: If the file cannot be written.

    Example:
        >>> gw.plot.save(gw.solve(gw.ensembles.trine()), "trine.svg")
    """
    file_format = format_of(path)
    figure_type = require("matplotlib.figure", "plot").Figure
    if isinstance(result, Benchmark):
        figure = figure_type(figsize=(12, 8), layout="constrained")
        panels: list[Any] = [benchmark, convergence, time_to_target, running_time]
        for place, draw in enumerate(panels, 1):
            ax = draw(result, figure.add_subplot(2, 2, place))
            # The colours are the same in all panels.
            ax.get_legend().set_visible(place == 2)
    elif isinstance(result, Mapping):
        figure = figure_type(figsize=(8, 4.8), layout="constrained")
        sweep(result, figure.add_subplot())
    elif isinstance(result, KeySolution):
        figure = figure_type(figsize=(6.4, 4.4), layout="constrained")
        key(result, figure.add_subplot())
    else:
        check_solution(result)
        is_qubit = result.ensemble.dim == 2
        panels = [bloch if is_qubit else probabilities, queries]
        if is_qubit and len(result.ensemble) <= MOST_FOR_DIRECTIONS:
            panels.append(directions)
        figure = figure_type(figsize=(4.6 * len(panels), 4.4), layout="constrained")
        figure.get_layout_engine().set(w_pad=0.12)
        axes = [
            figure.add_subplot(1, len(panels), place, projection="3d" if draw is bloch else None)
            for place, draw in enumerate(panels, 1)
        ]
        # The sphere comes last, since its labels go by the layout of the whole figure.
        for draw, ax in zip(panels[::-1], axes[::-1], strict=True):
            draw(result, ax)
        # The value stands once, above all panels.
        for ax in axes:
            subject, _, value = ax.get_title().partition("\n")
            ax.set_title(subject, fontsize=11, pad=12)
        figure.suptitle(value)
    with atomic.writing(path) as file:
        figure.savefig(file, format=file_format, dpi=110)


def format_of(path: FilePath) -> str:
    """The picture format that `path` asks for. Raises if it or Matplotlib is not available."""
    storage.name_of(path)
    require("matplotlib", "plot")
    return checks.choice(os.path.splitext(path)[1][1:].lower(), "picture format", _FORMATS)
