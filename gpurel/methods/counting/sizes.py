"""Counts by size from one batch of chains: N_t = R(p) P(size = t) / (q^t p^(m - t)).

A uniform p is given by its tilt, ln(q / p): a sample's probability is proportional to
exp(tilt * size).
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Output
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Interval, Question
from gpurel.methods.intervals import (
    PLANNING_RISK,
    clopper_pearson,
    garwood,
    least_count,
    plausible_counts,
)
from gpurel.methods.popping.cells import chain_steps, with_cells
from gpurel.methods.popping.score import score_interval
from gpurel.methods.problem import Problem, uniform
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally

_SEARCH_CHAINS = 1024
_SEARCH_STEPS = 40
_SHARED = 1.2  # one tilt serves the sizes within this many standard deviations of its mean
_LEAD = 0.85  # the mean is aimed this share of that above the first size, which then stays served
_CLOSE_ENOUGH = 0.2  # standard deviations from that aim
_LONGEST_STEP = 1.5  # in the tilt; the variance changes too much over a longer one
_SHARE_SCORE = 10  # the mean score whose variance equals that of a usual share
_PILOT_HITS = 400  # of each size, which fixes its share to about a quarter at the planning risk


class Tilted:
    """Chains at one tilt, which report their scores and their sizes."""

    def __init__(self, run: Run, graph: Graph, tilt: float) -> None:
        self.tilt = round(tilt, 3)  # it names a stage, so it must not depend on rounding
        self.log_p, self.log_q = (-float(np.logaddexp(0, s * self.tilt)) for s in (1, -1))
        problem = Problem.of(uniform(graph, self.log_p, self.log_q), None, False, run.options)
        self._run = run
        self._problem = problem
        self._job = problem.job(Output.SIZES)
        self._known = problem.log_bound_hazard(self._job.table)

    def take_cells(self, stage: str, pilot: Tally, chains: int) -> bool:
        """Score by cells from now on, if that makes a stage of so many chains sooner."""
        run, job, name = self._run, self._job, f"{stage} at tilt {self.tilt}"
        # A checkpoint with chains on the plain table keeps its answer only on that table.
        if run.stopped or (run.has_begun(name) and run.has_begun(name, job.table.layout)):
            return False
        mean = pilot.sums["score"] / pilot.chains
        # Cells shrink the error of R, and leave that of a size's share.
        steps = (
            chains * chain_steps(self._problem.blocks.edges, mean) * min(mean / _SHARE_SCORE, 1) / 2
        )
        self._job = dataclasses.replace(job, table=with_cells(run, self._problem, job.table, steps))
        self._known = self._problem.log_bound_hazard(self._job.table)
        return self._job.table is not job.table

    def tally(self, stage: str, chains: int) -> Tally:
        """Run a stage of its own."""
        name = f"{stage} at tilt {self.tilt}"
        return self._run.tally(name, self._job, chains, log_known_hazard=self._known)

    def pilot(self, stage: str, sizes: Sequence[int]) -> Tally:
        """Run until each of these sizes has come up often, or the run is stopped."""
        total = self.tally(f"pilot {stage}", 4 * _SEARCH_CHAINS)
        while min(total.sums[str(size)] for size in sizes) < _PILOT_HITS and not self._run.stopped:
            more = self.tally(f"pilot {stage} after {total.chains}", total.chains)
            total = total.plus(more)
        return total


def unknown_count(graph: Graph, size: int, method: str) -> Answer:
    """A count of which nothing was learnt: between 1 and the number of all subsets of that size."""
    m = graph.edges
    subsets = math.lgamma(m + 1) - math.lgamma(size + 1) - math.lgamma(m - size + 1)
    return Answer(Interval(math.nan, 0.0, subsets), method, converged=False)


def by_tilting(run: Run, graph: Graph, sizes: list[int]) -> dict[int, Answer]:
    """Estimate the counts of these sizes, which ascend and lie strictly between n - 1 and m."""
    options, spare = run.options, graph.edges - graph.vertices + 1
    answers = {size: unknown_count(graph, size, "popping") for size in sizes}
    extra = sizes[0] - graph.vertices + 1
    tilt = math.log(extra / (spare - extra))
    while sizes and not run.stopped:
        tilted, mean, deviation = _centred(run, graph, tilt, sizes)
        served = [size for size in sizes if size <= max(sizes[0], mean + _SHARED * deviation)]
        stage, chains = f"sizes from {served[0]}", options.chains
        if chains is None:
            pilot = tilted.pilot("sizes", served)
            chains = _plan(run, pilot, served)
            if tilted.take_cells(stage, pilot, chains):
                chains = _plan(run, tilted.pilot("sizes with cells", served), served)
        tally = tilted.tally(stage, chains)
        for size in served if tally.chains else ():
            weight = size * tilted.log_q + (graph.edges - size) * tilted.log_p
            interval = _interval(tally, tally.sums[str(size)], 1 - options.confidence_level)
            met = options.chains is not None or interval.within(options.rtol)
            complete = tally.chains >= chains
            answers[size] = Answer(
                interval.times(-weight), "popping", tally.chains, complete and met
            )
        sizes, tilt = (
            sizes[len(served) :],
            tilted.tilt + min(2 * _SHARED / deviation, _LONGEST_STEP),
        )
    return answers


def _centred(run: Run, graph: Graph, tilt: float, sizes: list[int]) -> tuple[Tilted, float, float]:
    """Newton's method for a tilt that serves the first size and as many more as it can.

    The mean size rises with the tilt at the rate of its variance.
    """
    for step in range(_SEARCH_STEPS):
        tilted = Tilted(run, graph, tilt)
        tally = tilted.tally(f"pilot search {step} for {sizes[0]}", _SEARCH_CHAINS)
        if not tally.chains:
            return tilted, sizes[0], 1.0
        seen = {int(size): count for size, count in tally.sums.items() if size.isdigit()}
        mean = sum(size * count for size, count in seen.items()) / tally.chains
        variance = sum((size - mean) ** 2 * count for size, count in seen.items()) / tally.chains
        deviation = max(math.sqrt(variance), 0.1)
        miss = min(sizes[0] + _LEAD * _SHARED * deviation, (sizes[0] + sizes[-1]) / 2) - mean
        if abs(miss) <= _CLOSE_ENOUGH * deviation:
            break
        tilt += min(max(miss / deviation**2, -_LONGEST_STEP), _LONGEST_STEP)
    return tilted, mean, deviation


def _interval(tally: Tally, hits: int, risk: float) -> Interval:
    """R times the share of one size. The two are dependent, so each gets half the risk."""
    reliability = score_interval(Question.RELIABILITY, tally, risk / 2)
    shares = (hits / tally.chains, *clopper_pearson(hits, tally.chains, risk / 2))
    return Interval(*(log + hazard.log(s) for log, s in zip(reliability, shares, strict=True)))


def _plan(run: Run, pilot: Tally, sizes: list[int]) -> int:
    if run.stopped:
        return 1
    rarest = min(pilot.sums[str(size)] for size in sizes)
    share = clopper_pearson(rarest, pilot.chains, PLANNING_RISK)[0]
    mean = garwood(pilot.sums["score"], PLANNING_RISK)[1] / pilot.chains

    def enough(chains: int) -> bool:
        sums = Counter(score=plausible_counts(mean * chains)[1])
        hits = plausible_counts(share * chains)[0]
        interval = _interval(Tally(chains, sums, 0.0), hits, 1 - run.options.confidence_level)
        return interval.within(run.options.rtol)

    return least_count(enough, pilot.chains)
