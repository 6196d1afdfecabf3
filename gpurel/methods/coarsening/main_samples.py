"""The samples behind an answer. Their interval holds at any stopping time."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.methods.answer import Interval
from gpurel.methods.betting import Bets, Moments, best_bets, betting_interval
from gpurel.methods.coarsening.job import CoarseJob, entry_moments, loss_moments
from gpurel.methods.coarsening.tuning import Pilot, relative_variance
from gpurel.methods.sampled import (
    OUT_OF_REACH,
    PATIENCE,
    ROUGH_RTOL,
    Goal,
    Sampled,
    bounded,
    samples_needed,
    sure_bounds,
)
from gpurel.native.lanes import BLOCK
from gpurel.native.stream import CHAIN_LIMIT
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.system import System

# The interval is looked at after counts that do not depend on rtol, so a run can be extended.
_FIRST_LOOK = 2 * BLOCK
_DOUBLING_UNTIL = 8 * BLOCK
_LOOK_GROWTH = 0.2

_MISSED = 4  # a relative variance of this many times the pilot's shows a cut that it did not see
_WORTH_RETUNING = 16  # if so many times the samples so far are still to come
_FAIR_TRIAL = 1e9  # steps, before a run may give up

Seen = tuple[Moments, Moments | None, Moments | None]  # of the loss, the outages and the benefits


@dataclass
class MainSamples:
    """A job whose scales are sure bounds."""

    run: Run
    system: System
    goal: Goal
    job: CoarseJob
    name: str
    method: str
    risk: float
    log_least: float  # a sure lower bound on the loss
    spare_risk: float = 0.0  # for the tiny bets of `betting_interval`
    bets: Bets | None = field(default=None, init=False)
    drawn: int = field(default=0, init=False)  # samples, so far

    def sample(self, pilot: Pilot | None, may_retune: bool) -> tuple[Sampled, Tally | None]:
        """Sample until the goal is met. Also returns the tally, if it calls for another round."""
        options = self.run.options
        if pilot is not None:
            self._place_bets(pilot)
        tally = Tally(0, Counter(), 0.0)
        needed = 0.0
        planned_at = 0  # planning costs as much as some dozen looks
        while True:
            batch = options.chains or _next_batch(tally.chains)
            stage = f"{self.name} main" + f" after {tally.chains}" * (options.chains is None)
            later = max(needed - tally.chains - batch, 0) if needed < math.inf else 0
            more = self.run.tally(stage, self.job, batch, later=later)
            tally = tally.plus(more)
            self.drawn = tally.chains
            if not tally.chains:
                return self._before_any(pilot), None
            work, was_stopped = tally.sums["work"] / tally.chains, more.chains < batch
            is_early = options.chains is None and tally.chains < self.goal.least_samples(work)
            if is_early and not was_stopped:
                continue
            seen = self._seen(tally)
            found = self._result(seen, tally.chains)
            if was_stopped:
                return found, None
            if options.chains is not None or self.goal.error(found) <= options.rtol:
                return found._replace(converged=True), None
            if tally.chains < 2 * planned_at and tally.chains < needed:
                continue
            needed, planned_at = self._needed(seen, options.rtol), tally.chains
            is_long = needed > _WORTH_RETUNING * tally.chains and needed * work > _FAIR_TRIAL
            if may_retune and is_long and pilot is not None:
                spread = relative_variance(seen[0])
                has_missed = _MISSED * pilot.spread + 1 < spread < math.inf
                if has_missed or self.is_held_by_wide_samples(tally):
                    return found, tally
            rough = max(options.rtol, ROUGH_RTOL)
            if tally.sums["work"] > _FAIR_TRIAL and (
                needed == math.inf or self._needed(seen, rough) * work > PATIENCE
            ):
                return found._replace(cause=OUT_OF_REACH), None

    def is_held_by_wide_samples(self, tally: Tally) -> bool:
        """Whether the samples that could not be solved take much of the error that is allowed."""
        if not tally.sums["wide"]:
            return False
        at_best = self._result(self._seen(tally), CHAIN_LIMIT)
        return self.goal.error(at_best) > self.run.options.rtol / 2

    def _place_bets(self, pilot: Pilot) -> None:
        """On the moments that the pilot saw, and the count that they call for."""
        if pilot.spread == math.inf:
            return
        mean = math.exp(min(pilot.log_loss - self.job.table.task.log_scale, 0))
        expected = Moments(1, np.array(mean), np.array(mean * mean * (1 + pilot.spread)))
        options = self.run.options
        count: float | None = options.chains
        if count is None and not self.goal.benefits and not self.goal.outages:
            count = self._needed((expected, None, None), options.rtol)
        elif count is None:
            count = self._needed_alone(expected)
        if count < math.inf:
            self.bets = best_bets(expected._replace(samples=int(count)), self.risk)

    def _needed_alone(self, expected: Moments) -> float:
        """The samples for rtol on this part's own loss."""

        def error(count: int) -> float:
            return self._result((expected, None, None), count).loss.error

        return samples_needed(error, self.run.options.rtol)

    def _needed(self, seen: Seen, rtol: float) -> float:
        return samples_needed(lambda count: self.goal.error(self._result(seen, count)), rtol)

    def _before_any(self, pilot: Pilot | None) -> Sampled:
        """The sure bounds, what the ladder proved, and the pilot's estimate."""
        found = sure_bounds(self.system, self.goal, self.method, self.log_least)
        high = max(self.job.table.task.log_scale, self.log_least)
        if pilot is None:
            return found
        value = min(max(pilot.log_loss, self.log_least), high)
        return found._replace(
            loss=Interval(value, self.log_least, high), samples=pilot.tally.chains
        )

    def _seen(self, tally: Tally) -> Seen:
        goal, system = self.goal, self.system
        return (
            loss_moments(tally),
            entry_moments(tally, "v", system.graph.vertices) if goal.outages else None,
            entry_moments(tally, "i", len(system.log_p)) if goal.benefits else None,
        )

    def _result(self, seen: Seen, count: int) -> Sampled:
        """The intervals, if so many samples had these moments."""
        task = self.job.table.task

        def rows(moments: Moments, bets: Bets | None = None) -> Array:
            ends = betting_interval(
                moments._replace(samples=count), self.risk, bets, self.spare_risk
            )
            return np.stack([moments.mean, *ends])

        loss = Interval(*map(hazard.log, rows(seen[0], self.bets))).times(task.log_scale)
        outages = log_benefits = None
        if seen[1] is not None:
            outages = hazard.logs(rows(seen[1])) + task.log_outage_scale
            outages[:, 0] = -np.inf
        if seen[2] is not None:
            log_benefits = hazard.logs(rows(seen[2])) + task.log_scale
            # An item is worth at most its chance of failing times the greatest loss.
            most = self.system.log_p + self.system.log_greatest_loss
            log_benefits = np.minimum(log_benefits, most)
        return Sampled(bounded(loss, self.log_least), self.method, count, outages, log_benefits)


def _next_batch(done: int) -> int:
    if done < _DOUBLING_UNTIL:
        return done or _FIRST_LOOK
    return math.ceil(done * _LOOK_GROWTH / BLOCK) * BLOCK
