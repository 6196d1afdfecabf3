"""Importance from connected samples, for an R so small that no plain trial is ever connected.

Making an item sure multiplies R by P(it holds | connected) / q. If a is its chance of being absent
from a connected sample, its benefit is R (p - a) / q. One batch of chains gives both R and a.
"""

import dataclasses
from collections import Counter
from typing import ClassVar

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Backend, ChainJob, Outcome, Output, Stop, histogram_sums
from gpurel.backends.table import ArcTable
from gpurel.methods.answer import Question
from gpurel.methods.fixed_counts import FixedCounts, counts_of
from gpurel.methods.intervals import clopper_pearson_each, garwood
from gpurel.methods.problem import Problem
from gpurel.methods.sampled import Goal, Sampled, log_least_loss, sure_bounds
from gpurel.reduction.core import cut_off
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.system import SHARED, System

_BATCH_BYTES = 1 << 25


@dataclasses.dataclass(frozen=True)
class AbsenceJob:
    """Sums the score, and for each edge the samples that lack it."""

    table: ArcTable
    max_pops: int
    key: int = 0
    on_backend: ClassVar[bool] = True
    row_bytes: ClassVar[int] = 0

    @property
    def size(self) -> int:
        """About how many steps a chain takes at the least."""
        return len(self.table.arcs.head) + self.table.columns + 1

    def compute(self, backend: Backend, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        job = ChainJob(self.table, self.key, Output.BOOLEAN, self.max_pops)
        absent, sums = np.zeros(self.table.columns, np.int64), Counter[str]()
        batch = max(_BATCH_BYTES // self.size, 1)
        for begin in range(first, last, batch):
            outcome = backend.run(job, begin, min(begin + batch, last), stop)
            if stop:
                break
            sums += outcome.sums
            absent += len(outcome.rows) - np.count_nonzero(outcome.rows, axis=0)
        return Outcome(sums + Counter(histogram_sums(absent)), backend=backend.name)


def can_sample_connected(system: System) -> bool:
    """Whether every vertex is a terminal, so that every risk, being a vertex's, must hold."""
    risks = system.risks
    plain = not system.summed and system.weight[1:].all() and np.all(risks.owner != SHARED)
    return bool(plain and np.all(risks.log_q > -np.inf) and not cut_off(system.graph, None).size)


def by_connected_samples(run: Run, system: System, goal: Goal) -> Sampled:
    """U, and every item's benefit. R and a are dependent, so each gets half of the risk."""
    graph, risks = system.graph, system.risks
    problem = Problem.of(graph._replace(columns=np.arange(graph.edges)), None, False, run.options)
    table = problem.job(Output.BOOLEAN).table
    known = hazard.total(hazard.of_part(risks.log_p, risks.log_q))
    known = hazard.add(known, problem.log_bound_hazard(table))
    log_p, log_q = system.log_p, system.log_q

    def result(tally: Tally, count: int, risk: float) -> Sampled:
        if not tally.chains:
            return sure_bounds(system, goal, "popping", log_least_loss(system))
        score = tally.sums["score"] * count / tally.chains
        totals = score, *garwood(score, risk / 2)
        value, low, high = (hazard.add(known, hazard.log(total / count)) for total in totals)
        absent = counts_of(tally, len(log_p)) / tally.chains
        least, most = clopper_pearson_each(absent * count, count, risk / 2)
        most[graph.edges :] = 0
        loss = Question.UNRELIABILITY.interval(value, low, high)
        log_r = np.array(Question.RELIABILITY.interval(value, low, high))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = np.log(np.maximum(np.exp(log_p) - np.stack([absent, most, least]), 0))
            benefits = np.minimum(log_r + gain - log_q, loss.high)
        # No sample holds an edge that never survives, so they cannot show what it would bring.
        benefits[:, log_q == -np.inf] = [[np.nan], [-np.inf], [loss.high]]
        return Sampled(loss, "popping", count, None, benefits, log_hazards=(value, low, high))

    job = AbsenceJob(table, problem.max_pops)
    return FixedCounts(run, "connected samples", job, goal, result).estimate()
