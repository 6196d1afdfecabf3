"""`Table`: named columns of one length, which every reader makes and every writer takes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.tables.source import Source
from gpurel.text.kinds import plain
from gpurel.text.names import as_text, spelled_like
from gpurel.text.wording import listed, quoted

Column = Sequence[Any] | Array

_JUDGED_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    """A value for each row in each column. The columns keep their order."""

    columns: Mapping[str, Column]
    units: Mapping[str, str] = field(default_factory=dict)  # of the columns that have one
    labels: Sequence[Hashable] | None = None  # what the user calls the rows, as a frame's index
    lines: Array | None = None  # (rows,) where each stands in its file
    # Only a table that was read has the rest.
    source: Source = field(default=Source("the table", is_file=False), compare=False, repr=False)
    header: Mapping[str, str] | None = None  # each column's heading as written; it may be blank
    label_name: Hashable = None  # what the labels are called, as an index's name
    is_text: bool = False  # whether all cells are text; on a map, `lines` numbers the features
    decimal_comma: bool = False  # whether 1,250 is surely less than 2

    def __len__(self) -> int:
        rows = self.labels if self.lines is None else self.lines
        return len(next(iter(self.columns.values()), () if rows is None else rows))

    def place(self, row: int) -> str:
        """Say where a row stands."""
        if self.lines is None:
            return f"row {quoted(row if self.labels is None else self.labels[row])}"
        return f"{'line' if self.is_text else 'feature'} {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> InputError:
        """Return an error that names the file or keyword, and the place of a row in it."""
        place = "" if row is None else f", {self.place(row)}"
        return InputError(f"{self.source.name}{place}: {message}")

    def named(self, wanted: str, flag: str) -> str:
        """Return the column that the user names with this flag, in any letter case."""
        if (name := spelled_like(wanted, self.columns)) is None:
            known = listed(self.columns, 30) or "none"
            raise self.error(
                f"{flag}: there is no column {quoted(wanted)}; the columns are {known}"
            )
        return name

    def heading(self, name: str) -> str:
        """Return a column's heading as it was written, or its name if there is no header."""
        return name if self.header is None else self.header.get(name, name)

    def texts(self, name: str) -> Sequence[str]:
        """Return a column as text, in which a missing value is empty."""
        cells: Any = self.columns[name]
        return cells if self.is_text else [as_text(cell).strip() for cell in cells]

    def sample(self, name: str) -> list[str]:
        """Return enough of a column's text to judge it by."""
        cells = islice(self.columns[name], 0, None, len(self) // _JUDGED_ROWS + 1)
        return [as_text(cell).strip() for cell in cells]

    def others(self, keys: Iterable[str] = ()) -> list[str]:
        """Return the columns that are not these, and that have a heading or a value."""
        skipped = set(keys)
        rest = (name for name in self.columns if name not in skipped)
        return [x for x in rest if (self.header and self.heading(x)) or any(self.texts(x))]

    def only(self, rows: Array) -> "Table":
        """Keep the rows at these positions, which may repeat."""
        return replace(
            self,
            columns={name: taken(cells, rows) for name, cells in self.columns.items()},
            labels=self.labels and taken(self.labels, rows),
            lines=None if self.lines is None else self.lines[rows],
        )


def taken(column: Column, rows: Array) -> Any:
    """Return a column's cells at these positions."""
    return column[rows] if isinstance(column, np.ndarray) else [column[at] for at in rows.tolist()]


def as_list(column: Column) -> Sequence[Any]:
    """Return a column's cells as Python's own values."""
    cells: Sequence[Any] = plain(column)
    return cells
