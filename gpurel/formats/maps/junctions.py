"""Where lines meet: ends that lie together, ends on another line, and the parts of a feature.

The searches use a k-d tree, so their cost grows about as the number of lines does.
"""

from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.maps.drawing import Lines
from gpurel.formats.maps.earth import Surface
from gpurel.native.arrays import Array
from gpurel.network import by_first_mention

_ROUNDING = 1e-12  # of a coordinate's size; on the earth that is six micrometres
_FEW = 5  # ends near a stretch of a line; where there are more, the stretch is halved
_MOST_PAIRS_AN_END = 50


class Touches(NamedTuple):
    """Ends that lie on other lines."""

    end: Array  # the place of each in `points`
    segment: Array  # the place of the point after which it lies
    along: Array  # how far it is on the way to the next point, from 0 to 1


def tolerance(surface: Surface, points: Array, snap: float | None) -> float:
    """Return the distance within which two points are one."""
    size = np.abs(surface.in_space(points[:: 1 + len(points) // 100])).max(initial=0)
    return max(snap or 0.0, _ROUNDING * float(size))


def tree_of(points: Array) -> Any:
    """Return a k-d tree."""
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False)


def equal_points(points: Array) -> tuple[Array, Array]:
    """Return where each different point first stands, and each point's number among those."""
    return by_first_mention(np.ascontiguousarray(points).view(np.complex128).ravel())


def near_points(points: Array, surface: Surface, distance: float) -> tuple[Array, Array]:
    """Number points as `equal_points` does, but merge those that steps of this distance join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, number = equal_points(points)
    tree = tree_of(surface.in_space(points[first]))
    probes = tree.data[:: 1 + len(first) // 100]
    crowd = tree.query_ball_point(probes, distance, return_length=True)
    if crowd.sum() > _MOST_PAIRS_AN_END * len(probes):
        raise InputError(
            f"--snap {distance:g} ({surface.unit}) would join each end to about "
            f"{crowd.mean():,.0f} others; give a shorter distance"
        )
    pairs = tree.query_pairs(distance, output_type="ndarray")
    if not len(pairs):
        return first, number
    near = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(first),) * 2)
    return by_first_mention(connected_components(near, directed=False)[1][number])


def touches(lines: Lines, ends: Array, surface: Surface, distance: float) -> Touches:
    """Find where these ends lie on a line, away from that line's own ends."""
    points, line, space = lines.points, lines.line_of_point, surface.in_space(lines.points)
    spans, steps = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (points, space))
    segments = np.flatnonzero((line[1:] == line[:-1]) & (steps > 0))
    # The search is in the plane of the coordinates, where the lines are straight.
    scale = np.quantile(steps[segments] / spans[segments], 0.001) / 2 if len(segments) else 1
    segment, near = _near_segments(points, segments, points[ends], distance / scale)
    end = ends[near]
    for own in lines.ends.T:
        is_away = np.linalg.norm(space[end] - space[own[line[segment]]], axis=1) > distance
        segment, end = segment[is_away], end[is_away]

    # The plane is right for an end that is on a long line, and space for one beside a short line.
    in_plane, in_space = (Touches(end, segment, _along(x, end, segment)) for x in (points, space))
    gap = np.minimum(*(_gaps(points, space, surface, feet) for feet in (in_plane, in_space)))
    found = np.flatnonzero(gap <= distance)
    found = found[np.argsort(gap[found], kind="stable")]
    _, nearest = np.unique(end[found] * len(points) + line[segment[found]], return_index=True)
    return Touches(*(each[found[nearest]] for each in in_space))


def _along(points: Array, end: Array, segment: Array) -> Array:
    step = points[segment + 1] - points[segment]
    along = np.einsum("ij,ij->i", points[end] - points[segment], step)
    return np.asarray(np.clip(along / np.einsum("ij,ij->i", step, step), 0, 1))


def _gaps(points: Array, space: Array, surface: Surface, at: Touches) -> Array:
    feet = points[at.segment] + at.along[:, None] * (points[at.segment + 1] - points[at.segment])
    gaps: Array = np.linalg.norm(surface.in_space(feet) - space[at.end], axis=1)
    return gaps


def _near_segments(
    points: Array, segments: Array, ends: Array, reach: float
) -> tuple[Array, Array]:
    """Return pairs of a segment and an end, among which are all that lie within `reach`."""
    found = [np.zeros((2, 0), np.int64)]
    half = (points[segments + 1] - points[segments]) / 2
    middle, tree = points[segments] + half, tree_of(ends)
    while len(segments) and len(ends):
        radius = np.linalg.norm(half, axis=1)
        distance, near = tree.query(middle, _FEW)
        is_near = distance <= (radius + reach)[:, None]
        rows, columns = np.nonzero(is_near & ~is_near[:, -1:])
        found.append(np.stack([segments[rows], near[rows, columns]]))
        is_short = radius <= reach  # so that halving cannot help
        for at in np.flatnonzero(is_near[:, -1] & is_short).tolist():
            crowd = tree.query_ball_point(middle[at], radius[at] + reach)
            found.append(np.array([[segments[at]] * len(crowd), crowd], np.int64))
        is_crowded = is_near[:, -1] & ~is_short
        half = np.concatenate([half[is_crowded], -half[is_crowded]]) / 2
        segments = np.tile(segments[is_crowded], 2)
        middle = np.tile(middle[is_crowded], (2, 1)) + half
    segment, end = np.concatenate(found, axis=1)
    return segment, end


def split(lines: Lines, surface: Surface, distance: float) -> Lines:
    """Cut each line where another shares a vertex with it, or ends on it once ends are snapped."""
    ends = lines.ends.ravel()
    snapped = ends[near_points(lines.points[ends], surface, distance)[0]]
    touching = touches(lines, snapped, surface, distance)
    order = np.lexsort((touching.along, touching.segment))
    places = touching.segment[order] + 1
    points = np.insert(lines.points, places, lines.points[touching.end[order]], axis=0)
    start = lines.start + np.searchsorted(places, lines.start)
    lines = _without_repeats(Lines(points, start, lines.feature))

    number = equal_points(lines.points)[1]
    is_cut = lines.is_inner & (np.bincount(number)[number] > 1)
    is_cut[1:] &= number[1:] != number[:-1]
    # A point at a cut stands twice: as the end of one piece, and as the start of the next.
    last_copy = np.cumsum(1 + is_cut) - 1
    begins = is_cut.copy()
    begins[lines.start[:-1]] = True
    return Lines(
        np.repeat(lines.points, 1 + is_cut, axis=0),
        np.append(last_copy[begins], last_copy[-1] + 1),
        lines.feature[lines.line_of_point[begins]],
    )


def _without_repeats(lines: Lines) -> Lines:
    """Leave out each point that is the same as the one before it on its line."""
    is_kept = np.append(True, (lines.points[1:] != lines.points[:-1]).any(axis=1))
    is_kept[lines.start[:-1]] = True
    start = np.append(0, np.cumsum(is_kept))[lines.start]
    return Lines(lines.points[is_kept], start, lines.feature)


def chained(lines: Lines, node_of_end: Array) -> Lines:
    """Make one line of each feature whose parts run on from each other, in either direction.

    `node_of_end` is (lines, 2), and equal where two ends meet.
    """
    first_part = np.flatnonzero(np.diff(lines.feature, prepend=-1, append=-1))
    order, begins = np.arange(len(lines.points)), np.ones(len(lines.feature), bool)
    for feature in np.flatnonzero(np.diff(first_part) > 1).tolist():
        first, last = first_part[feature : feature + 2].tolist()
        ends = node_of_end[first:last].tolist()
        backwards = _directions(ends, False) or _directions(ends, True)
        if backwards is None:
            continue
        begins[first + 1 : last] = False
        spans = pairwise(lines.start[first : last + 1].tolist())
        for start, stop in compress(spans, backwards):
            order[start:stop] = np.arange(stop - 1, start - 1, -1)
    return Lines(lines.points[order], lines.start[np.append(begins, True)], lines.feature[begins])


def _directions(ends: list[list[int]], first_is_backwards: bool) -> list[bool] | None:
    """Return which parts must be turned so that each starts where the last one ended."""
    backwards, reached = [first_is_backwards], ends[0][not first_is_backwards]
    for start, end in ends[1:]:
        if reached not in (start, end):
            return None
        backwards.append(reached != start)
        reached = start if backwards[-1] else end
    return backwards
