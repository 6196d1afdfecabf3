"""Node-link JSON, as NetworkX and D3 write it, with "links" or "edges"."""

from typing import Any

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.tables.numbers import plain_values, position_among
from gpurel.tables.source import Source
from gpurel.text.names import name_of


def read(source: Source) -> Draft:
    """Nodes go by "id"; where they have none, by "name" or by their place in the list."""
    document = source.document
    lists = [key for key in ("links", "edges") if isinstance(document, dict) and key in document]
    if len(lists) != 1:
        raise source.error('node-link JSON needs a list "nodes", and one "links" or "edges"')
    nodes, links = source.objects("nodes"), source.objects(lists[0])
    for number, link in enumerate(links):
        if link.get("source") is None or link.get("target") is None:
            raise source.error(f'link {number} lacks its "source" or its "target"')
    directed = document.get("directed", False)
    if directed not in (True, False):
        raise source.error('"directed" must be true or false')
    builder, ends = Builder(source), [link[end] for link in links for end in ("source", "target")]
    numbered = all(type(end) is int for end in ends)
    key = "id" if any("id" in node for node in nodes) or (numbered and ends) else "name"
    names = [_name(node.get(key, number)) for number, node in enumerate(nodes)]
    for name, node in zip(names, nodes, strict=True):
        values = plain_values({k: x for k, x in node.items() if k != key})
        builder.node(name, None, values, position_among(node), node.get("label", node.get("name")))
    # Older writers give a link's ends as places in the list of nodes.
    by_place = numbered and not any(name.lstrip("-").isdigit() for name in names)
    for link in links:
        own = link.pop("source"), link.pop("target")
        u, v = (names[x] if by_place and 0 <= x < len(names) else _name(x) for x in own)
        values = plain_values(link)
        if document.get("multigraph"):
            values.pop("key", None)
        builder.link(u, v, None, values)
    graph = document.get("graph")
    rows = graph.get("demands") if isinstance(graph, dict) else None  # TopoHub's {from: {to: x}}
    if isinstance(rows, dict) and all(isinstance(row, dict) for row in rows.values()):
        builder.traffic = [(u, v, amount(x)) for u in rows for v, x in rows[u].items() if u != v]
    return builder.finish(bool(directed))


def _name(value: Any) -> str:
    return str(value) if isinstance(value, float) else name_of(value)
