"""Where a table's isolators sit: by a link and a node, by a link's two ends, or at a point.

A *site* is a pair of a row and an end. An end is twice its link's position, plus its side.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.formats.maps.drawing import GEOMETRY
from gpurel.graphs.graph import group_by
from gpurel.native.arrays import Array, expand
from gpurel.network import link_ends, origin_of
from gpurel.problem.isolator_points import nearer_ends, sites_of_points
from gpurel.tables.table import Column, Table, as_list
from gpurel.tables.things import NOTHING, Links, Names
from gpurel.text.names import as_key
from gpurel.text.wording import listed, quoted

_LINK = re.compile(r"(link|pipe|line|branch|edge)([_ ]?(id|name))?", re.IGNORECASE)
_NODE = re.compile(r"(node|bus|junction)([_ ]?(id|name))?|at|side|end", re.IGNORECASE)
_SIDES = {"from": 0, "start": 0, "to": 1, "end": 1}


class Places(NamedTuple):
    """The columns that say where the isolators sit. One that the table lacks is None."""

    link: str | None
    node: str | None
    first: str | None  # the two ends of the link
    second: str | None
    point: str | None


def place_columns(links: Links, table: Table) -> Places:
    """Find them, and check that they are enough."""
    ends = links.end_columns(table)

    def column(usual: str, heading: re.Pattern[str]) -> str | None:
        found = [x for x in table.columns if heading.fullmatch(x.strip()) and x not in ends]
        return min(found, key=lambda name: name.strip().lower() != usual, default=None)

    link, node = column("link", _LINK), column("node", _NODE)
    if link and node:
        return Places(link, node, None, None, None)
    if ends:
        return Places(link, node, ends[0], ends[1], None)
    if GEOMETRY in table.columns:
        return Places(link, None, None, None, GEOMETRY)
    raise table.error(
        f"there is no column {quoted('node' if link else 'link')}, only "
        f"{listed(table.columns, 30)}; give each isolator's link and node, or its link's two ends "
        "as from and to, or a map of points"
    )


def sites(links: Links, keys: Names, named: Column, nodes: Column) -> tuple[Array, Array]:
    """Return the sites of rows that name a link by its key, and a node."""
    count, ends = len(links.network.nodes), link_ends(links.network)
    own = keys.own()
    of_ends = np.where(own[:, None] == NOTHING, -2, own[:, None] * count + ends).ravel()
    return _matches(of_ends, keys.find(named), links.nodes.find(nodes), count)


def sites_of_rows(links: Links, table: Table, places: Places) -> tuple[Array, Array]:
    """Return the sites of a table. Only a row on a pipe that is shut for good may have none."""
    named, nodes, *pair, points = (() if x is None else as_list(table.columns[x]) for x in places)
    if places.link and len(table) and all(_is_pair(links, cell) for cell in named):
        pair, places = [*zip(*named, strict=True)], places._replace(link=None)
    if not places.link:
        return _by_ends(links, table, pair, nodes) if pair[0] else sites_of_points(links, table)
    keys = links.ids if links.ids.names else Names(range(links.count))
    if keys is not links.ids and len(table) and np.any(origin_of(links.network).is_folded):
        cause = "its links go by position, and the network's opposite rows were folded"
        doubt(str(table.error(cause)), "give the links ids, or name each by its two ends")
    named, nodes = _keys(named), _keys(nodes or pair[0])
    found = keys.find(named)
    shut = {x.link[1] for x in origin_of(links.network).switches if x.kind == "valve" and x.is_open}
    for row in np.flatnonzero(found == NOTHING).tolist():
        if as_key(named[row]) not in shut:
            ids = f"ids, such as {listed(keys.names, 3)}"
            known = ids if keys is links.ids else "positions from 0, having no ids"
            fault = f"there is no link {quoted(named[row])}; the links go by their {known}"
            raise table.error(fault, row)
    ends = link_ends(links.network)[found]
    if points:
        nodes = [links.network.nodes[v] for v in nearer_ends(links, table, ends).tolist()]
    nodes = _with_sides(links, nodes, [[links.network.nodes[v] for v in x] for x in ends.T])
    row_of, end = sites(links, keys, named, nodes)
    is_lost = (np.bincount(row_of, minlength=len(table)) == 0) & (found != NOTHING)
    for row in np.flatnonzero(is_lost).tolist():
        fault = f"{quoted(nodes[row])} is no end of the link {quoted(named[row])}"
        raise table.error(f"{fault}, which joins {links.ends_in_words(found[row])}", row)
    return row_of, end


def _by_ends(
    links: Links, table: Table, pair: Sequence[Sequence[Any]], at: Sequence[Any]
) -> tuple[Array, Array]:
    """An isolator sits at the first end that its row names, unless `at` has the other."""
    pair = [_keys(cells) for cells in pair]
    count, ends = len(links.network.nodes), link_ends(links.network)
    at = _with_sides(links, _keys(at), pair) if at else pair[0]
    first, second, near = (links.nodes.find(cells) for cells in (*pair, at))
    far = np.where(near == first, second, np.where(near == second, first, NOTHING))
    row_of, end = _matches((ends * count + ends[:, ::-1]).ravel(), near, far, count)
    own = links.ids.own() if links.ids.names else np.arange(links.count)
    lines = origin_of(links.network).lines  # the copies of one row are one link here
    own = own if links.ids.names or lines is None else lines
    counts = np.bincount(np.unique([row_of, own[end // 2]], axis=1)[0], minlength=len(table))
    for row in np.flatnonzero(counts != 1).tolist():
        between = " and ".join(quoted(cells[row]) for cells in pair)
        if counts[row]:
            cause = f"{counts[row]} links join {between}, and this would sit on each"
            doubt(str(table.error(cause, row)), "name its own in a column link")
        elif near[row] in (first[row], second[row]):
            raise table.error(f"no link joins {between}", row)
        else:
            raise table.error(f"{quoted(at[row])} is neither of the ends {between}", row)
    return row_of, end


def _matches(of_ends: Array, major: Array, minor: Array, count: int) -> tuple[Array, Array]:
    """Return each row with each end that has its code, which is major * count + minor."""
    of_rows = np.where((major == NOTHING) | (minor == NOTHING), -1, major * count + minor)
    distinct, group = np.unique(np.append(of_ends, of_rows), return_inverse=True)
    start, order = group_by(group[: of_ends.size], len(distinct))
    row, place = expand(start, group[of_ends.size :])
    return row, order[place]


def _with_sides(links: Links, nodes: list[Any], pair: Sequence[Sequence[Any]]) -> list[Any]:
    """Put an end's name in place of a word such as "from" or "to"."""
    sides = {word: side for word, side in _SIDES.items() if word not in links.nodes}
    found = (sides.get(str(node).lower()) for node in nodes)
    return [nodes[row] if side is None else pair[side][row] for row, side in enumerate(found)]


def _is_pair(links: Links, cell: Any) -> bool:
    return isinstance(cell, tuple | list) and len(cell) == 2 and as_key(cell) not in links.ids


def _keys(cells: Sequence[Any]) -> list[Any]:
    return [x if type(x) in (int, str) else as_key(x) for x in cells]
