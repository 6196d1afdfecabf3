"""A system, laid out along a breadth-first tree from its root.

Vertices are numbered in the tree's preorder, so each subtree is a *run* of consecutive numbers.
Those that can never reach the root are left out. An *edge* here is a whole link, whether it goes
one way or both. A *crossing* is an arc that is not part of a two-way edge of the tree.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.dominators import DominatorTree, dominator_tree
from gpurel.graphs.graph import group_by
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import kernel
from gpurel.problem.reduction.opposite_arcs import paired_arcs
from gpurel.problem.reduction.terminals import distances
from gpurel.problem.system import SHARED, System

STRETCH = 8  # so many consecutive crossings share one leaf of `Layout.heads`


class Lists(NamedTuple):
    """List k is entry[start[k]:start[k + 1]]."""

    start: Array
    entry: Array

    @staticmethod
    def of(keys: Array, entries: Array, count: int) -> "Lists":
        """Put each entry on the list that its key names."""
        start, order = group_by(keys, count)
        return Lists(start, entries[order].astype(np.int64))


class Layout(NamedTuple):
    """Arc 2e leads from the first end of edge e to its second, and arc 2e + 1 leads back."""

    ends: Array  # (2 edges,) the tail of each arc. Its head is ends[arc ^ 1].
    is_one_way: Array  # (edges,) whether only its first arc exists
    arcs: Lists  # for each vertex, the arcs out of it
    crossings: Lists  # for each vertex, the crossings out of it
    heads: Array  # (2 stretches, 2) a segment tree of the crossings' least and greatest heads
    child: Array  # (edges,) the vertex that hangs from an edge of the tree, or NONE
    subtree_end: Array  # (vertices,) one past the last vertex below each
    one_way_children: Array  # in order, the vertices that hang from a one-way edge
    items: Lists  # for each edge, the items that can take it out
    edges: Lists  # for each item, the edges that it takes out
    log_p: Array  # (items,)
    owner: Array  # (items,) the vertex whose failure an item is, or NONE
    targets: Array  # (targets,) the vertices with a weight; a *rank* is a place in this list
    rank: Array  # (2 vertices,) a segment tree of the least ranks; `vertices` for no target
    weight: Array  # (2 vertices,) a segment tree of the sums of weights
    dominators: DominatorTree  # it is empty if no edge is one-way


def laid_out(system: System) -> tuple[Layout, Array]:
    """Return the layout, and the number that each vertex of the system has in it, or NONE."""
    graph, risks = system.graph, system.risks
    found, distance = distances(system)
    is_kept, is_one_way = np.ones(graph.edges, bool), np.zeros(graph.edges, bool)
    if system.directed:
        is_kept, is_one_way = paired_arcs(system, system.graph.columns)
    is_kept &= (distance[graph.ends] >= 0).all(axis=1) & (graph.ends[:, 0] != graph.ends[:, 1])
    kept = np.flatnonzero(is_kept)
    ends, is_one_way = graph.ends[kept].ravel(), is_one_way[kept]
    arcs = np.flatnonzero(np.stack([np.ones(len(kept), bool), ~is_one_way], axis=1))

    nearer = arcs[distance[ends[arcs ^ 1]] < distance[ends[arcs]]]
    up = np.zeros(graph.vertices, np.int64)
    up[ends[nearer[::-1]]] = nearer[::-1]
    tree_arcs = up[found[1:]]
    parent = np.zeros(graph.vertices, np.int64)
    parent[found[1:]] = ends[tree_arcs ^ 1]
    number, size = np.full(graph.vertices, NONE), np.ones(graph.vertices, np.int64)
    _number_in_preorder(found, parent, size, number)
    ends, count = number[ends], len(found)
    child = np.full(len(kept), NONE)
    child[tree_arcs >> 1] = ends[tree_arcs]
    crossings = arcs[(child[arcs >> 1] == NONE) | is_one_way[arcs >> 1]]

    exposed, risk = risks.exposures[is_kept[risks.exposures[:, 0]]].T
    edge = np.append(np.arange(len(kept)), np.searchsorted(kept, exposed))
    item = np.append(kept, graph.edges + risk)
    edge, item = (each[system.log_p[item] > -np.inf] for each in (edge, item))
    vertex = found[np.argsort(number[found])]
    targets = number[found[system.weight[found] > 0]]
    rank = np.full(count, count)
    rank[targets] = np.arange(len(targets))
    by_tail = Lists.of(ends[crossings], crossings, count)
    layout = Layout(
        ends,
        is_one_way,
        arcs=Lists.of(ends[arcs], arcs, count),
        crossings=by_tail,
        heads=_spans(ends[by_tail.entry ^ 1]),
        child=child,
        subtree_end=np.arange(count) + size[vertex],
        one_way_children=np.sort(child[is_one_way & (child != NONE)]),
        items=Lists.of(edge, item, len(kept)),
        edges=Lists.of(item, edge, system.items),
        log_p=system.log_p,
        owner=np.append(
            np.full(graph.edges, NONE), np.where(risks.owner == SHARED, NONE, number[risks.owner])
        ),
        targets=targets,
        rank=segment_tree(rank, np.minimum),
        weight=segment_tree(system.weight[vertex].astype(float), np.add),
        dominators=dominator_tree(count, np.stack([ends[arcs], ends[arcs ^ 1]], axis=1), 0)
        if is_one_way.any()
        else DominatorTree(*np.zeros((2, 0), np.int64)),
    )
    return layout, number


def places_of(layout: Layout, numbers: Array) -> Array:
    """Return the places by which runs refer to these vertices.

    Those are their numbers. With one-way links, their places in the dominator tree's order follow.
    """
    first = layout.dominators.first
    later = len(first) + first[numbers] if len(first) else numbers[:0]
    return np.append(numbers, np.where(numbers[: len(later)] == NONE, 2 * len(first), later))


@kernel
def _number_in_preorder(found: Array, parent: Array, size: Array, number: Array) -> None:
    """Until a vertex has its number, `number` holds how far after its parent it will come."""
    for place in range(len(found) - 1, 0, -1):
        v = found[place]
        number[v] = size[parent[v]]
        size[parent[v]] += size[v]
    number[0] = 0
    for place in range(1, len(found)):
        number[found[place]] += number[parent[found[place]]]


def _spans(heads: Array) -> Array:
    """Return the segment tree of `Layout.heads`. Its leaves are padded to a power of two."""
    stretches = 1 << (len(heads) // STRETCH).bit_length()
    padded = np.append(heads, np.full(stretches * STRETCH - len(heads), heads[-1:].sum()))
    rows = padded.reshape(stretches, STRETCH)
    least, greatest = rows.min(axis=1), rows.max(axis=1)
    return np.stack([segment_tree(least, np.minimum), segment_tree(greatest, np.maximum)], axis=1)


def segment_tree(values: Array, combine: np.ufunc) -> Array:
    """Return a tree whose leaves are the values, and whose entry k combines 2k and 2k + 1."""
    tree, stop = np.concatenate([values, values]), len(values)
    while stop > 1:
        start = (stop + 1) // 2
        tree[start:stop] = combine(*tree[2 * start : 2 * stop].reshape(-1, 2).T)
        stop = start
    return tree
