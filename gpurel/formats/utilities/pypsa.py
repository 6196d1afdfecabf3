"""A folder that PyPSA's `export_to_csv_folder` wrote. A column that is left out has its default."""

import re

import numpy as np

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.power import Grid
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
    grid = Grid(source)
    for bus in _active(source, "buses"):
        name, values = bus.pop("name"), plain_values(bus)
        grid.builder.node(name, None, values, position_among(values))
    for kind, file in _BRANCHES.items():
        _add_branches(source, grid.builder, kind, file)
    generators = _active(source, "generators", "bus")
    shares = _means(source, "generators-p_max_pu")
    grid.generators = [(x["bus"], _size(x, shares)) for x in generators if _supplies(x)]
    idle = len(generators) - len(grid.generators)
    source.left_out(idle, "generator", " with no capacity, or for shedding load")
    stores = sum(len(_active(source, kind)) for kind in ("storage_units", "stores"))
    source.left_out(stores, "store", ": storage is neither a source nor a load")
    means = _means(source, "loads-p_set")
    for load in _active(source, "loads", "bus"):
        power = means.get(load["name"], _number(load, "p_set", 0))
        grid.loads.append((load["bus"], -_number(load, "sign", -1) * power))
    draft = grid.finish()
    draft.mark_pointlike("transformer", "link", "process")
    draft.origin.remark("length", unit="km")
    systems = (f"EPSG:{row['srid']}" for row in _rows(source, "network") if row.get("srid"))
    draft.origin.crs = next(systems, None)
    return draft


def _add_branches(source: Source, builder: Builder, kind: str, file: str) -> None:
    branches, least = _active(source, file, "bus0", "bus1"), _series(source, f"{file}-p_min_pu")
    is_controlled = kind in ("link", "process")
    size = "p_nom" if is_controlled else "s_nom"
    # A model that is only for power flow gives no branch a capacity.
    has_sizes = any(_number(branch, size, 0) > 0 for branch in branches)
    built = [branch for branch in branches if _is_built(branch, size, has_sizes)]
    source.left_out(len(branches) - len(built), kind, f", as {size} or num_parallel is 0 for good")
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


def _rows(source: Source, name: str, *required: str) -> list[Component]:
    file = source.member(f"{name}.csv")
    return [] if file is None else [row for _, row in records(file, *required)]


def _active(source: Source, kind: str, *required: str) -> list[Component]:
    """Return the components that are active. The first column has their names."""
    rows = _rows(source, kind, *required)
    active = [row for row in rows if as_flag(row.pop("active", "") or True)]
    if len(active) < len(rows):
        source.note(f"left out {len(rows) - len(active):,} of the {kind}, which are not active")
    return [{"name": row.pop(next(iter(row))), **row} for row in active]


def _number(component: Component, name: str, default: float) -> float:
    return amount(component[name]) if component.get(name) else default


def _supplies(generator: Component) -> bool:
    has_capacity = _number(generator, "p_nom", 0) > 0 or as_flag(generator.get("p_nom_extendable"))
    # In a power flow, a slack gives whatever is needed, and is often left with no capacity.
    has_capacity = has_capacity or generator.get("control", "").lower() == "slack"
    feeds_in = _number(generator, "sign", 1) > 0 and _number(generator, "p_max_pu", 1) > 0
    return bool(has_capacity) and feeds_in and not _SHEDDING.fullmatch(generator.get("carrier", ""))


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


def _means(source: Source, name: str) -> dict[str, float]:
    """Return the mean over the snapshots, for each component whose value varies."""
    series = _series(source, name)
    if not (snapshots := len(next(iter(series.values()), ()))):
        return {}
    source.note(f"took each mean in {name}.csv over {counted(snapshots, 'snapshot')}")
    hours = [_number(row, "generators", 1) for row in _rows(source, "snapshots")]
    weights = hours if len(hours) == snapshots and sum(hours) > 0 else None
    return {own: float(np.average(values, weights=weights)) for own, values in series.items()}
