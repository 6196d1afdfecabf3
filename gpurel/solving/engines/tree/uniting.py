"""One pair of states: unite them, look the union up in the new table, and record the moves."""

from typing import NamedTuple

from numpy import uint64

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get, lowest_bit, put
from gpurel.native.slot_sets import SlotSet, folded, load_set, only, store_set
from gpurel.native.wide import plus, times
from gpurel.solving.engines.tree.record import (
    CUT_OFF,
    FIRST,
    MOST_MOVES,
    SECOND,
    SERVED,
    TARGET,
    Record,
    Riders,
    Workbench,
)
from gpurel.solving.engines.tree.states import (
    DOWN,
    HEADER,
    LONGEST,
    MOST_NEEDS,
    NEEDS,
    PARTED,
    ROOT,
    Slots,
    Span,
    reach_after,
    unite_parts,
    unite_reaches,
)

_SCRAMBLE = 0x2545F4914F6CDD1D
_LOW_HALF = (1 << 32) - 1
_LEAST_PLACES = 16


class Join(NamedTuple):
    """What all the pairs of one join have in common."""

    slots: Slots
    open_risks: SlotSet  # the slots whose risk is still open afterwards
    leaving: SlotSet  # the slots of the vertices that are forgotten, if their outages are wanted
    base: int  # the first state of the new table
    has_arcs: bool
    has_riders: bool


class Counts(NamedTuple):
    """How far the record and the newest table have grown. `pairs` is NONE once there is no room."""

    pairs: int
    states: int
    moves: int
    places: int  # the size of the hash table
    listed: int  # entries in the lists of `Riders`


@inlined
def _hash(words: Array, start: int, stop: int) -> int:
    mixed = 0
    for place in range(start, stop):
        mixed = (mixed ^ mixed >> 29 ^ folded(load_set(words, place))) * _SCRAMBLE + 1
    return (mixed ^ mixed >> 32) * _SCRAMBLE


@inner
def rehashed(bench: Workbench, base: int, states: int, wanted: int) -> int:
    """Make a hash table of about so many places for the states so far. Return its size."""
    size = _LEAST_PLACES
    while size < wanted and size < len(bench.places):
        size *= 2
    for place in range(size):
        put(bench.places, place, 0)
    for state in range(base, states):
        mixed = _hash(bench.words, get(bench.word_start, state), get(bench.word_start, state + 1))
        place = mixed >> 32
        while get(bench.places, place & size - 1):
            place += 1
        put(bench.places, place & size - 1, mixed << 32 | state)
    return size


@inlined
def _found_or_added(bench: Workbench, states: int, length: int, size: int) -> int:
    """Look up the state whose words were just written. A new one gets the number `states`."""
    words, at = bench.words, get(bench.word_start, states)
    mixed = _hash(words, at, at + length)
    place = mixed >> 32
    while True:
        entry = get(bench.places, place & size - 1)
        if entry == 0:
            put(bench.places, place & size - 1, mixed << 32 | states)
            put(bench.word_start, states + 1, at + length)
            return states
        state = entry & _LOW_HALF
        if entry ^ state == mixed << 32:
            start, stop = get(bench.word_start, state), get(bench.word_start, state + 1)
            same = 0
            while same < length and load_set(words, start + same) == load_set(words, at + same):
                same += 1
            if same == length == stop - start:
                return int(state)
        place += 1


@inlined
def _move_to_part(
    bench: Workbench, at: int, members: SlotSet, after: tuple[int, SlotSet, SlotSet]
) -> int:
    """Return the move of the part `members`, into the target whose words start at `at`.

    `after` has the number of merged parts in `bench.groups`, the served slots, and the kept slots.
    """
    groups, served, kept = after
    part = served
    for group in range(groups):
        part = load_set(bench.groups, group) if load_set(bench.groups, group) & members else part
    if part & served:
        return SERVED
    if part & kept == 0:
        return CUT_OFF
    move = 1
    while load_set(bench.words, at + HEADER + move - 1) != part & kept:
        move += 1
    return move


@inner
def _move_to_rider(riders: Riders, index: int, rider: SlotSet, listed: int) -> tuple[int, int]:
    """Return the move to this rider of the new table's state `index`. Add the rider if it is new.

    Also returns the new number of listed riders, or NONE if there is no room.
    """
    if rider & ~ROOT == 0 or listed == NONE:
        return SERVED if rider else CUT_OFF, listed
    move, last, entry = 1, NONE, riders.first[index]
    while entry != NONE:
        if load_set(riders.listed, entry) == rider:
            return move, listed
        move, last, entry = move + 1, entry, riders.following[entry]
    if move == SERVED or listed == len(riders.listed):
        return CUT_OFF, NONE
    store_set(riders.listed, listed, rider)
    riders.following[listed] = NONE
    if last == NONE:
        riders.first[index] = listed
    else:
        riders.following[last] = listed
    return move, listed + 1


@inner
def _record_arc_moves(
    record: Record, riders: Riders, reach: Array, join: Join, counts: Counts
) -> tuple[int, int]:
    """Record the moves of the newest pair, with one-way links. Return `moves` and `listed`."""
    pair, moves, listed = counts.pairs, counts.moves, counts.listed
    index = get(record.pairs, 3 * pair + TARGET) - join.base
    for side in (FIRST, SECOND):
        state = get(record.pairs, 3 * pair + side)
        for value in range(get(record.value_start, state) + 1, get(record.value_start, state + 1)):
            rider = reach_after(load_set(riders.of_value, value), reach, join.slots.kept)
            record.moves[moves], listed = _move_to_rider(riders, index, rider, listed)
            moves += 1
    leaving = join.leaving
    while leaving:
        rider = reach_after(only(reach, lowest_bit(leaving)), reach, join.slots.kept)
        record.moves[moves], listed = _move_to_rider(riders, index, rider, listed)
        moves += 1
        leaving &= leaving - 1
    return moves, listed


@inlined
def add_pair(
    record: Record,
    bench: Workbench,
    riders: Riders | None,
    join: Join,
    pair: tuple[int, int],
    counts: Counts,
) -> Counts:
    """Unite two states, add the product of their weights to the union, and record the pair."""
    (first, second), (pairs, states, moves, places, listed) = pair, counts
    words, at = bench.words, get(bench.word_start, states)
    if (
        3 * pairs == len(record.pairs)
        or 2 * (states - join.base) == len(bench.places)
        or at + LONGEST > len(words)
        or moves + MOST_MOVES > len(record.moves)
    ):
        return Counts(NONE, states, moves, places, listed)
    one = Span(get(bench.word_start, first), get(bench.word_start, first + 1))
    other = Span(get(bench.word_start, second), get(bench.word_start, second + 1))
    down = load_set(words, one.start + DOWN) | load_set(words, other.start + DOWN)
    store_set(words, at + DOWN, down & join.open_risks)
    length, groups, served = HEADER, 0, down
    if load_set(words, one.start + NEEDS) | load_set(words, other.start + NEEDS) == PARTED:
        store_set(words, at + NEEDS, PARTED)
    elif riders is not None and join.has_arcs:
        length = unite_reaches(words, one, other, join.slots, at, bench.groups)
        listed = listed if load_set(words, at + NEEDS) < MOST_NEEDS else NONE
    else:
        length, groups, served = unite_parts(words, one, other, join.slots, at, bench.groups)
    target = _found_or_added(bench, states, length, places)
    weight = times(bench.weight[uint64(first)], bench.weight[uint64(second)])
    if target == states:
        if riders is not None:
            riders.first[target - join.base] = NONE
        states += 1
        if 2 * (states - join.base) > places:
            places = rehashed(bench, join.base, states, 4 * places)
    else:
        weight = plus(weight, bench.weight[uint64(target)])
    bench.weight[uint64(target)] = weight
    put(record.pairs, 3 * pairs + FIRST, first)
    put(record.pairs, 3 * pairs + SECOND, second)
    put(record.pairs, 3 * pairs + TARGET, target)
    if riders is not None and join.has_riders and join.has_arcs:
        moves, listed = _record_arc_moves(record, riders, bench.groups, join, counts)
    elif join.has_riders:
        place, leaving, after = one.start + HEADER, join.leaving, (groups, served, join.slots.kept)
        for rider in range(one.stop - one.start + other.stop - other.start - 2 * HEADER):
            place = other.start + HEADER if rider == one.stop - one.start - HEADER else place
            put(record.moves, moves, _move_to_part(bench, at, load_set(words, place), after))
            place, moves = place + 1, moves + 1
        while leaving:
            own = only(words, lowest_bit(leaving))
            put(record.moves, moves, _move_to_part(bench, at, own, after))
            leaving, moves = leaving ^ own, moves + 1
    return Counts(NONE if listed == NONE else pairs + 1, states, moves, places, listed)


@inner
def number_values(
    value_start: Array, word_start: Array, riders: Riders | None, join: Join, states: int
) -> bool:
    """Fill in `value_start` for a finished table. Return whether there was room for its riders."""
    for state in range(join.base, states):
        end = get(value_start, state) + 1
        if riders is not None and join.has_arcs:
            entry = riders.first[state - join.base]
            while entry != NONE:
                if end >= len(riders.of_value):
                    return False
                store_set(riders.of_value, end, load_set(riders.listed, entry))
                end, entry = end + 1, riders.following[entry]
        elif join.has_riders:
            end += get(word_start, state + 1) - get(word_start, state) - HEADER
        put(value_start, state + 1, end)
    return True
