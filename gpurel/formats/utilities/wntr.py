"""The JSON that WNTR writes of a water network. Its figures are in SI units."""

from typing import Any

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.water import Model, Tank, is_one_way
from gpurel.tables.numbers import Point, point_of, position_among, scalars
from gpurel.tables.source import Source
from gpurel.text.names import as_text, name_of

ENDS = ("start_node_name", "end_node_name")

_SOURCES = ("reservoir", "tank")


def read(source: Source) -> Draft:
    """As for EPANET: pipes, pumps and valves are links."""
    nodes, links = (source.objects(key) for key in ("nodes", "links"))
    builder, model = Builder(source), _model(source.document)
    for number, node in enumerate(nodes):
        if node.get("name") is None:
            raise source.error(f'node {number} has no "name"')
        name, kind = name_of(node["name"]), str(node.get("node_type", "junction")).lower()
        values = scalars(node, "name", "node_type") | {"kind": kind}
        builder.node(name, None, values, position_among(node))
        if kind in _SOURCES:
            model.sources.append(name)
        if kind == "tank" and node.get("diameter") != 0:
            model.tanks[name] = _tank(node, source.document)
        own = {"base_val": node.get("base_demand") or 0, "pattern_name": node.get("demand_pattern")}
        for each in _listed(node.get("demand_timeseries_list") or [own]):
            entry = each if isinstance(each, dict) else {"base_val": each}
            pattern = name_of(entry["pattern_name"]) if entry.get("pattern_name") else None
            model.demands.append((name, amount(entry.get("base_val")), pattern))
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
        model.bends.append(_points(link.get("vertices")))
    return model.finish(builder, "m3/s")


def _tank(node: dict[str, Any], document: dict[str, Any]) -> Tank:
    curve = None
    if (name := node.get("vol_curve_name")) not in (None, "", "*"):
        named = (x.get("points") for x in _objects(document, "curves") if x.get("name") == name)
        curve = _points(next(named, None))
    initial, least = amount(node.get("init_level")), amount(node.get("min_level"))
    return Tank(initial, least, amount(node.get("diameter")), curve)


def _model(document: dict[str, Any]) -> Model:
    """Read the patterns, and the controls' actions, such as "PIPE 7 STATUS IS OPEN"."""
    model = Model()
    for pattern in _objects(document, "patterns"):
        factors = _listed(pattern.get("multipliers") or [])
        model.patterns[name_of(pattern.get("name"))] = [*map(amount, factors)]
    for options in _objects(document, "options"):
        for hydraulic in _objects(options, "hydraulic"):
            model.default_pattern = as_text(hydraulic.get("pattern")) or None
            model.multiplier = amount(hydraulic.get("demand_multiplier", 1))
    for control in _objects(document, "controls"):
        for action in _listed(control.get("then_actions")) + _listed(control.get("else_actions")):
            if len(words := str(action).split()) > 4:
                model.actions.append((" ".join(words[1:-3]), words[-1]))
    return model


def _objects(holder: dict[str, Any], key: str) -> list[dict[str, Any]]:
    return [each for each in _listed(holder.get(key)) if isinstance(each, dict)]


def _points(pairs: Any) -> list[Point]:
    return [*filter(None, map(point_of, _listed(pairs)))]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
