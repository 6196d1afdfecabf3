"""Pajek. Nodes go by their numbers, since labels may repeat."""

from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.tables.numbers import field_value, is_number, position, whole, words
from gpurel.tables.source import COMMENT_MARKS, Source
from gpurel.text.wording import quoted

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(source: Source) -> Draft:
    """Read *Vertices, and the sections of edges or arcs."""
    builder, section, seen = Builder(source), "", set()
    matrix = _Matrix(source, builder)
    for line, text in enumerate(source.lines(), start=1):
        fields = words(text)
        if not fields or fields[0].startswith(COMMENT_MARKS):
            continue
        if fields[0].startswith("*"):
            name = fields[0].lower()
            if name == "*vertices" and section in _NODE_DATA:
                continue
            if name == "*vertices":
                builder.numbered_nodes([*fields, ""][1], line)
                matrix.counts = [whole(field) or 0 for field in fields[1:3]]
            elif name in _NODE_DATA:
                source.note(f"left out the section {quoted(fields[0])}")
            elif name not in (*_LINKS, "*network"):
                raise source.error(f"the section {quoted(fields[0])} is not supported", line)
            matrix.require_whole()
            matrix.is_open = name == "*matrix"
            section = name
            seen.add(name)
        elif section == "*vertices":
            fields += ["", "", ""]
            builder.describe(numeral(fields[0]), position(*fields[2:4]), fields[1])
        elif section == "*matrix":
            matrix.add(fields, line)
        elif section in _LINKS:
            _add_links(source, builder, section, fields, line)
        elif "*vertices" not in seen:
            source.note("skipped the text above *Vertices")
        elif section not in _NODE_DATA:
            raise source.error("expected a section, such as `*Edges`", line)
    matrix.require_whole()
    if seen.isdisjoint(_LINKS):
        raise source.error("there is no *Edges or *Arcs section; the file may be truncated")
    draft = builder.finish(not len(builder) and seen.isdisjoint(("*edges", "*edgeslist")))
    draft.fold_undirects = seen.intersection(_LINKS) == {"*matrix"}
    return draft


class _Matrix:
    """Entries in row order, however they are broken into lines. Each that is not 0 is an arc.

    In a network of two modes, rows are the first mode, columns the second, and entries edges.
    """

    def __init__(self, source: Source, builder: Builder) -> None:
        self._source = source
        self._builder = builder
        self._entries = 0
        self.counts = [0]  # of all nodes, and perhaps of those of the first mode
        self.is_open = False

    def add(self, fields: list[str], line: int) -> None:
        nodes, first_mode = [*self.counts, 0][:2]
        for field in fields:
            row, column = divmod(self._entries, max(nodes - first_mode, 1))
            self._entries += 1
            if not isinstance(weight := field_value(field), float):
                raise self._source.error(f"expected a number, not {quoted(field)}", line)
            if weight:
                ends = str(row + 1), str(first_mode + column + 1)
                self._builder.link(*ends, line, {"weight": weight}, not first_mode)

    def require_whole(self) -> None:
        nodes, first_mode = [*self.counts, 0][:2]
        expected = (first_mode or nodes) * (nodes - first_mode)
        if self.is_open and self._entries != expected:
            raise self._source.error(
                f"the matrix has {self._entries:,} entries, not {expected:,}; truncated?"
            )
        self._entries = 0


def _add_links(
    source: Source, builder: Builder, section: str, fields: list[str], line: int
) -> None:
    arcs = "arcs" in section
    if fields[0].endswith(":"):  # the number of a relation
        fields = fields[1:]
    if section.endswith("list"):
        for other in fields[1:]:
            builder.link(numeral(fields[0]), numeral(other), line, {}, arcs)
        return
    if len(fields) < 2:
        raise source.error("a link needs two nodes; the file may be truncated", line)
    rest = ["weight", *fields[2:]] if fields[2:] and is_number(fields[2]) else fields[2:]
    values = {name: field_value(text) for name, text in zip(rest[::2], rest[1::2], strict=False)}
    builder.link(numeral(fields[0]), numeral(fields[1]), line, values, arcs)
