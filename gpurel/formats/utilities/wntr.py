"""The JSON that WNTR writes of a water network. Its figures are in SI units."""

from typing import Any

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.water import (
    SI_FLOWS,
    Demand,
    Patterns,
    Tank,
    is_one_way,
    water_network,
    with_bends,
    with_tanks,
)
from gpurel.tables.numbers import point_of, position_among, scalars
from gpurel.tables.source import Source
from gpurel.text.names import name_of

ENDS = ("start_node_name", "end_node_name")

_SOURCES = ("reservoir", "tank")


def read(source: Source) -> Draft:
    """As for EPANET: pipes, pumps and valves are links."""
    nodes, links = (source.objects(key) for key in ("nodes", "links"))
    builder, sources, demands, tanks = Builder(source), [], [], {}
    for number, node in enumerate(nodes):
        if node.get("name") is None:
            raise source.error(f'node {number} has no "name"')
        name, kind = name_of(node["name"]), str(node.get("node_type", "junction")).lower()
        values = scalars(node, "name", "node_type") | {"kind": kind}
        builder.node(name, None, values, position_among(node))
        if kind in _SOURCES:
            sources.append(name)
        if kind == "tank" and node.get("diameter") != 0:
            tanks[name] = _tank(node, source.document)
        only = {
            "base_val": node.get("base_demand") or 0,
            "pattern_name": node.get("demand_pattern"),
        }
        for each in _listed(node.get("demand_timeseries_list") or [only]):
            entry = each if isinstance(each, dict) else {"base_val": each}
            pattern = name_of(entry["pattern_name"]) if entry.get("pattern_name") else None
            demands.append(Demand(name, amount(entry.get("base_val")), pattern))
    for number, link in enumerate(links):
        if any(link.get(end) is None for end in ENDS):
            raise source.error(f'link {number} lacks its "{ENDS[0]}" or its "{ENDS[1]}"')
        values = {"id": link.get("name"), "kind": str(link.get("link_type", "pipe")).lower()}
        has_check_valve = bool(link.get("check_valve") or link.get("cv"))
        valve_type, status = (str(link.get(key)) for key in ("valve_type", "initial_status"))
        values["one_way"] = is_one_way(str(values["kind"]), valve_type, has_check_valve, status)
        values["open"] = status.lower() != "closed"
        u, v = (name_of(link[end]) for end in ENDS)
        builder.link(u, v, None, values | scalars(link, "name", "link_type", *ENDS))
    bends = ([*filter(None, map(point_of, _listed(link.get("vertices") or [])))] for link in links)
    draft = with_bends(builder.finish(), bends)
    draft.origin.remark("length", unit="m")
    patterns, actions = _patterns(source.document), _actions(source.document)
    draft = water_network(source, draft, sources, demands, patterns, "m3/s", actions)
    return with_tanks(draft, tanks, SI_FLOWS["CMS"])


def _tank(node: dict[str, Any], document: dict[str, Any]) -> Tank:
    initial, least, diameter = (
        amount(node.get(x)) for x in ("init_level", "min_level", "diameter")
    )
    if (name := node.get("vol_curve_name")) in (None, "", "*"):
        return Tank(initial, least, diameter, None)
    curves = (x for x in _listed(document.get("curves")) if isinstance(x, dict))
    points = next((curve.get("points") for curve in curves if curve.get("name") == name), None)
    return Tank(initial, least, diameter, [*filter(None, map(point_of, _listed(points)))])


def _actions(document: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the link and the value of each action, such as "PIPE 7 STATUS IS OPEN"."""
    actions = (
        str(action).split()
        for control in _listed(document.get("controls") or [])
        if isinstance(control, dict)
        for branch in ("then_actions", "else_actions")
        for action in _listed(control.get(branch) or [])
    )
    return [(" ".join(words[1:-3]), words[-1]) for words in actions if len(words) > 4]


def _patterns(document: dict[str, Any]) -> Patterns:
    options = document.get("options")
    hydraulic = options.get("hydraulic") if isinstance(options, dict) else None
    hydraulic = hydraulic if isinstance(hydraulic, dict) else {}
    factors = {
        name_of(each.get("name")): [*map(amount, _listed(each.get("multipliers") or []))]
        for each in _listed(document.get("patterns") or [])
        if isinstance(each, dict)
    }
    default = hydraulic.get("pattern")
    multiplier = amount(hydraulic.get("demand_multiplier", 1))
    return Patterns(factors, None if default is None else name_of(default), multiplier)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
