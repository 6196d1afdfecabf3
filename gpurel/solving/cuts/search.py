"""The search for the cut sets of some targets, by branching on the items of a short path.

A *sure* item may not fail in this branch. The target's *side* is what it reaches by sure items.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.native.lanes import raised
from gpurel.solving.cuts.layout import Layout
from gpurel.solving.cuts.pieces import (
    PIECES,
    RUNS,
    WORK,
    Pieces,
    cut_up,
    fail,
    first_target,
    mark_minimal,
    piece_of,
    restore,
    serve_the_heaviest,
    weight_of_run,
)

_SEARCHES, _PRUNINGS, _SIDES = range(3)  # the places in `Scratch.clock`
_PATIENCE, _LEAST_PATIENCE = 16, 2000  # a further path may cost 16 times the first, plus 2000 arcs
_DEEP = 3  # levels; only from here on is it worth checking that every failure is still needed


class Goal(NamedTuple):
    """Which sets are wanted."""

    most_items: int
    log_cutoff: float  # ln of the least probability of a set
    log_likeliest: float  # the greatest ln p of any item
    is_summed: bool
    root_weight: float  # with no sources, the weight of the terminals at the root; else NONE
    most_work: int  # steps, after which the search gives up


class Scratch(NamedTuple):
    """One thread's memory. Level k of the search has failed k items."""

    clock: Array  # (3,) counters, whose values stamp the arrays so that none needs clearing
    seen: Array  # (vertices,) the last search for a path that saw it
    came_by: Array  # (vertices,) the arc by which it did
    is_tied: Array  # (vertices,) whether its path from the target has only two-way edges
    side: Array  # (vertices,) the last stamp with which it was on the target's side
    queue: Array  # (vertices,)
    is_sure: Array  # (items,) set if it is fatal, or an earlier branch dealt with its failure
    listed: Array  # (items,) the last call of `_branch` that put it on a path
    failed: Array  # (levels,) the item that each level has failed
    first_branch: Array  # (levels + 1,) level k has branches[first_branch[k]:first_branch[k + 1]]
    next_branch: Array  # (levels,) the place in `branches` that it tries next
    log_chance: Array  # (levels,) ln of the chance that the items so far are all out
    branches: Array  # (room,) the items that each level has to try

    @staticmethod
    def with_room_for(layout: Layout, growth: int) -> "Scratch":
        """Allocate. A deep search may need more branches than there are items."""
        vertices, items = len(layout.subtree_end), len(layout.log_p)
        sizes = [3, *[vertices] * 5, *[items + 2] * 5]
        arrays = (np.zeros(size, np.int64) for size in sizes)
        branches = np.empty((growth + 3) * items, np.int64)
        return Scratch._make([*arrays, np.zeros(items + 2), branches])


class Sets(NamedTuple):
    """Cut sets. Set k has the items and the runs from ends[k] to ends[k + 1]."""

    ends: Array  # (sets + 1, 2) where its items start, and its runs
    items: Array  # (entries,) int32
    runs: Array  # (entries, 2) int32: the vertices from one to before the other are cut off
    lost: Array  # (sets,) the weight that it cuts off

    @staticmethod
    def with_room_for(sets: int, entries: int) -> "Sets":
        """Allocate. The operating system commits only the pages that get used."""
        ends = np.zeros((sets + 1, 2), np.int64)
        return Sets(
            ends, np.empty(entries, np.int32), np.empty((entries, 2), np.int32), np.empty(sets)
        )


@inlined
def _is_usable(layout: Layout, pieces: Pieces, scratch: Scratch, edge: int) -> bool:
    """Return whether an edge works, and shares no item with the paths that this level has found."""
    for place in range(layout.items.start[edge], layout.items.start[edge + 1]):
        if scratch.listed[layout.items.entry[place]] == scratch.clock[_PRUNINGS]:
            return False
    return not pieces.blows[edge]


@inner
def _shortest_path(
    layout: Layout,
    pieces: Pieces,
    scratch: Scratch,
    goal: Goal,
    origin: tuple[int, int],
    patience: int,
) -> tuple[int, int]:
    """Search for the root or an earlier target. Return it or NONE, and the arcs looked at.

    `origin` is a vertex and the rank of the current target. The search avoids the marked side.
    """
    scratch.clock[_SEARCHES] += 1
    mark, (start, rank), vertices = scratch.clock[_SEARCHES], origin, len(layout.subtree_end)
    scratch.queue[0], scratch.seen[start], scratch.is_tied[start] = start, mark, True
    taken, queued, work = 0, 1, 0
    while taken < queued and work < patience:
        v = scratch.queue[taken]
        taken += 1
        for place in range(layout.arcs.start[v], layout.arcs.start[v + 1]):
            arc = layout.arcs.entry[place]
            u = layout.ends[arc ^ 1]
            work += 1
            is_passed = scratch.seen[u] == mark or scratch.side[u] == scratch.clock[_SIDES]
            if is_passed or not _is_usable(layout, pieces, scratch, arc >> 1):
                continue
            scratch.seen[u], scratch.came_by[u], scratch.queue[queued] = mark, arc, u
            scratch.is_tied[u] = scratch.is_tied[v] and not layout.is_one_way[arc >> 1]
            queued += 1
            is_earlier = layout.rank[vertices + u] < rank
            if u == 0 or (is_earlier and (scratch.is_tied[u] or not goal.is_summed)):
                pieces.sizes[WORK] += work
                return u, work
    pieces.sizes[WORK] += work
    return NONE, work


@inner
def _list_path(
    layout: Layout, scratch: Scratch, ends: tuple[int, int], log_least: float, count: int
) -> tuple[int, float]:
    """Add the path's items that may fail to the branches. Return their end, and the greatest ln p.

    They go from the target outwards, so that those that become sure extend the target's side.
    """
    v, likeliest, first = ends[1], -np.inf, count
    while v != ends[0]:
        edge = scratch.came_by[v] >> 1
        for place in range(layout.items.start[edge], layout.items.start[edge + 1]):
            item = layout.items.entry[place]
            is_new = scratch.listed[item] != scratch.clock[_PRUNINGS]
            if is_new and not scratch.is_sure[item] and layout.log_p[item] >= log_least:
                scratch.listed[item], scratch.branches[count] = scratch.clock[_PRUNINGS], item
                count, likeliest = count + 1, max(likeliest, layout.log_p[item])
        v = layout.ends[scratch.came_by[v]]
    branches = scratch.branches
    for low in range(first, (first + count) // 2):
        high = first + count - 1 - low
        branches[low], branches[high] = branches[high], branches[low]
    return count, likeliest


@inner
def _mark_side(layout: Layout, pieces: Pieces, scratch: Scratch, start: int) -> None:
    """Mark the vertices that a target reaches by edges that can no longer fail."""
    scratch.clock[_SIDES] += 1
    scratch.queue[0], scratch.side[start] = start, scratch.clock[_SIDES]
    taken, queued = 0, 1
    while taken < min(queued, _LEAST_PATIENCE):
        v = scratch.queue[taken]
        taken += 1
        for place in range(layout.arcs.start[v], layout.arcs.start[v + 1]):
            edge, u = layout.arcs.entry[place] >> 1, layout.ends[layout.arcs.entry[place] ^ 1]
            is_sure = not pieces.blows[edge] and scratch.side[u] != scratch.clock[_SIDES]
            for at in range(layout.items.start[edge], layout.items.start[edge + 1]):
                is_sure &= scratch.is_sure[layout.items.entry[at]] != 0
            if is_sure:
                scratch.side[u], scratch.queue[queued] = scratch.clock[_SIDES], u
                queued += 1


@inner
def _are_all_needed(
    layout: Layout, pieces: Pieces, scratch: Scratch, goal: Goal, rank: int, level: int
) -> bool:
    """Return False if some failed item can no longer be a part of a minimal cut.

    If the item is needed, putting it back opens a path. So from one of its edges, a path must lead
    to the root without passing the target's side.
    """
    _mark_side(layout, pieces, scratch, layout.targets[rank])
    for place in range(level):
        item, is_needed = scratch.failed[place], False
        for arc in range(2 * layout.edges.start[item], 2 * layout.edges.start[item + 1]):
            edge = layout.edges.entry[arc >> 1]
            v = layout.ends[2 * edge + (arc & 1)]
            if is_needed or pieces.blows[edge] != 1 or scratch.side[v] == scratch.clock[_SIDES]:
                continue
            end, work = _shortest_path(layout, pieces, scratch, goal, (v, rank), _LEAST_PATIENCE)
            is_needed = v == 0 or end != NONE or work >= _LEAST_PATIENCE
        if not is_needed:
            return False
    return True


@inner
def _branch(
    layout: Layout, pieces: Pieces, scratch: Scratch, goal: Goal, rank: int, level: int
) -> int:
    """List a level's branches, and return their end. There are none if no cut is within the limits.

    A cut needs an item from each of several paths that have none in common.
    """
    first, start = scratch.first_branch[level], layout.targets[rank]
    log_least, spare = goal.log_cutoff - scratch.log_chance[level], goal.most_items - level
    if spare == 0 or goal.log_likeliest < log_least:
        return int(first)
    scratch.clock[_PRUNINGS] += 1
    is_deep = level >= _DEEP and spare > 1
    if is_deep and not _are_all_needed(layout, pieces, scratch, goal, rank, level):
        return int(first)
    scratch.clock[_SIDES] += 1  # no side is avoided from here on
    end, work = _shortest_path(layout, pieces, scratch, goal, (start, rank), 1 << 62)
    last, log_most = _list_path(layout, scratch, (start, end), log_least, first)
    paths, patience = 1, _PATIENCE * work + _LEAST_PATIENCE
    while paths <= spare and log_most >= log_least and log_most > -np.inf:
        if spare == 1 and last - first < 3:  # trying those is sooner than another search
            return last
        end, _ = _shortest_path(layout, pieces, scratch, goal, (start, rank), patience)
        if end == NONE:
            return last
        log_most += _list_path(layout, scratch, (start, end), log_least, last)[1]
        paths += 1
    return int(first)


@inner
def _judge(
    layout: Layout, pieces: Pieces, failed: Array, goal: Goal, rank: int, size: int
) -> tuple[bool, bool]:
    """Return whether these failures end the branch, and whether they are a set to be listed here.

    A set is listed under the first target for which it is minimal.
    """
    cut_up(layout, pieces)
    if goal.is_summed:
        if pieces.is_served[piece_of(pieces, layout.targets[rank])]:
            return False, False
        mark_minimal(layout, pieces, failed, size)
        return True, first_target(layout, pieces, pieces.is_minimal, True) == rank
    first = first_target(layout, pieces, pieces.is_served, False)
    if first != rank:
        return first < len(layout.targets), False
    mark_minimal(layout, pieces, failed, size)
    for piece in range(pieces.sizes[PIECES]):  # no part of the set may cut any terminal off
        pieces.is_minimal[piece] |= pieces.is_served[piece]
    return True, first_target(layout, pieces, pieces.is_minimal, False) >= len(layout.targets)


@inner
def record(
    layout: Layout, pieces: Pieces, failed: Array, size: int, goal: Goal, sets: Sets, count: int
) -> bool:
    """Add a set after the first `count`. Return whether there was room."""
    items, runs = sets.ends[count, 0], sets.ends[count, 1]
    if count == len(sets.lost) or max(items + size, runs + pieces.sizes[RUNS]) > len(sets.items):
        return False
    if goal.root_weight != NONE:
        serve_the_heaviest(layout, pieces, failed, size, goal.root_weight)
    for place in range(size):
        sets.items[items + place] = failed[place]
    sets.lost[count] = 0 if pieces.is_served[0] else goal.root_weight
    for run in range(pieces.sizes[RUNS]):
        if not pieces.is_served[pieces.run_piece[run]]:
            sets.runs[runs, 0] = pieces.run_start[run]
            sets.runs[runs, 1] = pieces.run_start[run + 1]
            sets.lost[count] += weight_of_run(layout, pieces, run)
            runs += 1
    sets.ends[count + 1, 0], sets.ends[count + 1, 1] = items + size, runs
    return True


@kernel
def search(
    layout: Layout,
    pieces: Pieces,
    scratch: Scratch,
    goal: Goal,
    ranks: tuple[int, int],
    sets: Sets,
    stop: Array,
) -> tuple[int, bool]:
    """Find some targets' sets of two or more items. Return their number, and if all fitted."""
    count, failed, first, following = 0, scratch.failed, scratch.first_branch, scratch.next_branch
    for rank in range(ranks[0], ranks[1]):
        level = following[0] = 0
        if raised(stop) or pieces.sizes[WORK] > goal.most_work:
            break
        first[1] = _branch(layout, pieces, scratch, goal, rank, level)
        while level >= 0 and not raised(stop) and pieces.sizes[WORK] <= goal.most_work:
            if following[level] == first[level + 1]:
                for place in range(first[level], first[level + 1]):
                    scratch.is_sure[scratch.branches[place]] = False
                level -= 1
                if level >= 0:
                    restore(layout, pieces, failed[level])
                continue
            item = failed[level] = scratch.branches[following[level]]
            following[level] += 1
            scratch.is_sure[item] = True
            fail(layout, pieces, item)
            level += 1
            scratch.log_chance[level] = scratch.log_chance[level - 1] + layout.log_p[item]
            following[level] = first[level + 1] = first[level]
            is_cut, is_listed = _judge(layout, pieces, failed, goal, rank, level)
            is_listed &= level > 1
            if is_listed and not record(layout, pieces, failed, level, goal, sets, count):
                return count, False
            count += is_listed
            if first[level] + 2 * len(layout.log_p) > len(scratch.branches):
                return count, False
            if not is_cut:
                first[level + 1] = _branch(layout, pieces, scratch, goal, rank, level)
    return count, True
