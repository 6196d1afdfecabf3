"""Merging edges in series and in parallel, in linear time."""

import math

import numpy as np

from gpurel.graphs.graph import Adjacency, Graph, adjacency
from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import compiled, inner
from gpurel.problem.reduction.steps import PARALLEL, PRESENT, SERIES, Steps


def merge_edges(graph: Graph, directed: bool) -> tuple[Graph, Steps, float]:
    """Reduce a graph with no loops; return what is left, the steps and their log hazard.

    An undirected graph comes split into blocks. A block stays a block under these steps until it
    is one edge, so no new cut vertex can appear. In a digraph only parallel arcs merge.
    """
    links = adjacency(graph.vertices, graph.ends)
    ends = graph.ends.copy()
    logs = np.stack([graph.log_p, graph.log_q], axis=1)
    moves = np.empty((graph.edges, 3), np.int64)
    coins = np.full((graph.edges, 2, 2), [-np.inf, 0.0])
    factors = np.empty((graph.edges, 2))  # ln(1 - f) and ln f, for each step's factor f
    table = np.full((1 << (2 * (graph.edges + graph.vertices)).bit_length(), 2), NONE)
    count = _merge(links, ends, logs, directed, table, Steps(moves, coins), factors)
    moves = moves[:count]
    moves[:, 1:] = graph.columns[moves[:, 1:]]
    left = Graph(graph.vertices, ends, logs[:, 0], logs[:, 1], graph.columns)
    log_hazard = hazard.total(hazard.of_part(factors[:count, 0], factors[:count, 1]))
    return left.only(ends[:, 0] != NONE), Steps(moves, coins[:count]), log_hazard


@inner
def _from_smaller(log_p: float, log_q: float) -> tuple[float, float]:
    """Recompute the larger of two complementary probabilities, whose logarithm lost digits."""
    if log_p < log_q:
        return log_p, math.log1p(-math.exp(log_p))
    return math.log1p(-math.exp(log_q)), log_q


@inner
def _join(kind: int, kept: int, dropped: int, logs: Array, coins: Array, factor: Array) -> None:
    """Give `kept` the probabilities of the merged edge, and record the coins and the factor."""
    p1, q1, p2, q2 = logs[kept, 0], logs[kept, 1], logs[dropped, 0], logs[dropped, 1]
    both_fail, some_survives = _from_smaller(p1 + p2, np.logaddexp(q1, p1 + q2))
    if kind == PARALLEL:
        logs[kept, 0], logs[kept, 1] = both_fail, some_survives
        coins[0, 0], coins[0, 1] = p1 + q2 - some_survives, q1 - some_survives
        coins[1, 0], coins[1, 1] = p2, q2
        factor[0], factor[1] = -math.inf, 0.0
    else:
        one_fails = np.logaddexp(p1 + q2, q1 + p2)
        merged = _from_smaller(one_fails - some_survives, q1 + q2 - some_survives)
        logs[kept, 0], logs[kept, 1] = merged
        coins[0, 0], coins[0, 1] = p1 + q2 - one_fails, q1 + p2 - one_fails
        factor[0], factor[1] = both_fail, some_survives


@inner
def _twin(table: Array, ends: Array, edge: int, directed: bool) -> int:
    """Return the edge that already joins this edge's ends. If none does, enter and return this one.

    An entry goes stale only when one of its ends is removed, and then nobody asks for it.
    """
    u, v = ends[edge, 0], ends[edge, 1]
    key = u << 32 | v if directed or u < v else v << 32 | u
    place = ((key ^ key >> 29) * 0x2545F4914F6CDD1D) >> 32
    while True:
        place &= len(table) - 1
        if table[place, 0] == NONE:
            table[place, 0], table[place, 1] = key, edge
        if table[place, 0] == key:
            return int(table[place, 1])
        place += 1


@compiled
def _merge(
    links: Adjacency,
    ends: Array,
    logs: Array,
    directed: bool,
    table: Array,
    steps: Steps,
    factors: Array,
) -> int:
    """Merge in place, and return the number of steps. A dropped edge gets NONE as its first end.

    Each edge is first looked up for a parallel twin. Then vertices of degree 1 or 2 are taken out,
    and the edge that results is looked up again.
    """
    (start, _, incident), (moves, coins) = links, steps
    vertices, edges = len(start) - 1, len(ends)
    degree = np.empty(vertices, np.int64)
    slots = np.empty(2 * edges, np.int64)  # where each end of each edge stands in `incident`
    waiting = np.empty(vertices + 2 * edges, np.int64)  # vertices whose degree may be below 3
    for v in range(vertices):
        degree[v] = start[v + 1] - start[v]
        waiting[v] = v
        for slot in range(start[v], start[v + 1]):
            slots[2 * incident[slot] + (ends[incident[slot], 1] == v)] = slot
    head, tail = 0, 0 if directed else vertices
    count = entered = 0
    changed = NONE
    while changed != NONE or entered < edges or head < tail:
        if changed != NONE or entered < edges:
            dropped = entered if changed == NONE else changed
            entered += changed == NONE
            changed = NONE
            kind, kept = PARALLEL, _twin(table, ends, dropped, directed)
            if kept == dropped:
                continue
            for side in range(2):
                degree[ends[dropped, side]] -= 1
                waiting[tail] = ends[dropped, side]
                tail += not directed
        else:
            v = waiting[head]
            head += 1
            if not 1 <= degree[v] <= 2:
                continue
            kept = dropped = NONE
            for slot in range(start[v], start[v + 1]):
                if ends[incident[slot], 0] != NONE:
                    dropped = incident[slot]
                    kept = dropped if kept == NONE else kept
            degree[v] = 0
            near, far = int(ends[kept, 1] == v), int(ends[dropped, 0] == v)
            if kept == dropped:
                kind = PRESENT
                degree[ends[dropped, far]] = 0
            else:
                kind, changed = SERIES, kept
                ends[kept, near] = ends[dropped, far]
                slots[2 * kept + near] = slots[2 * dropped + far]
                incident[slots[2 * kept + near]] = kept
        if kind == PRESENT:
            factors[count, 0], factors[count, 1] = logs[kept, 0], logs[kept, 1]
        else:
            _join(kind, kept, dropped, logs, coins[count], factors[count])
        moves[count, 0], moves[count, 1], moves[count, 2] = kind, kept, dropped
        ends[dropped, 0] = NONE
        count += 1
    return count
