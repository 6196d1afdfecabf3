"""What a method returns, before it becomes an `Estimate`."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from gpurel import hazard
from gpurel.methods.catalog import Need


class Interval(NamedTuple):
    """Natural logarithms of a value and of the ends of its interval."""

    value: float
    low: float
    high: float

    def within(self, rtol: float) -> bool:
        """Whether the interval lies within value * (1 +- rtol)."""
        below, above = self.low - self.value, self.high - self.value
        return self.low == self.high or math.log1p(-rtol) <= below <= above <= math.log1p(rtol)

    @property
    def error(self) -> float:
        """The least rtol that it lies within."""
        if self.low == self.high:
            return 0.0
        if not math.isfinite(self.value):
            return math.inf
        return max(-math.expm1(self.low - self.value), math.expm1(min(self.high - self.value, 700)))

    def times(self, log_factor: float) -> "Interval":
        """Multiplied by a known factor."""
        return Interval(*(log + log_factor for log in self))


UNKNOWN_PROBABILITY = Interval(math.nan, -math.inf, 0.0)


class Question(Enum):
    """Which of R and U = 1 - R is asked for. The relative error is that of this one."""

    RELIABILITY = "reliability"
    UNRELIABILITY = "unreliability"

    @property
    def need(self) -> Need:
        """What it asks of a method."""
        return Need[self.name]

    def interval(self, value: float, low: float, high: float) -> Interval:
        """Convert a log hazard and its bounds."""
        if self is Question.RELIABILITY:
            return Interval(*map(hazard.log_reliability, (value, high, low)))
        return Interval(*map(hazard.log_unreliability, (value, low, high)))

    def hazards(self, interval: Interval) -> tuple[float, float, float]:
        """The inverse of `interval`. An unknown value counts as no hazard."""
        if math.isnan(interval.value):
            return hazard.NEVER_FAILS, hazard.NEVER_FAILS, hazard.ALWAYS_FAILS
        if self is Question.RELIABILITY:
            value, high, low = (hazard.log(-log) for log in interval)
        else:
            value, low, high = map(hazard.of_unreliability, interval)
        return value, low, high


@dataclass(frozen=True)
class Answer:
    """An interval, and how it came about."""

    interval: Interval
    method: str = "exact"
    chains: int = 0
    converged: bool = True
    rigorous: bool = True
    integer: int | None = None
    cause: str | None = None  # why it has not converged, where more is known than bad luck

    @property
    def exact(self) -> bool:
        """Whether there is no sampling error."""
        return self.method == "exact" and self.converged

    def times(self, log_factor: float) -> "Answer":
        """Multiplied by a known factor."""
        return replace(self, interval=self.interval.times(log_factor))


def exactly(log_value: float) -> Answer:
    """A value with no sampling error."""
    return Answer(Interval(log_value, log_value, log_value))


def whole_number(count: int) -> Answer:
    """A count that is known to the last digit."""
    return replace(exactly(hazard.log(count)), integer=count)


def unknown(method: str) -> Answer:
    """A probability of which nothing was learnt before the run was stopped."""
    return Answer(UNKNOWN_PROBABILITY, method, converged=False)


def at_least(log_hazard: float, question: Question, method: str) -> Answer:
    """A run that was stopped with only a sure bound on the hazard, which is also its value."""
    if log_hazard == hazard.NEVER_FAILS:
        return unknown(method)
    interval = question.interval(log_hazard, log_hazard, hazard.ALWAYS_FAILS)
    return Answer(interval, method, converged=False)


def of_both(first: Answer, second: Answer, question: Question) -> Answer:
    """R or U of two independent parts, each of which was sampled with a share of the risk."""
    pairs = zip(*(question.hazards(part.interval) for part in (first, second)), strict=True)
    interval = question.interval(*(hazard.add(*pair) for pair in pairs))
    methods = sorted({part.method for part in (first, second) if not part.exact}) or ["exact"]
    converged, cause = first.converged and second.converged, first.cause or second.cause
    chains, rigorous = first.chains + second.chains, first.rigorous and second.rigorous
    return Answer(interval, "+".join(methods), chains, converged, rigorous, cause=cause)
