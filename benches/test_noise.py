"""Noisy and lossy states, all simulated. Each problem runs in a new process."""

from functools import partial
from statistics import median

import pytest

import guesswork as gw

import samples
from measure import alternating, isolated, shown

# `samples.tomographed` adds to each state 5% of a random density matrix of its own.
SAMPLES = (
    f"import sys, time\nsys.path.append({str(samples.ROOT / 'tests')!r})\nfrom samples import *\n"
)


def measured(code, limit=60):
    """The solve, and for a proven one its verification. Also returns the peak memory."""
    return isolated(
        f"{SAMPLES}from guesswork.ensembles import *\ngw.verify(gw.solve(mub(3)), 'tree')\n"
        f"s = gw.solve({code}, time_limit={limit})\nstart = time.perf_counter()\n"
        "confirmed = s.status == 'optimal' and gw.verify(s).confirmed\n"
        "result = dict(value=s.value, gap=1 - s.lower_bound / s.value, seconds=s.stats.seconds)\n"
        "result.update(confirmed=confirmed, verifying=time.perf_counter() - start)"
    )


@pytest.mark.parametrize(
    ("name", "ideal", "loss"),
    [("`bb84:8`", gw.ensembles.bb84(8), 0.3), ("`psk:16,1`", gw.ensembles.psk(16, 1), 0.9)],
    ids=["bb84", "psk"],
)
def test_loss(row, name, ideal, loss):
    lossy = samples.lossy(ideal, loss)
    solution = gw.solve(lossy)
    assert gw.verify(solution).confirmed
    calls = [partial(gw.solve, lossy), partial(gw.solve, ideal), partial(gw.verify, solution)]
    solving, lossless, verifying = alternating(calls, 7)
    figures = f"{shown(solving)}, {solving / lossless:.1f} times the lossless time"
    figures += f"; verified in {verifying / solving:.1f} times that"
    met = solving <= 2 * lossless and verifying <= 5 * solving
    row(f"Prove {name} with {loss:.0%} loss", figures, "2 times; 5 times", met)


def test_tomographed_states(row):
    """The time depends on the noise that was drawn, so the row has five draws."""
    runs = [measured(f"tomographed(bb84(8), seed={seed})") for seed in range(5)]
    assert all(result["confirmed"] for result, _ in runs)
    times = sorted(result["seconds"] for result, _ in runs)
    ratio = max(result["verifying"] / result["seconds"] for result, _ in runs)
    peak = max(peak for _, peak in runs)
    figures = f"{shown(median(times))} ({shown(times[0])} to {shown(times[-1])}), {peak:.0f} MB"
    figures += f"; verified in at most {ratio:.1f} times that"
    met = median(times) <= 4 and ratio <= 5 and peak < 1000
    row("Prove tomographed `bb84:8`, five draws", figures, "4 s, 1,000 MB; 5 times", met)


@pytest.mark.parametrize(
    ("name", "code", "target"),
    [
        ("16-QAM, 2 photons, phase noise 0.1", "qam(16, 2, phase_noise=0.1, cutoff=28)", 60),
        ("8-PSK, 2 photons, thermal 0.1, cutoff 40", "psk(8, 2, thermal=0.1, cutoff=40)", 10),
        ("six copies of BB84 with 20% white noise", "noisy(bb84()).copies(6)", 1),
        (
            "2 full-rank states, d = 256",
            "gw.Ensemble(mixed_states(2, 256, np.random.default_rng(0)))",
            1,
        ),
    ],
    ids=["qam", "psk", "copies", "two"],
)
def test_proven(row, name, code, target):
    result, peak = measured(code)
    assert result["confirmed"]
    ratio = result["verifying"] / result["seconds"]
    figures = f"{result['value']:.6f}, {shown(result['seconds'])}, {peak:.0f} MB"
    figures += f"; verified in {ratio:.1f} times that"
    met = result["seconds"] <= target and ratio <= 5 and peak < 1000
    row(f"Prove {name}", figures, f"{target} s, 1,000 MB; 5 times", met)


@pytest.mark.parametrize(
    ("name", "code", "limit", "target"),
    [
        ("`bb84:8`, each state with 0.1% noise", "tomographed(bb84(8), 1e-3)", 2, 0.005),
        ("tomographed `bb84:12`", "tomographed(bb84(12))", 60, 0.03),
        ("tomographed `mub:5`", "tomographed(mub(5))", 60, 0.002),
        ("64-QAM, 10 photons", "qam(64, 10)", 60, 0.03),
    ],
    ids=["nearly_ideal", "bb84", "mub", "qam"],
)
def test_bracketed(row, name, code, limit, target):
    result, peak = measured(code, limit)
    assert 0 <= result["gap"] < 1
    figures = f"a gap of {100 * result['gap']:.2g}% below {result['value']:.4f}, {peak:.0f} MB"
    met = result["gap"] <= target and peak < 1000
    row(f"Bracket {name}, within {limit} s", figures, f"{target:.1%}, 1,000 MB", met)
