"""GraphML. Nodes go by id, and edges with one id or one pair of ends all count."""

from typing import Any

from gpurel.formats.cells import cell_value, position_among
from gpurel.formats.draft import Builder, Draft
from gpurel.formats.elements import Element, attribute, elements
from gpurel.formats.source import Source


def read(source: Source) -> Draft:
    """Read the one graph in the file."""
    builder, graph = Builder(source), None
    names: dict[str, str] = {}
    defaults: dict[str, Any] = {}
    for element in elements(source, ("key", "node", "edge", "hyperedge")):
        if element.tag == "key":
            key = attribute(source, element, "id")
            names[key] = element.attributes.get("attr.name", key)
            for child in element.children:
                if child.tag == "default" and element.attributes.get("for", "all") in (
                    "edge",
                    "all",
                ):
                    defaults[names[key]] = cell_value(child.text)
            continue
        if element.tag == "hyperedge":
            raise source.error("hyperedges are not supported", element.line)
        graph = graph or element.parent
        if graph is None or element.parent is not graph:
            raise source.error("nested graphs, or several in a file, are not read", element.line)
        data = {names.get(key, key): text for key, text in _data(element)}
        if element.tag == "node":
            name = attribute(source, element, "id")
            builder.node(name, element.line)
            drawn = {
                k: v
                for e in element.descendants()
                if e.tag == "Geometry"
                for k, v in e.attributes.items()
            }
            builder.describe(name, position_among(drawn | data), data.get("label"))
        else:
            u, v = (attribute(source, element, end) for end in ("source", "target"))
            values = defaults | {name: cell_value(text) for name, text in data.items()}
            builder.link(u, v, element.line, values, _is_arc(element, graph))
    return builder.finish(not len(builder) and graph is not None and _is_arc(graph, graph))


def _data(element: Element) -> list[tuple[str, str]]:
    return [(e.attributes.get("key", ""), e.text) for e in element.children if e.tag == "data"]


def _is_arc(edge: Element, graph: Element) -> bool:
    if "directed" in edge.attributes:
        return edge.attributes["directed"].strip().lower() in ("true", "1")
    return graph.attributes.get("edgedefault", "").strip().lower() == "directed"
