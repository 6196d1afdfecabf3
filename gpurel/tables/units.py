"""Converting a column to the unit that its keyword wants. A unit is applied or refused."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.text import units
from gpurel.text.units import HOURS_A_YEAR, Rate
from gpurel.text.wording import quoted

_LENGTHS = {1e-3: "metres", 1: "kilometres", 0.3048e-3: "feet", 1.609344: "miles"}
_LONG_LINK = 100  # kilometres; a usual length above this may well be in metres or feet
_YEARS = re.compile(
    r"(?i)(?<!\d)(?:(?:19|20)\d\d[ _]*(?:[-\u2013_]|to)[ _]*(?:19|20)?|since.(?:19|20))\d\d(?!\d)"
)
_YEARLY = re.compile(r"(?i)rate|freq|annual|yearly|lambda|\u03bb")


class Unit(NamedTuple):
    """What is said of the unit of one column."""

    column: str
    text: str  # empty if nothing is said
    is_sure: bool  # it is from the format or a row of units; a header's brackets may hold anything
    usual: float = 0  # the median of the column's values, if that is known
    letter: str = ""  # the d of "mttr_d", which is a unit only where a time is wanted

    @staticmethod
    def of(column: str, declared: str | None, others: Collection[str] = ()) -> "Unit":
        """Take the unit that the file has declared, or else one in the column's name."""
        if declared is not None:
            return Unit(column, units.bare(declared), True)
        greatest = column[:-2].lower() + "ax"  # beside "repair_max", "repair_min" is no minutes
        is_least = column.lower().endswith("min") and greatest in (str(x).lower() for x in others)
        # Beside "mttr_b", the letter of "mttr_a" names a variant.
        is_variant = any(f"{column[:-1]}{x}" in others for x in "bcnwxBCNWX")
        letter = column[-1] if re.search(r"(?i)[_ ][adsy]$", column) and not is_variant else ""
        return Unit(column, "" if is_least else units.in_header(column), False, letter=letter)

    @property
    def kilometres(self) -> float | None:
        """The size of a unit of length; None for any other."""
        return units.size_of(self.text, units.KILOMETRES)

    def length_in_words(self) -> str:
        """Name a unit of length, in the plural."""
        return _LENGTHS.get(self.kilometres or 0, self.text)

    @property
    def is_share(self) -> bool:
        """Whether it is percent, permille or ppm."""
        return units.size_of(self.text, units.SHARES) is not None

    def rate(self) -> Rate:
        """Return what a rate of failures is counted for."""
        is_percent = units.size_of(self.text, units.SHARES) == 0.01
        found = units.rate_of(self.text + " per year" * is_percent) or (
            units.rate_of(f"per {self.text}") if self._is_bare_word else None  # as in "faults_km"
        )
        if found is None and self.text:
            self.refuse("failures a year")
        return found or Rate(None, None)

    @property
    def _is_bare_word(self) -> bool:
        return not self.is_sure and not {"per", "pro", "/"} & {*units.words_of(self.text)}

    def refuse(self, wanted: str) -> None:
        """Refuse a unit that cannot be converted. Words in a header may be no unit: a doubt."""
        column, text = quoted(self.column), quoted(self.text)
        tables = units.HOURS, units.KILOMETRES, units.SHARES
        is_known = any(units.size_of(self.text, sizes) for sizes in tables)
        if self.is_sure or (is_known and self.is_in_brackets):
            raise InputError(
                f"the column {column} is in {text}, which cannot be converted to {wanted}; "
                "convert it, and take the unit out of the table"
            )
        doubt(
            f"the column {column} is wanted as {wanted}, and {text} is no such unit that is known",
            "convert the column and rename it",
        )

    @property
    def is_in_brackets(self) -> bool:
        """Whether the column's name ends in brackets."""
        return self.column.rstrip().endswith((")", "]"))


def as_hours(values: Array, unit: Unit) -> Array:
    """Convert a time."""
    if unit.letter in ("a", "A") and not unit.text:
        doubt(f"the column {quoted(unit.column)} may be in years", "end its name in _yr or _h")
    else:
        unit = unit._replace(text=unit.text or unit.letter)
    size = units.size_of(unit.text, units.HOURS) if unit.text else 1
    if size is None:
        unit.refuse("hours")
        return values
    if size != 1:
        notes.info("converted %s from %s to hours", quoted(unit.column), quoted(unit.text))
    return values * size


def as_probability(values: Array, unit: Unit, written: Array | None, is_survival: bool) -> Array:
    """Convert a share. A cell that has a percent sign of its own was converted when it was read."""
    size = units.share_of(unit.text)
    # A time or a length at the end of a name, as in "p_24h", says what the probability is for.
    if size is None and (unit.is_sure or unit.is_in_brackets or not units.rate_of(f"/{unit.text}")):
        unit.refuse("a probability")
    has_sign = _have_percent_signs(written)
    if size is None or size == 1 or (has_sign.size and has_sign.all()):
        return values
    column, name = quoted(unit.column), "percent" if size == 0.01 else quoted(unit.text)
    if is_survival and not np.any(values > 1):
        notes.info("took %s as shares of 1 and not as %s, since no value is above 1", column, name)
        return values
    notes.info("took the column %s as %s, as its heading says", column, name)
    return values / np.where(has_sign if has_sign.size else False, 1, float(f"{1 / size:.12g}"))


def in_heading_unit(rates: Array, unit: Unit, written: Array | None) -> Array:
    """Undo the percent sign of a cell whose heading has one too, as `rate_factor` applies that."""
    if written is None or all(units.SHARES.get(word) != 0.01 for word in units.words_of(unit.text)):
        return rates
    return np.where(_have_percent_signs(written), 100 * rates, rates)


def _have_percent_signs(written: Array | None) -> Array:
    return np.array([] if written is None else ["%" in str(text) for text in written], bool)


def rate_factor(rate: Unit, length: Unit | None) -> float:
    """Return the factor from a column of rates to failures a year, for each unit of the lengths."""
    hours, kilometres = rate.rate()
    factor, name = HOURS_A_YEAR / (hours or HOURS_A_YEAR), quoted(rate.column)
    if hours is None and _YEARS.search(rate.column) and not _YEARLY.search(rate.column):
        cause = f"the column {name} may count the failures of all those years, or of one"
        doubt(cause, "put the period in its name, as in 'failures per 10 years' or 'per year'")
    if kilometres is not None and length is None:
        raise InputError(
            f"the column {name} is a rate for each unit of length ({quoted(rate.text)}), so it "
            "needs the lengths too (length=, --length)"
        )
    if kilometres is not None and length is not None:
        factor *= (length.kilometres or _assumed_kilometres(rate, length)) / kilometres
    if factor != 1:
        each = "" if kilometres is None else " for each unit of the lengths"
        notes.info("converted %s from %s to failures a year%s", name, quoted(rate.text), each)
    return factor


def length_factor(probability: Unit, length: Unit) -> float:
    """Return the factor that brings lengths to the unit that a probability's heading names."""
    kilometres = (units.rate_of(probability.text) or Rate(None, None)).kilometres
    return (length.kilometres or kilometres) / kilometres if kilometres else 1


def _assumed_kilometres(rate: Unit, length: Unit) -> float:
    """Take lengths that have no unit to be in the rate's: "per 100 km" goes with kilometres."""
    word = next(word for word in units.words_of(rate.text) if word in units.KILOMETRES)
    column = quoted(rate.column)
    cause = f"the lengths have no unit, so they are taken to be in {word}, as {column} is"
    if length.usual * units.KILOMETRES[word] > _LONG_LINK:
        remedy = f"put their unit in the column's name, as in {quoted(length.column + ' (m)')}"
        doubt(f"{cause}, but the usual link would then be {length.usual:g} {word} long", remedy)
    notes.info("%s", cause)
    return units.KILOMETRES[word]
