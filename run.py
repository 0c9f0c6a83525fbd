"""Sets up .venv in this checkout and runs something in it. Needs only Python and Rust.

python3 run.py solve examples/noisy30.csv    or any other guesswork command
python3 run.py test                          the Rust and Python tests, and the docs' examples
python3 run.py bench [--long]                the benchmarks, written into docs/
python3 run.py values                        the tables in docs/reference/values.md
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def call(*command: str | Path, cwd: Path | None = ROOT) -> None:
    """Run a command, and end with its exit code if it fails."""
    if code := subprocess.call(command, cwd=cwd):
        sys.exit(code)


def give_up(reason: str) -> NoReturn:
    """End with the command's code for a failure; 1 would say that a solution was refuted."""
    print(reason, file=sys.stderr)
    sys.exit(3)


def install(extra: str) -> None:
    """Install the package with this extra, unless nothing has changed since the last time."""
    sources = [ROOT / "pyproject.toml", *ROOT.glob("Cargo.*"), *sorted(ROOT.glob("rust/**/*.*"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra}"
    is_built = any(path.suffix != ".pyi" for path in ROOT.glob("python/guesswork/_core.*"))
    if is_built and stamp.exists() and stamp.read_text("ascii") == digest:
        return
    if shutil.which("cargo") is None:
        give_up("guesswork needs Rust 1.89 or later, and cargo is not on the PATH")
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    print("Installing guesswork into .venv; the first build takes a few minutes.", file=sys.stderr)
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "-e", f".[{extra}]"], cwd=ROOT):
        give_up("guesswork could not be installed")
    stamp.write_text(digest, "ascii")


def main(task: str = "--help", *options: str) -> None:
    """Do one of the tasks above."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        give_up("guesswork needs Python 3.11 or later")
    install("dev" if task in ("test", "bench", "values") else "exact,plot")
    if task == "test":
        call("cargo", "test", "--locked")
        call(PYTHON, "-m", "pytest", "--numprocesses=2", *options)
    elif task == "bench":
        call(PYTHON, "-m", "pytest", "benches", "--write-docs", "--benchmark-quiet", *options)
    elif task == "values":
        call(PYTHON, "benches/values.py", *options)
    else:
        call(PYTHON, "-m", "guesswork", task, *options, cwd=None)


if __name__ == "__main__":
    main(*sys.argv[1:])
