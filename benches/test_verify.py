"""Verification on two cores."""

import math
import subprocess
import sys
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import _core
from guesswork._base.run import Limits, RunContext
from guesswork._runner.runner import Runner
from guesswork.ensembles import SOLIDS, random, solid
from guesswork.verify.bound import plan
from guesswork.verify.running import CheckOptions
from guesswork.verify.value import check_value

import samples
from measure import BB84_CUBED, EXPERIMENTS, UNEVEN, alternating, isolated, seconds, shown


def isolated_verify(code, method="auto"):
    """Solves and verifies in a new process. Returns both times, and the peak memory."""
    script = (
        f"import time\ngw.verify(gw.solve(trine()))\ns = gw.solve({code})\n"
        f"start = time.perf_counter()\nr = gw.verify(s, {method!r}, threads=2)\n"
        "result = r.confirmed, s.stats.seconds, time.perf_counter() - start"
    )
    (confirmed, solving, verifying), peak = isolated(script)
    assert confirmed
    return solving, verifying, peak


@pytest.mark.parametrize(
    ("name", "code", "method", "target", "memory"),
    [
        ("examples/noisy30.csv", "gw.load('examples/noisy30.csv')", "auto", 0.05, math.inf),
        ("1,000 qubit states with random priors", UNEVEN, "auto", 5, math.inf),
        ("two independent draws from BB84", "bb84().tensor(bb84())", "auto", 5, math.inf),
        ("three independent draws from BB84", BB84_CUBED, "auto", 60, 500),
        ("20 random qutrits", "random(20, 3, seed=0)", "auto", 5, math.inf),
        ("14 random states by enumeration", "random(14, seed=0)", "enumeration", 3, 200),
    ],
)
def test_verify(row, name, code, method, target, memory):
    _, taken, peak = isolated_verify(code, method)
    goal = shown(target) + (f", {memory} MB" if memory < math.inf else "")
    row(f"Verify {name}", f"{shown(taken)}, {peak:.0f} MB", goal, taken <= target and peak < memory)


@pytest.mark.parametrize(("name", "code"), [case[:2] for case in EXPERIMENTS])
def test_experiments(row, name, code):
    solving, taken, peak = isolated_verify(code)
    measured = f"{shown(taken)}, {taken / solving:.1f} times the solve, {peak:.0f} MB"
    met = taken <= max(5 * solving, 5) and peak < 1000
    row(f"Verify {name}", measured, "5 times or 5 s, 1,000 MB", met)


def test_leakage(row):
    """Twenty qubit states reach two more dimensions with these amplitudes."""
    kets = np.random.default_rng(0).standard_normal((20, 8)).view(complex)
    ratios = []
    for leak in 10.0 ** -np.arange(3, 13):
        solve = partial(
            gw.solve, gw.Ensemble.from_kets(samples.unit(kets * [1, 1, leak, leak / 10]))
        )
        solution = solve()
        assert gw.verify(solution).confirmed
        solving, verifying = alternating([solve, partial(gw.verify, solution)], 5)
        ratios.append(verifying / solving)
    name = "Verify 20 qubit states with a leakage of 1e-3 to 1e-12"
    row(name, f"at most {max(ratios):.1f} times the solve", "5 times", max(ratios) <= 5)


def test_claims_that_need_no_symmetry(row):
    """In each, the states look alike, which makes a search for symmetry long."""
    codes = [
        "gw.Ensemble.from_bloch(1e-4 * random(150, seed=0).bloch_vectors), gw.costs.power(150, 2)",
        "gw.Ensemble(1e-7 * random(16, 3, seed=0).states + (1 - 1e-7) * np.eye(3) / 3)",
        "gw.Ensemble(random(9, seed=0).states.repeat(14, 0), "
        "(p := np.repeat(10.0 ** -np.arange(9), 14)) / p.sum())",
    ]
    slowest = max(isolated_verify(code)[1] for code in codes)
    name = "Verify the slowest of three ensembles of nearly equal or repeated states"
    row(name, shown(slowest), "1 s", slowest <= 1)


@pytest.mark.parametrize(("dim", "target"), [(4, 10), (6, 180)])
def test_the_referees_script_for_any_dimension(row, tmp_path, dim, target):
    gw.solve(gw.ensembles.bb84(dim)).save(tmp_path / "s.json")
    script = samples.ROOT / "examples" / "check_any_solution.py"
    taken = seconds(
        lambda: subprocess.run([sys.executable, script, tmp_path / "s.json"], check=True)
    )
    row(f"The referee's script, `bb84:{dim}`", shown(taken), f"{target} s", taken <= target)


def test_the_solids(row):
    solutions, reports = [gw.solve(solid(name)) for name in SOLIDS], []
    slowest = max(seconds(lambda s=s: reports.append(gw.verify(s))) for s in solutions)
    assert all(reports)
    row("Verify the slowest of the 18 solids", shown(slowest), "1 s", slowest <= 1)


@pytest.mark.parametrize("count", [10_000, 100_000])
def test_many_states(row, count):
    solving, taken, peak = isolated_verify(f"random({count}, seed=0)")
    measured = f"{shown(taken)}, {taken / solving:.1f} times the solve, {peak:.0f} MB"
    met = taken <= 5 * solving and peak < 300
    row(f"Verify {count:,} random states", measured, "5 times, 300 MB", met)


def test_the_referees_script(row, tmp_path):
    gw.solve(random(300, seed=0)).save(tmp_path / "s.json")
    command = [sys.executable, samples.ROOT / "examples" / "check_solution.py", tmp_path / "s.json"]
    taken = seconds(lambda: subprocess.run(command, check=True))
    row("The referee's script, N = 300", shown(taken), "5 s", taken <= 5)


def test_enumeration_against_the_bare_tile_loop(row):
    """Both go through the first numberings of 16 states for three seconds, three times in turn."""
    solution, weights = gw.solve(random(16, seed=0)), np.arange(16) - 7.5

    def stop(progress):
        if progress.seconds > 3:
            rates.append(progress.done / progress.seconds)
            raise TimeoutError

    rates, bare = [], []
    for _ in range(3):
        with suppress(TimeoutError):
            gw.verify(solution, "enumeration", threads=2, progress=stop)
        vectors = solution.ensemble.bloch_vectors
        bare.append(
            _core.longest_sum(["exhaustive"], vectors, weights, 0, Limits(2, 3)).evaluated / 3
        )
    rate, share = np.median(rates), np.median(rates) / np.median(bare)
    measured = f"{rate:.2g} numberings/s, {share:.0%} of a bare tile loop"
    row("Enumerate 16 random states, for the first seconds", measured, "80%", share >= 0.8)
    for name, ensemble in (
        *((f"{count} random states", random(count, seed=0)) for count in (16, 18, 20)),
        ("the icosidodecahedron", solid("icosidodecahedron")),
    ):
        run = RunContext()
        options = CheckOptions("enumeration", True, Runner(run), run)
        scored = plan(check_value(gw.solve(ensemble), None), options)["to_score"]
        hours = f"{2 * scored / rate / 3600:,.1f} core-hours, {scored:.2g} scored"
        row(f"Enumerate {name}, projected from that rate", hours)


def test_dask_against_threads(row):
    verify = partial(gw.verify, gw.solve(random(14, seed=0)), "enumeration")
    with samples.two_workers() as client:
        assert verify(executor=client).confirmed
        threads, dask = alternating(
            [partial(verify, threads=2), partial(verify, executor=client)], 3
        )
    measured = f"{threads / dask:.0%} of two threads' rate"
    row("Enumerate 14 random states on two Dask workers", measured, "85%", threads / dask >= 0.85)


def test_a_table_of_counts(row):
    code = "gw.Ensemble.from_counts(np.random.default_rng(0).integers(1000, size=(70, 256)))"
    _, verifying, _ = isolated_verify(code)
    row(
        "Verify simulated counts of 70 states and 256 outcomes",
        shown(verifying),
        "1 s",
        verifying <= 1,
    )
