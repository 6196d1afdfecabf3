"""Adding the waits for switching to an answer of the repair model.

The two are taken as independent, which is right to first order in the switching.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.isolators import Grid, Isolators
from gpurel.problem.limits import Limits
from gpurel.problem.options import Options
from gpurel.problem.segments import supplied
from gpurel.problem.switching import Switching
from gpurel.problem.timetable import Timetable
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import has_some_times, lacking_times, repair_hours
from gpurel.questions.shared.spells import with_spells
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.text.units import HOURS_A_YEAR

_MANY_LINKS = 500_000  # links times stages; with fewer, a stop need not be heeded
_MOST_KEPT, _FEW_STAGES = 4_000_000, 8  # with more of both, stages are found anew for each use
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

    On a large network, it leaves the waits unknown as soon as the run is stopped.
    """
    isolators = inputs.isolators
    if isolators is None or not counts_waits(inputs, options):
        return None
    grid, failure, waiting = inputs.grid(), np.exp(inputs.column_logs()[0]), waiting_grid(inputs)
    table = Timetable(grid, waiting, isolators, failure)
    size = grid.links * table.stages
    stage = cache(table.stage) if size <= _MOST_KEPT or table.stages <= _FEW_STAGES else table.stage
    hours, is_supplied = repair_hours(inputs, options), supplied(waiting, isolators.at_hour(0)[1])
    switching = Switching(table.stages, stage, table.hour, failure, hours, is_supplied)
    terminals = inputs.weights if inputs.roles.demand is None else None
    return switching.found(terminals, is_stopped if size > _MANY_LINKS else bool)


def waiting_grid(inputs: Inputs) -> Grid:
    """Return how supply can flow until all switching is done.

    A limited source beside an unlimited one trips, and takes over only then.
    """
    grid, limits = inputs.grid(), inputs.roles.limits
    if limits is None or inputs.isolators is None:
        return grid
    trips = (limits.capacity < np.inf) & _fed_without_limit(grid, limits, inputs.isolators)
    return grid._replace(is_source=grid.is_source & ~trips)


def wait_before_shortfall(inputs: Inputs, options: Options) -> Array:
    """Return for each node the hours that it waits, out in full, until a limited source starts."""
    limits, isolators = inputs.roles.limits, inputs.isolators
    if limits is None or isolators is None or not counts_waits(inputs, options):
        return np.zeros(len(inputs.network.nodes))
    found: Array = _fed_without_limit(inputs.grid(), limits, isolators) * isolators.times[-1]
    return found


def _fed_without_limit(grid: Grid, limits: Limits, isolators: Isolators) -> Array:
    """Return the nodes that an unlimited source supplies, with nothing failed."""
    return supplied(grid._replace(is_source=limits.capacity == np.inf), ~isolators.is_open)


def with_switching(
    answer: Answer, switching: Switching | None, inputs: Inputs, quantity: Quantity
) -> Answer:
    """Add the waits, if there are any. An answer about lost demand must have outages by node."""
    if switching is None:
        return answer
    if quantity is not Quantity.LOST_DEMAND:
        return _with_waits_of_terminals(answer, switching, quantity)
    if switching.waits is None:
        everything = hazard.log(inputs.weights.sum())
        return _with_unknown_waits(answer, answer.interval._replace(high=everything))
    return with_spells(answer, inputs.weights, *switching.waits, overlap=True)


def _with_waits_of_terminals(answer: Answer, switching: Switching, quantity: Quantity) -> Answer:
    """Add the waits to an answer about R or U, and to its frequency."""
    if switching.waits is None:
        value, low, _ = answer.hazards(quantity)
        return _with_unknown_waits(answer, quantity.interval(value, low, hazard.ALWAYS_FAILS))
    during, at_start = switching.waits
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
