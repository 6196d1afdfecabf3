"""pandapower's JSON and workbook. They are read as plain tables, and no object is built."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

from gpurel.errors import InputError
from gpurel.formats.draft import Draft, amount
from gpurel.formats.selecting import repeated
from gpurel.formats.utilities.power import Grid
from gpurel.network import Switch
from gpurel.tables import workbooks
from gpurel.tables.numbers import Point, point_of, position
from gpurel.tables.source import Source
from gpurel.text.names import as_text, name_of
from gpurel.text.truth import as_flag
from gpurel.text.wording import quoted

Table = dict[str, dict[str, Any]]  # by index, then by column

# For each table of links: the groups of columns with the buses that one link joins.
_ENDS, _POLES = [("from_bus", "to_bus")], [("bus", "bus_dc_plus"), ("bus", "bus_dc_minus")]
_AC_LINKS: dict[str, Sequence[tuple[str, ...]]] = {
    "line": _ENDS,
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", "mv_bus", "lv_bus")],
    "impedance": _ENDS,
    "tcsc": _ENDS,
    "switch": [("bus", "element")],
}
_DC_LINKS = {
    "dcline": _ENDS,
    "line_dc": [("from_bus_dc", "to_bus_dc")],
    "vsc": [("bus", "bus_dc")],
    **dict.fromkeys(("vsc_stacked", "vsc_bipolar", "b2b_vsc"), _POLES),
}
_LINKS = {**_AC_LINKS, **_DC_LINKS}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's column "et"
_SLACKS = ("ext_grid", "source_dc")
_STATIC = ("sgen", "asymmetric_sgen")
_SUPPLIES = (*_SLACKS, "gen", *_STATIC, "storage")
# For each table of consumers: the columns that add up to its active power.
_LOADS = {
    "load": ("p",),
    "asymmetric_load": ("p_a", "p_b", "p_c"),
    "motor": ("pn_mech",),
    "ward": ("ps", "pz"),
    "xward": ("ps", "pz"),
    "load_dc": ("p_dc",),
}
_TABLES = ("bus", "bus_dc", "bus_geodata", "protection", *_LOADS, *_LINKS, *_SUPPLIES)


def read(source: Source) -> Draft:
    """Buses are nodes. Lines, transformers, converters and bus-to-bus switches are links."""
    tables = _sheets(source) if workbooks.is_workbook(source) else _frames(source)
    if not tables["bus"]:
        raise source.error("there is no table of buses")
    grid = Grid(source)
    tables["bus"] |= {f"dc {name}": bus for name, bus in tables["bus_dc"].items()}
    for name, bus in tables["bus"].items():
        if _in_service(bus):
            values = {k: x for k, x in bus.items() if k not in ("geo", "in_service")}
            place = _position(source, bus, tables["bus_geodata"].get(name, {}))
            grid.builder.node(name, None, values, place, as_text(bus.get("name")))
        else:
            grid.dead.add(name)
    switches = [*_switches(source, tables)]
    _add_links(grid, tables, {(x.link, x.node) for x in switches if x.is_open})
    _add_generators(grid, tables)
    grid.loads = [(bus, _active_power(kind, row)) for kind, bus, row in _units(tables, *_LOADS)]
    draft = grid.finish()
    draft.origin.switches = switches
    draft.node_columns["slack"] = [name in grid.slack for name in draft.nodes]
    counts = draft.columns.pop("parallel", [None] * len(draft.ends))
    return repeated(source, draft, "parallel", [1 if x is None else x for x in counts])


def _units(tables: dict[str, Table], *kinds: str) -> list[tuple[str, str, dict[str, Any]]]:
    """Return the kind, the bus and the row of each load or supply that is in service."""
    rows = ((kind, row) for kind in kinds for row in tables[kind].values() if _in_service(row))
    return [(kind, _bus(row, "bus_dc" if "bus_dc" in row else "bus"), row) for kind, row in rows]


def _bus(row: dict[str, Any], column: str) -> str:
    """DC buses are numbered on their own, so their names start with "dc"."""
    return "dc " * ("bus_dc" in column) + name_of(row.get(column))


def _switches(source: Source, tables: dict[str, Table]) -> Iterator[Switch]:
    """A switch between two buses is a link of its own, with its isolator at the first."""
    protected = dict(_protected(source, tables["protection"]))
    for index, row in tables["switch"].items():
        link = _SWITCHED.get(row.get("et", ""), ""), name_of(row.get("element"))
        link = ("switch", index) if row.get("et") == "b" else link
        kind = protected.get(index) or as_text(row.get("type")) or "switch"
        yield Switch(link, name_of(row.get("bus")), kind, not as_flag(row.get("closed", True)))


def _protected(source: Source, table: Table) -> Iterator[tuple[str, str]]:
    """Yield each switch that is a fuse or that a relay trips, whatever its type says."""
    for row in filter(_in_service, table.values()):
        device: Any = row.get("object")
        device = source.parsed_json(device) if str(device).startswith('{"') else device
        if isinstance(device, dict) and isinstance(fields := _unwrapped(source, device), dict):
            kind = "fuse" if device.get("_class") == "Fuse" else "breaker"
            yield name_of(_unwrapped(source, fields.get("switch_index"))), kind


def _add_generators(grid: Grid, tables: dict[str, Table]) -> None:
    """A static generator cannot feed a grid alone, so it only adds to a source at its own bus."""
    for kind, bus, row in _units(tables, *_SLACKS, "gen"):
        if is_slack := kind != "gen" or bool(as_flag(row.get("slack"))):
            grid.slack.add(bus)
        if is_slack or row.get("p_mw") != 0 or _limit(row) > 0:
            grid.generators.append((bus, _size(row, is_slack)))
        else:
            grid.condensers += 1
    buses = {bus for bus, _ in grid.generators}
    static = [(bus, row) for _, bus, row in _units(tables, *_STATIC) if bus in buses]
    grid.generators += [(bus, max(0, _output(row), _limit(row))) for bus, row in static]
    others = len(_units(tables, *_STATIC, "storage")) - len(static)
    grid.source.left_out(others, "static generator or store", ", which cannot feed a grid alone")


def _size(unit: dict[str, Any], is_slack: bool) -> float:
    """Return the most MW that a unit can give: its limit, or else its rating, or its set point."""
    rating = _mega(unit, "sn_mva", "sn_kva")
    if (most := _limit(unit)) >= 0:
        return max(most, _output(unit))
    if rating > 0:
        return max(rating, _output(unit))
    return math.inf if is_slack else max(_output(unit), 0)


def _limit(unit: dict[str, Any]) -> float:
    """Return a unit's limit in MW, or NaN. Early versions count generation as negative kW."""
    return amount(unit["max_p_mw"]) if "max_p_mw" in unit else -amount(unit.get("min_p_kw")) / 1000


def _output(unit: dict[str, Any]) -> float:
    """Return the MW that a unit is set to give."""
    power = sum(amount(unit.get(f"p{phase}_mw", 0)) for phase in ("", "_a", "_b", "_c"))
    return (power - amount(unit.get("p_kw", 0)) / 1000) * amount(unit.get("scaling", 1))


def _pairs(source: Source, kind: str, index: str, row: dict[str, Any]) -> list[list[str]]:
    """Return the ends of an element's links. Three windings meet at a node of their own."""
    groups = _LINKS[kind]
    if any(row.get(column) is None for columns in groups for column in columns):
        raise source.error(f"{kind} {quoted(index)} lacks one of its buses")
    buses = [[_bus(row, column) for column in columns] for columns in groups]
    return [[bus, f"trafo3w {index}"] for bus in buses[0]] if kind == "trafo3w" else buses


def _add_links(grid: Grid, tables: dict[str, Table], opened: Collection[object]) -> None:
    """`opened` has the link and the bus of each open switch."""
    has_dc = any(tables[kind] for kind in _DC_LINKS)
    for kind, groups in _LINKS.items():
        skipped = {*chain(*groups), "geo", "in_service", "et"}
        for index, row in tables[kind].items():
            if kind == "switch" and row.get("et") != "b":
                continue
            pairs, serves = _pairs(grid.source, kind, index, row), _in_service(row)
            if kind == "trafo3w" and serves and any(map(grid.dead.isdisjoint, pairs)):
                grid.builder.node(f"trafo3w {index}")
            values = {"kind": kind, "id": index, "length_km": 0.0}
            values |= {name: value for name, value in row.items() if name not in skipped}
            values |= {"ac": kind in _AC_LINKS} if has_dc else {}
            for u, v in pairs:
                is_open = ((kind, index), u) in opened or ((kind, index), v) in opened
                is_closed = bool(as_flag(row.get("closed", True))) and not is_open
                grid.link(u, v, None, values | {"closed": is_closed}, serves)


def _in_service(row: dict[str, Any]) -> bool:
    return as_flag(row.get("in_service", True)) is not False


def _mega(row: dict[str, Any], column: str, in_kilo: str) -> float:
    """Early versions give kW and kVA."""
    return amount(row[column]) if column in row else amount(row.get(in_kilo)) / 1000


def _active_power(kind: str, load: dict[str, Any]) -> float:
    """Return what a consumer draws at its rated voltage, in MW."""
    power = sum(_mega(load, f"{name}_mw", f"{name}_kw") for name in _LOADS[kind])
    if kind == "motor":
        power *= amount(load.get("loading_percent", 100))
        power /= amount(load.get("efficiency_percent", 100)) or math.nan
    return power * amount(load.get("scaling", 1))


def _position(source: Source, bus: dict[str, Any], geodata: dict[str, Any]) -> Point | None:
    """Version 3 has a GeoJSON point as text, which a workbook encodes twice."""
    point = bus.get("geo")
    for _ in range(2):
        if isinstance(point, str) and point.startswith(("{", '"')):
            point = source.parsed_json(point)
    pair = point.get("coordinates") if isinstance(point, dict) else None
    return point_of(pair) or position(geodata.get("x"), geodata.get("y"))


def _frames(source: Source) -> dict[str, Table]:
    net = _unwrapped(source, source.document)
    if not isinstance(net, dict):
        raise source.error("this is not a pandapower network")
    tables: dict[str, Table] = {}
    for name in _TABLES:
        frame = _unwrapped(source, net.get(name)) or {"columns": [], "index": [], "data": []}
        try:
            rows = (dict(zip(frame["columns"], row, strict=True)) for row in frame["data"])
            tables[name] = _indexed(source, name, frame["index"], list(rows))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise source.error(
                f"the table {name} is damaged, or older than pandapower 2; save it again"
            ) from error
    return tables


def _unwrapped(source: Source, value: Any) -> Any:
    """The data of an object, whatever class and module it names."""
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return source.parsed_json(inner) if isinstance(inner, str) else inner


def _sheets(source: Source) -> dict[str, Table]:
    tables: dict[str, Table] = {name: {} for name in _TABLES}
    with workbooks.opened(source) as sheets:
        for sheet in (sheets[title] for title in sheets if title in tables):
            sheet.reset_dimensions()
            header, *body = [row for row in sheet.values if any(x is not None for x in row)] or [()]
            names = [str(name) for name in header[1:]]
            rows = [dict(zip(names, row[1:], strict=False)) for row in body]
            tables[sheet.title] = _indexed(source, sheet.title, [row[0] for row in body], rows)
    return tables


def _indexed(source: Source, name: str, index: list[Any], rows: list[dict[str, Any]]) -> Table:
    table = dict(zip(map(name_of, index), rows, strict=True))
    if len(table) < len(rows):
        raise source.error(f"the table {name} has an index twice")
    return table
