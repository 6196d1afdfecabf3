"""GEXF, Gephi's format. Nodes go by id."""

from typing import Any

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.elements import Element, attribute, elements
from gpurel.formats.fields import plain_values, position_among
from gpurel.formats.source import Source

_STRUCTURE = ("id", "source", "target", "type", "pid")
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read(source: Source) -> Draft:
    """Read the one graph in the file. A node that holds others is a group."""
    builder = Builder(source)
    titles: dict[tuple[str, str], str] = {}  # by class and id
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    nodes: list[tuple[str, int, dict[str, Any], dict[str, str]]] = []
    groups = set()
    for element in elements(source, ("attribute", "node", "edge")):
        parent = element.parent or element
        if element.tag == "attribute":
            kind, key = parent.attributes.get("class", "node"), attribute(source, element, "id")
            title = titles[kind, key] = element.attributes.get("title", key)
            for child in element.children:
                if child.tag == "default":
                    defaults.setdefault(kind, {})[title] = child.text
            continue
        values = plain_values(defaults[element.tag] | _values(source, element, titles))
        if element.tag == "edge":
            u, v = (attribute(source, element, end) for end in ("source", "target"))
            default = (parent.parent or parent).attributes.get("defaultedgetype")
            builder.link(
                u, v, element.line, values, element.attributes.get("type", default) == "directed"
            )
            continue
        name = attribute(source, element, "id")
        drawn = next((e.attributes for e in element.children if e.tag == "position"), {})
        nodes.append((name, element.line, values, drawn | element.attributes))
        groups.add(element.attributes.get("pid"))
        if parent.parent is not None and parent.parent.tag == "node":
            groups.add(parent.parent.attributes.get("id"))
    for name, line, values, drawn in nodes:
        if name in groups:
            builder.group(name)
        else:
            builder.node(name, line)
        builder.annotate(name, values)
        builder.describe(name, position_among(drawn | values), drawn.get("label"))
    draft = builder.finish()
    if "weight" in draft.columns:  # the format's default
        draft.columns["weight"] = [1.0 if x is None else x for x in draft.columns["weight"]]
    return draft


def _values(source: Source, element: Element, titles: dict[tuple[str, str], str]) -> dict[str, str]:
    values = {k: x for k, x in element.attributes.items() if k not in _STRUCTURE}
    is_dynamic = not _TIMES.isdisjoint(values)
    for inner in element.descendants():
        is_dynamic |= inner.tag == "spell"
        if inner.tag == "attvalue":
            key = inner.attributes.get("for", inner.attributes.get("id", ""))
            values[titles.get((element.tag, key), key)] = inner.attributes.get("value", "")
    if is_dynamic:
        source.note("the graph changes over time; all that is ever in it is read")
    return values
