"""Numbers as people read them. They are given as log10, since 1e-400 is no float."""

import math
from decimal import Decimal

from gpurel.text.units import HOURS_A_YEAR

_UNITS = (("h", 1), ("min", 1 / 60), ("s", 1 / 3600))  # in hours
_NEAR_ONE = 1e-9  # a value this close below 1 is printed as 1 - x


def figure(log10: float, digits: int, exact: bool) -> str:
    """Spell a number in so many digits. If it is `exact`, trailing zeros are dropped."""
    if not math.isfinite(log10):
        return "0" if log10 < 0 else str(log10)
    shortfall = -math.expm1(min(log10, 0) * math.log(10))
    if 0 < shortfall < (1e-6 if exact else _NEAR_ONE):
        return f"1 - {figure(math.log10(shortfall), digits if exact else 3, exact)}"
    if shortfall > 0:  # a value near 1 is of use only with some digits after its nines
        digits = max(digits, 1 - math.floor(math.log10(shortfall)))
    whole = math.floor(log10)
    mantissa, _, carry = f"{10 ** (log10 - whole):.{digits - 1}e}".partition("e")
    exponent = whole + int(carry)
    if exact:
        mantissa = mantissa.rstrip("0").rstrip(".")
    if -4 <= exponent < min(digits, 9):
        return f"{Decimal(mantissa).scaleb(exponent):f}"
    return f"{mantissa}e{exponent:+03d}"


def short(log10: float, digits: int = 3) -> str:
    """Spell a number in a few digits."""
    return figure(log10, digits, exact=True)


def in_a_year(log10: float, of_demand: bool = False) -> str:
    """Say what a share of the time, or a mean demand, comes to in a year."""
    log10 += math.log10(HOURS_A_YEAR)
    if of_demand:
        return f"{short(log10)} demand-hours"
    unit, hours = next(each for each in _UNITS if each[0] == "s" or log10 >= math.log10(each[1]))
    return f"{short(log10 - math.log10(hours))} {unit}"
