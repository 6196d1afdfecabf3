"""The tables of `links=` and `nodes=`, whose columns become attributes."""

from typing import Any

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.maps.drawing import GEOMETRY
from gpurel.formats.maps.earth import DEGREES
from gpurel.formats.side.files import read_table
from gpurel.formats.side.points import joined_points, place_nodes, pooled
from gpurel.formats.tables.spellings import doubt_similar_names
from gpurel.network import Remarks, picked
from gpurel.tables.attributes import attributes_of
from gpurel.tables.headers import named_ends
from gpurel.tables.ids import id_column, texts_of
from gpurel.tables.join import Joined, join
from gpurel.tables.numbers import COORDINATES, position
from gpurel.tables.source import Source
from gpurel.tables.table import Table, taken
from gpurel.tables.things import NOTHING, Kinds, Links, Names, Things
from gpurel.text.names import spelled_like
from gpurel.text.wording import counted, listed


def add_links(source: Source, draft: Draft, key: str | None) -> None:
    """Give a draft's links the columns of a file."""
    links = Links(draft.network())
    own = spelled_like(key or "", links.columns)
    kinds = Kinds(texts_of(links.network, own) if own else ())

    def knows(cell: str) -> bool:
        return cell in kinds or links.knows(cell)

    def joined(table: Table) -> Joined | None:
        found = join(table, links, key)
        return found if found and len(found.missing) < links.count else None

    def new_columns(found: Joined) -> list[str]:
        return found.table.others([*found.keys, *links.end_columns(found.table), GEOMETRY])

    def fits(table: Table) -> object:
        """The network's own sheet matches too, but adds nothing."""
        return (found := joined(table)) and set(new_columns(found)) - draft.columns.keys()

    if (found := joined(read_table(source, knows, fits))) is None:
        ids = listed(filter(None, links.ids.names), 3)
        hint = f"their ids, such as {ids}, or by " * bool(ids)
        raise source.error(
            f"no row names a link, by {hint}its two ends; --link-key names another column that "
            "the links have too, such as their kind"
        )
    found.doubt_slips("mend that row or take it out")
    draft.origin.id_column = id_column(links.network)
    names = [name for name in new_columns(found) if name != draft.origin.id_column]
    found.tell(_added(found, names, draft.columns, draft.origin.of_links), found.left_out())


def add_nodes(source: Source, draft: Draft, key: str | None) -> None:
    """Give a draft's nodes the columns of a table, or the properties of a map's points."""
    nodes = Things("node", Names(draft.nodes, draft.origin.labels))

    def fits(table: Table) -> bool:
        if GEOMETRY in table.columns or named_ends(list(table.columns)):
            return GEOMETRY in table.columns
        found = join(table, nodes, key)
        return bool(found and 2 * len(found.spare_rows) < len(table) and len(table.columns) > 1)

    table = read_table(source, nodes.knows, fits)
    if GEOMETRY in table.columns:
        marked = joined_points(table, draft, nodes, key)
        if len(marked.missing) == nodes.count:
            raise source.error("no point names a node or lies on one; see --node-key and --snap")
        marked.doubt_slips("--snap DISTANCE gives a point to the nearest node within that distance")
        by_place = "each point gave its properties to the node that it lies on" * (not marked.keys)
        return marked.tell(_added_to_nodes(marked, draft, [GEOMETRY]), by_place, marked.left_out())
    if (found := join(table, nodes, key)) is None:
        names = listed(draft.nodes, 5)
        raise table.error(f"no column names the network's nodes, which are {names}")
    found.doubt_slips("mend its name, or give every node a row if it is a node with no link")
    spare = found.spare_rows  # each is a node with no link
    added = taken(table.texts(found.keys[0]), spare)
    draft.add_nodes(added)
    if added:
        doubt_similar_names(source, [x for x in draft.nodes if isinstance(x, str)])
    found = found._replace(row=np.append(found.row, spare))
    kept = f"kept {counted(len(added), 'node')} with no link: {listed(added, 5)}" * bool(added)
    words = _added_to_nodes(found, draft, [*found.keys])
    lower = {name.lower(): draft.node_columns[name] for name in table.others(found.keys)}
    for x, y in [pair for pair in COORDINATES if set(pair) <= lower.keys()][:1]:
        points = zip(draft.nodes, map(position, lower[x], lower[y]), strict=True)
        places = {node: point for node, point in points if point}
        place_nodes(source, draft, places, DEGREES if y.startswith("lat") else None)
    return found.tell(words, kept)


def add_points(markers: Table, draft: Draft) -> int:
    """Give nodes the properties of the points in the lines' own file. Return how many did so."""
    if not len(markers):
        return 0
    found = joined_points(markers, draft, Things("node", Names(draft.nodes)), None)
    if np.any(found.row != NOTHING):
        _added_to_nodes(found, draft, [GEOMETRY])
    return len(markers) - len(found.spare_rows)


def _added_to_nodes(joined: Joined, draft: Draft, skipped: list[str]) -> str:
    names = joined.table.others(skipped)
    joined.table.source.check_size(len(draft.nodes), len(draft.node_columns) + len(names))
    return _added(joined, names, draft.node_columns, draft.origin.of_nodes)


def _added(
    joined: Joined, names: list[str], columns: dict[str, Any], remarks: dict[str, Remarks]
) -> str:
    """Put these columns of a table among some attributes. Return the words for that."""
    table, replaced = joined.table, [name for name in names if name in columns]
    values, own = attributes_of(table, names)
    place: dict[str, Any] = {"file": table.source.name, "lines": table.lines}
    for name in names:
        columns[name] = picked(values[name], joined.row)
        counted_in = "line" if table.is_text else "feature"
        remarks[name] = own[name]._replace(**place, counted_in=counted_in).only(joined.row)
        if joined.thing is not None:
            columns[name], more = pooled(joined, name, values[name])
            remarks[name] = remarks[name]._replace(**more)
    over = f", with {listed(replaced)} in place of the network's own" * bool(replaced)
    return f"added {listed(names) or 'no column'}{over}"
