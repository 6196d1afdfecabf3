"""Dominators in a digraph whose arcs must lead to a root.

A vertex u *dominates* v if every path from v to the root passes u. The arc u -> v is then useless.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Adjacency, Graph, incoming
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import compiled, inner


class DominatorTree(NamedTuple):
    """The tree in preorder: u dominates v just if first[u] <= first[v] < first[u] + size[u]."""

    first: Array  # (vertices,) its place, or NONE if it cannot reach the root
    size: Array  # (vertices,) how many it dominates, itself included

    def dominates(self, u: Array, v: Array) -> Array:
        """Return for each pair whether u dominates v."""
        offset = self.first[v] - self.first[u]
        found: Array = (offset >= 0) & (offset < self.size[u])
        return found


def dominator_tree(vertices: int, arcs: Array, root: int) -> DominatorTree:
    """Find the dominators. `arcs` has a tail and a head in each row."""
    into, out_of = (incoming(vertices, ends) for ends in (arcs, arcs[:, ::-1]))
    tree = DominatorTree(*np.full((2, vertices), NONE))
    _dominator_tree(into, out_of, root, tree)
    return tree


def dominance(digraph: Graph, root: int) -> tuple[Array, Array]:
    """Return for each arc whether it is useless, and whether its reverse would be.

    An arc that never survives, or whose head cannot reach the root, is useless too.
    """
    tree = dominator_tree(digraph.vertices, digraph.ends[digraph.log_q > -np.inf], root)
    tails, heads = digraph.ends.T
    is_dead = (tree.first[heads] == NONE) | (digraph.log_q == -np.inf)
    return tree.dominates(tails, heads) | is_dead, tree.dominates(heads, tails)


@inner
def _least_on_path(v: int, done: int, ancestor: Array, least: Array, path: Array) -> int:
    """The least semidominator from v up to a vertex that is not done. Shortens that path."""
    length = 0
    while ancestor[v] >= done:
        path[length] = v
        length += 1
        v = ancestor[v]
    while length:
        length -= 1
        below = path[length]
        least[below] = min(least[below], least[v])
        ancestor[below] = ancestor[v]
        v = below
    return int(least[v])


@compiled
def _dominator_tree(into: Adjacency, out_of: Adjacency, root: int, tree: DominatorTree) -> None:
    """Run the semi-NCA algorithm of Georgiadis and Tarjan. It works with depth-first numbers."""
    (in_start, in_tail, _), (out_start, out_head, _), (first, size) = into, out_of, tree
    vertices = len(first)
    number, vertex, parent, cursor, ancestor, least, semi, path = np.empty((8, vertices), np.int64)
    for v in range(vertices):
        number[v] = NONE
        cursor[v] = in_start[v]
    number[root] = parent[0] = 0
    v = vertex[0] = root
    found = 1
    while v != root or cursor[v] < in_start[v + 1]:
        if cursor[v] == in_start[v + 1]:
            v = vertex[parent[number[v]]]
            continue
        u = in_tail[cursor[v]]
        cursor[v] += 1
        if number[u] == NONE:
            number[u] = found
            vertex[found] = u
            parent[found] = ancestor[found] = number[v]
            found += 1
            v = u
    for w in range(found - 1, 0, -1):
        semi[w] = parent[w]
        for slot in range(out_start[vertex[w]], out_start[vertex[w] + 1]):
            u = number[out_head[slot]]
            if u != NONE:
                offer = u if u <= w else _least_on_path(u, w + 1, ancestor, least, path)
                semi[w] = min(semi[w], offer)
        least[w] = semi[w]
    dominator, next_free = parent, cursor
    for w in range(found):
        size[vertex[w]] = 1
        while w and dominator[w] > semi[w]:
            dominator[w] = dominator[dominator[w]]
    for w in range(found - 1, 0, -1):
        size[vertex[dominator[w]]] += size[vertex[w]]
    first[root] = 0
    next_free[0] = 1
    for w in range(1, found):
        first[vertex[w]] = next_free[dominator[w]]
        next_free[dominator[w]] += size[vertex[w]]
        next_free[w] = first[vertex[w]] + 1
