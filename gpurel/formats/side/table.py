"""`Table`: the one reader of side tables, whether they are text, a sheet or the layer of a map."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, islice
from typing import Any, cast

import numpy as np

from gpurel.errors import InputError
from gpurel.formats import detection, limits
from gpurel.formats.draft import check_size
from gpurel.formats.fields import column_values, field_value, is_number
from gpurel.formats.maps import geojson, layers
from gpurel.formats.maps.drawing import Drawing
from gpurel.formats.maps.earth import Surface
from gpurel.formats.source import Source
from gpurel.formats.tables import delimited, excel, margins, separators
from gpurel.formats.tables.headers import SAMPLE_ROWS, Row, column_names, is_title, named_ends
from gpurel.formats.tables.regular import RegularRows
from gpurel.formats.tables.rows import as_written
from gpurel.formats.tables.thousands import settle_thousands
from gpurel.native.arrays import Array
from gpurel.text.names import name_of
from gpurel.text.units import is_unit
from gpurel.text.wording import listed, quoted

Knows = Callable[[str], bool]  # whether a cell names something of the network

_MISSING = {"", "na", "n/a", "nan", "none", "null", "-", "?"}
_NAMELESS = re.compile(
    r"|-|[(\[].*|units?:?|id|name|text", re.IGNORECASE
)  # as a row of units starts
_TOTAL_COLUMNS, _TOTAL_STARTS = 3, set("tTsSgG")  # where a word for totals is looked for


@dataclass(frozen=True)
class Table:
    """Columns of text. Until `headed` has looked at it, a header is still the first row."""

    source: Source
    lines: Array  # (rows,) where each stands in the file
    cells: list[list[str]]  # by column
    has_semicolons: bool = False
    names: list[str] | None = None  # of the columns; a map has them from the start
    header: list[str] | None = None  # as it was written, if there is one
    units: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None  # the one that was chosen among several
    # Only a map has these: its values in their own types, and any point of each row.
    typed: list[list[Any]] | None = None
    points: list[tuple[float, float] | None] | None = None
    surface: Surface | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self.names or [f"column{place + 1}" for place in range(len(self.cells))]

    def row(self, at: int) -> list[str]:
        """Return the cells of one row."""
        return [column[at] for column in self.cells]

    def error(self, message: str, row: int | None = None) -> Exception:
        """Return an error that names the file, and the place of a row in it."""
        if row is not None and self.typed is not None:
            return self.source.error(f"feature {self.lines[row]}: {message}")
        return self.source.error(message, None if row is None else int(self.lines[row]))

    def place_of(self, wanted: str, flag: str) -> int:
        """Return the column that the user names, in any letter case."""
        for known, name in (
            (self.columns, wanted),
            ([*map(str.lower, self.columns)], wanted.lower()),
        ):
            if name.strip() in known:
                return known.index(name.strip())
        raise self.error(
            f"{flag}: there is no column {quoted(wanted)}, only {listed(self.columns, 30)}"
        )

    def only(self, kept: Sequence[bool] | Array) -> "Table":
        """Keep the rows that a mask selects."""
        marks = np.asarray(kept, bool).tolist()
        return replace(
            self,
            lines=self.lines[np.asarray(kept, bool)],
            cells=[list(compress(column, marks)) for column in self.cells],
            typed=self.typed and [list(compress(column, marks)) for column in self.typed],
            points=self.points and list(compress(self.points, marks)),
        )

    def others(self, keys: Iterable[int]) -> list[int]:
        """Return the columns that are no keys, and that have a name or a value."""
        header, skipped = self.header or [""] * len(self.cells), set(keys)
        return [
            at for at, x in enumerate(self.cells) if at not in skipped and (header[at] or any(x))
        ]

    def values(self, places: Iterable[int]) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return these columns by name, with numbers for cells that hold one; and as written."""
        values, texts = dict[str, Array](), dict[str, Array]()
        for place in places:
            name, cells = self.columns[place], self.cells[place]
            if self.typed is None:
                values[name] = column_values(cells, self.has_semicolons)
            else:
                plain = (field_value(x) if isinstance(x, str) else x for x in self.typed[place])
                values[name] = np.fromiter(plain, object, len(cells))
            written = as_written(name, cells, values[name], self.has_semicolons)
            if written is not values[name]:
                texts[name] = written
        settle_thousands(self.source, values, texts, self.has_semicolons)
        return values, texts

    def has_header(self, knows: Knows) -> bool:
        """Return whether the first row has words where the rows below have numbers or names."""
        if self.names is not None:
            return True
        first = self.row(0)
        if any(sure for *_, sure in named_ends(first, self.source.hints)):
            return True
        for cell, column in zip(first, self.cells, strict=True):
            below = [*filter(None, column[1:SAMPLE_ROWS])]
            is_data = sum(is_number(x) or knows(x) for x in below) > len(below) / 2
            is_word = not is_number(cell) and not knows(cell) and cell.lower() not in _MISSING
            if is_data and (is_word or (not cell and column is self.cells[0])):
                return True
        return not any(is_number(cell) or knows(cell) for cell in first)

    def headed(self, has_header: bool, knows: Knows) -> "Table":
        """Take off the header, any row of units or of totals, and any repeat of the header."""
        if self.names is not None:
            return self
        first, kept = self.row(0), np.ones(len(self), bool)
        header, units = first if has_header else None, {}
        names = column_names(self.source, header or [""] * len(first), int(self.lines[0]))
        if has_header:
            kept[0] = False
            for at in _rows_with(self.cells[0], first[0].__eq__):
                kept[at] &= self.row(at) != first
            if len(self) > 2 and self._holds_units(knows):
                units = margins.units_in(self.source, names, (int(self.lines[1]), self.row(1)))
                kept[1] = False
        for column in self.cells[:_TOTAL_COLUMNS]:
            words = {x for x in column if x[:1] in _TOTAL_STARTS and margins.is_total(x)}
            for at in _rows_with(column, words.__contains__) if words else ():
                filled = [*filter(None, self.row(at))]
                if kept[at] and not knows(column[at]) and filled[0] == column[at]:
                    self.source.note(f"skipped line {self.lines[at]}, which gives totals")
                    kept[at] = False
        return replace(self.only(kept), names=names, header=header, units=units)

    def _holds_units(self, knows: Knows) -> bool:
        """Return whether the second row has words above numbers, and names nothing."""
        row = self.row(1)
        above = [x for x, y in zip(row, self.row(2), strict=True) if x and is_number(y)]
        is_nameless = _NAMELESS.fullmatch(row[0]) or any(map(is_unit, above))
        has_data = any(is_number(cell) or knows(cell) for cell in row if cell not in ("1", "-"))
        return bool(above and is_nameless) and not has_data and not all(map(is_number, above))


def read_table(source: Source, fits: Callable[[Table], bool], is_wide: bool = False) -> Table:
    """Read the sheet or layer that was named, or else the only one that fits."""
    if layers.format_of(source):
        names = [name for name in layers.layers_of(source) if source.hints.layer in (None, name)]
        tables = {name: of_drawing(source, layers.drawing_of_layer(source, name)) for name in names}
    elif excel.is_workbook(source):
        tables = _sheets(source)
    elif detection.is_geojson(source):
        return of_drawing(source, geojson.drawing_of(source))
    else:
        return text_table(source, is_wide)
    if len(tables) == 1:
        return next(iter(tables.values()))
    fitting = [
        name
        for name, table in tables.items()
        if len(table) and _fits(fits, replace(table, source=source.without_notes()))
    ]
    if len(fitting) != 1:
        found = (
            f"{listed(fitting)} could each be meant"
            if fitting
            else f"none of {listed(tables)} fits"
        )
        raise source.error(f"of its sheets or layers, {found}; name one, as FILE#SHEET")
    return replace(tables[fitting[0]], sheet=fitting[0])


def text_table(source: Source, is_wide: bool = False) -> Table:
    """Read a text file. Only a wide table may pass the limit on columns."""
    separator = separators.detect(source)
    if separator in (separators.BLANKS, ",") and source.hints.delimiter is None:
        # The rule for networks wants two filled cells in every row, and these may have fewer.
        lines = list(islice(filter(str.strip, source.lines()), 1, SAMPLE_ROWS))
        tabs, text = {line.count("\t") for line in lines}, "\n".join(lines)
        if len(tabs) == 1 and text.count("\t") > text.count(" ") and ",\t" not in text:
            separator = "\t"
    return _of_rows(source, delimited.rows(source, separator), separator, is_wide)


def records(source: Source, *required: str) -> list[tuple[int, dict[str, str]]]:
    """Return the line and the named cells of each row, of a table that a program wrote."""
    table = text_table(source)
    names = column_names(source, table.row(0), int(table.lines[0]))
    if missing := [name for name in required if name not in names]:
        raise table.error(f"there is no column {quoted(missing[0])}", 0)
    rows = zip(table.lines.tolist(), zip(*table.cells, strict=True), strict=True)
    return [(line, dict(zip(names, row, strict=True))) for line, row in islice(rows, 1, None)]


def of_drawing(source: Source, drawing: Drawing) -> Table:
    """Make a table of a map's points or, if it has none, of its other features."""
    markers, columns = drawing.markers, drawing.columns
    if markers:
        names = dict.fromkeys(chain.from_iterable(marker.values for marker in markers))
        check_size(source, len(markers), len(names), None)
        columns = {name: [marker.values.get(name) for marker in markers] for name in names}
    cells = [["" if x is None else name_of(x).strip() for x in each] for each in columns.values()]
    return Table(
        source,
        np.arange(len(markers)) if markers else drawing.numbers,
        cells,
        names=list(columns),
        header=list(columns),
        typed=list(columns.values()),
        points=[marker.point for marker in markers] or None,
        surface=drawing.surface,
    )


def _fits(fits: Callable[[Table], bool], table: Table) -> bool:
    try:
        return fits(table)
    except InputError:
        return False


def _sheets(source: Source) -> dict[str, Table]:
    sheets, tables = excel.sheets_of(source), {}
    if len(sheets) <= 1:
        return {"": _of_rows(source, iter(next(iter(sheets.values()), [])), None)}
    for name, rows in sheets.items():
        try:
            tables[name] = replace(
                _of_rows(source.without_notes(), iter(rows), None), source=source
            )
        except InputError:  # it holds something else
            tables[name] = Table(source, np.zeros(0, np.int64), [])
    return tables


def _rows_with(column: list[str], holds: Callable[[str], bool]) -> list[int]:
    return list(compress(range(len(column)), map(holds, column)))


def _of_rows(
    source: Source, found: Iterator[Row | RegularRows], separator: str | None, is_wide: bool = False
) -> Table:
    """Gather the rows below any titles into columns of one length."""
    sample = cast(list[Row], list(islice(found, SAMPLE_ROWS)))
    is_padded = separator in ("\t", separators.BLANKS) and all(
        fields[-1].strip() == ";" for _, fields in sample
    )
    if is_padded:  # as TNTP's rows are
        rest = chain.from_iterable(x.rows() if isinstance(x, RegularRows) else [x] for x in found)
        sample = [(line, [*filter(str.strip, row[:-1])]) for line, row in chain(sample, rest)]
    while len(sample) > 1 and _is_above_the_table(sample[0][1], sample[1][1], sample[-1][1]):
        source.note(f"skipped line {sample.pop(0)[0]}, above the table")
    if len(sample) > 2 and _heads_groups(*(fields for _, fields in sample[:3])):
        source.note(f"skipped line {sample.pop(0)[0]}, above the header")
    if not sample:
        raise source.error("there are no rows in it")
    width, lines = len(sample[0][1]), list[int]()
    check_size(source, 1, 0 if is_wide else width, None)
    cells: list[list[str]] = [[] for _ in range(width)]
    for each in chain(sample, found):
        if isinstance(each, RegularRows) and len(each.columns) == width and all(each.columns[0]):
            lines.extend(range(each.line, each.line + len(each.columns[0])))
            for column, more in zip(cells, each.columns, strict=True):
                column.extend(map(str.strip, more))
            continue
        for line, fields in each.rows() if isinstance(each, RegularRows) else [each]:
            if any(map(str.strip, fields[width:])):
                raise source.error(
                    f"this row has {len(fields)} cells, and the first has {width}", line
                )
            lines.append(line)
            for column, cell in zip(cells, chain(fields, [""] * width), strict=False):
                column.append(cell.strip())
        if len(lines) * width > limits.FIELDS:
            raise source.beyond(limits.FIELDS, "cells")
    return Table(source, np.array(lines), cells, separator == ";")


def _heads_groups(first: list[str], second: list[str], third: list[str]) -> bool:
    """Return whether the first row has titles for groups of columns, and the second the header."""
    has_gaps = not all(map(str.strip, first[1:])) or len(first) < len(second)
    is_header = all(x.strip() and not (is_number(x) or is_unit(x)) for x in second)
    is_named = not _NAMELESS.fullmatch(second[0]) or second[0].lower() in ("id", "name")
    return (
        has_gaps
        and is_header
        and is_named
        and any(map(is_number, third))
        and not any(map(is_number, first))
    )


def _is_above_the_table(fields: list[str], below: list[str], last: list[str]) -> bool:
    """A title: a few words in one field, or one word that is narrower than the rows under it."""
    is_narrower = len(fields) == 1 < len(below)
    return (is_title(fields) or is_narrower) and sum(bool(x.strip()) for x in last) > 1
