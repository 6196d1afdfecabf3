"""A user's own functions of samples, and their means as integers that add up in any order.

A block's sum is rounded once, and blocks are fixed by the samples' numbers. All that follows is
exact, so neither the ranges nor the workers change a digit.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.jobs.totals import Totals
from gpurel.native.arrays import Array
from gpurel.text.wording import printable, quoted

MOST_VALUES = 100_000  # for one sample

_UNIT = 1 << 1074  # every float is a whole number of its reciprocals
_PARTS = 3  # for each value: what its sum has above 0 and below 0, and the sum of its squares


def observed_lengths(observers: int) -> dict[str, int]:
    """Return the most entries of the totals of so many observers."""
    return {name: _PARTS * MOST_VALUES for number in range(observers) for name in _names(number)}


def observed(number: int, name: str, function: Callable[[Any], Any], block: Any) -> Totals:
    """Return the totals of an observer's values on a block of samples."""
    rows = block.shape[0]
    values = _values(name, function, block)
    by_value = values.reshape(rows, -1)
    with np.errstate(all="ignore"):
        sums = by_value.sum(axis=0)
        deviations = by_value - sums / rows
        spreads = np.einsum("ij,ij->j", deviations, deviations)
    if not np.isfinite(spreads).all():
        raise InputError(f"{_called(name)} returned NaN, or a number that is infinite or too large")
    parts = []
    for total, spread in zip(
        map(_whole, sums.tolist()), map(_whole, spreads.tolist()), strict=True
    ):
        parts += [max(total, 0), max(-total, 0), spread * _UNIT + total * total // rows]
    shapes = np.bincount([0 if values.ndim == 1 else values.shape[1]])  # 0 stands for a number
    return Totals(dict(zip(_names(number), (np.array(parts, object), shapes), strict=True)))


def mean_and_error(number: int, name: str, totals: Totals, size: int) -> tuple[Any, Any]:
    """Return an observer's mean and its standard error, as numbers or as arrays."""
    of_parts, of_shapes = _names(number)
    shapes = np.flatnonzero(totals.integers(of_shapes)).tolist()
    if len(shapes) > 1:
        raise InputError(f"{_called(name)} must return the same number of values for every sample")
    if not shapes:
        return math.nan, math.nan
    found = []
    parts = totals.integers(of_parts, _PARTS * max(shapes[0], 1)).reshape(-1, _PARTS)
    for above, below, squares in parts.tolist():
        total = above - below
        spread = Fraction(max(squares - total * total // size, 0), _UNIT * _UNIT)
        error = math.sqrt(spread / (size * (size - 1))) if size > 1 else math.nan
        found.append((total / (size * _UNIT), error))
    means, errors = np.array(found).T
    return (means, errors) if shapes[0] else (float(means[0]), float(errors[0]))


def _names(number: int) -> tuple[str, str]:
    return f"observer {number} sums", f"observer {number} shapes"


def _called(name: str) -> str:
    return f"observe: the function {quoted(name)}"


def _values(name: str, function: Callable[[Any], Any], block: Any) -> Array:
    try:
        returned = function(block)
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}")
        raise InputError(f"{_called(name)} failed: {cause}") from error
    rows = block.shape[0]
    try:
        on_device = hasattr(returned, "__cuda_array_interface__") and hasattr(returned, "get")
        values = np.asarray(returned.get() if on_device else returned)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_called(name)} returned no array of numbers: {error}") from error
    if values.dtype.kind not in "biuf":
        raise InputError(f"{_called(name)} must return real numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or len(values) != rows or not 0 < values[0].size <= MOST_VALUES:
        raise InputError(
            f"{_called(name)} returned the shape {values.shape} for {rows:,} samples; it must "
            f"return a number, or a vector of at most {MOST_VALUES:,}, for each row"
        )
    return np.ascontiguousarray(values, float)


def _whole(value: float) -> int:
    numerator, denominator = value.as_integer_ratio()
    return numerator * (_UNIT // denominator)
