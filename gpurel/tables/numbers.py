"""Numbers as people write them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.tables.cells import joined

Point = tuple[float, float]

COORDINATES = (
    *((x, y) for x in ("longitude", "lon", "long", "lng") for y in ("latitude", "lat")),
    ("x", "y"),
    ("x_coord", "y_coord"),
)

_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[eE]([-+]?\d{1,4}))?\s*(%?)", re.ASCII)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})", re.ASCII)
# Groups of three digits that can be nothing else, with their decimal mark: 1,250.25 or 1.250,25.
_GROUPED = {
    _GROUPED_BY_COMMAS: ".",
    re.compile(r"[-+]?[1-9]\d{0,2}([.\xa0\u202f]\d{3})+,\d+", re.ASCII): ",",
    re.compile(r"[-+]?[1-9]\d{0,2}(['\xa0\u202f]\d{3})+(\.\d+)?", re.ASCII): ".",
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def field_value(text: str, decimal_comma: bool = False) -> float | str | None:
    """None for an empty field, a number for 1e-3, 0,001 or 99.9%, and otherwise the text.

    1,234 could be either of two numbers, so it stays text unless commas are known to be decimal.
    """
    if text.isascii() and text.replace(".", "", 1).isdigit():  # most are
        return float(text)
    text = text.strip()
    if text[:1].isalpha():
        return text
    for form, mark in _GROUPED.items():
        if form.fullmatch(text):
            return float(re.sub(rf"[^-\d{mark}]", "", text).replace(mark, "."))
    number = _NUMBER.fullmatch(text if text.isascii() else text.translate(_FULL_WIDTH))
    if number is None or (not decimal_comma and THOUSANDS.fullmatch(text)):
        return text or None
    digits, exponent, percent = number.groups()
    return float(f"{digits.replace(',', '.')}e{int(exponent or 0) - 2 * bool(percent)}")


def plain_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes, with the numbers that were written as text."""
    return {name: field_value(x) if isinstance(x, str) else x for name, x in values.items()}


def scalars(values: Mapping[str, Any], *skipped: str) -> dict[str, Any]:
    """Return the entries of a JSON object that are single values, but for those that are named."""
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, str | int | float) and name not in skipped
    }


def is_number(text: str) -> bool:
    """Whether a field holds a number."""
    return any(form.fullmatch(text.strip()) for form in (_NUMBER, *_GROUPED))


def is_probability(text: str) -> bool:
    """Whether a field holds a number from 0 to 1."""
    value = field_value(text, decimal_comma=True)
    return isinstance(value, float) and 0 <= value <= 1


def whole(text: str) -> int | None:
    """The value of a short run of digits; None for anything else."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 100 else None


def column_values(fields: Sequence[str], decimal_comma: bool) -> Array:
    """Floats if every field is a number, else objects."""
    text = joined(fields)
    if text.isascii() and not any(map(text.__contains__, "_nN")):  # as in nan, inf and 1_0
        plain = (x.replace(",", ".") for x in fields) if decimal_comma and "," in text else fields
        with suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(fields))
    decimal_comma = decimal_comma or any(field.lstrip().startswith("0,") for field in fields)
    known = {field: field_value(field, decimal_comma) for field in set(fields)}
    if "," in text and any(_GROUPED_BY_COMMAS.fullmatch(field.strip()) for field in known):
        known |= {x: float(x.replace(",", "")) for x in known if THOUSANDS.fullmatch(x.strip())}
    kind = float if all(type(value) is float for value in known.values()) else object
    return np.fromiter(map(known.__getitem__, fields), kind, len(fields))


def words(line: str) -> list[str]:
    """Split at blanks, but not within double quotes."""
    return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()


def position(x: Any, y: Any) -> Point | None:
    """A point, if both coordinates are finite numbers."""
    try:
        point = float(x) + 0.0, float(y) + 0.0  # -0.0 is 0.0
    except (TypeError, ValueError, OverflowError):
        return None
    return point if all(abs(z) < 1e100 for z in point) else None


def point_of(pair: Any) -> Point | None:
    """The same from a list, as JSON has it."""
    return position(*pair[:2]) if isinstance(pair, list) and len(pair) >= 2 else None


def position_among(values: dict[str, Any]) -> Point | None:
    """The point among a node's attributes, under any of its usual names."""
    named = {name.lower(): value for name, value in values.items()}
    if point := point_of(named.get("pos", named.get("coordinates"))):
        return point
    return next(filter(None, (position(named.get(x), named.get(y)) for x, y in COORDINATES)), None)
