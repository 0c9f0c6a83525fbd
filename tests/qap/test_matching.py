"""Graph matching, and the function that stands in for SciPy's."""

import numpy as np
import pytest
from qap_samples import graphs, scale_free
from scipy import optimize
from scipy.sparse import csr_array

from guesswork import qap
from guesswork._runner.steps import finishes
from guesswork.qap.instances.terms import Matrices
from guesswork.qap.solvers.mirror_descent import MirrorDescent, Path

from samples import finished

# The matrices of the examples in SciPy's documentation.
FLOWS = np.array([[0, 80, 150, 170], [80, 0, 130, 100], [150, 130, 0, 120], [170, 100, 120, 0]])
SITES = np.array([[0, 5, 2, 7], [0, 0, 3, 8], [0, 0, 0, 3], [0, 0, 0, 0]])
SECOND = (
    np.array([[0, 5, 8, 6], [5, 0, 5, 1], [8, 5, 0, 2], [6, 1, 2, 0]]),
    np.array([[0, 1, 8, 4], [1, 0, 5, 2], [8, 5, 0, 5], [4, 2, 5, 0]]),
)


def scipys(a, b, method="faq", **options):
    return optimize.quadratic_assignment(a, b, method, options | {"rng": np.random.default_rng(0)})


@pytest.mark.parametrize("size", [60, 300])
@pytest.mark.parametrize("seeds", [0, 10])
def test_a_shuffled_graph_is_matched_with_a_proof(size, seeds):
    a, b, truth = graphs(size, 0.2, 1, seed=size)
    result = qap.solve(a, b, maximize=True, fixed=list(enumerate(truth))[:seeds], time_limit=600)
    assert (result.status, result.objective) == ("optimal", a.sum())
    assert result.permutation.tolist() == truth.tolist()


@pytest.mark.parametrize("size", [60, 300])
def test_a_directed_graph_with_weights_is_matched(size):
    rng = np.random.default_rng(0)
    b = rng.random((size, size)) * (rng.random((size, size)) < 0.2) * 1e-30
    truth = rng.permutation(size)
    result = qap.solve(b[np.ix_(truth, truth)], csr_array(b), maximize=True, time_limit=600)
    assert (result.status, result.permutation.tolist()) == ("optimal", truth.tolist())


def test_correlated_graphs_are_matched_where_scipy_fails():
    a, b, truth = graphs(200, 0.1, 0.9, seed=0)
    result = qap.quadratic_assignment(a, b, options={"maximize": True})
    assert np.mean(scipys(a, b, maximize=True).col_ind == truth) < 0.5
    assert result.col_ind.tolist() == truth.tolist()
    assert result.fun < result.bound <= min(a.sum(), b.sum())


@pytest.mark.parametrize("size", [15, 40, 120])
@pytest.mark.parametrize("seeds", [0, 3])
@pytest.mark.parametrize("maximize", [False, True])
def test_no_time_at_all_still_gives_a_good_permutation(size, seeds, maximize):
    a, b, truth = graphs(size, 0.3, 0.8, seed=size)
    fixed = np.array(list(enumerate(truth)))[:seeds]
    theirs = scipys(a, b, maximize=maximize, partial_match=fixed)
    ours = qap.solve(a, b, maximize=maximize, fixed=fixed, time_limit=0)
    mean = Matrices(a, b).mean()
    assert (ours.objective - mean) / (theirs.fun - mean) > 0.85
    stand_in = qap.quadratic_assignment(
        a, b, options={"maximize": maximize, "partial_match": fixed}
    )
    assert (stand_in.fun - mean) / (theirs.fun - mean) >= 1
    first = qap.scipy_faq(a, b, 0, maximize=maximize, fixed=fixed)
    assert first.tolist() == theirs.col_ind.tolist()


@pytest.mark.parametrize("size", [200, 400])
def test_graphs_with_hubs_are_matched(size):
    a, b, truth = scale_free(size, 3, 0.9, seed=1)
    result = qap.solve(a, b, maximize=True, time_limit=600)
    assert (result.status, result.objective) == ("optimal", b.sum())
    assert np.mean(result.permutation == truth) > 0.97


@pytest.mark.parametrize(("size", "density"), [(20, 0.5), (300, 0.02), (400, 0.2)])
@pytest.mark.parametrize("is_directed", [False, True])
def test_the_gains_are_the_gradient(size, density, is_directed):
    rng = np.random.default_rng(size)
    a, b = (rng.random((2, size, size)) < density / 2) * (1 - np.eye(size))
    a, b = (m if is_directed else np.maximum(m, m.T) for m in (a, b))
    linear, weights, change = rng.random((3, size, size))

    def gain(x):
        sides = [(a @ x, x @ b), (a.T @ x, x @ b.T)]
        overlaps = [(u * v).sum() - 0.3 * ((u**2).sum() + (v**2).sum()) / 2 for u, v in sides]
        return np.mean(overlaps) - (linear * x).sum()

    method = MirrorDescent(Matrices(-a, b, linear))
    room = np.empty((2, size, size), np.float32)
    finished(method._gains(weights.astype(np.float32), 0.3, room))
    slope = (gain(weights + change) - gain(weights - change)) / 2
    assert (room[0] * change).sum() == pytest.approx(slope, rel=1e-5)


def test_a_deadline_in_the_first_path_gives_its_best_so_far():
    a, b, _ = scale_free(1300, 3, 0.9, seed=0)
    found = []
    method = MirrorDescent(Matrices(-a.toarray(), b.toarray()))
    finished(finishes(method.search(Path(), 0, found.append)), time_limit=0)
    assert method.steps <= 1
    assert qap.objective(a, b, found[0]) > 3 * qap.objective(a, b, np.arange(1300))


def test_a_few_facilities_among_idle_ones_need_a_small_tree():
    # A cube has no triangle, so one flow must go the distance 2.
    corners = np.arange(32)
    distances = np.maximum(np.bitwise_count(corners[:, None] ^ corners).astype(int) - 1, 0)
    flows = np.zeros((32, 32), int)
    flows[[0, 1, 2, 3, 5, 7], [1, 2, 0, 4, 6, 8]] = 1
    for pair in ((flows + flows.T, distances), (distances, flows + flows.T)):
        result = qap.solve(*pair)
        assert (result.objective, result.bound) == (2, 2)
        assert result.stats.evaluated < 1000


def test_scipys_documented_examples():
    rng = np.random.default_rng(0)
    result = qap.quadratic_assignment(FLOWS, SITES, options={"rng": rng})
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.fun, result.bound, result.col_ind.tolist()) == (3260, 3260, [0, 3, 2, 1])
    matrix = np.eye(4, dtype=int)[result["col_ind"]]
    assert np.trace(FLOWS.T @ matrix @ SITES @ matrix.T) == result.fun

    # SciPy gets 178 here, and 176 once 2-opt has refined that.
    result = qap.quadratic_assignment(*SECOND, options={"rng": rng})
    guess = np.array([np.arange(4), result.col_ind]).T
    refined = qap.quadratic_assignment(*SECOND, "2opt", {"rng": rng, "partial_guess": guess})
    assert (result.fun, refined.fun, refined.col_ind.tolist()) == (176, 176, [1, 2, 3, 0])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"maximize": True},
        {"partial_match": np.array([[0, 3], [7, 1]])},
        {"partial_match": [2, 2], "maximize": True},
        {"P0": "randomized"},
        {"P0": np.eye(15)},
        {"P0": np.eye(14), "partial_match": [[1.0, 2.0]]},
        {"shuffle_input": True},
        {"maxiter": 2},
        {"tol": 0.5},
    ],
)
def test_each_option_of_faq(options):
    a, b = np.random.default_rng(5).random((2, 15, 15))
    theirs = scipys(a, b, **options)
    ours = qap.quadratic_assignment(a, b, "FAQ", options | {"rng": np.random.default_rng(0)})
    sign = -1 if options.get("maximize") else 1
    assert sign * ours.bound < sign * ours.fun <= sign * theirs.fun + 1e-12
    assert ours.nit == theirs.nit
    assert ours.fun == qap.objective(a, b, ours.col_ind, fixed=options.get("partial_match"))


@pytest.mark.parametrize("rng", [lambda: 3, lambda: np.random.RandomState(3)])
def test_2opt_is_seeded_and_ends_where_no_swap_helps(rng):
    a, b = np.random.default_rng(5).integers(0, 99, (2, 25, 25))
    options = {"partial_match": [[0, 4]], "partial_guess": [[0, 5], [1, 4], [2, 7]]}
    result, again = (qap.quadratic_assignment(a, b, "2opt", options | {"rng": rng()}) for _ in "ab")
    assert result.col_ind.tolist() == again.col_ind.tolist()
    guess = np.column_stack([range(25), result.col_ind])
    assert scipys(a, b, "2opt", partial_match=[[0, 4]], partial_guess=guess).fun == result.fun


def test_a_guess_is_where_2opt_starts():
    a, b, truth = graphs(150, 0.05, 1, seed=0)
    options = {"maximize": True, "rng": 0}
    assert qap.quadratic_assignment(a, b, "2opt", options).fun < a.sum()
    options["partial_guess"] = list(enumerate(truth))[:140]
    assert qap.quadratic_assignment(a, b, "2opt", options).fun == a.sum()


def test_a_time_limit_buys_a_proof():
    a, b = np.random.default_rng(5).integers(0, 9, (2, 11, 11))
    brief = qap.quadratic_assignment(a, b)
    long = qap.quadratic_assignment(a, b, options={"time_limit": 600})
    assert brief.bound < long.bound == long.fun <= brief.fun


@pytest.mark.parametrize("method", ["faq", "2opt"])
def test_the_smallest_problems(method):
    for a, options in [(np.empty((0, 0)), {}), (SITES, {"partial_match": [*enumerate(range(4))]})]:
        ours, theirs = (
            qap.quadratic_assignment(a, a, method, options),
            scipys(a, a, method, **options),
        )
        assert (ours.fun, ours.nit, [*ours.col_ind]) == (theirs.fun, theirs.nit, [*theirs.col_ind])
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: colour"):
        assert qap.quadratic_assignment(2, 3, method, {"colour": 1}).fun == 6


@pytest.mark.parametrize(
    ("b", "method", "options"),
    [
        (np.eye(3), "faq", {}),
        (np.ones((4, 3)), "faq", {}),
        (SITES, "3opt", {}),
        (SITES, "faq", {"partial_match": [[0, 4]]}),
        (SITES, "faq", {"partial_match": [[0, 1], [2, 1]]}),
        (SITES, "faq", {"partial_match": [[0, 1, 2]]}),
        (SITES, "faq", {"P0": "centre"}),
        (SITES, "faq", {"P0": np.ones((4, 4))}),
        (SITES, "faq", {"maxiter": 0}),
        (SITES, "faq", {"tol": -1}),
        (SITES, "2opt", {"partial_guess": [[-1, 0]]}),
    ],
)
def test_what_scipy_refuses_is_refused(b, method, options):
    for function in (optimize.quadratic_assignment, qap.quadratic_assignment):
        with pytest.raises(ValueError):  # noqa: PT011 (the two word it differently)
            function(FLOWS, b, method, options | {"rng": np.random.default_rng(0)})
