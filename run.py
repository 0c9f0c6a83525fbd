"""Sets up .venv in this checkout and runs something in it. Needs only Python and Rust.

python3 run.py solve examples/noisy30.csv    or any other guesswork command
python3 run.py test --quick                  the Python tests that are not marked slow
python3 run.py test                          the Rust and Python tests, and the docs' examples
python3 run.py docs                          the manual as a site, in site/
python3 run.py bench [--long]                the benchmarks, written into docs/
python3 run.py values                        the tables in docs/reference/values.md
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
# Python compiles the few modules that it imports, which is far quicker than compiling them all.
PIP_INSTALL = [PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"]

# The command's own exit codes. A 1 would say that a solution was refuted.
FAILED = 3
INTERRUPTED = 130


def give_up(reason: str) -> NoReturn:
    """End with the command's code for a failure."""
    print(reason, file=sys.stderr)
    sys.exit(FAILED)


def run_together(*commands: list[str], cwd: Path | None = ROOT) -> int:
    """Run the commands side by side, and return the first exit code that is not zero.

    A terminal sends Ctrl-C to them too. They get all the time that they need to act on it.
    """
    children = [subprocess.Popen(command, cwd=cwd) for command in commands]
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    codes = [child.wait() for child in children]
    signal.signal(signal.SIGINT, handler)
    failure = next(filter(None, codes), 0)
    # A shell reports an end by a signal as 128 plus its number.
    return 128 - failure if failure < 0 else failure


def become(command: list[str]) -> NoReturn:
    """Hand this process over to the command, with its signals and its exit code."""
    if os.name == "nt":
        sys.exit(run_together(command, cwd=None))
    os.execv(command[0], command)


def requirements(extras: list[str]) -> set[str]:
    """What the package needs with these extras, itself left out."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = set(project["dependencies"])
    for extra in extras:
        wanted.update(project["optional-dependencies"][extra])
    return {line for line in wanted if not line.startswith(project["name"])}


def noted(name: str) -> list[str]:
    """The lines that the last install left under this name."""
    note = ENVIRONMENT / name
    return note.read_text("utf-8").splitlines() if note.exists() else []


def install(extras: list[str]) -> None:
    """Build the package if its Rust has changed, and meanwhile fetch any missing requirements."""
    sources = [ROOT / "pyproject.toml", *ROOT.glob("Cargo.*"), *sorted(ROOT.glob("rust/**/*.*"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    has_core = any(path.suffix != ".pyi" for path in ROOT.glob("python/guesswork/_core.*"))
    wanted = requirements(extras)
    installed = set(noted("requirements"))

    steps = []
    if not (has_core and noted("built") == [digest]):
        if shutil.which("cargo") is None:
            give_up("guesswork needs Rust 1.89 or later, and cargo is not on the PATH")
        print("Building guesswork in .venv, which takes a few minutes at first.", file=sys.stderr)
        steps.append([*PIP_INSTALL, "--no-deps", "--editable", "."])
    if not wanted <= installed:
        steps.append([*PIP_INSTALL, *sorted(wanted)])
    if not steps:
        return

    if not installed:
        # Some Pythons, such as uv's, find their libraries only through a link.
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    if run_together(*steps):
        give_up("guesswork was not installed")
    (ENVIRONMENT / "built").write_text(digest, "utf-8")
    (ENVIRONMENT / "requirements").write_text("\n".join(sorted(wanted | installed)), "utf-8")


def main(task: str = "--help", *options: str) -> NoReturn:
    """Do one of the tasks above."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        give_up("guesswork needs Python 3.11 or later")
    if task == "docs":
        install(["plot", "docs"])
        os.chdir(ROOT)
        # A broken link is a warning, and a fresh build repeats the warnings of the last one.
        strict = ["--fail-on-warning", "--fresh-env", "--quiet"]
        become([PYTHON, "-m", "sphinx", *strict, "--conf-dir", "docs", ".", "site", *options])
    if task not in ("test", "bench", "values"):
        install(["exact", "plot"])
        become([PYTHON, "-m", "guesswork", task, *options])

    install(["exact", "plot", "cluster", "dev"])
    os.chdir(ROOT)
    pytest = [PYTHON, "-m", "pytest"]
    if task == "bench":
        become([*pytest, "benches", "--write-docs", "--benchmark-quiet", *options])
    if task == "values":
        become([PYTHON, "benches/values.py", *options])
    # The test workers already fill two cores. The third works while another one waits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pytest += ["--numprocesses=3", "--dist=worksteal"]
    if "--quick" in options:
        become([*pytest, "-m", "not slow", *(option for option in options if option != "--quick")])
    cargo = ["cargo", "test", "--locked", "--quiet"]
    if code := run_together([*cargo, "--no-run"]) or run_together(cargo, [*pytest, *options]):
        print("The Rust tests, at the top, or the Python tests have failed.", file=sys.stderr)
    sys.exit(code)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
