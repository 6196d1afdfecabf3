"""Points on a map, which mark nodes by their names or by lying on them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurel.doubts import is_taken_as_is
from gpurel.formats.draft import Draft
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import GEOMETRY
from gpurel.formats.maps.earth import surface_of, transformed
from gpurel.native.arrays import Array
from gpurel.network import Origin, column_array, picked
from gpurel.tables.ids import may_hold_ids
from gpurel.tables.join import Joined, inverted
from gpurel.tables.keys import best_key, counts_rows
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.tables.things import NOTHING, Names, Things
from gpurel.text.kinds import is_empty
from gpurel.text.truth import as_flag
from gpurel.text.wording import quoted

_LABELS = ("name", "id", "node", "node_id", "bus", "bus id", "feature_id")


def nodes_below(
    points: Array, crs: str | None, origin: Origin, nodes: Names, snap: float | None
) -> Array:
    """Return the node that each point lies on, or NOTHING."""
    if not (len(points) and origin.positions):
        return np.full(len(points), NOTHING)
    places = np.array(list(origin.positions.values()))
    surface = surface_of(crs and origin.crs, places)
    points = transformed(points, crs, surface.crs) if crs and surface.crs else points
    tree = junctions.tree_of(surface.in_space(places))
    reach = junctions.tolerance(surface, points, snap) + 1e-100
    nearest = tree.query(surface.in_space(points), distance_upper_bound=reach)[1]
    return np.asarray(np.append(nodes.find(list(origin.positions)), NOTHING)[nearest])


def joined_points(table: Table, draft: Draft, nodes: Things, wanted: str | None) -> Joined:
    """Match points to nodes, which take their places and their names as labels."""
    points, crs = table.columns[GEOMETRY], table.units.get(GEOMETRY)
    placed, below = [at for at, point in enumerate(points) if point], np.full(len(table), NOTHING)
    own = np.reshape([points[at] for at in placed], (-1, 2))
    below[placed] = nodes_below(own, crs, draft.origin, nodes.ids, table.source.hints.snap)
    key = _key(table, nodes, below) if wanted is None else table.named(wanted, "--node-key")
    found = below if key is None else nodes.ids.find(table.texts(key))
    found = found if wanted else np.where(found == NOTHING, below, found)
    used = np.flatnonzero(found != NOTHING).tolist()
    lower = {name.lower(): name for name in table.columns if not counts_rows(table, name)}
    labels = [table.texts(lower[name]) for name in _LABELS if name in lower]
    for row in used:
        node, label = draft.nodes[found[row]], next(filter(None, (x[row] for x in labels)), None)
        if label not in (None, node):
            draft.origin.labels[node] = label
    places = {draft.nodes[found[row]]: points[row] for row in used if points[row]}
    place_nodes(table.source, draft, places, crs, is_drawn=bool(np.any(below != NOTHING)))
    return Joined(table, nodes, inverted(found, nodes.count), [] if key is None else [key], found)


def _key(table: Table, nodes: Things, below: Array) -> str | None:
    """Return the column that is called a key, and agrees with the places of the points."""
    names = [x for x in table.columns if x == "feature_id" or nodes.key_heading.fullmatch(x)]
    names = [x for x in names if np.all(below == NOTHING) or not counts_rows(table, x)]
    matches = {name: nodes.ids.find(table.texts(name)) for name in names}
    clashes = {at: (x != below) & (x != NOTHING) & (below != NOTHING) for at, x in matches.items()}
    key = best_key(table, nodes, {x: matches[x] for x in names if not clashes[x].any()})
    for name in (name for name in names if key is None and clashes[name].any()):
        row = int(clashes[name].argmax())
        raise table.error(
            f"{quoted(name)} names the node {quoted(table.texts(name)[row])}, and the point lies "
            "on another; if that column is right, say so with --node-key",
            row,
        )
    return key


def pooled(joined: Joined, name: str, values: Array) -> tuple[Array, dict[str, Any]]:
    """Return one column's value for each node, and remarks, where several points may mark a node.

    Their numbers add up, as the meters on a node do. A mark is true if it is so for any of them.
    """
    assert joined.thing is not None
    of_nodes, remarks = defaultdict[int, list[Any]](list), dict[str, Any]()
    for node, value in zip(joined.thing.tolist(), values.tolist(), strict=True):
        if not is_empty(value):
            of_nodes[node].append(value)
    astray = of_nodes.pop(NOTHING, ())
    if any(isinstance(x, float | int) and x for x in astray) and not is_taken_as_is():
        cause = f"some points that have a value of {quoted(name)} lie on no node"
        remarks["doubt"] = cause, "move them onto one, as --snap does for a file of --nodes"
    single = picked(values, joined.row).tolist()
    total, is_named = [*single], joined.things.key_heading.fullmatch(name) or may_hold_ids(name)
    is_mark = all(as_flag(x) is not None for x in values.tolist()) and not is_named
    for node, own in of_nodes.items():
        total[node] = single[node] = max(own, key=lambda x: is_mark and bool(as_flag(x)))
        if len(own) > 1 and not is_named and all(type(x) in (int, float) for x in own):
            total[node] = sum(own)
        if not is_mark and any(x != own[0] for x in own):
            called = joined.things.called(node)
            remarks["rivals"] = f"the points on {called} differ in {quoted(name)}"
    if total != single:
        remarks["unsummed"] = column_array(single)
    return column_array(total), remarks


def place_nodes(
    source: Source, draft: Draft, places: Mapping[str, Any], crs: str | None, is_drawn: bool = False
) -> None:
    """Put nodes at new places, so that all positions end up in one coordinate system."""
    if not places:
        return
    origin, points = draft.origin, np.array(list(places.values()))
    old = np.reshape(list(origin.positions.values()), (-1, 2))
    crs, own = surface_of(crs, points).crs, surface_of(origin.crs, old).crs
    covers_all = places.keys() >= origin.positions.keys()
    if crs is None:  # the numbers are taken to be in the system of the network, if they can be
        is_alike = not len(old) or np.all(np.abs(points) <= 360) == np.all(np.abs(old) <= 360)
        if own is None or is_alike:
            crs = origin.crs
        elif not covers_all or origin.courses is not None:
            source.note("its coordinates are not in the network's system, so they place no node")
            return
    elif own is not None and len(old):
        points, crs = transformed(points, crs, own), own
    elif len(old) and not is_drawn:
        if not covers_all:
            source.note("it places no node, as it lacks some whose coordinate system is unknown")
            return
        origin.courses = None
    origin.crs = crs
    origin.positions |= zip(places, map(tuple, points.tolist()), strict=True)
