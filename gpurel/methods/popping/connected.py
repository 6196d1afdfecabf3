"""Importance from connected samples, for an R so small that no plain trial is ever connected.

Making an item sure multiplies R by P(it holds | connected) / q. If a is its chance of being absent
from a connected sample, its benefit is R (p - a) / q. One batch of chains gives both R and a.
"""

import numpy as np

from gpurel.graphs.cores import cut_off
from gpurel.jobs.statistics import ABSENT, SCORE
from gpurel.methods.answer import Answer, Quantity
from gpurel.methods.fixed_counts import FixedCounts
from gpurel.methods.popping.jobs import sampling_job
from gpurel.methods.question import Question
from gpurel.model import hazard
from gpurel.model.system import SHARED, System
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.statistics.intervals import clopper_pearson_each, garwood


def can_sample_connected(system: System) -> bool:
    """Return whether every vertex is a terminal, and every risk is one's own and must hold."""
    risks = system.risks
    plain = not system.summed and system.weight[1:].all() and np.all(risks.owner != SHARED)
    return bool(plain and np.all(risks.log_q > -np.inf) and not cut_off(system.graph, None).size)


def by_connected_samples(run: Run, question: Question) -> Answer:
    """Estimate U and every item's benefit. R and a are dependent, so each gets half of alpha."""
    system = question.system
    graph, risks = system.with_own_columns().graph, system.risks
    job, reduction = sampling_job(graph, False, run.options, (SCORE, ABSENT))
    known = hazard.total(hazard.of_part(risks.log_p, risks.log_q))
    known = hazard.add(known, hazard.add(reduction.log_hazard, job.table.bound_log_hazard))
    log_p, log_q = system.log_p, system.log_q

    def result(tally: Tally, count: int, alpha: float) -> Answer:
        if not tally.chains:
            return question.sure_answer("popping")
        score = tally.totals.number("score") * count / tally.chains
        totals = score, *garwood(score, alpha / 2)
        value, low, high = (hazard.add(known, hazard.log(total / count)) for total in totals)
        absent = tally.totals.floats("absent", len(log_p)) / tally.chains
        least, most = clopper_pearson_each(absent * count, count, alpha / 2)
        most[graph.edges :] = 0
        loss = Quantity.UNRELIABILITY.interval(value, low, high)
        log_r = np.array(Quantity.RELIABILITY.interval(value, low, high))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = np.log(np.maximum(np.exp(log_p) - np.stack([absent, most, least]), 0))
            benefits = np.minimum(log_r + gain - log_q, loss.high)
        # No sample holds an edge that never survives, so they cannot show what it would bring.
        benefits[:, log_q == -np.inf] = [[np.nan], [-np.inf], [loss.high]]
        hazards = value, low, high
        return Answer(loss, "popping", count, log_hazards=hazards, log_benefits=benefits)

    return FixedCounts(run, "connected samples", job, question, result).estimate()
