"""A table's columns as attributes: numbers for the cells that hold one, and remarks on the rest."""

import re
from collections.abc import Iterable

import numpy as np

from gpurel.doubts import is_taken_as_is
from gpurel.native.arrays import Array
from gpurel.network import Remarks, column_array
from gpurel.tables.cells import END, joined
from gpurel.tables.ids import may_hold_ids
from gpurel.tables.numbers import column_values, field_value
from gpurel.tables.table import Table
from gpurel.tables.units import Unit
from gpurel.text.wording import quoted

_PADDED_OR_LONG = re.compile(rf"{END}(?:0\d|\d{{16}})")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+", re.ASCII)
_DECIMAL_COMMA = re.compile(r"-?[\d.]*\d,\d+", re.ASCII)
_DECIMAL_POINT = re.compile(r"-?(0\.\d+|\d+\.(\d\d?|\d{4,}))", re.ASCII)
_HEAD_COUNT = re.compile(r"customer|consumer|population|people|household|inhabitant", re.IGNORECASE)
_FEW_VALUES = 10  # if more than so many all have three decimals, a program wrote them so


def attributes_of(
    table: Table, names: Iterable[str]
) -> tuple[dict[str, Array], dict[str, Remarks]]:
    """Return the values of these columns, and their units and their text where it matters."""
    values, remarks = {}, {}
    for name in names:
        values[name], written = (_of_text if table.is_text else _of_objects)(table, name)
        values[name], doubt = _with_thousands(table, name, values[name])
        doubt = doubt and (str(table.error(doubt[0])), doubt[1])
        remarks[name] = Remarks(table.units.get(name), written, doubt=doubt)
    return values, remarks


def numbers_of(table: Table, name: str, decimal_comma: bool = True) -> Array:
    """Return a column as numbers. What is no number is NaN."""
    values, doubt = _with_thousands(table, name, column_values(table.texts(name), decimal_comma))
    if doubt:
        table.source.doubt(*doubt)
    if values.dtype == object:
        return np.array([x if isinstance(x, float) else np.nan for x in values.tolist()])
    return values


def _of_text(table: Table, name: str) -> tuple[Array, Array | None]:
    """Keep the text of ids, and of cells whose number would lose a zero, digits or a mark."""
    cells = table.texts(name)
    text = END + joined(cells)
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


def _with_thousands(table: Table, name: str, values: Array) -> tuple[Array, tuple[str, str] | None]:
    """Read 1.250 as 1250 where the table shows that its points group. Return a doubt if it may."""
    if not (table.is_text and "." in joined(table.texts(name))):
        return values, None
    if not all(_GROUPED.fullmatch(x) for x in table.texts(name) if "." in x and "," not in x):
        return values, None
    cells = set(table.texts(name)) - {""}
    if not (dotted := sorted(x for x in cells if _GROUPED.fullmatch(x))):
        return values, None
    others = {x for column in table.columns for x in table.sample(column)}
    point = f"the point of {quoted(dotted[0])} in the column {quoted(name)}"
    if table.decimal_comma and (
        any(map(_DECIMAL_COMMA.fullmatch, others)) or any(x.count(".") > 1 for x in dotted)
    ):
        table.source.note(f"took {point} to mark thousands, as commas mark decimals")
        ungrouped = [x if "," in x else x.replace(".", "") for x in table.texts(name)]
        return column_values(ungrouped, decimal_comma=True), None
    is_mixed = bool(cells - {"0", *dotted})
    if table.decimal_comma:
        may_group = is_mixed or len(cells) < _FEW_VALUES
    else:  # a program that writes 1.100 for a fraction writes 50 as 50.000
        may_group = is_mixed and any(x.endswith("0") for x in dotted)
        # Beside 2, or in kilometres, 1.250 is hardly 1250.
        may_group &= any(len(x) > 1 for x in cells - {*dotted})
        may_group &= (Unit.of(name, table.units.get(name)).kilometres or 0) < 1
    may_group &= not any(map(_DECIMAL_POINT.fullmatch, others))
    if is_taken_as_is() or not (may_group or _HEAD_COUNT.search(name)):
        return values, None
    remedy = "if it marks thousands, save the numbers without it"
    return values, (f"{point} may mark thousands or decimals", remedy)
