"""Which vertices reach the root: the part of it that whole vectors settle cheaply."""

from gpurel.arrays import Array
from gpurel.backends.numba.draw import draw, sure_survivors
from gpurel.backends.numba.lanes import get, load, some, splat, store
from gpurel.backends.numba.workspace import Workspace
from gpurel.backends.table import Arcs
from gpurel.compiling import inner

# A sweep looks at about this many vertices in the time that the search visits one in one chain.
_SWEEP_ADVANTAGE = 8


@inner
def first_reach(
    arcs: Arcs, space: Workspace, keys: Array, group: int, roots: int, whole: bool
) -> int:
    """Draw the arcs, and mark most of what reaches the root. Returns the length of `pending`.

    A vertex that reaches the root is never popped, so a score does not need its exact arcs.
    Unless the `whole` draw is asked for, only unreached vertices get theirs finished.
    """
    alive, reached, pending = space.alive, space.reached, space.pending
    vertices, wanted = len(arcs.start) - 1, load(space.wanted, 0)
    count = 0
    for v in range(vertices):
        if whole:
            for arc in range(arcs.start[v], arcs.start[v + 1]):
                store(alive, arc, 0)
            draw(arcs, alive, keys, group, v, wanted, v >= roots)
        else:
            for arc in range(arcs.start[v], arcs.start[v + 1]):
                store(alive, arc, sure_survivors(keys, group, arc, arcs.plain[arc]))
        lanes = splat(-1) if v < roots else ~wanted
        for arc in range(arcs.start[v], arcs.start[v + 1]):
            if arcs.head[arc] > v:  # heads are in order, and later ones are not set yet
                break
            lanes |= load(alive, arc) & load(reached, arcs.head[arc])
        store(reached, v, lanes)
        pending[count] = v
        count += some(~lanes)
    count = reach(arcs, space, count)
    if not whole:
        for v in pending[:count]:
            draw(arcs, alive, keys, group, v, ~load(reached, v), True)
        count = reach(arcs, space, count)
    return count


@inner
def reach(arcs: Arcs, space: Workspace, count: int) -> int:
    """Sweep the pending vertices back and forth, for as long as that beats the search.

    Each sweep but the last reaches a fixed share of what it looks at, so the work is linear.
    """
    alive, reached, pending = space.alive, space.reached, space.pending
    while count:
        grown = 0
        for step in range(1 - count, count):
            v = get(pending, abs(step))
            before = lanes = load(reached, v)
            arc, last = get(arcs.start, v), get(arcs.start, v + 1) - 1
            while True:  # four arcs at a time; an arc that is looked at twice does no harm
                for ahead in range(4):
                    at = min(arc + ahead, last)
                    lanes |= load(alive, at) & load(reached, get(arcs.head, at))
                arc += 4
                if arc > last:
                    break
            store(reached, v, lanes)
            grown += some(lanes ^ before)
        swept, count = count, 0
        for v in pending[:swept]:
            pending[count] = v
            count += some(~load(reached, v))
        if grown * _SWEEP_ADVANTAGE < 2 * count:
            break
    return count
