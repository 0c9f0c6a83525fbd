"""Heuristics that hang, crash or come late, and runs that are interrupted."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest

import guesswork as gw
from guesswork import qap

import samples

PROBLEM = qap.instance(8, "cuts")
BEST, PLAIN = PROBLEM.permutation.tolist(), list(range(8))
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def by_name(heuristics, **options):
    results = qap.benchmark(PROBLEM, heuristics, seeds=1, **options)
    return {record["heuristic"]: record for record in results.records}


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("waited a minute")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process).status() == psutil.STATUS_ZOMBIE
    return True


def test_a_hang_a_crash_or_an_exit_is_one_failed_record():
    best = BEST
    records = by_name(
        {
            "hang": lambda *_: sum(range(10**18)),
            "exit": lambda *_: os._exit(0),
            "crash": lambda *_: ctypes.string_at(0),
            "raise": lambda *_: 1 / 0,
            "fine": lambda *_: print("chatter") or best,
        },
        budget=0.5,
        workers=2,
    )
    assert [record["failed"] for record in records.values()] == [True] * 4 + [False]
    assert [record["hit"] for record in records.values()] == [False] * 4 + [True]
    assert "killed" in records["hang"]["error"]
    assert records["hang"]["cpu_seconds"] > 0
    assert "ZeroDivisionError" in records["raise"]["error"]


@pytest.mark.parametrize("workers", [None, 1])
def test_the_last_result_in_time_counts(workers):
    best, plain = BEST, PLAIN

    def reporting(*results):
        def heuristic(a, b, rng, report):
            for result in results[:-1]:
                report(result)
                time.sleep(0.01)
            time.sleep(0.8)
            report(results[-1])
            return results[-1]

        return heuristic

    heuristics = {"late": reporting(best), "early": reporting(plain, best, plain)}
    heuristics |= {"worse": reporting(best, plain, best), "wrong": reporting([0] * 8, best)}
    late, early, worse, wrong = by_name(heuristics, budget=0.3, workers=workers).values()
    other = qap.objective(PROBLEM.a, PROBLEM.b, plain)
    assert (late["hit"], late["over_budget"], late["trace"]) == (False, True, [])
    assert [objective for _, objective in early["trace"]] == [other, PROBLEM.optimum]
    assert (early["hit"], early["over_budget"], early["failed"]) == (True, True, False)
    assert early["cpu_seconds"] < early["seconds"] / 2
    assert (worse["hit"], worse["objective"]) == (False, other)
    assert (wrong["failed"], wrong["objective"]) == (True, None)


def test_workers_give_the_same_results_as_one_process():
    problem = qap.instance(20, "grid")
    runs = [qap.benchmark(problem, seeds=2, budget=None, workers=n).records for n in (0, 2)]
    here, apart = ([(r["heuristic"], r["seed"], r["objective"]) for r in found] for found in runs)
    assert here == apart
    with pytest.raises(gw.InputError, match="without workers"):
        qap.benchmark(problem, lambda *_, lock=threading.Lock(): lock, workers=1)  # noqa: B008


def test_a_checkpoint_resumes_after_ctrl_c(tmp_path):
    calls, path = [], tmp_path / "runs.json"

    def counted(a, b, rng):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return rng.permutation(8)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        qap.benchmark(PROBLEM, counted, seeds=4, checkpoint=path)
    kept = interrupt.value.results
    assert (len(kept.records), qap.Benchmark.from_json(path)) == (2, kept)
    resumed = qap.benchmark(PROBLEM, counted, seeds=4, checkpoint=path)
    assert (len(calls), resumed.records[:2], len(resumed.records)) == (5, kept.records, 4)
    qap.benchmark(qap.instance(5), "descent", seeds=1, checkpoint=path)
    assert len(qap.Benchmark.from_json(path).records) == 5


def test_a_stored_checkpoint_resumes_and_a_wrong_one_is_left_alone(tmp_path):
    path = shutil.copy(samples.FIXTURES / "benchmark_v2_checkpoint.json", tmp_path / "runs.json")
    before, other = path.read_bytes(), qap.Instance(PROBLEM.b, PROBLEM.a, name=PROBLEM.name)
    resumed = qap.benchmark(PROBLEM, {"tabu": lambda *_: None}, seeds=2, checkpoint=path)
    assert [record["hit"] for record in resumed.records] == [True, True]
    for problem, budget, message in ((PROBLEM, 2, "the budget 1"), (other, 1, "another instance")):
        with pytest.raises(gw.InputError, match=message):
            qap.benchmark(problem, budget=budget, checkpoint=path)
    assert path.read_bytes() == before
    resumed.to_json(path)
    with pytest.raises(gw.InputError, match="no checkpoint"):
        qap.benchmark(PROBLEM, checkpoint=path)


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_stopped_command_keeps_its_runs_and_leaves_no_process(how, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, time\n"
        "def stall(a, b, rng):\n"
        "    pathlib.Path(f'{os.getpid()}.pid').touch()\n"
        "    time.sleep(1000)\n"
    )
    options = "--family cuts --size 6 --heuristic tabu --heuristic mine:stall --seeds 2 --budget 99"
    options += " --workers 1 --checkpoint kept.json --csv runs.csv --json"
    command = [sys.executable, "-m", "guesswork", "qap", "bench", *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as child:
        wait_until(lambda: any(tmp_path.glob("*.pid")) and (tmp_path / "kept.json").exists())
        wait_until(lambda: len(qap.Benchmark.from_json(tmp_path / "kept.json").records) == 2)
        child.send_signal(getattr(signal, how))
        printed = child.stdout.read()
    wait_until(lambda: has_ended(int(next(tmp_path.glob("*.pid")).stem)))
    if how == "SIGINT":
        assert (child.returncode, len(json.loads(printed)["records"])) == (130, 2)
        assert len((tmp_path / "runs.csv").read_text().splitlines()) == 3


def program(code, *words):
    return qap.external([sys.executable, "-S", "-c", code, *words])


@pytest.mark.parametrize(
    "printed",
    ["2 0 1", "3 1 2\n", "3 17\n3 1\n2\n", "cost 5: [1, 2, 3]\nbest 4.5: [3, 1, 2]\n3\n1.5 s\n"],
)
def test_a_program_may_print_its_permutation_in_many_ways(printed):
    found = program(f"print({printed!r}, end='')")([[0] * 3] * 3, [[0] * 3] * 3)
    assert found.tolist() == [2, 0, 1]


def test_a_program_gets_the_file_and_no_shell(tmp_path):
    code = (
        "import shutil, sys; shutil.copy(*sys.argv[1:3]); assert sys.argv[3:] == ['$HOME;', '30.0']"
    )
    copier = program(
        f"{code}; print({BEST})", "{file}", tmp_path / "a b.dat", "$HOME;", "{time_limit}"
    )
    [record] = by_name(copier, budget=30).values()
    copied = qap.read(tmp_path / "a b.dat")
    assert (record["hit"], copied.optimum, copied.a.tolist()) == (True, None, PROBLEM.a.tolist())
    with pytest.raises(gw.InputError, match="program that can be run"):
        qap.external("no-such-program {file}")


@pytest.mark.parametrize("workers", [None, 2])
def test_programs_that_fail_or_never_end(workers, tmp_path):
    note = f"import os, time; open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))"
    programs = {
        "endless": program(f"{note}; print({BEST}, flush=True); time.sleep(1000)"),
        "silent": program("print('1 2 3')"),
        "broken": program("raise SystemExit('no licence')"),
    }
    endless, silent, broken = by_name(programs, budget=1.5, workers=workers).values()
    assert (endless["hit"], endless["failed"], endless["over_budget"]) == (True, False, True)
    assert "no permutation of 8" in silent["error"]
    assert "code 1: no licence" in broken["error"]
    wait_until(lambda: has_ended(int((tmp_path / "pid").read_text())))
