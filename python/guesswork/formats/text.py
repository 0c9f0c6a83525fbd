"""Text tables: finds the separator and splits the lines into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

from .._base import checks
from .._base.storage import LocatedError
from .._input.expression import COMPLEX_PAIR, is_number
from .._input.reading import Options, Reading
from .._input.tables import columns as _columns
from .._input.tables import priors_or_cost, text_table
from .._input.tables.rows import COMMENT, Quoted, Row, is_comment
from ..errors import InputError
from . import bulk

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# A comment sign that starts a line belongs to the word after it.
_WORD = re.compile(r"^[#%/]+\s+\S+|\S+")
_NUMBER = r"[\d.]+(?:(?:[eEf]|\*\^)[-+]?\d+)?"
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) +([-+]) +({_NUMBER}\*?(?:[ijI]|im))\b")
# What NumPy's savetxt writes with the format '%f %+fj'. In one row alone it could be two numbers.
_SIGNED_COMPLEX = re.compile(rf"(?<=[\d.]) +([-+])({_NUMBER}j)")
_SIGNED_ROW = re.compile(rf"(\s*[-+]?{_NUMBER} +[-+]{_NUMBER}j){{2,}}\s*")
_COUNT = re.compile(r"\s*(\d{1,9})(?:[ \t]+([3-9]|\d\d))?[ \t]*\n([^\n]*)\n")
_XYZ = re.compile(rf"\s*\d+ *\n.*\n *[A-Z][a-z]?(?:[ \t]+[-+]?{_NUMBER}){{3}} *\n")
_LONGEST_LINE = 400_000
# A shorter table is read quickly enough row by row, which keeps its exact entries.
_BULK_CHARACTERS = 200_000


def read(text: str, options: Options) -> Reading:
    """The states in a text table."""
    if options.matrix:
        return text_table.read(_rows(_matrix_separator(text[:_BULK_CHARACTERS]), text), options)
    lines = text.count("\n")
    if lines > checks.MOST_STATES + 1000:
        raise InputError(
            f"{lines:,} lines are too many: the limit is {checks.MOST_STATES:,} states"
        )
    if options.vector:
        return priors_or_cost.from_rows(_splittings(text), options.vector)
    if _XYZ.match(text):
        options = options._replace(kind=options.kind or "bloch")
    text = _with_whole_numbers(_without_count(text))
    separator = _separator(text)
    rows = partial(_rows, separator)
    how = f"a table with {_SEPARATORS[separator]} between its columns"
    if options.kind == "counts" or len(text) <= _BULK_CHARACTERS:
        return text_table.read(rows(text), options).noting(how)
    columns, body = text_table.split(rows(text), options)
    first = next((row.line for row in body if any(row.cells)), lines + 1)
    blocks = bulk.blocks(text, first, separator, columns, rows) or [text_table.parsed(columns, [])]
    return text_table.from_blocks(columns, blocks, options).noting(how)


def _splittings(text: str) -> Iterator[Iterator[Row]]:
    """The rows of a list of numbers under each separator that it has, and without any."""
    text = re.sub(r"\A\s*\[+|\]+\s*\Z", "", text)
    body = re.sub(r"(?m)#.*", "", text)
    separators = [separator for separator in _SEPARATORS if separator in body.strip()]
    if separators and max(map(len, text.split("\n"))) > _LONGEST_LINE:
        yield _rows("\t", body.replace(separators[0], "\n"))
        return
    if "\t" not in separators and "\n" in body.strip():
        separators.append("\t")
    for separator in separators or ["\t"]:
        yield _rows(separator, text)


def _without_count(text: str) -> str:
    """Blanks the count that opens a point set, and the comment that follows it in an .xyz file."""
    match = _COUNT.match(text)
    if not match:
        return text
    count = int(match[1])
    width = match[2]
    second = match[3]
    rest = text[match.end() :]
    rows = re.findall(r"(?m)^[ \t]*[^\s#%]", rest)
    third = re.split(r"[\s,;]+", rest.lstrip()[:1000].partition("\n")[0].strip())
    if len(third) < 3:
        return text
    cells = re.split(r"[\s,;]+", second.strip())
    is_data = sum(map(is_number, cells)) >= 3 and len(cells) == len(third)
    if count != len(rows) + is_data or (width and int(width) not in (len(third), len(third) - 1)):
        raise LocatedError(
            text.count("\n", 0, match.start(1)) + 1,
            1,
            f"this line gives a count of {count}, but {len(rows) + is_data} rows follow",
        )
    kept = second if is_data or _columns.is_header(cells) else ""
    return "\n" * text.count("\n", 0, match.start(3)) + f"{kept}\n{rest}"


def _with_whole_numbers(text: str) -> str:
    """Joins the parts of complex numbers that a separator stands between."""
    lines = [line for line in text[:20_000].split("\n")[:50] if line.strip()]
    lines = [line for line in lines if not COMMENT.match(line)][:20]
    if lines and all(map(_SIGNED_ROW.fullmatch, lines)):
        return _SIGNED_COMPLEX.sub(r"\1\2", text)
    if any(len(COMPLEX_PAIR.findall(line)) > 1 and "." in line for line in lines):
        return COMPLEX_PAIR.sub(lambda m: f"{m[1]}{'' if m[2][0] in '+-' else '+'}{m[2]}j", text)
    return text


def _separator(text: str) -> str:
    """The separator that makes a header, or else the one that makes the most numbers."""
    scores = {}
    for separator in _SEPARATORS:
        head = text_table.head_of(_until_damage(_rows(separator, text)))
        data = [row for row in head if not COMMENT.match(row.cells[0])]
        counts = [(sum(map(_is_measured, row.cells)), sum(map(bool, row.cells))) for row in data]
        whole = sum(numbers >= 2 and cells - numbers <= 1 for numbers, cells in counts)
        some = sum(numbers >= 2 for numbers, _ in counts)
        keyed = sum(numbers > 0 and cells > 1 for numbers, cells in counts)
        has_header = text_table.find_header(head) is not None
        scores[separator] = (has_header and some > 0, whole, some, has_header, keyed)
    return max(scores, key=scores.__getitem__)


def _matrix_separator(text: str) -> str:
    """The separator that makes the most numbers, or else the most rows of two cells."""

    def score(separator: str) -> tuple[int, int]:
        head = text_table.head_of(_until_damage(_rows(separator, text)))
        data = [row.cells[:50] for row in head if not is_comment(row)]
        # Commas would split each decimal in two, so what they leave unsplit counts against them.
        joined = sum(
            bool(re.search(r"[;\t|] *[-\d]|\d +[-\d]", cell)) for row in data for cell in row
        )
        numbers = sum(map(is_number, chain(*data))) if any(len(row) > 1 for row in data) else 0
        return max(numbers - 3 * joined, 0), sum(len(row) == 2 for row in data)

    return max(_SEPARATORS, key=score)


def _is_measured(cell: str) -> bool:
    """Whether the cell is a number, perhaps with an uncertainty."""
    parts = re.split(r"\u00b1|\+/?-", cell)
    return is_number(cell) or (len(parts) == 2 and all(is_number(p.strip()) for p in parts))


def _until_damage(rows: Iterator[Row]) -> Iterator[Row]:
    with suppress(InputError):
        yield from rows


def _lines(text: str, first: int) -> Iterator[str]:
    for line in re.finditer(r"[^\n]*\n|[^\n]+", text):
        if line.end() - line.start() > _LONGEST_LINE:
            number = text.count("\n", 0, line.start()) + first
            raise LocatedError(number, 1, f"longer than the limit of {_LONGEST_LINE:,} characters")
        yield line[0]


def _rows(separator: str, text: str, first: int = 1) -> Iterator[Row]:
    numbered = enumerate(_lines(text, first), first)
    for number, line in numbered:
        is_comment = COMMENT.match(line) is not None
        if separator == " ":
            line = _SPACED_COMPLEX.sub(r"\1\2", line.strip())
        if is_comment or '"' not in line:
            cells = _WORD.findall(line) if separator == " " else line.split(separator)
            yield Row(number, [cell.strip() for cell in cells])
        else:
            # A quoted label may go on over the following lines.
            pieces = chain([line], (following for _, following in numbered))
            yield Row(
                number, _quoted_cells(pieces, separator, number, line.lstrip().startswith('"'))
            )


def _quoted_cells(
    lines: Iterator[str], separator: str, number: int, starts_quoted: bool
) -> list[str]:
    tidy = (re.sub(f'" +(?=[{separator}\n]|$)', '"', line) for line in lines)
    try:
        cells = next(csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise LocatedError(
            number, 1, "a quotation mark in this row is not closed where its cell ends"
        ) from None
    cells = [cell.strip() for cell in cells]
    # Spreadsheets quote a comment that holds the separator; it then has no numbers beside it.
    if starts_quoted and sum(map(is_number, cells)) >= 2:
        cells[0] = Quoted(cells[0])
    return cells
