"""Giving each cell a margin, and its window an order in which the frontier stays narrow.

A margin is the vertices of later cells that lie within some steps of the cell. Any part of it will
do as well. So wherever the frontier would be too wide, its vertex that is farthest from the cell is
left out. That can be one of the cell's own, which is then scored as if there were no windows.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import get, put
from gpurel.solving.engines.windows.sets import Exits, Sets
from gpurel.solving.methods.popping.windows.cells import Cells

_HUB = 128  # arcs. Such a vertex would be in very many margins, and its arcs read for each.
_PLACES_AN_ARC = 16  # in the queue of candidates; see `_take_best`

# What has become of a member of the window.
_UNSEEN, _NEXT_TO_FRONTIER, _PLACED, _LEFT_OUT = range(4)


class Limits(NamedTuple):
    """What a window may have."""

    depth: int  # of its margin, in steps
    margin: int  # vertices
    width: int  # of its frontier; 0 if it needs no order


class Framing(NamedTuple):
    """One thread's scratch memory, all (vertices,) uint32. Each member of a window has a *row*."""

    place: Array  # for each vertex: its row plus 1, or else 0
    vertex: Array  # for each row, as are the next five
    depth: Array
    status: Array
    ahead: Array  # how many arcs it has to members that are not placed
    behind: Array  # and to those that are
    frees: Array  # how many slots placing it frees
    candidates: Array  # the rows next to the frontier, the oldest first
    order: Array  # the rows that are placed
    frontier: Array

    @staticmethod
    def with_room_for(vertices: int) -> "Framing":
        """Allocate. The system commits only the pages that get used."""
        return Framing(*np.zeros((len(Framing._fields), vertices), np.uint32))


def framed(exits: Exits, cells: Cells, chosen: Array, limits: Limits, space: Framing) -> Sets:
    """Return the windows of the chosen cells."""
    most = np.diff(cells.sets.start)[chosen].sum() + len(chosen) * limits.margin
    windows = Sets(np.zeros(len(chosen) + 1, np.int64), np.empty(most, np.uint32))
    _frame(exits, cells, chosen, limits, space, windows)
    return Sets(windows.start, windows.members[: windows.start[-1]].copy())


@kernel
def _frame(
    exits: Exits, cells: Cells, chosen: Array, limits: Limits, space: Framing, windows: Sets
) -> None:
    end = 0
    for number in range(len(chosen)):
        size = _gather(exits, cells, chosen[number], limits, space)
        if limits.width:
            _order(exits, size, limits.width, space)
        for step in range(size):
            row = get(space.order, step) if limits.width else step
            v = get(space.vertex, row)
            put(space.place, v, 0)
            put(windows.members, end, v)
            end += get(space.status, row) != _LEFT_OUT
        windows.start[number + 1] = end


@inner
def _enrol(space: Framing, row: int, v: int, depth: int) -> None:
    put(space.place, v, row + 1)
    for counts in (space.status, space.behind, space.frees):
        put(counts, row, 0)
    put(space.vertex, row, v)
    put(space.depth, row, depth)


@inner
def _gather(exits: Exits, cells: Cells, cell: int, limits: Limits, space: Framing) -> int:
    """List a cell and its margin, the nearest vertices first. Return their number."""
    own = cells.sets.members[cells.sets.start[cell] : cells.sets.start[cell + 1]]
    for row in range(len(own)):
        _enrol(space, row, own[row], 0)
    row, size, most = 0, len(own), len(own) + limits.margin
    while row < size and get(space.depth, row) < limits.depth:
        v = get(space.vertex, row)
        for arc in range(get(exits.start, v), get(exits.start, v + 1)):
            u = get(exits.head, arc)
            is_new = get(cells.of_vertex, u) > cell + 1 and get(space.place, u) == 0
            if is_new and size < most and get(exits.start, u + 1) - get(exits.start, u) <= _HUB:
                _enrol(space, size, u, get(space.depth, row) + 1)
                size += 1
        row += 1
    return size


@inner
def _order(exits: Exits, size: int, most: int, space: Framing) -> None:
    """Place the members, always one that widens the frontier least."""
    candidates, frontier = space.candidates, space.frontier
    for row in range(size):
        v = get(space.vertex, row)
        ahead = 0
        for arc in range(get(exits.start, v), get(exits.start, v + 1)):
            ahead += get(space.place, get(exits.head, arc)) != 0
        put(space.ahead, row, ahead)
    waiting = width = 0
    unseen = size - 1  # the last that was found lies at an end of the window
    for step in range(size):
        if waiting == 0:
            while get(space.status, unseen) != _UNSEEN:
                unseen -= 1
            put(candidates, 0, unseen)
            waiting = 1
        row = _take_best(space, waiting)
        put(space.order, step, row)
        put(frontier, width, row)
        width += 1
        if width > most and get(space.frees, row) == 0:
            width = _leave_one_out(exits, space, width)
        waiting = _place(exits, space, row, waiting - 1)
        before, width = width, 0
        for each in frontier[:before]:
            put(frontier, width, each)
            width += get(space.ahead, each) > 0


@inner
def _take_best(space: Framing, waiting: int) -> int:
    """Take a candidate off the list. A tie goes to one with most of its arcs behind it."""
    candidates = space.candidates
    best, least = 0, 1 << 62
    for index in range(waiting):
        row = get(candidates, index)
        ahead = get(space.ahead, row)
        growth = (ahead > 0) - get(space.frees, row)
        score = (growth << 20) + _PLACES_AN_ARC * (ahead - get(space.behind, row)) + index
        if score < least:
            best, least = index, score
    row = get(candidates, best)
    for index in range(best, waiting - 1):
        put(candidates, index, get(candidates, index + 1))
    return int(row)


@inner
def _leave_one_out(exits: Exits, space: Framing, width: int) -> int:
    """Drop the frontier's vertex that is farthest from the cell. Return the new width."""
    frontier = space.frontier
    last = 0
    for index in range(width):  # rows are in order of depth
        if get(frontier, index) > get(frontier, last):
            last = index
    row = get(frontier, last)
    put(frontier, last, get(frontier, width - 1))
    if get(space.status, row) == _PLACED and get(space.ahead, row) == 1:
        _count_freeing(exits, space, row, -1)
    put(space.status, row, _LEFT_OUT)
    return width - 1


@inner
def _place(exits: Exits, space: Framing, row: int, waiting: int) -> int:
    """Tell a row's neighbours that it is no longer ahead. Return the number of candidates."""
    v, stays = get(space.vertex, row), get(space.status, row) != _LEFT_OUT
    put(space.status, row, _PLACED if stays else _LEFT_OUT)
    for arc in range(get(exits.start, v), get(exits.start, v + 1)):
        other = get(space.place, get(exits.head, arc)) - 1
        if other < 0:
            continue
        put(space.ahead, other, get(space.ahead, other) - 1)
        put(space.behind, other, get(space.behind, other) + 1)
        if get(space.status, other) == _UNSEEN:
            put(space.status, other, _NEXT_TO_FRONTIER)
            put(space.candidates, waiting, other)
            waiting += 1
        elif get(space.status, other) == _PLACED and get(space.ahead, other) == 1:
            _count_freeing(exits, space, other, 1)
    if stays and get(space.ahead, row) == 1:
        _count_freeing(exits, space, row, 1)
    return waiting


@inner
def _count_freeing(exits: Exits, space: Framing, row: int, change: int) -> None:
    """A placed row has one neighbour left, which would free its slot."""
    v = get(space.vertex, row)
    for arc in range(get(exits.start, v), get(exits.start, v + 1)):
        other = get(space.place, get(exits.head, arc)) - 1
        if other >= 0 and get(space.status, other) < _PLACED:
            put(space.frees, other, get(space.frees, other) + change)
