"""The coupling: turning arcs by which every vertex reaches the root into a connected subgraph."""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get, load, lowest_bit, put, some, store
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.workspace import Workspace


@inner
def couple(arcs: Arcs, space: Workspace, sources: int) -> None:
    """Visit the vertices in order of (distance to the sources, index), level by level.

    An edge is present exactly when the arc from its later end to its earlier end is. This sets
    such edges in `columns`, and leaves in `reached` what reaches a vertex below `sources`.
    """
    seen, level, next_level = space.reached, space.level, space.next_level
    frontier, tiles = space.pending, space.marked_tiles
    for v in range(len(arcs.start) - 1):
        store(seen, v, 0)
    for v in range(sources):
        store(level, v, load(space.wanted, 0))
        frontier[v] = v
    count = sources
    while count:
        for v in frontier[:count]:
            here = load(level, v) & ~load(seen, v)
            store(level, v, 0)
            store(seen, v, load(seen, v) | here)
            for slot in range(get(arcs.in_start, v), get(arcs.in_start, v + 1)):
                arc, tail = get(arcs.in_arc, slot), get(arcs.in_tail, slot)
                later = load(space.alive, arc) & here & ~load(seen, tail)
                column = get(arcs.column, arc)
                store(space.columns, column, load(space.columns, column) | later)
                store(next_level, tail, load(next_level, tail) | later)
                _mark(space.marked, tail, some(later))
                _mark(tiles, tail >> 6, True)
        count = _take_marked(space, frontier)
        level, next_level = next_level, level


@inlined
def _mark(bits: Array, number: int, is_marked: bool) -> None:
    put(bits, number >> 6, get(bits, number >> 6) | int(is_marked) << (number & 63))


@inlined
def _take_marked(space: Workspace, listed: Array) -> int:
    """List the marked vertices in order, clear the marks, and return their number."""
    count = 0
    for word in range(len(space.marked_tiles)):
        tiles = get(space.marked_tiles, word)
        put(space.marked_tiles, word, 0)
        while tiles:
            tile = 64 * word + lowest_bit(tiles)
            vertices = get(space.marked, tile)
            put(space.marked, tile, 0)
            while vertices:
                put(listed, count, 64 * tile + lowest_bit(vertices))
                count, vertices = count + 1, vertices & vertices - 1
            tiles &= tiles - 1
    return count
