"""Many pure states: one guess, pulse positions, and light in more than 32 dimensions."""

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import random

from measure import alternating, isolated, shown

_TIMED = """
import time
problem = {0}
start = time.perf_counter()
found = gw.solve(*problem, time_limit={1})
result = time.perf_counter() - start, found.gap / found.value
"""


def plain_iteration(kets):
    """The iteration of Jezek, Rehacek and Fiurasek on kets, until its dual leaves a gap of 1e-6."""
    vectors = kets
    while True:
        pulled = kets * (kets.conj() * vectors).sum(axis=1, keepdims=True)
        values, axes = np.linalg.eigh(pulled.T @ pulled.conj())
        inverse = axes / np.sqrt(values) @ axes.conj().T
        vectors = pulled @ inverse.T
        success = (np.abs((kets.conj() * vectors).sum(axis=1)) ** 2).sum()
        bound = np.sqrt(values).sum() * ((kets.conj() @ inverse) * kets).sum(axis=1).real.max()
        if bound - success <= 1e-6 * (1 - success):
            return 1 - success


@pytest.mark.parametrize(("count", "dim"), [(50, 8), (100, 16), (500, 64)])
def test_one_guess_against_the_plain_iteration(row, count, dim):
    ensemble, cost = random(count, dim, seed=0), gw.costs.within(count, 1)
    kets = np.linalg.eigh(ensemble.states)[1][:, :, -1] / count**0.5
    solution = gw.solve(ensemble, cost)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(plain_iteration(kets), rel=2e-6)
    ours, plain = alternating([lambda: gw.solve(ensemble, cost), lambda: plain_iteration(kets)], 7)
    measured = f"{shown(ours)}, {plain / ours:.1f} times as fast as the plain iteration in NumPy"
    row(f"One guess, {count} random kets, d = {dim}", measured, "2 times", plain >= 2 * ours)


@pytest.mark.parametrize(
    ("name", "code", "seconds", "most_gap"),
    [
        ("ppm:16,1", "ppm(16, 1)", 1, 1e-6),
        ("ppm:32,1", "ppm(32, 1)", 5, 1e-6),
        ("ppm:64,1", "ppm(64, 1)", 5, 1e-6),
        ("psk:128,100", "psk(128, 100)", 10, 5e-4),
        ("qam:64,10", "qam(64, 10)", 30, 5e-3),
        ("qam:256,40", "qam(256, 40)", 60, 5e-2),
    ],
)
def test_light(row, name, code, seconds, most_gap):
    (taken, gap), peak = isolated(_TIMED.format(f"[{code}]", seconds))
    reached = "proven" if gap <= 1e-6 else f"a gap of {100 * gap:.2g}%"
    row(
        f"`{name}`",
        f"{reached} after {shown(taken)}, {peak:,.0f} MB",
        f"{100 * most_gap:g}% in {seconds} s, 1,000 MB",
        gap <= most_gap and peak < 1000,
    )
