"""A folder in the General Modeling Network Specification (GMNS): node.csv and link.csv."""

import numpy as np

from gpurel.formats.draft import Builder, Draft
from gpurel.tables.numbers import field_value, plain_values, position_among
from gpurel.tables.reading import records
from gpurel.tables.source import Source
from gpurel.text.truth import as_flag
from gpurel.text.wording import quoted

_ENDS = ("from_node_id", "to_node_id")


def read(source: Source) -> Draft:
    """The network is directed if all its links are. Otherwise the column "one_way" marks those."""
    nodes, links = source.member("node.csv"), source.member("link.csv")
    if nodes is None or links is None:
        raise source.error("a GMNS folder needs both node.csv and link.csv")
    builder = Builder(nodes)
    for line, node in records(nodes, "node_id"):
        name, values = node.pop("node_id"), plain_values(node)
        builder.node(name, line, values, position_among(values), node.get("name"))
    builder.source = links
    one_way, ids = [], []
    for line, link in records(links, *_ENDS):
        # Programs that leave the column out write a row for each direction.
        one_way.append(as_flag(field_value(link.get("directed") or "1")))
        if one_way[-1] is None:
            raise links.error(f"directed is {quoted(link['directed'])}, not true or false", line)
        u, v = (link.pop(end) for end in _ENDS)
        link.pop("geometry", None)
        ids.append(link.get("link_id") or None)
        builder.link(u, v, line, plain_values(link) | {"one_way": one_way[-1]})
    draft = builder.finish(directed=bool(one_way) and all(one_way))
    draft.may_fold = True
    draft.origin.remark("link_id", written=np.array(ids, object))
    if config := source.member("config.csv"):
        for _, settings in records(config)[:1]:
            crs = settings.get("crs", "")
            draft.origin.crs = f"EPSG:{crs}" if crs.isdigit() else crs or None
            if settings.get("long_length"):
                draft.origin.remark("length", unit=settings["long_length"])
    return draft
