"""The one join, which matches the rows of a table to links, nodes, candidates or scenarios.

A table with labels goes by those. In any other, a key that the user names wins. Then comes an id,
and then a link's two ends. Keys that disagree are an error, and so are labels that match nothing.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import NETWORKX, Network, link_ends, origin_of
from gpurel.tables.frames import told_apart
from gpurel.tables.ids import may_hold_ids, texts_of
from gpurel.tables.keys import best_key, best_names, is_kind, leading_ends, possible_ids
from gpurel.tables.table import Column, Table
from gpurel.tables.things import NOTHING, Links, Names, Things
from gpurel.text.kinds import is_empty, plain
from gpurel.text.names import as_key
from gpurel.text.wording import counted, listed, quoted


class Joined(NamedTuple):
    """Which row of a table each thing takes."""

    table: Table
    things: Things
    row: Array  # (things,) or NOTHING
    keys: Sequence[str] = ()  # the columns that named them, if any did
    thing: Array | None = None  # (rows,) or NOTHING, where several rows may be for one thing

    @property
    def missing(self) -> Array:
        """The things that have no row."""
        return np.flatnonzero(self.row == NOTHING)

    @property
    def spare_rows(self) -> Array:
        """The rows that matched nothing."""
        if self.thing is not None:
            return np.flatnonzero(self.thing == NOTHING)
        return np.flatnonzero(np.bincount(self.row + 1, minlength=len(self.table) + 1)[1:] == 0)

    def key_of(self, row: int) -> str:
        """Quote a row's key."""
        return listed(self.table.columns[name][row] for name in self.keys)

    def tell(self, *decisions: str) -> None:
        """Say in one note what was decided."""
        noun, parts = self.things.noun, [*filter(None, decisions)]
        if self.keys:
            subject = "column {} names" if len(self.keys) == 1 else "columns {} name"
            named = subject.format(listed(self.keys))
            parts.insert(0, f"the {named} the {noun}s; --{noun}-key chooses another")
        if missing := len(self.missing):
            parts.append(f"there is no row for {counted(missing, noun)}")
        self.table.source.note("; ".join(parts))

    def doubt_slips(self, remedy: str) -> None:
        """A row that matches nothing, while some link or node has no row, may be meant for it."""
        spare, missing, noun = self.spare_rows, self.missing, self.things.noun
        if len(spare) and len(missing):
            row = self.table.place(spare[0]) + f" ({self.key_of(spare[0])})" * bool(self.keys)
            self.table.source.doubt(
                f"{row} matches no {noun}, while there is no row for "
                f"{counted(len(missing), noun)}, such as {self.things.called(missing[0])}",
                remedy,
            )

    def left_out(self) -> str:
        """Say which rows matched nothing, if any did."""
        spare = self.spare_rows
        some = ", ".join(map(self.key_of, spare[:5].tolist())) + ", ..." * (len(spare) > 5)
        count = f"left out {counted(len(spare), 'row')} that matched no {self.things.noun}"
        return (f"{count}: {some}" if self.keys else count) * bool(len(spare))


def join(
    table: Table, things: Things, wanted: str | None = None, among: Iterable[str] | None = None
) -> Joined | None:
    """Match the rows to the things. Return None if nothing in the table says which is which.

    `wanted` is the key that the user has named. Otherwise it is looked for `among` the columns.
    """
    if table.labels is not None:
        return _by_labels(table, things, table.labels)
    flag, links = f"--{things.noun}-key", things if isinstance(things, Links) else None
    if links and wanted is not None and "," in wanted and wanted not in table.columns:
        return _by_ends(table, links, [table.named(name, flag) for name in wanted.split(",", 1)])
    ends = links.end_columns(table) if links else []
    if wanted is not None:
        among = [table.named(wanted, flag)]
    elif among is None:
        among = possible_ids(table, links, ends) if links else table.columns
    found = {name: best_names(things, name, table.sample(name)) for name in among}
    key = best_key(table, things, {name: matches for name, (_, matches) in found.items()})
    if key is not None:
        joined = _by_key(table, things, found[key][0], table.texts(key), [key, *ends])
        return _agreeing(joined, links, is_named=wanted is not None) if links and ends else joined
    if wanted is not None:
        own = listed(dict.fromkeys(filter(None, next(things.names_for(wanted)).names)), 5)
        fault = f"the column {quoted(wanted)} names none of the {things.noun}s"
        raise table.error(fault + f", which have {own}" * bool(own))
    ends = ends or (leading_ends(table, links) if links else [])
    return _by_ends(table, links, ends) if links and ends else None


def rows_for(table: Table, things: Things, may_lack: bool) -> Array | None:
    """Join a table with labels, and return each thing's row. None means that they go by position.

    If a thing `may_lack` a row, every label must match, since a slip would else go unnoticed.
    """
    if (joined := join(table, things)) is None:
        return None
    name, noun, labels = table.source.name, things.noun, table.labels or ()
    if labels and isinstance(things, Links) and isinstance(labels[0], tuple):
        return joined.row  # every pair has matched, though another may have taken its links
    missing, spare = joined.missing, joined.spare_rows
    if may_lack and len(spare):
        what = "an edge, nor the id of one" if noun == "link" else f"a {noun}"
        known = f"; the {noun}s are {listed(things.ids.names, 8)}" * bool(len(things.ids.names))
        key = quoted(labels[spare[0]])
        raise InputError(f"{name} has the key {key}, which is not {what}{known}")
    if len(missing) and not may_lack:
        own = things.ids.names[missing[0]] if len(things.ids.names) else None
        lacking = f"{noun} {missing[0]}" if own is None else f"the id {quoted(own)}"
        fits_none = len(spare) >= len(table)
        fault = f"those name no {noun}" if fits_none else f"has no entry for {lacking}"
        raise InputError(
            f"{name} is labelled by {listed(labels, 3)}, and {fault}; "
            "to go by position, pass its to_numpy()"
        )
    if len(spare) and things.row_labels is None:  # a frame may have had rows that are no links
        notes.info("%s has %s for no %s", name, counted(len(spare), "entry"), noun)
    return joined.row


def in_order_of(names: Sequence[Hashable], labels: Sequence[Hashable], keyword: str) -> Array:
    """Return where each scenario's name stands among some labels, which must be just those."""
    rows = Names(labels).find(names)
    if len(labels) != len(names) or len(set(rows.tolist()) - {NOTHING}) < len(labels):
        odd = set(map(as_key, labels)) ^ set(map(as_key, names))
        named = listed(sorted(odd), 5) or "a name that is there twice"
        raise InputError(f"the scenarios and {keyword} differ in {named}")
    return rows


def only_counts(table: Table) -> bool:
    """Return whether a table's labels are pandas' plain index 0, 1, ..., which says nothing."""
    return table.label_name is None and table.labels == [*range(len(table))]


def labels_that_fit(table: Table, things: Things) -> int:
    """Return how many of a table's labels name some of the things."""
    labels = table.labels or ()
    if isinstance(things, Links) and labels and isinstance(labels[0], tuple):
        return sum(map(links_by_pair(things.network).__contains__, labels))
    found = best_names(things, table.label_name, labels)[1] != NOTHING
    if things.row_labels is not None:
        found |= Names(things.row_labels).find(labels) != NOTHING
    return int(found.sum())


def links_by_pair(network: Network) -> dict[Hashable, list[int]]:
    """Return the links that each (u, v) and each (u, v, key) names."""
    keys = origin_of(network).keys or range(len(network.edges))
    links: dict[Hashable, list[int]] = defaultdict(list)
    for link, ((u, v), key) in enumerate(zip(network.edges, keys, strict=True)):
        for pair in {(u, v)} if network.directed else {(u, v), (v, u)}:
            links[pair].append(link)
            links[(*pair, key)].append(link)
    return dict(links)


def inverted(found: Array, count: int) -> Array:
    """Turn the thing of each row into the row of each thing. The last row wins."""
    row = np.full(count + 1, NOTHING)
    row[found] = np.arange(len(found))
    return row[:count]


def refuse_repeats(table: Table, cells: Column, keys: Column, noun: str) -> None:
    """Refuse a row whose cell is empty, and one whose key an earlier row has."""
    if len(set(keys)) == len(keys) and "" not in cells:
        return
    first: dict[Hashable, int] = {}
    for row, (key, cell) in enumerate(zip(keys, cells, strict=True)):
        if cell == "":
            raise table.error(f"this row names no {noun}", row)
        if (earlier := first.setdefault(key, row)) != row:
            where = "there twice" if table.lines is None else f"also on {table.place(earlier)}"
            raise table.error(f"{noun} {quoted(cell)} is {where}", row)


def _by_labels(table: Table, things: Things, labels: Sequence[Hashable]) -> Joined | None:
    """Go by the index of the frame that the things came from, by pairs of nodes, or by ids."""
    called, is_plain = table.label_name, only_counts(table)
    are_ids = called in things.columns or (may_hold_ids(str(called)) and len(things.ids.names))
    if things.row_labels is not None and not are_ids and (joined := _by_index(table, things)):
        if not is_plain:
            _doubt_ids(joined, labels)
        return joined
    if isinstance(things, Links):
        if labels and isinstance(labels[0], tuple):
            return _by_pairs(table, things, labels)
        if is_plain and origin_of(things.network).format == NETWORKX:
            raise InputError(
                f"{table.source.name} has only the plain index 0, 1, ..., and NetworkX does not "
                "keep the order of edges that it was given. Index it by node pairs, or give an "
                f"attribute's name; if it follows the graph's own order, pass its to_numpy()"
            )
    if is_plain and not (things.noun == "node" and set(labels) <= set(things.ids.names)):
        return None
    return _by_key(table, things, best_names(things, called, labels)[0], labels, [])


def _by_key(table: Table, things: Things, names: Names, cells: Column, keys: list[str]) -> Joined:
    """Things that share a name share a row, unless their kinds or their ends tell them apart."""
    of_rows, of_things = names.find(cells), names.own()
    identities = [as_key(cells[row]) if at < 0 else at for row, at in enumerate(of_rows.tolist())]
    if names.are_distinct or not isinstance(things, Links) or (keys and is_kind(things, keys[0])):
        refuse_repeats(table, cells, identities, things.noun)
        row = np.append(inverted(of_rows, things.count), NOTHING)[of_things]
        return Joined(table, things, row if len(row) else np.full(things.count, NOTHING), keys[:1])
    network, columns = things.network, [(identities, of_things.tolist())]
    kinds = texts_of(network, "kind") if "kind" in things.columns else [""] * things.count
    if "kind" in table.columns and set(table.texts("kind")) & set(kinds):
        columns.append(([*table.texts("kind")], kinds))
    if keys[1:]:
        pairs = _ends_of_rows(table, things, keys[1:]), link_ends(network)
        columns.append((_codes(pairs[0], network).tolist(), _codes(pairs[1], network).tolist()))
    given, own = ([*zip(*side, strict=True)] for side in zip(*columns, strict=True))
    refuse_repeats(table, cells, given, "link")
    place = {key: row for row, key in enumerate(given)}
    rows, kind_of_row = [place.get(key, NOTHING) for key in own], dict[int, str]()
    for at, kind in zip(rows, kinds, strict=True):
        if at != NOTHING and (other := kind_of_row.setdefault(at, kind)) != kind:
            raise table.error(
                f"{quoted(cells[at])} is the id of a link of each of the kinds "
                f"{listed([other, kind])}; add a column 'kind', or write it as "
                f"{quoted(f'{kind} {cells[at]}')}",
                at,
            )
    return Joined(table, things, np.array(rows, np.int64), keys)


def _agreeing(joined: Joined, links: Links, is_named: bool) -> Joined:
    """Check that each link that was found by its id has the ends that its row gives."""
    table, network, key = joined.table, links.network, joined.keys[0]
    ends, row = links.end_columns(table), joined.row
    given = _codes(_ends_of_rows(table, links, ends), network)
    has_ends = np.array([*map(bool, table.texts(ends[0])), False])[row]
    for link in np.flatnonzero(has_ends & (given[row] != _codes(link_ends(network), network)))[:1]:
        own, *nodes = (table.texts(name)[row[link]] for name in (key, *ends))
        fault = f"the link {quoted(own)} joins {links.ends_in_words(link)}"
        fault += f", but its row gives the ends {listed(nodes)}"
        if not is_named:
            both = quoted(",".join(ends))
            remedy = f"--link-key {quoted(key)} goes by the id, and --link-key {both} by the ends"
            raise table.error(f"the keys disagree: {fault}; {remedy}", row[link])
        table.source.note(f"went by the id, though the keys disagree: {fault}")
    return joined


def _by_ends(table: Table, links: Links, ends: list[str]) -> Joined:
    """Parallel links take their rows in turn, and those of their own direction if all have one."""
    network, given = links.network, _ends_of_rows(table, links, ends)
    of_links, of_rows = _codes(link_ends(network), network), _codes(given, network)
    turn = np.arange(len(table))
    if "key" in table.columns and all(map(str.isdigit, keys := table.texts("key"))):
        turn = np.array([*map(float, keys)])  # NetworkX numbers parallel links so
    arcs, given_arcs = (_codes(x, network, keeps_order=True) for x in (link_ends(network), given))
    directed, either_way = in_turn(arcs, given_arcs, turn), in_turn(of_links, of_rows, turn)
    row = np.where(np.isin(of_links, of_links[directed == NOTHING]), either_way, directed)
    if (lines := origin_of(network).lines) is not None:  # copies of one row share a row here
        is_copy = np.append(False, (np.diff(lines) == 0) & (np.diff(of_links) == 0))
        original = np.maximum.accumulate(np.where(is_copy, 0, np.arange(len(row))))
        row = np.where(row == NOTHING, row[original], row)
    joined = Joined(table, links, row, ends)
    spare = joined.spare_rows
    if (surplus := spare[np.isin(of_rows[spare], of_links)]).size:
        raise table.error(f"{joined.key_of(surplus[0])} is named once too often", int(surplus[0]))
    return joined


def _by_pairs(table: Table, links: Links, labels: Sequence[Hashable]) -> Joined:
    """A label (u, v) covers all parallel links. Two labels for one link must agree."""
    named, row, keyword = links_by_pair(links.network), [NOTHING] * links.count, table.source.name
    for at, label in enumerate(labels):
        if label not in named:
            raise InputError(f"{keyword} has the key {quoted(label)}, which is not an edge")
        for link in named[label]:
            if row[link] != NOTHING:
                _require_alike(table, links, link, row[link], at)
            row[link] = at
    return Joined(table, links, np.array(row, np.int64))


def _by_index(table: Table, things: Things) -> Joined | None:
    """Align with the things' own frame as pandas does. Two rows that were folded must agree."""
    labels = told_apart(table.labels or ())
    place = dict(zip(labels, range(len(labels)), strict=True))
    own: Any = things.row_labels
    row = np.array([place.get(label, NOTHING) for label in own], np.int64)
    is_shuffled = np.any(np.diff(row) < 0)
    if NOTHING in row or (is_shuffled and labels is not table.labels):
        return None
    if is_shuffled and only_counts(table):
        notes.info("%s is aligned with the DataFrame's index", table.source.name)
    for link, twin in enumerate(things.twin_labels):
        _require_alike(table, things, link, row[link], place.get(twin, row[link]))
    return Joined(table, things, row)


def _doubt_ids(joined: Joined, labels: Sequence[Hashable]) -> None:
    """Doubt labels that fit a frame's index, and in another way the ids of its rows."""
    things, row = joined.things, joined.row
    own = {*labels} <= {*map(labels.__getitem__, row.tolist()), *things.twin_labels}
    if (own and np.all(np.diff(row) > 0)) or not len(things.ids.names):  # a column of that frame
        return
    by_id = inverted(things.ids.find(labels), things.count)
    if NOTHING not in by_id and np.any(by_id != row):
        doubt(
            f"the labels of {joined.table.source.name} fit both the DataFrame's index and the ids",
            'call its index "id" if they are the ids',
        )


def _require_alike(table: Table, links: Things, link: int, *rows: int) -> None:
    for column in table.columns.values():
        first, second = (plain(column[row]) for row in rows)
        are_empty = is_empty(first), is_empty(second)
        if not (all(are_empty) if any(are_empty) else np.all(first == second)):
            raise InputError(
                f"{links.describe(link)}: {table.source.name} has conflicting values "
                f"{quoted(first)} and {quoted(second)}"
            )


def _codes(ends: Array, network: Network, keeps_order: bool = False) -> Array:
    """Return one number for each pair of nodes, or NOTHING if an end is no node."""
    pairs = ends if keeps_order or network.directed else np.sort(ends, axis=1)
    codes = pairs[:, 0] * len(network.nodes) + pairs[:, 1]
    return np.where((ends == NOTHING).any(axis=1), NOTHING, codes)


def _ends_of_rows(table: Table, links: Links, ends: Sequence[str]) -> Array:
    return np.stack([links.nodes.find(table.texts(name)) for name in ends], axis=1)


def in_turn(of_links: Array, of_rows: Array, turn: Array) -> Array:
    """Give the k-th link with some code the k-th row with that code."""
    links, rows = np.argsort(of_links, kind="stable"), np.lexsort((turn, of_rows))
    codes = of_links[links]
    rank = np.arange(len(links)) - np.searchsorted(codes, codes)
    place = np.searchsorted(of_rows[rows], codes) + rank
    is_there = place < np.searchsorted(of_rows[rows], codes, "right")
    row = np.full(len(links), NOTHING)
    row[links[is_there]] = rows[place[is_there]]
    return row
