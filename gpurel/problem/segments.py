"""Cutting a network into segments at its isolators, and finding who depends on each."""

import numpy as np

from gpurel.graphs.dominators import DominatorTree, dominator_tree
from gpurel.graphs.graph import adjacency, group_by, incoming
from gpurel.graphs.search import breadth_first, components
from gpurel.native.arrays import NONE, Array, distinct, expand
from gpurel.problem.isolators import BREAKER, Grid, Isolators, Segmentation
from gpurel.problem.switching import Stage

NO_FEEDER = -1


def segmented(grid: Grid, bounds: Array) -> Segmentation:
    """Join each link to its nodes, but for the ends that `bounds` marks."""
    segment, is_two_way = _joined(grid, ~bounds), grid.flows_to.all(axis=1, keepdims=True)
    return Segmentation(
        segment, segment if is_two_way.all() else _joined(grid, ~bounds & is_two_way)
    )


def supply_arcs(grid: Grid, carries: Array | bool = True) -> tuple[Array, Array]:
    """Return the arcs from each element towards its supply, and the end that each one crosses.

    The root is numbered after the elements. A source's arc to it crosses the end NONE.
    """
    ends = grid.meetings
    leaving, entering = (
        np.flatnonzero(carries & way) for way in (grid.flows_to, grid.flows_to[:, ::-1])
    )
    sources = grid.links + np.flatnonzero(grid.is_source)
    fed = np.stack([sources, np.full(len(sources), grid.elements)], axis=1)
    arcs = np.concatenate([ends.take(leaving, 0)[:, ::-1], ends.take(entering, 0), fed])
    return arcs, np.concatenate([leaving, entering, np.full(len(fed), NONE)])


def stage_of(grid: Grid, bounds: Array, arcs: Array | None = None) -> Stage:
    """Find which nodes each fault puts out, at one stage of switching.

    `bounds` marks the link ends that bound a segment, and `arcs` carry supply: by default, all do.
    A segment puts out what it dominates. Where no one piece of a fault dominates the rest of it, as
    for a risk in several segments, a search from the sources decides.
    """
    segment, piece = segmented(grid, bounds)
    root, segments = int(piece.max()) + 1, int(segment.max()) + 1
    arcs = np.append(piece, root)[supply_arcs(grid)[0] if arcs is None else arcs]
    arcs = arcs.compress(arcs[:, 0] != arcs[:, 1], axis=0)
    tree, of_node = dominator_tree(root + 1, arcs, root), piece[grid.links :]
    place = tree.first[of_node]
    order = np.argsort(place, kind="stable")[np.count_nonzero(place < 0) :]

    group, member = _pieces_of_groups(grid, segment, piece)
    group, member = group[tree.first[member] >= 0], member[tree.first[member] >= 0]
    spans, is_scattered = _subtrees(tree, group, member, segments + grid.risks)
    scattered = {}
    if is_scattered.any():
        supply, (start, by_group) = incoming(root + 1, arcs), group_by(group, len(spans))
        for each in np.flatnonzero(is_scattered).tolist():
            blocked = member[by_group[start[each] : start[each + 1]]]
            is_served = breadth_first(supply, np.array([root]), blocked)[2] >= 0
            scattered[each] = np.flatnonzero(~is_served[of_node[order]])
    groups = np.append(segment, segments + np.arange(grid.risks))
    return Stage(order, groups, np.searchsorted(place[order], spans), scattered)


def reached(grid: Grid, carries: Array) -> Array:
    """Return whether each element has supply with nothing failed, when only these ends carry it."""
    supply = incoming(grid.elements + 1, supply_arcs(grid, carries)[0])
    found: Array = breadth_first(supply, np.array([grid.elements]))[1][:-1] >= 0
    return found


def supplied(grid: Grid, carries: Array) -> Array:
    """Return the same for each node."""
    return reached(grid, carries)[grid.links :]


def feeders(grid: Grid, isolators: Isolators) -> Array:
    """Return for each node the link with the first breaker on its way from a source, ties open."""
    is_breaker = (isolators.kind == BREAKER) & ~isolators.is_open
    zone = _joined(grid, ~is_breaker & ~isolators.is_open)
    link, side = np.nonzero(is_breaker)
    root, sources = int(zone.max()) + 1, zone[grid.links :][grid.is_source]
    ends = np.stack([zone[link], zone[grid.links + grid.ends[link, side]]], axis=1)
    fed = np.stack([np.full(len(sources), root), sources], axis=1)
    zones = adjacency(root + 1, np.concatenate([ends, fed]))
    order, distance, _ = breadth_first(zones, np.array([root]))
    feeder = np.full(root + 1, NO_FEEDER)
    for v in order[distance[order] > 1].tolist():
        slot = (
            zones.start[v] + distance[zones.neighbor[zones.start[v] : zones.start[v + 1]]].argmin()
        )
        feeder[v] = link[zones.edge[slot]] if distance[v] == 2 else feeder[zones.neighbor[slot]]
    found: Array = feeder[zone[grid.links :]]
    return found


def _joined(grid: Grid, is_joined: Array) -> Array:
    ends = grid.meetings.compress(is_joined.ravel(), axis=0)
    return components(grid.elements, np.concatenate([ends, grid.bundled]))


def _pieces_of_groups(grid: Grid, segment: Array, piece: Array) -> tuple[Array, Array]:
    """Return pairs of a group and a piece that it takes out. Groups are segments, then risks."""
    pieces, segments = int(piece.max()) + 1, int(segment.max()) + 1
    of_piece = np.zeros(pieces, np.int64)
    of_piece[piece] = segment
    link, risk = grid.exposures.T
    risk, struck = np.divmod(distinct(risk * segments + segment[link]), segments)
    start, order = group_by(of_piece, segments)
    pair, place = expand(start, struck)
    return np.append(of_piece, segments + risk[pair]), np.append(np.arange(pieces), order[place])


def _subtrees(tree: DominatorTree, group: Array, member: Array, groups: int) -> tuple[Array, Array]:
    """Return each group's span in the tree's order, and whether it is scattered and so has none."""
    first, stop = tree.first[member], tree.first[member] + tree.size[member]
    spans = np.stack([np.full(groups, len(tree.first)), np.zeros(groups, np.int64)], axis=1)
    np.minimum.at(spans[:, 0], group, first)
    np.maximum.at(spans[:, 1], group, stop)
    has_top = np.zeros(groups, bool)
    has_top[group[(first == spans[group, 0]) & (stop == spans[group, 1])]] = True
    return spans * has_top[:, None], ~has_top & (spans[:, 1] > 0)
