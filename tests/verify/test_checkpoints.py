"""Interrupted runs, and checkpoints that must not be used."""

import errno
import json
import os
import shutil
import stat
import subprocess
import sys
from importlib import import_module

import pytest

import guesswork as gw

import samples


def shards_done(path):
    return json.loads(path.read_text())["tally"]["shards"] if path.exists() else 0


def interrupted(solution, path, after):
    def stop(progress):
        if progress.done > after * progress.total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gw.verify(solution, checkpoint=path, progress=stop)


@pytest.fixture(scope="module", params=[(13, 2), (3000, 2), (32, 3), (17, 6)])
def solution(request):
    """One that is enumerated, one for each kind of cover, and a tree."""
    return gw.solve(gw.ensembles.random(*request.param, seed=1))


@pytest.fixture(scope="module")
def in_one_go(solution):
    return gw.verify(solution)


@pytest.mark.slow
def test_a_resumed_run_skips_finished_work_and_gives_the_same_report(solution, in_one_go, tmp_path):
    path, seen = tmp_path / "run.json", []
    interrupted(solution, path, 0.2)
    done = json.loads(path.read_text())["tally"]["evaluated"]
    resumed = gw.verify(solution, checkpoint=path, threads=1, progress=seen.append)
    assert seen[0].done >= done > 0
    assert resumed.confirmed
    assert resumed == in_one_go == gw.verify(solution, checkpoint=path)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "method"), [(13, "enumeration"), (8000, "cover")])
def test_a_run_survives_sigkill(count, method, tmp_path):
    solution, path = gw.solve(gw.ensembles.random(count, seed=1)), tmp_path / "run.json"
    solution.save(tmp_path / "s.json")
    script = (
        "import guesswork as gw, json, os\n"
        "from guesswork._runner import runner\n"
        "runner.SAVE_SECONDS = 1e-4\n"
        "def replace(new, old, replace=os.replace):\n"
        "    replace(new, old)\n"
        "    if json.load(open(old))['tally']['evaluated']: os.kill(os.getpid(), 9)\n"
        "os.replace = replace\n"
        f"gw.verify(gw.load_solution('s.json'), {method!r}, checkpoint='run.json', threads=1)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode in (9, -9)
    done, seen = json.loads(path.read_text())["tally"]["evaluated"], []
    resumed = gw.verify(solution, checkpoint=path, progress=seen.append)
    assert resumed == gw.verify(solution, method)
    assert all(progress.done >= done > 0 for progress in seen)
    # The last shard is not reported, so a run that was killed just before it shows nothing.
    assert seen or done > resumed.evaluated / 2


@pytest.mark.parametrize("size", [(13, 2), (16, 6)])
def test_a_foreign_or_damaged_checkpoint_is_refused_and_kept(size, tmp_path):
    solution, path = gw.solve(gw.ensembles.random(*size, seed=1)), tmp_path / "run.json"
    interrupted(solution, path, 0.1)
    good, other = path.read_text(), gw.solve(gw.ensembles.random(*size, seed=2))
    for text, target, symmetry, message in (
        (good, other, True, "another problem"),
        (good, solution if size[1] == 2 else other, False, "another problem"),
        (good[:-20], solution, True, "damaged"),
        (good.replace('"shards": ', '"shards": 9'), solution, True, "damaged"),
        ('{"notes": "mine"}', solution, True, "not a saved guesswork checkpoint"),
    ):
        path.write_text(text)
        with pytest.raises(gw.InputError, match=rf"run\.json.*{message}"):
            gw.verify(target, checkpoint=path, symmetry=symmetry)
        assert path.read_text() == text


@pytest.mark.slow
def test_a_full_disk_keeps_the_previous_checkpoint(solution, in_one_go, tmp_path, monkeypatch):
    path = tmp_path / "run.json"

    def filling_up(descriptor):
        # A slow shard is saved more than once, so the count of saves says nothing.
        if shards_done(path) >= 2 and not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(import_module("guesswork._runner.checkpoint"), "SAVE_SECONDS", 0)
        patch.setattr(import_module("guesswork._runner.checkpoint"), "_SAVING_SHARE", float("inf"))
        patch.setattr(os, "fsync", filling_up)
        with pytest.raises(OSError, match="No space"):
            gw.verify(solution, checkpoint=path)
    assert (shards_done(path), os.listdir(tmp_path)) == (2, ["run.json"])
    assert gw.verify(solution, checkpoint=path) == in_one_go


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("v1_vectors", "enumeration"),
        ("v1_operators", "enumeration"),
        ("v2_enumeration", "enumeration"),
        ("v2_sphere", "cover"),
        ("v2_states", "cover"),
        ("v3_tree", "tree"),
    ],
)
def test_a_released_checkpoint_resumes(name, method, tmp_path):
    solution = gw.load_solution(samples.FIXTURES / f"checkpoint_{name}_solution.json")
    path = shutil.copy(samples.FIXTURES / f"checkpoint_{name}.json", tmp_path / "run.json")
    done, seen = json.loads(path.read_text())["tally"]["evaluated"], []
    resumed = gw.verify(solution, checkpoint=path, progress=seen.append)
    assert (resumed.confirmed, resumed.method) == (True, method)
    assert min(progress.done for progress in seen) >= done > 0
    assert method != "enumeration" or resumed == gw.verify(solution)


def test_shards_that_release_0_1_misjudged_are_scored_again(tmp_path):
    """That release confirmed this false solution, and wrote this finished checkpoint for it."""
    forged = gw.load_solution(samples.FIXTURES / "checkpoint_v1_misjudged_solution.json")
    path = shutil.copy(samples.FIXTURES / "checkpoint_v1_misjudged.json", tmp_path / "run.json")
    with pytest.warns(gw.InputWarning, match="starting again"):
        assert not gw.verify(forged, checkpoint=path).confirmed


def test_a_cover_that_lost_a_cell_confirms_nothing(tmp_path):
    checkpoint = import_module("guesswork._runner.checkpoint")
    solution = gw.load_solution(samples.FIXTURES / "checkpoint_v2_sphere_solution.json")
    record = json.loads((samples.FIXTURES / "checkpoint_v2_sphere.json").read_text())
    del record["checksum"], record["tally"]["open"][0]
    (tmp_path / "run.json").write_text(
        json.dumps(record | {"checksum": checkpoint.checksum_of(record)})
    )
    assert gw.verify(solution, checkpoint=tmp_path / "run.json").undecided
