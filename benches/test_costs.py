"""Steep costs, skewed priors, noise and rounding: the tree's two ends, and a wide sweep."""

import itertools
import time
import warnings

import numpy as np
import pytest

import guesswork as gw
from guesswork import costs
from guesswork.ensembles import bb84, mub, random

from measure import seconds, shown
from samples import shuffled_kets, tomographed

SIZES = [(12, 3), (36, 3), (200, 3), (12, 4), (36, 4), (12, 6), (14, 8)]
COSTS = {
    "t": costs.linear,
    "t²": lambda n: costs.power(n, 2),
    "t⁴": lambda n: costs.power(n, 4),
    "2^t": lambda n: costs.exponential(n, 2),
    "1.2^t": lambda n: costs.exponential(n, 1.2),
    "log t": lambda n: np.log(costs.linear(n)),
    "three guesses": lambda n: costs.within(n, 3),
}


def states(count, dim, noise, is_skewed=False):
    """Simulated states. Skewed priors fall like t^-1.5."""
    ensemble = random(count, dim, seed=0)
    ensemble = tomographed(ensemble, noise, seed=1) if noise else ensemble
    priors = costs.power(count, -1.5 * is_skewed)
    return ensemble.with_priors(priors / priors.sum())


def report(row, name, ensemble, cost, limit, target, most_gap):
    start = time.perf_counter()
    solution = gw.solve(ensemble, cost, time_limit=limit)
    taken = time.perf_counter() - start
    gap = solution.gap / solution.value
    if solution.status != "optimal":
        row(name, f"a gap of {100 * gap:.2g}% after {shown(taken)}", target, gap <= most_gap)
        return
    checked = seconds(lambda: gw.verify(solution).confirmed or pytest.fail("not confirmed"))
    measured = f"proven in {shown(taken)}, verified in {shown(checked)}"
    row(
        name,
        measured,
        target,
        taken <= (3 if "in 3 s" in target else limit) and checked <= 5 * taken,
    )


@pytest.mark.parametrize(
    ("size", "cost", "limit", "target", "most_gap"),
    [
        ((12, 6, 0.2), "2^t", 30, "proven in 30 s", 0),
        ((14, 8, 0.2), "2^t", 30, "proven in 30 s", 0),
        ((36, 4, 0), "2^t", 30, "proven in 30 s", 0),
        ((14, 8, 0.2), "t⁴", 10, "proven in 10 s", 0),
        ((20, 6, 0.2), "t", 60, "proven in 3 s", 0),
        ((20, 8, 0.5), "t", 60, "4% in 60 s", 0.04),
        ((36, 4, 0, True), "t²", 60, "proven", 0),
    ],
)
def test_random_states(row, size, cost, limit, target, most_gap):
    name = "{} states, d = {}, noise {}".format(*size) + ", skewed priors" * (len(size) > 3)
    report(
        row, f"{name}, cost {cost}", states(*size), COSTS[cost](size[0]), limit, target, most_gap
    )


def test_tomography(row):
    report(row, "Tomographed `bb84:12`", tomographed(bb84(12)), None, 60, "1.5% in 60 s", 0.015)


def test_six_decimals(row):
    kets = shuffled_kets(np.linalg.eigh(mub(4).states)[1][:, :, -1], 0).round(6)
    with warnings.catch_warnings(action="ignore"):
        ensemble = gw.Ensemble.from_kets(kets)
    report(row, "`mub:4` to six decimals", ensemble, None, 1, "0.01% in 1 s", 1e-4)


def test_the_sweep(row):
    gaps = {}
    for size, noise, is_skewed, cost in itertools.product(SIZES, (0, 0.2), (False, True), COSTS):
        if cost != "2^t" or size[0] <= 36:
            problem = states(*size, noise, is_skewed), COSTS[cost](size[0])
            solution = gw.solve(*problem, time_limit=3, threads=1)
            name = f"{size[0]} states, d = {size[1]}, noise {noise}, {'skewed, ' * is_skewed}{cost}"
            gaps[name] = solution.gap / solution.value * (solution.status != "optimal")
    worst = sorted(filter(gaps.get, gaps), key=gaps.get, reverse=True)
    print(*(f"{name}: {100 * gaps[name]:.2g}%" for name in worst), sep="\n")
    wide = sum(gap >= 0.1 for gap in gaps.values())
    measured = f"{len(gaps) - len(worst)} are proven, and {wide} have a gap of 10% or more"
    row(
        f"A sweep of {len(gaps)} problems, 3 s each on one core", measured, "six at most", wide <= 6
    )
    row("Its widest gaps", "; ".join(f"{100 * gaps[name]:.3g}% for {name}" for name in worst[:3]))
