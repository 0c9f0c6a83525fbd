"""The tree over the first queries, against the eigenvalues of all N! operators."""

from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import _core, _symmetry
from guesswork._base.ends import Ends
from guesswork._base.run import Limits, RunContext
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensembles import bb84, psk, qam, random, trine
from guesswork.methods import operators as matrices
from guesswork.methods.sdp import cells, tree, tree_model
from guesswork.methods.sdp.proof import Task
from guesswork.methods.setting import Setting

import forgeries
import oracles
import samples

# A little more than `assert_sharp` raises a dual by, as a share of the spread.
REACH = 0.0011


def touching_dual(ensemble, cost, rng):
    """A dual that some R(n) touches: the optimal one or a tilt of it, shifted to the very edge."""
    dual = gw.solve(ensemble, cost.levels).dual
    if rng is not None:
        tilt = samples.mixed_states(1, ensemble.dim, rng)[0]
        dual = dual + 0.02 * np.trace(dual).real * tilt
    operators = oracles.operators(ensemble, cost.levels)
    # No dual within `REACH` of the result can break an operator that is this far above the lowest.
    room = 2 * REACH * cost.spread
    above = np.linalg.eigvalsh(operators[::97] - dual).min() + room
    operators = operators[~oracles.are_positive(operators - dual - above * np.eye(ensemble.dim))]
    lows = np.linalg.eigvalsh(operators - dual)[:, 0]
    return dual + lows.min() * np.eye(ensemble.dim), operators[lows <= lows.min() + room]


def assert_sharp(setting, dual, operators):
    """The tree proves a barely feasible dual, and takes the full error off an infeasible one."""
    dim = len(dual)
    loss = 1e-9 * setting.sorted_cost.spread
    prepared = tree_model.TreeStates(setting, loss)
    for excess in (0, 5 * loss, 1e6 * loss):
        raised = dual + excess * np.eye(dim)
        attempt = samples.attempted(tree.TreeProver, setting, raised, loss)
        assert np.linalg.eigvalsh(attempt.dual - dual).max() <= REACH * setting.sorted_cost.spread
        assert np.linalg.eigvalsh(operators - attempt.dual).min() >= 0
        assert np.trace(raised - attempt.dual).real <= 1.5 * loss + 3 * dim * excess
        assert bool(attempt.violated) == bool(excess)
        for numbering in attempt.violated:
            assert np.linalg.eigvalsh(setting.operators(numbering[None]) - raised).min() < 0
    return prepared


@pytest.mark.parametrize("seed", range(72))
def test_against_all_numberings(seed):
    ensemble, cost = samples.awkward_problem(seed)
    cost = SortedCost(cost)
    dual, operators = touching_dual(
        ensemble, cost, np.random.default_rng(seed) if seed % 2 else None
    )
    assert_sharp(Setting(ensemble.states * ensemble.priors[:, None, None], cost), dual, operators)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(32))
def test_eight_and_nine_states_of_any_rank(seed):
    """With so many, most children are decided by the inverse, and several parents go together."""
    ensemble, cost = samples.ranked_problem(seed)
    cost = SortedCost(cost)
    rng = np.random.default_rng(seed) if seed % 3 else None
    dual, operators = touching_dual(ensemble, cost, rng)
    assert_sharp(Setting(ensemble.states * ensemble.priors[:, None, None], cost), dual, operators)


@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, 3])
def test_a_search_that_overruns_ends_with_a_wider_margin(rank):
    ensemble = gw.Ensemble(samples.mixed_states(9, 4, np.random.default_rng(1), rank))
    cost = SortedCost(np.arange(9.0))
    dual, operators = touching_dual(ensemble, cost, None)
    proof = partial(samples.attempted, tree.TreeProver, Setting(ensemble.states / 9, cost))
    raised = dual + 1e-3 * np.eye(4)
    assert proof(raised, 1e-9, 0.0).dual is None
    attempt = proof(raised, 1e-9, 0.0, widest=10.0)
    assert np.linalg.eigvalsh(operators - attempt.dual).min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("cost", samples.awkward_costs(6).values(), ids=samples.awkward_costs(6))
@pytest.mark.parametrize(
    "ensemble",
    [bb84(3), samples.noisy(bb84(3)), psk(6, 0.7), gw.Ensemble(trine().states[[0, 1, 2] * 2])],
    ids=["pure", "noisy", "coherent", "repeated"],
)
def test_with_a_group(ensemble, cost):
    cost = SortedCost(cost)
    ideal = _symmetry.idealised(samples.disguised(ensemble).states / 6, RunContext())
    symmetric = gw.Ensemble(6 * ideal.states)
    dual = ideal.group.invariant_part(touching_dual(symmetric, cost, None)[0])
    operators = oracles.operators(symmetric, cost.levels)
    dual = dual + np.linalg.eigvalsh(operators - dual).min() * np.eye(len(dual))
    prepared = assert_sharp(Setting(ideal.states, cost, ideal.group), dual, operators)
    assert prepared.is_pure
    assert len(prepared.model_for(dual)[0].symmetries) == ideal.group.order()


def test_a_dual_that_lacks_the_symmetry_is_allowed_for():
    ensemble, cost = bb84(3), SortedCost(np.arange(6.0))
    ideal = _symmetry.idealised(ensemble.states / 6, RunContext())
    operators = oracles.operators(gw.Ensemble(6 * ideal.states), cost.levels)
    setting = Setting(ideal.states, cost, ideal.group)
    for axis in np.eye(3):
        dual = np.linalg.eigvalsh(operators).min() * (np.eye(3) + 1e-4 * np.diag(axis - 0.99))
        attempt = samples.attempted(tree.TreeProver, setting, dual, 1e-9)
        assert np.linalg.eigvalsh(operators - attempt.dual).min() >= 0


@pytest.mark.parametrize("rank", [1, 3])
def test_neither_threads_nor_instructions_change_the_search(rank):
    ensemble = gw.Ensemble(samples.mixed_states(11, 5, np.random.default_rng(0), rank))
    cost = SortedCost(np.arange(11.0))
    dual = 1.003 * gw.solve(ensemble, cost.levels, tol=1e-4).dual
    model, _ = tree_model.TreeStates(Setting(ensemble.states / 11, cost), 1e-9).model_for(dual)
    searches = [
        _core.search_tree(model, 1e-9, Task(tree.ROOT), Limits(threads, instruction_set=name))
        for threads in (1, 5)
        for name in _core.instruction_sets()
    ]
    assert len({(search.margin, search.evaluated) for search in searches}) == 1
    assert len(searches[0].broken) == 64
    assert len(_core.search_tree(model, 1e-9, Task(tree.ROOT, 100), Limits()).open) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "ensemble", [bb84(5), samples.noisy(bb84(5)), psk(10, 1.5), qam(9, 1), random(10, 6, seed=1)]
)
def test_the_value_does_not_depend_on_basis_order_symmetry_or_threads(ensemble, monkeypatch):
    monkeypatch.setattr(cells.CellProver, "applies", lambda _: False)
    one, many = (gw.solve(ensemble, threads=threads) for threads in (1, 3))
    assert (one.value, one.lower_bound) == (many.value, many.lower_bound)
    for other in (one, gw.solve(samples.disguised(ensemble)), gw.solve(ensemble, symmetry=False)):
        assert (other.status, other.value) == ("optimal", pytest.approx(one.value, rel=2e-7))
        oracles.assert_sound(other)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "value"),
    [
        (bb84(6), 2.545022),
        (bb84(8), 2.883834),
        (random(16, 6, seed=0), 3.237379),
        (psk(16, 2), 2.296708),
        (qam(16, 4), 1.594037),
    ],
)
def test_the_ensembles_of_experiments(ensemble, value):
    solution = gw.solve(ensemble)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=1e-6))
    assert len(solution.measurement) <= ensemble.dim**2
    oracles.assert_sound(solution)


def test_white_noise_costs_the_tree_nothing():
    """It adds the same to every numbering, so the value mixes with that of no measurement."""
    pure, noisy = gw.solve(bb84(8)), gw.solve(samples.noisy(bb84(8)))
    assert noisy.value == pytest.approx(0.8 * pure.value + 0.2 * 8.5, abs=1e-6)
    assert noisy.stats.evaluated < 2 * pure.stats.evaluated


@pytest.mark.slow
@pytest.mark.parametrize("cost", [np.arange(300) > 0, np.arange(300) > 298, np.arange(300) > 1])
def test_long_runs_of_equal_costs(cost):
    solution = gw.solve(random(300, 9, seed=0), 1.0 * cost, tol=1e-4)
    assert solution.status == "optimal"
    oracles.assert_sound(solution)


PATTERNS = {
    "back": [True] * 9,
    "floor": [True],
    "late floor": [False, False, True],
    "first, then back": [False] + [True] * 8,
    "in turn": [False, True] * 4,
    "in turn from the back": [True, False] * 4,
}


def two_ended_problem(kind, count):
    """Equal states, a symmetry, or neither. Each kind has a cost with ties."""
    rng = np.random.default_rng(count)
    states = {
        "mixed": lambda: samples.mixed_states(count, 3, rng),
        "pure": lambda: samples.mixed_states(count, 3, rng, 1),
        "equal": lambda: samples.mixed_states(4, 2, rng)[np.arange(count) % 4],
        "symmetric": lambda: samples.noisy(gw.ensembles.polygon(count)).states,
    }[kind]()
    steps = np.arange(count)
    cost = {"mixed": 2.0**steps, "pure": (steps // 2) ** 3, "equal": 3.0 ** np.maximum(steps, 1)}
    return gw.Ensemble(states), SortedCost(1.0 * cost.get(kind, np.minimum(steps, count - 2) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("count", [8, 9])
@pytest.mark.parametrize("kind", ["mixed", "pure", "equal", "symmetric"])
def test_each_pattern_of_ends_against_all_numberings(kind, count, monkeypatch):
    ensemble, cost = two_ended_problem(kind, count)
    setting = Setting(ensemble.states / count, cost)
    if kind == "symmetric":
        ideal = _symmetry.idealised(setting.weighted, RunContext())
        ensemble, setting = (
            gw.Ensemble(count * ideal.states),
            Setting(ideal.states, cost, ideal.group),
        )
        dual = ideal.group.invariant_part(touching_dual(ensemble, cost, None)[0])
        operators = oracles.operators(ensemble, cost.levels)
        operators = operators[~oracles.are_positive(operators - dual - 3 * REACH * np.eye(2))]
        dual = dual + np.linalg.eigvalsh(operators - dual).min() * np.eye(2)
    else:
        dual, operators = touching_dual(ensemble, cost, np.random.default_rng(0))
    for skipped, from_back in enumerate(PATTERNS.values()):
        monkeypatch.setattr(tree.TreeProver, "_ends", Ends(from_back, skipped % 3))
        assert_sharp(setting, dual, operators)


@pytest.mark.parametrize("seed", range(40))
def test_the_rounding_of_the_floor_closes_no_node(seed):
    """No state reaches (1, 1, 1), where the base is negative. Huge last weights bury that."""
    kets = np.array([[1, -1, 0], [0, 1, -1], [1, 0, -1], [1, 1, -2]], dtype=complex)
    weights = np.append(0, np.sort(1 + np.random.default_rng(seed).random(3))) * 1e17
    family = matrices.family(
        np.eye(3) - np.full((3, 3), 0.5), kets[:, :, None] * kets[:, None], weights
    )
    model = tree_model.TreeModel(family, kets[:0], np.empty((0, 4), np.uint32), Ends([True] * 3))
    start = np.array([[seed % 4, (seed + 1) % 4]], dtype=np.int32)
    assert _core.search_tree(model, 0.01, Task(start), Limits()).margin >= 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("count", "dim", "noise"), [(12, 6, 0.2), (14, 8, 0.2), (24, 4, 0)])
def test_a_cost_that_doubles_is_proven_from_the_back(count, dim, noise):
    ensemble = samples.tomographed(random(count, dim, seed=3), noise)
    solution = gw.solve(ensemble, gw.costs.exponential(count, 2))
    assert (solution.status, solution.stats.evaluated < 1e7) == ("optimal", True)
    oracles.assert_sound(solution)
    report = gw.verify(solution)
    assert (report.confirmed, "two ends" in report.reductions) == (True, True)
    assert not gw.verify(forgeries.blurred(solution, 1e-4 * solution.value)).bounds_confirmed
