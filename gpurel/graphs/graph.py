"""`Graph`: numbered vertices and edges with probabilities, as the algorithms see a network."""

import hashlib
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array, for_kernels
from gpurel.native.compiling import kernel


class Graph(NamedTuple):
    """Edge e joins ends[e, 0] to ends[e, 1] and fails with probability p = 1 - q."""

    vertices: int
    ends: Array  # (edges, 2) int64
    log_p: Array  # (edges,)
    log_q: Array  # (edges,)
    columns: Array  # (edges,) int64: the column of a sample that the edge stands for

    @property
    def edges(self) -> int:
        """The number of edges."""
        return len(self.ends)

    def only(self, edges: Array) -> "Graph":
        """Keep the edges that a mask or a list of indices selects, and every vertex."""
        vertices, ends, log_p, log_q, columns = self
        return Graph(vertices, ends[edges], log_p[edges], log_q[edges], columns[edges])

    def without_isolated(self) -> "Graph":
        """Drop the vertices that have no edge."""
        used = np.zeros(self.vertices, np.bool_)
        used[self.ends] = True
        count = np.count_nonzero(used)
        is_renumbered = 0 < count < self.vertices
        ends = (used.cumsum() - 1)[self.ends] if is_renumbered else self.ends
        return self._replace(vertices=int(count), ends=ends)

    def rooted_at(self, root: int) -> "Graph":
        """Make a vertex the root, by swapping its number with that of vertex 0."""
        if root == 0:
            return self
        number = np.arange(self.vertices)
        number[[0, root]] = root, 0
        return self.renumbered(number)

    def renumbered(self, number: Array) -> "Graph":
        """Give vertex v the number number[v]. Vertices with one number merge."""
        return self._replace(vertices=int(number.max(initial=0)) + 1, ends=number[self.ends])


def plain_graph(vertices: int, ends: Array) -> Graph:
    """Return a graph whose subgraphs are all equally likely."""
    half = np.full(len(ends), -np.log(2))
    return Graph(vertices, ends, half, half, np.arange(len(ends)))


def uniform(graph: Graph, log_p: float, log_q: float) -> Graph:
    """Return the same graph with one failure probability for all edges."""
    return graph._replace(log_p=np.full(graph.edges, log_p), log_q=np.full(graph.edges, log_q))


class Adjacency(NamedTuple):
    """Vertex v has the slots start[v]:start[v + 1], one for each edge at it."""

    start: Array  # (vertices + 1,)
    neighbor: Array  # (slots,) the edge's other end
    edge: Array  # (slots,)


def adjacency(vertices: int, ends: Array) -> Adjacency:
    """The edges at each vertex of an undirected graph."""
    flat = ends.ravel()
    start, order = group_by(flat, vertices)
    return Adjacency(start, flat[order ^ 1], order >> 1)


def incoming(vertices: int, ends: Array) -> Adjacency:
    """The arcs into each vertex of a digraph."""
    start, order = group_by(ends[:, 1], vertices)
    return Adjacency(start, ends[order, 0], order)


def group_by(keys: Array, groups: int) -> tuple[Array, Array]:
    """Return (start, order): the positions that hold key g are order[start[g]:start[g + 1]]."""
    start, order = np.zeros(groups + 1, np.int64), np.empty(len(keys), np.int64)
    _counting_sort(for_kernels(keys), start, order)
    return start, order


@kernel
def _counting_sort(keys: Array, start: Array, order: Array) -> None:
    for key in keys:
        start[key] += 1
    for key in range(1, len(start)):
        start[key] += start[key - 1]
    for position in range(len(keys) - 1, -1, -1):
        start[keys[position]] -= 1
        order[start[keys[position]]] = position


def digest(*parts: Array | int | str | None) -> str:
    """A fingerprint of arrays and plain values."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.shape}".encode())
            state.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).tobytes())
        else:
            state.update(f"{part!r};".encode())
    return state.hexdigest()[:32]
