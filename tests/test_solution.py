"""Printing, saving and loading."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import guesswork as gw

import samples

HOSTILE = ["\x1b[31mred", "<b>$x$</b>", "[bold]a\nb", "=1+1\u202e"]


def test_a_solution_prints_its_parts():
    text = str(gw.solve(gw.ensembles.bb84()))
    for part in ("1.70943058", "lower bound", "optimal", "axis", "0, -, +, 1"):
        assert part in text
    long = str(gw.solve(gw.ensembles.random(2000, seed=0)))
    assert "..." in long
    assert len(long) < 600


def test_labels_stay_text():
    solution = gw.solve(gw.Ensemble.from_bloch(gw.ensembles.bb84().bloch_vectors, labels=HOSTILE))
    assert all(line.isprintable() for line in str(solution).split("\n"))
    assert "[bold]a\\nb" in str(solution)
    assert "<b>" not in solution._repr_html_()
    assert "$x$" not in solution._repr_html_()


def test_the_query_distribution_gives_the_value():
    solution = gw.solve(*samples.general_problem(0, 5, 3))
    assert solution.query_distribution.sum() == pytest.approx(1)
    assert solution.query_distribution @ solution.cost == pytest.approx(solution.value)


def test_a_cost_may_be_a_function():
    assert gw.solve(gw.ensembles.bb84(), lambda query: query**2).cost.tolist() == [1, 4, 9, 16]


@pytest.mark.parametrize("seed", range(12))
def test_saved_results_load_back_exactly(seed, tmp_path):
    ensemble, cost = (
        samples.general_problem(seed, 4, 2 + seed % 3)
        if seed % 2
        else samples.qubit_problem(seed, 9)
    )
    if len(ensemble) == 4:
        ensemble = gw.Ensemble(ensemble.states, ensemble.priors, HOSTILE)
    solution = gw.solve(ensemble, cost)
    solution.save(tmp_path / "s.json")
    ensemble.save(tmp_path / "e.json")
    assert gw.load_solution(tmp_path / "s.json") == solution == pickle.loads(pickle.dumps(solution))
    assert gw.load(tmp_path / "e.json") == gw.load(tmp_path / "s.json") == ensemble


@pytest.mark.slow
def test_results_stay_read_only_in_a_pickle_or_a_copy():
    solution, problem = gw.solve(gw.ensembles.bb84(3)), gw.qap.instance(6)
    assert len(solution.query_distribution) == 6
    refuted = gw.verify(replace(solution, dual=solution.dual + np.diag([1, -1, 0])))
    results = solution, refuted, gw.two_outcome(solution.ensemble), problem
    for result in (*results, solution.ensemble, gw.qap.solve(problem.a, problem.b)):
        for twin in (pickle.loads(pickle.dumps(result, 4)), copy.deepcopy(result)):
            parts = [*vars(twin).values(), *vars(getattr(twin, "measurement", twin)).values()]
            parts.append(getattr(twin, "states", None))
            arrays = [part for part in parts if isinstance(part, np.ndarray)]
            assert arrays
            assert not any(array.flags.writeable for array in arrays)


def as_version_1(record, old):
    """The fields of a record that the old one has, and so for the ensemble in it."""
    kept = {key: record[key] for key in old} | {"version": 1}
    if "ensemble" in old:
        kept["ensemble"] = as_version_1(record["ensemble"], old["ensemble"])
    return kept


def test_version_1_files_open_whole(tmp_path):
    for name, load in (("ensemble", gw.load), ("solution", gw.load_solution)):
        stored = samples.FIXTURES / f"{name}_v1.json"
        load(stored).save(tmp_path / "again.json")
        again, first = (json.loads(path.read_text()) for path in (tmp_path / "again.json", stored))
        assert as_version_1(again, first) == first
    assert str(gw.exact(gw.load(samples.FIXTURES / "ensemble_v1.json"))) == "2 - sqrt(3)/3"
    solution = gw.load_solution(samples.FIXTURES / "solution_v1.json")
    assert solution.value == pytest.approx(1.4)
    assert gw.verify(solution).confirmed


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    record, path = (
        json.loads((samples.FIXTURES / "solution_v1.json").read_text()),
        tmp_path / "s.json",
    )
    for key in record:
        for junk in ([], {"a": 1}, [[1]]) if key != "method" else ():
            path.write_text(json.dumps(record | {key: junk}))
            with pytest.raises(gw.InputError, match=r"s\.json"):
                gw.load_solution(path)
    path.write_text(json.dumps(record | {"version": 6}))
    with pytest.raises(gw.InputError, match="upgrade"):
        gw.load_solution(path)


@pytest.mark.parametrize(
    ("numberings", "effects", "message"),
    [
        ([[0, 0]], [np.eye(2)], "each state once"),
        ([[0, 2]], [np.eye(2)], "0 to 1"),
        ([[0, 1]], [np.eye(2) / 2], "identity"),
        ([[0, 1], [1, 0]], [np.diag([2, 1]), np.diag([-1, 0])], "positive"),
        ([[0, 1], [1, 0]], [np.eye(2)], "shape"),
    ],
)
def test_a_measurement_must_be_a_povm(numberings, effects, message):
    with pytest.raises(gw.InputError, match=message):
        gw.Measurement(numberings, effects)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cost", [None, [5, 1, 3, 20, 4]])
def test_the_cost_operators_are_the_gradient(dim, cost):
    rng = np.random.default_rng(dim)
    first, other = (gw.ensembles.random(5, dim, seed=seed).states for seed in (1, 2))
    first = 0.9 * first + 0.1 * np.eye(dim) / dim
    priors, other_priors = rng.dirichlet(np.full(5, 9), 2)
    weighted = priors[:, None, None] * first
    change = other_priors[:, None, None] * other - weighted

    def solved(step):
        moved = weighted + step * change
        chances = np.trace(moved, axis1=1, axis2=2).real
        return gw.solve(gw.Ensemble(moved / chances[:, None, None], chances), cost, tol=1e-10)

    solution = solved(0)
    operators = solution.cost_operators
    assert np.vdot(operators, weighted) == pytest.approx(solution.value, rel=1e-12)
    slope = (solved(1e-4).value - solved(-1e-4).value) / 2e-4
    assert np.vdot(operators, change) == pytest.approx(slope, rel=1e-4)


def test_the_cost_operators_of_kets_and_of_a_table_give_the_value():
    counts = gw.Ensemble.from_counts(np.random.default_rng(0).integers(9, size=(5, 70)))
    for ensemble in (gw.ensembles.psk(64, 100), counts):
        solution = gw.solve(ensemble, tol=1e-3)
        weighted = ensemble.priors[:, None, None] * ensemble.states
        assert np.vdot(solution.cost_operators, weighted) == pytest.approx(solution.value)


def test_a_table_has_the_rows_of_the_command(cli):
    assert cli("solve", "trine", "bb84", "--outcomes", "2", "--csv", "rows.csv")[0] == 0
    written = pd.read_csv("rows.csv", float_precision="round_trip")
    names = ("trine", "bb84")
    rows = gw.table({name: gw.solve(getattr(gw.ensembles, name)(), outcomes=2) for name in names})
    assert list(rows[0]) == list(written)
    same = written.columns.difference(["seconds", "error"])
    assert pd.DataFrame(rows)[same].to_numpy().tolist() == written[same].to_numpy().tolist()
    with pytest.raises(gw.InputError, match="dictionary"):
        gw.table([gw.solve(gw.ensembles.trine())])
