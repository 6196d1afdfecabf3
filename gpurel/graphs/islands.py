"""What lies in each of the pieces into which one failure splits a graph."""

import numpy as np

from gpurel.graphs.blocks import searched
from gpurel.graphs.graph import Graph
from gpurel.native.arrays import NONE, Array


class Islands:
    """Sums each vertex's row of amounts over the pieces that a bridge or a vertex leaves."""

    def __init__(self, graph: Graph, amounts: Array) -> None:
        self._graph, self._amounts, self._search = graph, amounts, searched(graph)
        order, place, parent = self._search[:3]
        size, parents = [1] * graph.vertices, parent.tolist()
        for v in order[::-1].tolist():
            if parents[v] != NONE:
                size[parents[v]] += size[v]
        running = np.vstack([np.zeros(amounts.shape[1]), np.cumsum(amounts[order], axis=0)])
        self._below = running[place + np.array(size, np.int64)] - running[place]
        roots = order[parent[order] == NONE]
        self.component = np.searchsorted(place[roots], place, "right") - 1  # (vertices,)
        self.intact = self._below[roots]  # (components, amounts)

    def of_bridges(self) -> tuple[Array, Array]:
        """Return two arrays with a row for each side of each bridge: the bridge, and the sums."""
        (u, v), place = self._graph.ends.T, self._search.discovered
        later = np.where(place[u] > place[v], u, v)
        block = np.where(u == v, self._graph.vertices, self._search.block[later])
        bridges = np.flatnonzero((np.bincount(block)[block] == 1) & (u != v))
        below = self._below[later[bridges]]
        above = self.intact[self.component[later[bridges]]] - below
        return np.tile(bridges, 2), np.concatenate([below, above])

    def of_vertices(self) -> tuple[Array, Array]:
        """Return the same for each piece that the loss of a vertex leaves: the vertex, and sums."""
        vertices = np.arange(self._graph.vertices)
        heads = np.flatnonzero(self._search.block == vertices)  # their subtrees come loose
        rest = self.intact[self.component] - self._amounts
        np.subtract.at(rest, self._search.parent[heads], self._below[heads])
        owners = np.append(self._search.parent[heads], vertices)
        return owners, np.concatenate([self._below[heads], rest])
