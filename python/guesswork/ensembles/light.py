"""Coherent states of one mode of light, ideal or noisy."""

import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.types import Complexes
from .._input import arrays
from .._input.reading import Reading
from ..ensemble import Ensemble, derived, in_private_basis, stack_of
from ..errors import InputError
from . import fock

_MOST_PHOTONS = 1_000_000
# Other coherent states are sampled on a grid that grows with the square of this.
_LARGEST_AMPLITUDE = 100
# The corners of a grid have up to three times its mean photon number.
_MOST_QAM_PHOTONS = 3000
# This far from its centre, in position or in momentum, a wavefunction is far below rounding.
_REACH = 10.0
_ROUNDING = 1e-16


def psk(
    n: int,
    photons: float,
    *,
    thermal: float = 0.0,
    phase_noise: float = 0.0,
    cutoff: int | None = None,
) -> Ensemble:
    """Phase-shift keying: coherent states of equal amplitude, evenly spread in phase.

    With no noise and no `cutoff` they are written in the n dimensions that they span: basis state
    k holds the photon numbers that leave the remainder k when divided by n. More than 256 states
    leave out the dimensions in which their amplitude is below rounding.

    Args:
        n: The number of states, up to 4,096.
        photons: The mean photon number before any noise, up to a million.
        thermal: As in `coherent`.
        phase_noise: As in `coherent`.
        cutoff: As in `coherent`.

    Returns:
        The states, in order of phase.

    Raises:
        InputError: For a bad argument, or if the ensemble would be too large.

    Example:
        >>> gw.ensembles.psk(4, 0.5)
        <Ensemble: 4 states, dimension 4, uniform priors>
        >>> gw.ensembles.psk(4, 0.5, thermal=0.1, cutoff=30)
        <Ensemble: 4 states, dimension 30, uniform priors>
    """
    n = checks.whole_number(n, "n", 1, checks.MOST_KET_DIMENSION)
    mean = _photon_number(photons, _MOST_PHOTONS)
    roots = np.exp(2j * np.pi * np.arange(n) / n)
    noise = fock.Noise.checked(thermal, phase_noise, cutoff)
    if any(noise):
        return fock.ensemble(math.sqrt(mean) * roots, noise)
    # The Poisson weights, relative to the largest, as far out as any is above underflow.
    peak = int(mean)
    reach = int(40 * mean**0.5) + 400
    above = np.cumprod(mean / np.arange(peak + 1, peak + reach))
    below = np.cumprod(np.arange(peak, max(peak - reach, 0), -1) / max(mean, 1))
    weights = np.concatenate([below[::-1], [1.0], above])
    shares = np.bincount((np.arange(len(weights)) + peak - len(below)) % n, weights, n)
    sizes = np.sqrt(shares / shares.sum())
    kept = np.flatnonzero((sizes > _ROUNDING) | (n <= checks.MOST_DIMENSION))
    return in_private_basis(derived(sizes[kept] * roots[np.outer(range(n), kept) % n]))


def coherent(
    amplitudes: Any, *, thermal: float = 0.0, phase_noise: float = 0.0, cutoff: int | None = None
) -> Ensemble:
    """Coherent states of one mode of light.

    Args:
        amplitudes: The complex amplitude of each state. Its squared size is the mean photon
            number, which may be up to 10,000. Noisy states must fit in 256 Fock levels.
        thermal: The mean number of thermal photons added to each state.
        phase_noise: The standard deviation of a Gaussian error in the phase, in radians.
        cutoff: Write the states in the Fock basis, with the photon numbers below this. You need it
            to apply operators of your own. Without it the basis is private.

    Returns:
        One state for each amplitude. With no noise and no `cutoff`, nothing is cut off: they have
        as many dimensions as there are distinct amplitudes.

    Raises:
        InputError: For a bad argument, or too many states. Also if a state has more than 1e-13 of
            its weight beyond the `cutoff`. The message then names one that suffices.

    Example:
        >>> gw.ensembles.coherent([0, 1, 1j])
        <Ensemble: 3 states, dimension 3, uniform priors>
    """
    amplitudes = arrays.numbers(arrays.raw(amplitudes, "amplitudes"), "amplitudes")
    if amplitudes.ndim != 1 or not len(amplitudes):
        raise InputError(
            "amplitudes must be a list of numbers, one for each state: write quadratures as "
            "I + 1j * Q. Several modes need a ket each, or `tensor` if they are independent"
        )
    if not (np.abs(amplitudes) <= _LARGEST_AMPLITUDE).all():
        raise InputError(f"amplitudes must be finite, and at most {_LARGEST_AMPLITUDE} in size")
    noise = fock.Noise.checked(thermal, phase_noise, cutoff)
    if any(noise):
        return fock.ensemble(amplitudes.astype(complex), noise)
    distinct, index = np.unique(amplitudes.astype(complex), return_inverse=True)
    checks.kets_size(len(amplitudes), len(distinct))
    return in_private_basis(derived(_spanning_kets(distinct)[index]))


def qam(
    n: int,
    photons: float,
    *,
    thermal: float = 0.0,
    phase_noise: float = 0.0,
    cutoff: int | None = None,
) -> Ensemble:
    """Quadrature amplitude modulation: coherent states on a square grid around the vacuum.

    Args:
        n: The number of states, a square such as 16.
        photons: The mean photon number before any noise, averaged over the states: up to 3,000.
        thermal: As in `coherent`.
        phase_noise: As in `coherent`.
        cutoff: As in `coherent`.

    Returns:
        The states row by row, as `coherent` writes them.

    Raises:
        InputError: If `n` is no square of at least 4, or another argument is out of range.

    Example:
        >>> gw.ensembles.qam(16, 2)
        <Ensemble: 16 states, dimension 16, uniform priors>
    """
    n = checks.whole_number(n, "n", 4, checks.MOST_KET_DIMENSION)
    side = math.isqrt(n)
    if side**2 != n:
        raise InputError(f"n must be a square, such as {side**2} or {(side + 1) ** 2}, not {n}")
    steps = np.arange(side) - (side - 1) / 2
    grid = (steps + 1j * steps[:, None]).ravel()
    mean = _photon_number(photons, _MOST_QAM_PHOTONS)
    amplitudes = grid * np.sqrt(mean / np.mean(np.abs(grid) ** 2))
    return coherent(amplitudes, thermal=thermal, phase_noise=phase_noise, cutoff=cutoff)


def ppm(positions: int, photons: float) -> Ensemble:
    """Pulse-position modulation: a coherent pulse in one of several modes, with vacuum in the rest.

    Any two states have the overlap exp(-photons). They are written in the dimensions that they
    span, in a private basis.

    Args:
        positions: The number of modes, and so of states.
        photons: The mean photon number of the pulse, up to a million.

    Returns:
        The states, in order of position.

    Raises:
        InputError: For a bad argument, or if the ensemble would be too large.

    Example:
        >>> round(gw.solve(gw.ensembles.ppm(12, 1)).value, 5)
        1.656
    """
    positions = checks.whole_number(positions, "positions", 1, checks.MOST_KET_DIMENSION)
    mean = _photon_number(photons, _MOST_PHOTONS)
    # The kets are the rows of the root of the overlaps, which has only two eigenvalues.
    small = math.sqrt(-math.expm1(-mean))
    large = math.sqrt(1 + (positions - 1) * math.exp(-mean))
    return in_private_basis(derived(small * np.eye(positions) + (large - small) / positions))


def from_reading(reading: Reading, **noise: Any) -> Ensemble:
    """The coherent states whose amplitudes, priors and labels a file held."""
    states = stack_of(coherent(reading.states.ravel(), **noise))
    made = derived(states, reading.priors, reading.labels)
    return made if noise.get("cutoff") else in_private_basis(made)


def _photon_number(photons: float, most: int) -> float:
    mean = checks.real_number(photons, "photons")
    if not 0 <= mean <= most:
        raise InputError(f"photons must lie between 0 and {most:,}, not {mean}")
    return mean


def _spanning_kets(amplitudes: Complexes) -> Complexes:
    """One row for each amplitude, in as many dimensions as there are rows.

    A root of the matrix of overlaps would keep only half the digits of the directions that nearly
    parallel states hardly reach. So the wavefunctions themselves are sampled and made orthogonal.
    """
    # A common displacement changes only each state's phase, and keeps the grid small.
    centred = np.sqrt(2) * (amplitudes - amplitudes.mean())
    positions = centred.real
    momenta = centred.imag
    # On a grid that resolves every difference of momenta, a sum equals the overlap integral.
    step = 2 * np.pi / (np.ptp(momenta) + 2 * _REACH)
    grid = np.arange(positions.min() - _REACH, positions.max() + _REACH, step)[:, None]
    samples = np.exp(-((grid - positions) ** 2) / 2 + 1j * momenta * grid)
    triangle = np.asarray(np.linalg.qr(samples / np.linalg.norm(samples, axis=0), mode="r"))
    # A short grid has fewer points than there are states, which then span no more than that.
    return np.pad(triangle.T, ((0, 0), (0, len(amplitudes) - len(triangle))))
