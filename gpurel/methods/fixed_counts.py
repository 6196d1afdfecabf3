"""Sampling for intervals that are exact only at a count that was fixed beforehand.

A pilot finds the count, and the answer uses only fresh samples. If they miss rtol, another round
starts afresh, with a smaller share of the risk.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gpurel.arrays import Array
from gpurel.methods.sampled import (
    OUT_OF_REACH,
    PATIENCE,
    ROUGH_RTOL,
    Goal,
    Sampled,
    samples_needed,
    share_of_round,
    with_earlier,
)
from gpurel.runs.jobs import Job
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally

_FIRST_PILOT = 2048
_PILOT_SHARE = 1 / 12  # of the count that it predicts
_TRUSTED_ERROR = 0.05  # a pilot this precise predicts the count well, however short it is
_PILOT_WORK = 3e9  # steps, before a pilot may give up
_MARGIN = 1.15  # on the predicted count
_ROUNDS = 4


def counts_of(tally: Tally, length: int) -> Array:
    """A histogram over vertices or columns, as an array."""
    counts = np.zeros(length)
    for name, count in tally.sums.items():
        if name.isdigit():
            counts[int(name)] = count
    return counts


@dataclass
class FixedCounts:
    """A job, and the result if so many samples at such a risk had the frequencies of a tally."""

    run: Run
    name: str
    job: Job
    goal: Goal
    result: Callable[[Tally, int, float], Sampled]
    pilot: Tally = field(default_factory=lambda: Tally(0, Counter(), 0.0), init=False)

    @property
    def so_far(self) -> Sampled:
        """What the pilot shows."""
        return self.result(self.pilot, self.pilot.chains, self._risk(0))

    def predicted_work(self, budget: float = math.inf) -> float:
        """Run the pilot, for a small part of the budget at most; return the steps it predicts."""
        rtol, size = self.run.options.rtol, self.job.size
        needed = math.inf
        while True:
            if self.pilot.chains:
                needed = self._needed(self.pilot, rtol, 0)
                spent = self.pilot.chains * size
                is_trusted = self.goal.error(self.so_far) <= _TRUSTED_ERROR
                if is_trusted or self.pilot.chains >= _PILOT_SHARE * needed:
                    break
                if spent > _PILOT_SHARE * budget:
                    break
                if spent > _PILOT_WORK and (needed == math.inf or self._is_hopeless()):
                    break
            batch = self.pilot.chains or _FIRST_PILOT
            stage = f"{self.name} pilot after {self.pilot.chains}"
            more = self.run.tally(stage, self.job, batch, later=needed if needed < math.inf else 0)
            self.pilot = self.pilot.plus(more)
            if more.chains < batch:
                break
        return needed * size

    def estimate(self) -> Sampled:
        """Sample until the goal is met, or is seen to be out of reach."""
        options = self.run.options
        if options.chains is not None:
            tally = self.run.tally(f"{self.name} main", self.job, options.chains)
            found = self.result(tally, tally.chains, 1 - options.confidence_level)
            return found._replace(converged=tally.chains >= options.chains)
        work = self.predicted_work()
        found, tally = self.so_far, self.pilot
        if not tally.chains or (work > PATIENCE and self._is_hopeless()):
            return found._replace(cause=OUT_OF_REACH if tally.chains else None)
        for number in range(_ROUNDS):
            needed = self._needed(tally, options.rtol, number)
            if needed == math.inf:
                return found._replace(cause=OUT_OF_REACH)
            least = max(self.goal.least_samples(self.job.size), _FIRST_PILOT)
            planned = max(math.ceil(_MARGIN * needed), least)
            tally = self.run.tally(f"{self.name} round {number}", self.job, planned)
            if tally.chains < planned and tally.chains <= found.samples:
                break
            latest = self.result(tally, tally.chains, self._risk(number))
            if tally.chains >= planned and self.goal.error(latest) <= options.rtol:
                return latest._replace(converged=True)
            # The pilot has no share of the risk, so only the rounds are taken together.
            found = with_earlier(found, latest, self.goal) if number else latest
            if tally.chains < planned:
                break
        return found

    def _risk(self, number: int) -> float:
        return (1 - self.run.options.confidence_level) * share_of_round(number)

    def _needed(self, tally: Tally, rtol: float, number: int) -> float:
        def error(count: int) -> float:
            return self.goal.error(self.result(tally, count, self._risk(number)))

        return samples_needed(error, rtol, within=1.03)

    def _is_hopeless(self) -> bool:
        rough = max(self.run.options.rtol, ROUGH_RTOL)
        return self._needed(self.pilot, rough, 0) * self.job.size > PATIENCE
