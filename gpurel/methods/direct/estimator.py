"""The loss of a system by direct trials.

A probability gets Clopper and Pearson's exact interval, and lost demand the interval of betting.py
with the whole demand as its bound.
"""

import math

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import TrialJob
from gpurel.backends.table import WHOLE_WEIGHT, trial_table
from gpurel.methods.answer import Interval
from gpurel.methods.betting import Moments, betting_interval
from gpurel.methods.fixed_counts import FixedCounts, counts_of
from gpurel.methods.intervals import clopper_pearson, clopper_pearson_each
from gpurel.methods.sampled import SPARE_RISK, Goal, Sampled, bounded, log_least_loss, sure_bounds
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.system import System


def direct_trials(run: Run, system: System, goal: Goal) -> FixedCounts:
    """The trials of a system in search order. Nothing runs yet."""
    log_least = log_least_loss(system)
    spare = SPARE_RISK if run.options.chains is None else 0

    def result(tally: Tally, count: int, risk: float) -> Sampled:
        if not tally.chains:
            return sure_bounds(system, goal, "direct", log_least)
        # A plan must not count on seeing less than the sure bound, which would meet any rtol.
        is_plan = count != tally.chains and system.weight.any()
        least_share = math.exp(log_least - system.log_greatest_loss) if is_plan else 0
        if not system.summed:
            share = max(tally.sums["hits"] / tally.chains, least_share)
            shares = share, *clopper_pearson(share * count, count, risk)
            return Sampled(bounded(Interval(*map(hazard.log, shares)), log_least), "direct", count)
        out = counts_of(tally, system.graph.vertices) / tally.chains
        whole = math.exp(system.log_greatest_loss) or 1
        mean = np.clip(out @ system.weight / whole, min(least_share, 1), 1)
        # The squares are of weights that were rounded up, which can only widen the interval.
        square = np.array(tally.sums["squares"] / (tally.chains * WHOLE_WEIGHT**2))
        lost = mean, *betting_interval(Moments(count, mean, square), risk, spare=spare * risk)
        loss = Interval(*(hazard.log(float(each)) for each in lost)).times(system.log_greatest_loss)
        outages = None
        if goal.outages:
            outages = np.stack([out, *clopper_pearson_each(out * count, count, risk)])
            outages[:, 0] = 0
            outages = hazard.logs(outages)
        return Sampled(bounded(loss, log_least), "direct", count, outages)

    return FixedCounts(run, "trials", TrialJob(trial_table(system), system.summed), goal, result)
