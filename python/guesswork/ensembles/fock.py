"""Coherent states with thermal and phase noise, in the Fock basis."""

import math
from typing import NamedTuple, Self

import numpy as np

from .._base import checks
from .._base.types import Array, Floats
from ..ensemble import Ensemble, derived, in_private_basis
from ..errors import InputError

# The weight that a state may have beyond the cutoff: about the rounding in a sum of 256 entries.
_MOST_LOST = 1e-13


class Noise(NamedTuple):
    """The options of `coherent`. All are false for ideal states in a private basis."""

    thermal: float
    phase_noise: float
    cutoff: int | None

    @classmethod
    def checked(cls, thermal: float, phase_noise: float, cutoff: int | None) -> Self:
        """The options as they were given, if they are valid."""
        if cutoff is not None:
            cutoff = checks.whole_number(cutoff, "cutoff", 1, checks.MOST_DIMENSION)
        return cls(_size(thermal, "thermal"), _size(phase_noise, "phase_noise"), cutoff)


def ensemble(amplitudes: Array, noise: Noise) -> Ensemble:
    """One noisy state for each amplitude.

    Raises:
        InputError: If the states do not fit below the cutoff.
    """
    # A common displacement is a unitary that thermal noise does not notice. In a private basis it
    # may bring the states nearer to the vacuum.
    centred = amplitudes - amplitudes.mean()
    is_nearer = np.abs(centred).max() < 0.99 * np.abs(amplitudes).max()
    if is_nearer and noise.cutoff is None and not noise.phase_noise:
        amplitudes = centred
    levels = _levels_for(float(np.abs(amplitudes).max()), noise)
    checks.ensemble_size(len(amplitudes), levels)

    # A state's phase turns the entry (j, k) by j - k times itself, and phase noise blurs that.
    apart = np.arange(levels)[:, None] - np.arange(levels)
    blurred = np.exp(-((min(noise.phase_noise, 100.0) * apart) ** 2) / 2)
    turned = np.exp(1j * np.angle(amplitudes)[:, None, None] * apart)
    states = _displaced_thermal(np.abs(amplitudes), noise.thermal, levels) * blurred * turned
    states /= np.einsum("mii->m", states).real[:, None, None]
    made = derived(states)
    return in_private_basis(made) if noise.cutoff is None else made


def _size(value: float, name: str) -> float:
    size = checks.real_number(value, name)
    if not 0 <= size < math.inf:
        raise InputError(f"{name} must be finite and not negative, not {size}")
    return size


def _levels_for(largest: float, noise: Noise) -> int:
    """The cutoff, or the least that suffices. The state of the `largest` amplitude loses most."""
    most = checks.MOST_DIMENSION
    chances = _displaced_thermal(np.array([largest]), noise.thermal, 2 * most)[0].diagonal()
    # Summing from the far end keeps the digits of a small tail.
    beyond = np.cumsum(chances[::-1])[::-1]
    if not (beyond[0] > 0.5 and beyond[most] <= _MOST_LOST):
        raise InputError(
            f"light with {largest**2 + noise.thermal:.4g} photons, {noise.thermal:.4g} of them "
            f"thermal, needs more than the {most} Fock levels that a state may have"
        )
    needed = int((beyond > _MOST_LOST).sum())
    if noise.cutoff is not None and noise.cutoff < needed:
        raise InputError(
            f"cutoff {noise.cutoff} would lose {beyond[noise.cutoff]:.2g} of a state's weight: "
            f"use cutoff {needed} or more"
        )
    return noise.cutoff or needed


def _displaced_thermal(sizes: Floats, thermal: float, levels: int) -> Floats:
    """The thermal state, displaced by each of some positive amplitudes a.

    With t = n / (1 + n) and b = a / (1 + n), the entries over the roots of j! k! are the Taylor
    coefficients of exp(t x y + b x + b y), up to a factor. So each row follows from the one above
    it by positive terms alone, and no digits are lost.
    """
    ratio = thermal / (1 + thermal)
    shrunk = sizes[:, None] / (1 + thermal)
    roots = np.sqrt(np.arange(1, levels))
    states = np.zeros((len(sizes), levels, levels))
    states[:, 0, 0] = np.exp(-sizes * shrunk[:, 0]) / (1 + thermal)
    for k, root in enumerate(roots):
        states[:, 0, k + 1] = shrunk[:, 0] * states[:, 0, k] / root
    for j, root in enumerate(roots):
        states[:, j + 1] = shrunk * states[:, j] / root
        states[:, j + 1, 1:] += ratio * roots * states[:, j, :-1] / root
    return states
