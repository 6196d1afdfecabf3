"""A folder that PyPSA's `export_to_csv_folder` wrote. A column that is left out has its default."""

import re
from collections.abc import Iterator

import numpy as np

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.power import with_generators
from gpurel.tables.numbers import plain_values, position_among
from gpurel.tables.reading import read_export, records
from gpurel.tables.source import Source
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted

Component = dict[str, str]

_BRANCHES = {
    "line": "lines",
    "transformer": "transformers",
    "link": "links",
    "process": "processes",
}
_FURTHER_BUS = re.compile(r"bus[1-9]\d*")
_SHEDDING = re.compile(r"load([_ -]?shed\w*)?|.*\bshedding", re.IGNORECASE)


def read(source: Source) -> Draft:
    """Buses are nodes. Lines, transformers, processes and PyPSA's own "links" are links."""
    builder = Builder(source)
    for bus in _active(source, "buses"):
        name, values = bus.pop("name"), plain_values(bus)
        builder.node(name, None, values, position_among(values))
    for kind, file in _BRANCHES.items():
        _add_branches(source, builder, kind, file)
    generators = list(_active(source, "generators", "bus"))
    shares = _means(source, "generators-p_max_pu")
    supplying = [(x["bus"], _size(x, shares)) for x in generators if _supplies(x)]
    if idle := len(generators) - len(supplying):
        source.note(f"left out {counted(idle, 'generator')} with no capacity, or for shedding load")
    if stores := sum(1 for kind in ("storage_units", "stores") for _ in _active(source, kind)):
        source.note(f"left out {counted(stores, 'store')}: storage is neither a source nor a load")
    draft = with_generators(builder.finish(), _loads(source), supplying, ())
    draft.mark_pointlike("transformer", "link", "process")
    draft.origin.remark("length", unit="km")
    if about := source.member("network.csv"):
        draft.origin.crs = next(
            (f"EPSG:{row['srid']}" for _, row in records(about) if row.get("srid")), None
        )
    return draft


def _add_branches(source: Source, builder: Builder, kind: str, file: str) -> None:
    branches, least = (
        list(_active(source, file, "bus0", "bus1")),
        _series(source, f"{file}-p_min_pu"),
    )
    is_controlled = kind in ("link", "process")
    size = "p_nom" if is_controlled else "s_nom"
    # A model that is only for power flow gives no branch a capacity.
    has_sizes = any(_number(branch, size, 0) > 0 for branch in branches)
    built = [branch for branch in branches if _is_built(branch, size, has_sizes)]
    if unbuilt := len(branches) - len(built):
        source.note(
            f"left out {unbuilt:,} of the {file}, whose {size} or num_parallel is 0 and cannot grow"
        )
    if kind == "process" and built:
        source.note(f"took each process as a link from its first bus: {len(built):,}")
    for branch in built:
        name, first = branch.pop("name"), branch.pop("bus0")
        others = [branch.pop(key) for key in list(branch) if _FURTHER_BUS.fullmatch(key)]
        lowest = min(least.get(name) or [_number(branch, "p_min_pu", 0)])
        only_back = is_controlled and lowest < 0 and _number(branch, "p_max_pu", 1) <= 0
        is_one_way = is_controlled and (lowest >= 0 or only_back)
        values = {"kind": kind, "id": name, **plain_values(branch), "one_way": is_one_way}
        for other in filter(None, others):
            u, v = (other, first) if only_back else (first, other)
            builder.link(u, v, None, values)


def _is_built(branch: Component, size: str, has_sizes: bool) -> bool:
    if as_flag(branch.get(f"{size}_extendable")) or _number(branch, "p_set", 0):
        return True
    is_rated = _number(branch, size, 0) > 0
    by_type = bool(branch.get("type")) or not has_sizes  # a standard type has its own rating
    return is_rated or (by_type and _number(branch, "num_parallel", 1) > 0)


def _series(source: Source, name: str) -> dict[str, list[float]]:
    """Return each component's value in each snapshot. There may be thousands of columns."""
    file = source.member(f"{name}.csv")
    columns = [] if file is None else [*read_export(file).columns.items()][1:]
    return {name: [*map(amount, cells)] for name, cells in columns}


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
    has_capacity = has_capacity or _is_slack(generator)
    feeds_in = _number(generator, "sign", 1) > 0 and _number(generator, "p_max_pu", 1) > 0
    return bool(has_capacity) and feeds_in and not _SHEDDING.fullmatch(generator.get("carrier", ""))


def _is_slack(generator: Component) -> bool:
    """In a power flow, it gives whatever is needed, and is often left with no capacity."""
    return generator.get("control", "").lower() == "slack"


def _size(generator: Component, shares: dict[str, float]) -> float:
    """Return the MW that a generator can give. `shares` has the mean of each varying p_max_pu."""
    size = _number(generator, "p_nom", 0)
    if as_flag(generator.get("p_nom_extendable")):
        # Only a model that has been solved has p_nom_opt.
        size = _number(generator, "p_nom_opt", _number(generator, "p_nom_max", np.inf))
    elif size <= 0:  # a slack
        size = np.inf
    share = shares.get(generator["name"], _number(generator, "p_max_pu", 1))
    return 0 if share <= 0 else size * share * _number(generator, "sign", 1)


def _loads(source: Source) -> list[tuple[str, float]]:
    """Return each load's bus and power."""
    means = _means(source, "loads-p_set")
    return [
        (x["bus"], -_number(x, "sign", -1) * means.get(x["name"], _number(x, "p_set", 0)))
        for x in _active(source, "loads", "bus")
    ]


def _means(source: Source, name: str) -> dict[str, float]:
    """Return the mean over the snapshots, for each component whose value varies."""
    series = _series(source, name)
    if not (snapshots := len(next(iter(series.values()), ()))):
        return {}
    source.note(f"took each mean in {name}.csv over {counted(snapshots, 'snapshot')}")
    weights = _weights(source, snapshots)
    return {own: float(np.average(values, weights=weights)) for own, values in series.items()}


def _weights(source: Source, count: int) -> list[float] | None:
    file = source.member("snapshots.csv")
    hours = [] if file is None else [_number(row, "generators", 1) for _, row in records(file)]
    return hours if len(hours) == count and sum(hours) > 0 else None
