"""Pajek. Nodes go by their numbers, since labels may repeat."""

from collections.abc import Iterator
from itertools import chain, groupby, islice

from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.tables.headers import Row
from gpurel.tables.numbers import field_value, is_number, position, whole, words
from gpurel.tables.source import COMMENT_MARKS, Source
from gpurel.text.wording import quoted

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(source: Source) -> Draft:
    """Read *Vertices, and the sections of edges or arcs."""
    builder, seen, previous, counts = Builder(source), set[str](), "", [0]
    for (start, heading), rows in _sections(source):
        name = heading[0].lower()
        if name == "*vertices" and previous in _NODE_DATA:  # it only counts that section's values
            continue
        if name == "*vertices":
            builder.numbered_nodes([*heading, ""][1], start)
            counts = [whole(field) or 0 for field in heading[1:3]]
            for _, (number, *fields) in rows:
                label, x, y = [*fields, "", "", ""][:3]
                builder.describe(numeral(number), position(x, y), label)
        elif name == "*matrix":
            _add_matrix(builder, rows, *counts)
        elif name in _LINKS:
            for line, fields in rows:
                _add_links(builder, name, fields, line)
        elif name in _NODE_DATA:
            source.note(f"left out the section {quoted(heading[0])}")
        elif name != "*network":
            raise source.error(f"the section {quoted(heading[0])} is not supported", start)
        elif stray := next(rows, None):
            if "*vertices" in seen:
                raise source.error("expected a section, such as `*Edges`", stray[0])
            source.note("skipped the text above *Vertices")
        seen.add(previous := name)
    if seen.isdisjoint(_LINKS):
        raise source.error("there is no *Edges or *Arcs section; the file may be truncated")
    draft = builder.finish(not len(builder) and seen.isdisjoint(("*edges", "*edgeslist")))
    draft.fold_undirects = seen.intersection(_LINKS) == {"*matrix"}
    return draft


def _sections(source: Source) -> Iterator[tuple[Row, Iterator[Row]]]:
    """Yield each heading, with the rows below it."""
    heading = 0, ["*network"]

    def heading_of(row: Row) -> Row:
        nonlocal heading
        return (heading := row) if row[1][0].startswith("*") else heading

    lines = enumerate(map(words, source.lines()), start=1)
    rows = (row for row in lines if row[1] and not row[1][0].startswith(COMMENT_MARKS))
    for own, section in groupby(chain([heading], rows), heading_of):
        yield own, islice(section, 1, None)


def _add_matrix(builder: Builder, rows: Iterator[Row], nodes: int, first_mode: int = 0) -> None:
    """Entries go in row order, however they are broken into lines. Each that is not 0 is an arc.

    In a network of two modes, rows are the first mode, columns the second, and entries edges.
    """
    width, at = max(nodes - first_mode, 1), -1
    for at, (line, field) in enumerate((line, x) for line, fields in rows for x in fields):
        if not isinstance(weight := field_value(field), float):
            raise builder.source.error(f"expected a number, not {quoted(field)}", line)
        if weight:
            ends = str(at // width + 1), str(first_mode + at % width + 1)
            builder.link(*ends, line, {"weight": weight}, not first_mode)
    builder.source.check_count((first_mode or nodes) * (nodes - first_mode), at + 1, "entries")


def _add_links(builder: Builder, section: str, fields: list[str], line: int) -> None:
    arcs = "arcs" in section
    if fields[0].endswith(":"):  # the number of a relation
        fields = fields[1:]
    if section.endswith("list"):
        for other in fields[1:]:
            builder.link(numeral(fields[0]), numeral(other), line, {}, arcs)
        return
    if len(fields) < 2:
        raise builder.source.error("a link needs two nodes; the file may be truncated", line)
    rest = ["weight", *fields[2:]] if fields[2:] and is_number(fields[2]) else fields[2:]
    values = {name: field_value(text) for name, text in zip(rest[::2], rest[1::2], strict=False)}
    builder.link(numeral(fields[0]), numeral(fields[1]), line, values, arcs)
