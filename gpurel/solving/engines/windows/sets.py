"""What the two solvers of small sets are given."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, adjacency, incoming
from gpurel.native.arrays import Array


class Exits(NamedTuple):
    """The arcs out of each vertex. An edge is an arc each way."""

    start: Array  # (vertices + 1,) uint32: v's arcs are start[v]:start[v + 1]
    head: Array  # (arcs,) uint32
    failure: Array  # (arcs,) p
    survival: Array  # (arcs,) q

    @staticmethod
    def of(graph: Graph, directed: bool) -> "Exits":
        """List the arcs of a graph."""
        links = (incoming if directed else adjacency)(graph.vertices, graph.ends[:, ::-1])
        chances = np.exp(graph.log_p)[links.edge], np.exp(graph.log_q)[links.edge]
        return Exits(links.start.astype(np.uint32), links.neighbor.astype(np.uint32), *chances)


class Sets(NamedTuple):
    """Set k has the vertices members[start[k]:start[k + 1]], in the order of its sweep."""

    start: Array  # (sets + 1,) int64
    members: Array  # (entries,) uint32

    @property
    def owner(self) -> Array:
        """The set of each entry of `members`."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def only(self, kept: Array) -> "Sets":
        """Keep the entries of `members` that a mask selects."""
        return Sets(np.append(0, np.cumsum(kept))[self.start], self.members[kept])
