"""Adding the waits for switching to an answer of the repair model.

The two are taken as independent, which is right to first order in the switching.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.problem.segments import stage_of
from gpurel.problem.switching import Switching
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import has_some_times, lacking_times, repair_hours
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.text.units import HOURS_A_YEAR

_MANY_LINKS = 500_000  # links times stages; with fewer, a stop need not be heeded
_NO_WAITS = "--no-waits (waits=False) counts only the outages that last until a repair"


def _has_waits(inputs: Inputs, options: Options) -> bool:
    has_stages = inputs.isolators is not None and len(inputs.isolators.times) > 1
    return bool(options.waits) and has_stages and has_some_times(options)


def counts_waits(inputs: Inputs, options: Options) -> bool:
    """Return whether the model has waits for switching. Then it needs all the repair times."""
    if not _has_waits(inputs, options):
        return False
    if lacking := lacking_times(inputs, options, "the wait for switching"):
        raise InputError(f"{lacking}; or {_NO_WAITS}")
    return True


def refuse_waits(inputs: Inputs, options: Options, call: str) -> None:
    """Refuse a model with waits for switching, in a call that cannot count them."""
    if _has_waits(inputs, options):
        raise InputError(
            f"{call} cannot count the waits for switching, as outage does; {_NO_WAITS}"
        )


def switching_of(
    inputs: Inputs, options: Options, is_stopped: Callable[[], bool] = bool
) -> Switching | None:
    """Return the stages of switching; None if there are none, or no repair times to weigh them.

    On a large network, it returns unknown stages as soon as the run is stopped.
    """
    isolators = inputs.isolators
    if isolators is None or not counts_waits(inputs, options):
        return None
    grid, failure = inputs.grid(), np.exp(inputs.column_logs()[0])
    times, hours, stages = isolators.times, repair_hours(inputs, options), []
    is_supplied = np.zeros(len(grid.is_source), bool)
    for hour in times.tolist():
        if grid.links * len(times) > _MANY_LINKS and is_stopped():
            return Switching.unknown(failure, hours, len(is_supplied))
        stages.append(stage_of(grid, *isolators.at_hour(hour)))
    is_supplied[stages[0].order] = True
    return Switching(stages, times, failure, hours, is_supplied)


def model_of(inputs: Inputs, switching: Switching | None) -> str:
    """Name the model that an answer rests on."""
    return "links" if inputs.isolators is None else "repair" if switching is None else "switching"


def by_node(answer: Answer, vertex: Array) -> Answer:
    """Give an answer a column for each node, in place of one for each vertex."""
    outages, frequencies = (
        None if each is None else each[:, vertex]
        for each in (answer.log_outages, answer.log_frequencies)
    )
    return replace(answer, log_outages=outages, log_frequencies=frequencies)


def with_switching(
    answer: Answer, switching: Switching | None, inputs: Inputs, quantity: Quantity
) -> Answer:
    """Add the waits, if there are any. An answer about lost demand must have outages by node."""
    if switching is None:
        return answer
    if quantity is Quantity.LOST_DEMAND:
        return _with_waits_of_nodes(answer, switching, inputs.weights)
    return _with_waits_of_terminals(answer, switching, inputs.weights, quantity)


def _with_waits_of_nodes(answer: Answer, switching: Switching, demand: Array) -> Answer:
    assert answer.log_outages is not None
    if not switching.is_known:
        return _with_unknown_waits(answer, answer.interval._replace(high=hazard.log(demand.sum())))
    waiting, starts = switching.of_nodes()
    starts, served = starts * HOURS_A_YEAR, -np.expm1(answer.log_outages)
    # Only a served node can wait, so the waits' lower bound comes from the outage's upper one.
    least_served = np.nan_to_num(served[[0, 2, 1]], nan=1)
    with np.errstate(invalid="ignore"):
        lost = np.logaddexp(answer.interval, hazard.logs(least_served @ (demand * waiting)))
        lost[2] = min(lost[2], hazard.log(demand.sum()))
        log_waits = hazard.logs(waiting * np.nan_to_num(served, nan=1))
        outages = np.minimum(np.logaddexp(answer.log_outages, log_waits), 0)
        interval = Interval(*np.minimum(lost, lost[2]).tolist())
        found = replace(answer, interval=interval, log_outages=outages)
        if answer.log_frequencies is None or answer.log_frequency is None:
            return found
        more = starts * least_served
        each = np.logaddexp(answer.log_frequencies + hazard.logs(1 - waiting), hazard.logs(more))
    # An outage that begins during a wait is no new interruption.
    frequencies = np.nan_to_num(np.exp(answer.log_frequencies), posinf=1e300)
    overlap = frequencies[[0, 2, 1]] @ (demand * waiting)
    whole = np.maximum(np.exp(answer.log_frequency) - overlap, 0) + more @ demand
    return replace(found, log_frequencies=each, log_frequency=hazard.logs(whole))


def _with_waits_of_terminals(
    answer: Answer, switching: Switching, terminals: Array, quantity: Quantity
) -> Answer:
    """Add the waits to an answer about R or U, and to its frequency."""
    if not switching.is_known:
        value, low, _ = answer.hazards(quantity)
        return _with_unknown_waits(answer, quantity.interval(value, low, hazard.ALWAYS_FAILS))
    during, at_start = switching.of_faults(terminals, summed=False)
    waiting = min(float(switching.failure @ during), 1)
    starts = HOURS_A_YEAR * float(switching.starts @ at_start)
    own, hazards = hazard.of_unreliability(hazard.log(waiting)), answer.hazards(quantity)
    value, low, high = (hazard.add(each, own) for each in hazards)
    interval = quantity.interval(value, low, high)
    if math.isnan(answer.interval.value):
        interval = interval._replace(value=math.nan)
    found = replace(answer, interval=interval, log_hazards=None)
    if answer.log_frequency is None:
        return found
    served = np.exp(Quantity.RELIABILITY.interval(*hazards))
    whole = np.exp(answer.log_frequency) * (1 - waiting) + starts * served
    return replace(found, log_frequency=hazard.logs(whole))


def _with_unknown_waits(answer: Answer, interval: Interval) -> Answer:
    """Keep only the least that is lost, since the waits could add any amount."""
    outages = answer.log_outages
    if outages is not None:
        outages = np.stack([outages[0] + np.nan, outages[1], np.zeros_like(outages[2])])
    found = replace(answer, interval=interval._replace(value=math.nan), log_outages=outages)
    return replace(
        found, converged=False, log_hazards=None, log_frequency=None, log_frequencies=None
    )
