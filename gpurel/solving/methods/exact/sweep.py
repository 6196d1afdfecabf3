"""Exact R and U of narrow blocks: a probability for each partition of the frontier.

Failures are added up as they happen, so U is never formed as 1 - R. Probabilities are wide floats,
since states of one sweep can differ by more than a double can span. This is the quick sweep for the
plain question; diagram.py has the one with terminals and risks.
"""

import math
import time

import numpy as np

from gpurel.errors import TooWideError
from gpurel.graphs.frontier_order import WIDEST, Order, is_planar, narrow_order, within_budget
from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.wide import ONE, ZERO, from_logs, plus, times, to_logs
from gpurel.runs.run import Run
from gpurel.solving.engines.sweep import frontier
from gpurel.solving.engines.sweep.frontier import CUT, ENDS_BLOCK, States, advance, sweep_steps
from gpurel.solving.methods.catalog import Need, advice

SWEEP_BUDGET = 5e6  # states that "auto" will spend on an exact answer
SURE_WIDTH = 12  # every frontier this narrow fits in memory

_CHUNK = 1 << 20  # states between two looks at the clock


def without_narrow_blocks(run: Run, blocks: Graph, budget: float) -> tuple[Graph, float]:
    """Solve blocks exactly, the cheapest first, for as long as the budget of states lasts.

    Returns the blocks that are left, and the log hazard of the others. With no limit on the budget,
    a block that is too wide is an error.
    """
    order = run.dispatcher.prepare(blocks.edges, lambda: narrow_order(blocks, budget))
    if order is None:
        return blocks, hazard.NEVER_FAILS
    of_edge = order.block[blocks.ends[:, 0]]
    if budget == math.inf:
        require_narrow(blocks, order)
        chosen = np.ones(len(order.cost), bool)
    else:
        chosen = within_budget(order.cost, np.bincount(of_edge), budget)
        chosen &= order.width <= SURE_WIDTH
    log_hazards = swept_log_hazards(run, blocks, order, chosen) if chosen.any() else None
    if log_hazards is None:
        return blocks, hazard.NEVER_FAILS
    return blocks.only(~chosen[of_edge]).without_isolated(), hazard.total(log_hazards)


def require_narrow(graph: Graph, order: Order) -> None:
    """Refuse at once what the sweep could not finish."""
    wide = order.width > SURE_WIDTH
    if not wide.any():
        return
    # The parts of a planar frontier cannot cross, which leaves far fewer states.
    if order.width.max() <= WIDEST and is_planar(graph.ends[wide[order.block[graph.ends[:, 0]]]]):
        return
    raise TooWideError(
        f"the network is too wide for the exact method, which needs a frontier of at most "
        f"{SURE_WIDTH} nodes, or {WIDEST} if it is planar; " + advice("exact", Need.UNRELIABILITY)
    )


def too_many_states() -> TooWideError:
    """Return the error for a sweep that outgrows its memory."""
    return TooWideError(
        f"the exact method needs more than {frontier.MOST_STATES:,} states on this network; "
        + advice("exact", Need.UNRELIABILITY)
    )


def swept_log_hazards(run: Run, graph: Graph, order: Order, chosen: Array) -> Array | None:
    """Return the log hazard of each chosen block, or None if the run is stopped first."""
    edges, steps = sweep_steps(graph, order, chosen)
    chances = from_logs(np.stack([graph.log_p[edges], graph.log_q[edges]], axis=1))
    states = States.for_width(order.width[chosen].max())
    weights = np.empty(states.keys.shape, complex)
    weights[0, 0] = ONE
    results = np.full((int(chosen.sum()), 2), ZERO)  # for each block, U and R
    step = block = 0
    count = 1
    start = time.monotonic()
    while step < len(steps):
        if step and run.stopped:
            return None
        step, count, block = _sweep(states, steps, chances, weights, results, step, count, block)
        if count < 0:
            raise too_many_states()
        run.dispatcher.forecast.extrapolate(time.monotonic() - start, step / len(steps))
    log_u, log_r = to_logs(results).T
    return hazard.of_part(log_u, log_r)


@kernel
def _sweep(
    states: States,
    steps: Array,
    chances: Array,
    weights: Array,
    results: Array,
    step: int,
    count: int,
    block: int,
) -> tuple[int, int, int]:
    """Go on for about _CHUNK states. Return the next step, its states or -1, and its block."""
    work = 0
    while step < len(steps) and work < _CHUNK:
        side = step & 1
        before, after, result = weights[side], weights[1 - side], results[block]
        total = advance(states, side, count, steps[step])
        if total < 0:
            return step, total, block
        for target in range(total):
            after[target] = ZERO
        for survives in range(2):
            factor = chances[step, survives]
            for index in range(count):
                target = states.moves[survives, index]
                if target == CUT:
                    result[0] = plus(result[0], times(before[index], factor))
                else:
                    after[target] = plus(after[target], times(before[index], factor))
        if steps[step, ENDS_BLOCK]:
            result[1] = after[0]
            after[0] = ONE
            block += 1
        work += count
        count = total
        step += 1
    return step, count, block
