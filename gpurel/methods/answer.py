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


@dataclass(frozen=True)
class Answer:
    """An interval, and how it came about."""

    interval: Interval
    method: str = "exact"
    chains: int = 0
    converged: bool = True
    rigorous: bool = True
    integer: int | None = None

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
