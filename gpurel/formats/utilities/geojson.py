"""GeoJSON. A line is a link, between the nodes that its properties name, or else its end points."""

from itertools import pairwise
from typing import Any

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.fields import name_of, plain_values, position
from gpurel.formats.source import Source
from gpurel.formats.tables.headers import named_ends
from gpurel.text.wording import counted, listed

Point = tuple[float, float]

_LINES = ("LineString", "MultiLineString")
_POINT_NAMES = ("name", "id", "node", "node_id", "bus", "bus id")


def read(source: Source) -> Draft:
    """Points give their properties to the nodes that they name, or lie on."""
    features = [_Feature(source, at, each) for at, each in enumerate(source.objects("features"))]
    lines = [feature for feature in features if feature.kind in _LINES]
    ends = _end_properties(source, lines)
    if ends is not None:  # a link may have been left undrawn
        lines = [
            f for f in features if f.kind in _LINES or (f.kind is None and ends[0] in f.values)
        ]
    builder = Builder(source)
    nodes: dict[str, Point | None] = {}
    for line in lines:
        names = []
        for end, point in zip(ends or (None, None), line.end_points(ends is None), strict=True):
            name = line.values.pop(end, None) if end else point and f"{point[0]!r} {point[1]!r}"
            if name is None or name == "":
                raise source.error(f"feature {line.number} lacks its {end or 'coordinates'}")
            names.append(name_of(name).strip())
            nodes[names[-1]] = nodes.get(names[-1]) or point
        builder.link(names[0], names[1], None, plain_values(line.values))
    for name, point in nodes.items():
        builder.mentioned_node(name)
        builder.describe(name, point)
    used = len(lines) + _add_points(builder, features, nodes)
    if ends is None:
        source.note(
            "no properties name the lines' ends, so lines meet where their end points are equal"
        )
    if used < len(features):
        source.note(
            f"left out {counted(len(features) - used, 'feature')}: no line, nor a node on one"
        )
    return builder.finish()


class _Feature:
    def __init__(self, source: Source, number: int, feature: dict[str, Any]) -> None:
        geometry, values = feature.get("geometry") or {}, feature.get("properties") or {}
        if not isinstance(geometry, dict) or not isinstance(values, dict):
            raise source.error(f"feature {number} is malformed")
        self._source = source
        self.number = number
        self.kind = geometry.get("type")
        self.coordinates = geometry.get("coordinates")
        self.values: dict[str, Any] = values

    def end_points(self, must_be_whole: bool) -> tuple[Point | None, Point | None]:
        parts = self.coordinates if self.kind == "MultiLineString" else [self.coordinates]
        if (
            not isinstance(parts, list)
            or not parts
            or not all(isinstance(p, list) and p for p in parts)
        ):
            return None, None
        if must_be_whole and any(one[-1] != other[0] for one, other in pairwise(parts)):
            raise self._source.error(
                f"the parts of feature {self.number} do not join up; split it into single lines"
            )
        return _point(parts[0][0]), _point(parts[-1][-1])


def _point(pair: Any) -> Point | None:
    point = position(*pair[:2]) if isinstance(pair, list) and len(pair) >= 2 else None
    return point and (point[0] + 0.0, point[1] + 0.0)  # -0.0 is 0.0


def _end_properties(source: Source, lines: list[_Feature]) -> tuple[str, str] | None:
    names = list(dict.fromkeys(name for line in lines for name in line.values))
    found = named_ends(names, source.hints)
    if len(found) > 1 or (not found and source.hints.source is not None):
        raise source.error(
            "cannot tell which two properties hold the nodes; name them with --source and "
            f"--target. The properties are {listed(names, 30)}"
        )
    return (names[found[0][0]], names[found[0][1]]) if found else None


def _add_points(builder: Builder, features: list[_Feature], nodes: dict[str, Point | None]) -> int:
    """Returns how many of the points are nodes."""
    at = {point: name for name, point in nodes.items() if point is not None}
    count = 0
    for feature in (feature for feature in features if feature.kind == "Point"):
        point = _point(feature.coordinates)
        names = [name_of(x) for key, x in feature.values.items() if key.lower() in _POINT_NAMES]
        name = next((name for name in names if name in nodes), point and at.get(point))
        if isinstance(name, str):
            builder.annotate(name, plain_values(feature.values))
            builder.describe(name, point, feature.values.get("name"))
            count += 1
    return count
