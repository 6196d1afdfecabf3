"""The interval that a score gives, and the number of chains that makes it narrow enough."""

import math
from dataclasses import dataclass

from gpurel.native import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.sampler.jobs.table import ArcTable
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.intervals import (
    garwood,
    least_count,
    normal_quantile,
    plausible_counts,
)

_PEAK_STEPS = 10  # of a fixed-point iteration that halves its error in each
_NEAR_PEAK = (0.1, 0.3, 0.5, 0.7, 0.85, 1)  # the shares of the peak's mean that are tried
CERTAIN = 50  # at this hazard, U is 1 to the last digit
_BETWEEN_MEANS = 0.99  # of rtol: the widest interval of U can lie between the means tried


def score_interval(quantity: Quantity, tally: Tally, alpha: float) -> Interval:
    """Return the exact interval for R or U that a tally's score gives."""
    return _interval(
        quantity, tally.log_known_hazard, tally.totals.number("score"), tally.chains, alpha
    )


def _interval(
    quantity: Quantity, known: float, score: float, chains: float, alpha: float
) -> Interval:
    totals = (score, *garwood(score, alpha))
    return quantity.interval(*(hazard.add(known, hazard.log(total / chains)) for total in totals))


@dataclass(frozen=True)
class Goal:
    """The precision that is asked for, and how many chains it takes for a given mean score."""

    quantity: Quantity
    log_known_hazard: float
    rtol: float
    alpha: float
    # A checkpoint's chains on other tables, and how much more they are expected to score.
    stored: int = 0
    surplus: float = 0.0

    @staticmethod
    def of(run: Run, question: Question, table: ArcTable) -> "Goal":
        """Return the goal of a run's options."""
        known = hazard.add(question.log_known_hazard, table.bound_log_hazard)
        return Goal(question.quantity, known, run.options.rtol, 1 - run.options.confidence_level)

    def interval(self, score: float, chains: float) -> Interval:
        """Return the interval that `chains` chains on this table give, if they score `score`."""
        known = self.log_known_hazard
        if self.surplus:
            known = hazard.log(max(math.exp(known) - self.surplus / max(chains, self.stored), 0))
        return _interval(self.quantity, known, score + self.surplus, chains, self.alpha)

    def sure_answer(self) -> Answer:
        """Return what is known with no chains, which is the bound B."""
        known = self.log_known_hazard
        sure = self.quantity.interval(known, known, hazard.ALWAYS_FAILS)
        return Answer(sure, "popping", converged=False)

    def answer_of(self, pilot: Batches) -> Answer:
        """Return what a pilot shows."""
        if not pilot.chains:
            return self.sure_answer()
        interval = self.interval(pilot.tally.totals.number("score"), pilot.chains)
        return Answer(interval, "popping", pilot.chains, converged=False)

    def rtol_of(self, mean: float, chains: float) -> float:
        """Return the precision of so many chains with this mean score."""
        interval = self.interval(mean * chains, chains)
        return math.expm1(min(interval.high - interval.value, 1))

    def rough_chains(self, mean: float) -> float:
        """Count the chains by the normal formula, and add those that a score of 0 would need."""
        tolerance = self.rtol  # on the hazard
        if self.quantity is Quantity.UNRELIABILITY:
            tolerance *= math.expm1(min(math.exp(self.log_known_hazard) + mean, CERTAIN))
        tolerance = max(tolerance, 1e-100)
        z = normal_quantile(self.alpha)
        return (z * z * mean / tolerance - math.log(self.alpha / 2)) / tolerance

    def chains_a_score(self, mean: float) -> float:
        """Return about how many chains are saved if the mean score falls by 1."""
        return self.rough_chains(mean) / mean

    def worst_means(self, low: float, high: float) -> list[float]:
        """Return the mean scores from low to high that may give the widest interval."""
        if self.quantity is Quantity.RELIABILITY:
            return [high]
        # The relative error of U goes as sqrt(mean) / expm1(known + mean), which peaks where
        # 2 mean = U. Small counts move the peak down.
        known = math.exp(self.log_known_hazard)
        peak = 0.0
        for _ in range(_PEAK_STEPS):
            peak = -math.expm1(-known - peak) / 2
        near = (min(max(peak * share, low), high) for share in _NEAR_PEAK)
        return sorted({low, high, *near})

    def is_met_by(self, chains: int) -> bool:
        """Return whether this many chains meet rtol whatever they score, as when U is near 1."""
        means = self.worst_means(0, CERTAIN) if self.quantity is Quantity.UNRELIABILITY else []
        return max(map(self.rough_chains, means), default=math.inf) <= chains

    def chains(self, low: float, high: float) -> int:
        """The least count that meets rtol for any plausible score, if the mean is in this range."""
        rtol = self.rtol * (1 if self.quantity is Quantity.RELIABILITY else _BETWEEN_MEANS)

        def enough(chains: int) -> bool:
            least, most = plausible_counts(low * chains)[0], plausible_counts(high * chains)[1]
            means = self.worst_means(least / chains, most / chains)
            return all(self.interval(mean * chains, chains).within(rtol) for mean in means)

        guess = max(map(self.rough_chains, self.worst_means(low, high)))
        return max(least_count(enough, guess), self.stored)
