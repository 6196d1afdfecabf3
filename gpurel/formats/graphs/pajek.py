"""Pajek. Nodes go by their numbers, since labels may repeat."""

from gpurel.formats.cells import cell_value, is_number, position, words
from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.formats.source import COMMENT_MARKS, Source
from gpurel.text import quoted

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(source: Source) -> Draft:
    """Read *Vertices, and the sections of edges or arcs."""
    builder, section, seen = Builder(source), "", set()
    for line, text in enumerate(source.lines(), start=1):
        cells = words(text)
        if not cells or cells[0].startswith(COMMENT_MARKS):
            continue
        if cells[0].startswith("*"):
            name = cells[0].lower()
            if name == "*vertices" and section in _NODE_DATA:
                continue
            if name == "*vertices":
                builder.numbered_nodes([*cells, ""][1], line)
            elif name in _NODE_DATA:
                source.note(f"left out the section {quoted(cells[0])}")
            elif name not in (*_LINKS, "*network"):
                raise source.error(f"the section {quoted(cells[0])} is not supported", line)
            section = name
            seen.add(name)
        elif section == "*vertices":
            cells += ["", "", ""]
            builder.describe(numeral(cells[0]), position(*cells[2:4]), cells[1])
        elif section in _LINKS:
            _add_links(source, builder, section, cells, line)
        elif section not in _NODE_DATA:
            raise source.error("expected a section, such as `*Vertices 10`", line)
    if seen.isdisjoint(_LINKS):
        raise source.error("there is no *Edges or *Arcs section; the file may be truncated")
    return builder.finish(not len(builder) and seen.isdisjoint(("*edges", "*edgeslist")))


def _add_links(source: Source, builder: Builder, section: str, cells: list[str], line: int) -> None:
    arcs = "arcs" in section
    if cells[0].endswith(":"):  # the number of a relation
        cells = cells[1:]
    if section.endswith("list"):
        for other in cells[1:]:
            builder.link(numeral(cells[0]), numeral(other), line, {}, arcs)
        return
    if len(cells) < 2:
        raise source.error("a link needs two nodes; the file may be truncated", line)
    rest = ["weight", *cells[2:]] if cells[2:] and is_number(cells[2]) else cells[2:]
    values = {name: cell_value(text) for name, text in zip(rest[::2], rest[1::2], strict=False)}
    builder.link(numeral(cells[0]), numeral(cells[1]), line, values, arcs)
