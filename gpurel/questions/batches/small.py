"""Many small networks, in which every node is a terminal.

One compiled sweep solves the narrow ones. They are laid side by side as one graph, so no Python
runs between one network and the next. For a wider one, a pilot may choose popping.
"""

import math
import time
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from gpurel.errors import PoppingLimitError
from gpurel.graphs.cores import cut_off, glued
from gpurel.graphs.frontier_order import narrow_order
from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.probabilities import logs_of
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.questions import Networks, PlainNetwork
from gpurel.questions.batches.share import Share, share_out
from gpurel.questions.batches.swept import LEAST_PLAIN
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.jobs.table import arc_table
from gpurel.sampler.protocol import ALIGNMENT, Outcome, Stop
from gpurel.sampler.selection import cpu_backend
from gpurel.sampler.stream import derived_key
from gpurel.solving.engines.windows.partitions import Partitions, sweep_sets
from gpurel.solving.engines.windows.sets import Exits, Sets
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.popping.bridges import BridgeSearch
from gpurel.solving.methods.popping.costs import chain_steps
from gpurel.solving.methods.popping.goal import Goal

_MOST_LINKS = 1000  # beyond these, the planner's reductions pay for their Python
_MOST_STATES = 5e5  # beyond these, the planner's overhead is small beside the sweep
_WIDEST = 9  # a frontier of 10 alone has a quarter of those states
_TRIES = 12  # orders of the vertices
_MOST_POPS = 100  # in one chain; a weak cut needs more
_HOPELESS_STATES = 1.5e8  # with more, the planner soon gives up the sweep of a value by itself
_MOST_STEPS = 3e7  # beyond these, the planner's overhead is small beside the chains
_STEPS_A_STATE, _STEPS_WITH_GRADIENT = 5, 20  # of a sweep


def sweep_networks(run: Run, networks: Networks, answers: Answers) -> None:
    """Record the states of the small networks, and answer the narrow ones if no gradient is due."""
    is_small = [isinstance(x, PlainNetwork) and 0 < x.links <= _MOST_LINKS for x in networks.each]
    numbers = np.flatnonzero(is_small)
    share_out(run, _Sweeping(_NoTable(), networks, numbers, answers.slopes is not None), answers)


class _NoTable:
    """The networks travel with their ranges, so a worker needs nothing beforehand."""

    fingerprint = "narrow networks"


@dataclass(frozen=True)
class _Sweeping(Share):
    questions: Networks
    # The order of a network's vertices, and so its rounding, depends on those that lie before it.
    # So they are always taken in the same lots, however the work is shared out.
    alignment: ClassVar[int] = 64
    size: ClassVar[int] = 100_000  # the steps of a usual network

    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        start, networks = time.monotonic(), self.for_range(first, last).questions
        plain = cast(list[PlainNetwork], networks.each)
        hazards, states = np.full((2, len(plain)), np.nan)
        solver = _Solver(-1 if self.with_gradient else _MOST_STATES)
        for begin in range(0, len(plain), self.alignment):
            if not stop:
                lot = slice(begin, begin + self.alignment)
                hazards[lot], states[lot] = solver.solve(plain[lot])
        found = Answers.unknown(networks, self.with_gradient)
        records, logs = found.records, -hazards
        if networks.quantity is Quantity.UNRELIABILITY:
            with np.errstate(divide="ignore"):
                logs = np.where(hazards < 1, hazard.logs(-np.expm1(logs)), np.log1p(-np.exp(logs)))
        records["logs"], records["is_done"] = logs[:, None], hazards > LEAST_PLAIN
        records["states"] = states
        found.mark_exact(start)
        return Outcome(rows=found)


class _Solver:
    """It keeps the moves that one lot has worked out for the next."""

    def __init__(self, most_states: float) -> None:
        self._most_states = most_states
        self._width, self._space = 1, Partitions.with_room_for(0, 1)

    def solve(self, networks: list[PlainNetwork]) -> tuple[Array, Array]:
        """Return -ln R of each, and a bound on its states.

        The first is NaN if the network is wide, or disconnected, or if R may underflow.
        """
        sizes = np.array([network.nodes for network in networks])
        whole, owner = _side_by_side(networks), np.repeat(np.arange(len(sizes)), sizes)
        order = narrow_order(whole, _MOST_STATES, _TRIES)
        block = order.block[np.cumsum(sizes) - 1]
        log_least = np.bincount(owner[whole.ends[:, 0]], whole.log_q, len(sizes))  # all edges work
        is_fit = (np.bincount(order.block)[block] == sizes) & (log_least > math.log(LEAST_PLAIN))
        is_fit &= (order.cost[block] <= self._most_states) & (order.width[block] <= _WIDEST)

        # The last vertex of each network is left outside of its set, and so is the root.
        vertices = np.flatnonzero(is_fit[owner])
        vertices = vertices[np.argsort(order.position[vertices])]
        sets = Sets(np.append(0, np.cumsum(sizes[is_fit])), vertices.astype(np.uint32))
        sets = sets.only(np.diff(owner[vertices], append=-1) == 0)

        if (width := int(order.width[block[is_fit]].max(initial=0))) > self._width:
            self._width, self._space = width, Partitions.with_room_for(0, width)
        slot, left = np.zeros((2, whole.vertices), np.uint32)
        swept, hazards = np.empty(np.count_nonzero(is_fit)), np.full(len(sizes), np.nan)
        sweep_sets(Exits.of(whole, False), sets, self._space._replace(slot=slot, left=left), swept)
        hazards[is_fit] = swept
        return hazards, order.cost[block]


def _side_by_side(networks: list[PlainNetwork]) -> Graph:
    """Join networks into one graph, with no loops and with parallel links merged."""
    nodes, each_ends, meanings, each_values = zip(*networks, strict=True)
    first, links = np.cumsum([0, *nodes]), [*map(len, each_ends)]
    ends = np.concatenate(each_ends) + np.repeat(first[:-1], links)[:, None]
    is_failure = np.repeat([meaning == "failure" for meaning in meanings], links)
    link_log_p = np.where(is_failure, *logs_of("failure", np.concatenate(each_values)))
    (low, high), vertices = np.sort(ends, axis=1).T, int(first[-1])
    pairs, pair = np.unique((low * vertices + high)[low < high], return_inverse=True)
    log_p = np.bincount(pair, link_log_p[low < high])
    ends = np.stack(np.divmod(pairs, vertices), axis=1)
    return Graph(vertices, ends, log_p, hazard.logs(-np.expm1(log_p)), np.arange(len(pairs)))


def pops_sooner(run: Run, networks: Networks, place: int, number: int, with_gradient: bool) -> bool:
    """Return whether popping finds R sooner than the planner. `number` is as in the whole batch.

    Only the pilot's chains are capped. They have a key of their own and count in no answer, so the
    choice is independent of the chains that do.
    """
    network, options = networks.each[place], run.options
    states = 0 if networks.states is None else networks.states[place]
    if not _MOST_STATES < states <= (math.inf if with_gradient else _HOPELESS_STATES):
        return False
    assert isinstance(network, PlainNetwork)
    if cut_off(graph := _side_by_side([network]), None).size:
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
