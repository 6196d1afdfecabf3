"""The coupling: turning arcs by which every vertex reaches the root into a connected subgraph."""

from gpurel.native.compiling import inner
from gpurel.native.lanes import load, some, splat, store
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.workspace import Workspace


@inner
def couple(arcs: Arcs, space: Workspace, sources: int) -> None:
    """Order the vertices by (distance to the sources, index), level by level.

    An edge is present exactly when the arc from its later end to its earlier end is. This sets
    such edges in `columns`, and leaves in `reached` what reaches a vertex below `sources`.
    """
    alive, seen, columns = space.alive, space.reached, space.columns
    level, next_level = space.level, space.next_level
    frontier, next_frontier = space.pending, space.waiting
    for v in range(len(arcs.start) - 1):
        store(seen, v, 0)
    for v in range(sources):
        store(level, v, load(space.wanted, 0))
        frontier[v] = v
    count = sources
    while count:
        for v in frontier[:count]:
            store(seen, v, load(seen, v) | load(level, v))
        found = 0
        for v in frontier[:count]:
            here = load(level, v)
            for slot in range(arcs.in_start[v], arcs.in_start[v + 1]):
                arc, tail = arcs.in_arc[slot], arcs.in_tail[slot]
                arrives = load(alive, arc) & here
                farther = arrives & ~load(seen, tail)
                beside = arrives & load(level, tail) & splat(-1 if tail > v else 0)
                column = arcs.column[arc]
                store(columns, column, load(columns, column) | farther | beside)
                listed = load(next_level, tail)
                store(next_level, tail, listed | farther)
                next_frontier[found] = tail
                found += some(farther) & (not some(listed))
        for v in frontier[:count]:
            store(level, v, 0)
        level, next_level = next_level, level
        frontier, next_frontier, count = next_frontier, frontier, found
