"""`Record`: the states of every table and the pairs that were kept, for the evaluators to read.

States are numbered across all tables. For outages, a state also has *riders*: the sets of slots on
which forgotten vertices depend. Such a vertex is out just if all of its set is. Where links are
two-way, the riders are the parts. A state has one *value* for itself, and one for each rider.
"""

from typing import NamedTuple

import numpy as np

from gpurel.engines.tree.leaves import Leaves
from gpurel.engines.tree.shape import SLOTS, Shape
from gpurel.engines.tree.states import LONGEST
from gpurel.native.arrays import Array
from gpurel.native.slot_sets import holder
from gpurel.native.wide import ZERO

# A move says where a rider goes in a join: to the value with this number, in the pair's target.
CUT_OFF = 0  # the value of the target itself
SERVED = 255
MOST_MOVES = 2 * SERVED + SLOTS  # of one pair

FIRST, SECOND, TARGET = range(3)  # the columns of a pair
FAILS, HOLDS = range(2)  # the columns of an item's chances, and of a leaf's own states

_WORDS_A_STATE, _MOVES_A_PAIR, _VALUES_A_STATE = 8, 16, 8  # room, on average
_LARGE_TABLE = 1 << 18  # states; a larger one is a quarter of all states at the most
_STATES_A_LEAF = 9
_MOST_ENTRIES = (1 << 32) - 1


class Record(NamedTuple):
    """A pair's moves are for its first state's riders, its second's, and what is forgotten."""

    state_start: Array  # (tables + 1,) t has the states state_start[t]:state_start[t + 1]
    value_start: Array  # (states + 1,) uint32
    own_states: Array  # (leaves, 2) the states whose weights are the item's p and q, or NONE
    pair_start: Array  # (tables + 1,)
    pairs: Array  # (3 pairs,) uint32 states
    move_start: Array  # (tables + 1,)
    moves: Array  # uint8
    forgotten_start: Array  # (tables + 1,)
    forgotten: Array  # the vertices that each join forgets, if their outages are wanted
    last_table: Array  # (units,)
    is_parted: Array  # (units, 2) bool: for each state of that table, whether a terminal is cut off
    dropped: Array  # (units,) wide: at least the chance of all that was dropped
    dropped_unparted: Array  # (units,) wide: the same, where no terminal is seen to be cut off
    is_whole: Array  # (units,) bool: whether nothing was dropped, not even what cannot happen


class Workbench(NamedTuple):
    """What is needed only while the tables are being joined."""

    word_start: Array  # (states + 1,) uint32
    words: Array  # sets of slots
    weight: Array  # (states,) wide: the product of the chances of the leaves, over all ways
    places: Array  # (2^k,) int64: a hash table of the newest table's states
    groups: Array  # (2 slots,) sets: scratch for one pair


class Sorting(NamedTuple):
    """A join's second table, in the order of its shared risks and then of falling chance."""

    order: Array  # (2, states) uint32 numbers within the table, with room to merge into
    chance: Array  # (states,) wide, by those numbers
    down: Array  # (states,) sets, by those numbers: the shared risks that are down
    rest: Array  # (states,) wide, by place: the chance of this and all later ones like it
    odds: Array  # (slots,) wide: for an open risk, its chance of failing over that of holding


class Riders(NamedTuple):
    """The riders, where links may be one-way. Those of the newest table are in linked lists."""

    of_value: Array  # (values,) sets
    first: Array  # (states,) int64
    following: Array  # (values,) int64
    listed: Array  # (values,) sets


class Room(NamedTuple):
    """All the memory for one pass of joins."""

    record: Record
    bench: Workbench
    sorting: Sorting
    counted: Array  # (tables,) sets: the open risks whose own leaves it holds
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
