"""Which vertices reach the root."""

import numpy as np

from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.table import Arcs


def reach(arcs: Arcs, alive: Array, reached: Array) -> None:
    """Grow the bit array `reached` along surviving arcs, to its fixed point."""
    frontier = np.arange(len(reached))
    while frontier.size:
        owner, slot = expand(arcs.in_start, frontier)
        tail = arcs.in_tail[slot]
        gained = alive[arcs.in_arc[slot]] & reached[frontier[owner]] & ~reached[tail]
        np.bitwise_or.at(reached, tail, gained)
        frontier = np.unique(tail[gained.any(axis=1)])
