"""TNTP, the format of the Transportation Networks collection. A row is an arc."""

import re

from gpurel.formats import limits
from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.formats.fields import field_value, whole
from gpurel.formats.source import Source

_METADATA = re.compile(r"\s*<([^>]*)>\s*(\S*)")
_COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")


def read(source: Source) -> Draft:
    """Read a network file. Its last comment above the rows may name their columns."""
    builder = Builder(source)
    claimed = None
    names: list[str] = list(_COLUMNS)
    for line, text in enumerate(source.lines(), start=1):
        if found := _METADATA.match(text):
            key, value = " ".join(found[1].upper().split()), found[2]
            if key == "NUMBER OF NODES":
                builder.numbered_nodes(value, line)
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
                raise source.error(
                    "a TNTP network has <NUMBER OF LINKS>, and then a link on each row", line
                )
            values = dict(zip(names, map(field_value, fields[2:]), strict=False))
            builder.link(numeral(fields[0]), numeral(fields[1]), line, values, directed=True)
    if claimed != len(builder):
        raise source.error(
            f"{claimed or 0:,} links are declared and {len(builder):,} found; truncated?"
        )
    return builder.finish(directed=True)
