"""The checker's tree: against the other two methods, against forgeries, and with false models."""

import json
import math
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import guesswork as gw
from guesswork import _symmetry
from guesswork._base.ends import Ends
from guesswork._base.run import Limits, RunContext
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensembles import bb84, psk, qam, random, trine
from guesswork.verify.goal import OperatorGoal
from guesswork.verify.tree import model
from guesswork.verify.tree import search as tree

import forgeries
import oracles
import samples


@pytest.fixture(autouse=True)
def _no_shortcuts(monkeypatch, eager_symmetry):
    """A local search would hide a tree that finds nothing, and a quick tree would skip symmetry."""
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)


def assert_refuted(forged, method="tree"):
    report = gw.verify(forged, method)
    assert (report.confirmed, report.undecided, report.bounds_confirmed) == (False, False, False)
    slack = oracles.operators(forged.ensemble, forged.cost, [report.counterexample]) - forged.dual
    assert np.linalg.eigvalsh(slack).min() < 0
    return report


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(72))
def test_all_three_methods_reach_the_verdict_that_is_known(seed):
    ensemble, cost = samples.awkward_problem(seed)
    best = gw.solve(ensemble, cost)
    allowed = 1e-6 * (best.value - cost.min()) + 1e-8 * np.ptp(cost)
    forged = forgeries.tilted_to(best, 3 * allowed, np.random.default_rng(seed))
    # The cover is slow beyond a few dimensions, under a steep cost, and for nearly parallel states.
    has_cover = ensemble.dim == 3 and seed % 8 != 1 and seed % 9 != 4
    for method in ("tree", "enumeration", "cover")[: 2 + has_cover]:
        report = gw.verify(best, method)
        assert (report.confirmed, report.method, report.covered) == (True, method, 720)
        assert report.tolerance < 2 * allowed
        assert_refuted(forged, method)


@pytest.mark.slow
@pytest.mark.parametrize("cost", samples.awkward_costs(6).values(), ids=samples.awkward_costs(6))
@pytest.mark.parametrize(
    "ensemble",
    [bb84(3), samples.noisy(bb84(3)), psk(6, 0.7), gw.Ensemble(trine().states[[0, 1, 2] * 2])],
    ids=["pure", "noisy", "coherent", "repeated"],
)
def test_with_symmetry_the_numberings_still_add_up(ensemble, cost):
    best = gw.solve(samples.disguised(ensemble), cost, method="sdp")
    claim = OperatorGoal(best, SortedCost(cost), 1e-6)
    search = tree.of(claim, math.inf, RunContext())
    while not search.is_settled():
        search.absorb(search.shard(0)(Limits()))
    assert "symmetry" in search.reductions
    assert search.finding().covered is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "reductions"),
    [
        (bb84(8), ("symmetry",)),
        (samples.disguised(samples.noisy(bb84(6))), ("shared noise", "symmetry")),
        (psk(12, 2), ("symmetry",)),
        (qam(9, 2), ("symmetry",)),
        (random(14, 9, seed=0), ()),
        (gw.Ensemble(samples.mixed_states(10, 10, np.random.default_rng(0), 2)), ()),
    ],
)
def test_what_only_a_tree_reaches(ensemble, reductions):
    best = gw.solve(ensemble)
    report = gw.verify(best, "tree")
    assert (report.confirmed, report.reductions) == (True, reductions)
    assert report.covered == math.factorial(len(ensemble))
    assert assert_refuted(forgeries.blurred(best, 3 * report.tolerance)).reductions == reductions


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_badly_scaled_states(seed):
    best = gw.solve(samples.badly_scaled(seed, 60 if seed % 3 != 1 else 12))
    report = gw.verify(best, "tree")
    assert report.confirmed
    assert_refuted(forgeries.tilted_to(best, 3 * report.tolerance, np.random.default_rng(seed)))


def test_uniform_qubits_can_be_checked_by_their_dual():
    best = gw.solve(random(9, seed=0), method="sdp")
    assert gw.verify(best, "tree").confirmed
    assert_refuted(forgeries.blurred(best, 1e-5))


def test_a_false_symmetry_hides_no_counterexample(monkeypatch):
    """The states only claim the group of BB84, and the dual that it would make optimal."""
    ideal = _symmetry.idealised(bb84(4).states / 8, RunContext())
    honest = gw.solve(bb84(4))
    for state in range(8):
        states = bb84(4).states.copy()
        states[state] = random(1, 4, seed=state).states[0]
        best = gw.solve(gw.Ensemble(states))
        forged = replace(best, dual=honest.dual * best.lower_bound / honest.lower_bound)
        with monkeypatch.context() as patch:
            patch.setattr(_symmetry, "idealised", lambda given, *_: ideal._replace(states=given))
            assert "symmetry" not in assert_refuted(forged).reductions


@pytest.mark.parametrize("field", ["permutations", "unitaries", "dual"])
def test_the_checker_measures_each_map_itself(field):
    best = gw.solve(bb84(4))
    claim = OperatorGoal(best, SortedCost(best.cost), 1e-6)
    honest = next(model.models_of(claim, math.inf, RunContext()))
    lies = {
        "permutations": [*honest.permutations[:-1], honest.permutations[0]],
        "unitaries": honest.unitaries @ np.diag(np.exp(1e-6j * np.arange(4))),
        "dual": honest.dual + np.diag([1e-7, -1e-7, 0, 0]),
    }
    false = honest._replace(**{field: lies[field]})
    bounds = [one.lower_bound(claim, Limits()).above_cheapest for one in (honest, false)]
    assert bounds[1] < claim.claimed - 2 * claim.allowed < claim.claimed - claim.allowed < bounds[0]


@pytest.mark.parametrize("field", ["factors", "shared", "dual", "weights", "lift"])
def test_a_false_model_proves_nothing(field, monkeypatch):
    def lie(*arguments):
        made = honest(*arguments)
        return made._replace(**{field: getattr(made, field) * (0.99 if field == "dual" else 1.01)})

    honest = model._model_of
    forged = forgeries.blurred(gw.solve(samples.noisy(random(9, 4, seed=0))), 1e-4)
    monkeypatch.setattr(model, "_model_of", lie)
    assert not gw.verify(forged, "tree").confirmed


@pytest.mark.parametrize("damage", ["lost", "doubled", "miscounted"])
def test_a_tree_whose_numberings_do_not_add_up_confirms_nothing(damage, tmp_path):
    checkpoint = import_module("guesswork._runner.checkpoint")
    solution = gw.load_solution(samples.FIXTURES / "checkpoint_v3_tree_solution.json")
    record = json.loads((samples.FIXTURES / "checkpoint_v3_tree.json").read_text())
    del record["checksum"]
    nodes = record["tally"]["open"][0][0]
    nodes[:1] = {"lost": [], "doubled": nodes[:1] * 2, "miscounted": [f"1{nodes[0]}"]}[damage]
    path = tmp_path / "run.json"
    path.write_text(json.dumps(record | {"checksum": checkpoint.checksum_of(record)}))
    assert gw.verify(solution, checkpoint=path).undecided


@pytest.mark.slow
def test_the_plan_foresees_the_work(cli):
    solution = gw.solve(random(16, 6, seed=0))
    solution.save("s.json")
    plan = json.loads(cli("verify", "s.json", "--json", "--dry-run")[1])
    assert plan["method"] == "tree"
    assert 1 / 5 < plan["to_score"] / gw.verify(solution).evaluated < 5
    assert " nodes" in cli("verify", "s.json", "--dry-run")[1]


def test_a_checkpoint_of_version_6_resumes(tmp_path):
    solution = gw.load_solution(samples.FIXTURES / "checkpoint_v3_tree_solution.json")
    (tmp_path / "run").write_bytes((samples.FIXTURES / "checkpoint_v6_verify.json").read_bytes())
    report = gw.verify(solution, checkpoint=tmp_path / "run")
    assert (report.confirmed, report.method, report.trusted > 0) == (True, "tree", True)


@pytest.mark.slow
@pytest.mark.parametrize("from_back", [[True] * 9, [True], [False, False, True], [True, False] * 4])
@pytest.mark.parametrize("kind", ["mixed", "pure", "equal", "symmetric"])
def test_each_pattern_of_ends_is_as_sharp_as_all_numberings(kind, from_back, monkeypatch):
    ensemble = {
        "mixed": samples.tomographed(random(8, 3, seed=0), 0.3),
        "pure": random(9, 3, seed=0),
        "equal": gw.Ensemble(random(4, 3, seed=0).states[[0, 1, 2, 3, 0, 1, 0, 2]]),
        "symmetric": gw.ensembles.bb84(4),
    }[kind]
    steps = np.arange(len(ensemble))
    solution = gw.solve(ensemble, 2.0 ** (steps - steps % 2 * (kind == "pure") - (steps == 5)))
    ends = {"from_back": from_back, "skipped": len(from_back) % 2}
    honest = tree.of

    def from_these_ends(*arguments):
        plain = honest(*arguments)
        return plain and plain.from_ends(Ends(**ends))

    monkeypatch.setattr(tree, "of", from_these_ends)
    monkeypatch.setattr(tree.TreeCheck, "with_best_ends", lambda self, *_: self)
    monkeypatch.setattr(import_module("guesswork.verify.choice"), "_QUICK_SECONDS", 0)
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    report = gw.verify(solution, "tree")
    assert (report.confirmed, report.covered) == (True, math.factorial(len(ensemble)))
    assert ("symmetry" in report.reductions) == (kind == "symmetric")
    forged = forgeries.blurred(solution, 1e-4 * solution.value)
    numbering = gw.verify(forged, "tree").counterexample
    assert (
        np.linalg.eigvalsh(
            oracles.operators(ensemble, forged.cost, [numbering]) - forged.dual
        ).min()
        < 0
    )
