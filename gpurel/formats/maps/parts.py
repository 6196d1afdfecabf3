"""Features that are drawn in several parts."""

from itertools import pairwise

import numpy as np

from gpurel.formats.maps.drawing import Lines
from gpurel.native.arrays import Array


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
        for (start, stop), is_backwards in zip(
            pairwise(lines.start[first : last + 1].tolist()), backwards, strict=True
        ):
            if is_backwards:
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
