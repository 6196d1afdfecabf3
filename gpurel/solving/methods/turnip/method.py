"""Rare failures by the merge process, with an approximate interval and guards on it."""

import math

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN, NO_CHAINS, Tally
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Stop
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.catalog import OF_ALL_NODES, Need, advice
from gpurel.solving.methods.likeliest_cuts import lightest_cut
from gpurel.solving.methods.question import Question
from gpurel.solving.methods.solver import Solver
from gpurel.solving.methods.turnip.merging import POWERS, UNIT, MergeJob, MergeTable
from gpurel.solving.statistics.intervals import normal_quantile

ANSWERS = OF_ALL_NODES

FLOOR = 4096  # fewer samples than this never count as converged

_SIGHTINGS = 20  # of a lightest cut, before the pilot's variance is believed
_LONGEST_PILOT = 1 << 24
_PILOT_SHARE = 1 / 16  # of the main run; a shorter pilot says little about its variance
_NUDGE = 1e-3  # a relative step, to find how an error in the core moves the answer
_MARGIN = 4  # standard errors of the pilot's variance
_UNSEEN_CUT = (
    "the search for a minimum cut gave up, so turnip may have missed the cut that matters; "
    "use the method coarsening"
)


class Turnip(Solver):
    """Estimates U of a core in which every vertex is a terminal, and no edge is sure."""

    def solve(self) -> Answer:
        """Estimate U, or R where that is above 1/2."""
        run, question, options = self.run, self.question, self.run.options
        searched = run.dispatcher.long_step(lambda stop: merge_table(question.system.graph, stop))
        if searched is None:
            return question.sure_answer("turnip")
        table, cut_is_lightest = searched
        estimator = _Estimator(table, question, 1 - options.confidence_level)
        job = MergeJob(estimator.table)
        samples = options.chains
        pilot = NO_CHAINS
        if samples is None:
            samples, pilot = _plan(run, job, estimator)
        tally = run.tally(f"{MAIN} merges", job, samples)
        complete = tally.chains >= samples
        count, sums, _ = tally if complete or tally.chains > pilot.chains else pilot
        if count < 2:
            return question.sure_answer("turnip", table.log_scale)
        interval, above_bound = estimator.interval(sums, count)
        trusted = above_bound and count >= FLOOR
        if options.chains is None:
            trusted &= interval.within(options.rtol) and estimator.saw_lightest(
                sums, count, 1, options.rtol
            )
        elif estimator.log_mean(sums, count) > -math.log(2):
            notes.warning("turnip is meant for an unreliability below 1/2; popping is better here")
        cause = None
        if not cut_is_lightest:
            cause = _UNSEEN_CUT
        elif options.chains is not None:
            cause = "too few samples to trust turnip's interval; ask for more chains"
        converged = complete and trusted and cut_is_lightest
        return Answer(interval, "turnip", count, converged, rigorous=False, cause=cause)


SOLVER = Turnip


def merge_table(core: Graph, stop: Stop) -> tuple[MergeTable, bool]:
    """Return the core's table, with the larger of two sure lower bounds on its U as the scale.

    Also returns whether its cut is surely the lightest.
    """
    rates = -core.log_p
    cut, is_lightest = lightest_cut(core.vertices, core.ends, rates, stop)
    log_alone = np.bincount(core.ends.ravel(), np.repeat(core.log_p, 2))[1:]
    with np.errstate(divide="ignore"):
        bound = hazard.total(hazard.of_part(log_alone, np.log(-np.expm1(log_alone))))
    log_scale = max(-cut, hazard.log_unreliability(bound))
    return MergeTable(
        core.vertices, core.ends.astype(np.uint32), rates, cut, log_scale
    ), is_lightest


class _Estimator:
    def __init__(self, table: MergeTable, question: Question, alpha: float) -> None:
        self.table, self._question, self._known = table, question, question.log_known_hazard
        self._z = normal_quantile(alpha)

    def log_mean(self, sums: Totals, count: int) -> float:
        return self.table.log_scale + hazard.log(_moments(sums, count)[0])

    def interval(self, sums: Totals, count: int) -> tuple[Interval, bool]:
        """The normal interval, clipped to the sure bounds; and whether it reaches the cut's."""
        mean, square, _ = _moments(sums, count)
        error = self._z * math.sqrt(max(square - mean * mean, 0) / (count - 1))
        error += mean * 1e-8  # weights are rounded to 30 bits
        cut = math.exp(-self.table.lightest_cut - self.table.log_scale)
        return self._whole(max(mean, 1), error), mean + error >= cut

    def saw_lightest(self, sums: Totals, count: int, times: int, rtol: float) -> bool:
        """Whether samples have ended at a lightest cut, or it is too unlikely to matter."""
        share = -self.table.lightest_cut - hazard.add(self.log_mean(sums, count), self._known)
        return sums.number("lightest") >= times or share < math.log(rtol / 10)

    def samples(self, sums: Totals, count: int, rtol: float) -> int:
        """How many samples meet rtol, even if the pilot's variance is well below the true one."""
        mean, square, fourth = _moments(sums, count)
        variance = square - mean * mean + _MARGIN * math.sqrt(max(fourth - square**2, 0) / count)
        mean = max(mean, 1)
        nudged = self._whole(mean, mean * _NUDGE)
        leverage = max(nudged.high - nudged.value, nudged.value - nudged.low) / _NUDGE
        relative = self._z * leverage * (1 + rtol) / (max(rtol, 1e-30) * mean)
        return max(FLOOR, math.ceil(max(variance, 0) * relative**2))

    def _whole(self, mean: float, error: float) -> Interval:
        logs = (
            self.table.log_scale + math.log(max(u, 1)) for u in (mean, mean - error, mean + error)
        )
        return self._question.interval(Interval(*logs))


def _moments(sums: Totals, count: int) -> list[float]:
    return [sums.number(name) / (UNIT * count) for name in POWERS]


def _plan(run: Run, job: MergeJob, estimator: _Estimator) -> tuple[int, Tally]:
    """Return the number of samples, and the pilot's tally."""
    rtol = run.options.rtol
    pilot, needed = Batches(run, job, "pilot merges"), 0
    while pilot.add(max(pilot.chains, FLOOR // 4), later=needed):
        sums, count = pilot.tally.totals, pilot.chains
        if max(estimator.log_mean(sums, count), job.table.log_scale) > -math.log(2):
            raise InputError(
                "turnip is for an unreliability below 1/2, and this network's is above; "
                + advice("turnip", Need.UNRELIABILITY)
            )
        needed = estimator.samples(sums, count, rtol)
        believed = (
            estimator.saw_lightest(sums, count, _SIGHTINGS, rtol) and count >= _PILOT_SHARE * needed
        )
        if believed or count >= _LONGEST_PILOT:
            return max(needed, count), pilot.tally
    return FLOOR, pilot.tally
