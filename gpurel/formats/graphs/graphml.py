"""GraphML. Nodes go by id, and edges with one id or one pair of ends all count."""

from itertools import product
from typing import Any

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.elements import Element, attribute, elements
from gpurel.formats.fields import plain_values, position_among
from gpurel.formats.source import Source


def read(source: Source) -> Draft:
    """Read the one graph in the file. The nodes in its groups are nodes like any other."""
    builder, outermost = Builder(source), None
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for element in elements(source, ("key", "node", "edge", "hyperedge")):
        if element.tag == "key":
            key = attribute(source, element, "id")
            names[key] = element.attributes.get("attr.name", key)
            owner = element.attributes.get("for", "all")
            for child, kind in product(element.children, defaults):
                if child.tag == "default" and owner in (kind, "all"):
                    defaults[kind][names[key]] = child.text
            continue
        if element.tag == "hyperedge":
            raise source.error("hyperedges are not supported", element.line)
        graph = _outermost_graph(element)
        outermost = outermost or graph
        if graph is None or element.parent is None or graph is not outermost:
            raise source.error("a file must hold one graph, with its nodes in it", element.line)
        data = {names.get(key, key): text for key, text in _data(element)}
        values = plain_values(defaults[element.tag] | data)
        if element.tag == "edge":
            u, v = (attribute(source, element, end) for end in ("source", "target"))
            builder.link(u, v, element.line, values, _is_arc(element, element.parent))
        else:
            name = attribute(source, element, "id")
            if any(child.tag == "graph" for child in element.children):
                builder.group(name)
            else:
                builder.node(name, element.line)
            builder.annotate(name, values)
            drawn = next((e.attributes for e in element.descendants() if e.tag == "Geometry"), {})
            builder.describe(name, position_among(drawn | data), data.get("label"))
    return builder.finish(
        not len(builder) and outermost is not None and _is_arc(outermost, outermost)
    )


def _outermost_graph(element: Element) -> Element | None:
    graph, parent = None, element.parent
    while parent is not None:
        graph = parent if parent.tag == "graph" else graph
        parent = parent.parent
    return graph


def _data(element: Element) -> list[tuple[str, str]]:
    return [(e.attributes.get("key", ""), e.text) for e in element.children if e.tag == "data"]


def _is_arc(edge: Element, graph: Element) -> bool:
    if "directed" in edge.attributes:
        return edge.attributes["directed"].strip().lower() in ("true", "1")
    return graph.attributes.get("edgedefault", "").strip().lower() == "directed"
