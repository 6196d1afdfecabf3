"""`Record`: the states of every table and the pairs that were kept, for the evaluators to read.

A *pair* is one state from each side of a join, and its *target* is the state that they give. States
are numbered across all tables.

To find outages, we must remember on what each forgotten vertex depends. A *rider* of a state is
such a set of slots: the vertex is out just if all of them are. Where links are two-way, the riders
are the state's parts. An evaluator keeps one *value* for the state itself, and one for each rider.
A pair's *moves* say which value of its target each rider turns into.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.slot_sets import holder
from gpurel.native.wide import ZERO
from gpurel.solving.engines.tree.leaves import Leaves
from gpurel.solving.engines.tree.shape import SLOTS, Shape
from gpurel.solving.engines.tree.states import LONGEST

CUT_OFF = 0  # the move of a rider that is out for good: to the value of the target itself
SERVED = 255  # the move of a rider that has reached the root, and needs no value any more
MOST_MOVES = 2 * SERVED + SLOTS  # of one pair

FIRST, SECOND, TARGET = range(3)  # the columns of a pair
FAILS, HOLDS = range(2)  # the columns of an item's chances, and of a leaf's own states

_WORDS_A_STATE, _MOVES_A_PAIR, _VALUES_A_STATE = 8, 16, 8  # room, on average
_LARGE_TABLE = 1 << 18  # states; a larger one is a quarter of all states at the most
_STATES_A_LEAF = 9
_MOST_ENTRIES = (1 << 32) - 1


class Record(NamedTuple):
    """A pair has a move for each rider of its two states, and then for each forgotten vertex."""

    state_start: Array  # (tables + 1,) t has the states state_start[t]:state_start[t + 1]
    value_start: Array  # (states + 1,) uint32: where its values start, with its own
    own_states: Array  # (leaves, 2) the states whose weights are the item's p and q, or NONE
    pair_start: Array  # (tables + 1,) where the pairs of its join start
    pairs: Array  # (3 pairs,) uint32: the FIRST, SECOND and TARGET state of each
    move_start: Array  # (tables + 1,) where the moves of those pairs start
    moves: Array  # (moves,) uint8
    forgotten_start: Array  # (tables + 1,) where the vertices that its join forgets start
    forgotten: Array  # (variables,) filled in only if outages are wanted
    last_table: Array  # (units,) the table of all its leaves, which has one or two states
    is_parted: Array  # (units, 2) bool: for each of those, whether a terminal is cut off
    dropped: Array  # (units,) wide: at least the chance of all that was dropped
    dropped_unparted: Array  # (units,) wide: the same, where no terminal is seen to be cut off
    is_whole: Array  # (units,) bool: whether nothing was dropped, not even what cannot happen


class Workbench(NamedTuple):
    """What is needed only while the tables are being joined."""

    word_start: Array  # (states + 1,) uint32: where its words start
    words: Array  # (words,) sets of slots, as states.py lays them out
    weight: Array  # (states,) wide: the chance that the table's leaves give this state
    places: Array  # (2^k,) int64: a hash table of the newest table's states
    groups: Array  # (2 slots,) sets: one pair's merged parts, or what each slot reaches


class Sorting(NamedTuple):
    """A join's second table, sorted by which shared risks are down, and then by falling chance."""

    order: Array  # (2, states) uint32: the sorted states, and room for merging
    chance: Array  # (states,) wide, in the table's own order
    down: Array  # (states,) sets, in the table's own order: the shared risks that are down
    rest: Array  # (states,) wide, sorted: its chance plus the later ones' with the same `down`
    odds: Array  # (slots,) wide: a risk's chance of failing, over that of holding


class Riders(NamedTuple):
    """The riders, where links may be one-way. While a table grows, each state's are in a list."""

    of_value: Array  # (values,) sets: the riders of the finished tables
    first: Array  # (states,) int64: the first entry of its list, or NONE
    following: Array  # (entries,) int64: the next entry, or NONE
    listed: Array  # (entries,) sets: the rider itself


class Room(NamedTuple):
    """All the memory for one pass of joins."""

    record: Record
    bench: Workbench
    sorting: Sorting
    counted: Array  # (tables,) sets: the risks in its scope whose chances its weights include
    unparted: Array  # (tables,) wide: `dropped_unparted`, within the table


def room_for(
    leaves: Leaves, shape: Shape, pairs: int, has_riders: bool
) -> tuple[Room, Riders | None]:
    """Allocate for so many pairs. The operating system commits only the pages that get used.

    Where no link is one-way there are no `Riders`, and the code for such links is never compiled.
    """
    tables, units, sets = shape.tables, len(leaves.has_arcs), holder(shape.width + 1)
    states = pairs + _STATES_A_LEAF * len(leaves.item) + 2
    largest = 1 << max(min(states, _LARGE_TABLE), states // 4, 16).bit_length()
    words = _WORDS_A_STATE + shape.width * bool(leaves.has_arcs.any())
    record = Record(
        state_start=np.zeros(tables + 1, np.int64),
        value_start=np.empty(states + 1, np.uint32),
        own_states=np.empty((len(leaves.item), 2), np.int64),
        pair_start=np.zeros(tables + 1, np.int64),
        pairs=np.empty(3 * pairs, np.uint32),
        move_start=np.zeros(tables + 1, np.int64),
        moves=np.empty(_MOVES_A_PAIR * pairs * has_riders + MOST_MOVES, np.uint8),
        forgotten_start=np.zeros(tables + 1, np.int64),
        forgotten=np.empty(len(leaves.risk_of), np.int64),
        last_table=np.zeros(units, np.int64),
        is_parted=np.zeros((units, 2), np.bool_),
        dropped=np.full(units, ZERO),
        dropped_unparted=np.empty(units, complex),
        is_whole=np.ones(units, np.bool_),
    )
    bench = Workbench(
        word_start=np.empty(states + 1, np.uint32),
        words=np.empty(min(words * states + LONGEST, _MOST_ENTRIES), sets),
        weight=np.empty(states, complex),
        places=np.empty(2 * largest, np.int64),
        groups=np.empty(2 * SLOTS + 2, sets),
    )
    sorting = Sorting(
        order=np.empty((2, largest), np.uint32),
        chance=np.empty(largest, complex),
        down=np.empty(largest, sets),
        rest=np.empty(largest, complex),
        odds=np.empty(SLOTS + 1, complex),
    )
    riders = None
    if leaves.has_arcs.any():
        values = min(_VALUES_A_STATE * states + SERVED, _MOST_ENTRIES) * has_riders
        lists = np.empty(states, np.int64), np.empty(values, np.int64), np.empty(values, sets)
        riders = Riders(np.empty(values, sets), *lists)
    return Room(record, bench, sorting, np.zeros(tables, sets), np.full(tables, ZERO)), riders
