"""A table with a row for each node, or a map with a point for each. Both give node attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurel.errors import GpurelError
from gpurel.formats.draft import Draft, check_size
from gpurel.formats.fields import COORDINATES, position
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import Drawing
from gpurel.formats.maps.earth import DEGREES, Surface, surface_of, transformed
from gpurel.formats.side.join import Joined, inverted, node_of_each_row
from gpurel.formats.side.keys import NOTHING, Names, counts_rows, refuse_repeats
from gpurel.formats.side.links import added_columns
from gpurel.formats.side.table import Table, of_drawing, read_table
from gpurel.formats.source import NO_HINTS, Source
from gpurel.formats.tables.headers import named_ends
from gpurel.native.arrays import Array
from gpurel.text.names import usual_spelling
from gpurel.text.wording import counted, listed

Point = tuple[float, float]

_LABELS = ("name", "id", "node", "node_id", "bus", "bus id", "feature_id")


def add_nodes(source: Source, draft: Draft, key: str | None) -> None:
    """Make the columns of a file node attributes."""
    names = Names(draft.nodes, draft.labels)

    def headed(table: Table) -> Table:
        return table.headed(table.has_header(names.__contains__), names.__contains__)

    def fits(table: Table) -> bool:
        table = headed(table)
        if table.points is not None or named_ends(table.columns, NO_HINTS):
            return table.points is not None
        found = node_of_each_row(table, names, key)[0]
        return 2 * len(np.unique(found[found != NOTHING])) > len(table) and len(table.cells) > 1

    table = headed(read_table(source, fits))
    if table.points is None:
        joined, more = _joined_rows(table, draft, names, key)
    else:
        joined = _joined_points(table, draft, names, key)
        if np.all(joined.row == NOTHING):
            raise source.error("no point names a node or lies on one; see --node-key and --snap")
        more = "each point gave its properties to the node that it lies on" * (not joined.keys)
        more = "; ".join(filter(None, [more, joined.left_out()]))
    joined.tell(_add_columns(draft, joined), more)


def add_points(source: Source, draft: Draft, drawing: Drawing) -> int:
    """Do the same with the points that lie in the file of the lines. Return how many were used."""
    if not drawing.markers:
        return 0
    joined = _joined_points(of_drawing(source, drawing), draft, Names(draft.nodes), None)
    if np.any(joined.row != NOTHING):
        _add_columns(draft, joined)
    return len(joined.table) - len(joined.spare_rows)


def nodes_below(
    points: Array,
    positions: Mapping[Any, Point],
    nodes: Names,
    surface: Surface,
    snap: float | None,
) -> Array:
    """Return the node that each point lies on, or NOTHING."""
    tree = junctions.tree_of(surface.in_space(np.array(list(positions.values()))))
    reach = junctions.tolerance(surface, points, snap) + 1e-100
    nearest = tree.query(surface.in_space(points), distance_upper_bound=reach)[1]
    return np.asarray(np.append(nodes.find(list(positions)), NOTHING)[nearest])


def _joined_rows(
    table: Table, draft: Draft, names: Names, wanted: str | None
) -> tuple[Joined, str]:
    """A row that matches nothing is a node with no link."""
    found, key = node_of_each_row(table, names, wanted)
    if key is None:
        raise table.error(
            f"no column names the network's nodes, which are {listed(draft.nodes, 5)}"
        )
    cells = table.cells[key]
    identities = [
        at if at != NOTHING else usual_spelling(x)
        for at, x in zip(found.tolist(), cells, strict=True)
    ]
    refuse_repeats(table, identities, key, "node")
    spare = np.flatnonzero(found == NOTHING)
    added = [cells[at] for at in spare.tolist()]
    found[spare] = len(draft.nodes) + np.arange(len(spare))
    draft.nodes += added
    kept = f"kept {counted(len(added), 'node')} with no link: {listed(added, 5)}" * bool(added)
    return Joined(table, inverted(found, len(draft.nodes)), [key], "node"), kept


def _joined_points(table: Table, draft: Draft, names: Names, wanted: str | None) -> Joined:
    assert table.points is not None
    assert table.surface is not None
    placed = [at for at, point in enumerate(table.points) if point is not None]
    points, crs = np.reshape([table.points[at] for at in placed], (-1, 2)), table.surface.crs
    below = np.full(len(table), NOTHING)
    if placed and draft.positions:
        surface = surface_of(draft.crs, np.array(list(draft.positions.values())))
        own = transformed(points, crs, surface.crs) if crs and surface.crs else points
        surface = surface if crs else table.surface
        below[placed] = nodes_below(own, draft.positions, names, surface, table.source.hints.snap)
    found, key = node_of_each_row(table, names, wanted, below)
    used = found[found != NOTHING]
    if crowded := len(used) - len(np.unique(used)):
        table.source.note(
            "several points mark one node, so the last one's properties replaced those of "
            + counted(crowded, "other")
        )
    lower = [name.lower() for name in table.columns]
    labels = [
        lower.index(x) for x in _LABELS if x in lower and not counts_rows(table, lower.index(x))
    ]
    for row, node in enumerate(found.tolist()):
        label = next(filter(None, (table.cells[at][row] for at in labels)), None)
        if node != NOTHING and label not in (None, draft.nodes[node]):
            draft.labels[draft.nodes[node]] = label
    places = {
        draft.nodes[found[at]]: point
        for at, point in zip(placed, points.tolist(), strict=True)
        if found[at] != NOTHING
    }
    _place(table.source, draft, places, crs, is_drawn=bool(np.any(below != NOTHING)))
    return Joined(table, inverted(found, len(draft.nodes)), [] if key is None else [key], "node")


def _add_columns(draft: Draft, joined: Joined) -> str:
    """Give the nodes a table's columns. Return the words for that."""
    table = joined.table
    values, texts = table.values(table.others(joined.keys if table.points is None else ()))
    check_size(table.source, len(draft.nodes), len(draft.node_columns) + len(values), None)
    has_row = joined.row != NOTHING
    nodes = [draft.nodes[at] for at in np.flatnonzero(has_row).tolist()]
    unlisted = {draft.nodes[at] for at in np.flatnonzero(~has_row).tolist()}
    replaced = [name for name in values if name in draft.node_columns]

    def by_node(column: Array) -> dict[str, Any]:
        return dict(zip(nodes, column[joined.row[has_row]].tolist(), strict=True))

    for name, column in values.items():
        draft.node_columns[name], draft.unlisted[name] = by_node(column), unlisted
        draft.node_units.pop(name, None)
        draft.node_texts.pop(name, None)
    draft.node_texts |= {name: by_node(column) for name, column in texts.items()}
    draft.node_units |= table.units
    if "demand" in values:
        draft.demand_unit = table.units.get("demand")
    lower = {name.lower(): draft.node_columns[name] for name in values}
    axes = next((pair for pair in COORDINATES if set(pair) <= lower.keys()), None)
    if axes is not None and table.points is None:
        places = {v: at for v in nodes if (at := position(lower[axes[0]][v], lower[axes[1]][v]))}
        _place(table.source, draft, places, DEGREES if axes[1].startswith("lat") else None)
    return added_columns(list(values), replaced)


def _place(
    source: Source, draft: Draft, places: Mapping[str, Any], crs: str | None, is_drawn: bool = False
) -> None:
    """Put nodes at new places, so that all positions end up in one coordinate system."""
    if not places:
        return
    points, old = (
        np.array(list(places.values())),
        np.reshape(list(draft.positions.values()), (-1, 2)),
    )
    crs, own = surface_of(crs, points).crs, surface_of(draft.crs, old).crs
    covers_all = places.keys() >= draft.positions.keys()
    if crs is None:  # the numbers are taken to be in the system of the network, if they can be
        is_alike = not len(old) or np.all(np.abs(points) <= 360) == np.all(np.abs(old) <= 360)
        if own is None or is_alike:
            crs = draft.crs
        elif not covers_all or draft.courses is not None:
            source.note(
                "its coordinates are not in the system of the network's, so they place no node"
            )
            return
    elif own is not None and len(old):
        try:
            points, crs = transformed(points, crs, own), own
        except GpurelError as error:
            raise source.error(str(error)) from None
    elif len(old) and not is_drawn:
        if not covers_all:
            source.note(
                "it places only some nodes, and the others' system is unknown, so it places none"
            )
            return
        draft.courses = None
    draft.crs = crs
    draft.positions |= zip(places, map(tuple, points.tolist()), strict=True)
