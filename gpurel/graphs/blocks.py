"""The blocks of a graph: its largest pieces that no single vertex can split."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import NONE, Array, for_kernels
from gpurel.native.compiling import kernel


class BlockSearch(NamedTuple):
    """A depth-first search. A block is named by its second vertex, since its first is shared."""

    order: Array  # (vertices,) the vertices that were found, in that order
    discovered: Array  # (vertices,) each one's place in `order`, or NONE
    parent: Array  # (vertices,) the vertex from which it was found, or NONE
    block: Array  # (vertices,) the block of the edge from its parent; NONE for a source
    low: Array  # (vertices,) the least `discovered` that an edge from its subtree leads to
    cursor: Array  # (vertices,) the next edge end to follow
    next_end: Array  # (2 edges,) the next edge end at the same vertex

    @staticmethod
    def with_room_for(vertices: int, edges: int) -> "BlockSearch":
        """Allocate the arrays for a graph of at most this size."""
        return BlockSearch(*(np.empty(length, np.int64) for length in [vertices] * 6 + [2 * edges]))


def searched(graph: Graph) -> BlockSearch:
    """Search the whole of a graph."""
    search = BlockSearch.with_room_for(graph.vertices, graph.edges)
    label_blocks(for_kernels(graph.ends), graph.vertices, graph.edges, graph.vertices, search)
    return search


def split_blocks(graph: Graph) -> Graph:
    """Give each block its own copy of every cut vertex, so that blocks become components.

    The graph has no loops. A bridge becomes a component of one edge.
    """
    search = searched(graph)
    # An edge lies in the block of its later end. A block's earliest vertex belongs to an earlier
    # block, so it needs a copy, which is numbered after the block.
    u, v = graph.ends.T
    edge_block = search.block[np.where(search.discovered[u] > search.discovered[v], u, v)][:, None]
    is_own = search.block[graph.ends] == edge_block
    ends = np.where(is_own, graph.ends, graph.vertices + edge_block)
    return graph._replace(vertices=2 * graph.vertices, ends=ends).without_isolated()


def bridges(graph: Graph) -> int:
    """Count the edges whose loss alone splits a component of the graph."""
    blocks = split_blocks(graph.only(graph.ends[:, 0] != graph.ends[:, 1]))
    return int(np.count_nonzero(np.bincount(blocks.ends.ravel()) == 1)) // 2


@kernel
def label_blocks(ends: Array, vertices: int, edges: int, sources: int, search: BlockSearch) -> int:
    """Run Hopcroft and Tarjan's search from the first few vertices; return how many it finds.

    Going back up the edge that led to a vertex lowers its `low` only to its parent's time, which
    the test for a block's first vertex allows. So that edge needs no special case.
    """
    order, discovered, parent, block, low, cursor, next_end = search
    for v in range(vertices):
        discovered[v] = cursor[v] = parent[v] = block[v] = NONE
    for end in range(2 * edges - 1, -1, -1):
        v = ends[end >> 1, end & 1]
        next_end[end] = cursor[v]
        cursor[v] = end
    found = 0
    for source in range(sources):
        v = source if discovered[source] == NONE else NONE
        while v != NONE:
            if discovered[v] == NONE:
                discovered[v] = low[v] = found
                order[found] = v
                found += 1
            end = cursor[v]
            if end == NONE:
                if v != source:
                    low[parent[v]] = min(low[parent[v]], low[v])
                v = parent[v]
                continue
            cursor[v] = next_end[end]
            u = ends[end >> 1, 1 - (end & 1)]
            if discovered[u] == NONE:
                parent[u] = v
                v = u
            else:
                low[v] = min(low[v], discovered[u])
    for place in range(found):
        v = order[place]
        if parent[v] != NONE:
            block[v] = v if low[v] >= discovered[parent[v]] else block[parent[v]]
    return found
