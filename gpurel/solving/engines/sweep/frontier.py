"""The states of a frontier sweep, and how one edge changes them.

A sweep decides one edge after another. Its *frontier* is the vertices with edges on both sides, and
each of them holds one of 16 *slots*. A state says which are joined, by giving each slot a label of
four bits: the least slot of the same part. A free slot holds its own number, so a vertex enters
without a change of state. If just slots 0 and 2 are joined, the state ends in hexadecimal ...3010.

Each partition has just one such word, so states can be hashed and compared as integers. The
functions below change all slots of a part at once: a mask with a 1 in the lowest bit of each of its
slots, times a four-bit number, puts that number in just those slots.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.frontier_order import PARTITIONS, WIDEST, Order, edge_order
from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import get, lowest_bit, put

MOST_STATES = 5_000_000
START = 0xFEDCBA9876543210 - (1 << 64)  # every slot on its own, as a signed word
CUT = -1  # in place of a next state: a part has left the frontier, so the graph is split

# The columns of a step: the slots of an edge's ends, and whether it is their or the block's last.
FIRST_SLOT, SECOND_SLOT, FIRST_LEAVES, SECOND_LEAVES, ENDS_BLOCK = range(5)

ONES = 0x1111111111111111  # the lowest bit of every slot
_SCRAMBLE = 0x2545F4914F6CDD1D  # odd, with well-mixed bits, for multiplicative hashing


class States(NamedTuple):
    """Scratch memory. The system commits only the pages that get used."""

    keys: Array  # (2, capacity) int64: the states before and after an edge, in turn
    table: Array  # (2^k,) uint32: a hash table of positions in `keys`, plus 1
    moves: Array  # (2, capacity) int32: where each state goes if the edge fails, or survives

    @staticmethod
    def for_width(width: float) -> "States":
        """Start a sweep. Parallel edges can widen a frontier by one more than its order says."""
        capacity = int(min(PARTITIONS[min(int(width) + 1, WIDEST)], MOST_STATES)) + 2
        table = np.empty(1 << (3 * capacity).bit_length(), np.uint32)
        keys = np.empty((2, capacity), np.int64)
        keys[0, 0] = START
        return States(keys, table, np.empty((2, capacity), np.int32))


def sweep_steps(graph: Graph, order: Order, chosen: Array) -> tuple[Array, Array]:
    """Return the edges of the chosen blocks in the order of a sweep, and a step for each."""
    edges = np.flatnonzero(chosen[order.block[graph.ends[:, 0]]])
    earlier, later = np.sort(order.position[graph.ends[edges]], axis=1).T
    turn = edge_order(earlier, later, graph.vertices)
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
def label_of(state: int, slot: int) -> int:
    """The least slot of this slot's part."""
    return state >> 4 * slot & 15


@inlined
def members(state: int, label: int) -> int:
    """The mask of the slots that hold this label."""
    differs = state ^ label * ONES  # 0 in just those slots
    differs |= differs >> 1
    return ~(differs | differs >> 2) & ONES


@inlined
def merged(state: int, first_label: int, second_label: int) -> int:
    """Join two parts: the one with the greater label takes the lesser."""
    return state ^ members(state, max(first_label, second_label)) * (first_label ^ second_label)


@inlined
def without_slot(state: int, slot: int) -> tuple[int, int]:
    """Free a slot. Also returns the mask of what is left of its part."""
    label = label_of(state, slot)
    others = members(state, label) & ~(1 << 4 * slot)
    least_other = lowest_bit(others) >> 2 & 15
    state ^= others * (label ^ least_other)
    return state ^ (label ^ slot) << 4 * slot, others


@inlined
def cleared_table(table: Array, states: int) -> int:
    """Empty enough of the hash table for the successors of so many states; return its mask."""
    size = 4
    while size < 3 * states + 2 and size < len(table):
        size *= 2
    for place in range(size):
        put(table, place, 0)
    return size - 1


@inlined
def hashed(key: int) -> int:
    """Where in the hash table to start looking."""
    return ((key ^ key >> 31) * _SCRAMBLE) >> 36


@kernel
def advance(states: States, side: int, count: int, step: Array) -> int:
    """Take keys[side, :count] over one edge, into keys[1 - side] and `moves`.

    Returns the number of new states, or -1 if they do not fit. After the last edge of a block the
    only state is START.
    """
    keys, found = states.keys[side], states.keys[1 - side]
    first, second = step[FIRST_SLOT], step[SECOND_SLOT]
    first_leaves = step[FIRST_LEAVES]
    second_leaves = step[SECOND_LEAVES] & ~step[ENDS_BLOCK]  # the last part may leave on its own
    table = states.table
    mask = cleared_table(table, count)
    total = 0
    for index in range(count):
        state = keys[index]
        first_label, second_label = label_of(state, first), label_of(state, second)
        for survives in range(2):
            if survives and first_label == second_label:
                states.moves[1, index] = states.moves[0, index]
                break
            key = merged(state, first_label, second_label) if survives else state
            rest_of_part = ONES
            if first_leaves:
                key, rest_of_part = without_slot(key, first)
            if second_leaves and rest_of_part:
                key, rest_of_part = without_slot(key, second)
            target = CUT
            place = hashed(key)
            while rest_of_part:
                target = get(table, place & mask) - 1
                if target < 0:
                    if total == len(found):
                        return -1
                    target = total
                    found[target] = key
                    total += 1
                    put(table, place & mask, total)
                if get(found, target) == key:
                    break
                place += 1
            states.moves[survives, index] = target
    return total
