"""Coordinate systems, and distances in metres."""

import re
from typing import NamedTuple

import numpy as np

from gpurel.errors import UnavailableError
from gpurel.machine.extras import import_extra
from gpurel.native.arrays import Array
from gpurel.text.wording import quoted

DEGREES = "OGC:CRS84"  # longitude and latitude on WGS 84, as GeoJSON has them by default

_IN_DEGREES = re.compile(r".*\b(CRS84|4326|4258|4269)", re.IGNORECASE)  # all within two metres
_EQUATOR, _FLATTENING, _MEAN_RADIUS = 6_378_137.0, 1 / 298.257223563, 6_371_008.8


class Surface(NamedTuple):
    """What a file's coordinates lie on. With no coordinate system, it is a plane with no unit."""

    crs: str | None
    unknown_because: str = ""

    @property
    def unit(self) -> str:
        """The unit of `in_space`."""
        return "units" if self.crs is None else "m"

    def in_space(self, points: Array) -> Array:
        """Return points between which short distances are plain: in metres, if on the earth."""
        if self.crs is None:
            return points
        longitude, latitude = np.radians(transformed(points, self.crs)).T
        squashed, sine = (1 - _FLATTENING) ** 2, np.sin(latitude)
        normal = _EQUATOR / np.sqrt(1 - (1 - squashed) * sine**2)
        ring = normal * np.cos(latitude)
        axes = ring * np.cos(longitude), ring * np.sin(longitude), normal * squashed * sine
        return np.stack(axes, axis=1)

    def distances(self, differences: Array) -> Array:
        """Return distances along the surface, from differences of points in space."""
        chords: Array = np.linalg.norm(differences, axis=1)
        if self.crs is not None:
            chords = 2 * _MEAN_RADIUS * np.arcsin(np.minimum(chords / 2 / _MEAN_RADIUS, 1))
        return chords


def surface_of(crs: str | None, points: Array) -> Surface:
    """Check that a coordinate system is known, and that the points can lie in it."""
    if crs is None or "undefined" in crs[:60].lower():
        return Surface(None, "no coordinate system is given")
    crs = DEGREES if _IN_DEGREES.fullmatch(crs) else crs
    try:
        degrees = transformed(points, crs)
    except UnavailableError as error:
        return Surface(None, str(error))
    except RuntimeError:  # as all of pyproj's errors are
        return Surface(None, f"the coordinate system {quoted(crs)} is unknown, or not on the earth")
    if not np.all(np.abs(degrees) <= (360, 90)):
        what = "longitudes and latitudes" if crs == DEGREES else f"within {quoted(crs)}"
        return Surface(None, f"the coordinates are not {what}, so their system is unknown")
    return Surface(crs)


def transformed(points: Array, crs: str, wanted: str = DEGREES) -> Array:
    """Return points of one coordinate system in another: by default, longitude and latitude."""
    if crs == wanted:
        return points
    other = wanted if crs == DEGREES else crs
    pyproj = import_extra("pyproj", "gis", f"the coordinate system {quoted(other)}")
    transformer = pyproj.Transformer.from_crs(crs, wanted, always_xy=True)
    return np.array(transformer.transform(*(axis.tolist() for axis in points.T))).T.reshape(-1, 2)
