"""The attribute "length_km", wherever the lengths' unit or the places on the Earth are known."""

import re

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.maps.earth import DEGREES, surface_of
from gpurel.model.units import Unit
from gpurel.native.arrays import Array
from gpurel.network import Columns

_LENGTH = re.compile(r"(fibre)?len(gth)?([_ (\[].*)?", re.IGNORECASE)


def settle_places(draft: Draft) -> None:
    """Take positions for degrees if the nodes' own attributes call them so."""
    if draft.crs is None and {name.lower() for name in map(str, draft.node_columns)} & {
        "lat",
        "latitude",
    }:
        points = np.reshape(list(draft.positions.values()), (-1, 2))
        draft.crs = surface_of(DEGREES, points).crs if len(points) else None


def add_kilometres(draft: Draft) -> None:
    """Use a column whose unit is known, or else the drawn lines, or else the distances."""
    names = [name for name in draft.columns if isinstance(name, str)]
    if "length_km" in map(str.lower, names):
        return
    if "osmid" in names and "length" in names:
        draft.units.setdefault("length", "m")  # as OSMnx writes it
    for name in filter(_LENGTH.fullmatch, names):
        if size := Unit.of(name, Columns(draft.units, {})).kilometres:
            values = draft.columns[name]
            draft.columns["length_km"] = (
                values * size
                if getattr(values, "dtype", None) == np.float64
                else [x * size if isinstance(x, int | float) else x for x in values]
            )
            if name in draft.conflicts:
                draft.conflicts["length_km"] = draft.conflicts[name]
            return
    metres = _from_places(draft)
    if metres is not None and not np.isnan(metres).all():
        draft.columns["length_km"] = [None if x != x else x / 1000 for x in metres.tolist()]


def _from_places(draft: Draft) -> Array | None:
    if draft.crs is None or not draft.positions:
        return None
    if draft.courses is not None and not np.isnan(draft.courses.lengths).all():
        return draft.courses.lengths
    placed = [at for at, node in enumerate(draft.nodes) if node in draft.positions]
    points = np.reshape([draft.positions[draft.nodes[at]] for at in placed], (-1, 2))
    if (surface := surface_of(draft.crs, points)).crs is None:
        return None
    space = np.full((len(draft.nodes), 3), np.nan)
    space[placed], draft.straight_lengths = surface.in_space(points), True
    return surface.distances(space[draft.ends[:, 0]] - space[draft.ends[:, 1]])
