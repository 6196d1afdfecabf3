"""`Drawing`: the lines and points of a map, whichever format they came from."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.formats.maps.earth import Surface
from gpurel.native.arrays import Array
from gpurel.tables.table import Table

GEOMETRY = "(geometry)"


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


class Drawing(NamedTuple):
    """A map's features, by their shape. The tables' `lines` number them as the file does."""

    lines: Lines
    features: Table  # those that are lines, and those that have no geometry
    markers: Table  # those that are one point, which is in the column GEOMETRY
    others: int  # how many have any other shape
    surface: Surface

    @property
    def table(self) -> Table:
        """The points or, if there are none, the other features."""
        return self.markers if len(self.markers) else self.features


def with_points(table: Table, points: list[Any], surface: Surface) -> Table:
    """Add the column GEOMETRY, whose unit is the coordinate system."""
    units = {} if surface.crs is None else {GEOMETRY: surface.crs}
    return replace(table, columns={**table.columns, GEOMETRY: points}, units=units)
