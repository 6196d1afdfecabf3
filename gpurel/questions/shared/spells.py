"""Adding to an answer about connection what single failures, and pairs, do to nodes for a time.

Such a *spell* is a wait for switching, or a shortfall of supply.
"""

import math
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.limits import NO_LIMITS
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.shortfall_sums import Shortfalls
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.text.units import HOURS_A_YEAR

BY_CUTS = "cuts"  # the method of an answer that counts shortfalls for two failures at a time
TOO_COMMON = (
    "shortfalls are counted for two failures at a time, and three may matter here; outage and "
    f"importance can sample them (--method direct), and {NO_LIMITS}"
)


def with_spells(answer: Answer, demand: Array, time: Array, starts: Array, overlap: bool) -> Answer:
    """Add each node's share of the time, with its bounds, and the spells that start in an hour.

    If they `overlap`, spells are independent of outages, and count only while a node is served.
    """
    assert answer.log_outages is not None
    served = np.nan_to_num(-np.expm1(answer.log_outages), nan=1) if overlap else np.ones((3, 1))
    # The spells' lower bound comes from the outage's upper one.
    least_served, hidden = served[[0, 2, 1]], time * overlap
    with np.errstate(invalid="ignore"):
        lost = np.logaddexp(answer.interval, hazard.logs((least_served * time) @ demand))
        lost[2] = min(lost[2], hazard.log(demand.sum()))
        outages = np.minimum(np.logaddexp(answer.log_outages, hazard.logs(time * served)), 0)
        interval = Interval(*np.minimum(lost, lost[2]).tolist())
        found = replace(answer, interval=interval, log_outages=outages)
        if answer.log_frequencies is None or answer.log_frequency is None:
            return found
        more = HOURS_A_YEAR * starts * least_served
        each = np.logaddexp(answer.log_frequencies + hazard.logs(1 - hidden), hazard.logs(more))
    # An outage that begins during a spell is no new interruption.
    frequencies = np.nan_to_num(np.exp(answer.log_frequencies), posinf=1e300)
    within = (frequencies[[0, 2, 1]] * hidden) @ demand
    whole = np.maximum(np.exp(answer.log_frequency) - within, 0) + more @ demand
    return replace(found, log_frequencies=each, log_frequency=hazard.logs(whole))


def with_shortfalls(
    answer: Answer, found: Shortfalls | None, inputs: Inputs, rtol: float
) -> tuple[Answer, Answer | None]:
    """Add the shortfalls, if sources are limited. Also return their own part of the loss.

    The intervals allow for an estimate of what a third failure would change.
    """
    if found is None:
        return answer, None
    demand, nodes = inputs.weights, len(inputs.weights)
    chances = found.chance * (1 + np.outer([0, -1, 1], found.doubt))  # a value, and its bounds
    times = np.array([found.by_node(row, nodes) for row in chances], float).clip(0, 1)
    starts = np.array([found.starts_by_node(row, nodes) for row in chances])
    doubt = times[0] - times[1]
    loss = np.nan_to_num(np.exp(answer.interval.value)) + times[0] @ demand
    of_nodes = found.unseen(demand, rtol * loss / 4)[0]
    times[2], unseen = np.minimum(times[2] + of_nodes, 1), float(of_nodes @ demand)
    if answer.log_outages is None:
        answer = replace(answer, log_outages=np.full((3, nodes), -np.inf))
    whole = with_spells(answer, demand, times, starts, overlap=False)
    is_enough = doubt @ demand + unseen <= rtol * math.exp(np.nan_to_num(whole.interval.value))
    whole = replace(
        whole,
        method=f"{answer.method}+{BY_CUTS}" if answer.samples else BY_CUTS,
        rigorous=False,
        bounds_agree=False,
        converged=answer.converged and bool(is_enough),
        cause=answer.cause if is_enough else TOO_COMMON,
    )
    own = Interval(*hazard.logs(times @ demand).tolist())
    return whole, Answer(own, BY_CUTS, converged=bool(is_enough), rigorous=False)
