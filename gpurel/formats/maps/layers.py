"""GeoPackages, shapefiles and GeoDataFrames, as drawings. They need the extra `gis`."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from gpurel.formats.maps.drawing import Drawing, Lines, with_points
from gpurel.formats.maps.earth import surface_of
from gpurel.machine.extras import import_extra
from gpurel.tables import limits
from gpurel.tables.numbers import position
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.text.wording import quoted

_SHAPEFILE = b"\x00\x00\x27\x0a"
_PURPOSE = "reading a GeoPackage or a shapefile"
_PART = re.compile(r"\.(shp|shx|dbf|prj|cpg)$", re.IGNORECASE)
_DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError)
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


def drawing_of(source: Source) -> Drawing:
    """Read the layer that was named, or else the only one with lines."""
    shapes = layers_of(source)
    chosen = source.chosen("layer", shapes, lambda x: re.search("Line|Unknown", str(shapes[x])))
    if shapes[chosen] is None:
        raise source.error(f"the layer {quoted(chosen)} has no geometry")
    return drawing_of_layer(source, chosen)


def layers_of(source: Source) -> dict[str, str | None]:
    """Return the kind of shape that each layer has."""
    with _reading(source) as (pyogrio, data):
        return dict(pyogrio.list_layers(data).tolist())


def drawing_of_layer(source: Source, layer: str) -> Drawing:
    """Read one layer. A GeoPackage's primary key is a column like any other."""
    shapely = import_extra("shapely", "gis", _PURPOSE)
    with _reading(source) as (pyogrio, data):
        about, keys, shapes, fields = pyogrio.raw.read(
            data,
            layer=layer,
            encoding=source.hints.encoding,
            force_2d=True,
            datetime_as_string=True,
            return_fids=True,
        )
        key = pyogrio.read_info(data, layer=layer).get("fid_column")
        geometries = shapely.from_wkb(np.full(len(keys), None) if shapes is None else shapes)
    columns = {
        str(name): [None if x != x else x for x in values.tolist()]
        for name, values in zip(about["fields"], fields, strict=True)
    }
    if key:
        columns.setdefault(key, keys.tolist())
    return drawing_of_shapes(Table(columns, source=source), geometries, about["crs"])


@contextmanager
def _reading(source: Source) -> Iterator[tuple[Any, Any]]:
    """Yield pyogrio and what it is to read."""
    if format_of(source) is None:  # GDAL would follow some other formats to further files
        raise source.error("this is neither a GeoPackage nor a shapefile")
    pyogrio, shapely = (import_extra(name, "gis", _PURPOSE) for name in ("pyogrio", "shapely"))
    try:
        with warnings.catch_warnings(action="ignore"):  # about heights, and a file in memory
            if source.data.startswith(_SHAPEFILE):  # its columns lie in a file beside it
                yield pyogrio, Path(source.path).resolve()
            else:
                yield pyogrio, _flattened(source) if source.data.startswith(b"PK") else source.data
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError, *_DAMAGED_ZIP) as error:
        raise source.error(
            f"this {format_of(source)} is damaged, or lacks one of its files ({quoted(error)})"
        ) from error


def _flattened(source: Source) -> bytes:
    """Return a zip archive with its shapefiles at the top, where GDAL looks for them."""
    flat = BytesIO()
    with zipfile.ZipFile(BytesIO(source.data)) as archive, zipfile.ZipFile(flat, "w") as copy:
        members = [each for each in archive.infolist() if _PART.search(each.filename)]
        if sum(member.file_size for member in members) > limits.BYTES:
            raise source.beyond(limits.BYTES, "bytes")
        paths = [re.split(r"[/\\]", member.filename) for member in members]
        are_apart = len({path[-1] for path in paths}) == len(paths)
        for member, path in zip(members, paths, strict=True):
            if not path[-1].startswith("._"):  # macOS adds these
                copy.writestr(path[-1] if are_apart else "_".join(path), archive.read(member))
    return flat.getvalue()


def drawing_of_shapes(table: Table, geometries: Any, crs: str | None) -> Drawing:
    """Sort the rows of a table by their shapes, which are an array of Shapely's geometries."""
    shapely, source = import_extra("shapely", "gis", "reading lines"), table.source
    source.check_size(len(geometries), len(table.columns))
    kind = np.where(shapely.is_empty(geometries), _NONE, shapely.get_type_id(geometries))
    numbers = np.flatnonzero(np.isin(kind, (_NONE, _LINE, _MULTIPLE_LINES)))
    parts, feature = shapely.get_parts(geometries[numbers], return_index=True)
    sizes = shapely.get_num_coordinates(parts)
    points = shapely.get_coordinates(parts) + 0.0
    if not np.isfinite(points).all():
        raise source.error("some coordinates of its lines are not finite")
    lines = Lines(points, np.append(0, np.cumsum(sizes[sizes > 0])), feature[sizes > 0])
    surface = surface_of(crs, shapely.get_coordinates(geometries))
    table, marks = replace(table, lines=np.arange(len(kind))), np.flatnonzero(kind == _POINT)
    places = [position(point.x, point.y) for point in geometries[marks]]
    markers = with_points(table.only(marks), places, surface)
    others = len(kind) - len(numbers) - len(marks)
    return Drawing(lines, table.only(numbers), markers, others, surface)
