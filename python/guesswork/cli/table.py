"""The table that `guesswork solve --csv` writes: a row for each source."""

import csv
import io

from .._base import atomic
from .._base.text import spreadsheet_text
from ..solution import Solution
from ..tables import COLUMNS, table


class CsvSummary:
    """Collects rows, and writes them to `path` if there is one."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._rows: list[dict[str, object]] = []

    def add(self, source: str, solution: Solution) -> None:
        """Add the row of a source that was solved."""
        [row] = table({spreadsheet_text(source): solution})
        times = {name: row[name] for name in ("seconds", "remaining") if row[name] is not None}
        self._rows.append(row | {name: f"{seconds:.3g}" for name, seconds in times.items()})

    def add_failure(self, source: str, reason: str) -> None:
        """Add the row of one that was not."""
        row = {"source": spreadsheet_text(source), "error": spreadsheet_text(reason)}
        self._rows.append({**row, "status": "failed"})

    def save_so_far(self) -> None:
        """Write the rows, so that a kill keeps them. A pipe or a device must wait for the end."""
        if self._path and not atomic.is_stream(self._path):
            self.save()

    def save(self) -> None:
        """Write the rows."""
        if self._path:
            text = io.StringIO()
            writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self._rows)
            atomic.write_text(self._path, text.getvalue())
