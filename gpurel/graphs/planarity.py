"""Drawing a graph in the plane, by the left-right test of de Fraysseix and Rosenstiehl.

A depth-first search directs its tree away from the root, and each other edge back to an ancestor.
The graph is planar if each back edge can be put to the left or the right of the tree, so that none
cross. NetworkX has the same test, but it takes as long as thousands of samples.

A vertex is numbered by when the search found it, and an edge's *low* is the least vertex that it
leads back to. An *interval* is a list of back edges on one side, linked by `follows` from the one
with the highest low. A *pair* holds two intervals that have to lie on opposite sides.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.blocks import searched
from gpurel.graphs.graph import Graph
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inner, kernel

_LEFT, _RIGHT = 0, 1  # the intervals of a pair
_LOWEST, _HIGHEST = 0, 1  # the ends of an interval


class _Edges(NamedTuple):
    """The edges, as the search has directed them."""

    tail: Array
    head: Array
    into: Array  # (vertices,) each one's edge of the tree
    low: Array  # (edges + 1,)


def next_around(graph: Graph) -> Array | None:
    """Return for each edge end the next one around its vertex, or None if there is no drawing.

    The graph is connected, and has edges but no loops. Edge e has the ends 2 e and 2 e + 1.
    """
    search, edges = searched(graph), np.arange(graph.edges)
    ends = search.discovered[graph.ends]
    early, late = ends.min(axis=1), ends.max(axis=1)
    to_parent = search.order[early] == search.parent[search.order[late]]
    into = np.full(graph.vertices, NONE)
    np.maximum.at(into, late[to_parent], edges[to_parent])
    in_tree = into[late] == edges
    tail, head = np.where(in_tree, early, late), np.where(in_tree, late, early)
    low = np.append(np.where(in_tree, search.low[search.order[head]], head), NONE)
    directed, second_low = _Edges(tail, head, into, low), tail.copy()
    _find_second_lows(directed, np.argsort(-tail), second_low)
    nesting = 1 + 2 * low[:-1] + (second_low < tail)  # an edge encloses those of a greater number

    def tour(rank: Array) -> tuple[Array, Array]:
        order = np.lexsort((rank, tail))
        start = np.searchsorted(tail[order], np.arange(graph.vertices + 1))
        steps, through = np.empty(2 * graph.edges, np.int64), edges.copy()
        _walk(directed, start.copy(), start, order, steps, through)
        return steps, through

    # An edge lies on the side of the one that it follows, times its own. NONE has the last entry.
    follows, side = np.full(graph.edges + 1, NONE), np.ones(graph.edges + 1, np.int64)
    pairs, scratch = np.full((graph.edges + 2, 2, 2), NONE), np.full((2, graph.edges), NONE)
    if not _choose_sides(directed, tour(nesting)[0], follows, side, pairs, scratch):
        return None
    while (follows != NONE).any():
        side, follows = side * side[follows], follows[follows]

    # Around a vertex come its edge from above, and then the edges that leave it. Each of those has
    # on its two sides the back edges that return through it, the latest of them first.
    steps, through = tour(side[:-1] * nesting)
    time = np.empty(graph.edges, np.int64)
    time[steps[steps >= 0]] = edges
    arrives = (ends == head[:, None]).ravel()
    edge, vertex = np.repeat(edges, 2), ends.ravel()
    place = np.where(arrives, np.where(in_tree, NONE, time[through])[edge], time[edge])
    order = np.lexsort((-time[edge], arrives * side[edge], place, vertex))
    around = np.empty_like(order)
    around[order] = np.roll(order, -1)
    first = np.searchsorted(vertex[order], np.arange(graph.vertices))
    around[order[np.roll(first, -1) - 1]] = order[first]
    return around


@kernel
def _find_second_lows(edges: _Edges, upwards: Array, second: Array) -> None:
    tail, _, into, low = edges
    for edge in upwards:
        above = into[tail[edge]]
        if above != NONE:
            own = low[edge] if low[edge] > low[above] else second[edge]
            second[above] = min(second[above], own)


@kernel
def _walk(
    edges: _Edges, cursor: Array, start: Array, order: Array, steps: Array, through: Array
) -> None:
    """List each edge as e when the search enters it, and as ~e when it comes back.

    For a back edge, `through` gets the edge by which the search has left its head.
    """
    (tail, head, into, _), v = edges, 0
    for step in range(len(steps)):
        if step and steps[step - 1] >= 0 and into[v] != steps[step - 1]:
            steps[step] = ~steps[step - 1]
        elif cursor[v] == start[v + 1]:
            steps[step], v = ~into[v], tail[into[v]]
        else:
            edge = steps[step] = order[cursor[v]]
            cursor[v] += 1
            if into[head[edge]] == edge:
                v = head[edge]
            else:
                through[edge] = order[cursor[head[edge]] - 1]


@kernel
def _choose_sides(
    edges: _Edges, steps: Array, follows: Array, side: Array, pairs: Array, scratch: Array
) -> bool:
    """Fill `follows` and `side`, and return whether no edges have to cross.

    `pairs` is a stack. Its first entry stays empty, and its last is where pairs are merged.
    """
    tail, head, into, low = edges
    top, merged, bottom, lowest_return = 0, pairs[-1], scratch[0], scratch[1]
    for step in steps:
        edge = max(step, ~step)
        v, in_tree = tail[edge], into[head[edge]] == edge
        if step >= 0:
            bottom[edge] = top
            if not in_tree:
                top += 1
                pairs[top, _LEFT], pairs[top, _RIGHT], lowest_return[edge] = NONE, edge, edge
            continue
        if in_tree:
            top = _drop_returns_to(v, pairs, top, low, follows, side)
            if low[edge] == v:
                continue
            left, right = pairs[top, _LEFT, _HIGHEST], pairs[top, _RIGHT, _HIGHEST]
            follows[edge] = left if low[left] > low[right] else right
        above = into[v]
        if lowest_return[above] == NONE:  # the first edge out of v has nothing to cross
            lowest_return[above] = lowest_return[edge]
            continue
        # The edge's own returns share a side. Earlier ones that end higher take the other.
        merged[:] = NONE
        while top > bottom[edge]:
            own = _LEFT if pairs[top, _LEFT, _LOWEST] != NONE else _RIGHT
            if pairs[top, 1 - own, _LOWEST] != NONE:
                return False
            if low[pairs[top, own, _LOWEST]] > low[above]:
                _extend(merged[_RIGHT], pairs[top, own], follows)
            else:
                follows[pairs[top, own, _LOWEST]] = lowest_return[above]
            top -= 1
        while max(low[pairs[top, _LEFT, _HIGHEST]], low[pairs[top, _RIGHT, _HIGHEST]]) > low[edge]:
            higher = _RIGHT if low[pairs[top, _RIGHT, _HIGHEST]] > low[edge] else _LEFT
            if low[pairs[top, 1 - higher, _HIGHEST]] > low[edge]:
                return False
            _extend(merged[_RIGHT], pairs[top, 1 - higher], follows)
            _extend(merged[_LEFT], pairs[top, higher], follows)
            top -= 1
        if merged[_RIGHT, _LOWEST] != NONE:
            top += 1
            for each in range(2):
                pairs[top, each] = NONE
                _extend(pairs[top, each], merged[each], follows)
    return True


@inner
def _extend(interval: Array, lower: Array, follows: Array) -> None:
    if lower[_LOWEST] != NONE:
        if interval[_LOWEST] == NONE:
            interval[_HIGHEST] = lower[_HIGHEST]
        else:
            follows[interval[_LOWEST]] = lower[_HIGHEST]
        interval[_LOWEST] = lower[_LOWEST]


@inner
def _drop_returns_to(
    v: int, pairs: Array, top: int, low: Array, follows: Array, side: Array
) -> int:
    """Take the back edges that end at v off the stack, and return its new top."""
    while top:
        pair = pairs[top]
        for own in range(2):
            while low[pair[own, _HIGHEST]] == v and pair[own, _HIGHEST] != pair[own, _LOWEST]:
                pair[own, _HIGHEST] = follows[pair[own, _HIGHEST]]
            last, other = pair[own, _HIGHEST], pair[1 - own, _LOWEST]
            if low[last] == v:
                pair[own] = NONE
                if other != NONE:
                    follows[last], side[last] = other, -1
        if pair[_LEFT, _LOWEST] != NONE or pair[_RIGHT, _LOWEST] != NONE:
            break
        top -= 1
    return top
