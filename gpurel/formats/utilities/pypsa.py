"""A folder that PyPSA's `export_to_csv_folder` wrote. A column that is left out has its default."""

import re
from collections.abc import Iterator

import numpy as np

from gpurel.formats.draft import Builder, Draft, amount, with_generators
from gpurel.formats.fields import plain_values, position_among
from gpurel.formats.source import Source
from gpurel.formats.tables.keyed import records
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted

Component = dict[str, str]

_FURTHER_BUS = re.compile(r"bus[1-9]\d*")
_SHEDDING = re.compile(r"load([_ -]?shed\w*)?|.*\bshedding", re.IGNORECASE)


def read(source: Source) -> Draft:
    """Buses are nodes. Lines, transformers and PyPSA's own "links" are links."""
    builder = Builder(source)
    for bus in _active(source, "buses"):
        name, values = bus.pop("name"), plain_values(bus)
        builder.node(name, None)
        builder.annotate(name, values)
        builder.describe(name, position_among(values))
    for kind in ("line", "transformer", "link"):
        for branch in _active(source, f"{kind}s", "bus0", "bus1"):
            name, first = branch.pop("name"), branch.pop("bus0")
            others = [branch.pop(key) for key in list(branch) if _FURTHER_BUS.fullmatch(key)]
            is_one_way = kind == "link" and _number(branch, "p_min_pu", 0) >= 0
            values = {"kind": kind, "id": name, **plain_values(branch), "one_way": is_one_way}
            for other in filter(None, others):
                builder.link(first, other, None, values)
    generators = list(_active(source, "generators", "bus"))
    supplying = [(each["bus"], _size(each)) for each in generators if _supplies(each)]
    if idle := len(generators) - len(supplying):
        source.note(f"left out {counted(idle, 'generator')} with no capacity, or for shedding load")
    if stores := sum(1 for kind in ("storage_units", "stores") for _ in _active(source, kind)):
        source.note(f"left out {counted(stores, 'store')}: storage is neither a source nor a load")
    draft = with_generators(builder.finish(), dict(supplying), _loads(source), supplying)
    draft.pointlike_kinds = ("transformer",)
    if about := source.member("network.csv"):
        draft.crs = next(
            (f"EPSG:{row['srid']}" for _, row in records(about) if row.get("srid")), None
        )
    return draft


def _active(source: Source, kind: str, *required: str) -> Iterator[Component]:
    file = source.member(f"{kind}.csv")
    rows = [] if file is None else [row for _, row in records(file, *required)]
    active = [row for row in rows if as_flag(row.pop("active", "") or True)]
    if len(active) < len(rows):
        source.note(f"left out {len(rows) - len(active):,} of the {kind}, which are not active")
    for row in active:
        first = next(iter(row))  # the index, under whatever heading
        yield {"name": row.pop(first), **row}


def _number(component: Component, name: str, default: float) -> float:
    return amount(component[name]) if component.get(name) else default


def _supplies(generator: Component) -> bool:
    has_capacity = _number(generator, "p_nom", 0) > 0 or as_flag(generator.get("p_nom_extendable"))
    feeds_in = _number(generator, "sign", 1) > 0 and _number(generator, "p_max_pu", 1) > 0
    return bool(has_capacity) and feeds_in and not _SHEDDING.fullmatch(generator.get("carrier", ""))


def _size(generator: Component) -> float:
    """Return the most MW that a generator can give. One that may be extended has no known size."""
    return np.inf if as_flag(generator.get("p_nom_extendable")) else _number(generator, "p_nom", 0)


def _loads(source: Source) -> list[tuple[str, float]]:
    """Return each load's bus and power. A load that varies gets its mean over the snapshots."""
    series = source.member("loads-p_set.csv")
    snapshots = [] if series is None else [row for _, row in records(series)]
    weights = _weights(source, len(snapshots))
    loads = []
    for load in _active(source, "loads", "bus"):
        power = _number(load, "p_set", 0)
        if snapshots and load["name"] in snapshots[0]:
            power = float(
                np.average([amount(row[load["name"]]) for row in snapshots], weights=weights)
            )
            source.note(f"took each load's mean over {counted(len(snapshots), 'snapshot')}")
        loads.append((load["bus"], -_number(load, "sign", -1) * power))
    return loads


def _weights(source: Source, count: int) -> list[float] | None:
    file = source.member("snapshots.csv")
    hours = [] if file is None else [_number(row, "generators", 1) for _, row in records(file)]
    return hours if len(hours) == count and sum(hours) > 0 else None
