"""Exact R and U of narrow blocks: a probability for each partition of the frontier.

Failures are added up as they happen, so U is never formed as 1 - R. Probabilities are wide floats,
mantissa * SCALE^exponent, since states of one sweep can differ by more than a double can span.
"""

import math
import time

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.errors import InputError
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question, unknown
from gpurel.methods.catalog import Need, advice
from gpurel.methods.exact.frontier import (
    CUT,
    ENDS_BLOCK,
    START,
    States,
    advance,
    sweep_steps,
    too_many_states,
)
from gpurel.methods.exact.order import WIDEST, Order, narrow_order
from gpurel.methods.problem import Problem
from gpurel.native.compiling import inlined, kernel
from gpurel.runs.run import Run

SWEEP_BUDGET = 5e6  # states that "auto" will spend on an exact answer
SURE_WIDTH = 12  # every frontier this narrow fits in memory

_BUDGET_AN_EDGE = 1000  # states more; long, thin blocks are the ones on which popping is slow
_SCALE = 2.0**256
_LOG_SCALE = math.log(_SCALE)
_ZERO = -(1 << 40)  # the exponent of a wide 0
_CHUNK = 1 << 20  # states between two looks at the clock


def by_sweep(run: Run, problem: Problem, question: Question) -> Answer:
    """Solve every block exactly."""
    order = narrow_order(problem.blocks)
    require_narrow(problem.blocks, order)
    rest = _without(run, problem, order, np.ones(len(order.cost), bool))
    return unknown("exact") if rest.blocks.edges else rest.known_answer(question)


def without_narrow_blocks(run: Run, problem: Problem, budget: float) -> Problem:
    """Solve blocks exactly, the cheapest first, for as long as the budget of states lasts."""
    order = narrow_order(problem.blocks, budget)
    edges = np.bincount(order.block[problem.blocks.ends[:, 0]])
    excess = np.maximum(order.cost - _BUDGET_AN_EDGE * edges, 0)
    cheapest = np.argsort(excess, kind="stable")
    chosen = np.empty(len(order.cost), bool)
    chosen[cheapest] = np.cumsum(excess[cheapest]) <= budget
    return _without(run, problem, order, chosen & (order.width <= SURE_WIDTH))


def _without(run: Run, problem: Problem, order: Order, chosen: Array) -> Problem:
    """The problem with the chosen blocks solved; or as it was, if the run is stopped first."""
    log_hazard = swept_log_hazard(run, problem.blocks, order, chosen) if chosen.any() else None
    if log_hazard is None:
        return problem
    return problem.without(chosen[order.block[problem.blocks.ends[:, 0]]], log_hazard)


def require_narrow(graph: Graph, order: Order) -> None:
    """Refuse at once what the sweep could not finish."""
    wide = order.width > SURE_WIDTH
    if not wide.any():
        return
    if order.width.max() <= WIDEST:
        import networkx as nx

        # The parts of a planar frontier cannot cross, which leaves far fewer states.
        if nx.is_planar(nx.Graph(graph.ends[wide[order.block[graph.ends[:, 0]]]].tolist())):
            return
    raise InputError(
        f"the network is too wide for the exact method, which needs a frontier of at most "
        f"{SURE_WIDTH} nodes, or {WIDEST} if it is planar; " + advice("exact", Need.UNRELIABILITY)
    )


def swept_log_hazard(run: Run, graph: Graph, order: Order, chosen: Array) -> float | None:
    """The log hazard of the chosen blocks; None if the run is stopped first."""
    edges, steps = sweep_steps(graph, order, chosen)
    logs = np.stack([graph.log_p[edges], graph.log_q[edges]], axis=1)
    whole = np.where(logs == -np.inf, _ZERO, np.ceil(logs / _LOG_SCALE))
    chances = np.stack([np.exp(logs - whole * _LOG_SCALE), whole], axis=2)
    states = States.for_width(order.width[chosen].max())
    weights = np.empty((*states.keys.shape, 2))
    states.keys[0, 0] = START
    weights[0, 0] = 1, 0
    results = np.zeros((int(chosen.sum()), 2, 2))  # for each block, U and R
    results[:, :, 1] = _ZERO
    step = block = 0
    count = 1
    start = time.monotonic()
    while step < len(steps):
        if step and run.stopped:
            return None
        step, count, block = _sweep(states, steps, chances, weights, results, step, count, block)
        if count < 0:
            raise too_many_states()
        run.forecast.extrapolate(time.monotonic() - start, step / len(steps))
    with np.errstate(divide="ignore"):
        log_u, log_r = (np.log(results[:, :, 0]) + results[:, :, 1] * _LOG_SCALE).T
    return hazard.total(hazard.of_part(log_u, log_r))


@inlined
def _add(totals: Array, place: int, mantissa: float, exponent: float) -> None:
    if mantissa < 1 / _SCALE:
        if mantissa == 0:
            return
        mantissa, exponent = mantissa * _SCALE, exponent - 1
    gap = exponent - totals[place, 1]
    if gap == 0:
        totals[place, 0] += mantissa
    elif gap > 0:
        totals[place, 0] = mantissa + totals[place, 0] * (gap == 1) / _SCALE
        totals[place, 1] = exponent
    elif gap == -1:
        totals[place, 0] += mantissa / _SCALE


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
    work = 0
    while step < len(steps) and work < _CHUNK:
        side = step & 1
        before, after, result = weights[side], weights[1 - side], results[block]
        total = advance(states, side, count, steps[step])
        if total < 0:
            return step, total, block
        for target in range(total):
            after[target, 0], after[target, 1] = 0, _ZERO
        for survives in range(2):
            factor, shift = chances[step, survives, 0], chances[step, survives, 1]
            for index in range(count):
                mantissa, exponent = before[index, 0] * factor, before[index, 1] + shift
                target = states.moves[survives, index]
                if target == CUT:
                    _add(result, 0, mantissa, exponent)
                else:
                    _add(after, target, mantissa, exponent)
        if steps[step, ENDS_BLOCK]:
            result[1, 0], result[1, 1] = after[0, 0], after[0, 1]
            after[0, 0], after[0, 1] = 1, 0
            block += 1
        work += count
        count = total
        step += 1
    return step, count, block
