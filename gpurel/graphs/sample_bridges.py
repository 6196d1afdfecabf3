"""The bridges of samples: the working links without which some vertex could not reach the root."""

import numpy as np

from gpurel.graphs.dominators import dominator_tree
from gpurel.graphs.graph import Adjacency, Graph, adjacency
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.lanes import get, put, raised

_ARCS_AT_ONCE = 1 << 15  # of several samples together, which then fit in the processor's cache
_NEW = 0x7FFFFFFF  # in place of the time of a vertex that is not yet discovered


def bridge_counts(graph: Graph, directed: bool, samples: Array, stop: Array) -> Array:
    """Count for each edge the samples in which it is a bridge. The root is vertex 0.

    `samples` has a row of bytes for each connected sample, with a bit for each column.
    """
    if directed:
        return _of_arcs(graph, samples, stop)
    links, counts = adjacency(graph.vertices, graph.ends), np.zeros(8 * samples.shape[1], np.int64)
    links = Adjacency(*(x.astype(np.uint32) for x in (*links[:2], graph.columns[links.edge])))
    tree = np.empty((4, graph.vertices + 1), np.uint32)
    todo = np.empty((2, graph.edges + 1), np.uint32)
    _low_link_search(links, np.ascontiguousarray(samples), (*tree, *todo), counts, stop)
    found: Array = counts[graph.columns]
    return found


@kernel
def _low_link_search(
    links: Adjacency, samples: Array, scratch: tuple[Array, ...], counts: Array, stop: Array
) -> None:
    """Add each sample's bridges to `counts`, by a depth-first search. `links` has columns as edges.

    `discovered` is each vertex's time, and the next three arrays go by that time. `entry` is the
    column that led to a vertex, and `low` the earliest vertex that any other edge from its subtree
    leads to. If that is the vertex itself, the entry is a bridge. A vertex lists all its edges to
    new vertices at once, since a branch on whether an edge works cannot be foretold.
    """
    start, neighbor, column = links
    discovered, parent, entry, low, todo_slot, todo_parent = scratch
    for number in range(len(samples)):
        sample = samples[number]
        for v in range(len(discovered)):
            put(discovered, v, _NEW)
        v = time = todos = 0
        put(entry, time, len(counts))
        while True:
            put(discovered, v, time)
            earliest = time
            for slot in range(get(start, v), get(start, v + 1)):
                link, seen = get(column, slot), get(discovered, get(neighbor, slot))
                works = get(sample, link >> 3) >> (link & 7) & (link != get(entry, time))
                earliest = min(earliest, seen | (works - 1) & _NEW)
                put(todo_slot, todos, slot)
                put(todo_parent, todos, time)
                todos += works & (seen == _NEW)
            put(low, time, earliest)
            while todos and get(discovered, v) != _NEW:
                todos -= 1
                v = get(neighbor, get(todo_slot, todos))
            if get(discovered, v) != _NEW:
                break
            time += 1
            put(parent, time, get(todo_parent, todos))
            put(entry, time, get(column, get(todo_slot, todos)))
        for child in range(time, 0, -1):
            counts[get(entry, child)] += get(low, child) == child
            put(low, get(parent, child), min(get(low, get(parent, child)), get(low, child)))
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
