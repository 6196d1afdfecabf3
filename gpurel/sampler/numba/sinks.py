"""Finding and popping minimal clusters, chain by chain, with a path-based search.

Everything on the search's stack reaches the vertex on top. So when that vertex has an arc to a
reached one, the whole stack is reached; and a strong component that closes before then is a
minimal cluster. It is popped, and the search goes on from the same stack.
"""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import BUNDLE, RUN, WORDS, copy_run, get, lowest_bit, put, raised, store
from gpurel.sampler.jobs.table import Arcs, Windows
from gpurel.sampler.numba.bitarrays import transpose
from gpurel.sampler.numba.draw import finish_chain
from gpurel.sampler.numba.resample import list_first_draw, resample
from gpurel.sampler.numba.score import clear_score, scores
from gpurel.sampler.numba.workspace import FRESH, LISTED_BLOCKS, REACHED, Workspace

ABANDONED = -1


@inner
def pop_bundle(
    arcs: Arcs,
    windows: Windows,
    space: Workspace,
    keys: Array,
    first: int,
    count: int,
    limit: int,
    stop: Array,
    tallies: tuple[Array, Array],
    record: bool,
) -> int:
    """Finish the bundle's chains; return their score, or ABANDONED.

    Fills in each chain's work, and adds to each vertex's redraws unless that array is empty.
    """
    work, redraws = tallies
    reached, waiting, unreached = space.reached, space.waiting, space.unreached
    vertices = len(arcs.start) - 1
    tiles = score = 0
    for v in range(vertices, len(reached) // WORDS):
        store(reached, v, -1)
    for v in space.pending[:count]:  # they ascend
        if tiles == 0 or get(waiting, tiles - 1) != v >> 6:
            put(waiting, tiles, v >> 6)
            transpose(reached, get(waiting, tiles))  # now a word holds 64 vertices of one chain
            tiles += 1
    for lane in range(BUNDLE if count else 0):
        starts = 0
        for tile in waiting[:tiles]:
            missing = ~get(reached, (64 * tile + (lane & 63)) * WORDS + (lane >> 6))
            while missing:
                put(unreached, starts, 64 * tile + lowest_bit(missing))
                starts += 1
                missing &= missing - 1
        if starts:
            gained, work[lane, 0], work[lane, 1] = _pop_chain(
                arcs, windows, space, keys, first + lane, starts, limit, stop, record
            )
            if gained == ABANDONED:
                return ABANDONED
            score += gained
            for v in unreached[: starts if len(redraws) else 0]:
                redraws[v] += space.draws[v]
    return score


@inlined
def _pop_cluster(
    arcs: Arcs, space: Workspace, keys: Array, chain: int, bottom: int, size: int, record: bool
) -> None:
    """Pop the top of the stack, from `bottom` up."""
    for position in range(bottom, size):
        v = get(space.stack, position)
        put(space.place, v, FRESH)
        draw = get(space.draws, v) + 1
        put(space.draws, v, draw)
        resample(arcs, space, keys, chain, v, draw, record)


@inner
def _pop_chain(
    arcs: Arcs,
    windows: Windows,
    space: Workspace,
    keys: Array,
    chain: int,
    starts: int,
    limit: int,
    stop: Array,
    record: bool,
) -> tuple[int, int, int]:
    """Return the score, pops and redraws of one chain. Leaves every `place` at REACHED.

    This is Gabow's search. stack[:size] holds the vertices that are visited and not settled, cut
    into runs that are each known to be strongly connected, with an arc from each run to the next.
    The last run starts at `bottom`, and the heads that it has yet to follow are todo[floor:todos].
    The same two numbers of the earlier runs lie in `component_start` and `component_todo`.

    Following a head v does one of three things. A fresh v starts a run. A reached v settles the
    whole stack. A v on the stack closes a cycle, which joins the runs from v's onwards; and if the
    joined run has no head left to follow, it is a cluster.
    """
    place, stack, todo = space.place, space.stack, space.todo
    for start in range(starts):
        v = get(space.unreached, start)
        put(place, v, FRESH)
        clear_score(windows, space, v)
        put(space.draws, v, 0)
        if get(space.is_rough, v):
            finish_chain(arcs, space.alive, keys, chain, v)
        list_first_draw(arcs, space, chain & BUNDLE - 1, v)
    put(space.escaped, LISTED_BLOCKS, 0)
    score = pops = redraws = 0
    for start in range(starts):
        v = get(space.unreached, start)
        size = todos = components = 0
        bottom = floor = 0  # where the last open component starts on the stack, and in `todo`
        while True:
            seen = get(place, v)
            if seen == FRESH:
                put(space.component_start, components, bottom)
                put(space.component_todo, components, floor)
                components += 1
                bottom, floor = size, todos
                put(stack, size, v)
                size += 1
                put(place, v, size)
                source = get(arcs.start, v)
                end = todos + get(space.out_count, v)
                while True:
                    copy_run(todo, todos, space.out_heads, source)
                    todos, source = todos + RUN, source + RUN
                    if todos >= end:
                        break
                todos = end
            elif seen == REACHED:
                break
            else:
                while bottom >= seen:  # a cycle: the components on it become one
                    components -= 1
                    bottom = get(space.component_start, components)
                    floor = get(space.component_todo, components)
                if todos == floor:
                    pops += 1
                    redraws += size - bottom
                    if pops > limit or raised(stop):
                        return ABANDONED, pops, redraws
                    _pop_cluster(arcs, space, keys, chain, bottom, size, record)
                    score += scores(windows, space, keys, chain, (bottom, size, starts))
                    v = get(stack, bottom)  # the run before it has an arc to this one, now fresh
                    size = bottom
                    components -= 1
                    bottom = get(space.component_start, components)
                    floor = get(space.component_todo, components)
                    continue
            todos -= 1
            v = get(todo, todos)
        while size:
            size -= 1
            put(place, get(stack, size), REACHED)
    return score, pops, redraws
