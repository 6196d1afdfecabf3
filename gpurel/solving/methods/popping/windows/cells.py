"""Cutting a core into cells, in the order of a wave that crosses it.

The wave's levels are the distances from a far vertex, so they do not depend on how the vertices are
numbered. A cell is a stretch of a band of levels, or a single vertex.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, adjacency
from gpurel.graphs.search import best_of_each, breadth_first
from gpurel.native.arrays import Array
from gpurel.solving.engines.windows.sets import Sets


class Cells(NamedTuple):
    """They are in order, and the root is in none."""

    sets: Sets
    of_vertex: Array  # (vertices,) uint32: its cell's number plus 1; 0 for the root


class Wave:
    """The levels of a core without its root."""

    def __init__(self, core: Graph) -> None:
        self._vertices, self._ends = core.vertices, core.ends[core.ends.min(axis=1) > 0]
        self._order, self._level, _ = _from_far_ends(core.vertices, self._ends, rounds=2)
        self._bands: dict[int, tuple[Array, Array, Array]] = {}

    def cells(self, levels: int, length: int) -> Cells:
        """Cut bands of so many levels into stretches of at most this length; 0 for vertices."""
        order = self._order[self._order > 0]
        start = np.arange(len(order) + 1)
        if length:
            order, along, band = self._band(levels)
            span = np.zeros(band.max() + 1, np.int64)
            np.maximum.at(span, band, along + 1)
            stretch = band * self._vertices + along * -(-span // length)[band] // span[band]
            start = np.append(np.flatnonzero(np.diff(stretch, prepend=-1)), len(order))
        sets, of_vertex = Sets(start, order.astype(np.uint32)), np.zeros(self._vertices, np.uint32)
        of_vertex[order] = sets.owner + 1
        return Cells(sets, of_vertex)

    def _band(self, levels: int) -> tuple[Array, Array, Array]:
        """List the vertices along each connected band. Also say how far along, and in which."""
        if levels not in self._bands:
            tier = self._level // levels
            inside = self._ends[tier[self._ends[:, 0]] == tier[self._ends[:, 1]]]
            order, along, band = _from_far_ends(self._vertices, inside, rounds=1)
            order = order[order > 0]
            order = order[np.argsort(tier[order], kind="stable")]
            self._bands[levels] = order, along[order], band[order]
        return self._bands[levels]


def _from_far_ends(vertices: int, ends: Array, rounds: int) -> tuple[Array, Array, Array]:
    """Search each component from a far vertex. Of equally far ones, a low degree marks a corner."""
    links = adjacency(vertices, ends)
    degree = np.diff(links.start)
    order, distance, part = breadth_first(links, np.arange(vertices))
    for _ in range(rounds):
        score = distance * (degree.max() + 1) - degree
        order, distance, part = breadth_first(links, best_of_each(part, score))
    return order, distance, part
