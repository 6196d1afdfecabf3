"""Importance from connected samples, for an R so small that no plain trial is ever connected.

If b is a link's chance of being a bridge of a connected sample, making it sure raises R by
R b p / q. A risk that must hold has b = 1.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpurel.graphs.cores import cut_off
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.system import SHARED, System
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.runs.stage import NO_CHAINS, Tally
from gpurel.sampler.jobs.statistics import ABSENT, SCORE
from gpurel.solving.methods.answer import Answer, Hazards, Quantity
from gpurel.solving.methods.fixed_counts import FixedCounts
from gpurel.solving.methods.popping.bridges import LEAST_SEARCHED, BridgeSearch
from gpurel.solving.methods.popping.jobs import sampling_job
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.bridges import Bridges
from gpurel.solving.statistics.intervals import garwood
from gpurel.solving.statistics.rounds import PATIENCE

_SEARCH_SHARE = 0.6  # of rtol and of a time limit; the rest is left for R


def can_sample_connected(system: System) -> bool:
    """Return whether every vertex is a terminal, and every risk is one's own and must hold."""
    risks = system.risks
    plain = not system.summed and system.weight[1:].all() and np.all(risks.owner != SHARED)
    return bool(plain and np.all(risks.log_q > -np.inf) and not cut_off(system.graph, None).size)


def by_connected_samples(run: Run, question: Question) -> Answer:
    """Estimate U and every item's benefit. R and b each get half of alpha."""
    system = question.system
    graph, risks = system.with_own_columns().graph, system.risks
    job, reduction = sampling_job(graph, False, run.options, (SCORE, ABSENT))
    known = hazard.total(hazard.of_part(risks.log_p, risks.log_q))
    known = hazard.add(known, hazard.add(reduction.log_hazard, job.table.bound_log_hazard))
    p = np.exp(graph.log_p)

    def result(searched: Tally, tally: Tally, count: int, alpha: float) -> Answer:
        if not tally.chains:
            return question.sure_answer("popping")
        score = tally.totals.number("score") * count / tally.chains
        totals = score, *garwood(score, alpha / 2)
        value, low, high = (hazard.add(known, hazard.log(total / count)) for total in totals)
        absent = tally.totals.floats("absent", len(p)) / tally.chains * count
        found = searched.totals.floats("bridges", len(p))
        bridges = Bridges(p, searched.chains, found, count, absent)
        most = Quantity.UNRELIABILITY.interval(value, low, high).high
        return _answer(system, (value, low, high), bridges.intervals(alpha / 2), count, most)

    def if_r_were_known(pilot: Tally, count: int, alpha: float) -> Answer:
        value = hazard.add(known, hazard.log(pilot.totals.number("row_scores") / pilot.chains))
        found = pilot.totals.floats("bridges", len(p)) / pilot.chains * count
        chances = Bridges(p, count, found, 0, np.zeros(len(p))).intervals(alpha / 4)
        # A pilot may see no score, and then its U is too small to be a limit on the benefits.
        return _answer(system, (value, value, value), chances, count, 0.0)

    searched, bound = NO_CHAINS, question
    if run.may_use(Means.BRIDGES):
        search = BridgeSearch.of(job, graph)
        part = run.for_part(rtol=_SEARCH_SHARE * run.options.rtol)
        sizing = FixedCounts(part, "bridges", search, question, if_r_were_known)
        searched = _searched(part, search, sizing)
        # The search says nothing of U, by which each criticality is divided.
        bound = replace(question, error_of_whole=lambda x: max(question.error(x), x.interval.error))
    return FixedCounts(run, "connected samples", job, bound, partial(result, searched)).estimate()


def _searched(run: Run, search: BridgeSearch, sizing: FixedCounts) -> Tally:
    """Search as many samples as a pilot shows that rtol needs, or a share of the given chains."""
    with run.clock.share(_SEARCH_SHARE):
        if run.options.chains is not None:
            count = search.share_of(run.options.chains)
        else:
            with run.clock.share(_SEARCH_SHARE):
                steps = sizing.predicted_steps()
            is_in_reach = steps < math.inf and (steps <= PATIENCE or not sizing.is_hopeless())
            count = max(math.ceil(steps / search.size) if is_in_reach else 0, LEAST_SEARCHED)
        return run.tally("bridges main", search, count)


def _answer(system: System, hazards: Hazards, bridge: Array, count: int, most: float) -> Answer:
    """`bridge` has a row of the edges' chances, and one for each end of their intervals.

    `most` is ln of a limit on every benefit.
    """
    loss = Quantity.UNRELIABILITY.interval(*hazards)
    log_r = np.array(Quantity.RELIABILITY.interval(*hazards))[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_bridge = np.pad(np.log(bridge), [(0, 0), (0, len(system.risks.log_p))])
        benefits = np.minimum(log_r + log_bridge + system.log_p - system.log_q, most)
    benefits[:, system.log_p == -np.inf] = -np.inf
    # No sample holds an edge that never survives, so they cannot show what it would bring.
    benefits[:, system.log_q == -np.inf] = [[np.nan], [-np.inf], [loss.high]]
    return Answer(loss, "popping", count, log_hazards=hazards, log_benefits=benefits)
