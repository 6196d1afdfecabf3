"""`Drawing`: the lines and points of a map, whichever format they came from."""

from typing import Any, NamedTuple

import numpy as np

from gpurel.formats.maps.earth import Surface
from gpurel.native.arrays import Array


class Lines(NamedTuple):
    """Line k runs through points[start[k]:start[k + 1]]. A feature's lines follow each other."""

    points: Array  # (points, 2)
    start: Array  # (lines + 1,)
    feature: Array  # (lines,)

    @property
    def ends(self) -> Array:
        """(lines, 2): the places in `points` of each line's first and last point."""
        return np.stack([self.start[:-1], self.start[1:] - 1], axis=1)

    @property
    def line_of_point(self) -> Array:
        """(points,) the line that each point belongs to."""
        return np.repeat(np.arange(len(self.feature)), np.diff(self.start))

    @property
    def is_inner(self) -> Array:
        """(points,) whether each point is no end of its line."""
        is_inner = np.ones(len(self.points), bool)
        is_inner[self.ends] = False
        return is_inner


class Marker(NamedTuple):
    """A feature that is one point."""

    point: tuple[float, float] | None
    values: dict[str, Any]


class Drawing(NamedTuple):
    """Its features are those that are lines, and those that have no geometry."""

    lines: Lines
    columns: dict[str, list[Any]]  # a value for each feature
    numbers: Array  # (features,) the place of each in the file
    markers: list[Marker]
    others: int  # features of any other shape
    surface: Surface
