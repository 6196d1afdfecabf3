"""A quick proof that a network is too wide for any tree or sweep."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpurel.native.arrays import distinct
from gpurel.problem.reduction import terminals
from gpurel.problem.system import System

_CELLS = 512
_TOO_WIDE = 24


def is_surely_wide(system: System) -> bool:
    """Return whether that is so of the blocks between the terminals. False proves nothing.

    A graph's treewidth is at least its edges for each vertex, and contracting never raises it. So
    this contracts each vertex into the nearest of some centers, and counts.
    """
    possible = terminals.without_impossible(system)
    graph = terminals.needed_blocks(terminals.with_sure_edges_contracted(possible)[0]).graph
    ends = graph.ends[graph.ends.all(axis=1)]  # the root now stands for the tops of many blocks
    links = csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (graph.vertices,) * 2)
    centers = np.arange(0, graph.vertices, graph.vertices // _CELLS + 1)
    *_, cell = csgraph.dijkstra(
        links, directed=False, indices=centers, return_predecessors=True, min_only=True
    )
    first, second = cell[ends].astype(np.int64).T
    pairs = np.minimum(first, second) * graph.vertices + np.maximum(first, second)
    return len(distinct(pairs[first != second])) > _TOO_WIDE * len(centers)
