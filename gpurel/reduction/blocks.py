"""Splitting a graph at its cut vertices."""

import numpy as np

from gpurel.arrays import Array
from gpurel.graph import Graph, adjacency
from gpurel.native.compiling import compiled


def split_blocks(graph: Graph) -> Graph:
    """Give each block its own copy of every cut vertex, so that blocks become components.

    The graph has no loops. A bridge becomes a component of one edge.
    """
    links = adjacency(graph.vertices, graph.ends)
    scratch = np.full((6, graph.vertices), -1, np.int64)
    _label_blocks(links.start, links.neighbor, links.edge, scratch)
    discovered, block = scratch[0], scratch[1]
    # An edge lies in the block of its later end. A block's earliest vertex belongs to an earlier
    # block, so it needs a copy, which is numbered after the block.
    u, v = graph.ends.T
    edge_block = block[np.where(discovered[u] > discovered[v], u, v)][:, None]
    ends = np.where(block[graph.ends] == edge_block, graph.ends, graph.vertices + edge_block)
    return without_isolated(graph._replace(vertices=2 * graph.vertices, ends=ends))


def without_isolated(graph: Graph) -> Graph:
    """Drop the vertices that have no edge."""
    used = np.zeros(graph.vertices, np.bool_)
    used[graph.ends] = True
    return graph._replace(vertices=int(used.sum()), ends=(np.cumsum(used) - 1)[graph.ends])


@compiled
def _label_blocks(start: Array, neighbor: Array, edge: Array, scratch: Array) -> None:
    """Hopcroft and Tarjan's search. Labels each vertex with the block of its tree edge."""
    discovered, block, low = scratch[0], scratch[1], scratch[2]
    cursor, entry, parent = scratch[3], scratch[4], scratch[5]
    order = np.empty(len(low), np.int64)
    count = 0
    for source in range(len(low)):
        v = source if discovered[source] < 0 else -1
        while v >= 0:
            if discovered[v] < 0:
                discovered[v] = low[v] = count
                order[count] = v
                count += 1
                cursor[v] = start[v]
            slot = cursor[v]
            if slot == start[v + 1]:
                if parent[v] >= 0:
                    low[parent[v]] = min(low[parent[v]], low[v])
                v = parent[v]
                continue
            cursor[v] += 1
            u = neighbor[slot]
            if discovered[u] < 0:
                parent[u], entry[u] = v, edge[slot]
                v = u
            elif edge[slot] != entry[v]:
                low[v] = min(low[v], discovered[u])
    for w in order:
        if parent[w] >= 0:
            block[w] = w if low[w] >= discovered[parent[w]] else block[parent[w]]
