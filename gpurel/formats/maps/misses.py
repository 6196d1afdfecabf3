"""Where a drawing casts doubt on the network that was made of it."""

from collections.abc import Hashable

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import Drawing, Lines
from gpurel.formats.maps.earth import Surface
from gpurel.native.arrays import Array
from gpurel.tables.source import Source
from gpurel.text.wording import counted

_NEAR = 0.01  # of the usual line's length: a gap this small may be a slip of the hand
_FAR = 0.25  # of a line's length: ends this far apart are not at one site


def doubt_misses(
    source: Source, lines: Lines, surface: Surface, places: Array, ends: Array, usual: float
) -> None:
    """Doubt ends that nearly meet another end, and ends that lie on a line.

    `places` has each node's point, `ends` each line's nodes, and `usual` is their median length.
    """
    hints, loose = source.hints, np.flatnonzero(np.bincount(ends.ravel()) == 1)
    slip = min(1.0, usual / 10) if surface.crs else 0  # up to a metre, unless the lines are short
    if len(places) > 1 and hints.snap is None:
        space = surface.in_space(lines.points[places])
        gaps, other = (each[:, 1] for each in junctions.tree_of(space).query(space, 2))
        # Two junctions may well lie close together, so only a smaller gap between them is a doubt.
        is_near = gaps <= min(_NEAR * usual, slip or _NEAR * usual / 10)
        is_near[loose] = gaps[loose] <= max(_NEAR * usual, slip)
        is_near[ends[other[ends] == ends[:, ::-1]]] = False  # a short line joins the two
        if is_near.any():
            noun = "loose end" if is_near.sum() == is_near[loose].sum() else "end"
            x, y = lines.points[places[is_near][0]].tolist()
            source.doubt(
                f"it has {counted(int(is_near.sum()), noun)} within "
                f"{gaps[is_near].max():.2g} {surface.unit} of another end, as at ({x}, {y})",
                "--snap DISTANCE (snap=) joins such ends, and --snap 0 keeps them apart",
            )
    if not hints.split or hints.snap is None:
        beside = max(_NEAR * usual / 10, slip / 2) if hints.snap is None else hints.snap
        reach = junctions.tolerance(surface, lines.points, beside)
        on_lines = junctions.touches(lines, places[loose], surface, reach).end
        number = junctions.equal_points(lines.points)[1]
        on_vertices = places[np.isin(number[places], number[lines.is_inner])]
        if len(touching := np.union1d(on_lines, on_vertices)):
            x, y = lines.points[touching[0]].tolist()
            source.doubt(
                f"it has {counted(len(touching), 'end')} on or beside the middle of another line, "
                f"as at ({x}, {y})",
                "--split cuts that line there, with --snap DISTANCE for an end that falls short",
            )


def scattered_node(
    drawing: Drawing, draft: Draft, features: Array, columns: list[str]
) -> Hashable | None:
    """Return a named node whose lines have no place in common, if there is one.

    A line may be drawn from either end. One in several parts has no sure ends, and is not judged.
    """
    lines = drawing.lines
    is_whole = np.bincount(lines.feature, minlength=len(drawing.features))[features] == 1
    if not is_whole.any():
        return None
    drawn = lines.ends[np.searchsorted(lines.feature, features[is_whole])]
    tips = drawing.surface.in_space(lines.points[drawn.ravel()]).reshape(len(drawn), 2, -1)
    chords = np.linalg.norm(tips[:, 0] - tips[:, 1], axis=1)
    # From here on, there is an entry for each mention of a node: two for each line.
    nodes, line = draft.ends[is_whole].ravel(), np.arange(2 * len(drawn)) // 2
    _, first, group = np.unique(nodes, return_index=True, return_inverse=True)
    reference = line[first[group]]
    reach = _FAR * np.maximum(np.maximum(chords[line], chords[reference]), np.median(chords))
    gaps = np.linalg.norm(tips[reference][:, :, None] - tips[line][:, None], axis=3)
    is_far = gaps > reach[:, None, None]  # (mentions, the reference's tip, the line's own tip)
    is_scattered = np.logical_and(*(np.isin(group, group[x]) for x in is_far.all(axis=2).T))
    # "source" and "target" also mean other things, and then no name is in both columns.
    if columns[0].lower() == "source" and not np.isin(nodes[::2], nodes[1::2]).any():
        side = np.arange(len(nodes)) % 2
        is_scattered |= is_far[np.arange(len(nodes)), side, side]
    return draft.nodes[nodes[is_scattered.argmax()]] if is_scattered.any() else None
