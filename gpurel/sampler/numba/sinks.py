"""Finding and popping minimal clusters, chain by chain, with a path-based search.

Everything on the search's stack reaches the vertex on top. So when that vertex has an arc to a
reached one, the whole stack is reached; and a strong component that closes before then is a
minimal cluster. It is popped, and the search goes on from the same stack.
"""

from typing import NamedTuple

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import BUNDLE, WORDS, get, lowest_bit, prefetch, put, raised, store
from gpurel.sampler.jobs.table import Arcs, Windows
from gpurel.sampler.numba.bitarrays import transpose
from gpurel.sampler.numba.chain_arcs import (
    AT_ONCE,
    arc_bits,
    return_arcs,
    return_rows,
    take_arcs,
    take_rows,
)
from gpurel.sampler.numba.draw import finish_chain
from gpurel.sampler.numba.resample import resample
from gpurel.sampler.numba.score import clear_score, scores
from gpurel.sampler.numba.workspace import FRESH, LISTED_BLOCKS, QUAD, REACHED, Workspace

ABANDONED = -1

_WORTH_TRANSPOSING = 0.005  # the share of (vertex, chain) pairs that are unreached
_LARGE_CLUSTER = 2048  # vertices, whose arcs and thresholds no longer fit in the nearest caches


class Task(NamedTuple):
    """What chains first to last - 1 are popped with, and what is wanted of them."""

    arcs: Arcs
    windows: Windows
    keys: Array
    limit: int  # of the pops in one chain
    stop: Array
    wants_score: bool
    wants_arcs: bool  # the final ones, in `alive`
    first: int
    last: int
    works: Array  # (chains, 2) each one's pops and redraws; or empty
    redraws: Array  # (vertices,) how often each was popped; or empty


@inner
def pop_bundle(task: Task, space: Workspace, first: int, count: int, pairs: int) -> int:
    """Finish the chains that `first_reach` has left; return their score, or ABANDONED."""
    arcs, works, redraws, wants_arcs = task.arcs, task.works, task.redraws, task.wants_arcs
    reached, waiting = space.reached, space.waiting
    vertices = len(arcs.start) - 1
    tiles = score = 0
    for v in range(vertices, len(reached) // WORDS):
        store(reached, v, -1)
    for v in space.pending[:count]:  # they ascend
        if tiles == 0 or get(waiting, tiles - 1) != v >> 6:
            put(waiting, tiles, v >> 6)
            transpose(reached, get(waiting, tiles))  # now a word holds 64 vertices of one chain
            tiles += 1
    transposed = pairs > _WORTH_TRANSPOSING * BUNDLE * vertices
    for tile in range(len(space.alive) // BUNDLE if transposed else 0):
        transpose(space.alive, tile)
    for bit in range(64 if count else 0):
        if transposed:
            take_rows(space, bit)
        for lane in range(bit, BUNDLE, 64):
            starts = _list_unreached(space, tiles, lane)
            if not starts:
                continue
            if not transposed:
                take_arcs(arcs, space, lane, starts)
            gained, pops, redrawn = _pop_chain(task, space, first + lane, starts)
            if gained == ABANDONED:
                return ABANDONED
            score += gained
            if len(works):
                row = works[first + lane - task.first]
                row[0], row[1] = pops, redrawn
            if wants_arcs and not transposed:
                return_arcs(arcs, space, lane, starts)
            for v in space.unreached[: starts if len(redraws) else 0]:
                redraws[v] += space.draws[v]
        if wants_arcs and transposed:
            return_rows(space, bit)
    for tile in range(len(space.alive) // BUNDLE if transposed and wants_arcs else 0):
        transpose(space.alive, tile)
    return score


@inlined
def _list_unreached(space: Workspace, tiles: int, lane: int) -> int:
    """Fill `unreached` from the transposed tiles of `reached`, and return its length."""
    starts = 0
    for tile in space.waiting[:tiles]:
        missing = ~get(space.reached, (64 * tile + (lane & 63)) * WORDS + (lane >> 6))
        while missing:
            put(space.unreached, starts, 64 * tile + lowest_bit(missing))
            starts += 1
            missing &= missing - 1
    return starts


@inner
def _sort_cluster(space: Workspace, bottom: int, size: int) -> None:
    """Sort the top of the stack, from `bottom` up, by picking its vertices from the unreached."""
    position, start = bottom, 0
    while position < size:
        v = get(space.unreached, start)
        put(space.stack, position, v)
        position += (bottom < get(space.place, v)) & (get(space.place, v) <= size)
        start += 1


@inlined
def _pop_cluster(
    arcs: Arcs, space: Workspace, keys: Array, chain: int, stack: tuple[int, int, int]
) -> None:
    """Pop the top of the stack. The last argument is as for `scores`."""
    bottom, size, starts = stack
    if size - bottom > _LARGE_CLUSTER + starts // 8:  # memory is read far sooner in order
        _sort_cluster(space, bottom, size)
    for position in range(bottom, size):
        v = get(space.stack, position)
        put(space.place, v, FRESH)
        draw = get(space.draws, v) + 1
        put(space.draws, v, draw)
        resample(arcs, space.chain_arcs, keys, chain, v, draw)


@inlined
def _look_ahead(
    arcs: Arcs, space: Workspace, chain: int, v: int, todos: int, top: int
) -> tuple[int, int, int]:
    """Add v's fresh heads to todo[:todos], whose last entry is `top`.

    Returns those two anew, and the least place of any head.
    """
    first, end, found = get(arcs.start, v), get(arcs.start, v + 1), (todos, top, FRESH)
    if end - first <= QUAD:  # looking at failed arcs too costs less than a branch that misleads
        bits = arc_bits(space.chain_arcs, chain, first, end - first)
        for ahead in range(QUAD):
            head = get(arcs.head, min(first + ahead, end - 1))
            prefetch(arcs.head, get(arcs.start, head))  # on a large graph the search waits here
            found = _look_at(space, head, -(bits >> ahead & 1), found)
        return found
    while first < end:
        bits = arc_bits(space.chain_arcs, chain, first, min(end - first, AT_ONCE))
        while bits:
            found = _look_at(space, get(arcs.head, first + lowest_bit(bits)), -1, found)
            bits &= bits - 1
        first += AT_ONCE
    return found


@inlined
def _look_at(
    space: Workspace, head: int, survives: int, found: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Add one arc to what `_look_ahead` has found, with no branch. `survives` is all ones, or 0."""
    (todos, top, least), seen = found, get(space.place, head)
    is_new = survives & (FRESH - 1 - seen) >> 63
    put(space.todo, todos, head)
    return todos - is_new, top ^ (top ^ head) & is_new, min(least, seen | ~survives & FRESH)


@inlined
def _pop_chain(task: Task, space: Workspace, chain: int, starts: int) -> tuple[int, int, int]:
    """Return the score, pops and redraws of one chain. Leaves every `place` at REACHED.

    This is Gabow's search. stack[:size] holds the vertices that are visited and not settled, cut
    into runs that are each known to be strongly connected, with an arc from each run to the next.
    The last run starts at `bottom`, and the heads that it has yet to follow are todo[floor:todos].
    The same two numbers of the earlier runs lie in `component_start` and `component_todo`.

    A fresh head starts a run, and only its own fresh heads are put on `todo`. A reached head
    settles the whole stack. A head on the stack closes a cycle, which joins the runs from that
    head's onwards; and if the joined run has no head left to follow, it is a cluster.
    """
    arcs, windows, keys, wants_score = task.arcs, task.windows, task.keys, task.wants_score
    place, stack, todo = space.place, space.stack, space.todo
    for start in range(starts):
        v = get(space.unreached, start)
        put(place, v, FRESH)
        if wants_score:
            clear_score(windows, space, v)
        put(space.draws, v, 0)
        if get(space.is_rough, v):
            finish_chain(arcs, space.chain_arcs, keys, chain, v)
    put(space.escaped, LISTED_BLOCKS, 0)
    score = pops = redraws = 0
    for start in range(starts):
        v = get(space.unreached, start)
        size = bottom = components = 0
        todos = floor = 1  # so that `todo` always has a last entry
        while True:
            seen, top = get(place, v), get(todo, todos - 1)
            if seen == FRESH:
                put(space.component_start, components, bottom)
                put(space.component_todo, components, floor)
                put(stack, size, v)
                put(place, v, size + 1)
                end, top, seen = _look_ahead(arcs, space, chain, v, todos, top)
                opens = (size - seen) >> 63  # all ones unless v joins the last run at once
                components -= opens
                bottom, floor = max(bottom, size & opens), max(floor, todos & opens)
                size, todos = size + 1, end
            if seen == REACHED:
                break
            while bottom >= seen:  # a cycle: the components on it become one
                components -= 1
                bottom = get(space.component_start, components)
                floor = get(space.component_todo, components)
            if todos > floor:
                v, todos = top, todos - 1
                continue
            pops += 1
            redraws += size - bottom
            if pops > task.limit or raised(task.stop):
                return ABANDONED, pops, redraws
            v = get(stack, bottom)  # the run before it has an arc to this one
            _pop_cluster(arcs, space, keys, chain, (bottom, size, starts))
            if wants_score:
                score += scores(windows, space, keys, chain, (bottom, size, starts))
            size = bottom
            components -= 1
            bottom = get(space.component_start, components)
            floor = get(space.component_todo, components)
        while size:
            size -= 1
            put(place, get(stack, size), REACHED)
    return score, pops, redraws
