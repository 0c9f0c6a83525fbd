"""A heuristic that is another program."""

import math
import os
import re
import shlex
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._base import checks
from ..._base.text import printable, quoted
from ..._base.types import Array, Indices
from ...errors import InputError, warn
from ..instances import given, qaplib
from ..instances.terms import Matrices, Number
from ..solvers.heuristics import Heuristic, Report, deadline_of
from .answers import Answers

_PLACEHOLDER = re.compile(r"\{(file|seed|time_limit|target)\}")
_SHOWN_ERROR_BYTES = 150

OVERFLOW = (
    "has objectives that may pass 2^31, which overflows programs that compute in 32 bits: "
    "qap.instance(..., int32=True), or --int32, makes one that fits"
)


class External:
    """A program that reads a QAPLIB file and prints permutations."""

    def __init__(
        self, words: list[str], name: str, inverse: bool, pattern: re.Pattern[str] | None
    ) -> None:
        self.words = words
        self.inverse = inverse
        self.pattern = pattern
        self.__name__ = name

    def __repr__(self) -> str:
        return f"<external heuristic {printable(shlex.join(self.words), 200)}>"

    def __call__(
        self,
        a: Any,
        b: Any,
        rng: Any = None,
        *,
        time_limit: float | None = None,
        target: float | None = None,
        report: Report | None = None,
        linear: Any = None,
    ) -> Indices:
        matrices = given.checked_matrices(a, b, linear)
        if matrices.may_pass_int32():
            warn(f"this instance {OVERFLOW}")
        with self.prepared(matrices, warn) as run:
            return run(a, b, rng, time_limit=time_limit, target=target, report=report)

    @contextmanager
    def prepared(self, matrices: Matrices, note: Callable[[str], object]) -> Iterator[Heuristic]:
        """This heuristic with its file already written, so that a benchmark need not time that."""
        from tempfile import TemporaryDirectory

        from .process import Process

        with TemporaryDirectory(prefix="guesswork-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "instance.dat")
            path.write_text(qaplib.format_problem(matrices, None), "ascii")
            with open(path.with_suffix(".log"), "w+b") as errors:

                def run(
                    a: Array,
                    b: Array,
                    rng: Any,
                    time_limit: float | None = None,
                    target: float | None = None,
                    report: Report | None = None,
                    linear: Array | None = None,
                ) -> Indices:
                    seed = checks.generator(rng).bit_generator.random_raw() % (2**31 - 1) + 1
                    words = self._filled(file=path, seed=seed, time_limit=time_limit, target=target)
                    with Process(words, errors, deadline_of(time_limit)) as process:
                        return _Listener(self, matrices, report).best_of(process, errors, note)

                yield run

    def _filled(self, **values: object) -> list[str]:
        def value(match: re.Match[str]) -> str:
            if values[match[1]] in (None, math.inf):
                raise InputError(f"the command has {match[0]}, but this run has none")
            return str(values[match[1]])

        return [_PLACEHOLDER.sub(value, word) for word in self.words]


class _Listener:
    """Keeps the best of the permutations that one run of a program prints."""

    def __init__(self, program: External, matrices: Matrices, report: Report | None) -> None:
        self._is_inverse = program.inverse
        self._answers = Answers(matrices.size, program.pattern)
        self._score = matrices.score
        self._report = report
        self._best: Indices | None = None
        self._least: Number = math.inf
        self._last: Indices | None = None

    def best_of(self, process: Any, errors: IO[bytes], note: Callable[[str], object]) -> Indices:
        for line in process.lines():
            self._take(self._answers.pause() if line is None else self._answers.read(line))
            # A child in the background may hold the output open long after the program has ended.
            if self._best is not None and process.exit_code() is not None:
                if line is None:
                    break
                process.kill()
        self._take(self._answers.pause())

        if process.exit_code():
            errors.seek(max(errors.seek(0, os.SEEK_END) - _SHOWN_ERROR_BYTES, 0))
            said = printable(errors.read().decode(errors="replace").strip())
            raise RuntimeError(f"the program ended with code {process.exit_code()}: {said}")
        if self._best is None or self._last is None:
            raise RuntimeError(self._why_no_answer(process))
        if self._has_cost_of_inverse(self._last) and not self._is_printed(self._best):
            remedy = "leave out" if self._is_inverse else "give"
            note(
                "the cost that the program printed fits the inverse of the permutation that was "
                f"scored, so its results mean nothing: {remedy} inverse=True (--inverse)"
            )
        return self._best

    def _take(self, printed: list[Indices]) -> None:
        for listed in printed:
            self._last = np.argsort(listed) if self._is_inverse else listed
            objective = self._score(self._last)
            if objective < self._least:
                self._best = self._last
                self._least = objective
                if self._report is not None:
                    self._report(self._last.copy())

    def _has_cost_of_inverse(self, permutation: Indices) -> bool:
        return self._is_printed(np.argsort(permutation)) and not self._is_printed(permutation)

    def _is_printed(self, permutation: Indices) -> bool:
        objective = self._score(permutation)
        # C and C++ print six digits of a float by default.
        rounded = float(f"{objective:.6g}")
        return any(
            number == rounded or math.isclose(number, objective) for number in self._answers.numbers
        )

    def _why_no_answer(self, process: Any) -> str:
        missing = f"the program printed no permutation of {self._answers.size} numbers"
        if not process.is_late:
            return f"{missing}; for output in an unusual form, give a pattern (--pattern)"
        if process.has_printed:
            return f"{missing} in time; it may need to flush its output, or a pattern (--pattern)"
        return f"{missing} in time, and nothing else: it may need to flush its output after each"


def external(
    command: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    name: str | None = None,
    inverse: bool = False,
    pattern: str | None = None,
) -> Heuristic:
    """A heuristic that runs a program, without a shell, and reads permutations from its output.

    A permutation counts from 0 or 1, and the best that is printed in time is the result. A program
    that runs past the time limit is killed.

    Args:
        command: A list of words, or text that is split at spaces outside quotes. In it, `{file}`
            stands for a QAPLIB .dat file, which is otherwise the last word. It may also hold
            `{seed}`, `{time_limit}` and `{target}`.
        name: What a benchmark calls it; by default, the name of the program.
        inverse: Whether the program lists the row of `a` for each row of `b`, not the reverse.
        pattern: A regular expression, for output that is not understood without one. The numbers
            in its first group, or else in its whole match, are entries of the permutation. It is
            searched for in each line, and successive matches add up to one permutation.

    Returns:
        A function of `a`, `b` and a random generator, like the built-in heuristics.

    Raises:
        InputError: If the program cannot be found, or the pattern is no regular expression.

    Example:
        >>> import sys
        >>> program = qap.external([sys.executable, "-c", "print('best: 2 1')"], name="mine")
        >>> program([[0, 1], [2, 0]], [[0, 10], [100, 0]])
        array([1, 0])
    """
    try:
        if isinstance(command, str):
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        else:
            listed = [command] if isinstance(command, os.PathLike) else command
            words = [os.fsdecode(word) for word in listed]
    except (TypeError, ValueError) as error:
        raise InputError(f"the command {quoted(command)} is no list of words: {error}") from None
    program = shutil.which(words[0]) if words else None
    if program is None:
        raise InputError(
            f"the command {quoted(command)} does not start with a program that can be run: "
            "write ./name for one in this folder"
        )
    try:
        compiled = (
            None if pattern is None else re.compile(str(getattr(pattern, "pattern", pattern)))
        )
    except re.error as error:
        raise InputError(f"the pattern {quoted(pattern)} is not valid: {error}") from None
    file = [] if any("{file}" in word for word in words) else ["{file}"]
    words = [os.path.abspath(program), *words[1:], *file]
    label = os.path.basename(program) if name is None else str(name)
    return External(words, label, bool(inverse), compiled)
