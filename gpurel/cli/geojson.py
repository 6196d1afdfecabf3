"""A result's rows with their geometry, for a GIS."""

import json
import math
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from gpurel.cli.rankings import finite, flat_names, flat_own, rows_of
from gpurel.errors import InputError, notes
from gpurel.formats.maps.earth import in_degrees
from gpurel.native.arrays import Array
from gpurel.network import Network, origin_of
from gpurel.plots.places import crs_of, links_taken_out
from gpurel.rankings import Importance, Outage
from gpurel.rankings.cut_sets import CutSets
from gpurel.rankings.reinforcement import Placement
from gpurel.rankings.segments import Segments
from gpurel.rankings.sizes import OutageSizes
from gpurel.rankings.statistics import SampleStatistics
from gpurel.rankings.table import Ranking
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


def write_geojson(file: BinaryIO, network: Network, result: Ranking, yearly: bool) -> None:
    """Write a feature for each row, in degrees where the network's system is known."""
    if isinstance(result, OutageSizes):
        notes.warning("a level has no place on a map, so the .geojson file has each node's outage")
        result = result.outage
    shapes = _Shapes(network)
    features = [
        {
            "type": "Feature",
            "properties": flat_names(result, row) | finite(numbers) | flat_own(result, row),
            "geometry": shapes.of_row(result, row),
        }
        for row, numbers in rows_of(result, yearly)
    ]
    if unplaced := sum(feature["geometry"] is None for feature in features):
        notes.warning(
            "for want of coordinates, there is no geometry in %s", counted(unplaced, "row")
        )
    remark = {}
    if crs_of(network) is None:
        notes.warning(_NOT_GEOGRAPHIC)
        remark = {"description": _NOT_GEOGRAPHIC}
    collection = {"type": "FeatureCollection", **remark, "features": features}
    file.write(json.dumps(collection, allow_nan=False).encode())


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
    def __init__(self, network: Network) -> None:
        self._network, origin, crs = network, origin_of(network), crs_of(network)
        self._is_in_degrees = crs is not None

        def placed(points: Array) -> list[list[float]]:
            found: list[list[float]] = (points if crs is None else in_degrees(points, crs)).tolist()
            return found

        self._points = dict(
            zip(origin.positions, placed(np.array(list(origin.positions.values()))), strict=True)
        )
        self._course_points = [] if origin.courses is None else placed(origin.courses.points)

    def of_row(self, result: Ranking, row: int) -> Geometry:
        """A risk or a cut set is all the links that it takes out."""
        network, names = self._network, result._names(row)
        if isinstance(result, Outage | Placement) or names.get("kind") == "node":
            point = self._points.get(names.get("node", names.get("item")))
            return None if point is None else {"type": "Point", "coordinates": point}
        if isinstance(result, CutSets) or (
            isinstance(result, Importance) and names["kind"] == "risk"
        ):
            items = result.sets[row] if isinstance(result, CutSets) else [row]
            links = chain.from_iterable(
                links_taken_out(network, result, at).tolist() for at in items
            )
            lines = [
                part for link in dict.fromkeys(links) for part in self._parts(self._course(link))
            ]
            return {"type": "MultiLineString", "coordinates": lines} if lines else None
        line = (
            self._course(row)
            if "kind" in names or isinstance(result, SampleStatistics | Segments)
            else self._straight(names.get("link") or names["pair"])
        )
        parts = self._parts(line)
        if len(parts) > 1:
            return {"type": "MultiLineString", "coordinates": parts}
        return {"type": "LineString", "coordinates": parts[0]} if parts else None

    def _parts(self, line: Line) -> list[Line]:
        return cut_at_antimeridian(line) if self._is_in_degrees else [line] * bool(line)

    def _course(self, link: int) -> list[list[float]]:
        courses = origin_of(self._network).courses
        drawn = [] if courses is None else self._course_points[slice(*courses.spans[link])]
        return drawn if len(drawn) > 1 else self._straight(self._network.edges[link])

    def _straight(self, pair: tuple[Any, Any]) -> list[list[float]]:
        return [self._points[v] for v in pair] if all(v in self._points for v in pair) else []
