"""`Answer`: what every method returns, and the rules that put answers together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array

Hazards = tuple[float, float, float]  # a log hazard, and its lower and upper bound

_FAR = math.log(2)  # between two bounds
_REFUTED = "sure bounds refute the approximate interval, so only they are given"


class Interval(NamedTuple):
    """Natural logarithms of a value and of the ends of its interval."""

    value: float
    low: float
    high: float

    def within(self, rtol: float) -> bool:
        """Return whether the interval lies within value * (1 +- rtol)."""
        below, above = self.low - self.value, self.high - self.value
        return self.low == self.high or math.log1p(-rtol) <= below <= above <= math.log1p(rtol)

    @property
    def error(self) -> float:
        """The least rtol that the interval lies within."""
        if self.low == self.high:
            return 0.0
        if not math.isfinite(self.value):
            return math.inf
        return max(-math.expm1(self.low - self.value), math.expm1(min(self.high - self.value, 700)))

    def times(self, log_factor: float) -> "Interval":
        """Multiply the value and both ends by a known factor."""
        return Interval(*(log + log_factor for log in self))

    def plus(self, log_term: float) -> "Interval":
        """Add a known amount to the value and to both ends."""
        return Interval(*(hazard.add(log, log_term) for log in self))

    def at_least(self, log_floor: float) -> "Interval":
        """Raise the interval to a sure lower bound, which never moves it away from the truth."""
        return Interval(*(max(log, log_floor) for log in self))


UNKNOWN_PROBABILITY = Interval(math.nan, -math.inf, 0.0)


class Quantity(Enum):
    """The number that is asked for. A relative error is always the error of this number."""

    RELIABILITY = "reliability"
    UNRELIABILITY = "unreliability"
    LOST_DEMAND = "lost demand"

    def interval(self, value: float, low: float, high: float) -> Interval:
        """Convert a log hazard and its bounds to an interval for R or for U."""
        if self is Quantity.RELIABILITY:
            return Interval(*map(hazard.log_reliability, (value, high, low)))
        return Interval(*map(hazard.log_unreliability, (value, low, high)))

    def hazards(self, interval: Interval) -> Hazards:
        """Convert an interval for R or for U to log hazards. An unknown value has no hazard."""
        if math.isnan(interval.value):
            return hazard.NEVER_FAILS, hazard.NEVER_FAILS, hazard.ALWAYS_FAILS
        if self is Quantity.RELIABILITY:
            value, high, low = (hazard.log(max(-log, 0)) for log in interval)
        else:
            value, low, high = (hazard.of_unreliability(min(log, 0)) for log in interval)
        return value, low, high


@dataclass(frozen=True, eq=False)
class Answer:
    """An interval, and how it came about. Arrays have a row for a value and for each bound."""

    interval: Interval
    method: str = "exact"
    samples: int = 0
    converged: bool = True
    rigorous: bool = True
    integer: int | None = None  # a count that is known to the last digit
    bounds_agree: bool = False  # whether sure bounds lie so close that the answer is exact
    cause: str | None = None  # why it has not converged, where more is known than bad luck
    log_hazards: Hazards | None = None  # for a U so near 1 that `interval` hides R
    log_outages: Array | None = None  # (3, vertices)
    log_benefits: Array | None = None  # (3, items): by how much the loss falls if one never fails
    log_birnbaum: Array | None = None  # (items,): the derivatives, where benefits do not give them
    log_frequency: Array | None = None  # (3,): partings, or interrupted demand, in a year
    log_frequencies: Array | None = None  # (3, vertices): outages in a year

    @property
    def exact(self) -> bool:
        """Whether the answer has no error but rounding."""
        return (self.method == "exact" or self.bounds_agree) and self.converged

    @property
    def basis(self) -> str:
        """The methods that it rests on. An exact one that was stopped leaves only sure bounds."""
        if self.exact:
            return self.method
        names = {"bounds" if name in ("exact", "auto") else name for name in self.method.split("+")}
        return "+".join(sorted(names))

    @property
    def reported(self) -> Interval:
        """The interval. Its value is NaN if the run ended with only bounds that are far apart."""
        if self.converged:
            return self.interval
        return Interval(*_without_guesses(np.array(self.interval), self.samples > 0).tolist())

    def reported_rows(self, rows: Array) -> Array:
        """Where even the total has no value, give none to a row whose bounds are far apart."""
        return _without_guesses(rows, self.samples > 0) if math.isnan(self.reported.value) else rows

    @property
    def frequency(self) -> Interval:
        """The interval for how often a loss begins. It may be that nothing is known of that."""
        known = self.log_frequency
        return (
            Interval(math.nan, -math.inf, math.inf) if known is None else Interval(*known.tolist())
        )

    def hazards(self, quantity: Quantity) -> Hazards:
        """Return the log hazard and its bounds, for an answer that is R or U."""
        return self.log_hazards or quantity.hazards(self.interval)

    def times(self, log_factor: float) -> "Answer":
        """Multiply the interval by a known factor."""
        return replace(self, interval=self.interval.times(log_factor))


def _without_guesses(rows: Array, is_sampled: bool) -> Array:
    """Make each value NaN that only stands in for bounds which are far apart.

    Samples estimate a value if they have seen enough to put it between two ends above 0.
    """
    value, low, high = rows
    is_estimated = is_sampled & (-np.inf < low) & (low < value) & (value < high)
    return np.stack([np.where(is_estimated | (high <= low + _FAR), value, np.nan), low, high])


def exactly(log_value: float) -> Answer:
    """Return the answer for a value that has no error but rounding."""
    return Answer(Interval(log_value, log_value, log_value))


def whole_number(count: int) -> Answer:
    """Return the answer for a count that is known to the last digit."""
    return replace(exactly(hazard.log(count)), integer=count)


def unknown(method: str) -> Answer:
    """Return the answer for a probability of which nothing was learnt before the run stopped."""
    return Answer(UNKNOWN_PROBABILITY, method, converged=False)


def combined(parts: Sequence[Answer], quantity: Quantity) -> Answer:
    """Put together the answers of parts that fail independently, so that their hazards add."""
    if len(parts) == 1:
        return parts[0]
    rows = np.array([part.hazards(quantity) for part in parts]).T
    methods = sorted({part.method for part in parts if not part.exact}) or ["exact"]
    return Answer(
        quantity.interval(*(hazard.total(row) for row in rows)),
        "+".join(methods),
        samples=sum(part.samples for part in parts),
        converged=all(part.converged for part in parts),
        rigorous=all(part.rigorous for part in parts),
        cause=next((part.cause for part in parts if part.cause), None),
    )


def with_earlier(earlier: Answer, later: Answer, error: Callable[[Answer], float]) -> Answer:
    """Return what two answers to one question show together: the truth is in both intervals."""

    best, other = sorted((later, earlier), key=error)
    samples = earlier.samples + later.samples
    return replace(narrowed(best, other), samples=samples, cause=later.cause)


def narrowed(best: Answer, other: Answer) -> Answer:
    """Narrow the intervals of one answer to those of another answer to the same question."""

    def in_both(first: Array | None, second: Array | None) -> Array | None:
        if first is None or second is None:
            return second if first is None else first
        return intersection(first, second)

    interval = Interval(*intersection(np.array(best.interval), np.array(other.interval)).tolist())
    return replace(
        best,
        interval=interval,
        log_hazards=best.log_hazards if interval == best.interval else None,
        log_outages=in_both(best.log_outages, other.log_outages),
        log_benefits=in_both(best.log_benefits, other.log_benefits),
        log_frequency=in_both(best.log_frequency, other.log_frequency),
        log_frequencies=in_both(best.log_frequencies, other.log_frequencies),
    )


def within_bounds(approximate: Answer, sure: Interval) -> Answer:
    """Clip an approximate answer to sure bounds. One that lies outside them has not converged."""
    _, low, high = approximate.interval
    if low > sure.high or high < sure.low:
        return replace(approximate, interval=sure, converged=False, cause=_REFUTED)
    clipped = np.clip(approximate.interval, sure.low, sure.high)
    return replace(approximate, interval=Interval(*clipped.tolist()))


def intersection(best: Array, other: Array) -> Array:
    """Narrow `best` to the bounds of `other`, unless the two intervals are disjoint."""
    low, high = np.maximum(best[1], other[1]), np.minimum(best[2], other[2])
    value = np.clip(np.where(np.isnan(best[0]), other[0], best[0]), low, high)
    return np.where(low <= high, np.stack([value, low, high]), best)
