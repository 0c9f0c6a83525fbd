"""Lists as programs print them: NumPy's arrays, and those of Mathematica, Julia and MATLAB."""

import re
from typing import Any

from .._base.storage import MOST_NESTING
from .._input.expression import COMPLEX_PAIR
from ..errors import InputError

_PREFIX = r"(?:(?:np\.|numpy\.)?array\(|tensor\(|[A-Z]\w*(?:\{[\w{}, ]*\})?(?=\[))"
_START = re.compile(rf"\s*(?:\w+ *= *)?(?:{_PREFIX})?[\[{{(]")
_COMMENT = re.compile(r"(?m)^[ \t]*(#|%|//).*")
_TOKEN = re.compile(r"[\[\]{}]|[^\[\]{}]+")
_FUNCTION = re.compile(r"\b(Sqrt|Exp|(?:Arc)?(?:Cos|Sin|Tan))\[([^\[\]]*)\]")
_BETWEEN_LISTS = re.compile(r"(?:[\s,;)]|dtype=[\w.]+)*")
_NUMBER = r"[\d.]+(?:[eEf][-+]?\d+)?"
# NumPy pads a real part with spaces, and Julia sets both parts off by them.
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.])( +([-+]) *{_NUMBER} ?\*?(?:[ijI]|im))\b")


def lists_in(text: str) -> list[Any] | None:
    """The nested lists of cells that `text` consists of, or None if it is something else."""
    if not _START.match(_COMMENT.sub("", text[:20_000])) or '"' in (text := _COMMENT.sub("", text)):
        return None
    if re.fullmatch(r"(\s*\([^()]*,[^()]*\),?[ \t]*(\n|$))+\s*", text):
        return [_cells(row, False) for row in re.findall(r"\((.*)\)", text)]
    text = re.sub(r"^\s*\w+ *=|\\\n", "", text)
    for _ in range(MOST_NESTING):
        text, count = _FUNCTION.subn(r"\1(\2)", text)
        if not count:
            break
    stack: list[list[Any]] = [[]]
    for token in _TOKEN.findall(re.sub(_PREFIX, "", text)):
        if token in "[{":
            stack.append([])
            if len(stack) > MOST_NESTING:
                raise InputError(f"nested too deeply: the limit is {MOST_NESTING} levels")
        elif token not in "]}":
            stack[-1].append(token)
        elif len(stack) == 1 or (items := _items(stack.pop(), len(stack) == 1)) is None:
            return None
        else:
            stack[-1].append(items)
    if len(stack) > 1 or not any(isinstance(item, list) for item in stack[0]):
        return None
    found = _items(stack[0], False)
    return found[0] if found and len(found) == 1 and found[0] else found


def _items(parts: list[Any], is_outermost: bool) -> list[Any] | None:
    """The content of one pair of brackets: other lists, or numbers."""
    texts = [part for part in parts if isinstance(part, str)]
    if any("..." in text or "\u2026" in text for text in texts):
        raise InputError("the printed array leaves entries out (...): save it as .npy or CSV")
    if len(texts) < len(parts):
        is_clean = all(_BETWEEN_LISTS.fullmatch(text) for text in texts)
        return [part for part in parts if isinstance(part, list)] if is_clean else None
    text = "".join(texts).strip()
    if is_outermost and re.fullmatch(r"(\s*\([^()]*,[^()]*\)\s*,?)+", text):
        return [_cells(row, False) for row in re.findall(r"\(([^()]*)\)", text)]
    # Only MATLAB and Julia end a row within brackets. NumPy's line breaks just wrap one.
    is_wrapped = not is_outermost or "\n" not in text or re.search(r",\s*\n", text)
    if ";" not in text and is_wrapped:
        return _cells(text, not is_outermost or "j" in text)
    return [_cells(row, False) for row in re.split(r"[;\n]", text) if row.strip()]


def _cells(text: str, is_padded: bool) -> list[str]:
    if "," in COMPLEX_PAIR.sub("", text):
        return [" ".join(cell.split()) for cell in text.strip().rstrip(",").split(",")]

    def joined(match: re.Match[str]) -> str:
        is_one = is_padded or match[1].lstrip()[1] == " "
        return match[1].replace(" ", "") if is_one else match[1]

    return _SPACED_COMPLEX.sub(joined, text).split()
