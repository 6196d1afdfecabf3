"""GML. Nodes go by id, and a repeated edge is a parallel link whatever the file declares."""

import html
import re
from collections.abc import Iterator

from gpurel.formats.draft import Builder, Draft
from gpurel.tables import limits
from gpurel.tables.numbers import plain_values, position_among
from gpurel.tables.source import Source
from gpurel.text.wording import quoted

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_STRUCTURE = ("graph", "node", "edge", "directed", "id", "source", "target")
_ONCE: dict[tuple[str, ...], tuple[str, ...]] = {
    ("graph", "node"): ("id",),
    ("graph", "edge"): ("source", "target"),
}
_ENTITY = re.compile(r"&#?\w{1,10};")


def read(source: Source) -> Draft:
    """Read the one graph in the file."""
    builder, graphs, directed = Builder(source), 0, False
    for path, values, line in _lists(source):
        if missing := [key for key in _ONCE.get(tuple(path), ()) if key not in values]:
            raise source.error(f"this {path[-1]} has no {missing[0]}", line)
        if path == ["graph"]:
            graphs += 1
            directed = values.get("directed", "0").lower() not in ("0", "false")
        elif path == ["graph", "node"]:
            name = values.pop("id")
            is_group, place = values.pop("isGroup", "0") != "0", position_among(values)  # from yEd
            builder.node(name, line, plain_values(values), place, values.get("label"), is_group)
        elif path == ["graph", "edge"]:
            builder.link(values.pop("source"), values.pop("target"), line, plain_values(values))
    if graphs != 1:
        raise source.error(f"a GML file must hold one `graph [...]`, and this one has {graphs}")
    return builder.finish(directed)


def _lists(source: Source) -> Iterator[tuple[list[str], dict[str, str], int]]:
    """Yield each list as it closes: the keys that lead to it, its plain values and its line."""
    path: list[str] = []
    open_lists: list[tuple[dict[str, str], int]] = [({}, 1)]
    key, line = None, 1
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token == "\n"
        elif key is None and token == "]" and path:
            values, start = open_lists.pop()
            yield path, values, start
            if path.pop() == "graphics":
                open_lists[-1][0].update({z: values[z] for z in "xy" if z in values})
        elif key is None:
            if not _KEY.fullmatch(token):
                raise source.error(f"expected a GML key, not {quoted(token)}", line)
            key = token.lower() if token.lower() in _STRUCTURE else token
        elif token == "[":
            if len(path) >= limits.NESTING:
                raise source.beyond(limits.NESTING, "levels of nesting", line)
            path.append(key)
            open_lists.append(({}, line))
            key = None
        else:
            if token == "]" or (key in _ONCE.get(tuple(path), ()) and key in open_lists[-1][0]):
                raise source.error(f"{quoted(key)} needs exactly one value", line)
            line += token.count("\n")
            text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            open_lists[-1][0][key], key = text, None
    if path or key is not None:
        raise source.error("the file ends inside a list; it may be truncated", line)
