"""A view for programs to read, with every row: as a DataFrame, as JSON or as CSV."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from gpurel.errors import UnavailableError
from gpurel.native.arrays import Array
from gpurel.tables.table import Column, taken
from gpurel.tables.writing.view import Computed, View
from gpurel.text.figures import figure
from gpurel.text.kinds import plain
from gpurel.text.wording import spreadsheet_text


def as_frame(view: View) -> Any:
    """Return a pandas DataFrame."""
    try:
        pandas = import_module("pandas")
    except ImportError as error:
        raise UnavailableError("to_pandas needs pandas: pip install pandas") from error
    columns = {**view.table.columns, **_underflowing(view)}
    return pandas.DataFrame({name: taken(x, view.order) for name, x in columns.items()})


def json_object(view: View) -> dict[str, Any]:
    """Return the totals, and the rows as "points", for `json_text`."""
    tables = {**view.parts, **view.below, "points": view}
    assumed = {"assumptions": view.assumptions} if view.assumptions else {}
    return {**view.totals, **assumed, **{name: _points(each) for name, each in tables.items()}}


def _points(view: View) -> list[dict[str, Any]]:
    points = records({**view.table.columns, **_underflowing(view)}, view.order)
    if view.details is not None:
        for point, row in zip(points, view.order.tolist(), strict=True):
            point.update(view.details(row))
    return points


def json_text(fields: Mapping[str, Any]) -> str:
    """Return strict JSON. An array becomes a list, and a number that is not finite becomes null."""
    return json.dumps({k: _finite(x) for k, x in fields.items()}, allow_nan=False, default=_listed)


def _listed(array: Array) -> Any:
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def as_csv(view: View) -> bytes:
    """Return a CSV file. A number that is too small for a float is written as text."""
    columns = {name: plain(taken(x, view.order)) for name, x in flat_columns(view).items()}
    for name, logs in view.log10.items():
        for at in np.flatnonzero(np.equal(columns[name], 0) & (logs[view.order] > -np.inf)):
            columns[name][at] = figure(logs[view.order[at]], 12, exact=True)
    return csv_text([columns, *zip(*columns.values(), strict=True)])


def csv_text(rows: Iterable[Iterable[object]]) -> bytes:
    """Return rows as UTF-8. NaN is an empty field, and no text can pass for a formula."""
    text = io.StringIO()
    # Quotes keep a field whole in a spreadsheet that splits at semicolons.
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(
        [spreadsheet_text(x) if isinstance(x, str) else x if x == x else "" for x in row]
        for row in rows
    )
    return text.getvalue().encode()


def flat_columns(view: View) -> dict[str, Column]:
    """Return the columns with one text or number in each field, as a spreadsheet or a GIS needs."""
    columns: dict[str, Column] = {}
    for name, values in view.table.columns.items():
        if name in view.forms and (flat := view.forms[name].flat):
            columns |= {key: Computed(len(values), value_of) for key, value_of in flat.items()}
        else:
            columns[name] = values
    return columns


def records(columns: Mapping[str, Column], order: Array) -> list[dict[str, Any]]:
    """Return a mapping for each row, with None for a number that is not finite."""
    rows = zip(*(map(_finite, plain(taken(x, order))) for x in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _underflowing(view: View) -> dict[str, Array]:
    """Return the logarithms of the columns in which some number is too small for a float."""
    return {
        f"log10_{name}": logs
        for name, logs in view.log10.items()
        if np.any((logs > -np.inf) & (logs < sys.float_info.min_10_exp))
    }


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
