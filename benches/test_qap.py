"""The QAP solver, generator and heuristics."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import quadratic_assignment

import guesswork as gw
from guesswork import qap

import pages
from measure import alternating, seconds, shown

TWELVES = ("chr12a", "had12", "nug12", "rou12", "scr12", "tai12a", "tai12b")


@pytest.mark.parametrize(("name", "target"), [*((name, 1) for name in TWELVES), ("nug15", 10)])
def test_proofs(timed, row, qaplib, name, target):
    problem = qap.read(qaplib / f"{name}.dat")
    result, taken = timed(lambda: qap.solve(problem.a, problem.b))
    assert result.objective == result.bound == problem.optimum
    row(f"Prove {name}", shown(taken), shown(target), taken <= target)


@pytest.mark.parametrize("family", qap.FAMILIES)
def test_a_large_instance(timed, row, tmp_path, family):
    problem, taken = timed(lambda: qap.instance(1000, family))
    problem.write(tmp_path / "large.dat")
    again = qap.read(tmp_path / "large.dat")
    assert qap.objective(again.a, again.b, again.permutation) == problem.optimum
    row(f"Generate `{family}`, n = 1,000, with its optimum", shown(taken), "2 s", taken <= 2)


def test_descent_against_scipy(row, qaplib):
    problem, rng = qap.read(qaplib / "nug30.dat"), np.random.default_rng(0)
    ours, theirs = alternating(
        [
            lambda: [qap.swap_descent(problem.a, problem.b, rng) for _ in range(1000)],
            lambda: [
                quadratic_assignment(problem.a, problem.b, "2opt", {"rng": rng}) for _ in range(5)
            ],
        ],
        rounds=7,
    )
    ratio = (theirs / 5) / (ours / 1000)
    measured = f"{shown(ours / 1000)}, {ratio:,.0f} times faster"
    row("One swap descent on nug30, against SciPy's 2-opt", measured, "1,000 times", ratio >= 1000)


@pytest.mark.parametrize("name", ["nug30", "bur26a"])
def test_tabu_search_reaches_the_optimum(row, qaplib, name):
    problem, found = qap.read(qaplib / f"{name}.dat"), []
    search = partial(qap.tabu_search, problem.a, problem.b, time_limit=30, target=problem.optimum)
    slowest = max(seconds(lambda seed=seed: found.append(search(seed))) for seed in range(10))
    hits = sum(qap.objective(problem.a, problem.b, p) == problem.optimum for p in found)
    assert all(qap.objective(problem.a, problem.b, p) >= problem.optimum for p in found)
    measured = f"{hits} of 10 seeds, the slowest in {shown(slowest)}"
    row(f"Tabu search to the optimum of {name}", measured, "10 s", hits == 10 and slowest <= 10)


def test_all_heuristics_on_every_family(writing):
    problems = [qap.instance(50, family) for family in qap.FAMILIES]
    results = qap.benchmark(problems, qap.HEURISTICS, seeds=3, budget=0.1)
    assert not any(record["failed"] for record in results.records)
    if writing:
        pages.replace_block("reference/benchmarks.md", "comparison", str(results))
        gw.plot.save(results, pages.DOCS / "images" / "heuristics.png")
