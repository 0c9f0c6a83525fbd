"""A search over directions gives the same bounds in stages and in shards as in one call."""

import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import guesswork as gw
from guesswork import qap
from guesswork.ensembles import random
from guesswork.methods.qubit import stages, tuning

import oracles


@pytest.fixture(autouse=True)
def _tiny_stages(monkeypatch):
    monkeypatch.setattr(tuning, "sort_seconds", lambda _: 1e9)
    monkeypatch.setattr(tuning, "FEWEST_SORTS_PER_STAGE", 30)


def qubits(kind, count, rng):
    vectors = rng.standard_normal((count, 3))
    if kind == "parallel":
        vectors = [0, 0, 1] + 1e-4 * vectors
    elif kind == "flat":
        vectors[:, 2] = 0
    elif kind == "repeated":
        vectors = np.sign(vectors)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    if kind == "noisy":
        vectors *= rng.uniform(0.1, 1, (count, 1))
    return gw.Ensemble.from_bloch(vectors)


def problem(search, kind, count, seed):
    rng = np.random.default_rng(seed)
    ensemble = qubits(kind, count, rng)
    if search in ("direction", "branch_and_bound"):
        return ensemble, {"method": search}
    uneven = ensemble.with_priors(rng.dirichlet(np.full(count, 5)))
    return uneven, {"projective": search == "axis"}


KINDS = ["random", "parallel", "flat", "repeated", "noisy"]
SEARCHES = ["direction", "branch_and_bound", "ball", "axis"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("search", SEARCHES)
def test_stages_and_shards_agree_with_one_call(search, kind, tmp_path):
    ensemble, options = problem(search, kind, 40, seed=0)
    whole = gw.solve(ensemble, **options)
    with ThreadPoolExecutor(3) as pool:
        for way in ({"executor": pool}, {"checkpoint": tmp_path / "run"}):
            staged = gw.solve(ensemble, **options, **way)
            assert staged.status == "optimal"
            assert staged.lower_bound <= whole.value
            assert whole.lower_bound <= staged.value


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("search", ["direction", "ball"])
def test_the_dual_from_shards_holds_for_all_numberings(search, kind):
    for seed in range(3):
        ensemble, options = problem(search, kind, 7, seed)
        with ThreadPoolExecutor(2) as pool:
            oracles.assert_sound(gw.solve(ensemble, executor=pool, **options))


class CountingPool(ProcessPoolExecutor):
    shards = 0

    def submit(self, *arguments):
        self.shards += 1
        return super().submit(*arguments)


def test_every_search_sends_shards_to_other_processes():
    planted = qap.instance(60, "sphere")
    with CountingPool(2) as pool:
        for search in SEARCHES:
            ensemble, options = problem(search, "random", 50, seed=1)
            pool.shards = 0
            assert gw.solve(ensemble, executor=pool, **options).status == "optimal"
            assert pool.shards > 0
        pool.shards = 0
        shared = qap.solve(planted.a, planted.b, executor=pool)
        assert pool.shards > 0
    assert shared.objective == qap.solve(planted.a, planted.b).objective


def stopped_after(count, monkeypatch, ensemble, **options):
    """The result of a solve that gets Ctrl-C after so many stages."""
    calls = []
    honest = stages._Stages.on_workers

    def interrupt(*arguments):
        calls.append(None)
        if len(calls) == count:
            raise KeyboardInterrupt
        yield from honest(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(stages._Stages, "on_workers", interrupt)
        with pytest.raises(KeyboardInterrupt) as stop:
            gw.solve(ensemble, **options)
    return stop.value.solution


@pytest.mark.parametrize("search", ["direction", "branch_and_bound", "ball"])
def test_a_stopped_search_does_not_repeat_its_work(search, tmp_path, monkeypatch):
    ensemble, options = problem(search, "random", 80, seed=2)
    whole = gw.solve(ensemble, checkpoint=tmp_path / "whole", **options)
    first = stopped_after(4, monkeypatch, ensemble, checkpoint=tmp_path / "run", **options)
    rest = gw.solve(ensemble, checkpoint=tmp_path / "run", **options)
    assert (first.status, rest.status) == ("time_limit", "optimal")
    assert rest.stats.evaluated <= whole.stats.evaluated - first.stats.evaluated / 2


def test_cells_for_numbers_that_were_rounded_otherwise_are_not_used(tmp_path, monkeypatch):
    ensemble = random(80, seed=0)
    whole = gw.solve(ensemble, checkpoint=tmp_path / "whole")
    stopped_after(4, monkeypatch, ensemble, checkpoint=tmp_path / "run")
    assert len(json.loads((tmp_path / "run").read_text())["sections"]) == 2
    monkeypatch.setattr(stages, "digest_of", lambda *_: "another")
    again = gw.solve(ensemble, checkpoint=tmp_path / "run")
    assert again.stats.evaluated == whole.stats.evaluated
