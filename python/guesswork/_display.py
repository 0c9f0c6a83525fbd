"""How a measurement reads in a terminal and in a notebook."""

from collections.abc import Callable

import numpy as np

from . import _linalg
from ._text import printable
from ._types import Floats, Indices
from .ensemble import Ensemble
from .measurement import Measurement, likelihoods

_MOST_OUTCOMES = 8


def label(text: str) -> str:
    """A user's label, safe and short."""
    return printable(text, 24)


def sequence(indices: Indices, name: Callable[[int], str] = str, most: int = 12) -> str:
    """The items by name, with the middle left out if they are many."""
    if len(indices) <= most:
        return ", ".join(label(name(index)) for index in indices.tolist())
    return f"{sequence(indices[:6], name)}, ..., {sequence(indices[-3:], name)}"


def axis(measurement: Measurement) -> Floats | None:
    """The Bloch vector of the first effect, if this is a projective qubit measurement."""
    if measurement.effects.shape != (2, 2, 2):
        return None
    vector = _linalg.pauli_vectors(measurement.effects[0])
    return vector if abs(np.linalg.norm(vector) - 1) < 1e-6 else None


def measurement_rows(ensemble: Ensemble, measurement: Measurement) -> list[tuple[str, str]]:
    """The axis, if there is one, and the query order for each outcome."""
    rows = []
    if (direction := axis(measurement)) is not None:
        components = ", ".join(f"{round(c, 6) + 0.0:.6f}" for c in direction.tolist())
        rows.append(("axis", f"({components}) gives outcome 0"))
    chances = likelihoods(ensemble, measurement) @ ensemble.priors
    for outcome, numbering in enumerate(measurement.numberings[:_MOST_OUTCOMES]):
        order = sequence(numbering, ensemble._label)
        rows.append((f"outcome {outcome}", f"p = {chances[outcome]:.3f}, query {order}"))
    if len(measurement) > _MOST_OUTCOMES:
        rows.append(("...", f"{len(measurement)} outcomes in all"))
    return rows


def html_table(rows: list[tuple[str, str]]) -> str:
    """Names and values as a table in which no label is markup or TeX."""
    from html import escape

    left = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in rows
    )
    # An element boundary around each dollar sign stops notebooks that ignore the class.
    body = body.replace("$", "<span>$</span>")
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
