"""`Question`: a system, and what is asked of it. A part of a question is a question too."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.floors import log_least_loss
from gpurel.problem.system import System
from gpurel.solving.methods.answer import Answer, Interval, Quantity, exactly
from gpurel.solving.methods.catalog import Need

_MOMENT = 1e9  # steps of about a nanosecond
_PLENTY = 1 << 16  # samples


@dataclass(frozen=True, eq=False)
class Question:
    """What a method is given. Every vertex with a weight can reach the root, if R or U is asked."""

    system: System
    quantity: Quantity
    outages: bool = False  # whether each vertex's outage is wanted
    benefits: bool = False  # whether each item's benefit is wanted
    names_roles: bool = True  # whether the user named a root, terminals, sources or risks
    log_known_hazard: float = hazard.NEVER_FAILS  # of an exact factor of R that the answer includes
    is_whole: bool = True  # false for one of several parts that are sampled
    max_pops: int = 0  # for one chain, where the system is to be popped
    repair_rates: Array | None = None  # (items,) a year; with them, elimination finds frequencies
    ranked: Array | None = None  # the items whose benefits matter, if not all do
    log_negligible: float = -math.inf  # a benefit that is surely below this need not be known
    # For a part: the error of the whole answer, given an answer to this part.
    error_of_whole: Callable[[Answer], float] | None = None

    @property
    def need(self) -> Need:
        """What the question asks of a method, whatever its system."""
        if self.benefits or self.outages:
            return Need.IMPORTANCE if self.benefits else Need.OUTAGE
        return Need[self.quantity.name] if self.repair_rates is None else Need.FREQUENCY

    def error(self, answer: Answer) -> float:
        """Return the relative error that `rtol` applies to.

        With benefits, it is the error of the greatest, which no other's upper end may pass by more.
        """
        if self.error_of_whole is not None:
            return self.error_of_whole(answer)
        if not self.benefits:
            return (answer.frequency if self.need is Need.FREQUENCY else answer.interval).error
        if answer.log_benefits is None:
            return math.inf
        value, low, high = self.of_ranked(answer.log_benefits)
        known = np.flatnonzero(~np.isnan(value))
        if not known.size:
            return math.inf if value.size else 0.0
        if high.max() < self.log_negligible:
            return 0.0
        best = known[value[known].argmax()]
        return Interval(value[best], low[best], high[known].max()).error

    def of_ranked(self, log_benefits: Array) -> Array:
        """Pick out the benefits that matter."""
        return log_benefits if self.ranked is None else log_benefits[:, self.ranked]

    def least_samples(self, steps_each: float) -> int:
        """Return how many samples to take even when `rtol` is met.

        Bridges alone can settle the lost demand, but each node's outage still deserves a moment.
        """
        wants_each = self.outages and not self.benefits
        return int(min(_MOMENT / steps_each, _PLENTY)) if wants_each else 0

    def interval(self, loss: Interval) -> Interval:
        """Convert an interval for the system's loss to one for the quantity that is asked."""
        if self.quantity is Quantity.LOST_DEMAND:
            return loss
        return self.interval_of_hazards(*Quantity.UNRELIABILITY.hazards(loss))

    def interval_of_hazards(self, *log_hazards: float) -> Interval:
        """Convert the system's log hazard and its bounds to R or U, with the exact factor."""
        return self.quantity.interval(*(hazard.add(self.log_known_hazard, h) for h in log_hazards))

    def answer_without_loss(self) -> Answer:
        """Return the exact answer, given that the system never has a loss."""
        return exactly(self.interval(exactly(-math.inf).interval).value)

    def sure_answer(self, method: str, log_least: float | None = None) -> Answer:
        """Return what is known before any work. The value is the least loss that is possible."""
        system = self.system
        log_least = log_least_loss(system) if log_least is None else log_least
        greatest = system.log_greatest_loss
        loss = Interval(log_least, log_least, greatest)
        found = Answer(self.interval(loss), method, converged=False)
        if self.outages:
            outages = np.repeat([[np.nan], [-np.inf], [0.0]], system.graph.vertices, axis=1)
            outages[:, 0] = -np.inf
            found = replace(found, log_outages=outages)
        if self.benefits:
            benefits = np.repeat([[np.nan], [-np.inf], [greatest]], system.items, axis=1)
            found = replace(found, log_benefits=benefits, log_birnbaum=benefits[0])
        return found
