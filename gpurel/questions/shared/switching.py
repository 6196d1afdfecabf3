"""Adding the waits for switching to an answer of the repair model.

The two are taken as independent, which is right to first order in the switching.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.isolators import BREAKER, Grid, Isolators
from gpurel.problem.options import Options
from gpurel.problem.segments import segmented, stage_of, supplied
from gpurel.problem.switching import Switching
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import lacking_times, repair_hours
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted

_MANY_LINKS = 500_000  # links times stages; with fewer, a stop need not be heeded


def switching_of(
    inputs: Inputs, options: Options, is_stopped: Callable[[], bool] = bool
) -> Switching | None:
    """Return the stages of switching; None if there are none, or no repair times to weigh them.

    On a large network, it returns unknown stages as soon as the run is stopped.
    """
    isolators = inputs.isolators
    if isolators is None or len(isolators.times) == 1 or lacking_times(inputs, options):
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


def noted_switching(run: Run, inputs: Inputs, uncounted_by: str = "") -> Switching | None:
    """Return `switching_of`, with notes. `uncounted_by` names a call that leaves waits out."""
    isolators = inputs.isolators
    if isolators is None or isolators.are_valves:
        return None
    _note_layout(run, inputs, inputs.grid(), isolators)
    if len(isolators.times) > 1 and (uncounted_by or lacking_times(inputs, run.options)):
        needs = "it needs the hours to repair all that can fail (mttr=, --mttr)"
        why = f"{uncounted_by} cannot count it" if uncounted_by else needs
        run.note_once(
            "only the outages that last until a repair are counted, and not the wait for "
            f"switching: {why}"
        )
        return None
    return switching_of(inputs, run.options, lambda: run.stopped)


def model_of(inputs: Inputs, switching: Switching | None) -> str:
    """Name the model that an answer rests on."""
    return "links" if inputs.isolators is None else "repair" if switching is None else "switching"


def _note_layout(run: Run, inputs: Inputs, grid: Grid, isolators: Isolators) -> None:
    """Point out what is likely to be a slip in the table of isolators."""
    with_ties = supplied(grid, np.ones_like(isolators.is_open))
    if (needs_tie := with_ties & ~supplied(grid, ~isolators.is_open)).any():
        run.note_once(
            f"with the ties open there is no supply for {inputs.named(np.flatnonzero(needs_tie))}; "
            "such nodes are taken to be fed through the ties, and no wait is counted for them"
        )
    segment = segmented(grid, (isolators.kind >= BREAKER) | isolators.is_open).segment
    is_source = np.append(np.zeros(grid.links, bool), grid.is_source)
    can_fail = inputs.column_logs()[0][: grid.elements] > -np.inf
    can_fail[grid.exposures[:, 0]] = True
    if (bare := np.flatnonzero(np.isin(segment, segment[is_source]) & can_fail & ~is_source)).size:
        run.note_once(
            f"no breaker or fuse parts a source from the faults of {counted(len(bare), 'item')}, "
            f"such as {inputs.described(int(bare[0]))}; such a fault takes out the source itself"
        )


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
