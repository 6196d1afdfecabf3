"""Isolators that are points on a map. Each sits on the nearest link, at that link's nearer end."""

from typing import NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import GEOMETRY
from gpurel.formats.maps.earth import Surface, surface_of, transformed
from gpurel.native.arrays import Array, expand
from gpurel.network import describe_node, link_ends, origin_of
from gpurel.tables.table import Table
from gpurel.tables.things import Links

_ASIDE = 0.05  # of a link's length: a point that is farther from it may be meant for another


class _Map(NamedTuple):
    """Places in a space where short distances are plain."""

    surface: Surface
    points: Array  # (rows, dimensions) of the isolators
    nodes: Array  # (nodes, dimensions) NaN where a node has no place
    rounding: float  # distances that differ by less are equal

    def sides(self, rows: Array | slice, ends: Array) -> Array:
        """Return which of two nodes is the nearer to each of these points."""
        return np.asarray(_norm(self.nodes[ends] - self.points[rows, None]).argmin(axis=1))


def nearer_ends(links: Links, table: Table, ends: Array) -> Array:
    """Return the nearer of two nodes for each point of a table."""
    return np.asarray(ends[np.arange(len(ends)), _map(links, table).sides(slice(None), ends)])


def sites_of_points(links: Links, table: Table) -> tuple[Array, Array]:
    """Return pairs of a row and the end at which it sits."""
    if not len(table):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    drawn, ends = _map(links, table), link_ends(links.network)
    link, start, step = _stretches(links, drawn)
    if not len(link):
        raise table.error("these are points, and no link of the network has a place on a map")
    row, near, gap = _nearest(drawn, start, step)
    lengths = np.bincount(link, _norm(step))[link[near]]
    reach = np.maximum(_ASIDE * lengths, origin_of(links.network).snap or drawn.rounding)
    for at in np.flatnonzero(gap > reach)[:1].tolist():
        cause = f"this point lies {gap[at]:.3g} {drawn.surface.unit} from the nearest link"
        doubt(str(table.error(cause, row[at])), "move it onto its own, or name it in a column link")

    end = 2 * link[near] + drawn.sides(row, ends[link[near]])
    row, end = np.unique([row, end], axis=1)
    # Where a line is only cut for its isolator, that sits on the part that starts there.
    node, counts = ends.ravel()[end], np.bincount(row)
    is_cut = (counts[row] == 2) & (np.bincount(ends.ravel())[node] == 2)
    order = np.lexsort((end % 2, row))
    is_spare = is_cut[order] & (np.diff(row[order], prepend=-1) == 0)
    for at in np.flatnonzero((counts[row] > 1) & ~is_cut)[:1].tolist():
        cause = (
            f"this point lies on {counts[row[at]]} links at the node "
            f"{describe_node(links.network, node[at])}, and would sit on each"
        )
        doubt(
            str(table.error(cause, row[at])), "move it along its own, or name it in a column link"
        )
    return row[order[~is_spare]], end[order[~is_spare]]


def _map(links: Links, table: Table) -> _Map:
    origin, crs = origin_of(links.network), table.units.get(GEOMETRY)
    if not origin.positions:
        raise table.error("these are points, and the network's nodes have no places on a map")
    for row in (row for row, point in enumerate(table.columns[GEOMETRY]) if not point):
        raise table.error("this point has no coordinates", row)
    points = np.reshape(table.columns[GEOMETRY], (-1, 2))
    places = np.array(list(origin.positions.values()))
    surface = surface_of(crs and origin.crs, places)
    points = transformed(points, crs, surface.crs) if crs and surface.crs else points
    space = surface.in_space(places)
    nodes = np.full((len(links.network.nodes), space.shape[1]), np.nan)
    nodes[links.nodes.find(list(origin.positions))] = space
    return _Map(surface, surface.in_space(points), nodes, junctions.tolerance(surface, places, 0))


def _stretches(links: Links, drawn: _Map) -> tuple[Array, Array, Array]:
    """Return the link, the start and the step of each straight stretch of the links' courses."""
    ends, courses = link_ends(links.network), origin_of(links.network).courses
    link, start, stop = np.arange(len(ends)), drawn.nodes[ends[:, 0]], drawn.nodes[ends[:, 1]]
    if courses is not None:
        steps = np.maximum(np.diff(courses.spans).ravel() - 1, 0)
        owner, place = _parts(steps)
        space, first = drawn.surface.in_space(courses.points), courses.spans[owner, 0] + place
        link = np.append(link[steps == 0], owner)
        start = np.concatenate([start[steps == 0], space[first]])
        stop = np.concatenate([stop[steps == 0], space[first + 1]])
    has_length = _norm(stop - start) > 0
    return link[has_length], start[has_length], (stop - start)[has_length]


def _nearest(drawn: _Map, start: Array, step: Array) -> tuple[Array, Array, Array]:
    """Return each point with each stretch that is nearest to it, and their distance."""
    # Marks along the stretches go into a k-d tree. No spot is more than `spacing` / 2 from one.
    spacing = _norm(step).mean()
    marks = np.ceil(_norm(step) / spacing).astype(np.int64)
    stretch, place = _parts(marks)
    along = (place + 0.5) / marks[stretch]
    tree = junctions.tree_of(start[stretch] + along[:, None] * step[stretch])
    found = tree.query_ball_point(drawn.points, tree.query(drawn.points)[0] + spacing)
    row, near = _parts(np.array([*map(len, found)]))[0], stretch[np.concatenate(found)]
    offset, step = drawn.points[row] - start[near], step[near]
    along = np.clip((offset * step).sum(axis=1) / (step * step).sum(axis=1), 0, 1)
    gap, least = _norm(offset - along[:, None] * step), np.full(len(drawn.points), np.inf)
    np.minimum.at(least, row, gap)
    is_nearest = gap <= least[row] + drawn.rounding
    return row[is_nearest], near[is_nearest], gap[is_nearest]


def _parts(counts: Array) -> tuple[Array, Array]:
    """For things with these numbers of parts, return each part's thing and its place in that."""
    start = np.append(0, np.cumsum(counts))
    owner, part = expand(start, np.arange(len(counts)))
    return owner, part - start[owner]


def _norm(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))
