"""`run.py`."""

import os
import runpy
import shutil
import signal
import subprocess
import sys

import pytest

import samples

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
# Stands in for a command that needs a while after Ctrl-C to write its files.
SLOW_TO_STOP = """
import sys, time
try:
    print("started", flush=True)
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(0.6)
    print("saved")
    sys.exit(130)
"""


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("call", ["become(command)", "sys.exit(run_together(command))"])
def test_ctrl_c_leaves_the_command_its_time_and_its_exit_code(call):
    script = f"from run import *\ncommand = [sys.executable, '-c', {SLOW_TO_STOP!r}]\n{call}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=samples.ROOT, start_new_session=True, **pipes
    ) as child:
        child.stdout.readline()
        os.killpg(child.pid, signal.SIGINT)
        assert (*child.communicate(timeout=30), child.returncode) == ("saved\n", "", 130)


def test_the_tests_after_a_solve_install_only_what_is_missing(tmp_path, monkeypatch):
    for name in ("run.py", "pyproject.toml", "Cargo.toml"):
        shutil.copy(samples.ROOT / name, tmp_path)
    (tmp_path / "python" / "guesswork").mkdir(parents=True)
    (tmp_path / "python" / "guesswork" / "_core.so").touch()
    monkeypatch.setattr("venv.create", lambda folder, **_: folder.mkdir())
    monkeypatch.setattr("shutil.which", str)
    install, commands = runpy.run_path(tmp_path / "run.py")["install"], []
    install.__globals__["run_together"] = lambda *steps: commands.extend(steps)

    def builds_and_fetches(*extras):
        commands.clear()
        install(extras)
        return [any(word in command for command in commands) for word in ("--editable", "pytest")]

    assert builds_and_fetches("plot") == [True, False]
    assert builds_and_fetches("plot", "dev") == [False, True]
    assert (builds_and_fetches("plot"), commands) == ([False, False], [])
    (tmp_path / "Cargo.toml").write_text("changed")
    assert builds_and_fetches("plot", "dev") == [True, False]
