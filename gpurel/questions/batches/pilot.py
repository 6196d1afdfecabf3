"""Whether a batch should pop a small network, where a single call might sweep it.

Only the pilot's chains are capped. They have a key of their own and count in no answer, so the
choice is independent of the chains that do.
"""

import math

import numpy as np

from gpurel.errors import PoppingLimitError
from gpurel.graphs.cores import cut_off, glued
from gpurel.questions.batches.narrow import MOST_STATES, side_by_side
from gpurel.questions.batches.questions import Networks, PlainNetwork
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.jobs.table import arc_table
from gpurel.sampler.protocol import ALIGNMENT, Stop
from gpurel.sampler.selection import cpu_backend
from gpurel.sampler.stream import derived_key
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.popping.bridges import BridgeSearch
from gpurel.solving.methods.popping.costs import chain_steps
from gpurel.solving.methods.popping.goal import Goal

_MOST_POPS = 100  # in one chain; a weak cut needs more
_HOPELESS_STATES = 1.5e8  # with more, the planner soon gives up the sweep of a value by itself
_MOST_STEPS = 3e7  # beyond these, the planner's overhead is small beside the chains
_STEPS_A_STATE, _STEPS_WITH_GRADIENT = 5, 20  # of a sweep


def pops_sooner(run: Run, networks: Networks, place: int, number: int, with_gradient: bool) -> bool:
    """Return whether popping finds R sooner than the planner. `number` is as in the whole batch."""
    network, options = networks.each[place], run.options
    states = 0 if networks.states is None else networks.states[place]
    if not MOST_STATES < states <= (math.inf if with_gradient else _HOPELESS_STATES):
        return False
    assert isinstance(network, PlainNetwork)
    if cut_off(graph := side_by_side([network]), None).size:
        return False
    core = glued(graph)
    key = derived_key(run.seed, f"choice {number}")
    job = Job(arc_table(core, directed=False), popping(_MOST_POPS), (SCORE,), key)
    try:
        pilot = cpu_backend(options.backend).run(job, 0, ALIGNMENT, Stop())
    except PoppingLimitError:
        return False
    mean, log_hazard = pilot.totals.number("score") / ALIGNMENT, job.table.bound_log_hazard
    goal = Goal(Quantity.RELIABILITY, log_hazard, options.rtol, 1 - options.confidence_level)
    steps = goal.rough_chains(mean) * chain_steps(core, mean)
    if not with_gradient:
        return bool(steps < min(_STEPS_A_STATE * states, _MOST_STEPS))
    if np.any(network.values == (network.meaning == "failure")):
        return False  # no sample shows the derivative of a link that always fails
    # A search needs about 1 / rtol sightings of a link as a bridge, whose chance is near this.
    chance = 2 * math.exp(log_hazard) / core.vertices / (np.exp(core.log_p).mean() + 1e-300)
    steps += BridgeSearch.of(job, core).size / options.rtol / (float(chance) + 1e-100)
    return bool(steps < min(_STEPS_WITH_GRADIENT * states, _MOST_STEPS))
