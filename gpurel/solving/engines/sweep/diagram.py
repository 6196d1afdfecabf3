"""The frontier sweep of one unit, with terminals and risks: its steps, and its states.

A step decides one item: an edge, or a risk just before its first edge. A state is two words. The
*key* is a partition of the frontier, as in frontier.py. The *flags* mark the lowest bit of each
slot whose part holds a terminal; for a summed loss, only the top's part is marked. Their other bits
are the failed risks that still have edges ahead. A vertex that leaves the frontier has an *heir*: a
slot in its part, whose fate it shares from then on.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get, lowest_bit, put, raised
from gpurel.native.wide import ONE, ZERO, Wide, plus, times
from gpurel.problem.reduction.units import Units, Wiring
from gpurel.solving.engines.sweep.frontier import (
    ONES,
    START,
    cleared_table,
    hashed,
    label_of,
    members,
    merged,
    without_slot,
)

SLOTS = 16
TOO_WIDE = -1

# In place of a next state: the terminals are parted for good, or joined; or this cannot happen.
PARTED, JOINED, IMPOSSIBLE = -1, -2, -3
# In place of an heir: the vertex is joined to a marked part, or is the last of an unmarked one.
SERVED, CUT_OFF = SLOTS, SLOTS + 1

# The columns of a step: its item; the marks of the terminals that enter; the flags of its risks and
# of those that end here; whether all terminals have entered; and where its states start. Then, for
# each of its two ends, the SLOT, and under LEAVING the vertex if it leaves, or else NONE.
ITEM, ENTERING_MARKS, EXPOSED_TO, CLOSING, ALL_ENTERED, STATES_FROM, SLOT = range(7)
LEAVING = SLOT + 2
_COLUMNS = LEAVING + 2

_MIX = 0x5851F42D4C957F2D  # spreads the second word of a state over the first, before hashing


class Diagram(NamedTuple):
    """All states of a sweep. A *layer* is the states between two steps."""

    steps: Array  # (items + 2, columns) int64; the last two rows only have STATES_FROM
    keys: Array  # (2, layer, 2) int64: the states before and after a step, in turn
    table: Array  # (2^k,) uint32: a hash table of positions in `keys`, plus 1
    chance: Array  # (states,) wide: the chance of coming to it
    moves: Array  # (states, 2) int32: the next state in its layer, if the item fails or holds
    heirs: Array  # (states, 2, 2) int8: by the item's outcome, the heir of each end that leaves
    left: Array  # (vertices,) int64: how many of its edges are still ahead
    slot: Array  # (vertices,) int64: its slot, once it has entered
    risk_left: Array  # (items,) int64: how many of a risk's edges are still ahead
    risk_bit: Array  # (items,) int64: a risk's bit in the flags

    @staticmethod
    def with_room_for(wiring: Wiring, layer: int, kept: int) -> "Diagram":
        """Allocate for so many states in a layer, and so many kept. Unused pages cost nothing."""
        return Diagram(
            np.zeros((len(wiring.owner) + 2, _COLUMNS), np.int64),
            np.empty((2, layer, 2), np.int64),
            np.empty(1 << (3 * layer).bit_length(), np.uint32),
            np.empty(kept + 2 * layer, complex),
            np.empty((kept, 2), np.int32),
            np.empty((kept, 2, 2), np.int8),
            *np.zeros((2, len(wiring.weight)), np.int64),
            *np.zeros((2, len(wiring.owner)), np.int64),
        )


@inner
def plan(
    wiring: Wiring, units: Units, unit: int, summed: bool, diagram: Diagram
) -> tuple[int, int]:
    """Write the steps of a unit; return their number and the slots used, or TOO_WIDE."""
    steps, top = diagram.steps, units.top[unit]
    left, slot = diagram.left, diagram.slot
    risk_left, risk_bit = diagram.risk_left, diagram.risk_bit
    to_enter = count = taken = open_risks = slots = 0
    edge = units.first_edge[unit]
    while edge != NONE:
        for side in range(2):
            v = wiring.ends[edge, side]
            to_enter += left[v] == 0 and (v == top or (units.is_needed[v] and not summed))
            left[v] += 1
            slot[v] = NONE
        for place in range(wiring.exposure_start[edge], wiring.exposure_start[edge + 1]):
            risk_left[wiring.exposure[place]] += wiring.owner[wiring.exposure[place]] != top
            risk_bit[wiring.exposure[place]] = 0
        edge = units.next_edge[edge]
    fits = True  # the loop goes on regardless, since it must leave the counts at 0
    edge = units.first_edge[unit]
    while edge != NONE:
        exposed = closing = marks = 0
        for place in range(wiring.exposure_start[edge], wiring.exposure_start[edge + 1]):
            item = wiring.exposure[place]
            if risk_left[item] == 0:
                continue
            if risk_bit[item] == 0:
                free = ~(open_risks | ONES)
                fits &= free != 0
                risk_bit[item] = free & -free if free else 1
                open_risks |= risk_bit[item]
                steps[count, ITEM] = item
                steps[count, EXPOSED_TO] = risk_bit[item]
                steps[count, ENTERING_MARKS] = steps[count, CLOSING] = steps[count, ALL_ENTERED] = 0
                steps[count, SLOT] = steps[count, LEAVING] = steps[count, LEAVING + 1] = NONE
                count += 1
            risk_left[item] -= 1
            exposed |= risk_bit[item]
            closing |= risk_bit[item] * (risk_left[item] == 0)
        for side in range(2):
            v = wiring.ends[edge, side]
            if slot[v] == NONE:
                slot[v] = min(lowest_bit(~taken), SLOTS)
                slots = max(slots, slot[v] + 1)
                taken |= 1 << slot[v]
                if v == top or (units.is_needed[v] and not summed):
                    marks |= 1 << 4 * (slot[v] % SLOTS)
                    to_enter -= 1
            left[v] -= 1
            steps[count, SLOT + side] = slot[v]
            steps[count, LEAVING + side] = v if left[v] == 0 else NONE
        for side in range(2):
            taken &= ~((steps[count, LEAVING + side] != NONE) << steps[count, SLOT + side])
        open_risks &= ~closing
        steps[count, ITEM] = edge
        steps[count, ENTERING_MARKS] = marks
        steps[count, EXPOSED_TO] = exposed
        steps[count, CLOSING] = closing
        steps[count, ALL_ENTERED] = to_enter == 0 and not summed
        count += 1
        edge = units.next_edge[edge]
    return (count if fits and slots <= SLOTS else TOO_WIDE), slots


@inlined
def _leave(key: int, flags: int, slot: int) -> tuple[int, int, int, bool]:
    """Free a slot. Also returns its heir, and whether a marked part has left the frontier."""
    key, others = without_slot(key, slot)
    marked = flags >> 4 * slot & 1
    heir = SERVED if marked else lowest_bit(others) >> 2 if others else CUT_OFF
    return key, flags & ~(1 << 4 * slot), heir, marked != 0 and others == 0


@inlined
def _successor(
    key: int, flags: int, step: Array, holds: int, summed: bool
) -> tuple[int, int, int, int, int]:
    """Take a state over a step. Return PARTED, JOINED or 0, the next state, and the two heirs."""
    first, second = step[SLOT], step[SLOT + 1]
    first_heir = second_heir = CUT_OFF
    if first == NONE:  # a risk
        return 0, key, flags if holds else flags | step[EXPOSED_TO], first_heir, second_heir
    flags |= step[ENTERING_MARKS]
    if holds and not flags & step[EXPOSED_TO]:
        key = merged(key, label_of(key, first), label_of(key, second))
        if (flags >> 4 * first ^ flags >> 4 * second) & 1:
            flags |= members(key, label_of(key, first))
        if step[ALL_ENTERED] and flags & ONES == members(key, label_of(key, first)):
            return JOINED, key, flags, first_heir, second_heir
    flags &= ~step[CLOSING]
    first_ends = second_ends = False
    if step[LEAVING] != NONE:
        key, flags, first_heir, first_ends = _leave(key, flags, first)
    if step[LEAVING + 1] != NONE:
        key, flags, second_heir, second_ends = _leave(key, flags, second)
    outcome = PARTED if (first_ends or second_ends) and not summed else 0
    return outcome, key, flags, first_heir, second_heir


@inner
def forward(
    diagram: Diagram,
    count: int,
    chances: Array,
    summed: bool,
    differentiate: bool,
    most_states: int,
    stop: Array,
) -> tuple[int, Wide, Wide]:
    """Sweep the steps. Return the number of states or TOO_WIDE, and the chances of U and of R.

    The states are kept for a backward pass if the loss is summed or will be differentiated. A
    derivative needs branches of probability 0 too, though only from states that can happen.
    """
    keep = summed or differentiate
    table, chance, layer = diagram.table, diagram.chance, diagram.keys.shape[1]
    diagram.keys[0, 0, 0], diagram.keys[0, 0, 1] = START, 0
    chance[0] = ONE
    parted = joined = ZERO
    states, base, visited = 1, 0, 0
    for number in range(count):
        step = diagram.steps[number]
        keys, found = diagram.keys[number & 1], diagram.keys[1 - (number & 1)]
        visited += states
        if visited > most_states or (keep and visited > len(diagram.moves)) or raised(stop):
            return TOO_WIDE, ZERO, ZERO
        step[STATES_FROM] = base
        next_base = base + states if keep else layer - base
        mask = cleared_table(table, states)
        total = 0
        for index in range(states):
            here = chance[base + index]
            for holds in range(2):
                factor = chances[step[ITEM], holds]
                target, key, flags, first_heir, second_heir = _successor(
                    keys[index, 0], keys[index, 1], step, holds, summed
                )
                if factor.real == 0 and not (differentiate and here.real > 0):
                    target = IMPOSSIBLE
                elif target == PARTED:
                    parted = plus(parted, times(here, factor))
                elif target == JOINED:
                    joined = plus(joined, times(here, factor))
                else:
                    place = hashed(key + flags * _MIX)
                    while True:
                        target = get(table, place & mask) - 1
                        if target < 0:
                            if total == layer:
                                return TOO_WIDE, ZERO, ZERO
                            target = total
                            total += 1
                            put(table, place & mask, total)
                            found[target, 0], found[target, 1] = key, flags
                            chance[next_base + target] = ZERO
                            break
                        row = np.uint64(target)
                        if found[row, 0] == key and found[row, 1] == flags:
                            break
                        place += 1
                    at = np.uint64(next_base + target)
                    chance[at] = plus(chance[at], times(here, factor))
                if keep:
                    diagram.moves[base + index, holds] = target
                    diagram.heirs[base + index, holds, 0] = first_heir
                    diagram.heirs[base + index, holds, 1] = second_heir
        states, base = total, next_base
    diagram.steps[count, STATES_FROM] = base
    diagram.steps[count + 1, STATES_FROM] = base + states
    return visited, parted, joined
