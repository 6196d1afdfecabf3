"""Counts by size from one batch of chains: N_t = R(p) P(size = t) / (q^t p^(m - t)).

A uniform p is given by its tilt, ln(q / p): a sample's probability is proportional to
exp(tilt * size).
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gpurel.graphs.graph import Graph, uniform
from gpurel.native import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import Pooling, Tally
from gpurel.sampler.jobs.statistics import SCORE, SIZES
from gpurel.sampler.jobs.totals import Totals
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.solving.methods.popping.costs import chain_steps
from gpurel.solving.methods.popping.goal import score_interval
from gpurel.solving.methods.popping.jobs import sampling_job
from gpurel.solving.methods.popping.windows.choice import with_windows
from gpurel.solving.statistics.intervals import (
    PLANNING_ALPHA,
    clopper_pearson,
    garwood,
    least_count,
    plausible_counts,
)

_SEARCH_CHAINS = 1024
_SEARCH_STEPS = 40
_ROUGH_CHAINS = 1024
_SHARED = 1.2  # one tilt serves the sizes within this many standard deviations of its mean
_LEAD = 0.85  # the mean is aimed _LEAD * _SHARED deviations above the first size
_CLOSE_ENOUGH = 0.2  # standard deviations from that aim
_LONGEST_STEP = 1.5  # in the tilt; the variance changes too much over a longer one
_SHARE_SCORE = 10  # at this mean score, R and a size's share have about equal errors
_PILOT_HITS = 400  # of each size, which fixes its share to about a quarter at the planning alpha


class Tilted:
    """Chains at one tilt, which report their scores and their sizes."""

    def __init__(self, run: Run, graph: Graph, tilt: float) -> None:
        self.tilt = round(tilt, 3)  # it names a stage, so it must not depend on rounding
        self.log_p, self.log_q = (-float(np.logaddexp(0, s * self.tilt)) for s in (1, -1))
        tilted = uniform(graph, self.log_p, self.log_q)
        self._run = run
        self._job, self._reduction = sampling_job(tilted, False, run.options, (SCORE, SIZES))

    @property
    def _pooling(self) -> Pooling:
        return Pooling(hazard.add(self._reduction.log_hazard, self._job.table.bound_log_hazard))

    def planned(self, stage: str, sizes: list[int]) -> int:
        """Take windows if they pay, and return the chains of a stage that serves these sizes."""
        run, job = self._run, self._job
        begun = run.stage(self._named(stage), job, self._pooling)
        stored = begun.pooled()
        if begun.is_finished:
            return stored.chains
        pilot = self.pilot("sizes", sizes)
        mean = pilot.totals.number("score") / max(pilot.chains, 1)
        if mean and not run.stopped:
            # Windows shrink the error of R, and leave the error of a size's share.
            core = self._reduction.core()
            price = _plan(run, pilot, sizes) * chain_steps(core, mean) / max(mean, _SHARE_SCORE) / 2
            self._job = dataclasses.replace(
                job, table=with_windows(run, core, job.table, mean, price)
            )
        if self._job.table is not job.table:
            pilot = self.pilot("sizes with windows", sizes)
        return _plan(run, pilot, sizes, stored.surplus(self._pooling.log_known_hazard))

    def tally(self, stage: str, chains: int) -> Tally:
        """Run so many chains, as a stage of their own."""
        return self._run.tally(self._named(stage), self._job, chains, pooling=self._pooling)

    def pilot(self, stage: str, sizes: Sequence[int]) -> Tally:
        """Run until each of these sizes has come up often, or the run is stopped."""

        def name(done: int) -> str:
            return self._named(f"pilot {stage} after {done}" if done else f"pilot {stage}")

        pilot = Batches(self._run, self._job, name, self._pooling)
        while pilot.add(pilot.chains or 4 * _SEARCH_CHAINS):
            if min(hits_of(pilot.tally, size) for size in sizes) >= _PILOT_HITS:
                break
        return pilot.tally

    def _named(self, stage: str) -> str:
        return f"{stage} at tilt {self.tilt}"


def hits_of(tally: Tally, size: int) -> int:
    """Return how many of a tally's samples have this many edges."""
    return int(tally.totals.integers("sizes", size + 1)[size])


def unknown_count(graph: Graph, size: int, method: str) -> Answer:
    """A count of which nothing was learnt: between 1 and the number of all subsets of that size."""
    m = graph.edges
    subsets = math.lgamma(m + 1) - math.lgamma(size + 1) - math.lgamma(m - size + 1)
    return Answer(Interval(math.nan, 0.0, subsets), method, converged=False)


def by_tilting(run: Run, graph: Graph, sizes: list[int]) -> dict[int, Answer]:
    """Estimate the counts of these sizes, which ascend and lie strictly between n - 1 and m.

    Under a time limit all get a rough estimate first, and the tilts then share the time that is
    left. The greatest sizes are the quickest, so they go first, and pass on what they do not need.
    """
    answers = {size: unknown_count(graph, size, "popping") for size in sizes}

    def record(tilted: Tilted, served: list[int], tally: Tally, is_complete: bool) -> None:
        for size in served:
            if tally.chains > answers[size].samples or is_complete:
                weight = size * tilted.log_q + (graph.edges - size) * tilted.log_p
                interval = _interval(tally, hits_of(tally, size), 1 - run.options.confidence_level)
                met = run.options.chains is not None or interval.within(run.options.rtol)
                count = interval.times(-weight)
                answers[size] = Answer(count, "popping", tally.chains, is_complete and met)

    tilts = []
    for tilted, served in _tilts(run, graph, sizes):
        tilts.append((tilted.tilt, served))
        if run.options.time_limit is not None:
            record(tilted, served, tilted.tally("pilot rough", _ROUGH_CHAINS), is_complete=False)
    while tilts and not run.stopped:
        with run.clock.share(1 / len(tilts)):
            tilt, served = tilts.pop()
            tilted, stage = Tilted(run, graph, tilt), f"sizes from {served[0]}"
            chains = run.options.chains or tilted.planned(stage, served)
            if not run.stopped:
                tally = tilted.tally(stage, chains)
                record(tilted, served, tally, is_complete=tally.chains >= chains)
    return answers


def _tilts(run: Run, graph: Graph, sizes: list[int]) -> Iterator[tuple[Tilted, list[int]]]:
    """Yield rising tilts, each with the sizes that it serves."""
    extra, spare = sizes[0] - graph.vertices + 1, graph.edges - graph.vertices + 1
    tilt = math.log(extra / (spare - extra))
    while sizes and not run.stopped:
        tilted, mean, deviation = _centred(run, graph, tilt, sizes)
        served = [size for size in sizes if size <= max(sizes[0], mean + _SHARED * deviation)]
        yield tilted, served
        sizes = sizes[len(served) :]
        tilt = tilted.tilt + min(2 * _SHARED / deviation, _LONGEST_STEP)


def _centred(run: Run, graph: Graph, tilt: float, sizes: list[int]) -> tuple[Tilted, float, float]:
    """Newton's method for a tilt that serves the first size and as many more as it can.

    The mean size rises with the tilt at the rate of its variance.
    """
    for step in range(_SEARCH_STEPS):
        tilted = Tilted(run, graph, tilt)
        tally = tilted.tally(f"pilot search {step} for {sizes[0]}", _SEARCH_CHAINS)
        if not tally.chains:
            return tilted, sizes[0], 1.0
        seen = dict(enumerate(tally.totals.integers("sizes").tolist()))
        mean = sum(size * count for size, count in seen.items()) / tally.chains
        variance = sum((size - mean) ** 2 * count for size, count in seen.items()) / tally.chains
        deviation = max(math.sqrt(variance), 0.1)
        miss = min(sizes[0] + _LEAD * _SHARED * deviation, (sizes[0] + sizes[-1]) / 2) - mean
        if abs(miss) <= _CLOSE_ENOUGH * deviation:
            break
        tilt += min(max(miss / deviation**2, -_LONGEST_STEP), _LONGEST_STEP)
    return tilted, mean, deviation


def _interval(tally: Tally, hits: int, alpha: float) -> Interval:
    """R times the share of one size. The two are dependent, so each gets half alpha."""
    reliability = score_interval(Quantity.RELIABILITY, tally, alpha / 2)
    shares = (hits / tally.chains, *clopper_pearson(hits, tally.chains, alpha / 2))
    return Interval(*(log + hazard.log(s) for log, s in zip(reliability, shares, strict=True)))


def _plan(run: Run, pilot: Tally, sizes: list[int], surplus: float = 0) -> int:
    """Return the chains that meet rtol. Stored chains are expected to score `surplus` extra."""
    if run.stopped:
        return 1
    rarest = min(hits_of(pilot, size) for size in sizes)
    share = clopper_pearson(rarest, pilot.chains, PLANNING_ALPHA)[0]
    mean = garwood(pilot.totals.number("score"), PLANNING_ALPHA)[1] / pilot.chains

    def enough(chains: int) -> bool:
        totals = Totals({"score": plausible_counts(mean * chains + surplus)[1]})
        hits = plausible_counts(share * chains)[0]
        interval = _interval(Tally(chains, totals, 0.0), hits, 1 - run.options.confidence_level)
        return interval.within(run.options.rtol)

    return least_count(enough, pilot.chains)
