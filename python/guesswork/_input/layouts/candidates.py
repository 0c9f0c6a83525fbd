"""The ways in which an array could hold states, each with its distance from valid ones."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.types import Array, Floats
from .. import arrays
from ..reading import NOUNS
from ..repair import TOLERANCE, allowed_prior_error, are_bases

# The words of the option `layout`, and what each says of the numbers.
WORDS = {
    "plain": "one state in each row",
    "header": "below a row of column numbers",
    "index": "after a column that numbers or names the rows",
    "priors-first": "after a column of priors",
    "priors-last": "before a column of priors",
    "sequence": "as one number per line",
    "columns": "transposed, with one state in each column",
    "pairs": "with [re, im] pairs of real and imaginary parts",
    "halves": "with each state's real parts before its imaginary parts",
    "parts": "with the real parts of all states before their imaginary parts",
    "flat": "flattened row by row",
    "stacked": "stacked one under another",
    "bases": "from a stack of bases",
}
# Most layouts fail on their first states, and the rest of a large table need not be tried.
_SAMPLE = 1000


class Layout:
    """An array read in one way. `states` holds numbers, or text if the array did."""

    def __init__(self, kind: str, words: tuple[str, ...], states: Array) -> None:
        self.kind = kind
        self.words = words
        self.states = states

    @cached_property
    def faults(self) -> Floats:
        """For some of the states, by how much each breaks what a state must satisfy."""
        faults = _faults(self.kind, self.states[:_SAMPLE], len(self.states))
        if len(self.states) > _SAMPLE and faults.max() <= TOLERANCE:
            return _faults(self.kind, self.states, len(self.states))
        return faults

    @cached_property
    def distance(self) -> float:
        """The fault of a typical state."""
        return float(np.sort(self.faults)[(len(self.faults) - 1) // 2])

    @cached_property
    def is_sharp(self) -> bool:
        """Whether a fit is strong evidence: it rests on an equation, not only on a range."""
        if self.kind in ("kets", "matrices") or any("priors" in word for word in self.words):
            return True
        lengths = np.linalg.norm(self.states[:_SAMPLE], axis=1)
        return self.kind == "bloch" and bool((abs(lengths - 1) <= TOLERANCE).all())

    def fits(self) -> bool:
        """Whether every state is valid, up to what is repaired."""
        return bool(self.faults.max() <= TOLERANCE)

    def setting(self) -> str:
        """The options that select this layout."""
        return f"kind='{self.kind}', layout='{','.join(self.words) or 'plain'}'"

    def __str__(self) -> str:
        dim = self.states.shape[1]
        kets = {2: "qubit kets", 3: "qutrit kets"}.get(dim, f"kets of dimension {dim}")
        noun = kets if self.kind == "kets" else NOUNS[self.kind]
        phrases = [WORDS[word] for word in self.words]
        return ", ".join([f"{len(self.states):,} {noun}", *phrases])


def candidates(array: Array, wanted: frozenset[str] = frozenset()) -> Iterator[Layout]:
    """Every layout that the shape allows, the plainest first.

    A column is set aside as an index or as priors only if it looks like one, or is `wanted`.
    """
    for words, shaped in _shapes(array, wanted):
        for more, joined in _joined(shaped):
            for layout in _states(joined, words + more):
                most = checks.MOST_KET_DIMENSION if layout.kind == "kets" else checks.MOST_DIMENSION
                if layout.kind == "bloch" or 1 < layout.states.shape[1] <= most:
                    yield layout


def counts_rows(column: Array) -> bool:
    """Whether the numbers count up from 0 or from 1."""
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _shapes(array: Array, wanted: frozenset[str]) -> Iterator[tuple[tuple[str, ...], Array]]:
    """The array with its states along the first axis."""
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 1:
        yield (), array[None]
        yield from _sequences(array)
        return
    yield (), array
    if array.ndim == 2:
        for words, rest in _trimmed(array, wanted):
            yield words, rest
            if words == ("index",):
                yield ("index", "columns"), rest.T
        yield ("columns",), array.T
    elif array.ndim == 3:
        yield ("columns",), np.moveaxis(array, 2, 0)
    if array.ndim > 2 and len(array) == 2 and array.dtype.kind == "f":
        yield ("parts",), array[0] + 1j * array[1]


def _sequences(numbers: Array) -> Iterator[tuple[tuple[str, ...], Array]]:
    """Unit vectors of w numbers have the mean square 1 / w, which tells where to cut."""
    values, count = _numeric(numbers), len(numbers)
    total = float(np.vdot(values, values).real)
    width = round(count / total) if total > 0.5 else 3
    for size in sorted({3, width}):
        if 1 < size < count and count % size == 0:
            yield ("sequence",), numbers.reshape(-1, size)
            if size % 2 == 0 and numbers.dtype.kind == "f":
                real, imag = numbers.reshape(2, -1, size // 2)
                yield ("sequence", "parts"), real + 1j * imag


def _trimmed(table: Array, wanted: frozenset[str]) -> Iterator[tuple[tuple[str, ...], Array]]:
    values = _numeric(table)
    starts = [0]
    if table.shape[1] > 2 and ("index" in wanted or _is_index(values[:, 0])):
        starts.append(1)
        yield ("index",), table[:, 1:]
    for start in starts if table.shape[1] > 2 else ():
        rest = table[:, start:]
        words = ("index",)[:start]
        if "priors-last" in wanted or _are_priors(values[:, -1]):
            yield (*words, "priors-last"), rest[:, :-1]
        if "priors-first" in wanted or _are_priors(values[:, start]):
            yield (*words, "priors-first"), rest[:, 1:]


def _is_index(column: Array) -> bool:
    is_whole = bool((column == abs(column.real).round()).all())
    return is_whole and len(column) > 1 and (counts_rows(column) or len(set(column)) == len(column))


def _are_priors(column: Array) -> bool:
    """Probabilities, percentages, or the weights of a quadrature on the sphere."""
    if len(column) < 2 or column.imag.any() or not (column.real > 0).all():
        return False
    return any(abs(column.real.sum() / total - 1) <= TOLERANCE for total in (1, 100, 4 * math.pi))


def _joined(array: Array) -> Iterator[tuple[tuple[str, ...], Array]]:
    """The array as it is, and with its real numbers joined into complex ones."""
    yield (), array
    if array.dtype.kind != "f" or array.shape[-1] % 2:
        return
    if array.ndim > 2 and array.shape[-1] == 2:
        yield ("pairs",), array[..., 0] + 1j * array[..., 1]
    elif 4 <= array.shape[-1] <= 2 * checks.MOST_DIMENSION**2:
        yield ("pairs",), array[..., ::2] + 1j * array[..., 1::2]
        half = array.shape[-1] // 2
        yield ("halves",), array[..., :half] + 1j * array[..., half:]


def _states(array: Array, words: tuple[str, ...]) -> Iterator[Layout]:
    if array.ndim == 3 and array.shape[1] == array.shape[2]:
        yield Layout("matrices", words, array)
        if "columns" not in words and array.size and are_bases(_numeric(array)):
            for more, bases in (((), array), (("columns",), array.swapaxes(1, 2))):
                yield Layout("kets", (*words, "bases", *more), bases.reshape(-1, array.shape[1]))
    if array.ndim != 2 or not array.size:
        return
    rows, width = array.shape
    is_joined = not {"pairs", "halves", "parts"}.isdisjoint(words)
    if width == 3 and not is_joined:
        yield Layout("bloch", words, array)
    yield Layout("kets", words, array)
    dim = math.isqrt(width)
    if dim**2 == width:
        yield Layout("matrices", (*words, "flat"), array.reshape(rows, dim, dim))
    # Beside stacked matrices, a column could not hold one prior for each.
    if rows % width == 0 and set(words) <= {"index", "pairs", "halves"}:
        yield Layout("matrices", (*words, "stacked"), array.reshape(-1, width, width))
    if width in (2, 3) and not is_joined and "sequence" not in words:
        yield Layout("angles", words, array)


def _numeric(array: Array) -> Array:
    return array if array.dtype.kind in "fc" else arrays.numbers(array, "the states")


def _faults(kind: str, states: Any, count: int) -> Floats:
    if kind == "kets":
        return abs(np.linalg.norm(states, axis=1) - 1)
    if kind == "matrices":
        diagonals = np.einsum("nii->ni", states).real
        skew = abs(states - states.conj().swapaxes(1, 2)).max(axis=(1, 2)) / 2
        traces = diagonals.sum(axis=1)
        # The traces may be the priors, of which a sample has only a part.
        total = traces.sum() - 1 if len(states) == count else max(traces.sum() - 1, 0)
        are_priors = count > 1 and abs(total) <= allowed_prior_error(count)
        return np.maximum.reduce([skew, -diagonals.min(axis=1), abs(traces - 1) * (not are_priors)])
    imaginary = np.where(abs(states.imag).max(axis=1) > arrays.IMAGINARY_NOISE, 1.0, 0.0)
    if kind == "bloch":
        return np.maximum(np.linalg.norm(states, axis=1) - 1, imaginary)
    excess = abs(states.real) - [2 * math.pi, 4 * math.pi, 1][: states.shape[1]]
    return np.maximum(excess.max(axis=1), imaginary)
