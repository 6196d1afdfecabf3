"""The likeliest cut, by Nagamochi and Ibaraki's contractions."""

import numpy as np

from gpurel.arrays import Array
from gpurel.graph import adjacency
from gpurel.native.compiling import inlined, kernel
from gpurel.reduction.search import components

_MOST_WORK = 20_000_000  # edges scanned; past it, the lightest cut so far is still a true cut


def lightest_cut(vertices: int, ends: Array, weights: Array) -> float:
    """The least total weight of a cut of a connected graph with no loops."""
    best, work = np.inf, 0
    while vertices > 1:
        best = min(best, np.bincount(ends.ravel(), np.repeat(weights, 2)).min())
        work += len(ends)
        if work > _MOST_WORK:
            break
        links = adjacency(vertices, ends)
        safe, heap = np.zeros(len(ends), np.bool_), np.zeros((len(ends) + 2, 2))
        _scan(*links, weights, best, np.zeros(vertices), heap, safe)
        part = components(vertices, ends[safe])
        crossing = part[ends[:, 0]] != part[ends[:, 1]]
        vertices, ends, weights = int(part.max()) + 1, part[ends[crossing]], weights[crossing]
    return float(best)


@inlined
def _place(heap: Array, hole: int, key: float, vertex: float) -> None:
    """Put an entry at a hole of a max-heap, or above it."""
    while hole > 1 and heap[hole // 2, 0] < key:
        heap[hole, 0], heap[hole, 1] = heap[hole // 2, 0], heap[hole // 2, 1]
        hole //= 2
    heap[hole, 0], heap[hole, 1] = key, vertex


@kernel
def _scan(
    start: Array,
    neighbor: Array,
    edge: Array,
    weights: Array,
    best: float,
    attachment: Array,
    heap: Array,
    safe: Array,
) -> None:
    """Visit vertices by maximum adjacency, and mark edges that no lighter cut than `best` holds."""
    size, last = 1, 0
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
