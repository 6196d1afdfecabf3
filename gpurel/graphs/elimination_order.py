"""An order in which to eliminate a graph's vertices so that few new edges appear.

Eliminating a vertex joins its neighbours to each other. Its *fill* is the number of edges that this
adds. The vertex with the least fill for each neighbour goes first, which on power grids gives
narrower trees than the least fill does. Fills are kept up to date edge by edge, so a hub costs no
more than its own edges do.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner, kernel

_EDGES_AN_ELEMENT = 6  # room for new edges; a graph that needs more is far too wide
_SPARE_EDGES = 3000
_VERTEX_BITS, _TIE_BITS, _MOST_SCORE = 28, 16, (1 << 18) - 1
_FINENESS = 256  # a score is the fill for each neighbour, in so many parts of 1
_GONE = (1 << 63) - 1  # the rank of an eliminated vertex
_SCRAMBLE = 0x2545F4914F6CDD1D


class _Filled(NamedTuple):
    """The graph as it fills in. Edge e has the ends 2e and 2e + 1."""

    first_end: Array  # (vertices,) the head of a linked list, which may hold eliminated vertices
    next_end: Array  # (2 room,) the next end at the same vertex
    neighbor: Array  # (2 room,) the vertex at the edge's other end
    pairs: Array  # (2^k,) a hash set of the edges
    degree: Array  # (vertices,) NONE once it is eliminated
    fill: Array  # (vertices,)
    ranks: Array  # (2 vertices,) a segment tree of minima; a rank packs score, tie and vertex
    stale: Array  # (vertices + 1,) a count, and then the vertices whose rank is out of date
    is_stale: Array  # (vertices,) bool
    around: Array  # (widest,) the neighbours of the vertex that is going


def minimum_fill_order(
    vertices: int, ends: Array, widest: int, patience: float, attempt: int
) -> Array | None:
    """Return the vertices in order, or None if one would go with more than `widest` neighbours.

    The search also gives up after `patience` steps, of which each new edge takes one for each
    neighbour. Loops, repeated edges and edges with an end at NONE are ignored. Each attempt breaks
    ties in its own fixed way.
    """
    room = min(_EDGES_AN_ELEMENT * (vertices + len(ends)) + _SPARE_EDGES, vertices**2 // 2 + 1)
    graph = _Filled(
        first_end=np.full(vertices, NONE),
        next_end=np.empty(2 * room, np.int64),
        neighbor=np.empty(2 * room, np.int64),
        pairs=np.zeros(1 << (3 * room // 2).bit_length(), np.int64),
        degree=np.zeros(vertices, np.int64),
        fill=np.zeros(vertices, np.int64),
        ranks=np.full(2 * vertices, _GONE),
        stale=np.zeros(vertices + 1, np.int64),
        is_stale=np.zeros(vertices, np.bool_),
        around=np.empty(widest, np.int64),
    )
    order = np.empty(vertices, np.int64)
    return order if _eliminate(graph, ends, attempt, float(patience), order) else None


@inlined
def _place_of(pairs: Array, u: int, v: int) -> int:
    """Return where the hash set holds this edge, or else the empty place where it would go."""
    key = min(u, v) << 32 | max(u, v)
    place = (key * _SCRAMBLE) >> 33 & len(pairs) - 1
    while pairs[place] != 0 and pairs[place] != key:
        place = place + 1 & len(pairs) - 1
    return int(place)


@inner
def _rerank(graph: _Filled, v: int, attempt: int) -> None:
    rank = _GONE
    if graph.degree[v] != NONE:
        noise = ((v + 1) * (2 * attempt + 1) * _SCRAMBLE) >> 40 & 0xFF
        tie = min(graph.degree[v], 0xFF) << 8 | noise
        score = min(_FINENESS * graph.fill[v] // max(graph.degree[v], 1), _MOST_SCORE)
        rank = (score << _TIE_BITS | tie) << _VERTEX_BITS | v
    at = len(graph.degree) + v
    while at and graph.ranks[at] != rank:
        graph.ranks[at] = rank
        rank = min(rank, graph.ranks[at ^ 1])
        at >>= 1


@inlined
def _next_living(graph: _Filled, end: int) -> int:
    """Skip the eliminated vertices in a list, from this end on."""
    while end != NONE and graph.degree[graph.neighbor[end]] == NONE:
        end = graph.next_end[end]
    return end


@inner
def _connect(graph: _Filled, u: int, v: int, edges: int) -> int:
    """Add an edge unless it is there, and update every fill. Return the new number of edges."""
    place = _place_of(graph.pairs, u, v)
    if graph.pairs[place] != 0:
        return edges
    if graph.degree[u] > graph.degree[v]:
        u, v = v, u
    common = 0
    end = graph.first_end[u] = _next_living(graph, graph.first_end[u])
    while end != NONE:
        w = graph.neighbor[end]
        if graph.pairs[_place_of(graph.pairs, v, w)] != 0:
            common += 1
            graph.fill[w] -= 1
            if not graph.is_stale[w]:
                graph.stale[0] += 1
                graph.is_stale[w], graph.stale[graph.stale[0]] = True, w
        graph.next_end[end] = _next_living(graph, graph.next_end[end])
        end = graph.next_end[end]
    graph.pairs[place] = min(u, v) << 32 | max(u, v)
    for end, here, there in ((2 * edges, u, v), (2 * edges + 1, v, u)):
        graph.fill[here] += graph.degree[here] - common
        graph.degree[here] += 1
        graph.neighbor[end], graph.next_end[end] = there, graph.first_end[here]
        graph.first_end[here] = end
    return edges + 1


@kernel
def _eliminate(graph: _Filled, ends: Array, attempt: int, patience: float, order: Array) -> bool:
    around, edges = graph.around, 0
    for edge in range(len(ends)):
        if ends[edge, 0] != ends[edge, 1] and min(ends[edge, 0], ends[edge, 1]) != NONE:
            edges = _connect(graph, ends[edge, 0], ends[edge, 1], edges)
    for v in range(len(order)):
        _rerank(graph, v, attempt)
    for step in range(len(order)):
        v = order[step] = graph.ranks[1] & (1 << _VERTEX_BITS) - 1
        degree = graph.degree[v]
        patience -= graph.fill[v] * degree
        has_room = degree <= len(around) and 2 * (edges + graph.fill[v]) <= len(graph.neighbor)
        if patience < 0 or not has_room:
            return False
        end = graph.first_end[v]
        for place in range(degree):
            end = _next_living(graph, end)
            around[place], end = graph.neighbor[end], graph.next_end[end]
        for place in range(degree if graph.fill[v] else 0):
            for earlier in range(place):
                edges = _connect(graph, around[place], around[earlier], edges)
        graph.degree[v] = NONE
        _rerank(graph, v, attempt)
        for place in range(degree):
            u = around[place]
            graph.fill[u] -= graph.degree[u] - degree  # its neighbours that v is not joined to
            graph.degree[u] -= 1
            _rerank(graph, u, attempt)
        for place in range(1, graph.stale[0] + 1):
            graph.is_stale[graph.stale[place]] = False
            _rerank(graph, graph.stale[place], attempt)
        graph.stale[0] = 0
    return True
