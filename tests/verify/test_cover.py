"""The cover: against the enumeration where both apply, and against forgeries where not."""

import json
import math
import pickle
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import guesswork as gw
from guesswork._base.run import RunContext
from guesswork._runner.runner import Runner
from guesswork.ensembles import antiprism, bb84, polygon, random, solid
from guesswork.verify.bound import check_bound
from guesswork.verify.cover import search, sphere, states
from guesswork.verify.goal import OperatorGoal, VectorGoal
from guesswork.verify.running import CheckOptions
from guesswork.verify.value import check_value

import forgeries
import oracles
import samples

UNEVEN = np.repeat(10.0 ** -np.arange(9), 14)


@pytest.fixture(autouse=True)
def _no_local_search(monkeypatch):
    """A local search finds most counterexamples at once, and would hide a cover that finds none."""
    for kind in (VectorGoal, OperatorGoal):
        monkeypatch.setattr(kind, "hunted", lambda _: None)


def verdict(solution):
    """What both methods say. A counterexample must break the dual."""
    reports = [gw.verify(solution, method, threads=1) for method in ("cover", "enumeration")]
    assert reports[0].confirmed == reports[1].confirmed
    for report in reports:
        assert not report.undecided
        if report.confirmed:
            assert report.covered == math.factorial(len(solution.ensemble))
        else:
            tried = [report.counterexample]
            slack = oracles.operators(solution.ensemble, solution.cost, tried) - solution.dual
            assert np.linalg.eigvalsh(slack).min() < 0
    return reports[0]


def is_feasible(solution, slack):
    operators = oracles.operators(solution.ensemble, solution.cost)
    return np.linalg.eigvalsh(operators - solution.dual).min() > -slack


@pytest.mark.slow
@pytest.mark.parametrize("block", range(6))
def test_both_methods_agree_on_uniform_qubits(block):
    refuted = 0
    for seed in range(78 * block, 78 * (block + 1)):
        (ensemble, cost), rng = samples.qubit_problem(seed, 7), np.random.default_rng(seed)
        best, least = gw.solve(ensemble, cost), oracles.enumerated(ensemble.bloch_vectors, cost)
        report = verdict(best)
        assert report.confirmed
        assert best.value - report.tolerance <= least + 1e-14
        other = forgeries.with_numbering(best, rng.permutation(len(ensemble)))
        if other.value > least + 1e-9:
            assert not verdict(other)
        if np.ptp(cost) and (forged := forgeries.blurred(best, 2 * report.tolerance)):
            refuted += not verdict(forged)
            assert not gw.verify(forged, "cover")
        if np.ptp(cost):
            tilted = forgeries.tilted(best, 1e-6, rng)
            assert verdict(tilted).confirmed == is_feasible(tilted, 1e-9)
    assert refuted > 20


@pytest.mark.slow
@pytest.mark.parametrize("block", range(6))
def test_both_methods_agree_on_general_problems(block):
    for seed in range(20 * block, 20 * (block + 1)):
        ensemble, cost = samples.general_problem(seed, 2 + seed % 5, 2 + seed % 7 // 4)
        ensemble = gw.Ensemble(ensemble.states.real, ensemble.priors) if seed % 3 == 0 else ensemble
        cost = [cost, None, np.arange(len(cost)) ** 6.0, np.arange(len(cost)) > 0][seed // 5 % 4]
        best, rng = gw.solve(ensemble, cost), np.random.default_rng(seed)
        report = verdict(best)
        assert report.confirmed
        if forged := forgeries.blurred(best, 2 * gw.verify(best).tolerance):
            assert not verdict(forged)
        assert verdict(forgeries.tilted(best, 1e-12 * best.value, rng)).confirmed
        for depth in (1e-3, 1e-1):
            assert not verdict(forgeries.tilted_to(best, depth * np.ptp(best.cost), rng))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 30, 2))
def test_badly_scaled_states(seed, monkeypatch):
    best = gw.solve(samples.badly_scaled(seed, 100 if seed % 3 != 1 else 3))
    assert verdict(best).confirmed
    # This forgery is raised beyond the span as well, in more dimensions than a cover has.
    monkeypatch.undo()
    if forged := forgeries.blurred(best, 3e-6):
        assert not verdict(forged)


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 1000, 6000])
def test_a_merely_good_qubit_solution_is_refused(count):
    best = gw.solve(random(count, seed=2))
    report = gw.verify(best)
    assert (report.confirmed, report.method) == (True, "cover")
    assert report.covered == math.factorial(count)
    assert report.tolerance < 1.2e-11 * best.value
    starts = np.random.default_rng(0).standard_normal((20 if count <= 1000 else 1, 3))
    rivals = [forgeries.along(best, start) for start in starts]
    rivals = [rival for rival in rivals if rival.value > best.value + 2 * report.tolerance]
    second = sorted(rivals, key=lambda rival: rival.value)[:1]
    assert second or count > 1000
    for forged in (*second, forgeries.blurred(best, 2 * report.tolerance)):
        refuted = gw.verify(forged)
        assert (refuted.confirmed, refuted.undecided) == (False, False)
        assert forgeries.with_numbering(best, refuted.counterexample).value < forged.value
    raised = best.dual + np.diag([2 * report.tolerance, 0])
    assert not gw.verify(replace(best, dual=raised))
    assert not gw.verify(forgeries.tilted(best, 1e-4 * best.value, np.random.default_rng(0)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "cost"),
    [
        (random(20, 3, seed=0), None),
        (random(14, 4, seed=0), None),
        (bb84().tensor(bb84()), None),
        (random(14, 3, seed=0), gw.costs.power(14, 2)),
        (random(14, 3, seed=1), [*range(1, 14), 200]),
        (random(300, seed=0).with_priors(np.random.default_rng(0).dirichlet(np.ones(300))), None),
    ],
)
def test_a_merely_good_general_solution_is_refused(ensemble, cost):
    best = gw.solve(ensemble, cost)
    report = gw.verify(best, "cover")
    assert (report.confirmed, report.method) == (True, "cover")
    assert report.tolerance < 1e-6 * best.value
    rng = np.random.default_rng(0)
    for forged in (forgeries.blurred(best, 2e-6 * best.value), forgeries.tilted(best, 1e-3, rng)):
        refuted = gw.verify(forged, "cover")
        slack = oracles.operators(ensemble, best.cost, [refuted.counterexample]) - forged.dual
        assert (refuted.confirmed, refuted.undecided) == (False, False)
        assert np.linalg.eigvalsh(slack).min() < 0


@pytest.mark.slow
@pytest.mark.parametrize("shape", samples.SHAPES)
def test_degenerate_shapes_take_few_sorts(shape):
    rng = np.random.default_rng(0)
    ensemble = gw.Ensemble.from_bloch(samples.vectors(shape, 200, rng))
    for kind in samples.COSTS:
        report = gw.verify(gw.solve(ensemble, samples.balanced_cost(kind, 200, rng)), "cover")
        assert report.confirmed
        assert report.evaluated < 500_000


@pytest.mark.parametrize("ensemble", [polygon(17), polygon(5000), antiprism(2000, 0.001)])
def test_a_polygon_needs_only_one_wedge(ensemble):
    rng = np.random.default_rng(0)
    moved = gw.Ensemble.from_bloch(rng.permutation(ensemble.bloch_vectors) @ samples.rotation(rng))
    best = gw.solve(moved)
    report = gw.verify(best, "cover")
    assert report.confirmed
    assert f"rotations of order {len(moved):,}" in report.reductions
    assert report.evaluated < 2000
    assert not gw.verify(forgeries.blurred(best, 2 * report.tolerance), "cover")


def test_commuting_states_in_any_dimension():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((20, 40)).view(complex))[0]
    best = gw.solve(gw.Ensemble(basis * rng.dirichlet(np.ones(20), 60)[:, None] @ basis.conj().T))
    report = gw.verify(best)
    assert (report.confirmed, report.reductions) == (True, ("commuting states",))
    assert not gw.verify(forgeries.blurred(best, 1e-4))


def test_a_false_model_proves_nothing(monkeypatch):
    def shrunk(*arguments):
        model = of_sphere(*arguments)
        return model._replace(points=0.99 * model.points)

    def as_polygon(vectors, axes, _):
        return axes, np.arange(len(vectors))

    def lowered(*arguments):
        model = of_states(*arguments)
        return model._replace(states=1.01 * model.states)

    of_sphere, of_states = sphere.model_of, states.model_of
    qubits, qutrits = (forgeries.blurred(gw.solve(random(20, d, seed=0)), 1e-4) for d in (2, 3))
    for module, name, lie, forged in (
        (sphere, "model_of", shrunk, qubits),
        (sphere, "_as_polygon", as_polygon, qubits),
        (states, "model_of", lowered, qutrits),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, lie)
            assert not gw.verify(forged, "cover").confirmed


def test_a_ceiling_that_is_too_low_leaves_it_undecided(monkeypatch):
    monkeypatch.setattr(states, "_CEILING_ROOM", 0.7)
    assert gw.verify(gw.solve(random(9, 3, seed=0), gw.costs.power(9, 2)), "cover").undecided


def test_what_cannot_be_decided_has_its_own_exit_code(cli):
    wide = gw.solve(gw.Ensemble(samples.mixed_states(4, 9, np.random.default_rng(0))))
    assert gw.verify(wide).confirmed
    loose = gw.solve(random(14, 3, seed=0))
    loose = replace(loose, lower_bound=loose.lower_bound - 0.3, dual=loose.dual - 0.1 * np.eye(3))
    for solution in (wide, loose):
        solution.save("s.json")
        code, out, _ = cli("verify", "s.json", "--method", "cover")
        assert (code, out.split()[:2]) == (4, ["verdict", "undecided"])


def test_a_looser_tolerance_can_be_asked_for():
    rough = forgeries.blurred(gw.solve(random(50, seed=0)), 1e-7)
    assert not gw.verify(rough).confirmed
    assert 1e-7 < gw.verify(rough, tol=1e-6).tolerance < 1e-4


@pytest.mark.slow
def test_auto_takes_the_quickest():
    for ensemble, solver, method in (
        (random(11, seed=0), "auto", "enumeration"),
        (random(11, seed=0), "exhaustive", "cover"),
        (solid("dodecahedron"), "auto", "enumeration"),
        (solid("truncated_octahedron"), "auto", "cover"),
        (random(7, 6, seed=0), "auto", "enumeration"),
        (random(14, 7, seed=0), "auto", "tree"),
        (random(30, 3, seed=0), "auto", "cover"),
    ):
        report = gw.verify(gw.solve(ensemble, method=solver))
        assert (report.confirmed, report.method) == (True, method)


def test_a_huge_count_prints(cli):
    solution = gw.solve(polygon(20_000))
    report = gw.verify(solution)
    assert "20000! = 1.82e77337 numberings" in str(report)
    assert f"{report.covered} {report.covered:,}" == "20000! 20000!"
    assert pickle.loads(pickle.dumps(report)).covered == math.factorial(20_000)
    solution.save("s.json")
    assert json.loads(cli("verify", "s.json", "--json")[1])["covered"] == "20000!"
    assert json.loads(cli("verify", "s.json", "--json", "--dry-run")[1])["method"] == "cover"


@pytest.mark.slow
@pytest.mark.parametrize(("count", "dim"), [(3000, 2), (14, 4)])
def test_the_plan_foresees_the_work(count, dim, cli):
    solution = gw.solve(random(count, dim, seed=0))
    solution.save("s.json")
    plan = json.loads(cli("verify", "s.json", "--json", "--dry-run", "--method=cover")[1])
    assert 1 / 10 < plan["to_score"] / gw.verify(solution, "cover").evaluated < 10


@pytest.mark.slow
def test_the_share_that_progress_shows_never_falls(monkeypatch):
    """The estimates here start a hundred times too low, and the plan appears all the same."""

    def estimate(*arguments):
        left, _ = honest(*arguments)
        calls.append(None)
        return left * min(len(calls) ** 2 / 100, 1), 0

    honest, calls, seen, said = search.Cover._estimate, [], [], []
    monkeypatch.setattr(search.Cover, "_estimate", estimate)
    monkeypatch.setattr(import_module("guesswork.verify.running"), "_OVERDUE_SECONDS", 0.0)
    with RunContext(progress=seen.append) as run:
        monkeypatch.setattr(run.display, "say", said.append)
        options = CheckOptions("cover", True, Runner(run), run, announce=True)
        check_bound(check_value(gw.solve(random(14, 4, seed=0)), None), options)
    shares = [progress.done / progress.total for progress in seen]
    assert (shares == sorted(shares), shares[-1] > 0.5, len(calls) > 3) == (True, True, True)
    assert ["expected time" in text for text in said] == [True]


@pytest.mark.parametrize(
    ("ensemble", "power"),
    [
        (gw.Ensemble.from_bloch(random(150, seed=0).bloch_vectors * 1e-4), 2),
        (gw.Ensemble(1e-7 * random(16, 3, seed=0).states + (1 - 1e-7) * np.eye(3) / 3), 1),
        (gw.Ensemble(random(9, seed=0).states.repeat(14, 0), UNEVEN / UNEVEN.sum()), 1),
    ],
)
def test_an_easy_claim_takes_no_search_for_symmetry(ensemble, power, monkeypatch):
    solution = gw.solve(ensemble, gw.costs.power(len(ensemble), power))
    for name in ("_symmetry.idealised", "verify.enumeration.symmetry.of_operators"):
        module, function = f"guesswork.{name}".rsplit(".", 1)
        monkeypatch.setattr(import_module(module), function, lambda *_: pytest.fail("it is slow"))
    assert gw.verify(solution).confirmed


def test_a_quick_enumeration_tries_few_symmetries(monkeypatch):
    """Two unbiased bases of five states have 28,800 permutations that keep every overlap."""
    solution, tried, plain = gw.solve(gw.ensembles.bb84(5)), [], np.linalg.eigvalsh
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda *a: tried.append(1) or plain(*a))
    report = gw.verify(solution)
    assert (report.confirmed, report.method) == (True, "enumeration")
    assert 0 < len(tried) < 1000
