"""The text of QAPLIB's .dat and .sln files, and of their variants in other collections."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Indices
from ...errors import InputError, warn
from . import numbers
from .given import MOST_SIZE, checked_permutation
from .terms import Matrices, Number

MOST_BYTES = 1 << 30
# These remarks come last in a file, where other programs have stopped reading.
_NO_OPTIMUM = "# not a proven minimum"
_PROVEN = "# proven minimum"
_FIXED = "# fixed facilities and locations:"


class StatedProblem(NamedTuple):
    """What a .dat file holds. The fixed pairs count from 0, and nothing is checked yet."""

    matrices: Matrices
    stated: Number | None
    fixed: Array | None = None


class StatedSolution(NamedTuple):
    """What a .sln file holds, with the permutation counted from 0.

    Attributes:
        is_optimum: Whether the objective is put forward as the least that is known.
        is_proven: Whether the file also says that none is lower.
    """

    objective: Number
    permutation: Indices
    is_optimum: bool
    is_proven: bool = False


def parse_problem(text: str) -> StatedProblem:
    """The two or three matrices, with any value and fixed pairs that the file states."""
    try:
        problem = _problem(numbers.lines_of(text))
    except InputError:
        # The commas may be decimal ones, and what looked like a title may give the size.
        if re.search(r"\d,\d", text) and re.search(r"\d[ \t;]+[-\d]", text):
            problem = _problem(numbers.lines_of(text, commas_separate=False))
        elif numbers.without_size_label(text) != text:
            problem = _problem(numbers.lines_of(numbers.without_size_label(text)))
        else:
            raise
    return problem._replace(fixed=_fixed_pairs(text))


def _fixed_pairs(text: str) -> Array | None:
    words = text.partition(_FIXED)[2].partition("\n")[0].replace(",", " ").split()
    if len(words) % 2 or not all(word.isascii() and word.isdigit() for word in words):
        raise InputError(f"after '{_FIXED}' there must be pairs of whole numbers, counted from 1")
    return np.array(words, dtype=float).reshape(-1, 2) - 1 if words else None


def _problem(unread: Iterator[Array]) -> StatedProblem:
    # The size comes first, so that a large file of another kind is refused at once.
    lines = list(islice(unread, 1))
    size = _size(lines)
    lines += unread
    entries = size * size
    count = sum(map(len, lines))
    header = _header_length(lines, size)
    optimum = _optimum_in(lines[0][1:header])
    extra = count - header - 2 * entries

    # Dense matrices of size 3 have three numbers on a line too.
    is_in_threes = len(lines) > 2 and all(len(line) == 3 for line in lines[1:])
    if is_in_threes and (extra or size != 3):
        listed = _from_entries(np.array(lines[1:]), size)
        if listed is not None:
            return StatedProblem(Matrices(*listed), optimum)

    # A third matrix is the linear term.
    has_third = extra in (entries, entries + 1) and size > 1
    extra -= has_third * entries
    # A stray number in a matrix would not stand alone after rows of several.
    if extra == 1 and len(lines[-1]) == 1 and (len(lines[-2]) > 1 or size == 1):
        last = _plain(lines[-1][0])
        if optimum not in (None, last):
            warn(f"the file states {optimum} at its start and {last} at its end: neither is used")
        optimum = last if optimum in (None, last) else None
    elif extra:
        hint = "; nor is it two ordered lists of rows i, j, value" if is_in_threes else ""
        raise InputError(_miscount(extra + has_third * entries, size) + hint)
    starts = range(header, header + (2 + has_third) * entries, entries)
    matrices = (numbers.joined(lines, at, at + entries).reshape(size, size) for at in starts)
    return StatedProblem(Matrices(*matrices), optimum)


def _miscount(extra: int, size: int) -> str:
    if extra > 0:
        return f"the file has {extra} more numbers than two matrices of size {size} need"
    count = "1 number is" if extra == -1 else f"{-extra} numbers are"
    return f"the file is cut short: {count} missing from two matrices of size {size}"


def _header_length(lines: list[Array], size: int) -> int:
    """How many numbers come before the matrices: the whole first line, or the size alone."""
    first = len(lines[0])
    rest = sum(map(len, lines[1:]))
    if first <= 2 or (rest >= 2 * size * size and rest % (size * size) <= 1):
        return first
    # The matrices may begin on the first line, but not with part of a row before whole rows.
    has_rows = len(lines) > 1 and len(lines[1]) == size
    return first if has_rows and first <= size else 1


def _optimum_in(stated: Array) -> Number | None:
    """One number after the size is the optimum. Two are a bound and the best value known."""
    if len(stated) == 1 or (len(stated) > 1 and stated[0] == stated[1]):
        return _plain(stated[0])
    return None


def _from_entries(rows: Array, size: int) -> list[Array] | None:
    """Two matrices from rows of i, j and value, if the second begins where the order restarts."""
    indices = rows[:, :2]
    first = 0 if (indices == 0).any() else 1
    if not np.isin(indices, np.arange(first, first + size)).all():
        return None
    indices = indices.astype(np.int64) - first
    for weights in ((size, 1), (1, size)):
        restarts = np.flatnonzero(np.diff(indices @ weights) <= 0) + 1
        if len(restarts) == 1:
            break
    else:
        return None
    matrices = []
    for name, part in zip("ab", np.split(np.arange(len(rows)), restarts), strict=True):
        i, j = indices[part].T
        matrix = np.zeros((size, size), rows.dtype)
        matrix[i, j] = rows[part, 2]
        is_triangle = (i < j).any() != (i > j).any()
        if is_triangle:
            matrix[j, i] = rows[part, 2]
            warn(f"the rows of i, j and value fill one triangle of {name}, which was mirrored")
        matrices.append(matrix)
    return matrices


def parse_solution(text: str, size: int) -> StatedSolution:
    """The objective and the permutation, which may or may not follow the size."""
    lines = list(numbers.lines_of(text))
    count = sum(map(len, lines))
    opens_with_size = bool(lines) and len(lines[0]) == 2 and lines[0][0] == size
    start = 0 if count == size + 1 and not opens_with_size else 1
    if start and _size(lines) != size:
        raise InputError(f"the solution has size {_size(lines)}, but the problem has size {size}")
    missing = start + 1 + size - count
    if missing:
        fault = f"{abs(missing)} numbers are {'missing' if missing > 0 else 'left over'}"
        raise InputError(f"a solution is its size, its objective and a permutation, but {fault}")
    objective = _plain(numbers.joined(lines, start, start + 1)[0])
    listed = [_plain(entry) for entry in numbers.joined(lines, start + 1, count)]
    listed = [int(entry) if entry == int(entry) else entry for entry in listed]
    first = 0 if 0 in listed else 1
    permutation = checked_permutation([entry - first for entry in listed], size)
    return StatedSolution(objective, permutation, _NO_OPTIMUM not in text, _PROVEN in text)


def format_problem(matrices: Matrices, stated: Number | None, fixed: Indices | None = None) -> str:
    """A .dat file, with the `stated` value after the size if it is given."""
    if matrices.size == 1 and matrices.linear is not None:
        # A third number would be read as a stated value, so the linear cost joins the product.
        total = np.array([[matrices.score(np.zeros(1, int))]])
        matrices = Matrices(total, np.ones((1, 1), int))
    parts = [f"{matrices.size}" if stated is None else f"{matrices.size} {stated!r}"]
    for matrix in matrices.given():
        parts.append("\n".join(" ".join(map(repr, row.tolist())) for row in matrix))
    if fixed is not None:
        parts.append(f"{_FIXED} " + ", ".join(f"{i} {k}" for i, k in fixed + 1))
    return "\n\n".join(parts) + "\n"


def format_solution(claim: StatedSolution) -> str:
    """A .sln file, which counts from 1."""
    listed = " ".join(map(str, (claim.permutation + 1).tolist()))
    lines = [f"{len(claim.permutation)} {claim.objective!r}", listed]
    if claim.is_proven or not claim.is_optimum:
        lines.append(_PROVEN if claim.is_proven else _NO_OPTIMUM)
    return "\n".join(lines) + "\n"


def _size(lines: list[Array]) -> int:
    if not lines:
        raise InputError("the file holds no numbers: it must start with the size of the problem")
    size = lines[0][0]
    if size != int(size) or not 1 <= size <= MOST_SIZE:
        raise InputError(
            "the first number is the size, which must be a whole number from 1 to "
            f"{MOST_SIZE:,}, not {size}"
        )
    return int(size)


def _plain(number: Number | np.generic) -> Number:
    return number.item() if isinstance(number, np.generic) else number
