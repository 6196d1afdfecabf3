"""The one join of a side table to a network's nodes or links.

A key that the user names always wins. Then comes an id, and then a link's two ends or a point's
place. Keys that disagree are an error, and one note says what was decided.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpurel.formats.side.keys import (
    MEASURES,
    NOTHING,
    Names,
    best_key,
    counts_rows,
    refuse_repeats,
    sampled,
)
from gpurel.formats.side.table import Table
from gpurel.formats.source import NO_HINTS, Hints
from gpurel.formats.tables.headers import named_ends
from gpurel.model.ids import id_column, link_ids, may_hold_ids, texts_of
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_node, link_ends, origin_of
from gpurel.text.names import usual_spelling
from gpurel.text.wording import counted, listed, quoted

NAMES_NODES = re.compile(
    r"(node|bus|site|station|junction|vertex)?[_ ]?(id|name|no|i|label)?", re.IGNORECASE
)
_NAMES_LINKS = re.compile(r"(\w+[_ ]?)?(id|name)|pipe|line|link|branch|edge|span", re.IGNORECASE)


class Joined(NamedTuple):
    """Which row each link or node takes."""

    table: Table
    row: Array  # (links or nodes,) or NOTHING
    keys: list[int]  # the columns that named them; none, if the rows went by place
    noun: str

    @property
    def spare_rows(self) -> Array:
        """The rows that matched nothing."""
        return np.flatnonzero(np.bincount(self.row + 1, minlength=len(self.table) + 1)[1:] == 0)

    def key_of(self, row: int) -> str:
        """Quote a row's key."""
        return listed(self.table.cells[at][row] for at in self.keys)

    def tell(self, *decisions: str) -> None:
        """Say in one note what was decided."""
        table, noun, parts = self.table, self.noun, []
        if table.sheet is not None:
            parts.append(f"read {quoted(table.sheet)}, the only sheet or layer that fits")
        if self.keys:
            names = listed(table.columns[at] for at in self.keys)
            subject = f"column {names} names" if len(self.keys) == 1 else f"columns {names} name"
            parts.append(f"the {subject} the {noun}s; --{noun}-key chooses another")
        parts += filter(None, decisions)
        if missing := int(np.sum(self.row == NOTHING)):
            parts.append(f"there is no row for {counted(missing, noun)}")
        table.source.note("; ".join(parts))

    def left_out(self) -> str:
        """Say which rows matched nothing, if any did."""
        spare = self.spare_rows
        some = ", ".join(map(self.key_of, spare[:5].tolist())) + ", ..." * (len(spare) > 5)
        count = f"left out {counted(len(spare), 'row')} that matched no {self.noun}"
        return (f"{count}: {some}" if self.keys else count) * bool(len(spare))


def node_of_each_row(
    table: Table, names: Names, wanted: str | None, below: Array | None = None
) -> tuple[Array, int | None]:
    """Return the node that each row names, and the key. `below` has those under its points."""
    if wanted is not None:
        named = table.place_of(wanted, "--node-key")
        found = names.find(table.cells[named])
        if np.all(found == NOTHING):
            raise table.error(f"the column {quoted(wanted)} names none of the network's nodes")
        return found, named
    places = range(len(table.cells))
    if below is None or np.all(below == NOTHING):
        matches = {
            at: names.find(sampled(table, at)) for at in places if _may_name_nodes(table, at)
        }
        key = best_key(table, matches, NAMES_NODES, "nodes", "--node-key")
        return np.full(len(table), NOTHING) if key is None else names.find(table.cells[key]), key
    # A column that agrees with the places is the key. One that only numbers the rows is not.
    named_columns = [
        at for at in places if _may_name_nodes(table, at) and not counts_rows(table, at)
    ]
    matches = {at: names.find(table.cells[at]) for at in named_columns}
    clashes = {at: (x != below) & (x != NOTHING) & (below != NOTHING) for at, x in matches.items()}
    agreeing = {at: found for at, found in matches.items() if not clashes[at].any()}
    key = best_key(table, agreeing, NAMES_NODES, "nodes", "--node-key")
    if key is None and (at := next((at for at in clashes if clashes[at].any()), None)) is not None:
        row = int(clashes[at].argmax())
        raise table.error(
            f"{quoted(table.columns[at])} names the node {quoted(table.cells[at][row])}, and the "
            "point lies on another; if that column is right, say so with --node-key",
            row,
        )
    return below if key is None else np.where(matches[key] == NOTHING, below, matches[key]), key


def _may_name_nodes(table: Table, place: int) -> bool:
    """A point has a place to go by, so there only a column with the name of a key counts."""
    name = table.columns[place]
    return table.points is None or name == "feature_id" or bool(NAMES_NODES.fullmatch(name))


def inverted(found: Array, nodes: int) -> Array:
    """Turn the link or node of each row into the row of each of those. The last row wins."""
    row = np.full(nodes + 1, NOTHING)
    row[found] = np.arange(len(found))
    return row[:nodes]


class LinkNames:
    """All that a table may call a network's links by."""

    def __init__(self, network: Network) -> None:
        self.network, self.nodes = network, Names(network.nodes, origin_of(network).labels)
        self.ids = Names(link_ids(network) or ())

    def __contains__(self, cell: str) -> bool:
        return cell in self.ids or cell in self.nodes

    def end_columns(self, table: Table) -> list[int]:
        """Return the two columns that a table's header offers as ends, if it does."""
        own = origin_of(self.network).end_columns
        found = named_ends(table.columns, Hints(None, *own)) if own else []
        found = found or named_ends(table.columns, NO_HINTS) if table.header else []
        if len(found) == 1 and any(x in self.nodes for x in table.cells[found[0][0]][:100]):
            return list(found[0][:2])
        return []

    def is_a_class(self, name: str) -> bool:
        """Return whether the network has such an attribute, and it only sorts links into groups."""
        if name not in self.network.attributes or may_hold_ids(name) or name == "key":
            return False
        return len(set(texts := texts_of(self.network, name))) < len(texts)

    def columns_for(self, name: str) -> Iterator[Names]:
        """Yield what a table's column of this name may hold of each link, the likeliest first."""
        network, own = self.network, id_column(self.network)
        alike = [x for x in network.attributes if str(x).lower() == name.lower()]
        for column in dict.fromkeys((*alike[:1], own, "name")):
            if column is not None and column in network.attributes:
                is_plain = column == own and "kind" not in network.attributes
                yield self.ids if is_plain else Names(texts_of(network, column))
        yield self.ids


def join_links(table: Table, names: LinkNames, wanted: str | None) -> Joined | None:
    """Join by an id or by the two ends. Return None if the table has neither."""
    ends = names.end_columns(table)
    if wanted is not None and "," in wanted and wanted not in table.columns:
        ends = [table.place_of(name, "--link-key") for name in wanted.split(",", 1)]
        return _by_ends(table, names, ends)
    if wanted is not None:
        key = table.place_of(wanted, "--link-key")
        if (ids := _best_ids(table, names, key)[0]) is None:
            raise table.error(f"the column {quoted(wanted)} holds the id of no link")
        return _by_id(table, names, key, ids, ends, is_named=True)
    possible = [at for at in _possible_ids(table, ends) if not names.is_a_class(table.columns[at])]
    found = {at: _best_ids(table, names, at) for at in possible}
    key_found = best_key(
        table, {at: x[1] for at, x in found.items()}, _NAMES_LINKS, "links", "--link-key"
    )
    if key_found is not None and (ids := found[key_found][0]) is not None:
        is_by_chance = (
            ends
            and counts_rows(table, key_found)
            and table.columns[key_found] not in names.network.attributes
        )
        if not is_by_chance:
            return _by_id(table, names, key_found, ids, ends, is_named=False)
    ends = ends or _leading_ends(table, names)
    return _by_ends(table, names, ends) if ends else None


def _possible_ids(table: Table, ends: list[int]) -> list[int]:
    """Return the columns that are called a key; or, if nothing is, those with no cell twice."""
    others = [at for at in range(len(table.cells)) if at not in ends]
    names = table.header or table.columns
    named = [at for at in others if may_hold_ids(names[at]) or _NAMES_LINKS.fullmatch(names[at])]
    if ends:
        return named + [at for at in others if names[at].lower() == "key"]
    return [
        at
        for at in others
        if at in named
        or (not MEASURES.fullmatch(names[at]) and _could_be_names(sampled(table, at), at))
    ]


def _could_be_names(cells: list[str], place: int) -> bool:
    return len(set(cells)) == len(cells) and (place == 0 or not all(map(str.isdigit, cells)))


def _best_ids(table: Table, names: LinkNames, place: int) -> tuple[Names | None, Array]:
    """Return the links' ids that a column matches best, and the matches of a sample of its rows."""
    cells, best = sampled(table, place), None
    most = np.full(len(cells), NOTHING)
    for ids in names.columns_for(table.columns[place]):
        found = ids.find(cells)
        if np.sum(found != NOTHING) > np.sum(most != NOTHING):
            best, most = ids, found
        if np.all(most != NOTHING):
            break
    return best, most


def _leading_ends(table: Table, names: LinkNames) -> list[int]:
    """Return the first two columns, if they hold nodes, and could not just be probabilities."""
    columns = [sampled(table, at) for at in range(min(len(table.cells) - 1, 2))]
    are_nodes = all(np.mean(names.nodes.find(cells) != NOTHING) > 0.5 for cells in columns)
    return [0, 1] if len(columns) == 2 and are_nodes and set().union(*columns) - {"0", "1"} else []


def _pair_codes(ends: Array, network: Network, keeps_order: bool = False) -> Array:
    """Return one number for each pair of nodes, or NOTHING if an end is no node."""
    pairs = ends if keeps_order or network.directed else np.sort(ends, axis=1)
    codes = pairs[:, 0] * len(network.nodes) + pairs[:, 1]
    return np.where((ends == NOTHING).any(axis=1), NOTHING, codes)


def _ends_of_rows(table: Table, names: LinkNames, ends: list[int]) -> Array:
    return np.stack([names.nodes.find(table.cells[at]) for at in ends], axis=1)


def _by_id(
    table: Table, names: LinkNames, key: int, ids: Names, ends: list[int], is_named: bool
) -> Joined:
    network, cells = names.network, table.cells[key]
    pairs = _pair_codes(_ends_of_rows(table, names, ends), network) if ends else None
    if not ids.are_distinct:
        row, keys = _by_shared_id(table, network, key, ids.names, pairs), [key, *ends]
    else:
        link, keys = ids.find(cells), [key]
        refuse_repeats(table, cells, key, "link")
        row = inverted(link, len(ids.names))
    if pairs is not None:
        links = np.flatnonzero(row != NOTHING)
        has_ends = np.array([bool(cell) for cell in table.cells[ends[0]]])[row[links]]
        clashes = links[
            has_ends & (pairs[row[links]] != _pair_codes(link_ends(network)[links], network))
        ]
        if len(clashes):
            _disagree(table, network, [key, *ends], int(clashes[0]), int(row[clashes[0]]), is_named)
    return Joined(table, row, keys, "link")


def _disagree(
    table: Table, network: Network, keys: list[int], link: int, row: int, is_named: bool
) -> None:
    own, *ends = (table.cells[at][row] for at in keys)
    name, first, second = (table.columns[at] for at in keys)
    joins = " and ".join(describe_node(network, v) for v in link_ends(network)[link])
    fault = f"the link {quoted(own)} joins {joins}, but its row gives the ends {listed(ends)}"
    if not is_named:
        both = quoted(f"{first},{second}")
        remedy = f"--link-key {quoted(name)} goes by the id, and --link-key {both} by the ends"
        raise table.error(f"the keys disagree: {fault}; {remedy}", row)
    table.source.note(f"went by the id, though the keys disagree: {fault}")


def _by_shared_id(
    table: Table, network: Network, key: int, ids: Sequence[Any], pairs: Array | None
) -> Array:
    """Join where links share an id: as copies or pieces do, or as each kind or pair has its own."""
    of_rows: list[Sequence[Hashable]] = [[*map(usual_spelling, table.cells[key])]]
    of_links: list[Sequence[Hashable]] = [[usual_spelling(x or "") for x in ids]]
    kinds = texts_of(network, "kind") if "kind" in network.attributes else [""] * len(ids)
    if "kind" in table.columns and set(table.cells[table.columns.index("kind")]) & set(kinds):
        of_rows.append(table.cells[table.columns.index("kind")])
        of_links.append(kinds)
    if pairs is not None:
        of_rows.append(pairs.tolist())
        of_links.append(_pair_codes(link_ends(network), network).tolist())
    keys = list(zip(*of_rows, strict=True))
    refuse_repeats(table, keys, key, "link")
    place: Mapping[Hashable, int] = {each: at for at, each in enumerate(keys)}
    row = np.array([place.get(each, NOTHING) for each in zip(*of_links, strict=True)], np.int64)
    seen: dict[int, set[str]] = defaultdict(set)
    for at, kind in zip(row.tolist(), kinds, strict=True):
        seen[at].add(kind)
        if at != NOTHING and len(seen[at]) > 1:
            raise table.error(
                f"{quoted(table.cells[key][at])} is the id of a link of each of the kinds "
                f"{listed(sorted(seen[at]))}; add a column 'kind', or write it as "
                f"{quoted(f'{kind} {table.cells[key][at]}')}",
                at,
            )
    return row


def _by_ends(table: Table, names: LinkNames, ends: list[int]) -> Joined:
    """Parallel links take their rows in turn, and those of their own direction if all have one."""
    network, given = names.network, _ends_of_rows(table, names, ends)
    of_links, of_rows = _pair_codes(link_ends(network), network), _pair_codes(given, network)
    turn = np.arange(len(table))
    if "key" in table.columns and all(
        map(str.isdigit, keys := table.cells[table.columns.index("key")])
    ):
        turn = np.array([*map(float, keys)])  # NetworkX numbers parallel links so
    row = _in_turn(of_links, of_rows, turn)
    arcs, given_arcs = (
        _pair_codes(x, network, keeps_order=True) for x in (link_ends(network), given)
    )
    directed = _in_turn(arcs, given_arcs, turn)
    row = np.where(np.isin(of_links, of_links[directed == NOTHING]), row, directed)
    lines = origin_of(network).lines
    if lines is not None:  # copies of one row of the network share a row here
        is_copy = np.append(False, (np.diff(lines) == 0) & (np.diff(of_links) == 0))
        original = np.maximum.accumulate(np.where(is_copy, 0, np.arange(len(row))))
        row = np.where(row == NOTHING, row[original], row)
    joined = Joined(table, row, ends, "link")
    spare = joined.spare_rows
    if (surplus := spare[np.isin(of_rows[spare], of_links)]).size:
        raise table.error(f"{joined.key_of(surplus[0])} is named once too often", int(surplus[0]))
    return joined


def _in_turn(of_links: Array, of_rows: Array, turn: Array) -> Array:
    """Give the k-th link with some code the k-th row with that code."""
    links, rows = np.argsort(of_links, kind="stable"), np.lexsort((turn, of_rows))
    codes = of_links[links]
    rank = np.arange(len(links)) - np.searchsorted(codes, codes)
    place = np.searchsorted(of_rows[rows], codes) + rank
    is_there = place < np.searchsorted(of_rows[rows], codes, "right")
    row = np.full(len(links), NOTHING)
    row[links[is_there]] = rows[place[is_there]]
    return row
