"""The coupling: turning arcs by which every vertex reaches the root into a connected subgraph."""

import numpy as np

from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numpy.draw import ALL


def couple(arcs: Arcs, alive: Array, columns: Array) -> None:
    """Order the vertices by (distance to the root, index), level by level.

    An edge is present exactly when the arc from its later end to its earlier end is.
    """
    level = np.zeros((len(arcs.start) - 1, alive.shape[1]), np.uint32)
    level[0] = ALL
    seen = level.copy()
    frontier = np.zeros(1, np.int64)
    while frontier.size:
        owner, slot = expand(arcs.in_start, frontier)
        head, tail, arc = frontier[owner], arcs.in_tail[slot], arcs.in_arc[slot]
        arrives = alive[arc] & level[head]
        farther = arrives & ~seen[tail]
        beside = arrives & level[tail] * (tail > head)[:, None]
        np.bitwise_or.at(columns, arcs.column[arc], farther | beside)
        level[frontier] = 0
        np.bitwise_or.at(level, tail, farther)
        frontier = np.unique(tail[farther.any(axis=1)]).astype(np.int64)
        seen[frontier] |= level[frontier]
