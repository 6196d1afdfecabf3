"""A result's rows with their geometry, for a GIS."""

import json
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats.maps.earth import transformed
from gpurel.native.arrays import Array
from gpurel.network import Network, origin_of
from gpurel.plots.drawing import crs_of
from gpurel.tables.writing.records import flat_columns, records
from gpurel.tables.writing.view import Place, View
from gpurel.text.wording import counted

Geometry = dict[str, Any] | None
Line = list[list[float]]

_NOT_GEOGRAPHIC = (
    "the coordinates are not geographic, or their system is unknown, so they are written as they "
    "are; set the layer's coordinate system in your GIS"
)


def require_positions(network: Network) -> None:
    """Refuse, before any work, a network that cannot be put on a map."""
    if not origin_of(network).positions:
        raise InputError(
            "a .geojson file needs the nodes' coordinates, and the network has none; add a table "
            "with the columns lon and lat, with --nodes FILE"
        )


def as_geojson(network: Network, view: View) -> bytes:
    """Return a feature for each row, in degrees where the network's system is known."""
    if view.layer is None:
        ((name, part),) = view.parts.items()
        message = "a %s has no place on a map, so the .geojson file has each %s's %s"
        notes.info(message, view.noun, part.noun, name)
        return as_geojson(network, part)
    shapes, places = _Shapes(network), map(view.layer.place, view.order.tolist())
    features = [
        {"type": "Feature", "properties": row, "geometry": shapes.of(place)}
        for row, place in zip(records(flat_columns(view), view.order), places, strict=True)
    ]
    if unplaced := sum(feature["geometry"] is None for feature in features):
        rows = counted(unplaced, "row")
        notes.warning("for want of coordinates, there is no geometry in %s", rows)
    remark = {}
    if crs_of(network) is None:
        notes.warning(_NOT_GEOGRAPHIC)
        remark = {"description": _NOT_GEOGRAPHIC}
    collection = {"type": "FeatureCollection", **remark, "features": features}
    return json.dumps(collection, allow_nan=False).encode()


def cut_at_antimeridian(line: Line) -> list[Line]:
    """Split a line where it crosses 180 degrees, as RFC 7946 asks, so that no map wraps it."""
    parts: list[Line] = []
    for given, latitude in line:
        longitude = given if abs(given) <= 180 else (given + 180) % 360 - 180
        if not parts:
            parts.append([])
        elif abs(longitude - (last := parts[-1][-1])[0]) > 180:
            edge = math.copysign(180, last[0])
            share = (edge - last[0]) / ((longitude + 2 * edge - last[0]) or 1)
            crossing = last[1] + share * (latitude - last[1])
            parts[-1] += [[edge, crossing]] * (last[0] != edge)
            parts.append([[-edge, crossing]] * (longitude != -edge))
        parts[-1].append([longitude, latitude])
    return [part for part in parts if len(part) > 1]


class _Shapes:
    """The network's points and lines, in degrees if its system is known."""

    def __init__(self, network: Network) -> None:
        origin, self._crs, self._edges = origin_of(network), crs_of(network), network.edges
        points = self._placed(np.array(list(origin.positions.values())))
        self._points = dict(zip(origin.positions, points, strict=True))
        self._courses: list[Line] = [[]] * len(self._edges)
        if origin.courses is not None:
            points = self._placed(origin.courses.points)
            self._courses = [points[start:stop] for start, stop in origin.courses.spans.tolist()]

    def of(self, place: Place) -> Geometry:
        if place.shape in ("node", "isolator"):
            point = self._points.get(place.nodes[0])
            return None if point is None else {"type": "Point", "coordinates": point}
        lines = [*map(self._course, place.links)] or [self._straight(place.nodes)]
        if self._crs is not None:
            lines = [part for line in lines for part in cut_at_antimeridian(line)]
        lines = [line for line in lines if line]
        if len(lines) == 1 and place.shape != "group":
            return {"type": "LineString", "coordinates": lines[0]}
        return {"type": "MultiLineString", "coordinates": lines} if lines else None

    def _placed(self, points: Array) -> Line:
        return list((points if self._crs is None else transformed(points, self._crs)).tolist())

    def _course(self, link: int) -> Line:
        course = self._courses[link]
        return course if len(course) > 1 else self._straight(self._edges[link])

    def _straight(self, ends: Sequence[Hashable]) -> Line:
        return [self._points[v] for v in ends] if all(v in self._points for v in ends) else []
