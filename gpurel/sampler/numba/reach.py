"""Which vertices reach the root, as far as whole vectors settle that cheaply. sinks.py ends it."""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get, lane_count, load, put, some, splat, store
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.draw import finish, refill
from gpurel.sampler.numba.workspace import Workspace

# A sweep looks at about this many vertices in the time that the search visits one in one chain.
_SWEEP_ADVANTAGE = 4

# On a large graph the first sweeps gain little, since the reached part is still small. So sweeps
# also go on while each gains this many times what the last one did.
_GROWTH = 1.1

# A vertex that is unreached in this many chains has its draw finished for all of them at once.
_CROWD = 8


@inner
def first_reach(
    arcs: Arcs, space: Workspace, keys: Array, group: int, roots: int, whole: bool
) -> tuple[int, int]:
    """Draw the arcs, and mark most of what reaches the root.

    Returns the length of `pending`, and the number of unreached (vertex, chain) pairs.
    A vertex that reaches the root is never popped, so a score does not need its exact arcs.
    Unless the `whole` draw is asked for, only unreached vertices get theirs finished.
    """
    alive, reached, pending = space.alive, space.reached, space.pending
    wanted = load(space.wanted, 0)
    count = unreached = 0
    finished = False
    draw(arcs.plain, Drawn(alive, space.wanted, space.ties, space.todo), keys, group, whole)
    for v in range(len(arcs.start) - 1):
        first, end = get(arcs.start, v), get(arcs.start, v + 1)
        if whole and v >= roots:
            empty = wanted
            for arc in range(first, end):
                empty &= ~load(alive, arc)
            if some(empty):
                refill(arcs, alive, keys, group, v, empty)
        lanes = splat(-1) if v < roots else ~wanted
        for arc in range(first, end):
            if get(arcs.head, arc) > v:  # heads are in order, and later ones are not set yet
                break
            lanes |= load(alive, arc) & load(reached, get(arcs.head, arc))
        store(reached, v, lanes)
        put(pending, count, v)
        count += some(~lanes)
    count = reach(arcs, space, count)
    for place in range(count):
        v = get(pending, place)
        missing = lane_count(~load(reached, v))
        unreached += missing
        space.is_rough[v] = not whole and missing < _CROWD
        if not whole and missing >= _CROWD:
            finish(arcs, alive, keys, group, v, ~load(reached, v))
            finished = True
    return reach(arcs, space, count) if finished else count, unreached


@inner
def reach(arcs: Arcs, space: Workspace, count: int) -> int:
    """Sweep the pending vertices back and forth, for as long as that beats the search.

    Each sweep but the last pays for itself or gains more than the one before, so few are wasted.
    """
    alive, reached, pending = space.alive, space.reached, space.pending
    missing, gained = _keep_unreached(space, count)[1], 0
    while count:
        for step in range(1 - count, count):
            v = get(pending, abs(step))
            lanes = load(reached, v)
            around = splat(-1)  # v has some arc, so it is reached if all its heads are
            arc, last = get(arcs.start, v), get(arcs.start, v + 1) - 1
            while True:  # four arcs at a time; an arc that is looked at twice does no harm
                for ahead in range(4):
                    at = min(arc + ahead, last)
                    beyond = load(reached, get(arcs.head, at))
                    lanes |= load(alive, at) & beyond
                    around &= beyond
                arc += 4
                if arc > last:
                    break
            store(reached, v, lanes | around)
        count, left = _keep_unreached(space, count)
        earlier, gained, missing = gained, missing - left, left
        if gained * _SWEEP_ADVANTAGE < 2 * count and gained <= _GROWTH * earlier:
            break
    return count


@inlined
def _keep_unreached(space: Workspace, count: int) -> tuple[int, int]:
    """Shorten `pending`. Return its length, and the number of unreached (vertex, chain) pairs."""
    kept = pairs = 0
    for v in space.pending[:count]:
        missing = lane_count(~load(space.reached, v))
        put(space.pending, kept, v)
        kept, pairs = kept + (missing > 0), pairs + missing
    return kept, pairs
