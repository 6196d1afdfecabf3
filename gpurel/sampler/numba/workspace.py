"""One thread's scratch memory for one arc table."""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.lanes import WORDS, aligned
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.numba.bernoulli import TIED_ARCS

# A vertex's `place` is REACHED, its position on the search's stack plus 1, or FRESH.
REACHED = 0
FRESH = 0x7FFFFFFF

LISTED_BLOCKS = 32
QUAD = 4  # arcs that are handled at once: one call of the generator has a word for each


class Workspace(NamedTuple):
    """Bit arrays, with a bit for each chain of a bundle; then uint32 for the chain in hand."""

    alive: Array  # a row for each arc, in whole tiles of 64: where it survives
    ties: Array  # a row for each of TIED_ARCS arcs, as in `Drawn`
    reached: Array  # a row for each vertex, in whole tiles of 64: where it reaches the root
    level: Array  # a row for each vertex: where it is at the coupling's current distance
    next_level: Array  # and where it is at the next
    columns: Array  # a row for each link, in whole tiles of 64: where the sample has it
    chain_arcs: Array  # a row for each tile of `alive`, and one more; see chain_arcs.py
    wanted: Array  # one row: the bundle's chains that were asked for
    pending: Array  # (vertices + 1,) the vertices that are unreached in some chain
    waiting: Array  # (vertices + 1,) the tiles of `reached` that hold those
    unreached: Array  # (vertices + 1,) the vertices that are unreached in the chain in hand
    is_rough: Array  # (vertices,) whether a pending vertex's first draw is still to be finished
    place: Array  # (vertices,) REACHED, FRESH, or where it is on the stack
    draws: Array  # (vertices,) how often each has been popped
    tosses: Array  # (vertices,) how many coins each rank has tossed
    stack: Array  # (vertices,) the vertices that are visited and not yet settled
    component_start: Array  # (vertices,) for each open component, where it starts on the stack
    component_todo: Array  # (vertices,) and in `todo`
    todo: Array  # (arcs + 2,) heads that the search has yet to follow
    label: Array  # (vertices,) uint64, as score.py packs it
    escaped: Array  # (LISTED_BLOCKS + 1,) uint64: labels of escaped blocks, and their number
    marked: Array  # uint64, with a bit for each vertex: whether the coupling visits it next
    marked_tiles: Array  # uint64, with a bit for each word of `marked` that may not be 0


def workspace(table: ArcTable) -> Workspace:
    """Allocate. The system commits only the pages that get used."""
    vertices, arcs, columns = table.vertices, len(table.arcs.head), table.columns
    arc_rows, vertex_rows, column_rows = (rows + -rows % 64 for rows in (arcs, vertices, columns))
    bit_rows = (
        arc_rows,
        TIED_ARCS,
        vertex_rows,
        vertices,
        vertices,
        column_rows,
        arc_rows // 64 + 1,
        1,
    )
    words = vertices, LISTED_BLOCKS + 1, vertex_rows // 64, vertex_rows // 4096 + 1
    return Workspace(
        *(aligned(rows * WORDS, np.uint64) for rows in bit_rows),
        *(aligned(length, np.uint32) for length in [vertices + 1] * 10 + [arcs + 2]),
        *(aligned(length, np.uint64) for length in words),
    )
