"""The states of a frontier sweep, and how one edge changes them.

A state is a partition of the frontier: four bits for each of 16 slots, which hold the least slot of
the same part. A free slot holds its own number, so a vertex enters without a change of state.
"""

from typing import NamedTuple

import numpy as np

from gpurel.arrays import Array
from gpurel.errors import InputError
from gpurel.graph import Graph
from gpurel.methods.exact.order import PARTITIONS, WIDEST, Order
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import get, lowest_bit, put

MOST_STATES = 5_000_000
START = 0xFEDCBA9876543210 - (1 << 64)
CUT = -1  # in place of a next state: a part has left the frontier on its own

# The columns of a step.
FIRST_SLOT, SECOND_SLOT, FIRST_LEAVES, SECOND_LEAVES, ENDS_BLOCK = range(5)

_ONES = 0x1111111111111111


class States(NamedTuple):
    """Scratch memory. The system commits only the pages that get used."""

    keys: Array  # (2, capacity) int64: the states before and after an edge, in turn
    table: Array  # (2^k,) uint32: a hash table of positions in `keys`, plus 1
    moves: Array  # (2, capacity) int32: where each state goes if the edge fails, or survives

    @staticmethod
    def for_width(width: float) -> "States":
        """Allocate. Parallel edges can widen a frontier by one more than its order says."""
        capacity = int(min(PARTITIONS[min(int(width) + 1, WIDEST)], MOST_STATES)) + 2
        table = np.empty(1 << (3 * capacity).bit_length(), np.uint32)
        return States(np.empty((2, capacity), np.int64), table, np.empty((2, capacity), np.int32))


def too_many_states() -> InputError:
    """The error for a sweep that outgrows its memory."""
    return InputError(
        f"the exact method needs more than {MOST_STATES:,} states on this network; "
        "the methods auto, popping and turnip will work"
    )


def sweep_steps(graph: Graph, order: Order, chosen: Array) -> tuple[Array, Array]:
    """Return the edges of the chosen blocks in the order of a sweep, and a step for each."""
    edges = np.flatnonzero(chosen[order.block[graph.ends[:, 0]]])
    earlier, later = np.sort(order.position[graph.ends[edges]], axis=1).T
    last = np.zeros(graph.vertices, np.int64)
    np.maximum.at(last, earlier, later)
    # Of a new vertex's edges, those go first that let a vertex leave.
    turn = np.lexsort((earlier, last[earlier] != later, later))
    ends = np.stack([earlier[turn], later[turn]], axis=1)
    steps = np.empty((len(edges), 5), np.int64)
    _assign_slots(ends, np.bincount(ends.ravel()), np.full(graph.vertices, -1), steps)
    return edges[turn], steps


@kernel
def _assign_slots(ends: Array, left: Array, slot: Array, steps: Array) -> None:
    taken = 0
    for step in range(len(ends)):
        for side in range(2):
            v = ends[step, side]
            if slot[v] < 0:
                slot[v] = lowest_bit(~taken)
                taken |= 1 << slot[v]
            left[v] -= 1
            steps[step, FIRST_SLOT + side], steps[step, FIRST_LEAVES + side] = slot[v], left[v] == 0
        for side in range(2):
            taken &= ~(steps[step, FIRST_LEAVES + side] << steps[step, FIRST_SLOT + side])
        steps[step, ENDS_BLOCK] = taken == 0


@inlined
def _members(state: int, label: int) -> int:
    """The lowest bit of each slot that holds this label."""
    differs = state ^ label * _ONES
    differs |= differs >> 1
    return ~(differs | differs >> 2) & _ONES


@inlined
def _leave(state: int, slot: int) -> tuple[int, bool]:
    """Free a slot; also return whether its part is still on the frontier."""
    label = state >> 4 * slot & 15
    others = _members(state, label) & ~(1 << 4 * slot)
    state ^= others * (label ^ lowest_bit(others) >> 2 & 15)
    return state ^ (label ^ slot) << 4 * slot, others != 0


@kernel
def advance(states: States, side: int, count: int, step: Array) -> int:
    """Take keys[side, :count] over one edge, into keys[1 - side] and `moves`.

    Returns the number of new states, or -1 if they do not fit. After the last edge of a block the
    only state is START.
    """
    keys, found, table = states.keys[side], states.keys[1 - side], states.table
    first, second = step[FIRST_SLOT], step[SECOND_SLOT]
    first_leaves, second_leaves = step[FIRST_LEAVES], step[SECOND_LEAVES] & ~step[ENDS_BLOCK]
    size = 4
    while size < 3 * count + 2 and size < len(table):
        size *= 2
    for place in range(size):
        put(table, place, 0)
    total = 0
    for index in range(count):
        state = keys[index]
        a, b = state >> 4 * first & 15, state >> 4 * second & 15
        for survives in range(2):
            if survives and a == b:
                states.moves[1, index] = states.moves[0, index]
                break
            key, linked = state ^ _members(state, max(a, b)) * (a ^ b) * survives, True
            if first_leaves:
                key, linked = _leave(key, first)
            if second_leaves and linked:
                key, linked = _leave(key, second)
            target = CUT
            if linked:
                place = ((key ^ key >> 31) * 0x2545F4914F6CDD1D) >> 36
                while True:
                    place &= size - 1
                    target = get(table, place) - 1
                    if target < 0:
                        if total == len(found):
                            return -1
                        target, found[total] = total, key
                        total += 1
                        put(table, place, total)
                    if get(found, target) == key:
                        break
                    place += 1
            states.moves[survives, index] = target
    return total
