"""Joining the tables of a tree, and dropping the pairs of states that are too unlikely.

A risk is *open* while it is in a table's scope. Its chance enters the weights only at its own leaf,
so weights simply multiply and each risk counts once. But a weight is then not yet a probability. To
decide what may be dropped, the missing chances are put in: for the first table those of all its
open risks, and for the second those that the first does not have.
"""

from typing import NamedTuple

from numpy import uint64

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.native.lanes import get, lowest_bit, put, raised
from gpurel.native.slot_sets import SlotSet, load_set, only, store_set
from gpurel.native.wide import ONE, ZERO, Wide, divided, is_less, plus, times
from gpurel.solving.engines.tree.leaves import HEAD, ONE_WAY, RISK, TAIL, Leaves
from gpurel.solving.engines.tree.record import (
    FAILS,
    HOLDS,
    Record,
    Riders,
    Room,
    Sorting,
    Workbench,
)
from gpurel.solving.engines.tree.shape import Tree
from gpurel.solving.engines.tree.states import (
    DOWN,
    HEADER,
    NEEDS,
    PARTED,
    Slots,
    write_parts,
    write_reaches,
)
from gpurel.solving.engines.tree.uniting import Counts, Join, add_pair, number_values, rehashed

_LOOK_EVERY = 64  # states between two looks at the stop flag and at the memory


class Effort(NamedTuple):
    """What to record, and how much."""

    threshold: Wide  # pairs that are less likely than this are dropped
    tiny: int  # nothing is dropped from a join of at most so many pairs
    riders: int  # the number of vertices if their outages are wanted, and else 0
    impossible: bool  # whether to keep what cannot happen, for derivatives at p = 0 and p = 1
    most_bytes: int  # the joins give up if they would need more memory
    bytes_a_state: int  # what the evaluators will need, beside the record
    bytes_a_value: int


class _Side(NamedTuple):
    """One table of a join."""

    start: int  # its first state
    stop: int
    uncounted: SlotSet  # the open risks whose chances its weights lack
    all_hold: Wide  # the product of their chances of holding, but for those that never do
    never_hold: SlotSet  # those of them that are sure to fail


class _Scope(NamedTuple):
    """The slots of a table's scope."""

    every: SlotSet
    points: SlotSet  # those that its links end at
    risks: SlotSet  # those that can be down
    vertices: SlotSet  # those whose outages are wanted


@inner
def _scope(leaves: Leaves, tree: Tree, words: Array, table: int, wanted: int) -> _Scope:
    every = points = risks = vertices = only(words, 0) & 0
    has_links = not 0 < table <= len(leaves.kind) or leaves.kind[table - 1] != RISK
    for entry in range(tree.scope_start[table], tree.scope_start[table + 1]):
        v = tree.variable[entry]
        slot = only(words, tree.slot[v])
        every |= slot
        points |= slot if leaves.is_point[v] and has_links else points
        risks |= slot if leaves.risk_of[v] != NONE else risks
        vertices |= slot if v < wanted else vertices
    return _Scope(every, points, risks, vertices)


@kernel
def write_leaves(
    leaves: Leaves, tree: Tree, chances: Array, effort: Effort, room: Room, riders: Riders | None
) -> None:
    """Write the empty table and the tables of the leaves."""
    record, bench, words = room.record, room.bench, room.bench.words
    store_set(words, DOWN, 0)
    store_set(words, NEEDS, 0)
    bench.word_start[0], bench.word_start[1], bench.weight[0] = 0, HEADER, ONE
    record.value_start[0], record.value_start[1], record.state_start[1] = 0, 1, 1
    states = 1
    for leaf in range(len(leaves.item)):
        kind, item = leaves.kind[leaf], leaves.item[leaf]
        has_arcs = leaves.has_arcs[leaves.unit[leaf]]
        scope = _scope(leaves, tree, words, leaf + 1, effort.riders)
        tail, head = leaves.touches[leaf, TAIL], leaves.touches[leaf, HEAD]
        tails = only(words, 0 if tail == NONE else tree.slot[tail])
        heads = only(words, 0 if head == NONE else tree.slot[head])
        nothing = tails & 0
        needy = tails if tail != NONE and leaves.is_terminal[tail] else nothing
        needy |= heads if head != NONE and leaves.is_terminal[head] else nothing
        if kind != ONE_WAY or not has_arcs:  # an arc from the root leads nowhere
            tails = heads = nothing if kind == ONE_WAY and tail == NONE else tails | heads
        store_set(room.counted, leaf + 1, scope.risks if kind == RISK else nothing)
        record.own_states[leaf, FAILS] = record.own_states[leaf, HOLDS] = NONE
        # Take each set of risks that can be down. The edge's own p and q count only if none is.
        down, outcome = scope.risks, FAILS
        while outcome <= HOLDS:
            is_own = item != NONE and (kind == RISK or down == 0)
            weight = chances[item, outcome] if is_own else ONE
            is_state = down != 0 or outcome == HOLDS or (is_own and kind != RISK)
            if is_state and (weight.real > 0 or effort.impossible):
                if is_own:
                    record.own_states[leaf, outcome] = states
                at, linked = get(bench.word_start, states), tails if outcome == HOLDS else nothing
                store_set(words, at + DOWN, down)
                if riders is not None and has_arcs:
                    length, values = write_reaches(words, at, scope.points, needy, linked, heads), 1
                else:
                    length = write_parts(words, at, scope.points, needy, linked)
                    values = 1 + (length - HEADER if effort.riders else 0)
                bench.word_start[states + 1], bench.weight[states] = at + length, weight
                record.value_start[states + 1] = record.value_start[states] + values
                states += 1
            down, outcome = (down - 1 & scope.risks, FAILS) if down else (down, outcome + 1)
        record.state_start[leaf + 2] = states


@inner
def _side(
    leaves: Leaves, tree: Tree, chances: Array, room: Room, table: int, uncounted: SlotSet
) -> _Side:
    """Describe a table, and note the odds of the risks whose chances are to be put in."""
    all_hold, never_hold = ONE, uncounted & 0
    for entry in range(tree.scope_start[table], tree.scope_start[table + 1] * bool(uncounted)):
        item, slot = leaves.risk_of[tree.variable[entry]], tree.slot[tree.variable[entry]]
        if only(room.counted, slot) & uncounted:
            holds = chances[item, HOLDS]
            if holds.real == 0:
                never_hold, holds = never_hold | only(room.counted, slot), ONE
            all_hold = times(all_hold, holds)
            room.sorting.odds[slot] = divided(chances[item, FAILS], holds)
    start, stop = room.record.state_start[table], room.record.state_start[table + 1]
    return _Side(start, stop, uncounted, all_hold, never_hold)


@inlined
def _word(bench: Workbench, state: int, which: int) -> SlotSet:
    return load_set(bench.words, get(bench.word_start, state) + which)


@inlined
def _chance(bench: Workbench, odds: Array, side: _Side, state: int) -> Wide:
    """Return a state's weight with the chances of the uncounted risks put in."""
    chance: Wide = bench.weight[uint64(state)]
    if side.uncounted:
        down = _word(bench, state, DOWN) & side.uncounted
        chance = ZERO if side.never_hold & ~down else times(chance, side.all_hold)
        while down:
            chance = times(chance, odds[lowest_bit(down)])
            down &= down - 1
    return chance


@inner
def _unparted(bench: Workbench, odds: Array, side: _Side) -> Wide:
    """Return the chance of a table's states in which no terminal is cut off, but at most 1."""
    total = ZERO
    for state in range(side.start, side.stop):
        if _word(bench, state, NEEDS) != PARTED:
            total = plus(total, _chance(bench, odds, side, state))
    return total if is_less(total, ONE) else ONE


@inner
def _sort(bench: Workbench, sorting: Sorting, side: _Side, shared: SlotSet) -> None:
    """Sort a table into the first row of `order`, by merging, and fill in `rest`."""
    count, chance, down = side.stop - side.start, sorting.chance, sorting.down
    order, merged = sorting.order[0], sorting.order[1]
    for index in range(count):
        order[index], chance[index] = index, _chance(bench, sorting.odds, side, side.start + index)
        store_set(down, index, _word(bench, side.start + index, DOWN) & shared)
    run = 1
    while run < count:
        for start in range(0, count, 2 * run):
            left, middle, stop = start, min(start + run, count), min(start + 2 * run, count)
            right = middle
            for place in range(start, stop):
                takes_left = right == stop
                if left < middle and not takes_left:
                    one, other = get(order, left), get(order, right)
                    takes_left = load_set(down, one) < load_set(down, other)
                    if load_set(down, one) == load_set(down, other):
                        takes_left = not is_less(chance[uint64(one)], chance[uint64(other)])
                put(merged, place, get(order, left if takes_left else right))
                left, right = left + takes_left, right + 1 - takes_left
        for place in range(count):
            put(order, place, get(merged, place))
        run *= 2
    rest, later = ZERO, 0
    for place in range(count - 1, -1, -1):
        index = get(order, place)
        agrees = load_set(down, index) == load_set(down, later)
        sorting.rest[place] = rest = plus(rest if agrees else ZERO, chance[index])
        later = index


@inlined
def _first_agreeing(sorting: Sorting, count: int, down: SlotSet) -> int:
    """Return where, in the sorted table, the states start that have these shared risks down."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if load_set(sorting.down, get(sorting.order[0], middle)) < down:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _list_forgotten(tree: Tree, record: Record, words: Array, table: int, leaving: SlotSet) -> None:
    """List the vertices in these slots of a join, in the order of their slots."""
    end = record.forgotten_start[table]
    while leaving:
        for side in tree.sides[table]:
            for entry in range(tree.scope_start[side], tree.scope_start[side + 1]):
                if tree.slot[tree.variable[entry]] == lowest_bit(leaving):
                    record.forgotten[end] = tree.variable[entry]
        end += 1
        leaving &= leaving - 1
    record.forgotten_start[table + 1] = end


@inner
def _join_pairs(
    room: Room,
    riders: Riders | None,
    join: Join,
    sides: tuple[_Side, _Side, SlotSet],
    limits: tuple[Wide, Effort, Array],
    counts: Counts,
) -> tuple[Counts, Wide, Wide, bool]:
    """Add the pairs that agree on the shared risks, and whose chance reaches the threshold.

    Returns the new counts, the total chance of the dropped pairs, that of the likeliest of them,
    and whether there were any. `sides` ends with the risks that the two tables share.
    """
    record, bench, sorting = room.record, room.bench, room.sorting
    (one, other, shared), (threshold, effort, stop) = sides, limits
    dropped, likeliest, has_dropped = ZERO, ZERO, False
    count = other.stop - other.start
    for state in range(one.start, one.stop):
        down, chance = _word(bench, state, DOWN) & shared, _chance(bench, sorting.odds, one, state)
        for place in range(_first_agreeing(sorting, count if shared else 0, down), count):
            index = get(sorting.order[0], place)
            if load_set(sorting.down, index) != down:
                break
            together = times(chance, sorting.chance[uint64(index)])
            if is_less(together, threshold):
                dropped = plus(dropped, times(chance, sorting.rest[uint64(place)]))
                likeliest = together if is_less(likeliest, together) else likeliest
                has_dropped = True
                break
            counts = add_pair(record, bench, riders, join, (state, other.start + index), counts)
            if counts.pairs == NONE:
                return counts, dropped, likeliest, has_dropped
        if state % _LOOK_EVERY == 0 and (
            raised(stop) or _bytes(effort, room, counts, join) > effort.most_bytes
        ):
            return Counts(NONE, 0, 0, 0, 0), dropped, likeliest, has_dropped
    return counts, dropped, likeliest, has_dropped


@inner
def _bytes(effort: Effort, room: Room, counts: Counts, join: Join) -> int:
    """Return about the most memory that these pairs take: while joined, or while evaluated."""
    words, size = get(room.bench.word_start, counts.states), room.bench.words.itemsize
    values = get(room.record.value_start, join.base)
    joining = size * (words + values * join.has_arcs + 2 * counts.listed)
    joining += 20 * counts.states + 8 * counts.places
    evaluating = effort.bytes_a_state * counts.states + effort.bytes_a_value * values
    return int(12 * counts.pairs + counts.moves + 4 * counts.states + max(joining, evaluating))


@kernel
def join_tables(
    leaves: Leaves,
    tree: Tree,
    chances: Array,
    effort: Effort,
    room: Room,
    riders: Riders | None,
    stop: Array,
) -> tuple[bool, Wide]:
    """Fill in the record from the leaves' tables, unless it does not fit or `stop` is raised.

    Returns whether it is complete, and the highest threshold at which anything more would be kept.
    """
    record, bench = room.record, room.bench
    words, starts = bench.words, record.state_start
    counts, next_threshold = Counts(0, starts[len(leaves.item) + 1], 0, 0, 0), ZERO
    for table in range(len(leaves.item) + 1, len(starts) - 1):
        first, second, unit = tree.sides[table, 0], tree.sides[table, 1], tree.unit[table]
        if starts[first + 1] - starts[first] < starts[second + 1] - starts[second]:
            first, second = second, first  # only the second is sorted
        a = _scope(leaves, tree, words, first, effort.riders)
        b = _scope(leaves, tree, words, second, effort.riders)
        after = _scope(leaves, tree, words, table, effort.riders)
        leaving, shared = (a.vertices | b.vertices) & ~after.every, a.risks & b.risks
        _list_forgotten(tree, record, words, table, leaving)
        slots = Slots(a.points, b.points, after.points)
        join = Join(
            slots, after.risks, leaving, starts[table], leaves.has_arcs[unit], effort.riders > 0
        )
        counted = load_set(room.counted, first) | load_set(room.counted, second)
        one = _side(leaves, tree, chances, room, first, a.risks & ~counted)
        other = _side(leaves, tree, chances, room, second, b.risks & ~a.risks & ~counted)
        # Where R is tiny, so are the states that matter to it, so the threshold is scaled down.
        first_unparted = second_unparted = scale = ONE
        if not effort.riders:
            first_unparted = _unparted(bench, room.sorting.odds, one)
            second_unparted = _unparted(bench, room.sorting.odds, other)
            scale = times(first_unparted, second_unparted)
            scale = scale if scale.real else ONE
        product = (one.stop - one.start) * (other.stop - other.start)
        threshold = times(effort.threshold, scale) if product > effort.tiny else ZERO
        if threshold.real == 0 and not shared and 3 * (counts.pairs + product) > len(record.pairs):
            return False, next_threshold
        _sort(bench, room.sorting, other, shared)
        places = rehashed(bench, join.base, join.base, 3 * (one.stop - one.start))
        counts = Counts(counts.pairs, counts.states, counts.moves, places, 0)
        counts, dropped, likeliest, has_dropped = _join_pairs(
            room, riders, join, (one, other, shared), (threshold, effort, stop), counts
        )
        if counts.pairs == NONE or not number_values(
            record.value_start, bench.word_start, riders, join, counts.states
        ):
            return False, next_threshold
        starts[table + 1], record.pair_start[table + 1] = counts.states, counts.pairs
        record.move_start[table + 1] = counts.moves
        store_set(room.counted, table, counted & after.risks)
        record.dropped[unit] = plus(record.dropped[unit], dropped)
        record.is_whole[unit] &= not has_dropped
        likeliest = divided(likeliest, scale)
        next_threshold = likeliest if is_less(next_threshold, likeliest) else next_threshold
        # What one side dropped matters to R only while the other has no terminal cut off.
        from_first, from_second = room.unparted[first], room.unparted[second]
        if not shared:
            from_first = times(from_first, plus(second_unparted, from_second))
            from_second = times(from_second, first_unparted)
        room.unparted[table] = plus(dropped, plus(from_first, from_second))
        if not after.every:
            record.last_table[unit], record.dropped_unparted[unit] = table, room.unparted[table]
            for state in range(join.base, counts.states):
                record.is_parted[unit, state - join.base] = _word(bench, state, NEEDS) == PARTED
    return True, next_threshold
