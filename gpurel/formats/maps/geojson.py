"""GeoJSON's features, as a drawing."""

from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from gpurel.formats.maps.drawing import Drawing, Lines, with_points
from gpurel.formats.maps.earth import DEGREES, surface_of
from gpurel.native.arrays import Array
from gpurel.tables.frames import of_records
from gpurel.tables.numbers import point_of
from gpurel.tables.source import Source


def drawing_of(source: Source) -> Drawing:
    """Sort the features by their shape. A Feature's own id serves as the property "id"."""
    parts: list[Any] = []
    owners, points = [], []
    rows, markers = dict[int, Any](), dict[int, Any]()  # the properties, by the feature's number
    features = source.objects("features")
    for number, feature in enumerate(features):
        geometry, values = feature.get("geometry") or {}, feature.get("properties") or {}
        if not isinstance(geometry, dict) or not isinstance(values, dict):
            raise source.error(f"feature {number} is malformed")
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        if "id" in feature:
            values.setdefault("feature_id" if "id" in values else "id", feature["id"])
        if kind == "Point":
            points.append(point_of(coordinates))
            markers[number] = values
        elif kind in ("LineString", "MultiLineString", None):
            is_multiple = kind == "MultiLineString" and isinstance(coordinates, list)
            for part in coordinates if is_multiple else [coordinates]:  # type: ignore[union-attr]
                if isinstance(part, list) and part:
                    parts.append(part)
                    owners.append(len(rows))
            rows[number] = values
    lines = _lines(parts, owners)
    placed = np.reshape([*filter(None, points)], (-1, 2))
    surface = surface_of(_crs(source), np.concatenate([lines.points, placed]))
    drawn, marked = (of_records(source, [*x.values()], np.array([*x])) for x in (rows, markers))
    others = len(features) - len(rows) - len(markers)
    return Drawing(lines, drawn, with_points(marked, points, surface), others, surface)


def _crs(source: Source) -> str | None:
    """The format of 2008 could name a coordinate system, and many programs still do."""
    named = source.document.get("crs") or {"properties": {"name": DEGREES}}
    with suppress(KeyError, TypeError):
        return str(named["properties"]["name"])
    return None


def _lines(parts: list[Any], owners: list[int]) -> Lines:
    """Leave out any part with a point that is malformed."""
    points = _all_points(parts)
    if points is None:
        checked = [[point_of(pair) for pair in part] for part in parts]
        owners = [owner for owner, part in zip(owners, checked, strict=True) if None not in part]
        parts = [part for part in checked if None not in part]
        points = np.array(list(chain.from_iterable(parts))).reshape(-1, 2)
    return Lines(points, np.cumsum([0, *map(len, parts)]), np.array(owners, np.int64))


def _all_points(parts: list[Any]) -> Array | None:
    """Convert the usual file at once: one in which all points are sound, and equally long."""
    with suppress(TypeError, ValueError, OverflowError):
        points = np.array(list(chain.from_iterable(parts)), float)
        if points.ndim == 2 and points.shape[1] >= 2 and np.all(np.abs(points) < 1e100):
            return np.asarray(points[:, :2] + 0.0)  # -0.0 is 0.0
    return None
