"""A frontier sweep for many narrow sets of an undirected graph.

The states are those of sweep/frontier.py, with the root in slot 0. Narrow frontiers have so few
that every set meets the same ones. So each state gets a number when it is first seen, and each
move is worked out once and then looked up. A vertex that lets a neighbour leave takes over its
slot, which spares one slot and so most of the states.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.graphs.frontier_order import PARTITIONS
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.native.lanes import get, lowest_bit, put
from gpurel.solving.engines.sweep.frontier import START, hashed, label_of, merged, without_slot
from gpurel.solving.engines.windows.sets import Exits, Sets

WIDEST = 10  # vertices on the frontier

# The states in which a part is cut off, and in which no slots are joined; also places in `live`.
_CUT, _APART = 1, 2
_OUTSIDE, _AHEAD = 0, WIDEST + 1  # as a slot: the vertex is no member, or has not entered yet


class Partitions(NamedTuple):
    """One thread's scratch memory. The system commits only the pages that get used."""

    keys: Array  # (capacity,) int64: the state of each number; keys[0] counts them
    table: Array  # (2^k,) uint32: a hash table of the numbers
    # (moves * capacity,) uint32: where each state goes when two slots join, or one is freed.
    moves: Array
    live: Array  # (capacity,) uint32: the numbers of the states that the sweep can be in
    place: Array  # (capacity,) uint32: where each number is in `live`
    chance: Array  # (capacity,) the chance of each live state
    moving: Array  # (capacity,) the share of that which the current move takes elsewhere
    slot: Array  # (vertices,) uint32: its slot, _OUTSIDE or _AHEAD
    left: Array  # (vertices,) uint32: its arcs to members that are still ahead

    @staticmethod
    def with_room_for(vertices: int, width: int) -> "Partitions":
        """Allocate for frontiers of up to so many vertices."""
        capacity = int(PARTITIONS[width + 1]) + _APART + 1
        keys = np.zeros(capacity, np.int64)
        keys[0], keys[_APART] = _APART, START
        table = np.zeros(1 << (2 * capacity).bit_length(), np.uint32)
        return Partitions(
            keys,
            table,
            np.zeros((width + 1) * (width + 2) // 2 * capacity, np.uint32),
            *np.zeros((2, capacity), np.uint32),
            *np.zeros((2, capacity)),
            *np.zeros((2, vertices), np.uint32),
        )


@kernel
def sweep_sets(exits: Exits, sets: Sets, space: Partitions, hazards: Array) -> int:
    """Write -ln R of each set. Return the number of states that were moved."""
    work = 0
    for number in range(len(hazards)):
        members = sets.members[sets.start[number] : sets.start[number + 1]]
        hazards[number], moved = _sweep(exits, members, space)
        work += moved
    return work


@inner
def _sweep(exits: Exits, members: Array, space: Partitions) -> tuple[float, int]:
    """Return one set's hazard, and the work. Failures add up in _CUT, so no digits cancel."""
    slot, left, chance = space.slot, space.left, space.chance
    for v in members:
        put(slot, v, _AHEAD)
    put(space.place, _CUT, _CUT)
    put(space.place, _APART, _APART)
    put(space.live, _APART, _APART)
    chance[_CUT], chance[_APART] = 0.0, 1.0
    end, taken, work, hazard = _APART + 1, 1, 0, 0.0
    for v in members:
        first, last = get(exits.start, v), get(exits.start, v + 1)
        inherited, ahead, cut, joined = -1, 0, 1.0, 0.0  # that no arc out of the set works, or some
        for arc in range(first, last):
            u = get(exits.head, arc)
            if get(slot, u) == _OUTSIDE:
                cut, joined = cut * exits.failure[arc], joined + cut * exits.survival[arc]
            elif get(slot, u) == _AHEAD:
                ahead += 1
            elif get(left, u) == 1:
                inherited = arc
        own = lowest_bit(~taken)
        if inherited >= 0:  # it stays in its neighbour's part, unless the edge between them fails
            own, work = get(slot, get(exits.head, inherited)), work + end
            end = _move(space, end, own, own, exits.survival[inherited], exits.failure[inherited])
        taken |= 1 << own
        for arc in range(first, last):
            u = get(exits.head, arc)
            other = get(slot, u)
            if arc != inherited and _OUTSIDE < other < _AHEAD:
                work += end
                end = _move(space, end, own, other, exits.failure[arc], exits.survival[arc])
                put(left, u, get(left, u) - 1)
                if get(left, u) == 0:
                    work += end
                    end, taken = _leave(space, end, other), taken & ~(1 << other)
        if joined > 0:
            work += end
            end = _move(space, end, own, 0, cut, joined)
        put(slot, v, own)
        put(left, v, ahead)
        if ahead == 0:
            work += end
            end, taken = _leave(space, end, own), taken & ~(1 << own)
        if chance[_CUT] > 0.5:
            hazard += _rescale(chance, end)
    for v in members:
        put(slot, v, _OUTSIDE)
    return hazard - math.log1p(-chance[_CUT]), work


@inner
def _move(space: Partitions, end: int, first: int, second: int, stays: float, moves: float) -> int:
    """Join two slots with the chance `moves`, or free a slot that is named twice.

    Returns where the live states now end.
    """
    chance, moving = space.chance[_APART:end], space.moving[_APART:end]
    for index in range(len(chance)):
        moving[index] = chance[index] * moves
        chance[index] *= stays
    return _scatter(space, end, end, min(first, second), max(first, second))


@inner
def _leave(space: Partitions, end: int, slot: int) -> int:
    """Free a slot for sure, which leaves fewer live states."""
    for index in range(_APART, end):
        space.moving[index] = space.chance[index]
        put(space.place, get(space.live, index), 0)
    return _scatter(space, end, _APART, slot, slot)


@inner
def _scatter(space: Partitions, sources: int, end: int, low: int, high: int) -> int:
    """Add `moving` to the states that the move leads to, and return the new end of `live`."""
    live, place, chance, moving = space.live, space.place, space.chance, space.moving
    row = (high * (high + 1) // 2 + low) * len(live)
    for index in range(_APART, sources):
        state = get(live, index)
        target = get(space.moves, row + state)
        if target == 0:
            target = _target(space, state, low, high)
            put(space.moves, row + state, target)
        at = get(place, target)
        if at == 0:
            at, end = end, end + 1
            put(live, at, target)
            put(place, target, at)
            chance[np.uint64(at)] = 0.0
        chance[np.uint64(at)] += moving[np.uint64(index)]
    return end


@inner
def _target(space: Partitions, state: int, low: int, high: int) -> int:
    """Work out a move, and number its state if that is new."""
    key = space.keys[state]
    if low < high:
        key = merged(key, label_of(key, low), label_of(key, high))
    else:
        key, others = without_slot(key, low)
        if others == 0:
            return _CUT
    if key == START:
        return _APART
    mask, place = len(space.table) - 1, hashed(key)
    while get(space.table, place & mask) and space.keys[get(space.table, place & mask)] != key:
        place += 1
    if get(space.table, place & mask) == 0:
        space.keys[0] += 1
        space.keys[space.keys[0]] = key
        put(space.table, place & mask, space.keys[0])
    return int(get(space.table, place & mask))


@inlined
def _rescale(chance: Array, end: int) -> float:
    """Condition on no failure so far, so that nothing underflows. Return the hazard of that."""
    total = 0.0
    for index in range(_APART, end):
        total += chance[index]
    for index in range(_APART, end):
        chance[index] /= total
    chance[_CUT] = 0.0
    return -math.log(total)
