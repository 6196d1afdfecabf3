"""The states of a table, and how two of them are united.

A state says all that the rest of the network needs to know about a table's links. It is a short
list of words, each a set of slots, and no two states mean the same. Its first word holds the slots
that are down: the failed nodes and risks. The rest says who is joined to whom, in one of two forms.

Where all links are two-way, a *part* is a set of slots that are joined to each other but not to the
root. The second word holds the slots whose part has a terminal. Then come the parts, in ascending
order. Most states have one or two, however wide the scope is, and all other slots are *served*.

With one-way links, the second word counts the *needs*, which follow it in ascending order: sets of
slots of which one must reach the root. Then comes, for each slot, the set that it reaches.

In both forms, a state that has cut a terminal off for good has PARTED as its second and last word.
"""

from typing import NamedTuple

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import lowest_bit
from gpurel.native.slot_sets import SlotSet, folded, load_set, only, store_set
from gpurel.solving.engines.tree.shape import SLOTS

DOWN, NEEDS, HEADER = range(3)  # the places of the first two words, and of what follows them
PARTED = -1
ROOT = 1  # the set of slot 0, which stands for the root
MOST_NEEDS = 60
LONGEST = HEADER + 2 * MOST_NEEDS + 2 * SLOTS  # the most words of a state, even half made


class Span(NamedTuple):
    """Where the words of one state lie."""

    start: int
    stop: int


class Slots(NamedTuple):
    """The sets of slots that matter to one join. Those of shared risks are left out."""

    first: SlotSet  # in the scope of its first table
    second: SlotSet  # in that of its second
    kept: SlotSet  # in the scope of the result


@inlined
def _insert(words: Array, start: int, end: int, word: SlotSet) -> None:
    """Put a word among the ascending words[start:end]."""
    while end > start and word < load_set(words, end - 1):
        store_set(words, end, load_set(words, end - 1))
        end -= 1
    store_set(words, end, word)


@inlined
def unite_parts(
    words: Array, first: Span, second: Span, slots: Slots, at: int, groups: Array
) -> tuple[int, int, SlotSet]:
    """Write the union of two states at `at`, where all links are two-way.

    Returns its length, the number of `groups` into which the parts have merged, and the slots that
    one of the two states joins to the root.
    """
    count, first_served, second_served = 0, slots.first, slots.second
    for place in range(first.start + HEADER, first.stop):
        store_set(groups, count, load_set(words, place))
        first_served ^= load_set(words, place)
        count += 1
    for place in range(second.start + HEADER, second.stop):
        merged = part = load_set(words, place)
        second_served ^= part
        apart = 0
        for group in range(count):
            members = load_set(groups, group)
            overlaps = members & part != 0
            merged |= members if overlaps else part
            store_set(groups, apart, members)
            apart += not overlaps
        store_set(groups, apart, merged)
        count = apart + 1
    served = first_served | second_served
    needy = load_set(words, first.start + NEEDS) | load_set(words, second.start + NEEDS)
    end, still_needy = at + HEADER, needy & 0
    for group in range(count):
        members = load_set(groups, group)
        if members & served == 0:
            part = members & slots.kept
            if members & needy:
                still_needy |= part if part else ~part
            if part:
                _insert(words, at + HEADER, end, part)
                end += 1
    store_set(words, at + NEEDS, still_needy)
    return HEADER if still_needy == PARTED else end - at, count, served


@inner
def write_parts(words: Array, at: int, points: SlotSet, needy: SlotSet, linked: SlotSet) -> int:
    """Write a leaf's state where links are two-way, and return its length.

    Of the slots `points`, those in `linked` are joined to each other, and those in `needy` are
    terminals. `linked` may hold ROOT.
    """
    end, left = at + HEADER, points & ~linked if linked & ROOT else points
    store_set(words, at + NEEDS, 0)
    while left:
        part = only(words, lowest_bit(left))
        part = linked if part & linked else part
        _insert(words, at + HEADER, end, part)
        if part & needy:
            store_set(words, at + NEEDS, load_set(words, at + NEEDS) | part)
        end += 1
        left &= ~part
    return end - at


@inner
def reach_after(members: SlotSet, reach: Array, kept: SlotSet) -> SlotSet:
    """Return the kept slots that any of `members` reaches; just ROOT if one reaches the root."""
    found = members & 0
    while members:
        found |= load_set(reach, lowest_bit(members))
        members &= members - 1
    return found & ROOT if found & ROOT else found & kept


@inner
def _add_need(words: Array, start: int, end: int, need: SlotSet) -> int:
    """Add a need to words[start:end], and keep only those that no other implies. Return the end."""
    kept = start
    for place in range(start, end):
        if load_set(words, place) & ~need == 0:
            return end
    for place in range(start, end):
        other = load_set(words, place)
        store_set(words, kept, other)
        kept += need & ~other != 0
    _insert(words, start, kept, need)
    return kept + 1


@inner
def _close(words: Array, first: Span, second: Span, slots: Slots, reach: Array) -> None:
    """Find what each slot reaches in the union of two states, the forgotten slots too."""
    left = every = slots.first | slots.second
    while left:
        store_set(reach, lowest_bit(left), 0)
        left &= left - 1
    for state, scope in ((first, slots.first), (second, slots.second)):
        place, left = state.start + HEADER + folded(load_set(words, state.start + NEEDS)), scope
        while left:
            slot = lowest_bit(left)
            store_set(reach, slot, load_set(reach, slot) | load_set(words, place))
            place += 1
            left &= left - 1
    shared = slots.first & slots.second
    while shared:  # a path changes sides only at a shared slot
        middle, onward = only(words, lowest_bit(shared)), load_set(reach, lowest_bit(shared))
        left = every
        while left:
            if load_set(reach, lowest_bit(left)) & middle:
                store_set(reach, lowest_bit(left), load_set(reach, lowest_bit(left)) | onward)
            left &= left - 1
        shared ^= middle


@inner
def unite_reaches(
    words: Array, first: Span, second: Span, slots: Slots, at: int, reach: Array
) -> int:
    """Write the union of two states at `at`, where links may be one-way, and return its length.

    `reach` is left holding what each slot reaches.
    """
    _close(words, first, second, slots, reach)
    end = at + HEADER
    for state in (first, second):
        needs = folded(load_set(words, state.start + NEEDS))
        for place in range(state.start + HEADER, state.start + HEADER + needs):
            need = reach_after(load_set(words, place), reach, slots.kept)
            if need == 0:
                store_set(words, at + NEEDS, PARTED)
                return HEADER
            if need != ROOT:
                end = _add_need(words, at + HEADER, end, need)
    store_set(words, at + NEEDS, end - at - HEADER)
    left = slots.kept
    while left:
        store_set(words, end, reach_after(only(words, lowest_bit(left)), reach, slots.kept))
        end += 1
        left &= left - 1
    return end - at


@inner
def write_reaches(
    words: Array, at: int, points: SlotSet, needy: SlotSet, tails: SlotSet, heads: SlotSet
) -> int:
    """Write a leaf's state in which `tails` lead to `heads`, and return its length."""
    end, left = at + HEADER, needy
    while left:  # each terminal needs itself, until the first join follows the links
        store_set(words, end, only(words, lowest_bit(left)))
        end += 1
        left &= left - 1
    store_set(words, at + NEEDS, end - at - HEADER)
    while points:
        own = only(words, lowest_bit(points))
        store_set(words, end, own | heads if own & tails else own)
        end += 1
        points ^= own
    return end - at
