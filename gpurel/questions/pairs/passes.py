"""The outages of pairs, by one pass for each node that is an end of some."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import link_count
from gpurel.problem.options import Options
from gpurel.problem.reduction.exposed_edges import merge_exposed_edges
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.problem.system import SHARED, System
from gpurel.questions.shared.inputs import Inputs
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import (
    UNKNOWN_PROBABILITY,
    Answer,
    Interval,
    Quantity,
    exactly,
    unknown,
)
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_WORTH_REDUCING = 4  # passes that have one pair each


def _stars(ends: Array, nodes: int) -> dict[int, list[int]]:
    """Group the pairs by the end that is in more pairs, since one pass answers a whole group."""
    count = np.bincount(ends.ravel(), minlength=nodes) * nodes - np.arange(nodes)
    stars = defaultdict(list)
    first, second = ends.T
    for row, end in enumerate(np.where(count[first] > count[second], first, second).tolist()):
        stars[end].append(row)
    return stars


def all_ends(run: Run, inputs: Inputs, ends: Array, traffic: Array) -> tuple[list[Answer], Array]:
    """Return the traffic that each pass loses, and the outage of each pair with its bounds."""
    stars, answers = _stars(ends, len(inputs.network.nodes)), []
    logs = np.tile(np.array(UNKNOWN_PROBABILITY)[:, None], len(ends))
    is_left = np.ones(len(ends), bool)
    # The passes share the chance of a miss, so that the interval of their sum holds.
    level = 1 - (1 - run.options.confidence_level) / len(stars)
    alone = [rows[0] for rows in stars.values() if len(rows) == 1]
    with run.clock.interruptible():
        between = _Between(run, inputs, ends[alone])
        for number, (end, rows) in enumerate(stars.items()):
            if run.stopped:
                break
            others = ends[rows].sum(axis=1) - end
            part = run.for_part(f"end {number}", confidence_level=level)
            with run.clock.share(1 / (len(stars) - number)):
                answer, logs[:, rows] = _from_one_end(part, between, end, others, traffic[rows])
            answers.append(answer)
            is_left[rows] = False
    if is_left.any():
        answers.append(unknown("bounds").times(hazard.log(traffic[is_left].sum())))
    return answers, logs


class _Between:
    """The systems of single pairs. Many pairs share one reduction, which keeps all their ends."""

    def __init__(self, run: Run, inputs: Inputs, ends: Array) -> None:
        self.inputs, nodes = inputs, len(inputs.network.nodes)
        self._kept, self._reduced = np.zeros(nodes, bool), None
        if len(ends) >= _WORTH_REDUCING and run.options.reduce and run.may_use(Means.REDUCED_PAIRS):
            self._kept[ends] = True
            self._reduced = run.dispatcher.prepare(link_count(inputs.network), self._reduce)

    def system(self, end: int, other: int) -> System | None:
        """Return the system in which `other` must reach `end`, or None if it never can."""
        nodes = np.arange(len(self._kept))
        if self._reduced is None or end == other or not self._kept[[end, other]].all():
            system, vertex = self._unreduced(nodes == end, nodes == other)
            return None if other in self.inputs.unreachable(system, vertex) else system
        risks, vertices = self._reduced.risks, np.arange(len(nodes) + 1)  # the root comes first
        risks = risks._replace(owner=np.where(risks.owner == end + 1, SHARED, risks.owner))
        system = self._reduced._replace(weight=(vertices == other + 1) * 1.0, risks=risks)
        system = system.renumbered(vertices * (vertices != end + 1)).without_isolated()[0]
        return system if system.weight[distances(system)[0]].any() else None

    def _reduce(self) -> System:
        unrooted = self._unreduced(np.zeros_like(self._kept), self._kept)[0]
        merged = merge_exposed_edges(without_impossible(unrooted))
        # This drops the failure of an end that has become part of its last edge's.
        return merged.only(np.ones(merged.graph.edges, bool))

    def _unreduced(self, sources: Array, terminals: Array) -> tuple[System, Array]:
        roles = self.inputs.roles._replace(sources=sources, terminals=terminals)
        return self.inputs._replace(roles=roles).system()


def _from_one_end(
    run: Run, between: _Between, end: int, others: Array, traffic: Array
) -> tuple[Answer, Array]:
    """Return the traffic that one node's pairs lose, and the outage of each."""
    if np.ptp(others) == 0:  # for one pair, the other nodes' outages would be wasted work
        answer = exactly(0.0)
        if (system := between.system(end, others[0])) is not None:
            answer = planner.answer(run, Question(system, Quantity.UNRELIABILITY))
        return answer.times(hazard.log(traffic.sum())), np.array(answer.interval)[:, None]
    inputs = between.inputs
    nodes = np.arange(len(inputs.network.nodes))
    roles = inputs.roles._replace(sources=nodes == end)
    demand = np.bincount(others, traffic if traffic.any() else None, len(nodes)).astype(float)
    system, vertex = inputs._replace(roles=roles._replace(demand=demand)).system()
    answer = planner.answer(run, Question(system, Quantity.LOST_DEMAND, outages=True))
    assert answer.log_outages is not None
    total = replace(answer, log_outages=None).times(0 if traffic.any() else -math.inf)
    return total, answer.log_outages[:, vertex[others]]


def total_of(answers: list[Answer], options: Options) -> Answer:
    rows = np.array([answer.interval for answer in answers]).T
    interval = Interval(*(hazard.total(np.fmax(row, rows[1])) for row in rows))
    methods = {name for each in answers if not each.exact for name in each.method.split("+")}
    return Answer(
        interval,
        "+".join(sorted(methods)) or "exact",
        samples=sum(answer.samples for answer in answers),
        converged=all(each.converged for each in answers)
        or (options.chains is None and interval.error <= options.rtol),
        rigorous=all(answer.rigorous for answer in answers),
        cause=next((answer.cause for answer in answers if answer.cause), None),
    )
