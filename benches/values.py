"""Writes the tables in docs/reference/values.md."""

import math
import sys
import tempfile
from pathlib import Path

import guesswork as gw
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
    *("psk:4,1", "psk:8,1", "psk:16,2", "psk:32,4", "qam:4,1", "qam:16,2", "qam:16,4"),
]


def standard_row(name):
    noise = sources.Noise(None, None, None)
    ensemble = sources.read(name, None, None, None, None, False, noise).ensemble
    with tempfile.TemporaryDirectory() as folder:
        # With a checkpoint, the time goes to the full proof.
        checkpoint = Path(folder) / "run" if name in LONG_PROOFS else None
        solution = gw.solve(ensemble, time_limit=400 if name in LONG else 10, checkpoint=checkpoint)
    low, high = math.floor(1e4 * solution.lower_bound), math.ceil(1e4 * solution.value)
    is_proven = solution.status == "optimal"
    shown = f"{solution.value:.7f}" if is_proven else f"{low / 1e4:.4f} to {high / 1e4:.4f}"
    return f"`{name}`", len(ensemble), ensemble.dim, shown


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
    "solids": (("Solid", "N", "Guesswork", "Closed form"), solid_row, gw.ensembles.SOLIDS),
}

if __name__ == "__main__":
    for block in sys.argv[1:] or TABLES:
        titles, row, names = TABLES[block]
        pages.replace_block("reference/values.md", block, pages.table(titles, map(row, names)))
