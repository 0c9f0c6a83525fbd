"""Named ensembles, all of pure states with uniform priors.

The qubit ones keep exact coordinates for `exact`, up to 1,000 states.
"""

from numbers import Integral
from typing import Any

import numpy as np

from .._base import checks
from .._input import arrays
from ..ensemble import Ensemble
from ..errors import InputError
from . import solids

__all__ = ["SOLIDS", "antiprism", "bb84", "mub", "polygon", "random", "sic", "solid", "trine"]

SOLIDS: tuple[str, ...] = tuple(solids.VERTICES)
"""The names of the 5 Platonic and 13 Archimedean solids."""


def bb84() -> Ensemble:
    """The states 0, 1, + and -."""
    return Ensemble.from_bloch([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]], labels=list("01+-"))


def trine() -> Ensemble:
    """Three real qubit states whose Bloch vectors are 120 degrees apart."""
    return Ensemble.from_bloch([[0, 0, 1], ["sqrt(3)/2", 0, "-1/2"], ["-sqrt(3)/2", 0, "-1/2"]])


def sic(dim: int = 2) -> Ensemble:
    """A symmetric informationally complete set: the tetrahedron, or Hesse's nine qutrit states."""
    if checks.whole_number(dim, "the dimension of a SIC", 2, 3) == 2:
        return solid("tetrahedron")
    seeds = [np.array([0, 1, -np.exp(2j * np.pi * k / 3)]) / np.sqrt(2) for k in range(3)]
    return Ensemble.from_kets([np.roll(seed, shift) for shift in range(3) for seed in seeds])


def mub(dim: int = 2) -> Ensemble:
    """All dim + 1 mutually unbiased bases of a prime dimension up to 83, basis by basis."""
    dim = checks.whole_number(dim, "dim", 2, 83)
    if any(dim % factor == 0 for factor in range(2, dim)):
        raise InputError(f"dim must be a prime for mutually unbiased bases, not {dim}")
    if dim == 2:
        vectors = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]
        return Ensemble.from_bloch(vectors, labels=["0", "1", "+", "-", "+i", "-i"])
    basis, state, k = np.ogrid[:dim, :dim, :dim]
    phases = np.exp(2j * np.pi * ((basis * k * k + state * k) % dim) / dim) / np.sqrt(dim)
    return Ensemble.from_kets(np.vstack([np.eye(dim), phases.reshape(-1, dim)]))


def polygon(n: int) -> Ensemble:
    """A regular polygon of n states on the equator."""
    return antiprism(n, 0)


def antiprism(n: int, h: Any) -> Ensemble:
    """The paper's n states along (cos(2 pi m / n), sin(2 pi m / n), (-1)^m h), made pure.

    The coordinates are exact if `h` is: an integer, a fraction or a SymPy number.
    """
    n = checks.whole_number(n, "n", 1, checks.MOST_STATES)
    height = checks.real_number(h, "h")
    if height < 0:
        raise InputError(f"h must be 0 or more, not {height}")
    exact = arrays.exact_text(
        np.array([0 if height == 0 and isinstance(h, float | Integral) else h])
    )
    if exact is not None and 3 * n <= arrays.MOST_EXACT_ENTRIES:
        norm = f"/sqrt(1+({exact[0]})**2)" if height else ""
        rows = [
            [f"cos({2 * m}*pi/{n})", f"sin({2 * m}*pi/{n})", f"{(-1) ** m}*({exact[0]})"]
            for m in range(n)
        ]
        return Ensemble.from_bloch([[entry + norm for entry in row] for row in rows])
    steps = np.arange(n)
    angles = 2 * np.pi * steps / n
    vectors = np.column_stack([np.cos(angles), np.sin(angles), height * (1 - 2 * (steps % 2))])
    return Ensemble.from_bloch(vectors / np.hypot(1, height))


def solid(name: str) -> Ensemble:
    """The vertices of one of `SOLIDS`, on the Bloch sphere.

    >>> solid("icosidodecahedron")
    <Ensemble: 30 states, dimension 2, uniform priors>
    """
    key = (
        name.strip().lower().replace(" ", "_").replace("-", "_") if isinstance(name, str) else name
    )
    return Ensemble.from_bloch(solids.unit_vertices(checks.choice(key, "solid", SOLIDS)))


def random(n: int, dim: int = 2, seed: Any = None) -> Ensemble:
    """n pure states drawn from the Haar measure."""
    n, dim = checks.whole_number(n, "n", 1), checks.whole_number(dim, "dim", 1)
    checks.ensemble_size(n, dim)
    rng = checks.generator(seed)
    if dim == 2:
        vectors = rng.standard_normal((n, 3))
        return Ensemble.from_bloch(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    kets = rng.standard_normal((n, dim)) + 1j * rng.standard_normal((n, dim))
    return Ensemble.from_kets(kets / np.linalg.norm(kets, axis=1, keepdims=True))
