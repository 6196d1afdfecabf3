"""Opening a table that goes with a network: text, a sheet of a workbook, or a layer of a map."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gpurel.errors import InputError
from gpurel.formats import detection
from gpurel.formats.maps import geojson, layers
from gpurel.tables import workbooks
from gpurel.tables.headers import Knows
from gpurel.tables.reading import read_rows, read_text
from gpurel.tables.source import Source
from gpurel.tables.table import Table


def read_table(
    source: Source, knows: Knows, fits: Callable[[Table], object], is_wide: bool = False
) -> Table:
    """Read the sheet or layer that was named, or else the only one that fits."""

    def read(source: Source, name: str) -> Table:
        if layers.format_of(source):
            return layers.drawing_of_layer(source, name).table
        rows = ((line, [*cells]) for line, cells in sheets[name])  # reading pads them
        return read_rows(source, rows, None, knows, is_wide)

    def part_fits(name: str) -> object:
        with suppress(InputError):  # it holds something else
            return len(table := read(source.without_notes(), name)) and fits(table)
        return False

    if layers.format_of(source):
        return read(source, source.chosen("layer", layers.layers_of(source), part_fits))
    if workbooks.is_workbook(source):
        with workbooks.opened(source) as book:
            titles = workbooks.filled(source, book)
            sheets = {x: [*workbooks.sheet_rows(source, book[x])] for x in titles}
        title = source.chosen("sheet", sheets, part_fits)
        source.hints = replace(source.hints, sheet=title)  # for whoever reads it again
        return read(source, title)
    if detection.is_geojson(source):
        return geojson.drawing_of(source).table
    return read_text(source, knows, is_wide)
