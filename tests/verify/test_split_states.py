"""The check of states that fall into blocks."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork._symmetry import blocks
from guesswork.ensembles import bb84, random
from guesswork.verify.blocks import Blocks
from guesswork.verify.goal import OperatorGoal

import oracles
import samples

SIZES = [(3, 1), (2, 2, 1, 1), (2, 0, 0), (3, 0, 2), (3, -2, 2, 0)]


def solved(seed, count=6):
    rng = np.random.default_rng([seed, 3])
    states = samples.in_blocks(SIZES[seed % len(SIZES)], count, rng, is_turned=seed % 3 > 0)
    priors = rng.dirichlet(np.ones(count)) * (np.arange(count) >= seed % 2)
    cost = list(samples.awkward_costs(count).values())[seed % 8]
    return gw.solve(gw.Ensemble(states, priors / priors.sum()), cost)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tree", "cover"])
@pytest.mark.parametrize("seed", range(10))
def test_true_results_are_confirmed(seed, method):
    solution = solved(seed)
    report = gw.verify(solution, method)
    assert (report.confirmed, report.reductions[0], report.covered) == (True, "blocks", 720)
    assert report.tolerance < 2e-6 * np.ptp(solution.cost)


@pytest.mark.parametrize("seed", range(10))
def test_a_dual_that_is_too_high_in_one_block_is_refuted(seed, monkeypatch):
    """The trace stays, and no local search helps: the block's own search must find the fault."""
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    solution = solved(seed)
    average = np.tensordot(solution.ensemble.priors, solution.ensemble.states, 1)
    axes = np.linalg.eigh(average)[1]
    tilt = np.outer(axes[:, -1], axes[:, -1].conj()) - np.eye(len(axes)) / len(axes)
    forged = replace(solution, dual=solution.dual + 1e-3 * np.ptp(solution.cost) * tilt)
    report = gw.verify(forged, "tree")
    assert (report.confirmed, report.undecided) == (False, False)
    operator = oracles.operators(solution.ensemble, solution.cost, [report.counterexample])
    assert np.linalg.eigvalsh(operator - forged.dual).min() < 0


def test_a_false_split_confirms_nothing(monkeypatch):
    """The best measurement for the dephased states is offered as the best for the coherent ones."""
    ensemble = random(6, 5, seed=0)
    inside = np.equal.outer(np.arange(5) < 3, np.arange(5) < 3)
    dephased = gw.Ensemble(ensemble.states * inside)
    forged = replace(gw.solve(dephased), ensemble=ensemble)
    assert gw.solve(ensemble).value < forged.value - 0.01
    splits = blocks.splits
    monkeypatch.setattr(blocks, "splits", lambda _, *rest: splits(dephased.states, *rest))
    monkeypatch.setattr(OperatorGoal, "hunted", lambda _: None)
    monkeypatch.setattr(Blocks, "could_confirm", lambda _: True)
    report = gw.verify(forged, "tree")
    assert (report.reductions[0], report.bounds_confirmed) == ("blocks", False)


def test_loss_costs_no_more_nodes_than_the_ideal_states():
    ideal, lossy = (gw.verify(gw.solve(one)) for one in (bb84(8), samples.lossy(bb84(8), 0.3)))
    assert (lossy.confirmed, lossy.reductions) == (True, ("blocks", "symmetry"))
    assert lossy.evaluated < 1.1 * ideal.evaluated


def test_a_checkpoint_of_version_4_resumes(tmp_path):
    solution = gw.load_solution(samples.FIXTURES / "checkpoint_v4_blocks_solution.json")
    path = shutil.copy(samples.FIXTURES / "checkpoint_v4_blocks.json", tmp_path / "run.json")
    tallies = [block["tally"] for block in json.loads(path.read_text())["blocks"]]
    assert (tallies[0]["shards"], tallies[-1]["shards"]) == (1, 0)
    report = gw.verify(solution, checkpoint=path)
    assert (report.confirmed, report.reductions[0]) == (True, "blocks")
    assert json.loads(path.read_text())["version"] > 4
    with pytest.raises(gw.InputError, match="another problem"):
        gw.verify(solved(0), checkpoint=path)
