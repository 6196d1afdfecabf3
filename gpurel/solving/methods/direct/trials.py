"""The loss of a system by direct trials.

A probability gets Clopper and Pearson's exact interval, and lost demand the interval of betting.py
with the whole demand as its bound. Where clusters are tiny, trials are *lazy*: they grow one, and
draw only the links that it meets.
"""

import math
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.floors import log_least_loss
from gpurel.problem.system import System
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.sampler.jobs.job import TRIALS, Job
from gpurel.sampler.jobs.statistics import OUTAGES, PARTED
from gpurel.sampler.jobs.table import WHOLE_WEIGHT, trial_table
from gpurel.sampler.protocol import Stop
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.fixed_counts import FixedCounts
from gpurel.solving.methods.growing import (
    Gaps,
    GrowthJob,
    GrowthTable,
    from_weakest_terminal,
    links_of,
)
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.betting import Moments, betting_interval
from gpurel.solving.statistics.intervals import clopper_pearson, clopper_pearson_each
from gpurel.solving.statistics.rounds import SPARE_ALPHA

_LEAST_EDGES = 2000  # with fewer, drawing them all takes no longer than growing a tiny cluster
_STEPS_A_DRAW = 300  # a trial that draws every link passes so many arcs in the same time
_LEAST_GAIN = 3  # lazy trials cannot use a GPU, so they must be clearly sooner
_PILOT = 1023  # trials


def direct_trials(run: Run, question: Question) -> FixedCounts:
    """Prepare the trials of a system whose vertices are in search order. Nothing runs yet."""
    system = question.system
    log_least = log_least_loss(system)
    spare = SPARE_ALPHA if run.options.chains is None else 0

    def answer(loss: Interval, count: int, log_outages: Array | None = None) -> Answer:
        interval = question.interval(loss.at_least(log_least))
        return Answer(interval, "direct", count, log_outages=log_outages)

    def result(tally: Tally, count: int, alpha: float) -> Answer:
        if not tally.chains:
            return question.sure_answer("direct", log_least)
        # A plan must not count on seeing less than the sure bound, which would meet any rtol.
        is_plan = count != tally.chains and system.weight.any()
        least_share = math.exp(log_least - system.log_greatest_loss) if is_plan else 0
        if not system.summed:
            share = max(tally.totals.number("hits") / tally.chains, least_share)
            shares = share, *clopper_pearson(share * count, count, alpha)
            return answer(Interval(*map(hazard.log, shares)), count)
        out = tally.totals.floats("outages", system.graph.vertices) / tally.chains
        whole = math.exp(system.log_greatest_loss) or 1
        mean = np.clip(out @ system.weight / whole, min(least_share, 1), 1)
        # The squares are of weights that were rounded up, which can only widen the interval.
        square = np.array(tally.totals.number("squares") / (tally.chains * WHOLE_WEIGHT**2))
        lost = mean, *betting_interval(Moments(count, mean, square), alpha, spare=spare * alpha)
        loss = Interval(*(hazard.log(float(each)) for each in lost)).times(system.log_greatest_loss)
        outages = None
        if question.outages:
            outages = np.stack([out, *clopper_pearson_each(out * count, count, alpha)])
            outages[:, 0] = 0
            outages = hazard.logs(outages)
        return answer(loss, count, outages)

    if may_be_lazy(run, question) and (lazy := _lazy_job(system)):
        return FixedCounts(run, "lazy trials", lazy, question, result)
    job = Job(trial_table(system), TRIALS, (PARTED, OUTAGES) if system.summed else (PARTED,))
    return FixedCounts(run, "trials", job, question, result)


def may_be_lazy(run: Run, question: Question) -> bool:
    """Return whether R or U is asked of a large system whose links mostly fail."""
    graph = question.system.graph
    if question.system.summed or question.outages or question.benefits:
        return False
    is_large = graph.edges >= _LEAST_EDGES
    return is_large and np.exp(graph.log_q).mean() < 0.5 and run.may_use(Means.LAZY_TRIALS)


def _lazy_job(system: System) -> GrowthJob | None:
    """Return trials that grow one cluster, if a short pilot shows those clusters to be small.

    The pilot has a fixed key and no part in the answer, so a problem always gets the same job.
    """
    whole_steps = system.graph.edges * (1 if system.directed else 2)
    most_draws = _PILOT * whole_steps // (_LEAST_GAIN * _STEPS_A_DRAW)
    system = from_weakest_terminal(system)
    no_guides = np.zeros((system.graph.vertices, 0), np.int64)
    table = GrowthTable(links_of(system), Gaps((system.weight > 0).astype(np.int64), no_guides))
    job, draws, done = GrowthJob(table, np.ones(1)), 0, 0
    while done < _PILOT:
        draws += job.compute(done, 2 * done + 1, Stop()).number("draws")
        done = 2 * done + 1
        if draws > most_draws:
            return None
    return replace(job, steps=_STEPS_A_DRAW * (draws + done) // done)
