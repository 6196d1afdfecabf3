"""The paper's own estimator: contract the vertices into the root, one at a time.

R is the product of the chances that a sample of each contracted graph is still root-connected when
its last contraction is undone. Vertices are numbered breadth-first, so contracting the first few
only means treating them as roots.
"""

import dataclasses
import math

import numpy as np

from gpurel.errors import notes
from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import JOINED
from gpurel.sampler.jobs.table import arc_table
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.solver import Solver
from gpurel.solving.statistics.intervals import clopper_pearson
from gpurel.text.wording import counted

ANSWERS = frozenset({Need.RELIABILITY, Need.COUNT})

_RUN_ALPHA = 0.25  # that one run of the paper's scheme misses


class Contraction(Solver):
    """Estimates R of a core in which every vertex is a terminal."""

    def solve(self) -> Answer:
        """Run the paper's scheme, whose cost is fixed by the size of the core."""
        run, question, options = self.run, self.question, self.run.options
        known = hazard.log_reliability(question.log_known_hazard)
        core = question.system.graph
        job = Job(arc_table(core, directed=False), popping(question.max_pops), (JOINED,))
        runs, samples = schedule(core, options.rtol, options.confidence_level)
        if options.chains is not None:
            runs, samples = 1, options.chains
        steps = core.vertices - 1
        notes.warning(
            "the contraction scheme needs %s: %s of %s with %s each",
            *(counted(runs * steps * samples, "sample"), counted(runs, "run")),
            *(counted(steps, "step"), f"{samples:,}"),
        )
        run.progress.expect(runs * steps * samples)
        tallies = [_one_run(run, job, number, samples) for number in range(runs)]
        chains = sum(tally.chains for each in tallies for tally in each)
        if not chains:
            return question.sure_answer("contraction")
        complete = all(tally.chains >= samples for each in tallies for tally in each)
        if complete and options.chains is None:
            value = sorted(sum(map(_log_ratio, each)) for each in tallies)[runs // 2]
            epsilon = options.rtol / (1 + options.rtol)
            # Rounding must not push the upper end, value * (1 + rtol), past rtol.
            upper = value + math.log1p(options.rtol) * (1 - 1e-9)
            interval = Interval(value, value - math.log1p(epsilon), min(upper, 0))
        else:
            interval = _product_interval(tallies, 1 - options.confidence_level)
        return Answer(interval.times(known), "contraction", chains, converged=complete)


SOLVER = Contraction


def schedule(core: Graph, rtol: float, confidence_level: float) -> tuple[int, int]:
    """Return the number of runs, and the paper's number of samples for each step of a run."""
    from scipy import special

    runs = 1
    while special.bdtrc(runs // 2, runs, _RUN_ALPHA) > 1 - confidence_level + 1e-15:
        runs += 2
    least_survival = max(math.exp(core.log_q.min()), 1e-100)
    epsilon = max(rtol / (1 + rtol), 1e-30)
    return runs, math.ceil(5 * (core.vertices - 1) / (least_survival * epsilon) ** 2)


def _one_run(run: Run, job: Job, number: int, samples: int) -> list[Tally]:
    def of_step(step: int) -> Tally:
        own = dataclasses.replace(job, source=job.source._replace(roots=step + 1))
        return run.tally(f"run {number} step {step}", own, samples)

    return [of_step(step) for step in range(1, job.table.vertices)]


def _log_ratio(tally: Tally) -> float:
    return hazard.log(tally.totals.number("hits") / tally.chains)


def _product_interval(tallies: list[list[Tally]], alpha: float) -> Interval:
    """Multiply an exact interval for each step, each with a share of alpha."""
    logs = np.zeros(3)
    for step in zip(*tallies, strict=True):
        hits, chains = sum(t.totals.number("hits") for t in step), sum(t.chains for t in step)
        bounds = clopper_pearson(hits, chains, alpha / len(tallies[0]))
        logs += [hazard.log(hits / chains) if chains else 0.0, *map(hazard.log, bounds)]
    return Interval(*logs.tolist())
