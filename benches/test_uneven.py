"""Qubits with any priors and cost, each against the uniform solve of the same states."""

from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import random

from measure import alternating, isolated_solve, shown


@pytest.mark.parametrize(("count", "rounds"), [(4, 2001), (30, 501), (1000, 15), (100_000, 1)])
def test_against_the_uniform_solve(row, count, rounds):
    def solve(*problem):
        assert gw.solve(*problem).status == "optimal"

    ensemble, target = random(count, seed=0), 3 if count == 4 else 10
    uneven = ensemble.with_priors(np.random.default_rng(0).dirichlet(np.ones(count)))
    problems = (ensemble,), (uneven,), (ensemble, gw.costs.power(count, 2))
    uniform, *others = alternating([partial(solve, *problem) for problem in problems], rounds)
    for name, taken in zip(("random priors", "the cost t²"), others, strict=True):
        measured = f"{shown(taken)}, {taken / uniform:.1f} times the uniform solve"
        row(f"N = {count:,}, {name}", measured, f"{target} times", taken <= target * uniform)


def test_memory(row):
    priors = "np.random.default_rng(0).dirichlet(np.ones(100_000))"
    result, peak = isolated_solve(f"random(100_000, seed=0).with_priors({priors})")
    assert result["status"] == "optimal"
    row("N = 100,000, random priors, memory", f"{peak:.0f} MB", "300 MB", peak < 300)
