"""Node-link JSON, as NetworkX and D3 write it, with "links" or "edges"."""

import json
from typing import Any

from gpurel.formats import limits
from gpurel.formats.cells import cell_value, position_among
from gpurel.formats.draft import Builder, Draft
from gpurel.formats.source import Source


def read(source: Source) -> Draft:
    """Nodes go by "id"; where they have none, by "name" or by their place in the list."""
    try:
        return _read(source, json.loads(source.text, parse_int=_integer))
    except json.JSONDecodeError as error:
        raise source.error(f"malformed or truncated JSON: {error.msg}", error.lineno) from error
    except RecursionError:
        raise source.beyond(limits.NESTING, "levels of nesting") from None


def _read(source: Source, document: Any) -> Draft:
    lists = [key for key in ("links", "edges") if isinstance(document, dict) and key in document]
    nodes, links = (document.get("nodes"), document[lists[0]]) if len(lists) == 1 else (None, None)
    if not all(
        isinstance(part, list) and all(isinstance(e, dict) for e in part) for part in (nodes, links)
    ):
        raise source.error(
            'node-link JSON needs a list of objects "nodes", and one "links" or "edges"'
        )
    assert nodes is not None
    assert links is not None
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
        builder.node(name, None)
        builder.describe(name, position_among(node), node.get("label", node.get("name")))
    # Older writers give a link's ends as places in the list of nodes.
    by_place = numbered and not any(name.lstrip("-").isdigit() for name in names)
    for link in links:
        u, v = (
            names[end] if by_place and 0 <= end < len(names) else _name(end)
            for end in (link.pop("source"), link.pop("target"))
        )
        values = {k: cell_value(x) if isinstance(x, str) else x for k, x in link.items()}
        if document.get("multigraph"):
            values.pop("key", None)
        builder.link(u, v, None, values)
    return builder.finish(bool(directed))


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits


def _name(value: Any) -> str:
    """A list was a tuple before it was written."""
    text = str(tuple(value) if isinstance(value, list) else value)
    return text.encode(errors="backslashreplace").decode()
