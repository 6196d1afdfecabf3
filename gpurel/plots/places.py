"""Where a network's nodes, links and items lie, for a map or for a GIS."""

import numpy as np

from gpurel.formats.maps.earth import DEGREES
from gpurel.native.arrays import Array
from gpurel.network import Network, link_ends, origin_of
from gpurel.rankings.cut_sets import CutSets
from gpurel.rankings.importance import Importance


def crs_of(network: Network) -> str | None:
    """Return the coordinate system of a network's positions, if it is known."""
    origin = origin_of(network)
    points = np.reshape(list(origin.positions.values()), (-1, 2))
    crs = DEGREES if origin.crs == "EPSG:4326" else origin.crs
    return crs if crs != DEGREES or np.all(np.abs(points) <= (360, 90)) else None


def links_taken_out(network: Network, result: Importance | CutSets, position: int) -> Array:
    """Return the links that go out with one of a result's items."""
    kind, item = result.kinds[position], result.items[position]
    if kind == "node":
        return np.flatnonzero((link_ends(network) == network._numbers[item]).any(axis=1))
    return np.array([position] if kind == "link" else result._exposed[item], np.int64)
