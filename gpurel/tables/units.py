"""Converting a column to the unit that its keyword wants. A unit is applied or refused."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.text import units
from gpurel.text.units import HOURS_A_YEAR, Rate
from gpurel.text.wording import quoted

_LENGTHS = {1e-3: "metres", 1: "kilometres", 0.3048e-3: "feet", 1.609344: "miles"}


class Unit(NamedTuple):
    """What is said of the unit of one column."""

    column: str
    text: str  # empty if nothing is said
    is_sure: bool  # it is from the format or a row of units; a header's brackets may hold anything

    @staticmethod
    def of(column: str, declared: str | None, others: Collection[str] = ()) -> "Unit":
        """Take the unit that the file has declared, or else one in the column's name."""
        if declared is not None:
            return Unit(column, units.bare(declared), True)
        greatest = column[:-2].lower() + "ax"  # beside "repair_max", "repair_min" is no minutes
        is_least = column.lower().endswith("min") and greatest in (str(x).lower() for x in others)
        return Unit(column, "" if is_least else units.in_header(column), False)

    @property
    def kilometres(self) -> float | None:
        """The size of a unit of length; None for any other."""
        return units.size_of(self.text, units.KILOMETRES)

    def length_in_words(self) -> str:
        """Name a unit of length, in the plural."""
        return _LENGTHS.get(self.kilometres or 0, self.text)

    def size(self, sizes: dict[str, float], wanted: str) -> float:
        """Return the factor to the unit that is wanted."""
        size = units.size_of(self.text, sizes) if self.text else 1
        if size is None:
            self.refuse_if_a_unit(wanted)
        return size or 1

    def rate(self) -> Rate:
        """Return what a rate of failures is counted for."""
        found = units.rate_of(self.text) or (
            units.rate_of(f"per {self.text}") if not self.is_sure else None  # as in "faults_km"
        )
        if found is None and self.text:
            self.refuse_if_a_unit("failures a year")
        return found or Rate(None, None)

    def refuse_if_a_unit(self, wanted: str) -> None:
        """Refuse a unit that cannot be converted. Other words in a header get a note."""
        tables = units.HOURS, units.KILOMETRES, units.SHARES
        is_known = any(units.size_of(self.text, sizes) for sizes in tables)
        if self.is_sure or (is_known and self.column.rstrip().endswith((")", "]"))):
            raise InputError(
                f"the column {quoted(self.column)} is in {quoted(self.text)}, which cannot be "
                f"converted to {wanted}; convert it, and take the unit out of the table"
            )
        if not is_known:
            notes.warning(
                "took the column %s as %s, since %s is no unit that is known",
                *(quoted(self.column), wanted, quoted(self.text)),
            )


def as_hours(values: Array, unit: Unit) -> Array:
    """Convert a time."""
    size = unit.size(units.HOURS, "hours")
    if size != 1:
        notes.warning("converted %s from %s to hours", quoted(unit.column), quoted(unit.text))
    return values * size


def as_probability(values: Array, unit: Unit, written: Array | None, is_survival: bool) -> Array:
    """Convert a share. A cell that has a percent sign of its own was converted when it was read."""
    size = unit.size(units.SHARES, "a probability")
    has_sign = np.array([] if written is None else ["%" in str(text) for text in written], bool)
    if size == 1 or (has_sign.size and has_sign.all()):
        return values
    name = "percent" if size == 0.01 else quoted(unit.text)
    if is_survival and not np.any(values > 1):
        notes.warning(
            "took %s as shares of 1 and not as %s, since no value is above 1",
            *(quoted(unit.column), name),
        )
        return values
    notes.warning("took the column %s as %s, as its heading says", quoted(unit.column), name)
    return values / np.where(has_sign if has_sign.size else False, 1, round(1 / size))


def rate_factor(rate: Unit, length: Unit | None) -> float:
    """Return the factor from a column of rates to failures a year, for each unit of the lengths."""
    hours, kilometres = rate.rate()
    factor, name = HOURS_A_YEAR / (hours or HOURS_A_YEAR), quoted(rate.column)
    if kilometres is not None and length is None:
        raise InputError(
            f"the column {name} is a rate for each unit of length ({quoted(rate.text)}), so it "
            "needs the lengths too (length=, --length)"
        )
    if kilometres is not None and length is not None:
        if length.kilometres is None:
            notes.warning("the lengths have no unit, so they are taken to be in that of %s", name)
        else:
            factor *= length.kilometres / kilometres
    if factor != 1:
        each = "" if kilometres is None else " for each unit of the lengths"
        notes.warning("converted %s from %s to failures a year%s", name, quoted(rate.text), each)
    return factor
