"""TNTP, the format of the Transportation Networks collection. A network's row is an arc."""

import re

from gpurel.formats.draft import Builder, Draft, amount, numeral
from gpurel.tables import limits
from gpurel.tables.numbers import field_value, whole
from gpurel.tables.source import Source
from gpurel.text.wording import quoted

_METADATA = re.compile(r"\s*<([^>]*)>\s*(\S*)")
_ORIGIN = re.compile(r"^[ \t]*Origin[ \t]*([0-9]{1,18})\b", re.IGNORECASE | re.MULTILINE)
_COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")


def read(source: Source) -> Draft:
    """Read a network, or a file of trips."""
    return _trips(source) if _ORIGIN.search(source.text) else _network(source)


def _trips(source: Source) -> Draft:
    """Each line `Origin N` is followed by entries `destination : trips;`. They are no links."""
    builder, origin, claimed, total = Builder(source), None, 0.0, 0.0
    for line, text in enumerate(source.lines(), start=1):
        rest = text.partition("~")[0]
        if found := _METADATA.match(rest):
            claimed = amount(found[2]) if found[1].upper().startswith("TOTAL") else claimed
            continue
        if found := _ORIGIN.match(rest):
            origin, rest = numeral(found[1]), rest[found.end() :]
        for entry in filter(str.strip, rest.split(";")):
            zone, _, count = map(str.strip, entry.partition(":"))
            if origin is None or whole(zone) is None or not (flow := amount(count)) >= 0:
                fault = f"expected `destination : trips;` under an origin, not {quoted(entry)}"
                raise source.error(fault, line)
            total += flow
            if flow and numeral(zone) != origin:
                builder.traffic.append((origin, numeral(zone), flow))
        source.check_size(len(builder.traffic), 1, line)
    if total < 0.99 * claimed:
        cause = f"{claimed:,g} trips are declared and {total:,g} found, so it may be truncated"
        source.doubt(cause, "correct its <TOTAL OD FLOW>")
    if not builder.traffic:
        raise source.error("it has no trips between two zones")
    for name in dict.fromkeys(zone for trip in builder.traffic for zone in trip[:2]):
        builder.node(name)
    return builder.finish()


def _network(source: Source) -> Draft:
    """The last comment above the rows may name their columns."""
    builder, claimed, declared, names = Builder(source), None, 0, list(_COLUMNS)
    for line, text in enumerate(source.lines(), start=1):
        if found := _METADATA.match(text):
            key, value = " ".join(found[1].upper().split()), found[2]
            if key == "NUMBER OF NODES":
                declared = builder.count(value, limits.NODES, "nodes", line)
            elif key == "NUMBER OF LINKS":
                claimed = builder.count(value, limits.EDGES, "links", line)
            elif key == "FIRST THRU NODE" and (whole(value) or 0) > 1:
                source.note(f"paths may pass through the zones below node {whole(value)} too")
        elif text.lstrip().startswith("~"):
            fields = text.strip("~; \t").split("\t" if "\t" in text.strip("~; \t") else None)
            if not len(builder) and len(fields) > 2 and re.match(r"(?i)init|tail|from", fields[0]):
                names = [field.strip() for field in fields[2:] if field.strip()]
        elif fields := text.partition(";")[0].split():
            if len(fields) < 2 or claimed is None:
                raise source.error("TNTP has <NUMBER OF LINKS>, then a link on each row", line)
            values = dict(zip(names, map(field_value, fields[2:]), strict=False))
            u, v = map(numeral, fields[:2])
            if whole(u) is None or whole(v) is None:
                raise source.error("a node of a TNTP network is a whole number", line)
            builder.link(u, v, line, values, directed=True)
    if claimed is None:
        raise source.error("a TNTP network has <NUMBER OF LINKS>")
    source.check_count(claimed, len(builder), "links")
    if len(used := builder.mentioned) > declared:
        raise source.error(f"{declared:,} nodes are declared, and the links have {len(used):,}")
    source.left_out(declared - len(used), "unused number", " of a node")
    for name in sorted(used, key=int):
        builder.node(name)
    return builder.finish(directed=True)
