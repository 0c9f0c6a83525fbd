"""The QAP solver, generator and heuristics."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import quadratic_assignment

import guesswork as gw
from guesswork import qap

import pages
from measure import alternating, isolated, seconds, shown

TWELVES = ("chr12a", "had12", "nug12", "rou12", "scr12", "tai12a", "tai12b")
# Taillard's best known values, which these files do not hold.
BEST_KNOWN = {"tai27e01": 2558, "tai45e01": 6412, "tai75e01": 14488, "tai125e01": 35426}


TARGETS = dict.fromkeys(TWELVES, 1) | {"nug15": 10, "nug18": 30, "scr20": 30}
TARGETS |= dict.fromkeys(("nug16a", "nug16b", "had16", "tai15a"), 3)


TARGETS |= {"had20": 3, "nug20": 10, "nug22": 20, "bur26a": 60}


@pytest.mark.parametrize(("name", "target"), TARGETS.items())
def test_proofs(timed, row, qaplib, name, target):
    problem = qap.read(qaplib / f"{name}.dat")
    result, taken = timed(lambda: qap.solve(problem.a, problem.b), rounds=3 if target < 10 else 1)
    assert result.objective == result.bound == problem.optimum
    row(f"Prove {name}", shown(taken), shown(target), taken <= target)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "target"),
    [("nug24", 60), ("nug25", 180), ("rou20", None), ("kra30a", 3600), ("nug30", 3600)],
)
def test_long_proofs(row, qaplib, tmp_path, name, target):
    """With a checkpoint. Each estimate is compared with the time that was really left."""
    path = qaplib / f"{name}.dat"
    (objective, bound, taken, ratios), peak = isolated(
        f"p = gw.qap.read({str(path)!r})\nseen = []\n"
        f"r = gw.qap.solve(p.a, p.b, checkpoint={str(tmp_path / 'run')!r}, progress=seen.append)\n"
        "whole, cores = r.stats.seconds, gw._base.run.core_count()\n"
        "middle = [x for x in seen if x.remaining and 0.1 < x.seconds / whole < 0.9]\n"
        "ratios = [x.remaining / cores / (whole - x.seconds) for x in middle]\n"
        "result = r.objective, r.bound, whole, (min(ratios), max(ratios))"
    )
    assert objective == bound == qap.read(path).optimum
    measured = f"{shown(taken)}, {peak:.0f} MB; "
    measured += f"estimates {ratios[0]:.1f} to {ratios[1]:.1f} times the truth"
    met = target and taken <= target and peak < 2000
    row(f"Prove {name} with a checkpoint", measured, f"{target} s, 2 GB" if target else "", met)


def test_the_permutation_is_no_worse_than_a_brief_heuristic(row, qaplib):
    problem = qap.read(qaplib / "tai50a.dat")
    own = qap.solve(problem.a, problem.b, time_limit=5).objective
    found = [qap.memetic_search(problem.a, problem.b, seed, time_limit=0.3) for seed in range(5)]
    brief = np.median([qap.objective(problem.a, problem.b, one) for one in found])
    excess = [f"{value / problem.optimum - 1:.2%}" for value in (own, brief)]
    work = "Above the best known on tai50a: `qap.solve` in 5 s, `memetic_search` in 0.3 s"
    row(work, " and ".join(excess), "no worse", own <= brief)


@pytest.mark.parametrize(("name", "projected"), [("nug30", 5265), ("sko42", 13830)])
def test_the_bound_rises_with_time(row, qaplib, name, projected):
    problem = qap.read(qaplib / f"{name}.dat")
    bounds = [qap.solve(problem.a, problem.b, time_limit=limit).bound for limit in (0.5, 2, 8)]
    assert max(bounds) <= problem.optimum
    measured = f"{bounds[0]:,}, {bounds[1]:,} and {bounds[2]:,}, of {problem.optimum:,}"
    met = projected <= bounds[1] and bounds[0] < bounds[2]
    row(f"The bound on {name} after 0.5, 2 and 8 s", measured, f"{projected:,} in 2 s", met)


@pytest.mark.parametrize(
    ("name", "limit", "target"),
    [
        ("nug30", 30, 5900),
        pytest.param("sko42", 300, 15_200, marks=pytest.mark.long),
    ],
)
def test_the_relaxation(row, qaplib, name, limit, target):
    path = qaplib / f"{name}.dat"
    (bound, taken), peak = isolated(
        f"p = gw.qap.read({str(path)!r})\nr = gw.qap.solve(p.a, p.b, time_limit={limit})\n"
        "result = r.bound, r.stats.seconds"
    )
    best = qap.read(path).optimum
    assert bound <= best
    met = bound >= target and taken < 1.02 * limit and peak < 1000
    measured = f"{bound:,} of {best:,}, {peak:.0f} MB"
    row(f"The bound on {name} after {limit} s", measured, f"{target:,}, 1 GB", met)


@pytest.mark.parametrize("name", ["tai50a", "tai100a"])
def test_tabu_moves(timed, row, qaplib, name):
    problem = qap.read(qaplib / f"{name}.dat")
    _, taken = timed(lambda: qap.tabu_search(problem.a, problem.b, 0, iterations=50_000))
    target = ("45,000", 50_000 / taken >= 45_000) if name == "tai100a" else ()
    row(f"Tabu search on {name}", f"{round(50_000 / taken, -3):,.0f} moves/s", *target)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "target"),
    {
        "tai50a": 0.0054,
        "tai100a": 0.0063,
        "tai27e01": 0.0,
        "tai45e01": 0.0,
        "tai75e01": 0.01,
        "tai125e01": 0.08,
    }.items(),
)
def test_memetic_search(row, qaplib, name, target):
    problem = qap.read(qaplib / f"{name}.dat")
    problem = qap.Instance(problem.a, problem.b, BEST_KNOWN.get(name, problem.optimum))
    [result] = qap.benchmark(problem, "memetic", seeds=5, budget=10, workers=2).summary()
    gap = result["relative_gap"]
    work = f"Memetic search on {name}, five seeds of 10 s, two at a time"
    row(
        work,
        f"{gap:.2%} above {problem.optimum:,}, the best value known",
        f"{target:.2%}",
        gap <= target,
    )


@pytest.mark.parametrize("family", qap.FAMILIES)
def test_a_large_instance(timed, row, tmp_path, family):
    problem, taken = timed(lambda: qap.instance(1000, family))
    problem.write(tmp_path / "large.dat")
    again = qap.read(tmp_path / "large.dat")
    assert qap.objective(again.a, again.b, again.permutation) == problem.optimum
    work, target = f"Generate `{family}`, n = 1,000, with its optimum", 5 if family == "cuts" else 2
    row(work, shown(taken), shown(target), taken <= target)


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


def test_the_heuristics_on_the_hard_families(writing):
    problems = [qap.instance(n, family) for family in ("cuts", "grid") for n in (30, 50)]
    heuristics = ["descent", "annealing", "tabu", "memetic", "faq"]
    results = qap.benchmark(problems, heuristics, seeds=5, budget=0.5, workers=2)
    assert not any(record["failed"] for record in results.records)
    if writing:
        pages.replace_block("reference/benchmarks.md", "comparison", str(results))
        gw.plot.save(results, pages.DOCS / "images" / "heuristics.png")
