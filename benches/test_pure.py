"""Many pure states: one guess, pulse positions, light, rings and wide tables."""

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import random

import peers
from measure import alternating, isolated, shown

_TIMED = """
import time
problem = {0}
start = time.perf_counter()
found = gw.solve(*problem, time_limit={1})
taken = time.perf_counter() - start
result = taken, found.status == "optimal", found.gap / found.value, found.value
"""
_VERIFIED = """
peak = peak_memory()
start = time.perf_counter()
assert gw.verify(found).bounds_confirmed
result = result, peak, time.perf_counter() - start
"""
_TABLE = """
import time
counts = np.random.default_rng(0).integers(50, size=(1000, 50_000), dtype=np.int32)
start = time.perf_counter()
assert gw.verify(gw.solve(gw.Ensemble.from_counts(counts))).confirmed
result = time.perf_counter() - start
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


@pytest.mark.parametrize(("count", "dim"), [(50, 8), (100, 16)])
def test_one_guess_against_cvxpy(row, count, dim):
    ensemble, cost = random(count, dim, seed=0), gw.costs.within(count, 1)
    assert gw.solve(ensemble, cost).value == pytest.approx(peers.one_guess_sdp(ensemble), abs=1e-4)
    calls = [lambda: gw.solve(ensemble, cost), lambda: peers.one_guess_sdp(ensemble)]
    ours, theirs = alternating(calls, 1)
    measured = f"{theirs / ours:,.0f} times as fast as cvxpy with SCS"
    row(f"The same, {count} kets, against an SDP", measured, "2 times", theirs >= 2 * ours)


ONE_GUESS = "random({0}, {1}, seed=0), gw.costs.within({0}, 1)"


@pytest.mark.parametrize(
    ("name", "code", "seconds", "most_gap", "most_memory"),
    [
        ("One guess, 2,000 random kets, d = 256", ONE_GUESS.format(2000, 256), 3, 0, 1000),
        ("`ppm:16,1`", "ppm(16, 1)", 1, 0, 1000),
        ("`ppm:32,1`", "ppm(32, 1)", 5, 0, 1000),
        ("`ppm:64,1`", "ppm(64, 1)", 5, 0, 1000),
        ("`qam:64,10`", "qam(64, 10)", 30, 5e-3, 1000),
        ("`qam:256,40`", "qam(256, 40)", 60, 5e-2, 1000),
        ("`psk:128,10`", "psk(128, 10)", 10, 1.5e-2, 2000),
        ("`psk:128,100`", "psk(128, 100)", 10, 5e-4, 1000),
        ("`psk:256,100`", "psk(256, 100)", 10, 3e-3, 2000),
        ("`psk:256,1000`", "psk(256, 1000)", 10, 3e-3, 2000),
        ("`psk:1024,10`", "psk(1024, 10)", 10, 3e-2, 2000),
        ("`psk:1024,100`", "psk(1024, 100)", 10, 3e-2, 2000),
        ("`psk:1024,10000`", "psk(1024, 10_000)", 10, 1e-3, 2000),
        ("`psk:4096,10000`", "psk(4096, 10_000)", 10, 1e-3, 2000),
    ],
)
def test_many_kets(row, name, code, seconds, most_gap, most_memory):
    script = _TIMED.format(f"[{code}]", seconds) + _VERIFIED
    ((taken, is_proven, gap, value), peak, checked), _ = isolated(script)
    reached = "proven" if is_proven else f"{value:.4f} with a gap of {100 * gap:.2g}%"
    row(
        name,
        f"{reached} after {shown(taken)}, {peak:,.0f} MB; verified in {shown(checked)}",
        f"{100 * most_gap:g}% in {seconds} s, {most_memory:,} MB; five times that",
        (is_proven or gap <= most_gap) and peak < most_memory and checked <= 5 * taken,
    )


def test_a_wide_table(row):
    taken, peak = isolated(_TABLE)
    measured = f"read, solved and verified in {shown(taken)}, {peak:,.0f} MB"
    is_met = taken <= 5 and peak < 1000
    row("Counts of 1,000 states and 50,000 outcomes", measured, "5 s, 1,000 MB", is_met)


def test_a_saved_result(row, tmp_path):
    gw.solve(gw.ensembles.psk(64, 10), time_limit=5).save(path := tmp_path / "result.json")
    size = path.stat().st_size / 1e6
    row("The saved result for `psk:64,10`", f"{size:.2f} MB", "2 MB", size <= 2)
