"""`Estimate`: a value with its interval, and how it is printed."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

from gpurel.text.figures import figure, short
from gpurel.text.wording import counted

_UNKNOWN = "unknown"
_EXACT_DIGITS = 12
_LONGEST_INTEGER = 10**80  # longer ones are printed like any other large number
_ONLY_PADDING = re.compile(r"(.?[<>^])?\d*")


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A probability or a count, with its interval. ``float(estimate)`` is its value.

    ``int(count)`` is a count's `integer`, or else the nearest one. ``f"{estimate:.3f}"`` formats
    the value.

    Attributes
    ----------
    value, low, high
        The estimate and its interval. They may round to 0 or to infinity. The value is NaN if the
        run has not converged, and knows only bounds that are far apart.
    log10, log10_low, log10_high
        The same as logarithms, which do not underflow.
    integer
        A count that is known to the last digit; else None.
    confidence_level
        As asked.
    exact
        The value has no error but rounding.
    rigorous
        The interval holds at this number of chains, not only in the limit. If `method` is
        "bounds", it holds for certain, whatever the confidence level. If it is "cuts", shortfalls
        of supply were counted for two failures at a time, and the interval is an estimate.
    converged
        `rtol` was met, or all of `chains` ran.
    method, backend, chains, seed, seconds
        What ran. `chains` leaves out the pilot, and ``rng=seed`` repeats the run.
    assumptions
        Short sentences on what the R, U or frequency of a call counts, and what it leaves out.
        The totals in a table have none, since the table has them.

    Examples
    --------
    >>> r = gpurel.reliability(nx.petersen_graph(), failure=0.5, method="popping", rng=1)
    >>> r.low < 5968 / 2**15 < r.high, r.rigorous, r.seed
    (True, True, 1)
    """

    value: float
    low: float
    high: float
    log10: float
    log10_low: float
    log10_high: float
    integer: int | None
    confidence_level: float
    exact: bool
    rigorous: bool
    converged: bool
    method: str
    backend: str | None
    chains: int
    seed: int | None
    seconds: float
    assumptions: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.value

    def __int__(self) -> int:
        return round(self.value) if self.integer is None else self.integer

    def __format__(self, specification: str) -> str:
        if _ONLY_PADDING.fullmatch(specification):
            return format(str(self), specification)
        is_whole = specification[-1] in "dbox" or (
            self.integer is not None and specification == ","
        )
        return format(int(self) if is_whole else self.value, specification)

    def __str__(self) -> str:
        return described(self)

    def __repr__(self) -> str:
        return f"<Estimate {self}>"


def json_fields(estimate: Estimate) -> dict[str, Any]:
    """The figures as strict JSON values."""
    values = {field.name: getattr(estimate, field.name) for field in fields(estimate)}
    del values["assumptions"]
    if estimate.integer is not None:
        values["integer"] = str(Decimal(estimate.integer))  # str(int) stops at 4,300 digits
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in values.items()
    }


def described(estimate: Estimate, symbol: str = "") -> str:
    """One line: the value, the interval and what ran."""
    value, low, high = figures(estimate)
    text = f"{symbol} {'is' if value == _UNKNOWN else '='} {value}" if symbol else value
    if "e" in value and 4 < abs(estimate.log10) < math.inf:
        spread = (estimate.log10_high - estimate.log10_low) / 2
        places = 9 if spread == 0 else max(0, -math.floor(math.log10(min(spread, 1))))
        text += f", {f'log10 {symbol}'.strip()} = {estimate.log10:.{min(places, 9)}f}"
    if estimate.exact:
        return f"{text} (exact)"
    if estimate.method == "bounds":
        return f"{text} (sure bounds {low} to {high}{'; not converged' * (not estimate.converged)})"
    if estimate.method == "cuts":
        basis = f"about {low} to {high}, from two failures at a time"
        return f"{text} ({basis}{'; not converged' * (not estimate.converged)})"
    kind = "" if estimate.rigorous else "approximate "
    facts = [f"{kind}{100 * estimate.confidence_level:.10g}% interval {low} to {high}"]
    facts.append(estimate.method)
    if estimate.backend is not None:
        popped = estimate.method in ("popping", "contraction", "ladder")
        chains = counted(estimate.chains, "chain" if popped else "sample")
        facts[-1] += f", {chains} on {estimate.backend}, seed {estimate.seed}"
    if not estimate.converged:
        facts.append("not converged")
    return f"{text} ({'; '.join(facts)})"


def figures(estimate: Estimate) -> tuple[str, str, str]:
    """The value and the ends of its interval, with the digits that mean something."""
    if estimate.integer is not None and estimate.integer < _LONGEST_INTEGER:
        return (str(estimate.integer),) * 3
    logs = (estimate.log10, estimate.log10_low, estimate.log10_high)
    spread = (logs[2] - logs[1]) / 2 * math.log(10)
    if estimate.exact or spread == 0:
        lost = max(0, math.floor(math.log10(abs(logs[0]) or 1)) - 2) if logs[0] > -math.inf else 0
        return (figure(logs[0], _EXACT_DIGITS - lost, exact=True),) * 3
    digits = min(_EXACT_DIGITS, 2 - math.floor(math.log10(spread))) if spread < 1 else 2
    value, low, high = (figure(log, digits, exact=False) for log in logs)
    return _UNKNOWN if math.isnan(logs[0]) else value, low, high


def as_known(estimate: Estimate, shown: Callable[[float], str] = short) -> str:
    """Show a value from its logarithm; or its range, if it has not converged."""
    if estimate.converged or estimate.log10_low == estimate.log10_high:
        return shown(estimate.log10)
    return f"between {shown(estimate.log10_low)} and {shown(estimate.log10_high)}"
