"""The bridges of samples: the working links without which some vertex could not reach the root."""

import numpy as np

from gpurel.graphs.dominators import dominator_tree
from gpurel.graphs.graph import Adjacency, Graph, adjacency
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.lanes import get, put, raised

_ARCS_AT_ONCE = 1 << 15  # of several samples together, which then fit in the processor's cache


def bridge_counts(graph: Graph, directed: bool, samples: Array, stop: Array) -> Array:
    """Count for each edge the samples in which it is a bridge. The root is vertex 0.

    `samples` has a row of bytes for each connected sample, with a bit for each column.
    """
    if directed:
        return _of_arcs(graph, samples, stop)
    links, counts = adjacency(graph.vertices, graph.ends), np.zeros(8 * samples.shape[1], np.int64)
    links = Adjacency(*(x.astype(np.uint32) for x in (*links[:2], graph.columns[links.edge])))
    scratch = np.empty(graph.vertices, np.uint32), np.empty(4 * graph.vertices, np.uint32)
    _low_link_search(links, np.ascontiguousarray(samples), *scratch, counts, stop)
    found: Array = counts[graph.columns]
    return found


@kernel
def _low_link_search(
    links: Adjacency, samples: Array, discovered: Array, stack: Array, counts: Array, stop: Array
) -> None:
    """Add each sample's bridges to `counts`, by a depth-first search. `links` has columns as edges.

    `entry` is the column that led to v, and `low` the earliest vertex that any other edge from v's
    subtree leads to. If that is v itself, the entry is a bridge.
    """
    start, neighbor, column = links
    for number in range(len(samples)):
        sample = samples[number]
        for v in range(len(discovered)):
            put(discovered, v, 0)
        v, slot, entry, low, time, top = 0, 0, len(counts), 1, 1, 0
        put(discovered, v, time)
        while top or slot < get(start, v + 1):
            if slot == get(start, v + 1):
                counts[entry] += low == get(discovered, v)
                top -= 4
                v, slot, entry = get(stack, top), get(stack, top + 1), get(stack, top + 2)
                low = min(low, get(stack, top + 3))
                continue
            link, u = get(column, slot), get(neighbor, slot)
            slot += 1
            if link == entry or not get(sample, link >> 3) >> (link & 7) & 1:
                continue
            if get(discovered, u):
                low = min(low, get(discovered, u))
                continue
            put(stack, top, v)
            put(stack, top + 1, slot)
            put(stack, top + 2, entry)
            put(stack, top + 3, low)
            top += 4
            time += 1
            v, slot, entry, low = u, get(start, u), link, time
            put(discovered, v, time)
        if raised(stop):
            return


def _of_arcs(digraph: Graph, samples: Array, stop: Array) -> Array:
    """An arc is a bridge if every other arc of its tail leads to the root only through that tail.

    Samples that share nothing but the root keep their own dominators, so one tree serves many.
    """
    counts, step = np.zeros(digraph.edges, np.int64), max(_ARCS_AT_ONCE // (digraph.edges + 1), 1)
    for first in range(0, len(samples), step):
        bits = np.unpackbits(samples[first : first + step], axis=1, bitorder="little")
        sample, arc = np.nonzero(bits[:, digraph.columns])
        ends = digraph.ends[arc]
        ends += (ends > 0) * (sample * digraph.vertices)[:, None]
        tails, heads = ends.T
        is_useful = ~dominator_tree(len(bits) * digraph.vertices, ends, 0).dominates(tails, heads)
        is_bridge = is_useful & (np.bincount(tails, is_useful)[tails] == 1)
        counts += np.bincount(arc[is_bridge], minlength=digraph.edges)
        if stop[0]:
            break
    return counts
