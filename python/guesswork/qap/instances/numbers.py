"""The numbers on each line of a QAP file, without its title and comments."""

import re
from collections.abc import Iterator

import numpy as np

from ..._base.types import Array
from ..._input.expression import MINUS_SIGNS, is_number
from ..._input.tables.rows import Row, reals

_SIZE_LABEL = re.compile(r"(?i)\A\s*(?:n|size|dim|dimension)\s*[=:]?\s*(?=\d)")


def lines_of(text: str, commas_separate: bool = True) -> Iterator[Array]:
    """An array for each line that has numbers: of integers where they are written as such."""
    has_begun = False
    separators = str.maketrans(dict.fromkeys('";,' if commas_separate else '";', " "))
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].translate(separators)
        words = (line if line.isascii() else line.translate(MINUS_SIGNS)).split()
        if not words or words[0].startswith(("%", "//")):
            continue
        if has_begun:
            yield reals(Row(number, words))
        elif is_number(words[0]):
            has_begun = True
            yield reals(Row(number, _without_remarks(words)))


def without_size_label(text: str) -> str:
    """The text with an opening such as "n = 12" cut down to the size."""
    return _SIZE_LABEL.sub("", text)


def joined(lines: list[Array], start: int, stop: int) -> Array:
    """The numbers from `start` to `stop`, counted through all lines."""
    parts = []
    before = 0
    for line in lines:
        part = line[max(start - before, 0) : max(stop - before, 0)]
        if len(part):
            parts.append(part)
        before += len(line)
    return np.concatenate(parts)


def _without_remarks(words: list[str]) -> list[str]:
    """The opening numbers of the first line, and a later one if it is called the optimum."""
    count = next((k for k, word in enumerate(words) if not is_number(word)), len(words))
    # A long line is data, in which a word is an error.
    if count > 4:
        return words
    stated = re.search(r"(?i)\bopt\w*(?: value| cost)?[ =:]+(-?[\d.]*\d)\b", " ".join(words))
    return [words[0], stated[1]] if stated and count == 1 else words[:count]
