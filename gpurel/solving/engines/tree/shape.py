"""Planning an elimination: which tables are joined, in what order, and the slot of each variable.

A *table* stands for a set of leaves. Table 0 has none, the next tables have one each, and each
later table is the *join* of two earlier ones. A table's *scope* is the variables with leaves both
inside and outside it; a variable that drops out of the scope is *forgotten*. Each variable gets a
*slot*, which is a bit number. Those that meet in a join get different slots, so a set of variables
is a set of bits throughout the tree.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.graphs.elimination_order import minimum_fill_order
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.solving.engines.tree.leaves import Leaves

SLOTS = 127  # they are numbered from 1, since 0 stands for the root
EMPTY = 0  # the table with no leaf and one state

_WIDEST_ORDER = 140  # neighbours in an order; joins are narrower, as they take in links early
_COMPARED = 8  # tables at a variable, at most, from which the next two to join are chosen
_CROWDED = 100  # a variable with more leaves is not searched for links; their other ends are
_SCOPE_A_LEAF, _SPARE_SCOPE = 48, 20_000  # room for all scopes; a tree with more is hopeless
_ONE_JOIN = 4 * _WIDEST_ORDER  # entries of scopes that must be free before a join

# About the number of ways to partition a scope, and to mark one part as joined to the root.
_STATES = np.array([2.0**n * math.factorial(n) ** 0.47 for n in range(SLOTS + 1)])


class Tree(NamedTuple):
    """The joins, and the scope of each table. The arrays may have room for more tables."""

    sides: Array  # (tables, 2) the two tables that were joined to make it
    unit: Array  # (tables,) the unit that its leaves lie in
    scope_start: Array  # (tables + 1,) the scope of t is variable[scope_start[t]:...]
    variable: Array  # (entries,) all scopes, one after the other
    slot: Array  # (variables,)


class Shape(NamedTuple):
    """A tree, and what it will cost."""

    tree: Tree
    tables: int
    width: int  # the most variables that one join holds
    pairs: float  # about the most pairs of states, if nothing is dropped


class _Growth(NamedTuple):
    """Scratch memory while the tree grows. An *entry* is a place in `Tree.variable`."""

    inside: Array  # (entries,) how many of the variable's leaves the table holds
    table_of: Array  # (entries,) the table in whose scope it lies
    next_entry: Array  # (entries,) the next entry of the same variable, or NONE
    first_entry: Array  # (variables,) where that linked list starts
    leaves_at: Array  # (variables,) how many leaves touch it
    marks: Array  # (variables,) scratch, left at 0
    is_free: Array  # (tables,) bool: whether it is not yet part of a join
    bucket: Array  # (tables,) the free tables at one variable
    taken_in: Array  # (slots,) the latest join in which the slot is held
    states: Array  # (tables,) float: about the most states that it can have


def shape_of(leaves: Leaves, widest: int, patience: float, attempt: int) -> Shape | None:
    """Plan the joins, or return None if the search for an order gives up or lacks slots."""
    variables, count = len(leaves.risk_of), len(leaves.item)
    touches = leaves.touches
    ends = np.concatenate([touches[:, :2], touches[:, 1:], touches[:, ::2]])
    order = minimum_fill_order(variables, ends, min(widest, _WIDEST_ORDER), patience, attempt)
    if order is None:
        return None
    room = 2 * count + variables + 2
    entries = min(_SCOPE_A_LEAF * count + _SPARE_SCOPE, room * variables + _ONE_JOIN)
    tree = Tree(
        sides=np.zeros((room, 2), np.int64),
        unit=np.zeros(room, np.int64),
        scope_start=np.zeros(room + 1, np.int64),
        variable=np.empty(entries, np.int32),
        slot=np.full(variables, NONE),
    )
    growth = _Growth(
        inside=np.empty(entries, np.int32),
        table_of=np.empty(entries, np.int32),
        next_entry=np.empty(entries, np.int32),
        first_entry=np.full(variables, NONE),
        leaves_at=np.zeros(variables, np.int64),
        marks=np.zeros(variables, np.int64),
        is_free=np.zeros(room, np.bool_),
        bucket=np.empty(room, np.int64),
        taken_in=np.zeros(SLOTS + 2, np.int64),
        states=np.ones(room),
    )
    tables, width, pairs = _grow(leaves, order, tree, growth)
    return Shape(tree, tables, width, pairs) if width <= SLOTS else None


@inlined
def _size(tree: Tree, table: int) -> int:
    return int(tree.scope_start[table + 1] - tree.scope_start[table])


@inlined
def _enter(tree: Tree, growth: _Growth, table: int, v: int, inside: int) -> None:
    """Put a variable in the scope of the newest table."""
    entry = tree.scope_start[table + 1]
    tree.scope_start[table + 1] += 1
    tree.variable[entry], growth.inside[entry], growth.table_of[entry] = v, inside, table
    growth.next_entry[entry], growth.first_entry[v] = growth.first_entry[v], entry


@inner
def _merged_size(tree: Tree, growth: _Growth, first: int, second: int, into: int) -> int:
    """Return the size of the scope of a join. Unless `into` is NONE, write that scope there."""
    for table in (first, second):
        for entry in range(tree.scope_start[table], tree.scope_start[table + 1]):
            growth.marks[tree.variable[entry]] += growth.inside[entry]
    size = 0
    for table in (first, second):
        for entry in range(tree.scope_start[table], tree.scope_start[table + 1]):
            v = tree.variable[entry]
            if 0 < growth.marks[v] < growth.leaves_at[v]:
                size += 1
                if into != NONE:
                    _enter(tree, growth, into, v, growth.marks[v])
            growth.marks[v] = 0
    return size


@inner
def _join(tree: Tree, growth: _Growth, first: int, second: int, new: int) -> int:
    tree.sides[new, 0], tree.sides[new, 1] = first, second
    tree.unit[new] = tree.unit[first]
    tree.scope_start[new + 1] = tree.scope_start[new]
    _merged_size(tree, growth, first, second, new)
    growth.is_free[first] = growth.is_free[second] = False
    growth.is_free[new] = True
    return new


@inner
def _free_tables(growth: _Growth, v: int, into: Array) -> int:
    """List the free tables at a variable, and take the others off its list."""
    found, entry = 0, growth.first_entry[v]
    growth.first_entry[v] = NONE
    while entry != NONE:
        following = growth.next_entry[entry]
        if growth.is_free[growth.table_of[entry]]:
            into[found] = growth.table_of[entry]
            found += 1
            growth.next_entry[entry], growth.first_entry[v] = growth.first_entry[v], entry
        entry = following
    return found


@inner
def _join_bucket(tree: Tree, growth: _Growth, size: int, tables: int) -> int:
    """Join the tables of the bucket into one, first those that widen the scope least.

    Returns the new number of tables, or NONE if their scopes do not fit.
    """
    bucket = growth.bucket
    if size == 1:  # a variable is forgotten only at a join
        return _join(tree, growth, bucket[0], EMPTY, tables) + 1
    while size > 1:
        best, chosen = math.inf, (0, 1)
        for second in range(max(size - _COMPARED, 0), size):
            for first in range(max(size - _COMPARED, 0), second):
                sizes = _size(tree, bucket[first]), _size(tree, bucket[second])
                merged = _merged_size(tree, growth, bucket[first], bucket[second], NONE)
                score = 1000.0 * (merged > max(sizes)) + merged + 0.01 * sum(sizes)
                if score < best:
                    best, chosen = score, (first, second)
        first, second = chosen
        bucket[first] = _join(tree, growth, bucket[first], bucket[second], tables)
        tables += 1
        size -= 1
        bucket[second] = bucket[size]
        if tree.scope_start[tables] + _ONE_JOIN > len(tree.variable):
            return NONE
    return tables


@inner
def _link_within(tree: Tree, growth: _Growth, table: int) -> int:
    """Find a free table as small as a leaf, whose scope lies within this table's; or NONE."""
    entries = range(tree.scope_start[table], tree.scope_start[table + 1])
    for entry in entries:
        growth.marks[tree.variable[entry]] = 1
    found = NONE
    for entry in entries:
        v = tree.variable[entry]
        is_quiet = found == NONE and growth.leaves_at[v] <= _CROWDED
        for place in range(_free_tables(growth, v, growth.bucket) if is_quiet else 0):
            other = growth.bucket[place]
            is_within = other != table and _size(tree, other) <= 3
            for own in range(tree.scope_start[other], tree.scope_start[other + 1] * is_within):
                is_within &= growth.marks[tree.variable[own]] == 1
            found = other if is_within else found
    for entry in entries:
        growth.marks[tree.variable[entry]] = 0
    return found


@inner
def _absorb_links(tree: Tree, growth: _Growth, tables: int) -> int:
    """Join the newest table with every link that lies within its scope, which can only shrink it.

    Returns the new number of tables, or NONE if their scopes do not fit.
    """
    while tree.scope_start[tables] + _ONE_JOIN <= len(tree.variable):
        link = _link_within(tree, growth, tables - 1)
        if link == NONE:
            return tables
        tables = _join(tree, growth, tables - 1, link, tables) + 1
    return NONE


@inner
def _assign_slots(leaves: Leaves, tree: Tree, taken_in: Array, tables: int) -> int:
    """Going down the tree, give each variable a free slot at the join that forgets it."""
    width = 0
    for table in range(tables - 1, len(leaves.item), -1):
        for entry in range(tree.scope_start[table], tree.scope_start[table + 1]):
            taken_in[tree.slot[tree.variable[entry]]] = table
        slot = 1
        for side in tree.sides[table]:
            for entry in range(tree.scope_start[side], tree.scope_start[side + 1]):
                if tree.slot[tree.variable[entry]] == NONE:
                    while taken_in[slot] == table:
                        slot += 1
                    if slot > SLOTS:
                        return slot
                    tree.slot[tree.variable[entry]], taken_in[slot] = slot, table
                    width = max(width, slot)
    return width


@inner
def _most_pairs(leaves: Leaves, tree: Tree, states: Array, tables: int) -> float:
    """Predict how many pairs of states all joins form, if none is dropped."""
    pairs = 0.0
    for table in range(1, tables):
        risks = 0
        for entry in range(tree.scope_start[table], tree.scope_start[table + 1]):
            risks += leaves.risk_of[tree.variable[entry]] != NONE
        joined = 2.0**risks + 1
        if table > len(leaves.item):
            joined = states[tree.sides[table, 0]] * states[tree.sides[table, 1]]
            pairs += joined
        size = _size(tree, table)
        partitions = _STATES[size] ** (1 + 0.5 * leaves.has_arcs[tree.unit[table]])
        states[table] = min(joined, partitions * 1.5**risks + 1)
    return pairs


@kernel
def _grow(leaves: Leaves, order: Array, tree: Tree, growth: _Growth) -> tuple[int, int, float]:
    """Join the tables at each variable in turn. Return the fields of a `Shape` after its tree."""
    for leaf in range(len(leaves.item)):
        table = leaf + 1
        tree.unit[table], growth.is_free[table] = leaves.unit[leaf], True
        tree.scope_start[table + 1] = tree.scope_start[table]
        for v in leaves.touches[leaf]:
            if v != NONE:
                growth.leaves_at[v] += 1
                _enter(tree, growth, table, v, 1)
    tables = len(leaves.item) + 1
    for v in order:
        size = _free_tables(growth, v, growth.bucket)
        if not size:
            continue
        tables = _join_bucket(tree, growth, size, tables)
        tables = NONE if tables == NONE else _absorb_links(tree, growth, tables)
        if tables == NONE:
            return 0, SLOTS + 1, math.inf
    width = _assign_slots(leaves, tree, growth.taken_in, tables)
    pairs = _most_pairs(leaves, tree, growth.states, tables) if width <= SLOTS else math.inf
    return tables, width, pairs
