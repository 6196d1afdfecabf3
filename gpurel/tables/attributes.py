"""A table's columns as attributes: numbers for the cells that hold one, and remarks on the rest."""

import re
from collections.abc import Iterable

import numpy as np

from gpurel.native.arrays import Array
from gpurel.network import Remarks, column_array
from gpurel.tables.ids import may_hold_ids
from gpurel.tables.numbers import column_values, field_value
from gpurel.tables.table import Table
from gpurel.text.wording import quoted

_PADDED_OR_LONG = re.compile(r"\n(?:0\d|\d{16})")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+", re.ASCII)
_DECIMAL_COMMA = re.compile(r"-?[\d.]*\d,\d+", re.ASCII)


def attributes_of(
    table: Table, names: Iterable[str]
) -> tuple[dict[str, Array], dict[str, Remarks]]:
    """Return the values of these columns, and their units and their text where it matters."""
    values, remarks = {}, {}
    for name in names:
        values[name], written = (_of_text if table.is_text else _of_objects)(table, name)
        remarks[name] = Remarks(table.units.get(name), written)
    if table.decimal_comma:
        _settle_thousands(table, values)
    return values, remarks


def numbers_of(table: Table, name: str, decimal_comma: bool = True) -> Array:
    """Return a column as numbers. What is no number is NaN."""
    values = column_values(table.texts(name), decimal_comma)
    if values.dtype == object:
        return np.array([x if isinstance(x, float) else np.nan for x in values.tolist()])
    return values


def _of_text(table: Table, name: str) -> tuple[Array, Array | None]:
    """Keep the text of ids, and of cells whose number would lose a zero, digits or a mark."""
    cells = table.texts(name)
    text = "\n" + "\n".join(cells)
    has_marks = any(mark in text for mark in (",%." if table.decimal_comma else ",%"))
    written = None
    if may_hold_ids(name) or has_marks or _PADDED_OR_LONG.search(text):
        written = np.array([cell or None for cell in cells], object)
    return column_values(cells, table.decimal_comma), written


def _of_objects(table: Table, name: str) -> tuple[Array, Array | None]:
    cells = table.columns[name]
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        return cells, None
    parsed = {text: field_value(text) for text in {x for x in cells if isinstance(x, str)}}
    plain = [parsed[x] if isinstance(x, str) else x for x in cells]
    had_numbers = any(type(value) is float for value in parsed.values())
    return column_array(plain), np.fromiter(cells, object, len(cells)) if had_numbers else None


def _settle_thousands(table: Table, values: dict[str, Array]) -> None:
    """Read 1.250 as 1250, if other cells have decimal commas and all its points may group."""
    distinct = {name: set(table.texts(name)) - {""} for name in values}
    has_commas = any(_DECIMAL_COMMA.fullmatch(x) for cells in distinct.values() for x in cells)
    for name, cells in distinct.items():
        dotted = [x for x in cells if "." in x and "," not in x]
        if not dotted or not all(map(_GROUPED.fullmatch, dotted)):
            continue
        took = f"took the point of {quoted(min(dotted))} in the column {quoted(name)} to mark"
        if has_commas or any(x.count(".") > 1 for x in dotted):
            table.source.note(f"{took} thousands, as commas mark decimals")
            ungrouped = [x if "," in x else x.replace(".", "") for x in table.texts(name)]
            values[name] = column_values(ungrouped, decimal_comma=True)
        elif len(dotted) < len(cells) or len(cells) < 10:  # else all just have three decimals
            table.source.note(f"{took} decimals, and not thousands")
