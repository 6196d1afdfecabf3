"""Pajek. Nodes go by their numbers, since labels may repeat."""

from gpurel.formats.cells import cell_value, is_number, position, whole, words
from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.formats.source import COMMENT_MARKS, Source
from gpurel.text import quoted

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(source: Source) -> Draft:
    """Read *Vertices, and the sections of edges or arcs."""
    builder, section, seen = Builder(source), "", set()
    matrix = _Matrix(source, builder)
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
                matrix.counts = [whole(cell) or 0 for cell in cells[1:3]]
            elif name in _NODE_DATA:
                source.note(f"left out the section {quoted(cells[0])}")
            elif name not in (*_LINKS, "*network"):
                raise source.error(f"the section {quoted(cells[0])} is not supported", line)
            matrix.require_whole()
            matrix.is_open = name == "*matrix"
            section = name
            seen.add(name)
        elif section == "*vertices":
            cells += ["", "", ""]
            builder.describe(numeral(cells[0]), position(*cells[2:4]), cells[1])
        elif section == "*matrix":
            matrix.add(cells, line)
        elif section in _LINKS:
            _add_links(source, builder, section, cells, line)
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

    def add(self, cells: list[str], line: int) -> None:
        nodes, first_mode = [*self.counts, 0][:2]
        for cell in cells:
            row, column = divmod(self._entries, max(nodes - first_mode, 1))
            self._entries += 1
            if not isinstance(weight := cell_value(cell), float):
                raise self._source.error(f"expected a number, not {quoted(cell)}", line)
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
