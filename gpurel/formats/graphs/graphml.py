"""GraphML. Nodes go by id, and edges with one id or one pair of ends all count."""

from itertools import product
from typing import Any

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.elements import attribute, elements, text_of
from gpurel.tables.numbers import plain_values, position_among
from gpurel.tables.source import Source


def read(source: Source) -> Draft:
    """Read the one graph in the file. The nodes in its groups are nodes like any other."""
    builder, outermost = Builder(source), None
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for element, line, holders in elements(source, ("key", "node", "edge", "hyperedge")):
        if element.tag == "key":
            key = attribute(source, element, "id", line)
            names[key] = element.get("attr.name", key)
            for default, kind in product(element.findall("default"), defaults):
                if element.get("for", "all") in (kind, "all"):
                    defaults[kind][names[key]] = text_of(default)
            continue
        if element.tag == "hyperedge":
            raise source.error("hyperedges are not supported", line)
        graph = next((holder for holder in holders if holder.tag == "graph"), None)
        outermost = graph if outermost is None else outermost
        if graph is None or graph is not outermost:
            raise source.error("a file must hold one graph, with its nodes in it", line)
        data = {
            names.get(key := each.get("key", ""), key): text_of(each)
            for each in element.findall("data")
        }
        values = plain_values(defaults[element.tag] | data)
        if element.tag == "edge":
            u, v = (attribute(source, element, end, line) for end in ("source", "target"))
            way = element.get("directed", holders[-1].get("edgedefault", ""))
            builder.link(u, v, line, values, _means_directed(way))
            continue
        name = attribute(source, element, "id", line)
        drawn = next((each.attrib for each in element.iter("Geometry")), {})
        is_group = element.find("graph") is not None
        builder.node(name, line, values, position_among(drawn | data), data.get("label"), is_group)
    way = "" if len(builder) or outermost is None else outermost.get("edgedefault", "")
    return builder.finish(_means_directed(way))


def _means_directed(word: str) -> bool:
    return word.strip().lower() in ("true", "1", "directed")
