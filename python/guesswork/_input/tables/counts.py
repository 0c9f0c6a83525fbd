"""A table of counts as states: each row becomes the diagonal state of its outcomes' chances."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._base import checks, linalg
from ..._base.text import printable, quoted
from ..._base.types import Array, Floats
from ...errors import InputError, StateError, warn
from .. import arrays
from ..reading import Options, Reading, listed, say
from ..repair import TOLERANCE
from .column_names import simplified

_TOTAL = re.compile(r"(grand)?totals?|sum|all|shots")
_SETTING = re.compile(r"angle|time|duration|err|std|sigma|setting")
# Small or round numbers add up by chance. A sum with longer odds against that is no accident.
_ODDS = 1e4


def from_array(given: Array, labels: list[str], options: Options) -> Reading:
    """The states of a bare table."""
    # A large table is not copied until its shares are made.
    table = given if given.dtype.kind in "iuf" else arrays.reals(given, "the counts")
    if table.ndim != 2 or not table.size:
        raise InputError(f"counts need a row for each state, not the shape {table.shape}")
    if table.dtype.kind == "f" and not -1e100 < table.min() <= table.max() < 1e100:
        arrays.check_finite(table)
    names = list(map(str, range(table.shape[1])))
    chosen = chosen_among(names, options)
    table = _part_of(table, None, chosen)
    return from_table(
        _part_of(table, None, chosen), labels or None, [names[c] for c in chosen], options
    )


def chosen_among(names: list[str], options: Options) -> list[int]:
    """The positions that `columns` names, or all."""
    known, wanted = set(names), set(options.columns or names)
    if missing := [name for name in options.columns or () if name not in known]:
        raise InputError(f"there is no column {listed(missing)} among {listed(names)}")
    return [c for c, name in enumerate(names) if name in wanted]


def _part_of(table: Array, rows: list[int] | None, columns: list[int]) -> Array:
    """Some of the rows and columns, in their order. If that is all of them, it is no copy."""
    table = table if rows is None or len(rows) == len(table) else table[rows]
    return table if len(columns) == table.shape[1] else table[:, columns]


def _are_whole(table: Array) -> Array:
    """For each column, whether it holds only whole numbers."""
    is_whole = np.ones(table.shape[1], dtype=bool)
    for some in linalg.batches(len(table) * (table.dtype.kind == "f"), 300 * table.shape[1]):
        is_whole &= (np.floor(table[some]) == table[some]).all(axis=0)
    return is_whole


def from_table(
    table: Array,
    labels: list[str] | None,
    names: list[str],
    options: Options,
    priors: Sequence[float] | None = None,
    unused: Sequence[str] = (),
) -> Reading:
    """The states of a table whose rows have `labels`, and columns `names`. NaN is an empty cell."""
    options.check_layout("counts", "plain header index columns long")
    has_gaps = bool(table.size and np.isnan(table.min()))
    table = np.where(np.isnan(table), 0.0, table) if has_gaps else table
    # Totals that add up show that empty cells mean zero.
    if has_gaps and _sum_of_others(table) is None and _sum_of_others(table.T) is None:
        warn("empty cells were read as no counts")

    rows, columns = _without_totals(table, labels or [""] * len(table), names, options)
    dropped = [labels[row] if labels else row for row in np.delete(range(len(table)), rows)]
    left_out = [f"the row {quoted(str(label))}" for label in dropped]
    left_out += [f"the column {quoted(str(n))}" for n in [*unused, *np.delete(names, columns)]]
    table = _part_of(table, rows, columns)
    labels = labels and [labels[row] for row in rows]
    priors = priors and [priors[row] for row in rows]
    names = [names[column] for column in columns]

    if options.says("columns"):
        if priors is not None:
            raise InputError("with one state in each column, give the priors separately")
        table, labels, names = table.T, names, labels or list(map(str, range(len(table))))
    checks.table_size(*table.shape)
    if options.columns is None and not (options.says("columns") or options.says("long")):
        _question_odd_columns(table, names)
    if options.layout is None and len(table) > 1 and _are_even(table.T) and not _are_even(table):
        warn(
            "each column has the same sum, and the rows do not; each row was still read as a "
            f"state. If the states are the columns, {say('layout', 'columns')}"
        )
    how = f"counts of {len(table):,} states and {len(names)} outcomes ({listed(names)})"
    how += f"; left out: {', '.join(left_out) or 'nothing'}"
    return Reading("counts", _shares(table), priors, labels, (how,), detectors=tuple(names))


def _are_even(lines: Array) -> bool:
    """Whether the lines have one sum: exactly for whole numbers, and otherwise up to rounding."""
    sums = lines.sum(axis=1, dtype=float)
    if np.ptp(sums) > 2 * TOLERANCE * sums.max():
        return False
    return bool(np.ptp(sums) <= (not _are_whole(lines).all()) * 2 * TOLERANCE * sums.max())


def _are_shares(table: Array) -> bool:
    sums = table.sum(axis=1, dtype=float)
    return any(abs(sums / whole - 1).max() <= TOLERANCE for whole in (1, 100))


def _without_totals(
    table: Array, labels: list[str], names: list[str], options: Options
) -> tuple[list[int], list[int]]:
    """The rows and the columns that are not called totals, and are not the sum of all others."""
    rows = [r for r, n in enumerate(labels) if not (n and _TOTAL.fullmatch(simplified(n)))] or [0]
    is_named = [_TOTAL.fullmatch(simplified(name)) and not options.columns for name in names]
    columns = [c for c in range(len(names)) if not is_named[c]]
    checks.ensemble_size(len(rows), min(len(columns), 1))
    table = _part_of(table, rows, columns)
    row = None if options.says("plain") else _sum_of_others(table)
    column = None if options.columns or _are_shares(table) else _sum_of_others(table.T)
    are_both = row is not None and column is not None
    if row is not None and (are_both or _is_total(table, row, [labels[r] for r in rows], "row")):
        del rows[row]
    if column is not None and (are_both or _is_total(table.T, column, [names[c] for c in columns])):
        del columns[column]
    return rows, columns


def _sum_of_others(lines: Array) -> int | None:
    sums = lines.sum(axis=1, dtype=float)
    line = int(sums.argmax())
    if not abs(2 * sums[line] - sums.sum()) <= 2 * TOLERANCE * abs(sums[line]):
        return None
    rounding = (not _are_whole(lines).all()) * TOLERANCE * lines[line]
    is_sum = (abs(2.0 * lines[line] - lines.sum(axis=0, dtype=float)) <= rounding).all()
    return line if is_sum and (sums == sums[line]).sum() == 1 and len(lines) > 2 else None


def _is_total(lines: Array, line: int, names: list[str], noun: str = "column") -> bool:
    """Whether a line that sums the others does so by design, as its name or its digits show."""
    lines = lines.astype(float, copy=False)
    unit = 1e-3 if (lines % 1).any() else np.gcd.reduce(np.fmod(lines, 2**53).astype(int), None)
    is_unlikely = np.log1p(abs(lines[line]) / max(unit, 1e-3)).sum() > np.log(_ODDS)
    is_total = bool(is_unlikely) or _odd_ones(list(map(_pattern, names))) == [line]
    fate = "left out" if is_total else "kept, so remove it if it is a total"
    remedy = say("layout", "plain") if noun == "row" else say("columns", "NAME,...")
    name = quoted(names[line] or line)
    warn(f"the {noun} {name} is the sum of the others, and was {fate}; to keep it, {remedy}")
    return is_total


def _question_odd_columns(table: Array, names: list[str]) -> None:
    """Detectors are named alike and count alike. A setting, an error or a duration stands out."""
    least, most = table.min(axis=0), table.max(axis=0)
    is_whole = _are_whole(table) & (least >= 0)
    has_counts = (most[is_whole] > 1).any() and not _are_shares(table)
    by_name = _odd_ones(list(map(_pattern, names)), is_whole)
    by_number = np.flatnonzero(has_counts & ~is_whole & (least >= 0)).tolist()
    is_constant = (least == most) & (table[0] > 1) & (len(table) > 2)
    by_number += np.flatnonzero(is_constant).tolist() if is_constant.sum() == 1 else []
    if odd := sorted({*by_name, *by_number}):
        rest = printable(",".join(np.delete(names, odd)), 80)
        problem = f"the columns {listed(names[c] for c in odd)} are unlike the others"
        remedy = f"to choose the columns that hold counts, {say('columns', rest)}"
        if has_counts and not is_whole[by_name].all():
            raise InputError(f"{problem}, in their names and their numbers: {remedy}")
        warn(f"{problem}, and were still read as detectors: {remedy}")


def _pattern(name: str) -> str:
    """What the names of a row of detectors share: D1 and D2, or H and V, or left and right."""
    letters = re.sub(r"0x[0-9a-f]+|[\W\d_]", "", name.lower())
    if _SETTING.search(letters):
        return letters
    if letters and re.search(r"\d", name):
        return "A1" if len(letters) == 1 else letters + "1"
    return "H" if len(letters) <= 1 + name.isupper() else "word"


def _odd_ones(patterns: list[str], is_preferred: Array | None = None) -> list[int]:
    """The positions without the commonest pattern, if at least two have that."""
    votes = [p for c, p in enumerate(patterns) if is_preferred is None or is_preferred[c]]
    usual, count = Counter(votes if len(votes) > 1 else patterns).most_common(1)[0]
    return [c for c, pattern in enumerate(patterns) if pattern != usual and count > 1]


def _shares(table: Array) -> Floats:
    """Each row over its sum."""
    if table.min() < 0:
        state, detector = np.argwhere(table < 0)[0]
        raise StateError(
            state,
            f"has the negative count {table[state, detector]:g} in detector {detector}: if a "
            "background was subtracted, set such counts to zero",
        )
    if not table.any(axis=1).all():
        raise StateError(table.any(axis=1).argmin(), "has no counts: leave its row out")
    shares = np.divide(table, table.max(axis=1, keepdims=True), dtype=float, order="C")
    shares /= shares.sum(axis=1, keepdims=True)
    return shares
