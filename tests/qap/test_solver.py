"""The exact solver and the generated instances."""

import hashlib

import numpy as np
import pytest
from qap_samples import KINDS, matrices
from scipy.optimize import quadratic_assignment

import guesswork as gw
from guesswork import qap
from guesswork._base.run import Limits
from guesswork.qap.instances import terms
from guesswork.qap.solvers import tree

import oracles
import samples

SMALL = "chr12a chr15a esc8a had12 had14 nug8 nug12 nug15 rou12 scr12 tai12a tai12b"
DIGESTS = {
    "sphere": "6b24e205773e",
    "ball": "ea7c15696576",
    "clustered": "10c7ce9e96e8",
    "isotropic": "8628cf0bfe9f",
    "polygon": "1ae780a204d8",
    "cuts": "bccf32a2617d",
    "grid": "15282cf02cdf",
}
LARGE = "bur26a els19 esc16a kra30a nug30 tai40a"


@pytest.mark.parametrize("kind", KINDS.split())
@pytest.mark.parametrize("maximize", [False, True])
def test_against_plain_enumeration(kind, maximize):
    for seed in range(24):
        a, b = (m + 0 for m in matrices(kind, 1 + seed % 6, np.random.default_rng(seed)))
        result, expected = (
            qap.solve(a, b, maximize=maximize),
            oracles.qap_optimum(a, b, max if maximize else min),
        )
        assert result.status == "optimal"
        if isinstance(expected, int):
            assert (
                result.objective
                == result.bound
                == expected
                == oracles.qap_objective(a, b, result.permutation)
            )
        else:
            assert [result.objective, result.bound] == pytest.approx(
                [expected] * 2, rel=1e-9, abs=1e-20
            )
            assert (
                result.bound >= result.objective if maximize else result.bound <= result.objective
            )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS.split())
def test_the_tree_alone_against_enumeration(kind):
    """From a bad start, a bound or a symmetry that prunes too much loses the optimum."""
    for seed in range(6):
        pair = matrices(kind, 8 + seed // 4, np.random.default_rng(seed))
        a, b = (
            m * 1 if m.dtype.kind in "bi" else (m / abs(m).max() * 2**50).astype(int) for m in pair
        )
        a, b = (a, b) if seed % 2 else (-b, a)
        least, worst = oracles.qap_extremes(a, b)
        both = terms.Matrices(np.ascontiguousarray(a), np.ascontiguousarray(b))
        root = tree.Node([tree.FREE] * len(a), both.sorted_bound())
        task = tree.TreeTask([root], worst.tolist(), tree.granularity_of(both))
        solver = tree.PermutationTree(both)
        for found in (solver.search(task, 1e6, Limits()), solver.raised(task, Limits())):
            assert (found.open, qap.objective(a, b, found.best)) == ([], least)


@pytest.mark.slow
def test_the_bound_beats_the_projected_eigenvalue_bound():
    a, b = (m - np.diag(m.diagonal()) for m in matrices("grids", 30, np.random.default_rng(0)))
    basis = np.linalg.qr(np.eye(30)[:, 1:] - 1 / 30)[0]
    flows, distances = (np.linalg.eigvalsh(basis.T @ m @ basis) for m in (a, b))
    rows = np.sort(a.sum(axis=1)) @ np.sort(b.sum(axis=1))[::-1]
    projected = flows @ distances[::-1] + 2 * rows / 30 - a.sum() * b.sum() / 900
    result = qap.solve(a, b, time_limit=1)
    assert projected <= result.bound < result.objective


@pytest.mark.parametrize(
    ("kind", "maximize"),
    [
        ("gram", True),
        ("gram_swapped", False),
        ("gram_skew", True),
        ("gram_float", True),
        ("distances", False),
    ],
)
def test_the_low_rank_structure_is_used_only_in_the_right_sense(kind, maximize):
    a, b = matrices(kind, 80, np.random.default_rng(0))
    result = qap.solve(a, b, maximize=maximize)
    assert (result.status, result.method) == ("optimal", "direction")
    sign = -1 if maximize else 1
    rival = qap.objective(a, b, qap.tabu_search(sign * a, b, 0, iterations=500))
    assert sign * result.objective <= sign * rival + 1e-9 * abs(rival)
    cut = qap.solve(a, b, maximize=maximize, time_limit=0)
    assert sign * cut.bound <= sign * result.objective <= sign * cut.objective + 1e-9 * abs(rival)
    assert qap.solve(a, b, maximize=not maximize, time_limit=0.05).method == "branch_and_bound"


def test_entries_of_very_different_size_are_not_called_optimal_blindly():
    rng = np.random.default_rng(0)
    a, b = rng.random((2, 6, 6))
    a[0, 1], b[2, 3] = 1e18, 0
    result, expected = qap.solve(a, b), oracles.qap_optimum(a, b)
    assert result.bound <= expected
    assert result.status == "unproven" or result.objective == pytest.approx(expected)


def test_the_permutation_is_scipys_col_ind():
    a, b = matrices("asymmetric", 7, np.random.default_rng(1))
    result = qap.solve(a, b)
    fixed = {
        "partial_match": np.column_stack([np.arange(7), result.permutation]),
        "rng": np.random.default_rng(0),
    }
    assert quadratic_assignment(a, b, options=fixed).fun == result.objective


def test_the_threads_do_not_change_the_result():
    a, b = matrices("symmetric", 11, np.random.default_rng(1))
    results = [qap.solve(a, b, threads=threads) for threads in (1, 2, 5)]
    assert len({r.permutation.tobytes() for r in results}) == 1


@pytest.mark.parametrize("name", SMALL.split())
def test_published_optima_are_proven(name, qaplib):
    problem = qap.read(qaplib / f"{name}.dat")
    result = qap.solve(problem.a, problem.b)
    assert (result.status, result.objective, result.bound) == (
        "optimal",
        problem.optimum,
        problem.optimum,
    )


@pytest.mark.parametrize("name", LARGE.split())
def test_a_limited_run_brackets_the_published_value(name, qaplib):
    problem = qap.read(qaplib / f"{name}.dat")
    assert oracles.qap_objective(problem.a, problem.b, problem.permutation) == problem.optimum
    for limit in (0, 0.3):
        result = qap.solve(problem.a, problem.b, time_limit=limit)
        assert result.bound <= problem.optimum <= result.objective
        assert (result.status == "optimal") == (result.bound == result.objective)


def test_beyond_the_tree_there_is_still_a_bound():
    result = qap.solve(*matrices("symmetric", 300, np.random.default_rng(0)), time_limit=0.2)
    assert result.status != "optimal"
    assert 0 < result.bound < result.objective


@pytest.mark.slow
@pytest.mark.parametrize("family", qap.FAMILIES)
def test_generated_optima_are_exact(family):
    for seed in range(14):
        problem = qap.instance(1 + seed % 7, family, seed)
        assert problem.optimum == oracles.qap_optimum(problem.a, problem.b)
    problem = qap.instance(300, family, 1)
    assert problem.a.min() >= 0 <= problem.b.min()
    assert (
        problem.optimum == oracles.qap_objective(problem.a, problem.b, problem.permutation) < 2**53
    )
    if family in ("cuts", "grid"):
        assert min(map(np.linalg.matrix_rank, (problem.a, problem.b))) > 280
        small = qap.instance(13, family, 1)
        assert qap.solve(small.a, small.b).bound == small.optimum
    else:
        result = qap.solve(problem.a, problem.b)
        assert (result.objective, result.status) == (problem.optimum, "optimal")
        assert result.method == "direction"
    assert (
        qap.objective(problem.a, problem.b, qap.swap_descent(problem.a, problem.b, 0))
        >= problem.optimum
    )


def test_instances_are_reproducible():
    stored, again = qap.read(samples.FIXTURES / "ball-8-1.dat"), qap.instance(8, "ball", 1)
    assert (stored.a == again.a).all()
    assert (stored.b == again.b).all()
    assert stored.optimum == again.optimum != qap.instance(8, "ball", 2).optimum


@pytest.mark.parametrize(("family", "digest"), DIGESTS.items())
def test_a_seed_keeps_its_instance(family, digest):
    problem = qap.instance(60, family, 3)
    text = repr([problem.a.tolist(), problem.b.tolist(), problem.optimum])
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest


def test_an_ensemble_converts():
    ensemble, cost = (
        gw.ensembles.random(40, seed=1),
        samples.balanced_cost("random", 40, np.random.default_rng(0)),
    )
    problem = qap.from_ensemble(ensemble, cost)
    assert cost.mean() - np.sqrt(-problem.optimum) == pytest.approx(gw.solve(ensemble, cost).value)
    result = qap.solve(problem.a, problem.b)
    assert (result.objective, result.status) == (pytest.approx(problem.optimum), "optimal")


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ([[1, 2]], [[1]], "square"),
        ([[np.nan]], [[1]], "finite"),
        ([[1e-200]], [[1e-200]], "scale one up"),
        ([[2**63, -1], [0, 0]], np.eye(2), r"2\*\*63"),
        (*matrices("asymmetric", 300, np.random.default_rng(0)), "time limit"),
    ],
)
def test_bad_input(a, b, message):
    with pytest.raises(gw.InputError, match=message):
        qap.solve(a, b)
