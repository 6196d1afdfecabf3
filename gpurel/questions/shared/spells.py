"""Adding to an answer about connection what single failures, and pairs, do to nodes for a time.

Such a *spell* is a wait for switching, or a shortfall of supply.
"""

from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.text.units import HOURS_A_YEAR

BY_CUTS = "cuts"  # the method of an answer that counts shortfalls for two failures at a time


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
