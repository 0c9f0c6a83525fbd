"""The heuristics, and the benchmark that scores them."""

import csv
import json
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import guesswork as gw
from guesswork import qap

import oracles
import samples


@pytest.mark.parametrize("name", qap.HEURISTICS)
def test_heuristics_are_seeded_and_find_small_optima(name):
    heuristic, (a, b) = qap.HEURISTICS[name], np.random.default_rng(0).integers(-9, 10, (2, 6, 6))
    first, second = (heuristic(a, b, np.random.default_rng(1)) for _ in "12")
    assert first.tolist() == second.tolist()
    optimum = oracles.qap_optimum(a, b)
    found = heuristic(
        a, b, 1, iterations=5000 if name in ("annealing", "tabu") else 200, target=optimum
    )
    assert qap.objective(a, b, found) == optimum
    assert heuristic([[1]], [[2]], 0).tolist() == [0]


@pytest.mark.parametrize("symmetric", [False, True])
def test_descent_ends_in_a_local_minimum(symmetric):
    a, b = (m + symmetric * m.T for m in np.random.default_rng(0).integers(-9, 10, (2, 13, 13)))
    found = qap.swap_descent(a, b, 0)
    for pair in combinations(range(13), 2):
        swapped = found.copy()
        swapped[list(pair)] = found[list(pair[::-1])]
        assert qap.objective(a, b, swapped) >= qap.objective(a, b, found)


def test_gaps_are_recomputed_and_an_offset_does_not_shrink_the_normalised_one():
    plain = qap.instance(6, "ball", 0)
    shifted = qap.Instance(plain.a, plain.b + 10**9, plain.optimum + 10**9 * int(plain.a.sum()))
    first, second = qap.benchmark([plain, shifted], [lambda a, b, rng: range(6)], seeds=1).records
    objectives = [oracles.qap_objective(plain.a, plain.b, p) for p in oracles.all_numberings(6)]
    assert first["gap"] == second["gap"] == objectives[0] - plain.optimum > 0
    assert first["normalised_gap"] == pytest.approx(
        first["gap"] / (np.mean(objectives) - plain.optimum)
    )
    assert second["normalised_gap"] == pytest.approx(first["normalised_gap"])
    assert second["relative_gap"] < first["relative_gap"] / 100
    assert not first["hit"]


def test_failures_are_recorded_and_the_rest_go_on():
    def vandal(a, b, rng):
        a[:] = 0
        raise RuntimeError("\x1b[2Jboom")

    broken = [
        vandal,
        lambda *_: [0] * 8,
        lambda *_: None,
        lambda *_: np.arange(8.0),
        lambda *_: sys.exit(1),
    ]
    results = qap.benchmark(qap.instance(8), [*broken, "tabu"], seeds=2, budget=None)
    assert [(row["failed"], row["hit_rate"]) for row in results.summary()] == [(2, 0)] * 5 + [
        (0, 1)
    ]
    assert "boom" in str(results)
    assert "\x1b" not in str(results)


def test_the_budget_reaches_functions_that_take_it():
    seen = []
    qap.benchmark(
        qap.instance(3),
        [lambda a, b, rng, time_limit: seen.append(time_limit)],
        seeds=[7],
        budget=0.25,
    )
    assert seen == [0.25]


def test_outputs(tmp_path):
    problem = qap.instance(8)
    named = qap.Instance(problem.a, problem.b, problem.optimum, name="=cmd|[red]x")
    results = qap.benchmark(
        [named, qap.Instance(problem.a, problem.b)],
        {"@mine": qap.swap_descent},
        seeds=2,
        budget=None,
    )
    results.to_csv(tmp_path / "r.csv")
    results.to_json(tmp_path / "r.json")
    row = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert (row["instance"], row["heuristic"]) == ("'=cmd|[red]x", "'@mine")
    assert "=cmd|[red]x" in str(results)
    assert pd.DataFrame(results.records)["hit"].isna().tolist() == [False, False, True, True]
    written, stored = (
        json.loads(p.read_text())
        for p in (tmp_path / "r.json", samples.FIXTURES / "benchmark_v1.json")
    )
    assert written["records"] == results.records
    assert written["version"] == stored["version"]
    for part in ("records", "summary"):
        assert list(written[part][0]) == list(stored[part][0])


def test_bad_arguments():
    for heuristics, options in (
        (["taboo"], {}),
        ([], {}),
        (["tabu"], {"seeds": 0}),
        (["tabu"], {"budget": -1}),
    ):
        with pytest.raises(gw.InputError):
            qap.benchmark(qap.instance(3), heuristics, **options)
