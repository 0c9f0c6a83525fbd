"""What a reader is asked for, and what it found."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from .._base import checks
from .._base.text import quoted
from .._base.types import Array
from ..errors import InputError, StateError

NOUNS = {
    "bloch": "Bloch vectors",
    "angles": "Bloch vectors by their angles",
    "kets": "kets",
    "matrices": "density matrices",
    "counts": "counts",
    "coherent": "amplitudes of coherent states",
}
KINDS = tuple(NOUNS)
SAY_WHICH = "say which with kind= (--kind on the command line)"


class EffectsWanted(NamedTuple):
    """A measurement in this dimension. `score` gives the guesswork of matrices or kets."""

    dim: int
    score: Callable[[Array], float]


class VectorWanted(NamedTuple):
    """The "priors" or the "cost" for `size` states, whose labels are looked up only if needed."""

    name: str
    size: int
    labels: Callable[[], tuple[str, ...]]


class MatrixWanted(NamedTuple):
    """One matrix of a quadratic assignment problem, with at most so many rows."""

    most_size: int
    is_square: bool = True

    def check(self, size: int) -> None:
        """Refuse a matrix that is too large."""
        if size > self.most_size:
            raise InputError(f"the matrix has size {size:,}: the limit is {self.most_size:,}")


class Options(NamedTuple):
    """The arguments of `load` that the readers need. They get `layout` and `columns` as words.

    With `effects`, `vector` or `matrix`, the numbers are not states.
    """

    kind: str | None = None
    select: str | None = None
    project: bool = False
    layout: Any = None
    effects: EffectsWanted | None = None
    vector: VectorWanted | None = None
    columns: Any = None
    encoding: str | None = None
    matrix: MatrixWanted | None = None

    def says(self, word: str) -> bool:
        """Whether the layout has this word."""
        return word in (self.layout or ())

    def check_layout(self, what: str, words: str) -> None:
        """Refuse a layout with any other words than these."""
        if not set(words.split()).issuperset(self.layout or ()):
            raise InputError(
                f"the layout of {what} can have only the words {listed(words.split())}"
            )


class Reading(NamedTuple):
    """States that are not yet checked.

    Attributes:
        kind: "bloch", "kets", "matrices" or "coherent"; or else "priors", "cost" or "matrix".
        how: Phrases that say how they were read.
        locate: Turns an error in a state into one at its place in the file.
        detectors: For a table of counts, the names of its detectors.
    """

    kind: str
    states: Array
    priors: Any = None
    labels: Any = None
    how: tuple[str, ...] = ()
    locate: Callable[[StateError], InputError] | None = None
    detectors: tuple[str, ...] = ()

    def noting(self, *phrases: str) -> "Reading":
        """This reading, with more said of it first."""
        return self._replace(how=(*phrases, *self.how))


def words_of(given: Any, name: str, known: Collection[str] | None = None) -> tuple[str, ...] | None:
    """The words in a list, or in text with commas. Spaces separate `known` words too."""
    if isinstance(given, str):
        given = re.split(r"[\s,]+" if known else r"\s*,\s*", given.strip())
    words = map(str, given if isinstance(given, Iterable) else [given])
    return None if given is None else tuple(checks.choice(w, name, known or [w]) for w in words)


def say(option: str, *values: str) -> str:
    """The advice to give this option one of these values."""
    settings = " or ".join(f"{option}='{value}'" for value in values)
    return f"say {settings} (--{option} {values[0]} on the command line)"


def check_kind(stated: str, options: Options) -> None:
    """Refuse a `kind` that contradicts what the input says of itself."""
    if options.kind not in (None, stated, "bloch" if stated == "angles" else None):
        raise InputError(f"the names say that these are {stated}, but kind is '{options.kind}'")


def listed(names: Iterable[object]) -> str:
    """The first few names, for a message."""
    every = list(names)
    return ", ".join(map(quoted, every[:10])) + (", ..." if len(every) > 10 else "")
