"""Opening a table that goes with a network: text, a sheet of a workbook, or a layer of a map."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from gpurel.errors import InputError
from gpurel.formats import detection
from gpurel.formats.maps import geojson, layers
from gpurel.tables import workbooks
from gpurel.tables.headers import Knows, Row
from gpurel.tables.reading import read_rows, read_text
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.text.wording import listed, quoted


def read_table(
    source: Source, knows: Knows, fits: Callable[[Table], object], is_wide: bool = False
) -> Table:
    """Read the sheet or layer that was named, or else the only one that fits."""

    def of_layer(name: str, source: Source) -> Table:
        return layers.drawing_of_layer(source, name).table

    def of_sheet(rows: list[Row], source: Source) -> Table:
        return read_rows(source, ((line, [*cells]) for line, cells in rows), None, knows, is_wide)

    if layers.format_of(source):
        names = [name for name in layers.layers_of(source) if source.hints.layer in (None, name)]
        readers = {name: partial(of_layer, name) for name in names}
    elif workbooks.is_workbook(source):
        sheets = workbooks.sheets_of(source) or {"": []}
        readers = {name: partial(of_sheet, rows) for name, rows in sheets.items()}
    elif detection.is_geojson(source):
        return geojson.drawing_of(source).table
    else:
        return read_text(source, knows, is_wide)
    if len(readers) == 1:
        return readers.popitem()[1](source)
    fitting = []
    for name, read in readers.items():
        with suppress(InputError):  # it holds something else
            table = read(source.without_notes())
            fitting += [name] * bool(len(table) and fits(table))
    if len(fitting) != 1:
        fault = "{} could each be meant" if fitting else "none of {} fits"
        found = fault.format(listed(fitting or readers))
        raise source.error(f"of its sheets or layers, {found}; name one, as FILE#SHEET")
    source.note(f"read {quoted(fitting[0])}, the only sheet or layer that fits")
    source.hints = replace(source.hints, sheet=fitting[0])
    return readers[fitting[0]](source)
