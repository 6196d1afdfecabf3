"""One thread's scratch memory for one arc table."""

from typing import NamedTuple

import numpy as np

from gpurel.jobs.table import ArcTable
from gpurel.native.arrays import Array
from gpurel.native.bernoulli import TIED_ARCS
from gpurel.native.lanes import RUN, WORDS, aligned

# A vertex's `place` is REACHED, its position on the search's stack plus 1, or FRESH.
REACHED = 0
FRESH = 0x7FFFFFFF

LISTED_BLOCKS = 32


class Workspace(NamedTuple):
    """Bit arrays for a bundle, and arrays, mostly uint32, for the one chain that is searched."""

    alive: Array  # bits for each arc
    ties: Array  # bits for each of TIED_ARCS arcs
    reached: Array  # bits for each vertex, in whole tiles of 64
    level: Array  # bits for each vertex: the coupling's current level
    next_level: Array
    columns: Array  # bits for each column, in whole tiles of 64
    wanted: Array  # one row of bits: the bundle's chains that were asked for
    pending: Array  # (vertices + 1,) those that some chain of the bundle has not reached
    waiting: Array  # (vertices + 1,) the tiles that hold them
    unreached: Array  # (vertices + 1,) the same for one chain
    is_rough: Array  # (vertices,) whether a pending vertex's first draw is still to be finished
    place: Array  # (vertices,)
    draws: Array  # (vertices,) how often each has been popped
    tosses: Array  # (vertices,) how many coins each rank has tossed
    stack: Array  # (vertices,) visited and not yet settled
    component_start: Array  # (vertices,) for each open component, where it starts on the stack
    component_todo: Array  # (vertices,) and in `todo`
    out_count: Array  # (vertices,) how many of each vertex's arcs survive
    out_heads: Array  # (arcs + RUN,) their heads, from the vertex's first arc on
    todo: Array  # (arcs + RUN,) heads that the search has yet to follow
    label: Array  # (vertices,) uint64
    escaped: Array  # (LISTED_BLOCKS + 1,) uint64: labels, and last their number


def workspace(table: ArcTable) -> Workspace:
    """Allocate. The system commits only the pages that get used."""
    vertices, arcs, columns = table.vertices, len(table.arcs.head), table.columns
    tiled_vertices, tiled_columns = vertices + -vertices % 64, columns + -columns % 64
    bit_rows = arcs, TIED_ARCS, tiled_vertices, vertices, vertices, tiled_columns, 1
    return Workspace(
        *(aligned(rows * WORDS, np.uint64) for rows in bit_rows),
        *(aligned(length, np.uint32) for length in [vertices + 1] * 11 + [arcs + RUN] * 2),
        *(aligned(length, np.uint64) for length in (vertices, LISTED_BLOCKS + 1)),
    )
