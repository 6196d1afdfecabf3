"""GeoPackages, shapefiles and GeoDataFrames, as drawings. They need the extra `gis`."""

import re
import warnings
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from gpurel.formats.draft import check_size
from gpurel.formats.fields import position
from gpurel.formats.maps.drawing import Drawing, Lines, Marker
from gpurel.formats.maps.earth import surface_of
from gpurel.formats.source import Source
from gpurel.machine.extras import import_extra
from gpurel.text.wording import listed, quoted

_SHAPEFILE = b"\x00\x00\x27\x0a"
_NONE, _POINT, _LINE, _MULTIPLE_LINES = -1, 0, 1, 5  # Shapely's numbers for the kinds of shape


def format_of(source: Source) -> str | None:
    """Return "geopackage" or "shapefile", if the content is either. A shapefile may be zipped."""
    if re.match(rb"(?s)SQLite format 3\x00.{52}GP(KG|1\d)", source.data):
        return "geopackage"
    if source.data.startswith(b"PK\x03\x04"):
        with suppress(Exception), zipfile.ZipFile(BytesIO(source.data)) as archive:
            if any(name.lower().endswith(".shp") for name in archive.namelist()):
                return "shapefile"
    return "shapefile" if source.data.startswith(_SHAPEFILE) else None


def drawing_of(source: Source, shape: str = "Line") -> Drawing:
    """Read the layer that was named, or else the only one with this shape."""
    if format_of(source) is None:  # GDAL would follow some other formats to further files
        raise source.error("this is neither a GeoPackage nor a shapefile")
    pyogrio = import_extra("pyogrio", "gis", "reading a GeoPackage or a shapefile")
    shapely = import_extra("shapely", "gis", "reading a GeoPackage or a shapefile")
    # A shapefile's columns and coordinate system lie in files beside it.
    data = Path(source.path).resolve() if source.data.startswith(_SHAPEFILE) else source.data
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about heights, and the name of a file in memory
            layer = _chosen_layer(source, dict(pyogrio.list_layers(data).tolist()), shape)
            about, _, shapes, fields = pyogrio.raw.read(
                data,
                layer=layer,
                encoding=source.hints.encoding,
                force_2d=True,
                datetime_as_string=True,
            )
        if shapes is None:
            raise source.error(f"the layer {quoted(layer)} has no geometry")
        geometries = shapely.from_wkb(shapes)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise source.error(
            f"this {format_of(source)} is damaged, or lacks one of its files ({quoted(error)})"
        ) from error
    columns = {
        str(name): [None if x != x else x for x in values.tolist()]
        for name, values in zip(about["fields"], fields, strict=True)
    }
    return drawing_of_shapes(source, geometries, columns, about["crs"])


def drawing_of_shapes(
    source: Source, geometries: Any, columns: Mapping[str, list[Any]], crs: str | None
) -> Drawing:
    """Sort an array of Shapely's geometries by their shape."""
    shapely = import_extra("shapely", "gis", "reading lines")
    check_size(source, len(geometries), len(columns), None)
    kind = np.where(shapely.is_empty(geometries), _NONE, shapely.get_type_id(geometries))
    numbers = np.flatnonzero(np.isin(kind, (_NONE, _LINE, _MULTIPLE_LINES)))
    parts, feature = shapely.get_parts(geometries[numbers], return_index=True)
    sizes = shapely.get_num_coordinates(parts)
    points = shapely.get_coordinates(parts) + 0.0
    if not np.isfinite(points).all():
        raise source.error("some coordinates of its lines are not finite")
    lines = Lines(points, np.append(0, np.cumsum(sizes[sizes > 0])), feature[sizes > 0])
    markers = [
        Marker(
            position(geometries[at].x, geometries[at].y),
            {name: values[at] for name, values in columns.items()},
        )
        for at in np.flatnonzero(kind == _POINT).tolist()
    ]
    of_lines = {name: [values[at] for at in numbers.tolist()] for name, values in columns.items()}
    others = len(kind) - len(numbers) - len(markers)
    surface = surface_of(crs, shapely.get_coordinates(geometries))
    return Drawing(lines, of_lines, numbers, markers, others, surface)


def _chosen_layer(source: Source, shapes: dict[str, str | None], shape: str) -> str:
    wanted = source.hints.layer
    if wanted is not None and wanted not in shapes:
        raise source.error(f"there is no layer {quoted(wanted)}, only {listed(shapes)}")
    fitting = [name for name, kind in shapes.items() if shape in str(kind) or kind == "Unknown"]
    if wanted is None and len(shapes) > 1 and len(fitting) != 1:
        remedy = (
            "choose one with --layer" if shape == "Line" else "save the one that is meant alone"
        )
        raise source.error(
            f"it has the layers {listed(shapes)}, and {len(fitting)} of them have "
            f"{shape.lower()}s; {remedy}"
        )
    chosen = wanted or next(iter(fitting or shapes), "")
    if others := [name for name in shapes if name != chosen and shape == "Line"]:
        source.note(f"read the layer {quoted(chosen)}, and left out {listed(others)}")
    return chosen
