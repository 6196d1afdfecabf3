"""GEXF, Gephi's format. Nodes go by id."""

from typing import Any
from xml.etree.ElementTree import Element

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.elements import attribute, elements, text_of
from gpurel.tables.numbers import plain_values, position_among
from gpurel.tables.source import Source

_STRUCTURE = ("id", "source", "target", "type", "pid")
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read(source: Source) -> Draft:
    """Read the one graph in the file. A node that holds others is a group."""
    builder = Builder(source)
    titles: dict[tuple[str, str], str] = {}  # by class and id
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    nodes: list[tuple[str, int, dict[str, Any], dict[str, str]]] = []
    groups: set[str | None] = set()
    for element, line, holders in elements(source, ("attribute", "node", "edge")):
        outer, parent = [element, element, *holders][-2:]
        if element.tag == "attribute":
            kind, key = parent.get("class", "node"), attribute(source, element, "id", line)
            title = titles[kind, key] = element.get("title", key)
            for default in element.findall("default"):
                defaults.setdefault(kind, {})[title] = text_of(default)
            continue
        values = plain_values(defaults[element.tag] | _values(source, element, titles))
        if element.tag == "edge":
            u, v = (attribute(source, element, end, line) for end in ("source", "target"))
            is_arc = element.get("type", outer.get("defaultedgetype")) == "directed"
            builder.link(u, v, line, values, is_arc)
            continue
        drawn = next((each.attrib for each in element.findall("position")), {})
        nodes.append((attribute(source, element, "id", line), line, values, drawn | element.attrib))
        groups |= {element.get("pid"), outer.get("id") if outer.tag == "node" else None}
    for name, line, values, drawn in nodes:
        place = position_among(drawn | values)
        builder.node(name, line, values, place, drawn.get("label"), is_group=name in groups)
    draft = builder.finish()
    if "weight" in draft.columns:  # the format's default
        draft.columns["weight"] = [1.0 if x is None else x for x in draft.columns["weight"]]
    return draft


def _values(source: Source, element: Element, titles: dict[tuple[str, str], str]) -> dict[str, str]:
    values = {k: x for k, x in element.attrib.items() if k not in _STRUCTURE}
    is_dynamic = not _TIMES.isdisjoint(values)
    for inner in element.iter():
        is_dynamic |= inner.tag == "spell"
        if inner.tag == "attvalue":
            key = inner.get("for", inner.get("id", ""))
            values[titles.get((element.tag, key), key)] = inner.get("value", "")
    if is_dynamic:
        source.doubt(
            "the graph changes over time, and all that is ever in it is read",
            "export it as it is at one time",
        )
    return values
