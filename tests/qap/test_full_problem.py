"""Linear terms, fixed pairs, starts and padding, against all N! permutations."""

import pickle
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from qap_samples import KINDS, matrices
from scipy.sparse import coo_matrix, csr_array

import guesswork as gw
from guesswork import qap
from guesswork._base.run import Limits
from guesswork.qap.instances.terms import Matrices
from guesswork.qap.solvers import branch_and_bound, costs, tree, tuning

import oracles


def exactly(matrix):
    return [[x if isinstance(x, int) else Fraction(x) for x in row] for row in matrix.tolist()]


def objectives(a, b, linear=None, fixed=()):
    """Each permutation that holds the fixed pairs, with its objective in exact arithmetic."""
    size = len(a)
    a, b, linear = map(exactly, (a, b, np.zeros(a.shape, int) if linear is None else linear))
    return {
        p: sum(
            linear[i][p[i]] + sum(a[i][j] * b[p[i]][p[j]] for j in range(size)) for i in range(size)
        )
        for p in permutations(range(size))
        if all(p[i] == k for i, k in fixed)
    }


def linear_term(a, b, number, rng):
    """None, or costs of the size of a product, far from it, sparse, or equal along their rows."""
    whole = rng.integers(-9, 10, a.shape)
    top = min(int(abs(a).max()) * int(abs(b).max()), 10**17) + 1
    return [
        None,
        whole * top,
        whole / 7 * top,
        whole * 10**17,
        whole * 1e-40,
        whole * 1e90,
        (whole > 6) * top,
        np.tile(whole[0], (len(a), 1)) * top,
    ][number % 8]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS.split())
def test_the_solver_against_enumeration(kind):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        size = 1 + seed % 5
        a, b = (m + 0 for m in matrices(kind, size, rng))
        linear = linear_term(a, b, seed, rng)
        fixed = list(zip(rng.permutation(size), rng.permutation(size), strict=True))
        fixed = fixed[: rng.choice([0, 1, 2, size])]
        sign = int(rng.choice([1, -1]))
        start = rng.permutation(size) if seed % 3 else None
        result = qap.solve(a, b, maximize=sign < 0, linear=linear, fixed=fixed, start=start)

        values = objectives(a, b, linear, fixed)
        best = min(sign * value for value in values.values())
        attained = values[tuple(result.permutation)]
        assert sign * Fraction(result.bound) <= best
        given = qap.objective(a, b, result.permutation, linear=linear, fixed=fixed)
        if isinstance(attained, int):
            assert sign * best == attained == result.objective == result.bound == given
            assert result.status == "optimal"
        else:
            absolute = None if linear is None else abs(linear)
            terms = qap.objective(abs(a), abs(b), result.permutation, linear=absolute)
            assert abs(result.objective - attained) <= 1e-14 * terms >= abs(given - attained)
            assert result.status != "optimal" or sign * attained - best <= 1e-9 * terms
            assert result.status == "optimal" or terms < 1e-30


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["symmetric", "grids", "rings", "twins", "constant", "huge"])
@pytest.mark.parametrize("number", [1, 3, 6, 7])
def test_the_tree_alone_with_a_linear_term(kind, number):
    """From the worst start, a symmetry that the linear term breaks would lose the optimum."""
    rng = np.random.default_rng(number)
    a, b = map(np.ascontiguousarray, matrices(kind, 8, rng))
    problem = Matrices(a, b, linear_term(a, b, number, rng))
    least, worst = oracles.qap_extremes(a, b, problem.linear)
    root = tree.Node([tree.FREE] * 8, problem.sorted_bound())
    task = tree.TreeTask([root], worst.tolist(), tree.granularity_of(problem))
    found = pickle.loads(pickle.dumps(tree.PermutationTree(problem))).search(task, 1e6, Limits())
    assert (found.open, problem.score(np.array(found.best))) == ([], least)


@pytest.mark.parametrize("locations", [[-1] * 5, [3, -1, -1, 0, -1]])
def test_the_form_that_is_relaxed_holds_the_linear_term(locations):
    a, b, linear = np.random.default_rng(0).integers(-99, 99, (3, 5, 5))
    linear += 10**15
    own = costs.Costs(Matrices(a, b, linear))
    rows, columns = costs.free_of(locations)
    fixed = [(i, k) for i, k in enumerate(locations) if k != tree.FREE]
    for p, value in objectives(a, b, linear, fixed).items():
        x = np.eye(5)[list(p)][np.ix_(rows, columns)].ravel()
        assert own.objective(x @ own.matrix(locations) @ x, own.rounding) == value


def test_a_relaxed_proof_with_a_linear_term(monkeypatch):
    rng = np.random.default_rng(1)
    a, b = matrices("grids", 14, rng)
    options = {"linear": rng.integers(0, 40, a.shape), "fixed": [(3, 5)]}
    plain = qap.solve(a, b, **options)
    monkeypatch.setattr(branch_and_bound, "_TRIAL_SECONDS", 0.0)
    monkeypatch.setattr(tuning, "WORTH_RELAXING", 0.0)
    monkeypatch.setattr(tuning, "WORK_SECONDS", 1e-3)
    calls = []
    matrix = costs.Costs.matrix
    monkeypatch.setattr(costs.Costs, "matrix", lambda *args: calls.append(1) or matrix(*args))
    relaxed = qap.solve(a, b, **options)
    assert calls
    assert (relaxed.objective, relaxed.bound) == (plain.objective, plain.objective)


@pytest.mark.parametrize("name", qap.HEURISTICS)
def test_each_heuristic_against_enumeration(name):
    heuristic = qap.HEURISTICS[name]
    effort = {"annealing": 20_000, "tabu": 300, "memetic": 3000}.get(name, 40)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        a, b = rng.integers(-9, 10, (2, 6, 6))
        linear = rng.integers(-90, 90, (6, 6)) if seed % 3 else None
        fixed = [(4, 1), (0, 5)][: 1 + seed // 3]
        options = {"linear": linear, "fixed": fixed, "maximize": bool(seed % 2)}
        values = objectives(a, b, linear, fixed)
        ranked = sorted(values, key=values.get, reverse=options["maximize"])
        reports = []
        found = heuristic(a, b, seed, iterations=effort, report=reports.append, **options)
        # FAQ has few fixed points, and the optimum need not be one.
        assert tuple(found) in ranked[: 7 if name == "faq" else 1]
        assert all(tuple(report) in values for report in reports)
        assert tuple(heuristic(a, b, 1, iterations=1, start=ranked[0], **options)) == ranked[0]
        early = heuristic(a, b, seed, time_limit=600, target=values[ranked[6]], **options)
        assert values[tuple(early)] in map(values.get, ranked[:7])


@pytest.mark.parametrize("name", qap.HEURISTICS)
@pytest.mark.parametrize("count", [2, 3])
def test_a_heuristic_with_nothing_left_to_choose(name, count):
    a, b, costs = np.random.default_rng(0).integers(9, size=(3, 3, 3))
    fixed = [(1, 0), (0, 2), (2, 1)][:count]
    for linear in (None, costs):
        for start in (None, [0, 1, 2]):
            found = qap.HEURISTICS[name](a, b, 0, linear=linear, fixed=fixed, start=start)
            assert found.tolist() == [2, 0, 1]


def test_faq_is_exact_on_a_linear_term_alone():
    a, linear = np.random.default_rng(0).integers(0, 99, (2, 7, 7))
    values = objectives(a, 0 * a, linear, [(4, 1), (0, 5)])
    found = qap.scipy_faq(a, 0 * a, linear=linear, fixed=[(4, 1), (0, 5)])
    assert values[tuple(found)] == min(values.values())


@pytest.mark.parametrize("padding", ["naive", "adopted"])
@pytest.mark.parametrize("sizes", [(3, 5), (5, 3)])
def test_sparse_graphs_of_unequal_sizes(padding, sizes):
    rng = np.random.default_rng(0)
    a, b = (rng.integers(0, 2, (size, size)) for size in sizes)
    similarity = rng.integers(0, 2, sizes)
    padded = np.zeros((3, 5, 5), int)
    for whole, part in zip(padded, (a, b), strict=False):
        is_shifted = padding == "adopted" and len(part) < 5
        whole[: len(part), : len(part)] = 2 * part - 1 if is_shifted else part
    padded[2, : sizes[0], : sizes[1]] = similarity
    values = objectives(*padded)
    options = {"linear": csr_array(similarity), "padding": padding}
    result = qap.solve(csr_array(a), coo_matrix(b), maximize=True, **options)
    found = qap.tabu_search(a, b, 0, maximize=True, **options)
    assert result.objective == values[tuple(result.permutation)] == max(values.values())
    assert qap.objective(a, b, found, **options) == result.objective


def test_a_start_or_a_checkpoint_of_a_neighbouring_problem_proves_nothing(tmp_path):
    a, b, linear = np.random.default_rng(3).integers(0, 9, (3, 6, 6))
    narrow = qap.solve(a, b, linear=linear, fixed=[(0, 0), (1, 1)], checkpoint=tmp_path / "run")
    assert qap.solve(a, b, linear=linear, fixed={1: 1, 0: 0}).problem == narrow.problem
    for options in ({"linear": linear}, {"fixed": [(0, 0), (1, 1)]}, {"fixed": [(0, 1)]}):
        result = qap.solve(a, b, start=narrow, **options)
        assert result.objective == result.bound == min(objectives(a, b, **options).values())
        with pytest.raises(gw.InputError, match="problem"):
            qap.solve(a, b, checkpoint=tmp_path / "run", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": np.ones((2, 3))}, r"shape \(3, 3\), not \(2, 3\)"),
        ({"linear": np.full((3, 3), np.nan)}, "finite"),
        ({"fixed": [(0, 3)]}, "from 0 to 2"),
        ({"fixed": [(0, -1)]}, "from 0 to 2"),
        ({"fixed": [(0, 0.5)]}, "from 0 to 2"),
        ({"fixed": [0, 1, 2]}, "pairs"),
        ({"fixed": "01"}, "sequence"),
        ({"fixed": [(0, 1), (2, 1)]}, "row 1 of b in more than one"),
        ({"start": [0, 1]}, "0 to 2 once"),
        ({"padding": "zeros"}, "naive, adopted"),
        ({"b": csr_array((10**6, 10**6))}, "the limit is 5,000"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gw.InputError, match=message):
        qap.solve(**{"a": np.eye(3), "b": np.eye(3)} | options)


def test_the_objective_refuses_a_permutation_that_breaks_a_pair():
    with pytest.raises(gw.InputError, match="sends 0 to 1, but that is fixed at 0"):
        qap.objective(np.eye(2), np.eye(2), [1, 0], fixed=[(0, 0)])
