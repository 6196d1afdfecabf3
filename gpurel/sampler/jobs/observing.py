"""A user's own functions of samples, and their means as integers that add up in any order.

Only a block's own sums are rounded, and blocks are fixed by the samples' numbers. All that follows
is exact, so neither the ranges nor the workers change a digit.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.sampler.jobs.totals import Totals
from gpurel.text.wording import printable, quoted

MOST_VALUES = 100_000  # for one sample

_UNIT_BITS = 1074  # every float is a whole number of 2^-1074
_UNIT = 1 << _UNIT_BITS
_PARTS = 3  # for each value: what its sum has above 0 and below 0, and the sum of its squares
_LARGEST_MEAN = 1e140  # whose square can still be added up
_DIGITS = 53  # of a float


class Moments(NamedTuple):
    """What an observer's values come to on one block."""

    rows: int
    length: int  # of its vectors, or 0 for numbers
    sums: Array
    spreads: Array  # the sums of squared distances from the block's mean


def observed_lengths(observers: int) -> dict[str, int]:
    """Return the most entries of the totals of so many observers."""
    return {name: _PARTS * MOST_VALUES for number in range(observers) for name in _names(number)}


def moments(name: str, function: Callable[[Any], Any], block: Any) -> Moments:
    """Call an observer on a block of samples. Its values are added up where they lie."""
    rows, values = block.shape[0], _values(name, function, block)
    by_value = values.reshape(rows, -1)
    if isinstance(values, np.ndarray):
        sums, spreads = np.zeros((2, by_value.shape[1]))
        plain = np.ascontiguousarray(by_value, bool if values.dtype == bool else float)
        plain = plain.view(np.uint8 if values.dtype == bool else float)
        plain.flags.writeable = False  # so that one compiled form serves
        _add_up(plain, np.empty_like(sums), sums, spreads)
    else:
        by_value = by_value.astype(float, copy=False)
        sums, spreads = by_value.sum(axis=0).get(), rows * by_value.var(axis=0).get()
    if not np.all((np.abs(sums) < rows * _LARGEST_MEAN) & (spreads < rows * _LARGEST_MEAN**2)):
        raise InputError(f"{_called(name)} returned NaN, or a number that is infinite or too large")
    return Moments(rows, 0 if values.ndim == 1 else values.shape[1], sums, spreads)


def observed(number: int, name: str, blocks: Sequence[Moments]) -> Totals:
    """Return the totals of an observer's blocks."""
    lengths = [block.length for block in blocks]
    _require_one_length(name, set(lengths))
    rows, _, sums, spreads = (np.array(field, float) for field in zip(*blocks, strict=True))
    # A block's squares add up to its spread and sum^2 / rows. That is its mean times its sum, plus
    # its mean times what rounding the mean has left over.
    means = sums / rows[:, None]
    near, error = _exact_product(means, rows[:, None])
    squares = [spreads, *_exact_product(means, sums), means * (sums - near - error)]
    total = _exact_sums(sums)
    square = np.maximum(_exact_sums(np.concatenate(squares)), 0) << _UNIT_BITS
    parts = np.stack([np.maximum(total, 0), np.maximum(-total, 0), square], axis=1).ravel()
    return Totals(dict(zip(_names(number), (parts, np.bincount(lengths)), strict=True)))


def mean_and_error(number: int, name: str, totals: Totals, size: int) -> tuple[Any, Any]:
    """Return an observer's mean and its standard error, as numbers or as arrays."""
    of_parts, of_shapes = _names(number)
    shapes = np.flatnonzero(totals.integers(of_shapes)).tolist()
    if not shapes:
        return math.nan, math.nan
    _require_one_length(name, set(shapes))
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


def _require_one_length(name: str, lengths: set[int]) -> None:
    if len(lengths) > 1:
        raise InputError(f"{_called(name)} must return the same number of values for every sample")


def _values(name: str, function: Callable[[Any], Any], block: Any) -> Any:
    try:
        returned = function(block)
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}")
        raise InputError(f"{_called(name)} failed: {cause}") from error
    rows = block.shape[0]
    try:
        on_device = hasattr(returned, "__cuda_array_interface__")
        values = (import_module("cupy") if on_device else np).asarray(returned)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_called(name)} returned no array of numbers: {error}") from error
    if values.dtype.kind not in "biuf":
        raise InputError(f"{_called(name)} must return real numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or len(values) != rows or not 0 < values[0].size <= MOST_VALUES:
        raise InputError(
            f"{_called(name)} returned the shape {values.shape} for {rows:,} samples; it must "
            f"return a number, or a vector of at most {MOST_VALUES:,}, for each row"
        )
    return values


@kernel
def _add_up(values: Array, means: Array, sums: Array, spreads: Array) -> None:
    """Adding the distances from the first row loses no digits to a large common part."""
    rows, length = values.shape
    for at in range(length):
        means[at] = values[0, at]
    for row in range(rows):
        for at in range(length):
            sums[at] += values[row, at] - means[at]
    for at in range(length):
        sums[at] += rows * means[at]
        means[at] = sums[at] / rows
    for row in range(rows):
        for at in range(length):
            distance = values[row, at] - means[at]
            spreads[at] += distance * distance


def _exact_product(first: Array, second: Array) -> tuple[Array, Array]:
    """Return the rounded product and its error, by Dekker's splitting into halves."""

    def halves(number: Array) -> tuple[Array, Array]:
        scaled = number * (2.0**27 + 1)
        high = scaled - (scaled - number)
        return high, number - high

    (a, b), (c, d), product = halves(first), halves(second), first * second
    return product, a * c - product + a * d + b * c + b * d


def _exact_sums(terms: Array) -> Array:
    """Return each column's sum, as a whole number of units.

    Each turn takes off the leading digits of all terms: so few that their sum is not rounded.
    """
    found = np.zeros(terms.shape[1], object)
    while terms.any():
        largest = np.frexp(np.abs(terms).max(axis=0))[1]
        last = np.maximum(largest + len(terms).bit_length() - _DIGITS, -_UNIT_BITS)
        leading = np.trunc(np.ldexp(terms, -last))
        found += leading.sum(axis=0).astype(np.int64).astype(object) << (last + _UNIT_BITS)
        terms = terms - np.ldexp(leading, last)
    return found
