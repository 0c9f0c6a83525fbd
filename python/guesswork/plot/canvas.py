"""The axes that a picture is drawn on."""

from typing import Any

from ..errors import require


def axes_of(ax: Any, **options: Any) -> Any:
    """`ax`, or for None the axes of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").figure(layout="constrained").add_subplot(**options)
