"""Stopping and continuing, worker processes, warm starts, and the estimate of what is left."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import numpy as np
import pytest

import guesswork as gw
from guesswork import qap
from guesswork.ensembles import bb84, mub, random

import samples
from measure import seconds, shown

TRIANGLES = np.triu(np.random.default_rng(1).integers(99, size=(2, 17, 17)), 1)
PROOFS = {
    "22 random states, d = 8 (tree)": partial(gw.solve, random(22, 8, seed=0)),
    "`mub:5` (cells)": partial(gw.solve, mub(5)),
    "a random QAP of size 17": partial(qap.solve, *(one + one.T for one in TRIANGLES)),
    "600,000 random qubits (directions)": partial(gw.solve, random(600_000, seed=0)),
}


def proven(call, **options):
    assert call(time_limit=np.inf, **options).status == "optimal"


@pytest.mark.parametrize("name", PROOFS)
def test_stops_and_estimates(row, name, tmp_path):
    seen = []
    whole = seconds(partial(proven, PROOFS[name], progress=seen.append))

    def in_sittings():
        for _ in range(5):
            PROOFS[name](checkpoint=tmp_path / "run", time_limit=whole / 6)
        proven(PROOFS[name], checkpoint=tmp_path / "run")

    ratio = seconds(in_sittings) / whole
    figures = f"{ratio:.2f} times the {shown(whole)} of one run"
    row(f"Stop five times: {name}", figures, "1.3 times", ratio <= 1.3)

    # Compare each estimate from the first three quarters of the run with the time that was left.
    cores = gw._base.run.core_count()
    early = [one for one in seen if one.remaining and one.seconds < 0.75 * whole]
    if "directions" in name:
        # A search over directions gives no estimate.
        return
    ratios = [one.remaining / cores / (whole - one.seconds) for one in early]
    figures = f"{min(ratios):.2f} to {max(ratios):.2f} times the truth, median {median(ratios):.2f}"
    row(f"The estimate: {name}", figures, "1/3 to 3", 1 / 3 <= min(ratios) <= max(ratios) <= 3)


@pytest.mark.parametrize("name", PROOFS)
def test_two_processes(row, name):
    taken = []
    for count in (1, 2):
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            # The workers start, and import the package.
            PROOFS[name](executor=pool, time_limit=1.5)
            taken.append(seconds(partial(proven, PROOFS[name], executor=pool)))
    ratio = taken[0] / taken[1]
    row(
        f"Two worker processes: {name}",
        f"{ratio:.2f} times as fast as one",
        "1.7 times",
        ratio >= 1.7,
    )


def test_a_sweep_over_noise(row):
    def sweep(seed, is_warm):
        solution = None
        for noise in np.linspace(0.01, 0.2, 20):
            ensemble = samples.tomographed(bb84(6), noise, seed)
            solution = gw.solve(ensemble, start=solution if is_warm else None)
            assert solution.status == "optimal"

    cold, warm = (
        sum(seconds(partial(sweep, seed, is_warm)) for seed in range(3))
        for is_warm in (False, True)
    )
    figures = f"{warm / cold:.0%} of the cold {shown(cold / 3)}"
    row(
        "20 noise levels of tomographed `bb84:6` with `start=`, three draws",
        figures,
        "60%",
        warm <= 0.6 * cold,
    )
