"""The attribute "length_km", wherever the lengths' unit or the places on the Earth are known."""

import re

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.maps.earth import DEGREES, surface_of
from gpurel.native.arrays import Array
from gpurel.network import UNREMARKED
from gpurel.tables.units import Unit

_LENGTH = re.compile(r"(fibre)?len(gth)?([_ (\[].*)?", re.IGNORECASE)


def settle_places(draft: Draft) -> None:
    """Take positions for degrees if the nodes' own attributes call them so."""
    has_latitudes = any(str(x).lower() in ("lat", "latitude") for x in draft.node_columns)
    if draft.origin.crs is None and has_latitudes and draft.origin.positions:
        draft.origin.crs = surface_of(DEGREES, np.array([*draft.origin.positions.values()])).crs


def add_kilometres(draft: Draft) -> None:
    """Use a column whose unit is known, or else the drawn lines, or else the distances."""
    names = [name for name in draft.columns if isinstance(name, str)]
    if "length_km" in map(str.lower, names):
        return
    remarks = draft.origin.of_links
    if "osmid" in names and "length" in names and not remarks.get("length", UNREMARKED).unit:
        draft.origin.remark("length", unit="m")  # as OSMnx writes it
    for name in filter(_LENGTH.fullmatch, names):
        if size := Unit.of(name, remarks.get(name, UNREMARKED).unit).kilometres:
            values = draft.columns[name]
            draft.columns["length_km"] = (
                values * size
                if getattr(values, "dtype", None) == np.float64
                else [x * size if isinstance(x, int | float) else x for x in values]
            )
            remarks["length_km"] = remarks.get(name, UNREMARKED)._replace(unit=None, written=None)
            return
    metres = _from_places(draft)
    if metres is not None and not np.isnan(metres).all():
        draft.columns["length_km"] = [None if x != x else x / 1000 for x in metres.tolist()]


def _from_places(draft: Draft) -> Array | None:
    if draft.origin.crs is None or not draft.origin.positions:
        return None
    if draft.origin.courses is not None and not np.isnan(draft.origin.courses.lengths).all():
        return draft.origin.courses.lengths
    placed = [at for at, node in enumerate(draft.nodes) if node in draft.origin.positions]
    points = np.reshape([draft.origin.positions[draft.nodes[at]] for at in placed], (-1, 2))
    if (surface := surface_of(draft.origin.crs, points)).crs is None:
        return None
    space = np.full((len(draft.nodes), 3), np.nan)
    space[placed], draft.origin.straight_lengths = surface.in_space(points), True
    return surface.distances(space[draft.ends[:, 0]] - space[draft.ends[:, 1]])
