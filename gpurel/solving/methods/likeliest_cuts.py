"""Likeliest cuts: of a graph, by Nagamochi and Ibaraki's contractions, and between terminals."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Adjacency, adjacency
from gpurel.graphs.search import components
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.problem.system import System

_MOST_WORK = 20_000_000  # edges scanned; past it, the lightest cut so far is still a true cut
_MOST_TERMINALS = 4  # each costs a maximum flow; with more, some pilot sample cuts one off
_LARGEST_FLOW = 1 << 30  # SciPy's capacities are 32-bit integers


def lightest_cut(vertices: int, ends: Array, weights: Array, stop: object) -> tuple[float, bool]:
    """The least weight of a cut of a connected graph with no loops, and whether that is sure.

    The search gives up when `stop` turns true, or after much work. It then returns the weight of
    the lightest cut so far.
    """
    best, work = np.inf, 0
    while vertices > 1:
        best = min(best, np.bincount(ends.ravel(), np.repeat(weights, 2)).min())
        work += len(ends)
        if work > _MOST_WORK or stop:
            break
        links = adjacency(vertices, ends)
        safe, heap = np.zeros(len(ends), np.bool_), np.zeros((len(ends) + 2, 2))
        _scan(links, weights, best, np.zeros(vertices), heap, safe)
        part = components(vertices, ends[safe])
        crossing = part[ends[:, 0]] != part[ends[:, 1]]
        vertices, ends, weights = int(part.max()) + 1, part[ends[crossing]], weights[crossing]
    return float(best), vertices <= 2


class TerminalCut(NamedTuple):
    """A likely cut. Both arrays are empty where there are many terminals, or the loss is summed."""

    edges: Array  # the edges of about the likeliest cut between the root and a terminal
    corridor: Array  # the vertices on disjoint paths between the two, one through each such edge


def likeliest_terminal_cut(system: System) -> TerminalCut:
    """Find it by a maximum flow from the root to each terminal, with -ln p as the capacities."""
    graph, terminals = system.graph, np.flatnonzero(system.weight)
    best = TerminalCut(np.zeros(0, np.int64), np.zeros(0, np.int64))
    if system.summed or len(terminals) > _MOST_TERMINALS or np.all(graph.log_p == -np.inf):
        return best
    from scipy.sparse import csgraph, csr_array

    rates = -graph.log_p
    rates = np.minimum(rates, 10 * rates[rates < np.inf].max() + 1)
    steps = _LARGEST_FLOW // np.bincount(graph.ends.ravel()).max()
    capacity = np.ceil(rates / max(rates.max(), 1e-300) * min(steps, 1000)).astype(np.int32)
    tails, heads = np.concatenate([graph.ends, graph.ends[:, ::-1]]).T.astype(np.int32)
    capacities = csr_array((np.tile(capacity, 2), (tails, heads)), (graph.vertices,) * 2)
    log_best = -np.inf
    for terminal in terminals.tolist():
        flow = csgraph.maximum_flow(capacities, 0, terminal).flow
        spare = capacities - flow
        near = np.zeros(graph.vertices, bool)
        near[csgraph.breadth_first_order(spare > 0, 0, return_predecessors=False)] = True
        cut = np.flatnonzero(near[graph.ends[:, 0]] != near[graph.ends[:, 1]])
        if graph.log_p[cut].sum() > log_best:
            best = TerminalCut(cut, np.unique(flow.nonzero()[0]))
            log_best = graph.log_p[cut].sum()
    return best


@inlined
def _place(heap: Array, hole: int, key: float, vertex: float) -> None:
    """Put an entry at a hole of a max-heap, or above it."""
    while hole > 1 and heap[hole // 2, 0] < key:
        heap[hole, 0], heap[hole, 1] = heap[hole // 2, 0], heap[hole // 2, 1]
        hole //= 2
    heap[hole, 0], heap[hole, 1] = key, vertex


@kernel
def _scan(
    links: Adjacency, weights: Array, best: float, attachment: Array, heap: Array, safe: Array
) -> None:
    """Mark as `safe` to contract the edges that lie in no cut lighter than `best`.

    The next vertex is always the one whose `attachment`, the weight of its edges to the visited
    ones, is greatest. No cut between the ends of an edge is lighter than the attachment that it
    completes.
    """
    (start, neighbor, edge), size, last = links, 1, 0
    while size:
        v, hole = int(heap[1, 1]), 1
        size -= 1
        while 2 * hole <= size:
            child = 2 * hole + (2 * hole < size and heap[2 * hole + 1, 0] > heap[2 * hole, 0])
            heap[hole, 0], heap[hole, 1] = heap[child, 0], heap[child, 1]
            hole = child
        _place(heap, hole, heap[size + 1, 0], heap[size + 1, 1])
        if attachment[v] < 0:
            continue
        attachment[v] = -1
        for slot in range(start[v], start[v + 1]):
            u = neighbor[slot]
            if attachment[u] >= 0:
                attachment[u] += weights[edge[slot]]
                safe[edge[slot]] = attachment[u] >= best * (1 - 1e-12)
                size, last = size + 1, edge[slot]
                _place(heap, size, attachment[u], u)
    safe[last] = True  # it completes its vertex's degree, whatever the rounding
