"""The samples behind an answer. Their interval holds at any stopping time."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE
from gpurel.problem.forms import CHAIN_LIMIT
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.coarsening.job import (
    BENEFITS,
    OUTAGES,
    CoarseJob,
    entry_moments,
    loss_moments,
)
from gpurel.solving.methods.coarsening.tuning import Pilot, relative_variance
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.betting import Bets, Moments, best_bets, betting_interval
from gpurel.solving.statistics.rounds import OUT_OF_REACH, PATIENCE, ROUGH_RTOL, samples_needed

# The interval is looked at after counts that do not depend on rtol, so a run can be extended.
_FIRST_LOOK = 2 * BUNDLE
_DOUBLING_UNTIL = 8 * BUNDLE
_LOOK_GROWTH = 0.2

_MISSED = 4  # a relative variance of this many times the pilot's shows a cut that it did not see
_WORTH_RETUNING = 16  # tune again only if the run needs this many times its samples so far
_FAIR_TRIAL = 1e9  # steps, before a run may give up


class Seen(NamedTuple):
    """The moments of the samples so far."""

    loss: Moments
    outages: Moments | None = None
    benefits: Moments | None = None


@dataclass
class MainSamples:
    """The samples of one round, from a job whose scales are sure bounds on a sample."""

    run: Run
    question: Question
    job: CoarseJob
    name: str
    method: str
    alpha: float
    log_least: float  # a sure lower bound on the loss
    spare_alpha: float = 0.0  # for the tiny bets of `betting_interval`
    bets: Bets | None = field(default=None, init=False)
    drawn: int = field(default=0, init=False)  # samples, so far

    def sample(self, pilot: Pilot | None, may_retune: bool) -> tuple[Answer, Tally | None]:
        """Sample until rtol is met. Also return the tally, if it calls for another round."""
        options = self.run.options
        if pilot is not None:
            self._place_bets(pilot)
        name = f"{self.name} main"
        batches = Batches(self.run, self.job, name if options.chains is None else lambda _: name)
        needed = 0.0
        planned_at = 0  # planning costs as much as some dozen looks
        while True:
            batch = options.chains or _next_batch(batches.chains)
            was_stopped = not batches.add(batch, later=max(needed - batches.chains - batch, 0))
            tally, self.drawn = batches.tally, batches.chains
            if not tally.chains:
                return self._before_any(pilot), None
            work = tally.totals.number("work") / tally.chains
            is_early = options.chains is None and tally.chains < self.question.least_samples(work)
            if is_early and not was_stopped:
                continue
            seen = self._seen(tally)
            found = self._result(seen, tally.chains)
            if was_stopped:
                return found, None
            if options.chains is not None or self.question.error(found) <= options.rtol:
                return replace(found, converged=True), None
            if tally.chains < 2 * planned_at and tally.chains < needed:
                continue
            needed, planned_at = self._needed(seen, options.rtol), tally.chains
            is_long = needed > _WORTH_RETUNING * tally.chains and needed * work > _FAIR_TRIAL
            if may_retune and is_long and pilot is not None:
                spread = relative_variance(seen.loss)
                has_missed = _MISSED * pilot.spread + 1 < spread < math.inf
                if has_missed or self.is_held_by_wide_samples(tally):
                    return found, tally
            rough = max(options.rtol, ROUGH_RTOL)
            if tally.totals.number("work") > _FAIR_TRIAL and (
                needed == math.inf or self._needed(seen, rough) * work > PATIENCE
            ):
                return replace(found, cause=OUT_OF_REACH), None

    def is_held_by_wide_samples(self, tally: Tally) -> bool:
        """Whether the samples that could not be solved take much of the error that is allowed."""
        if not tally.totals.number("wide"):
            return False
        at_best = self._result(self._seen(tally), CHAIN_LIMIT)
        return self.question.error(at_best) > self.run.options.rtol / 2

    def _place_bets(self, pilot: Pilot) -> None:
        """Choose the bets that suit the moments that the pilot saw, and the count they call for."""
        if pilot.spread == math.inf:
            return
        mean = math.exp(min(pilot.log_loss - self.job.table.wanted.log_scale, 0))
        expected = Moments(1, np.array(mean), np.array(mean * mean * (1 + pilot.spread)))
        options = self.run.options
        count: float | None = options.chains
        if count is None and not self.question.benefits and not self.question.outages:
            count = self._needed(Seen(expected), options.rtol)
        elif count is None:
            count = self._needed_alone(expected)
        if count < math.inf:
            self.bets = best_bets(expected._replace(samples=int(count)), self.alpha)

    def _needed_alone(self, expected: Moments) -> float:
        """Return the samples that would meet rtol on this part's own loss."""

        def error(count: int) -> float:
            return self._result(Seen(expected), count).interval.error

        return samples_needed(error, self.run.options.rtol)

    def _needed(self, seen: Seen, rtol: float) -> float:
        return samples_needed(lambda count: self.question.error(self._result(seen, count)), rtol)

    def _before_any(self, pilot: Pilot | None) -> Answer:
        """Answer from the sure floor, the bound that the levels proved, and the pilot's mean."""
        found = self.question.sure_answer(self.method, self.log_least)
        if pilot is None:
            return found
        high = max(self.job.table.wanted.log_scale, self.log_least)
        loss = Interval(min(max(pilot.log_loss, self.log_least), high), self.log_least, high)
        return replace(found, interval=self.question.interval(loss), samples=pilot.tally.chains)

    def _seen(self, tally: Tally) -> Seen:
        question, system = self.question, self.question.system
        return Seen(
            loss_moments(tally),
            entry_moments(tally, OUTAGES, system.graph.vertices) if question.outages else None,
            entry_moments(tally, BENEFITS, system.items) if question.benefits else None,
        )

    def _result(self, seen: Seen, count: int) -> Answer:
        """Return the intervals that would hold if so many samples had these moments."""
        wanted = self.job.table.wanted

        def rows(moments: Moments, bets: Bets | None = None) -> Array:
            ends = betting_interval(
                moments._replace(samples=count), self.alpha, bets, self.spare_alpha
            )
            return np.stack([moments.mean, *ends])

        loss = Interval(*map(hazard.log, rows(seen.loss, self.bets))).times(wanted.log_scale)
        outages = log_benefits = None
        if seen.outages is not None:
            outages = hazard.logs(rows(seen.outages)) + wanted.log_outage_scale
            outages[:, 0] = -np.inf
        if seen.benefits is not None:
            log_benefits = hazard.logs(rows(seen.benefits)) + wanted.log_scale
            # An item is worth at most its chance of failing times the greatest loss.
            most = self.question.system.log_p + self.question.system.log_greatest_loss
            log_benefits = np.minimum(log_benefits, most)
        return Answer(
            self.question.interval(loss.at_least(self.log_least)),
            self.method,
            count,
            converged=False,
            log_outages=outages,
            log_benefits=log_benefits,
        )


def _next_batch(done: int) -> int:
    if done < _DOUBLING_UNTIL:
        return done or _FIRST_LOOK
    return math.ceil(done * _LOOK_GROWTH / BUNDLE) * BUNDLE
