"""The JSON that WNTR writes of a water network. Its figures are in SI units."""

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.fields import name_of, position_among, scalars
from gpurel.formats.source import Source
from gpurel.formats.utilities.epanet import is_one_way, water_network
from gpurel.text.wording import counted

ENDS = ("start_node_name", "end_node_name")

_SOURCES = ("reservoir", "tank")


def read(source: Source) -> Draft:
    """As for EPANET: pipes, pumps and valves are links, closed or not."""
    nodes, links = (source.objects(key) for key in ("nodes", "links"))
    builder, sources, demands, closed = Builder(source), [], [], 0
    for number, node in enumerate(nodes):
        if node.get("name") is None:
            raise source.error(f'node {number} has no "name"')
        name, kind = name_of(node["name"]), str(node.get("node_type", "junction")).lower()
        builder.node(name, None)
        builder.describe(name, position_among(node))
        builder.annotate(name, scalars(node, "name", "node_type") | {"kind": kind})
        if kind in _SOURCES:
            sources.append(name)
        series = node.get("demand_timeseries_list") or [{"base_val": node.get("base_demand") or 0}]
        for each in series if isinstance(series, list) else [series]:
            demands.append((name, amount(each.get("base_val") if isinstance(each, dict) else each)))
    for number, link in enumerate(links):
        if any(link.get(end) is None for end in ENDS):
            raise source.error(f'link {number} lacks its "{ENDS[0]}" or its "{ENDS[1]}"')
        values = {"id": link.get("name"), "kind": str(link.get("link_type", "pipe")).lower()}
        has_check_valve = bool(link.get("check_valve") or link.get("cv"))
        valve_type = str(link.get("valve_type"))
        values["one_way"] = is_one_way(str(values["kind"]), valve_type, has_check_valve)
        u, v = (name_of(link[end]) for end in ENDS)
        builder.link(u, v, None, values | scalars(link, "name", "link_type", *ENDS))
        closed += str(link.get("initial_status")).lower() == "closed"
    if closed:
        source.note(f"kept the closed pipes, pumps and valves: {counted(closed, 'link')}")
    return water_network(source, builder.finish(), sources, demands, "m3/s")
