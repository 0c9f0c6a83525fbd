"""Writes the tables in docs/reference/values.md."""

import math
import sys
import tempfile
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.special import erfc

import guesswork as gw
from guesswork._input.reading import Options
from guesswork.cli import sources

import pages

LONGEST_FORMULA = 120
LONG_PROOFS = ("mub:5", "sic:5")
LONG = (*LONG_PROOFS, "psk:32,4")
STANDARD = [
    *("bb84", "trine", "six_state", "trine*trine", "bb84*bb84", "six_state*six_state"),
    *("trine*trine*trine", "bb84*bb84*bb84"),
    *(f"mub:{dim}" for dim in (3, 4, 5, 7, 8, 9)),
    *(f"sic:{dim}" for dim in range(2, 9)),
    *(f"bb84:{dim}" for dim in (3, 4, 5, 6, 7, 8, 10, 12, 16)),
    *("psk:4,1", "psk:8,1", "psk:16,2", "psk:32,4", "psk:64,100", "psk:128,10", "psk:128,100"),
    *("psk:256,100", "psk:256,1000", "psk:1024,10", "psk:1024,100", "psk:1024,10000"),
    *("psk:4096,10000", "ppm:16,1", "ppm:64,1", "qam:4,1", "qam:16,2", "qam:16,4", "qam:64,10"),
]


LOCAL = {
    f"{count} draws from `{name}`": (reduce(gw.Ensemble.tensor, [make()] * count), None)
    for name, make, most in (("bb84", gw.ensembles.bb84, 4), ("trine", gw.ensembles.trine, 3))
    for count in range(2, most + 1)
}
TWO_TRINES = "2 copies of `trine`, `within(3, 1)`"
LOCAL[TWO_TRINES] = (gw.ensembles.trine().copies(2), gw.costs.within(3, 1))


def bounds_of(solution):
    low, high = math.floor(1e4 * solution.lower_bound), math.ceil(1e4 * solution.value)
    is_proven = solution.status == "optimal"
    return f"{solution.value:.7f}" if is_proven else f"{low / 1e4:.4f} to {high / 1e4:.4f}"


def local_row(name):
    solutions = {kind: gw.solve(*LOCAL[name], local=kind) for kind in ("fixed", "adaptive")}
    cells = [f"{one.value:.7f}" + " \\*" * (one.status == "optimal") for one in solutions.values()]
    joint = gw.solve(*LOCAL[name], time_limit=10)
    if name == TWO_TRINES:
        ax = gw.plot.sweep(solutions | {"joint": joint})
        ax.set(ylabel="chance of a wrong guess", title="Two copies of a trine state")
        ax.figure.savefig(pages.DOCS / "images" / "local.png", dpi=80)
    return name, *cells, bounds_of(joint)


def standard_row(name):
    noise = sources.NoiseFlags(None, None, None)
    ensemble = sources.read(name, Options(), noise).ensemble
    with tempfile.TemporaryDirectory() as folder:
        # With a checkpoint, the time goes to the full proof.
        checkpoint = Path(folder) / "run" if name in LONG_PROOFS else None
        solution = gw.solve(ensemble, time_limit=400 if name in LONG else 10, checkpoint=checkpoint)
    return f"`{name}`", len(ensemble), ensemble.dim, bounds_of(solution)


def solid_row(name):
    ensemble = gw.ensembles.solid(name)
    solution, formula = gw.solve(ensemble), gw.exact(ensemble)
    assert solution.status == "optimal"
    assert abs(float(formula) - solution.value) < 1e-11
    text = str(formula)
    shown = (
        f"`{text}`" if len(text) <= LONGEST_FORMULA else f"in cube roots, {len(text):,} characters"
    )
    return name.replace("_", " "), len(ensemble), f"{float(formula):.12f}", shown


TABLES = {
    "standard": (("Ensemble", "N", "d", "Guesswork"), standard_row, STANDARD),
    "local": (("Problem", "Fixed", "Adaptive", "Any measurement"), local_row, LOCAL),
    "solids": (("Solid", "N", "Guesswork", "Closed form"), solid_row, gw.ensembles.SOLIDS),
}


def heterodyne(amplitudes):
    """Its mean number of guesses, for equal priors."""
    distances = np.abs(amplitudes[:, None] - amplitudes)
    return 0.5 + erfc(distances / 2).sum() / (2 * len(amplitudes))


def draw_cipher(count=256):
    """The picture of the how-to on ciphers."""
    photons = np.geomspace(10, 10_000, 13)
    solutions = {mean: gw.solve(gw.ensembles.psk(count, mean), time_limit=3) for mean in photons}
    circle = np.exp(2j * np.pi * np.arange(count) / count)
    ax = gw.plot.sweep(solutions, label="best receiver")
    ax.plot(photons, [heterodyne(mean**0.5 * circle) for mean in photons], label="heterodyne")
    ax.set(xscale="log", yscale="log", xlabel="photons", title=f"{count} coherent states")
    ax.legend()
    ax.figure.savefig(pages.DOCS / "images" / "cipher.png", dpi=80)


if __name__ == "__main__":
    draw_cipher()
    for block in sys.argv[1:] or TABLES:
        titles, row, names = TABLES[block]
        pages.replace_block("reference/values.md", block, pages.table(titles, map(row, names)))
