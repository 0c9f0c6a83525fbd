"""Verification on two cores."""

from functools import partial

import pytest

import guesswork as gw
from guesswork._base.run import RunContext
from guesswork.ensembles import random, solid
from guesswork.verify.check import Check

import samples
from measure import alternating, isolated, shown


@pytest.mark.parametrize(
    ("name", "code", "target"),
    [
        ("14 random states", "random(14, seed=0)", 3),
        ("the dodecahedron", "solid('dodecahedron')", 1),
        ("the truncated octahedron", "solid('truncated_octahedron')", 30),
        pytest.param("16 random states", "random(16, seed=0)", 600, marks=pytest.mark.long),
    ],
)
def test_verify(timed, row, name, code, target):
    script = (
        f"import time\ns = gw.solve({code})\nstart = time.perf_counter()\nr = gw.verify(s, "
        "threads=2)\n"
        "result = r.confirmed, r.evaluated, time.perf_counter() - start"
    )
    ((confirmed, evaluated, taken), peak), _ = timed(lambda: isolated(script), rounds=1)
    assert confirmed
    measured = f"{shown(taken)}, {peak:.0f} MB, {evaluated:.2g} scored"
    row(f"Verify {name}", measured, f"{shown(target)}, 200 MB", taken <= target and peak < 200)


def test_dask_against_threads_and_larger_jobs(row):
    solution = gw.solve(random(14, seed=0))
    with samples.two_workers() as client:
        report = gw.verify(solution, executor=client)
        assert report.confirmed
        verify = partial(gw.verify, solution)
        threads, dask = alternating(
            [partial(verify, threads=2), partial(verify, executor=client)], 5
        )
    row(
        "Two Dask workers, 14 random states",
        f"{threads / dask:.0%} of two threads' rate",
        "85%",
        threads / dask >= 0.85,
    )

    rate = report.evaluated / threads / 2
    row("Rate of one core", f"{rate:.2g} numberings/s")
    for name, ensemble in (
        ("18 random states", random(18, seed=0)),
        ("20 random states", random(20, seed=0)),
        ("the icosidodecahedron", solid("icosidodecahedron")),
    ):
        scored = Check(gw.solve(ensemble), None, None, True, RunContext()).plan()["to_score"]
        row(
            f"Verify {name}, projected from that rate",
            f"{scored / rate / 3600:,.0f} core-hours, {scored:.2g} scored",
        )
