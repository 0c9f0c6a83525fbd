"""Named ensembles with uniform priors. Their states are pure, unless light is given noise.

The qubit ones keep exact coordinates for `exact`, up to 1,000 states, except for random and
coherent states.
"""

from numbers import Integral
from typing import Any

import numpy as np

from .._base import checks
from .._input import arrays
from ..ensemble import Ensemble
from ..errors import InputError
from . import designs, solids
from .light import coherent, ppm, psk, qam

__all__ = [
    "SOLIDS",
    "antiprism",
    "bb84",
    "coherent",
    "mub",
    "polygon",
    "ppm",
    "psk",
    "qam",
    "random",
    "sic",
    "six_state",
    "solid",
    "trine",
]

SOLIDS: tuple[str, ...] = tuple(solids.VERTICES)
"""The names of the 5 Platonic and 13 Archimedean solids."""


def bb84(dim: int = 2) -> Ensemble:
    """The standard basis and then the Fourier basis. For qubits, the states 0, 1, + and -.

    Args:
        dim: The dimension.

    Returns:
        2 `dim` states. Beyond qubits, they are labelled 0, 1, ... and f0, f1, ...

    Raises:
        InputError: If `dim` is below 2, or the ensemble would be too large.

    Example:
        >>> gw.ensembles.bb84(6)
        <Ensemble: 12 states, dimension 6, uniform priors>
    """
    dim = checks.whole_number(dim, "dim", 2)
    checks.kets_size(2 * dim, dim)
    if dim == 2:
        vectors = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]]
        return Ensemble.from_bloch(vectors, labels=list("01+-"))
    kets = np.vstack([np.eye(dim), _roots_of_unity(dim) / np.sqrt(dim)])
    return Ensemble.from_kets(
        kets, labels=[f"{basis}{k}" for basis in ("", "f") for k in range(dim)]
    )


def trine() -> Ensemble:
    """Three real qubit states whose Bloch vectors are 120 degrees apart.

    Returns:
        The three states, with equal priors.

    Example:
        >>> gw.ensembles.trine()
        <Ensemble: 3 states, dimension 2, uniform priors>
    """
    return Ensemble.from_bloch([[0, 0, 1], ["sqrt(3)/2", 0, "-1/2"], ["-sqrt(3)/2", 0, "-1/2"]])


def six_state() -> Ensemble:
    """The states 0, 1, +, -, +i and -i.

    Returns:
        Six qubit states, with those labels.

    Example:
        >>> gw.ensembles.six_state()
        <Ensemble: 6 states, dimension 2, uniform priors>
    """
    vectors = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]
    return Ensemble.from_bloch(vectors, labels=["0", "1", "+", "-", "+i", "-i"])


def sic(dim: int = 2) -> Ensemble:
    """A symmetric informationally complete set of dim^2 states, up to dimension 8.

    It is the tetrahedron for qubits and Hesse's set for qutrits. The others are computed, and are
    covariant under the Weyl-Heisenberg group. Dimensions 3, 7 and 8 also have other, inequivalent
    SICs, whose guesswork may differ.

    Args:
        dim: The dimension, from 2 to 8.

    Returns:
        dim^2 states, any two of which have the same overlap.

    Raises:
        InputError: If `dim` is out of range.

    Example:
        >>> gw.ensembles.sic(3)
        <Ensemble: 9 states, dimension 3, uniform priors>
    """
    dim = checks.whole_number(dim, "the dimension of a SIC", 2, 8)
    if dim == 2:
        return solid("tetrahedron")
    if dim > 3:
        return Ensemble.from_kets(designs.sic_kets(dim))
    seeds = [np.array([0, 1, -np.exp(2j * np.pi * k / 3)]) / np.sqrt(2) for k in range(3)]
    return Ensemble.from_kets([np.roll(seed, shift) for shift in range(3) for seed in seeds])


def mub(dim: int = 2) -> Ensemble:
    """A full set of mutually unbiased bases (MUBs).

    Any two states of different bases have the squared overlap 1 / dim.

    Args:
        dim: The dimension: a power of a prime, up to 83.

    Returns:
        dim (dim + 1) states, basis by basis.

    Raises:
        InputError: If `dim` is no such power.

    Example:
        >>> gw.ensembles.mub(3)
        <Ensemble: 12 states, dimension 3, uniform priors>
    """
    dim = checks.whole_number(dim, "dim", 2, 83)
    power = designs.prime_power(dim)
    if power is None:
        raise InputError(f"dim must be a prime power for mutually unbiased bases, not {dim}")
    return six_state() if dim == 2 else Ensemble.from_kets(designs.unbiased_kets(*power))


def _roots_of_unity(n: int) -> Any:
    """The Fourier matrix, before it is normalised."""
    return np.exp(2j * np.pi * (np.outer(range(n), range(n)) % n) / n)


def polygon(n: int) -> Ensemble:
    """A regular polygon of n states on the equator.

    Args:
        n: The number of states.

    Returns:
        The states, in order around the equator.

    Raises:
        InputError: For a bad argument, or if the ensemble would be too large.

    Example:
        >>> gw.ensembles.polygon(5)
        <Ensemble: 5 states, dimension 2, uniform priors>
    """
    return antiprism(n, 0)


def antiprism(n: int, h: Any) -> Ensemble:
    """The paper's n states along (cos(2 pi m / n), sin(2 pi m / n), (-1)^m h), made pure.

    The coordinates are exact if `h` is: an integer, a fraction or a SymPy number.

    Args:
        n: The number of states.
        h: The height, before the vectors are scaled to length 1.

    Returns:
        The states, in the order of m.

    Raises:
        InputError: For a bad argument, or if the ensemble would be too large.

    Example:
        >>> gw.ensembles.antiprism(8, 0.5)
        <Ensemble: 8 states, dimension 2, uniform priors>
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

    Args:
        name: One of `SOLIDS`.

    Returns:
        One pure state for each vertex.

    Raises:
        InputError: If the name is not known.

    Example:
        >>> gw.ensembles.solid("icosidodecahedron")
        <Ensemble: 30 states, dimension 2, uniform priors>
    """
    key = (
        name.strip().lower().replace(" ", "_").replace("-", "_") if isinstance(name, str) else name
    )
    return Ensemble.from_bloch(solids.unit_vertices(checks.choice(key, "solid", SOLIDS)))


def random(n: int, dim: int = 2, seed: Any = None) -> Ensemble:
    """n pure states drawn from the Haar measure.

    Args:
        n: The number of states.
        dim: Their dimension.
        seed: An integer or a NumPy generator, to get the same states again.

    Returns:
        The simulated states.

    Raises:
        InputError: For a bad argument, or if the ensemble would be too large.

    Example:
        >>> gw.ensembles.random(10, 3, seed=0)
        <Ensemble: 10 states, dimension 3, uniform priors>
    """
    n, dim = checks.whole_number(n, "n", 1), checks.whole_number(dim, "dim", 1)
    checks.kets_size(n, dim)
    rng = checks.generator(seed)
    if dim == 2:
        vectors = rng.standard_normal((n, 3))
        return Ensemble.from_bloch(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    kets = rng.standard_normal((n, dim)) + 1j * rng.standard_normal((n, dim))
    return Ensemble.from_kets(kets / np.linalg.norm(kets, axis=1, keepdims=True))
