"""SNDlib, native and XML. Demands have a source and a target too, and are not links."""

import re

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.elements import attribute, elements, text_of
from gpurel.formats.maps.earth import DEGREES
from gpurel.tables.numbers import point_of, position
from gpurel.tables.source import Source

_TOKEN = re.compile(r"[()]|[^\s()]+")


def read_native(source: Source) -> Draft:
    """Read the sections NODES and LINKS."""
    builder, section, depth, seen = Builder(source), "", 0, set()
    for line, text in enumerate(source.lines(), start=1):
        tokens = [] if text.lstrip().startswith("?") else _TOKEN.findall(text.partition("#")[0])
        if not tokens:
            continue
        inside, depth = depth > 0, depth + tokens.count("(") - tokens.count(")")
        if not inside:
            if tokens[1:] not in (["("], ["(", ")"]):
                raise source.error("expected the start of a section, such as `LINKS (`", line)
            section = tokens[0].upper()
            seen.add(section)
        elif tokens == [")"]:
            continue
        elif section == "NODES":
            builder.node(tokens[0], line, position=point_of(tokens[2:4]))
        elif section == "LINKS":
            if len(tokens) < 5 or (tokens[1], tokens[4]) != ("(", ")"):
                raise source.error("expected a link: `id ( source target ) ...`", line)
            builder.link(tokens[2], tokens[3], line, {"id": tokens[0]})
        elif section == "DEMANDS":
            if len(tokens) < 7 or (tokens[1], tokens[4]) != ("(", ")"):
                raise source.error("expected a demand: `id ( source target ) unit value ...`", line)
            builder.traffic.append((tokens[2], tokens[3], amount(tokens[6])))
    if depth or not seen >= {"NODES", "LINKS"}:
        raise source.error("a section is missing or not closed; the file may be truncated")
    draft = builder.finish()
    # This form does not say which it has. Pixels are whole numbers, or too large for degrees.
    is_whole = all(x.is_integer() for point in draft.origin.positions.values() for x in point)
    draft.origin.crs = None if is_whole else DEGREES
    return draft


def read_xml(source: Source) -> Draft:
    """Read the elements `node` and `link`."""
    builder, kind = Builder(source), None
    for element, line, holders in elements(source, ("node", "link", "demand")):
        texts = {inner.tag: text_of(inner) for inner in element.iter()}
        if element.tag == "node":
            name = attribute(source, element, "id", line)
            builder.node(name, line, position=position(texts.get("x"), texts.get("y")))
            kind = holders[-1].get("coordinatesType") if holders else None
        elif element.tag == "link":
            if not texts.keys() >= {"source", "target"}:
                raise source.error("this link lacks its source or its target", line)
            builder.link(texts["source"], texts["target"], line, {"id": element.get("id")})
        else:
            u, v, value = (texts.get(tag, "") for tag in ("source", "target", "demandValue"))
            builder.traffic.append((u, v, amount(value)))
    draft = builder.finish()
    draft.origin.crs = DEGREES if kind == "geographical" else None
    return draft
